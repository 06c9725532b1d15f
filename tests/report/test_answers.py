"""The verdict: each of its outcomes, and its place at the head of the page."""

import html
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import packsorb
from packsorb.base import ComputationError
from packsorb.report import document
from packsorb.report.answers import verdict

SMALL = {"column.length": 0.028, "averaged.diffusivity_ratio": 0.85}


@pytest.fixture(autouse=True)
def words_only(monkeypatch):
    for name in ("_draw_fields", "_render_grains", "_draw_grains"):
        monkeypatch.setattr(document, name, lambda *_: ())
    monkeypatch.setattr(document, "data_uri", lambda *_: "data:image/svg+xml;base64,")


def page(result, folder):
    assert packsorb.write_report(replace(result, folder=folder)) == []
    return (folder / "report.html").read_text(encoding="utf-8")


def opening(text):
    first = re.search("<p.*?</p>", text.partition("</h1>")[2], re.DOTALL)[0]
    return html.unescape(re.sub("<.*?>", "", first))


@pytest.mark.parametrize(
    ("model", "keys", "words"),
    [
        ("homogenized", SMALL, "holds for this column: its outlet is off the homogenized"),
        ("pore", SMALL | {"averaged.porosity": 0.715}, "holds roughly for"),
        ("pore", SMALL | {"averaged.porosity": 0.4}, "does not hold for"),
        ("pore", SMALL | {"run.end_time": 1}, "ends before the outlet has changed"),
        ("1d", {}, "holds for this column: by the validity map"),
        ("1d", SMALL, "cannot tell"),
    ],
)
def test_the_verdict_opens_the_report(model, keys, words, tmp_path):
    result = packsorb.simulate("cubic-12", overrides=keys, model=model)
    assert words in verdict(result) == opening(page(result, tmp_path))


def test_there_is_no_verdict_without_a_1d_curve(monkeypatch, tmp_path):
    def fail(*_):
        raise ComputationError("too sharp")

    monkeypatch.setattr("packsorb.cases.runs.running.solve_line", fail)
    result = packsorb.simulate("cubic-12", overrides=SMALL)
    assert "no 1D curve to compare with" in opening(page(result, tmp_path))


@pytest.mark.parametrize("name", ["result-v1", "result-1d-v1"])
def test_a_result_of_release_0_1_gets_a_verdict_and_its_checks(name, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "data" / name, tmp_path / name)
    text = page(result := packsorb.load_result(folder), folder)
    assert opening(text) == verdict(result) and "1D model" in verdict(result)
    assert "mass balance error" in text and "Outlet concentration against time" in text
