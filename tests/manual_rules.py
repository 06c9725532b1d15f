"""Which of the manual's commands the tests run, and what is checked of the others.

A command that matches neither ``NOT_RUN`` nor ``RUN`` fails the tests until it has a rule.
"""

import ast
import importlib
import re
import shlex
import subprocess
import tomllib
from collections.abc import Callable
from typing import NamedTuple

from manual_blocks import ROOT, arguments

import packsorb
from packsorb import cli
from packsorb.cases.definition.reader import builtin_names

#: The default suite runs these pages, up to any ``LONG`` command. The rest is marked as slow.
QUICK_PAGES = {"tutorial.md", "your-column.md", "python.md", "uptake.md", "case-file.md"}
LONG = re.compile(r"\S+ (assess|reproduce) ")
RUN = re.compile(r"(packsorb|\./run) ")


def parses(command: str) -> None:
    """The command line takes these arguments, and a built-in case takes their keys."""
    given = arguments(command)
    found = cli._build_parser(given).parse_args(given)
    if getattr(found, "case", None) in builtin_names() and "path=" not in command:
        packsorb.load_case(found.case, dict(found.overrides))


def files_exist(command: str) -> None:
    """Those of the repository that it names."""
    named = r"(?<![\w/])(?:(?:\.ci|benchmarks|cases|docker|docs|tests)/[\w./-]+|environment\.yml)"
    for name in re.findall(named, command):
        assert (ROOT / name).exists(), name


def script_takes_it(command: str) -> None:
    """What the script imports from packsorb exists, and it knows the options that it is given."""
    words = shlex.split(command)
    script = next(word for word in words if word.endswith(".py") or word.startswith(".ci/"))
    source = (ROOT / script).read_text(encoding="utf-8")
    for word in words[words.index(script) + 1 :]:
        if word.startswith("--") or script.startswith(".ci/"):
            assert word in source, word
    for node in ast.walk(ast.parse(source if script.endswith(".py") else "")):
        if isinstance(node, ast.ImportFrom) and str(node.module).startswith("packsorb"):
            module = importlib.__import__(node.module, fromlist=[n.name for n in node.names])
            assert all(hasattr(module, name.name) for name in node.names), node.module


def is_shell(command: str) -> None:
    subprocess.run(["bash", "-nc", command], check=True)


def inner_command_parses(command: str) -> None:
    is_shell(command)
    if inner := re.search(rf"(?:packsorb|\./run) (?:{'|'.join(cli._COMMANDS)})\b.*", command):
        parses(inner[0])


def is_declared(command: str) -> None:
    """The extras and the packages that pip is asked for."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    assert set(re.findall(r"\[(\w+)\]", command)) <= set(extras)
    declared = {re.split(r"[<>=]", each)[0] for own in extras.values() for each in own}
    assert {word for word in arguments(command)[1:] if re.fullmatch(r"\w[\w-]*", word)} <= declared


def has_the_libraries(command: str) -> None:
    lines = (ROOT / "packsorb/system-libraries.txt").read_text().splitlines()
    assert {line.split()[-1] for line in lines if line[0] != "#"} <= set(shlex.split(command))


def mkdocs_parses(command: str) -> None:
    from mkdocs.__main__ import cli as mkdocs

    name, *options = arguments(command)[1:] or ["build"]
    mkdocs.commands[name].make_parser(mkdocs.make_context("mkdocs", [name])).parse_args(options)


class Excuse(NamedTuple):
    pattern: str
    reason: str
    check: Callable[[str], None]


#: The first that matches applies. Every command is also held to ``files_exist``.
NOT_RUN = [
    Excuse(r"\./run (test|lint)\b|\.ci/run", "It runs these tests, or is CI.", is_shell),
    Excuse(r"\./run docs", "test_manual_site.py builds the same site.", mkdocs_parses),
    Excuse(
        r"\./run python (benchmarks/|cases/examples/\w+_map\.py)",
        "It takes minutes to hours of an idle machine, and some need other programs.",
        script_takes_it,
    ),
    Excuse(r"\./run python docs/copy_study", "It needs the whole study.", script_takes_it),
    Excuse(r"\.ci/|sudo python3 ", "It makes a whole new installation.", script_takes_it),
    Excuse(r"pip install ", "It would change the tests' environment.", is_declared),
    Excuse(r"(conda|mamba|micromamba) ", "It makes or enters another environment.", is_shell),
    Excuse(r"PACKSORB_BUILD=", "It makes another environment.", inner_command_parses),
    Excuse(r"sudo apt-get install ", "It changes the system.", has_the_libraries),
    Excuse(r"docker ", "It needs a Docker engine.", inner_command_parses),
    Excuse(r"(sbatch|srun) ", "It needs Slurm.", inner_command_parses),
    Excuse(r"cadet-cli ", "It needs CADET, as test_cadet_agreement.py does.", is_shell),
]


def excuse_for(command: str) -> Excuse | None:
    return next((rule for rule in NOT_RUN if re.match(rule.pattern, command)), None)
