"""What is stored and shown of porous grains and of several solutes."""

import csv
import html
from dataclasses import replace

import numpy as np
import pytest
import pyvista
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

import packsorb
from packsorb.api.simulation import _field_bytes
from packsorb.cases.models.registry import model_of
from packsorb.cases.transient.solutes import each_solute
from packsorb.commands.simulate import _answers
from packsorb.report import document, plots, views
from packsorb.report.answers import sorption, verdict
from packsorb.report.checks import run_checks
from packsorb.report.cuts import lengthwise_cut
from packsorb.report.panels import limits_of

WEAK, STRONG = "_weak (é)", "Cu 2+"
COLUMN = """
column = {shape = "square", length = 0.014, side = 0.014}
packing = {kind = "cubic", cells_across = 1, porosity = 0.7}
fluid = {inlet_velocity = 0.002, viscosity = 1.8e-5, diffusivity = 6e-5, inlet_concentration = 2}
averaged = {dispersion = 1e-5, film = 0.01}
[adsorbent]
density = 1000
uptake = "porous"
porosity = 0.4
pore_diffusivity = 2e-6
"""
PAIR = f"""
isotherm = "langmuir"
capacity = 0.6
[solutes]
"{WEAK}" = {{affinity = 0.1, pore_diffusivity = 2e-5}}
"{STRONG}" = {{affinity = 1, inlet_concentration = 1, surface_diffusivity = 1e-9}}
[run]
resolution = "coarse"
"""
LINEAR = """
isotherm = "linear"
[solutes]
tracer = {henry_constant = 0}
held = {henry_constant = 0.02, inlet_concentration = 3}
[run]
resolution = "coarse"
end_time = 60
snapshot_times = [60]
time_tolerance = 1e-3
"""


def case_file(folder, text):
    (folder / "given.toml").write_text(COLUMN + text, encoding="utf-8")
    return folder / "given.toml"


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    return packsorb.simulate(case_file(folder, PAIR), folder, model="1d", report=False)


@pytest.fixture(scope="module")
def resolved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("resolved")
    return packsorb.simulate(case_file(folder, LINEAR), folder, report=False)


def interior(result):
    return pyvista.read(result.folder / "fields" / "interior.pvtu")


def test_the_interior_fills_the_grain_and_holds_its_loading(resolved):
    grid, radius = interior(resolved), resolved.tables["grains"]["radius_m"][0]
    volumes = grid.compute_cell_sizes()["Volume"]
    assert volumes.min() > 0
    assert volumes.sum() == pytest.approx(4 / 3 * np.pi * radius**3, rel=0.04)
    loading = grid["loading_60s_held"]
    mean = np.average(loading[grid.cells.reshape(-1, 5)[:, 1:]].mean(axis=1), weights=volumes)
    assert mean == pytest.approx(each_solute(resolved)["held"].mean_loading[-1], rel=0.03)
    assert loading == pytest.approx(0.02 * grid["concentration_60s_held"], abs=1e-3 * mean)
    assert not grid["loading_60s_tracer"].any()
    stored = sum(path.stat().st_size for path in resolved.folder.glob("fields/*/*"))
    cells = resolved.summary["cells"] * resolved.summary["symmetry_copies"]
    assert stored < _field_bytes(resolved.case, model_of(resolved), cells) < 3e7


@pytest.mark.slow
def test_two_ranks_store_the_same_interior(resolved, tmp_path, packsorb_cli):
    packsorb_cli("simulate", resolved.folder / "case.toml", "--out", tmp_path, ranks=2)
    one, two = interior(resolved), interior(packsorb.load_result(tmp_path))
    distance, nearest = KDTree(one.points).query(two.points)
    assert one.n_cells == two.n_cells and distance.max() < 1e-8
    for name, values in one.point_data.items():
        assert two[name] == pytest.approx(values[nearest], abs=2e-3 * float(values.max()))


def test_the_cut_grain_is_round_and_its_core_is_behind(resolved):
    tracer, held = each_solute(resolved).values()
    cut = views.inside_cut([tracer, held], resolved.folder, lengthwise_cut(resolved.folder))
    ((title, image, _, limits),) = views.inside_layers(held, cut)
    radius = resolved.tables["grains"]["radius_m"][0]
    assert np.isfinite(image).mean() == pytest.approx(np.pi * (radius / 0.014) ** 2, rel=0.025)
    assert image[len(image) // 2, len(image) // 2] < 0.3 * np.nanmax(image)
    assert title.startswith("held: loading") and limits[1] == pytest.approx(np.nanmax(image), 0.1)
    assert "in the pores" in views.inside_layers(tracer, cut)[0][0]


def test_the_verdict_names_the_solute_that_is_furthest_off(resolved):
    for name in ("tracer", "held"):
        solutes = resolved.summary["solutes"]
        changed = solutes | {name: solutes[name] | {"gap_to_1d": 0.3}}
        summary = resolved.summary | {"gap_to_1d": 0.3, "solutes": changed}
        assert f"outlet of {name} is off" in verdict(replace(resolved, summary=summary))


def test_roll_up_is_drawn_and_passes_the_checks(pair):
    peak = pair.tables["breakthrough"][f"outlet_flux_mean_{WEAK}"].max()
    (axes,) = plots.outlet_figure(pair).axes
    assert 1.02 < peak < axes.get_ylim()[1]
    assert [text.get_text().strip() for text in axes.get_legend().get_texts()] == [WEAK, STRONG]
    checks = [check for check in run_checks(pair) if check.name.startswith((WEAK, STRONG))]
    assert [check.passed for check in checks if "concentration" not in check.name] == [True] * 6
    assert [check.bound for check in checks if "concentration" in check.name] == [
        "at least −0.02"
    ] * 2


@pytest.mark.parametrize(
    ("key", "value"), [("mass_balance_error", 1e-3), ("first_moment", 1), ("min_concentration", -1)]
)
def test_the_second_solutes_checks_can_fail(pair, key, value):
    solutes = pair.summary["solutes"] | {STRONG: pair.summary["solutes"][STRONG] | {key: value}}
    checks = run_checks(replace(pair, summary=pair.summary | {"solutes": solutes}))
    (failed,) = [check for check in checks if check.passed is False]
    assert failed.name.startswith(f"{STRONG}: ")


def test_the_page_and_the_terminal_give_each_solute(pair, monkeypatch):
    monkeypatch.setattr(document, "data_uri", lambda *_: "data:image/png;base64,")
    assert packsorb.write_report(packsorb.load_result(pair.folder)) == []
    page = html.unescape((pair.folder / "report.html").read_text(encoding="utf-8"))
    for words in (f"{STRONG} first rises to", f"{WEAK} in a laboratory's", "Biot number"):
        assert words in page
    answers = _answers(pair)
    assert [text for label, text in answers if label == "Solute"] == [WEAK, STRONG]
    assert [label.strip() for label, _ in answers].count("Peak") == 1
    assert sorption(pair.case) == (
        "The grains are porous, with diffusion in their pores and along their inner surface. The "
        "loading follows the Langmuir isotherm at local equilibrium. The solutes compete for "
        "Langmuir's sites."
    )


def test_a_grains_numbers_take_the_diffusivity_at_the_feed(pair):
    numbers, radius = pair.summary["solutes"][STRONG]["dimensionless"], 0.014 * 0.415283
    effective = 0.4 * 2e-6 + 1000 * 1e-9 * 0.3
    assert numbers["biot"] == pytest.approx(0.01 * radius / effective, rel=1e-5)
    assert numbers["grain_diffusion_time_s"] == pytest.approx(radius**2 * 300.4 / effective, 1e-5)


def test_a_sweep_varies_one_solute_and_lists_both(tmp_path):
    key, case = "solutes.held.henry_constant", case_file(tmp_path, LINEAR)
    done = packsorb.sweep(case, {key: ["0 L/g", "0.001 L/g"]}, tmp_path, model="1d")
    with (tmp_path / "sweep.csv").open(encoding="utf-8") as file:
        same, later = csv.DictReader(file)
    assert done.table[key] == pytest.approx([0, 0.001])
    for name, own in done.result(1).summary["solutes"].items():
        assert float(later[f"t50_s_{name}"]) == pytest.approx(own["breakthrough_times"]["50%"])
        assert later[f"gap_to_1d_{name}"] == "nan"
    assert float(same["t50_s_held"]) == pytest.approx(float(same["t50_s_tracer"]))
    assert float(later["t50_s_held"]) > 1.05 * float(later["t50_s_tracer"])
    assert (tmp_path / "sweep.png").exists()


@given(st.floats(1e-30, 1e30))
def test_a_colour_scale_reaches_the_highest_value(value):
    assert 0.99 * value * (1 - 1e-12) <= limits_of(np.array([value]))[1] <= 1.1 * value
