"""The tutorial's commands and the Python page's example run, and the manual's links hold."""

import re
import shlex
from pathlib import Path

import pytest

import packsorb

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_the_tutorial_runs_and_finds_what_it_says(packsorb_cli, tmp_path):
    for line in "".join(blocks("tutorial.md", "sh")).splitlines():
        command, _, file = line.partition(" > ")
        done = packsorb_cli(*shlex.split(command)[1:], cwd=tmp_path)
        if file:
            (tmp_path / file).write_text(done.stdout)
    slow, fast, dispersed = (
        packsorb.load_result(tmp_path / name).summary for name in ("slow", "fast", "dispersed")
    )
    assert slow["gap_to_1d"] < 0.01 < 0.1 < fast["gap_to_1d"]
    assert dispersed["gap_to_1d"] < fast["gap_to_1d"]
    assert fast["flow_iterations"] == 0
    assert (tmp_path / "slow/report.html").exists()


def test_the_guides_column_loads_and_runs_in_1d(packsorb_cli, tmp_path):
    (tmp_path / "my.toml").write_text(*blocks("your-column.md", "toml"))
    done = packsorb_cli(*shlex.split(blocks("your-column.md", "sh")[0])[1:], cwd=tmp_path)
    assert "packsorb assess" in done.stdout and (tmp_path / "quick/report.html").exists()


def test_the_python_page_runs_and_names_the_whole_interface():
    names = {}
    exec(blocks("python.md", "python")[0], names)
    assert names["result"].case.fluid.diffusivity == pytest.approx(2e-5)
    for name in packsorb.__all__:
        assert getattr(packsorb, name).__name__ == name
        assert f"`{name}" in (ROOT / "docs/python.md").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_isotherm_of_the_uptake_page_runs():
    (script,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/uptake.md").read_text(), re.DOTALL)
    exec(script, names := {"__name__": __name__})
    c = 0.1 / 0.09411
    summary = names["result"].summary
    assert summary["equilibrium_loading"] == pytest.approx(8 * c / (1 + 5**0.9))
    assert summary["first_moment"] == pytest.approx(summary["first_moment_exact"], rel=1e-4)
