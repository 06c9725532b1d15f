"""Which environment ./run makes and uses, with stand-ins for conda and for Python."""

import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
FILES = "run", "environment.yml", "pyproject.toml", "packsorb/system-libraries.txt"
TOOLS = "bash", "cksum", "cp", "cut", "dirname", "id", "mkdir", "readlink", "rm", "sed"
# It notes each call, and lacks no system package.
PYTHON = """#!/bin/sh
echo "$0 $*" >>"$CALLS"
if [ "$2" = venv ]; then mkdir -p "$3/bin" && cp "$0" "$3/bin/python" && : >"$3/pyvenv.cfg"; fi
"""
MANAGER = """#!/bin/sh
echo "$0 $*" >>"$CALLS"
while [ "$1" != --prefix ]; do shift; done
mkdir -p "$2/bin" && cp "$PYTHON" "$2/bin/python" && exit "${STATUS:-0}"
"""


class Checkout:
    def __init__(self, folder):
        self.root, self.bin = folder.resolve() / "a clone", folder / "bin"
        (self.root / "packsorb").mkdir(parents=True)
        self.bin.mkdir()
        for name in (*FILES, *(path.name for path in ROOT.glob("requirements*.txt"))):
            shutil.copy(ROOT / name, self.root / name)
        for name in TOOLS:
            (self.bin / name).symlink_to(shutil.which(name))
        self.add("base-python", PYTHON)
        self.add("getconf", "#!/bin/sh\necho glibc 2.36\n")
        self.pretend("Linux", "x86_64")

    def add(self, name, script=MANAGER):
        (self.bin / name).write_text(script)
        (self.bin / name).chmod(0o755)

    def pretend(self, system, machine):
        answer = f"case $1 in -s) echo {system} ;; *) echo {system} {machine} ;; esac"
        self.add("uname", f"#!/bin/sh\n{answer}\n")

    def run(self, *words, status=0, script=None, **variables):
        """The calls that it made, or its message if it is to fail."""
        calls = self.bin / "calls"
        calls.write_text("")
        variables |= {"PATH": self.bin, "CALLS": calls, "PYTHON": self.bin / "base-python"}
        command = [script or self.root / "run", *words]
        done = subprocess.run(command, env=variables, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done.stderr if status else calls.read_text().splitlines()

    def call(self, environment, words="-P -m packsorb cases"):
        return f"{self.root}/{environment}/bin/python {words}"


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path)


@pytest.mark.parametrize("manager", ["micromamba", "mamba", "conda"])
def test_a_manager_on_the_path_makes_the_environment_once(checkout, manager):
    checkout.add(manager)
    first, *_, last = calls = checkout.run("cases")
    assert first.startswith(f"{checkout.bin / manager} create")
    assert "--override-channels --channel conda-forge python=3.12 fenics-dolfinx=0.11" in first
    assert "petsc=*=real* mpich libblas" in first and "#" not in first
    assert last == checkout.call(".conda-env")
    assert "requirements.txt" in str(calls) and "requirements-wheel.txt" not in str(calls)
    (checkout.bin / manager).unlink()
    assert checkout.run("cases") == [last]


def test_the_wheel_serves_without_a_manager_and_is_kept_when_one_comes(checkout):
    calls = checkout.run("cases")
    assert "requirements-wheel.txt" in str(calls) and calls[-1] == checkout.call(".venv")
    checkout.add("micromamba")
    assert checkout.run("cases") == [checkout.call(".venv")]


def test_the_variable_chooses_the_build(checkout):
    checkout.add("micromamba")
    assert checkout.run("cases", PACKSORB_BUILD="wheel")[-1] == checkout.call(".venv")
    assert checkout.run("cases", PACKSORB_BUILD="conda")[-1] == checkout.call(".conda-env")
    assert checkout.run("cases") == [checkout.call(".conda-env")]
    assert checkout.run("cases", PACKSORB_BUILD="wheel") == [checkout.call(".venv")]


@pytest.mark.parametrize(
    ("build", "message"), [("conda", "needs micromamba"), ("pip", "must be conda or wheel")]
)
def test_a_build_that_cannot_be_had_is_refused(checkout, build, message):
    assert message in checkout.run("cases", status=1, PACKSORB_BUILD=build)


@pytest.mark.parametrize("machine", [("Darwin", "arm64"), ("Linux", "aarch64")])
def test_other_machines_are_sent_to_conda(checkout, machine):
    checkout.pretend(*machine)
    assert "PACKSORB_BUILD=conda" in checkout.run("cases", status=1)
    checkout.add("conda")
    assert checkout.run("cases")[-1] == checkout.call(".conda-env")


def test_an_environment_that_failed_is_made_again(checkout):
    checkout.add("mamba")
    assert "PACKSORB_BUILD=wheel" in checkout.run("cases", status=1, STATUS="1")
    assert "create --yes" in checkout.run("cases")[0]


@pytest.mark.parametrize("name", ["environment.yml", "requirements.txt"])
def test_an_edit_redoes_only_the_steps_that_read_it(checkout, name):
    checkout.add("micromamba")
    checkout.run("cases")
    with (checkout.root / name).open("a") as file:
        file.write("# edited\n")
    calls = str(checkout.run("cases"))
    assert "pip install" in calls and ("create --yes" in calls) == (name == "environment.yml")


def test_the_manuals_tools_are_installed_when_they_are_first_needed(checkout):
    assert "requirements-docs.txt" not in str(checkout.run("cases"))
    install, build = checkout.run("docs")
    assert install.endswith("requirements-docs.txt")
    assert build == checkout.call(".venv", "-m mkdocs build --strict")
    assert checkout.run("docs", "serve") == [checkout.call(".venv", "-m mkdocs serve")]


@pytest.mark.parametrize(("flag", "workers"), [("-q", "logical"), ("-s", "0")])
def test_the_tests_share_the_cores_unless_their_output_is_wanted(checkout, flag, workers):
    call = checkout.run("test", flag)[-1]
    assert f"pytest -n {workers} " in call and call.endswith(flag)


def test_a_link_to_the_script_finds_the_checkout(checkout):
    (checkout.bin / "packsorb").symlink_to("../a clone/run")
    assert checkout.run("cases", script=checkout.bin / "packsorb")[-1] == checkout.call(".venv")
