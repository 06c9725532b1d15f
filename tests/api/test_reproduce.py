"""The quick study from end to end, and the rules by which its numbers are judged."""

import csv
import json
import math
import shutil

from mpi4py import MPI

import numpy as np
import pytest

import packsorb
from packsorb.cases.studies.reproduction import paper
from packsorb.cases.studies.reproduction.findings import Comparison, rate
from packsorb.study.store import Store


@pytest.fixture(scope="module")
def quick(packsorb_cli, tmp_path_factory):
    """A study that goes on from an interruption, here made by a file in its way."""
    folder = tmp_path_factory.mktemp("study")
    (folder / "study.json").write_text('{"format_version": 1, "quick": true}')
    (folder / "figures").touch()
    packsorb_cli("reproduce", "--quick", "--out", folder, status=1, timeout=900)
    assert not (folder / "study.html").exists()
    (folder / "figures").unlink()
    return folder, packsorb_cli("reproduce", "--quick", "--out", folder)


def read(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.thorough
def test_an_interrupted_study_solves_nothing_twice(quick):
    folder, done = quick
    assert done.stderr.count("already done") == len(read(folder / "runs.csv"))
    assert "Solving the transport" not in done.stderr
    assert "too few and too small" in done.stdout


@pytest.mark.thorough
def test_every_figure_is_on_the_page_and_in_three_files(quick):
    figures, page = quick[0] / "figures", (quick[0] / "study.html").read_text(encoding="utf-8")
    names = [path.stem for path in figures.glob("*.png")]
    assert len(names) == page.count("<img ") >= 15
    for name in names:
        assert f'id="{name}"' in page
        assert (figures / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert len(read(figures / f"{name}.csv")) >= 2


@pytest.mark.thorough
def test_the_papers_numbers_are_judged(quick):
    rows = {row["quantity"]: row for row in read(quick[0] / "comparison.csv")}
    # By NGSolve 6.2 at order 4 or 5, with half a unit of the last digit.
    for name, value, rounding in (
        ("k at φ = 0.7", 0.010589, 5e-7),
        ("d at φ = 0.52", 0.7648, 5e-5),
        ("c on the axis (mol/m³)", 2.890, 5e-4),
        ("Δp (Pa) of cubic-12", 0.01832, 5e-6),
    ):
        assert abs(float(rows[name]["value"]) - value) <= float(rows[name]["error"]) + rounding
    for name in ("Da", "their difference (mol/m³)", "d_p (m) of cubic-96"):
        assert rows[name]["agrees"] == "True"
    for name in ("c on the axis (mol/m³)", "Δp (Pa) of cubic-96"):
        assert rows[name]["agrees"] == "False"


@pytest.mark.thorough
def test_the_moments_follow_the_balance_of_mass(quick):
    exact = 0.168 * (0.7 + 321 * 0.279527 / 5.436) / 2.26e-3
    for row in read(quick[0] / "open-question.csv"):
        assert float(row["first_moment_s"]) == pytest.approx(exact, rel=1e-4)
        faster = 1 + float(row["darcy_excess"])
        assert float(row["darcy_first_moment_s"]) == pytest.approx(exact / faster, rel=1e-4)
    flat = np.genfromtxt(quick[0] / "figures" / "facets.csv", delimiter=",", skip_header=1)
    few, many = np.trapezoid(1 - flat[:, 1:3], flat[:, 0], axis=0)
    assert many < few < exact


@pytest.mark.thorough
def test_another_study_or_a_strangers_files_are_not_overwritten(quick, tmp_path):
    with pytest.raises(packsorb.InputError, match="already holds the quick study"):
        packsorb.reproduce(quick[0])
    (tmp_path / "figures").mkdir()
    with pytest.raises(packsorb.InputError, match="already holds figures"):
        packsorb.reproduce(tmp_path, quick=True)


def test_a_stored_run_serves_only_if_it_is_whole_and_of_the_same_case(tmp_path):
    def solve(keys):
        case = packsorb.load_case("cubic-12", {"averaged.diffusivity_ratio": 0.8} | keys)
        return Store(tmp_path, MPI.COMM_SELF).solve(case, "1d")

    def mark(result):
        (result.folder / "summary.json").write_text(json.dumps(result.summary | {"mark": 1}))
        return result.folder

    folder = mark(solve({}))
    assert "mark" in solve({}).summary
    changed = solve({"fluid.diffusivity": 1e-4})
    assert changed.folder == folder and "mark" not in changed.summary
    shutil.copy(folder / "case.toml", mark(changed) / "breakthrough.csv")
    assert "mark" not in solve({"fluid.diffusivity": 1e-4}).summary


def test_agreement_allows_for_the_last_printed_digit_and_our_bar():
    assert paper.rounding("1.30e-7") == pytest.approx(5e-10)
    assert Comparison("", "0.0040", 0.00404).agrees
    assert not Comparison("", "0.0040", 0.00406).agrees
    assert Comparison("", "0.0040", 0.00406, 2e-5).agrees
    assert Comparison("", None, 1.0).agrees is None


def test_a_rate_has_no_bound_once_the_error_reaches_the_distance():
    assert rate((2, 0.4, 0), (4, 0.1, 0)) == pytest.approx((2, 0))
    assert rate((2, 0.4, 0), (4, 0.1, 0.05)) == pytest.approx((2, 1))
    assert rate((2, 0.4, 0), (4, 0.1, 0.1))[1] == math.inf
