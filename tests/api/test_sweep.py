"""Sweeps: their points, their table, and going on after failures and interruptions."""

import csv
import json
import logging
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import packsorb
from packsorb import ComputationError, InputError
from packsorb.api import sweeping
from packsorb.cases.studies.sweep_points import split_values, sweep_points

QUICK = {"averaged.diffusivity_ratio": 0.76, "run.resolution": "coarse"}
FLAGS = ["--model", "1d", *(f"--set={key}={value}" for key, value in QUICK.items())]
SPEED = "fluid.inlet_velocity"


def sweep(vary, out, **options):
    return packsorb.sweep("layered-10", vary, out, overrides=QUICK, model="1d", **options)


def read_rows(folder):
    with (folder / "sweep.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def solved(monkeypatch):
    """Lists the speeds that get solved, and raises ``solved.errors[speed]`` instead if set."""
    run_case = sweeping.run_case

    class Speeds(list):
        errors = None

    speeds = Speeds()
    speeds.errors = {}

    def watched(case, *others):
        speeds.append(case.fluid.inlet_velocity)
        if error := speeds.errors.get(speeds[-1]):
            raise error
        return run_case(case, *others)

    monkeypatch.setattr(sweeping, "run_case", watched)
    monkeypatch.setattr(sweeping, "_draw", lambda *_: None)
    return speeds


@pytest.mark.parametrize(
    "text, values",
    [
        ("1e-6, 2e-6", ["1e-6", "2e-6"]),
        ("5 mL/min,20 mL/min", ["5 mL/min", "20 mL/min"]),
        ("none,cell,1e-5", ["none", "cell", "1e-5"]),
        ("[[1, 0], [2, 3]],[[5, 0]]", ["[[1, 0], [2, 3]]", "[[5, 0]]"]),
        ('"0,5 cm", "1 cm"', ['"0,5 cm"', '"1 cm"']),
    ],
)
def test_values_are_split_outside_brackets_and_quotes(text, values):
    assert split_values("key", text) == values


@given(st.lists(st.floats(1e-30, 1e30), min_size=1, max_size=6), st.sampled_from(["", " m/s"]))
def test_numbers_survive_splitting(numbers, unit):
    values = [f"{number}{unit}" for number in numbers]
    assert split_values(SPEED, ",".join(values)) == values


@pytest.mark.parametrize(
    "vary, cause",
    [
        ({}, "at least one key"),
        ({SPEED: []}, "one or more values"),
        ({SPEED: 0.1}, "one or more values"),
        ({SPEED: "1,,2"}, "empty value"),
        ({SPEED: "1,2 mm/s"}, "every value its unit"),
        ({SPEED: [1e-3, "1 mm/s"]}, "same point"),
        ({SPEED: [1e-3, -1]}, "out of range"),
        ({"fluid.velocity": [1]}, "is not a key"),
        ({"run.resolution": ["fine"]}, "given twice"),
        ({(SPEED, "adsorbent.m"): [(1, 1), (2,)]}, "needs 2 values"),
        ({SPEED: range(1, 200), "adsorbent.capacity": range(1, 200)}, "limit is 10,000"),
    ],
)
def test_bad_sweeps_are_refused_before_anything_is_written(vary, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        sweep(vary, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_points_are_all_combinations_with_linked_keys_in_step():
    vary = {SPEED: np.array([1e-3, 2e-3]), ("adsorbent.m", "adsorbent.n"): [(1, 2), (3, 4)]}
    points = sweep_points("layered-10", vary, {}, "1d")
    found = [(p.case.fluid.inlet_velocity, p.case.adsorbent.m, p.case.adsorbent.n) for p in points]
    assert found == [(1e-3, 1, 2), (1e-3, 3, 4), (2e-3, 1, 2), (2e-3, 3, 4)]


def test_a_changed_packing_file_makes_new_points(tmp_path):
    path, names = tmp_path / "spheres.csv", []
    for text in ("0,0,0", "0,0,0", "1,0,0"):
        path.write_text(text)
        packing = {"packing.kind": "file", "packing.path": path}
        names.append(sweep_points("layered-10", {SPEED: [1e-3]}, packing, "pore")[0].name)
    assert names[0] == names[1] != names[2]


def test_a_row_is_what_simulate_gives(tmp_path):
    done = sweep({SPEED: ["1 mm/s", "2 mm/s"], "averaged.film": ["none", 1e-3]}, tmp_path)
    alone = packsorb.simulate(
        "layered-10", overrides=QUICK | {SPEED: 2e-3, "averaged.film": 1e-3}, model="1d"
    )
    assert done.table[SPEED] == [1e-3, 1e-3, 2e-3, 2e-3]
    assert done.table["t5_s"][3] == alone.summary["breakthrough_times"]["5%"]
    assert done.result(3).outlet_flux_mean == pytest.approx(alone.outlet_flux_mean, abs=1e-9)
    assert all(map(math.isnan, done.table["gap_to_1d"]))
    assert float(read_rows(tmp_path)[3]["t5_s"]) == pytest.approx(done.table["t5_s"][3])
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("error", [ComputationError("diverged"), ZeroDivisionError("diverged")])
def test_a_failed_point_loses_no_other_and_is_tried_again(error, solved, tmp_path):
    solved.errors[1e-3] = error
    done = sweep({SPEED: [1e-3, 2e-3]}, tmp_path)
    assert [row["status"] for row in read_rows(tmp_path)] == ["failed", "done"]
    with pytest.raises(ComputationError, match="diverged"):
        done.result(0)
    solved.errors.clear()
    assert sweep({SPEED: [1e-3, 2e-3]}, tmp_path).table["status"] == ["done", "done"]
    assert solved == [1e-3, 2e-3, 1e-3]


def test_an_interrupted_sweep_goes_on_with_the_point_it_stopped_at_last(solved, tmp_path):
    solved.errors[2e-3] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        sweep({SPEED: [1e-3, 2e-3, 3e-3]}, tmp_path)
    assert [row["status"] for row in read_rows(tmp_path)] == ["done", "waiting", "waiting"]
    solved.errors.clear()
    done = sweep({SPEED: [1e-3, 2e-3, 3e-3]}, tmp_path)
    assert solved == [1e-3, 2e-3, 3e-3, 2e-3]
    assert done.table["t50_s"] == sorted(done.table["t50_s"], reverse=True)


def test_values_can_be_added_but_results_are_dropped_only_on_request(solved, tmp_path):
    first = sweep({SPEED: [1e-3]}, tmp_path).result(0).folder
    sweep({SPEED: ["2 mm/s", "1 mm/s"]}, tmp_path)
    assert solved == [1e-3, 2e-3]
    with pytest.raises(InputError, match="holds another sweep"):
        sweep({SPEED: [2e-3]}, tmp_path)
    assert len(read_rows(tmp_path)) == 2
    (tmp_path / "notes.txt").write_text("mine")
    sweep({SPEED: [2e-3]}, tmp_path, overwrite=True)
    assert solved == [1e-3, 2e-3, 2e-3]
    assert not first.exists() and (tmp_path / "notes.txt").exists()


def test_a_damaged_point_is_solved_again(solved, tmp_path):
    (sweep({SPEED: [1e-3]}, tmp_path).result(0).folder / "summary.json").write_text("{")
    assert sweep({SPEED: [1e-3]}, tmp_path).table["status"] == ["done"]
    assert solved == [1e-3, 1e-3]


@pytest.mark.parametrize(
    "name, text",
    [("sweep.csv", "mine"), ("sweep.json", json.dumps({"format_version": 2, "points": []}))],
)
def test_files_of_unknown_origin_are_kept(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"already holds {name}"):
        sweep({SPEED: [1e-3]}, tmp_path)
    assert (tmp_path / name).read_text() == text


@pytest.mark.parametrize("ranks", [None, pytest.param(2, marks=pytest.mark.thorough)])
def test_the_command_reports_a_point_that_cannot_be_built(ranks, packsorb_cli, tmp_path):
    lists = ["--vary", "packing.particle_radius=9 mm,7 mm", "--with", "packing.layers=10,9"]
    done = packsorb_cli(
        "sweep", "layered-10", *FLAGS, *lists, "--out", tmp_path, ranks=ranks, status=1
    )
    refused, solved = read_rows(tmp_path)
    assert (refused["status"], solved["status"]) == ("refused", "done")
    assert (solved["packing.particle_radius"], solved["packing.layers"]) == ("0.007", "9")
    assert "overlap" in refused["message"]
    assert done.stdout.count("sweep.png") == done.stderr.count("1 of 2 points") == 1


@pytest.mark.parametrize(
    "lists, cause",
    [
        (["--with", "adsorbent.m=1", "--vary", "adsorbent.n=1"], "must come after"),
        (["--vary", "adsorbent.m=1,2", "--with", "adsorbent.n=1"], "needs 2 values"),
        (["--vary", "adsorbent.m=1", "--vary", "adsorbent.m=2"], "given twice"),
    ],
)
def test_the_command_refuses_lists_that_do_not_match(lists, cause, packsorb_cli, tmp_path):
    assert cause in packsorb_cli("sweep", "layered-10", *lists, "--out", tmp_path, status=2).stderr


def test_3d_points_share_one_mesh_and_flow(tmp_path, caplog):
    short = QUICK | {"packing.layers": 2, "column.length": 0.033}
    with caplog.at_level(logging.INFO, "packsorb"):
        done = packsorb.sweep("layered-10", {SPEED: [1e-3, 3e-3]}, tmp_path, overrides=short)
    assert caplog.text.count("Meshing") == caplog.text.count("serves again") == 1
    slow, fast = done.table["pressure_drop_pa"]
    assert fast == pytest.approx(3 * slow)
    assert done.table["gap_to_1d"][1] == done.result(1).summary["gap_to_1d"] > 0
    assert not list(tmp_path.glob("points/*/checkpoint"))
