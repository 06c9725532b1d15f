"""Every block of code in the README and the manual is run, or has a reason not to be."""

import csv
import re
import shutil
import subprocess
import tomllib

import nbformat
import pytest
from manual_blocks import PAGES, ROOT, arguments, blocks, commands, mentioned_commands
from manual_inputs import STAND_INS
from manual_rules import LONG, QUICK_PAGES, RUN, excuse_for, files_exist, parses, script_takes_it
from nbclient import NotebookClient

import packsorb
from packsorb import cli
from packsorb.cases.definition import case_warnings
from packsorb.cases.definition.reader import builtin_text

HOURS = 2 * 3600


def tutorial_findings(folder):
    slow, fast, dispersed = (
        packsorb.load_result(folder / name).summary for name in ("slow", "fast", "dispersed")
    )
    assert slow["gap_to_1d"] < 0.01 < 0.1 < fast["gap_to_1d"]
    assert dispersed["gap_to_1d"] < fast["gap_to_1d"]
    assert fast["flow_iterations"] == 0
    assert (folder / "slow/report.html").exists()


def gallery_findings(folder):
    with (folder / "carbon/sweep.csv").open(encoding="utf-8") as file:
        slow, *_, fast = (float(row["t5_s"]) for row in csv.DictReader(file))
    assert (slow / 3600, fast / 60, slow / fast / 8) == pytest.approx((22, 37, 4.6), rel=0.03)
    hot, tube = (packsorb.load_result(folder / name).summary for name in ("hot", "tube"))
    assert hot["max_temperature"] == pytest.approx(351, abs=0.6) and tube["particles"] == 81
    times = [hot["breakthrough_times"][level] / 60 for level in ("5%", "95%")]
    times += [tube[key]["5%"] / 3600 for key in ("breakthrough_times", "breakthrough_times_1d")]
    assert times == pytest.approx([16, 31, 3.0, 4.8], rel=0.05)


#: What a page's prose says of the folder that its examples leave.
FINDINGS = {"tutorial.md": tutorial_findings, "gallery.md": gallery_findings}


def is_run(block):
    if block.language == "sh":
        return not all(map(excuse_for, block.commands))
    return block.language in ("python", "toml")


def each_page():
    for page in PAGES:
        if any(map(is_run, blocks(page))):
            has_long = any(map(LONG.match, commands(page)))
            if page in QUICK_PAGES:
                yield pytest.param(page, not has_long, id=page + "-start" * has_long)
            if page not in QUICK_PAGES or has_long:
                marks = [pytest.mark.slow, pytest.mark.timeout(HOURS)]
                yield pytest.param(page, True, id=page, marks=marks)


def case_of(block, folder):
    """A block that has only a packing gets its other sections from a built-in case."""
    text, sections = block.text, tomllib.loads(block.text)
    if "fluid" not in sections:
        text += "[fluid]" + builtin_text("cubic-12").partition("[fluid]")[2]
        if "path" not in sections["packing"]:
            text += '[column]\nlength = "12 mm"\ndiameter = "8 mm"'
    (path := folder / (block.file or "example.toml")).write_text(text, encoding="utf-8")
    return packsorb.load_case(path)


@pytest.mark.parametrize("page", PAGES)
def test_every_block_is_run_or_excused_and_checked(page, tmp_path):
    has_run = False
    for block in blocks(page):
        for command in block.commands:
            files_exist(command)
            if excuse := excuse_for(command):
                excuse.check(command)
            else:
                assert RUN.match(command), f"manual_rules.py has no rule for: {command}"
                (script_takes_it if arguments(command)[0] == "python" else parses)(command)
        match block.language:
            case "sh":
                assert block.commands
            case "python":
                compile(block.text, page, "exec")
            case "toml":
                assert case_warnings(case_of(block, tmp_path)) == []
            case "csv":
                assert any(str(block.file) in command for command in commands(page))
            case "text":
                assert has_run, "no command that the tests run prints this"
            case "bibtex":
                cited = " ".join((ROOT / "CITATION.cff").read_text().split())
                for value in re.findall(r"(?:title|year|eprint) += \{([^}]*)", block.text):
                    assert " ".join(value.split()) in cited
            case other:
                pytest.fail(f"no test runs a block in {other!r}")
        has_run |= is_run(block)


@pytest.mark.parametrize("page", PAGES)
def test_commands_within_sentences_exist(page):
    (known,) = (a.choices for a in cli._build_parser([])._actions if isinstance(a.choices, dict))
    for command in mentioned_commands(page):
        files_exist(command)
        name, *rest = arguments(command) or [""]
        if excuse := excuse_for(command):
            excuse.check(command)
        elif name not in ("python", "ARGS", "COMMAND", "…", "--version", "--help"):
            options = {word for word in rest if word.startswith("--")}
            assert options <= set(known[name]._option_string_actions), command


@pytest.mark.parametrize(("page", "whole"), list(each_page()))
def test_a_pages_examples_run_in_order(page, whole, tmp_path, packsorb_cli, python_command):
    (tmp_path / "cases").symlink_to(ROOT / "cases")
    (tmp_path / "benchmarks").symlink_to(ROOT / "benchmarks")
    shutil.copytree(ROOT / "docs", tmp_path / "docs")  # its tools write to it

    def python(*args):
        done = subprocess.run(python_command(*args), cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    printed = ""
    for block in blocks(page):
        for name in filter(block.text.__contains__, STAND_INS):
            STAND_INS[name](tmp_path / name)
        for command in (command for command in block.commands if not excuse_for(command)):
            if LONG.match(command) and not whole:
                assert printed
                return
            first, *rest = arguments(command)
            if first == "python":
                done = python(*rest)
            else:
                done = packsorb_cli(first, *rest, cwd=tmp_path, timeout=HOURS)
            printed += done.stdout + done.stderr
            if file := command.partition(" > ")[2]:
                (tmp_path / file).write_text(done.stdout, encoding="utf-8")
        match block.language:
            case "python":
                printed += python("-c", block.text).stdout
            case "toml":
                case = case_of(block, tmp_path)
                if not block.file:  # otherwise a command runs it
                    assert packsorb.simulate(case, model="1d").summary["saturated"]
            case "csv":
                (tmp_path / block.file).write_text(block.text, encoding="utf-8")
            case "text":
                for label in re.findall(r"(?m)^\S.*?(?=  | \d|$)", block.text):
                    assert label in printed
    if page in FINDINGS:
        FINDINGS[page](tmp_path)


def test_the_notebook_runs_and_prints_what_it_has_stored(tmp_path):
    def outputs(notebook):
        return [output for cell in notebook.cells for output in cell.get("outputs", ())]

    stored, run = (nbformat.read(ROOT / "docs/notebook.ipynb", as_version=4) for _ in range(2))
    NotebookClient(run, timeout=300).execute(cwd=str(tmp_path))
    shown, printed, plot = (own for own in outputs(run) if own.get("name") != "stderr")
    assert "<th>lysozyme</th>" in shown.data["text/html"] and "image/png" in plot.data
    assert printed.text == outputs(stored)[1].text
