"""Refinement studies: their logic on a made-up solver, and their bars on real columns."""

import csv
import math
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import packsorb
from packsorb.api.convergence import summary_rows
from packsorb.cases.studies import refinement
from packsorb.cases.studies.refinement import refine
from packsorb.cases.transient.spatial_run import time_tolerance
from packsorb.figures.convergence_figure import draw_convergence

EXAMPLES = Path(__file__).parents[2] / "cases" / "examples"
TIMES = np.arange(0, 2001, 100.0)
# By NGSolve 6.2, at order 4 on curved cells, to the digits shown: the pressure drop, then the
# outlet's flux mean and the mean loading at 1000, 2000 and 3000 s.
INDEPENDENT = {
    "layered-10": (0.1234, [0.0174, 0.3155, 0.7151], [0.10817, 0.20208, 0.2532]),
    "cubic-12": (0.01832, [0.3553, 0.8922, 0.988], [0.19848, 0.26872, 0.27837]),
}


def made_up(case, cells=lambda level: round(3000 * level**3), rim=0.0):
    """A solver with an error of h³ in space and Δt⁴ in time, and a pressure that never settles."""
    level, steps = case.run.refinement, round(10 * time_tolerance(case) ** -0.25)
    in_space, in_time = 30 / cells(level), (10 / steps) ** 4
    curve = TIMES / 4000 * (1 + in_space - 100 * in_time)
    summary = {
        "model": "pore",
        "cells": cells(level),
        "time_steps": steps,
        "time_tolerance": time_tolerance(case),
        "pressure_drop": 0.02 * (1 + in_space) + rim * math.log(level),
        "breakthrough_times": {"5%": 200 * (1 - in_space + in_time), "95%": None},
        "bed": {"pressure_gradient": 0.1 * (1 + in_space), "pressure_gradient_error": 1e-3},
        "column": {"half_width": 0.007},
        "inlet_velocity": 2.26e-3,
    }
    names = ("outlet_flux_mean", "outlet_area_mean", "mean_loading_mol_per_kg")
    table = {"time_s": TIMES} | dict.fromkeys(names, curve)
    return packsorb.Result(case, summary, {"breakthrough": table})


def test_the_errors_in_space_and_in_time_are_told_apart_and_both_removed():
    study = refine(packsorb.load_case("cubic-12"), made_up)
    assert [run.case.run.refinement for run in study.mesh_runs] == [1, 1.5, 2.25]
    assert "breakthrough_95%" not in study.estimates
    assert study.estimates["pressure_gradient"].value == pytest.approx(0.1, rel=1e-7)
    for name, exact in {"outlet_flux_mean": TIMES / 4000, "breakthrough_5%": 200}.items():
        found = study.estimates[name]
        assert (found.mesh.order, found.time.order) == pytest.approx((3, 4), rel=1e-3)
        assert found.value == pytest.approx(exact, rel=1e-7)
        assert 1 < found.as_run_error / np.max(abs(found.as_run - exact)) < 2
    with pytest.raises(packsorb.InputError, match="finite"):
        study.estimate(lambda run: run.summary["breakthrough_times"]["95%"])


def test_each_solute_has_its_own_estimates_rows_and_panels():
    names = {"A": 1, "_Cu(II) é": 3, "absent": 0}
    keys = {f"solutes.{name}.inlet_concentration": 1 for name in names}
    case = packsorb.load_case("cubic-12", keys | {"adsorbent.competition": "none"})

    def solve(case):
        run = made_up(case)
        table, early = run.tables["breakthrough"], run.summary["breakthrough_times"]["5%"]
        table |= {f"{key}_{n}": k * table[key] for n, k in names.items() for key in list(table)[1:]}
        times = {n: {"breakthrough_times": {"5%": k * early or None}} for n, k in names.items()}
        run.summary.update(solutes=times, seconds={"total": 1})
        return run

    study = refine(case, solve)
    found = study.estimates
    assert found["outlet_flux_mean__Cu(II) é"].value == pytest.approx(3 * TIMES / 4000, rel=1e-7)
    assert found["breakthrough_5%__Cu(II) é"].value == pytest.approx(600, rel=1e-7)
    assert found["breakthrough_5%"].value == found["breakthrough_5%_A"].value
    assert found["mean_loading_absent"].error == 0 and "breakthrough_5%_absent" not in found
    rows = [row["quantity"] for row in summary_rows(study)]
    assert len(rows) == 1 + 4 + 4 + 3 + 1
    assert "outlet_flux_mean" not in rows
    assert len(draw_convergence(study).axes) == 3 * 3 + 1


def test_meshes_with_a_layer_are_refined_in_wider_steps():
    study = refine(packsorb.load_case("cubic-12"), made_up, layer=True)
    assert [run.case.run.refinement for run in study.mesh_runs] == [1, 2, 4]


def test_the_rim_of_the_inlet_widens_the_bar_and_leaves_the_order_alone():
    rim = 2.1409 * 1.8e-5 * 2.26e-3 * 4 / 0.014
    study = refine(packsorb.load_case("cubic-12"), lambda case: made_up(case, rim=rim))
    found = study.estimates["pressure_drop"]
    assert found.mesh.order == pytest.approx(3, rel=1e-3)
    assert found.error > found.mesh.error + 0.99 * rim


def test_a_level_that_repeats_a_mesh_is_replaced_unless_it_was_asked_for():
    def solve(case):
        return made_up(case, cells=lambda level: round(4000 * max(level, 1.5) ** 3))

    study = refine(packsorb.load_case("cubic-12"), solve)
    assert [run.case.run.refinement for run in study.mesh_runs] == [1, 2.25, 3.375]
    with pytest.raises(packsorb.InputError, match="fewer than three different meshes"):
        refine(packsorb.load_case("cubic-12"), solve, [1, 1.4, 2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"refinements": [1, 2]}, "at least three"),
        ({"refinements": 2}, "at least three"),
        ({"refinements": [1, 1.01, 2]}, "10% or more"),
        ({"refinements": [1, 2, math.nan]}, "run.refinement"),
        ({"overrides": {"run.refinement": 12}}, "no room"),
        ({"overrides": {"run.time_tolerance": 1e-11}}, "room to tighten"),
        ({"model": "1d"}, "model to refine"),
        ({"overrides": {"packing.cells_across": 9}, "refinements": [1, 2, 16]}, "finest .* GB"),
    ],
)
def test_what_cannot_be_refined_is_refused_before_any_solve(options, message, tmp_path):
    with pytest.raises(packsorb.InputError, match=message):
        packsorb.converge("cubic-12", tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def assert_bars_hold(name, time, drop, outlet, loading):
    """Each of the last three is (value, error).

    The other solver is allowed its last digit, and 5e-4 of the pressure drop: so much does its
    permeability change from order 4 to 5.
    """
    rows = np.searchsorted(time, [1000, 2000, 3000])
    exact = INDEPENDENT[name]
    for (value, error), reference, allowed in (
        (drop, exact[0], 5e-4 * exact[0] + 0.5 * 10 ** (math.floor(math.log10(exact[0])) - 3)),
        ((outlet[0][rows], outlet[1]), exact[1], 1e-4),
        ((loading[0][rows], loading[1]), exact[2], 1e-5),
    ):
        miss = np.max(abs(value - np.array(reference)))
        assert miss <= error + allowed
        assert error < 10 * max(miss, allowed)


@pytest.mark.slow
def test_the_command_on_two_ranks_has_bars_that_cover_another_solver(packsorb_cli, tmp_path):
    arguments = "converge", "layered-10", "--out", tmp_path, "--refinements", "0.5,0.7,1"
    done = packsorb_cli(*arguments, "--set", "run.end_time=3000", ranks=2)
    assert re.search(r"pressure_drop +Pa +0\.\d+ ± ", done.stdout)
    with (tmp_path / "convergence.csv").open() as file:
        rows = {row["quantity"]: row for row in csv.DictReader(file)}
    assert "breakthrough_50%" in rows and "breakthrough_95%" not in rows
    curves = np.genfromtxt(tmp_path / "convergence-curves.csv", delimiter=",", names=True)
    drop = tuple(float(rows["pressure_drop"][key]) for key in ("value", "error"))
    outlet, loading = (
        (curves[name], curves[f"{name}_error"][0]) for name in ("outlet_flux_mean", "mean_loading")
    )
    assert_bars_hold("layered-10", curves["time_s"], drop, outlet, loading)
    assert (tmp_path / "convergence.png").stat().st_size > 10_000
    assert "--overwrite" in packsorb_cli(*arguments, status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("name", INDEPENDENT)
def test_the_default_bars_cover_another_solver_and_are_not_ten_times_too_wide(name):
    study = packsorb.converge(name)
    found = (study.estimates[key] for key in ("pressure_drop", "outlet_flux_mean", "mean_loading"))
    assert_bars_hold(name, study.time, *((each.value, each.error) for each in found))


def test_nested_meshes_and_steps_are_asymptotic(monkeypatch):
    monkeypatch.setattr(refinement, "_SMALL_MESH", 1)
    keys = {"column.length": 0.084, "run.end_time": 1000, "run.accuracy": 1e-5}
    study = packsorb.converge("cubic-12", overrides=keys)
    cells, steps = (
        [run.summary[key] for run in runs]
        for key, runs in (("cells", study.mesh_runs), ("time_steps", study.time_runs))
    )
    assert cells == [cells[0] * parts**3 for parts in (1, 2, 3)]
    assert steps == [steps[0] * parts for parts in (1, 2, 3)]
    assert study.estimates["outlet_flux_mean"].asymptotic
    assert study.estimates["outlet_flux_mean"].mesh.order == pytest.approx(4, abs=0.7)
    assert study.estimates["outlet_flux_mean"].shrinking is None


@pytest.mark.thorough
def test_the_effect_of_shrinking_is_that_which_spheres_that_all_but_touch_show(tmp_path):
    """Three spheres in a row, which touch each other and the four walls of a duct."""
    (tmp_path / "row.csv").write_text("x,y,z,r\n2,0,0,1\n4,0,0,1\n6,0,0,1\n")
    keys = {"packing.kind": "file", "packing.path": tmp_path / "row.csv", "packing.unit": "mm"}
    keys |= {"column.side": "2 mm", "column.length": "8 mm", "packing.axis": "x"}
    keys |= {"run.end_time": 100, "averaged.diffusivity_ratio": 0.7, "run.refinement": 0.5}
    study = packsorb.converge(
        "cubic-12", overrides=keys | {"packing.shrink": 0.03}, refinements=[0.5, 0.8, 1.2]
    )
    drop = study.estimates["pressure_drop"]
    close = packsorb.simulate("cubic-12", overrides=keys | {"packing.shrink": 0.0015})
    effect = (close.pressure_drop - drop.as_run) * 0.03 / 0.0285
    assert effect > 0.15 * drop.as_run
    assert abs(drop.shrinking.value - effect) < drop.shrinking.error < 0.2 * effect
    assert summary_rows(study)[0]["shrinking"] == drop.shrinking.value


@pytest.mark.slow
def test_the_example_of_a_quantity_of_ones_own(capsys):
    runpy.run_path(str(EXAMPLES / "error_bars.py"))["main"]("layered-10", "0.5", "0.7", "1")
    width, error = re.search(r"front \(s\): (\S+) \+- (\S+)", capsys.readouterr().out).groups()
    # From the other solver's curve, at steps of 500 s and with an exponential tail.
    assert float(width) == pytest.approx(1019, rel=0.01)
    assert 0 < float(error) < 5


@pytest.mark.slow
def test_the_example_of_flat_facets_finds_their_second_order(capsys):
    runpy.run_path(str(EXAMPLES / "flat_facets.py"))["main"]("layered-10", "0.5", "1")
    text = capsys.readouterr().out
    flat, curved = (re.findall(rf"{name}, .*: (\S+)", text) for name in ("flat", "curved"))
    assert all(float(error) < -0.01 for error in flat)
    assert all(abs(float(error)) < 3e-4 for error in curved)
    assert 1.5 < float(text.split("facets: ")[1].split()[0]) < 5
