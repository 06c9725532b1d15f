"""The command's statuses and messages, its launchers and its output folders."""

import os
import shutil
import subprocess
import sys

import pytest

import packsorb
from packsorb import cli, doctor, launch
from packsorb.output import folders

QUICK = {"averaged.diffusivity_ratio": 0.7, "run.end_time": 100, "run.resolution": "coarse"}
COMMAND = ["simulate", "layered-10", "--model=1d", "--no-report"]
COMMAND += [f"--set={key}={value}" for key, value in QUICK.items()]


def simulate(out, changes=None, **options):
    overrides = QUICK | (changes or {})
    return packsorb.simulate(
        "layered-10", out, overrides=overrides, model="1d", report=False, **options
    )


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def the_one_error(done):
    (message,) = [line for line in done.stderr.splitlines() if "error:" in line]
    assert "Traceback" not in done.stderr and done.stdout == ""
    return message


@pytest.mark.parametrize(
    ("arguments", "ranks", "message"),
    [
        (["--set", "fluid.difusivity=1"], None, "diffusivity"),
        (["--set", "fluid.difusivity=1"], 2, "diffusivity"),
        (["--set", "fluid.viscosity=-1"], None, "fluid.viscosity"),
        (["--set", "packing.particle_radius=0.009"], 2, "radius"),
        (["--modle", "1d"], 2, "--modle"),
        (["--ranks", "3"], 2, "contradicts"),
        (["--ranks", "100000"], None, "swamp"),
        (["--ranks", "0"], None, "1 or more"),
    ],
)
def test_bad_input_gets_one_message(packsorb_cli, tmp_path, arguments, ranks, message):
    done = packsorb_cli("simulate", "layered-10", *arguments, ranks=ranks, status=2, cwd=tmp_path)
    assert message in the_one_error(done)
    assert not list(tmp_path.iterdir())


def test_ranks_starts_the_right_launcher_and_numbers_the_folder(packsorb_cli, tmp_path):
    simulate(tmp_path / "results/layered-10")
    earlier = contents(tmp_path)
    (tmp_path / "mpirun").write_text("#!/bin/sh\nexit 9\n")
    (tmp_path / "mpirun").chmod(0o755)
    path = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    done = packsorb_cli(*COMMAND, "--ranks", 2, cwd=tmp_path, env=path)
    assert done.stdout.count("Breakthrough") == 1
    assert packsorb.load_result(tmp_path / "results/layered-10-2").summary["ranks"] == 2
    assert contents(tmp_path / "results/layered-10") == earlier


@pytest.mark.parametrize(
    "variables",
    [
        {"SLURM_STEP_NUM_TASKS": 4, "SLURM_PROCID": 1},  # a copy of the first task
        # Open MPI 5 speaks PMIx, which makes MPICH abort as it starts.
        {"OMPI_COMM_WORLD_SIZE": 4, "PMIX_RANK": 0, "PMIX_NAMESPACE": "job"},
    ],
)
def test_another_mpis_launcher_is_refused(packsorb_cli, tmp_path, variables):
    if "PMIX_RANK" in variables and launch._is_open_mpi():
        pytest.skip("this launcher is Open MPI's own")
    done = packsorb_cli(*COMMAND, status=2, cwd=tmp_path, env=variables)
    assert "--ranks 4" in the_one_error(done)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("flags", "ranks"), [([], 1), (["--ranks", 2], 2)])
def test_a_slurm_shell_is_no_launcher(packsorb_cli, tmp_path, flags, ranks):
    shell = {"SLURM_STEP_NUM_TASKS": 4, "SLURM_PROCID": 0}
    done = packsorb_cli(*COMMAND, *flags, "--out", tmp_path, env=shell)
    assert packsorb.load_result(tmp_path).summary["ranks"] == ranks
    assert ("runs on one rank" in done.stderr) == (ranks == 1)


@pytest.mark.parametrize(("is_typed", "ranks"), [(True, 1), (False, 4)])
def test_what_slurm_tells_mpi_is_not_for_a_command_typed_in_its_shell(monkeypatch, is_typed, ranks):
    step = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PTY_PORT": "1", "PMI_SIZE": "4", "PMI_RANK": "0"}
    monkeypatch.setattr(os, "environ", step)
    monkeypatch.setattr(os, "isatty", lambda _: is_typed)
    monkeypatch.setattr(os, "getsid", lambda _: os.getppid())
    launch.prepare_environment()
    assert launch.launched_ranks() == ranks and ("PMI_RANK" in step) != is_typed


def test_a_failure_on_one_rank_ends_all(mpirun, tmp_path):
    code = f"""
import sys
from mpi4py import MPI
from packsorb import cli
from packsorb.commands import simulate

def run(args):
    if MPI.COMM_WORLD.rank == 1:
        raise MemoryError
    MPI.COMM_WORLD.Barrier()

simulate.run, cli._PATIENCE = run, 0.5
sys.exit(cli.main({COMMAND}))
"""
    done = mpirun(2, "-c", code, status=None, cwd=tmp_path, timeout=120)
    assert done.returncode != 0 and done.stderr.count("error: out of memory") == 1


def test_help_loads_nothing_heavy(python_command):
    command = python_command("-X", "importtime", "-m", "packsorb", "--help")
    done = subprocess.run(command, env=dict(os.environ), capture_output=True, text=True, check=True)
    assert all(name in done.stdout.split() for name in cli._COMMANDS)
    loaded = {line.split()[-1] for line in done.stderr.splitlines()}
    assert "packsorb.cli" in loaded
    assert not loaded & {"numpy", "mpi4py", "petsc4py", "dolfinx", "gmsh", "pint", "jinja2"}


def test_the_doctor_names_what_is_broken_and_its_remedy(packsorb_cli):
    done = packsorb_cli("doctor", status=1, env={"CC": "/no/such/compiler"})
    verdicts = {line.split()[1]: line.split()[0] for line in done.stdout.splitlines()}
    assert [verdicts[part] for part in ("DOLFINx", "MPI", "Gmsh")] == 3 * ["ok"]
    remedy = "xcode-select" if sys.platform == "darwin" else "apt-get install gcc"
    assert verdicts["compiler"] == "FAILED" and remedy in done.stdout


def test_the_doctor_survives_a_probe_that_crashes():
    with pytest.raises(packsorb.ComputationError, match="crashed"):
        doctor._output_of("sh", "-c", "kill -SEGV $$")


def test_an_earlier_result_stays_unless_it_is_overwritten(tmp_path):
    simulate(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    earlier, longer = contents(tmp_path), {"run.end_time": 200}
    with pytest.raises(packsorb.InputError, match="--overwrite"):
        simulate(tmp_path)
    with pytest.raises(packsorb.InputError, match=r"changed: run\.end_time"):
        simulate(tmp_path, longer, resume=True)
    with pytest.raises(packsorb.InputError, match="radius"):
        simulate(tmp_path, {"packing.particle_radius": 0.009}, overwrite=True)
    assert simulate(tmp_path, resume=True).tables["breakthrough"]["time_s"][-1] == 100
    assert contents(tmp_path) == earlier
    simulate(tmp_path, longer, overwrite=True)
    assert packsorb.load_result(tmp_path).tables["breakthrough"]["time_s"][-1] == 200
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("resume", [False, True])
@pytest.mark.parametrize(
    "name", ["case.toml", "fields/a", "checkpoint", "checkpoint/state.json", "checkpoint/step-1/a"]
)
def test_the_users_own_files_are_not_replaced(tmp_path, name, resume):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(packsorb.InputError, match="--out"):
        simulate(tmp_path, resume=resume)
    assert contents(tmp_path) == {tmp_path / name: b"mine"}


@pytest.mark.parametrize("name", ["file", "file/below", 300 * "x"])
def test_a_folder_that_cannot_be_written_is_refused(tmp_path, name):
    (tmp_path / "file").touch()
    with pytest.raises(packsorb.InputError, match="Cannot write to"):
        simulate(tmp_path / name)


def test_a_full_disk_is_found_before_the_solve(tmp_path, monkeypatch):
    nearly_full = shutil.disk_usage(tmp_path)._replace(free=100_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: nearly_full)
    with pytest.raises(packsorb.InputError, match="MB free"):
        simulate(tmp_path / "new/out")
    assert not list(tmp_path.iterdir())
    monkeypatch.setattr(folders, "_LEAST_ROOM", 0)
    with pytest.raises(packsorb.InputError, match="MB free"):  # for the fields of this mesh
        packsorb.simulate("layered-10", tmp_path, overrides=QUICK, model="homogenized")


@pytest.mark.parametrize("seconds", [-1, float("nan")])
def test_the_time_between_checkpoints_is_checked(tmp_path, seconds):
    with pytest.raises(packsorb.InputError, match="between checkpoints"):
        simulate(tmp_path, checkpoint_every=seconds)
