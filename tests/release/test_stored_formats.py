"""Folders that a release wrote must open for ever. Add new ones; never write these again."""

import json
import logging
import shutil
from pathlib import Path

import numpy as np
import pytest

import packsorb

STORED = Path(__file__).parents[1] / "data"


@pytest.fixture
def result_folder(tmp_path):
    return shutil.copytree(STORED / "result-v1", tmp_path / "result")


@pytest.fixture
def unfinished(tmp_path):
    shutil.copytree(STORED / "checkpoint-v1", tmp_path / "checkpoint")
    return tmp_path


def raise_version(path):
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 1000}))


def test_a_result_of_version_1_opens_and_its_case_runs_again(result_folder):
    stored = packsorb.load_result(result_folder)
    assert stored.summary["format_version"] == 1 and stored.summary["particles"] == 12
    assert stored.case.packing.porosity == 0.7 and stored.pressure_drop > 0
    assert {"breakthrough", "axial_profiles", "radial_line", "grains"} <= set(stored.tables)
    again = packsorb.simulate(result_folder / "case.toml", model="1d").tables["breakthrough"]
    for name in ("time_s", "outlet_1d", "mean_loading_1d_mol_per_kg"):
        assert again[name] == pytest.approx(stored.tables["breakthrough"][name], abs=1e-3)


@pytest.mark.slow
def test_a_result_of_version_1_can_be_drawn(result_folder, packsorb_cli):
    packsorb_cli("report", result_folder)
    assert "cubic-12" in (result_folder / "report.html").read_text()


def test_a_checkpoint_of_version_1_goes_on(unfinished, caplog):
    caplog.set_level(logging.INFO, "packsorb")
    case = packsorb.load_case(unfinished / "checkpoint/case.toml")
    result = packsorb.simulate(case, unfinished, model="homogenized", resume=True, report=False)
    assert "Going on from" in caplog.text
    assert result.summary["gap_to_1d"] < 1e-3 and result.summary["mass_balance_error"] < 1e-8
    assert result.tables["breakthrough"]["outlet_flux_mean"][-1] > 0.5


@pytest.mark.parametrize("ranks", [None, pytest.param(2, marks=pytest.mark.slow)])
def test_a_pore_scale_checkpoint_of_version_1_ends_as_it_did_then(tmp_path, packsorb_cli, ranks):
    """Two ranks saved it between two changes of feed, after the first of two snapshots."""
    out = shutil.copytree(STORED / "unfinished-v1", tmp_path / "out")
    arguments = out / "checkpoint/case.toml", "--out", out, "--resume", "--no-report"
    assert "Going on from t = 55.2" in packsorb_cli("simulate", *arguments, ranks=ranks).stderr
    result, then = (
        packsorb.load_result(out),
        np.genfromtxt(out / "as-finished.csv", None, "#", ",", names=True),
    )
    for name in then.dtype.names:
        assert result.tables["breakthrough"][name] == pytest.approx(then[name], abs=1e-5)
    assert result.summary["snapshot_times"] == [10, 150]
    assert result.summary["mass_balance_error"] < 1e-10
    first = result.tables["axial_profiles"]["time_s"] == 10
    assert np.all(np.diff(result.tables["axial_profiles"]["concentration_mol_per_m3"][first]) < 0)


@pytest.mark.thorough
def test_a_checkpoint_of_version_2_in_slabs_ends_as_it_did_then(tmp_path):
    out = shutil.copytree(STORED / "unfinished-v2", tmp_path / "out")
    state = json.loads((out / "checkpoint/state.json").read_text())
    assert state["format_version"] == 2 and state["slabs"] > 1
    result = packsorb.simulate(out / "checkpoint/case.toml", out, resume=True, report=False)
    then = np.genfromtxt(out / "as-finished.csv", None, "#", ",", names=True)
    for name in then.dtype.names:
        assert result.tables["breakthrough"][name] == pytest.approx(then[name], abs=1e-4)


def test_a_1d_result_of_version_1_is_drawn_and_counts_as_finished(tmp_path, caplog):
    caplog.set_level(logging.INFO, "packsorb")
    folder = shutil.copytree(STORED / "result-1d-v1", tmp_path / "out")
    result = packsorb.simulate(folder / "case.toml", folder, model="1d", resume=True)
    assert "already finished" in caplog.text and result.summary["warnings"] == []
    assert "1,182 s" in (folder / "report.html").read_text()


def test_a_sweep_of_version_1_keeps_its_points(tmp_path, caplog):
    caplog.set_level(logging.INFO, "packsorb")
    folder = shutil.copytree(STORED / "sweep-v1", tmp_path / "sweep")
    keys = {"run.end_time": 2000, "run.output_interval": 1000, "run.snapshot_times": [1000]}
    vary = {"adsorbent.capacity": [4, 5, 6]}
    done = packsorb.sweep("cubic-12", vary, folder, overrides=keys, model="1d")
    assert "2 of the 3 points are already done" in caplog.text
    assert done.table["t50_s"][:2] == pytest.approx([959.47, 1188.1], abs=0.06)


def test_newer_formats_are_refused(result_folder, unfinished):
    raise_version(result_folder / "summary.json")
    with pytest.raises(packsorb.InputError, match="newer packsorb"):
        packsorb.load_result(result_folder)
    raise_version(unfinished / "checkpoint/state.json")
    with pytest.raises(packsorb.InputError, match="newer packsorb"):
        case = unfinished / "checkpoint/case.toml"
        packsorb.simulate(case, unfinished, model="homogenized", resume=True)


@pytest.mark.parametrize("name", ["summary.json", "case.toml", "breakthrough.csv"])
@pytest.mark.parametrize("text", [None, "", "[1,\n2"])
def test_a_damaged_result_is_refused(result_folder, name, text):
    path = result_folder / name
    path.unlink() if text is None else path.write_text(text)
    with pytest.raises(packsorb.InputError):
        packsorb.load_result(result_folder)
