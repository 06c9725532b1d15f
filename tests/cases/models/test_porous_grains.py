"""Porous grains, isotherms and mixtures in every model, against other solvers and exact sums."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import packsorb
from packsorb.cases.definition import case_to_toml
from packsorb.cases.transient.checkpoints import Checkpoints

OTHERS = tomllib.loads((Path(__file__).parents[2] / "data/porous-grains.toml").read_text())


def dotted(table, prefix=""):
    for name, value in table.items():
        if isinstance(value, dict):
            yield from dotted(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


@pytest.fixture
def case_of(tmp_path):
    def load(model, name, keys=()):
        values = dict(dotted(OTHERS[model][name]["case"])) | dict(keys)
        lines = (f"{key} = {value!r}" for key, value in values.items() if value is not None)
        (path := tmp_path / "case.toml").write_text("\n".join(lines))
        return packsorb.load_case(path)

    return load


def run(case, model, out=None):
    return packsorb.simulate(case, out, model=model, report=False)


def curves(result):
    return {k: v for k, v in result.tables["breakthrough"].items() if k.startswith("outlet_flux")}


@pytest.mark.parametrize(("model", "name"), [(m, name) for m in OTHERS for name in OTHERS[m]])
def test_the_curves_of_other_solvers_are_met(case_of, model, name):
    result = run(case_of(model, name), model)
    table, interval = result.tables["breakthrough"], result.case.run.output_interval
    for column, expected in OTHERS[model][name]["curves"].items():
        times = interval * np.arange(1, len(expected) + 1)
        found = np.interp(times, table["time_s"], table[column])
        assert found == pytest.approx(expected, abs=2e-4 if model == "1d" else 3e-3)


UNTIL_SETTLED = {"run.end_time": None, "run.output_interval": None}
NO_PORES = {"adsorbent.porosity": None} | {f"solutes.{s}.pore_diffusivity": None for s in "AB"}
UPTAKES = {
    "porous": {},
    "porous, with surface diffusion": {"solutes.B.surface_diffusivity": 5e-8},
    "porous, at a rate": {"adsorbent.adsorption_rate": 0.01},
    "porous, by IAST": {"adsorbent.competition": "iast"},
    "driving force": NO_PORES
    | {"adsorbent.uptake": "linear-driving-force", "adsorbent.transfer_rate": 0.02},
    "surface": NO_PORES | {"adsorbent.uptake": "surface"},
}
SPATIAL = {"pore": "porous, with surface diffusion", "homogenized": "driving force"}


@pytest.mark.parametrize(
    ("model", "uptake"),
    [("1d", name) for name in UPTAKES]
    + [
        pytest.param(model, name, marks=() if name == quick else pytest.mark.slow)
        for model, quick in SPATIAL.items()
        for name in UPTAKES
    ],
)
def test_each_solutes_first_moment_is_what_the_column_holds(case_of, model, uptake):
    """The areas over the written curves, against a sum by hand. A rolls up."""
    keys = UPTAKES[uptake] | UNTIL_SETTLED | {"run.output_interval": 2}
    result = run(case_of("pore", "pair", keys=keys), model)
    pores, times = (
        result.case.adsorbent.get("porosity") or 0,
        result.tables["breakthrough"]["time_s"],
    )
    for name, affinity in ("A", 0.1), ("B", 0.5):
        held = 0.7 + 0.3 * (pores + 1070 * 0.6 * affinity / (1 + 0.1 * 3 + 0.5 * 2))
        curve = curves(result)[f"outlet_flux_mean_{name}"]
        assert np.trapezoid(1 - curve, times) == pytest.approx(held * 0.168 / 0.00226, rel=1e-4)
    assert curves(result)["outlet_flux_mean_A"].max() > 1.1
    assert not [text for text in result.summary["warnings"] if text.startswith(("A:", "B:"))]


def test_iast_gives_the_curves_of_competitive_langmuir_at_equal_capacities(case_of):
    langmuir, iast = (
        curves(run(case_of("pore", "pair", keys={"adsorbent.competition": word}), "1d"))
        for word in ("langmuir", "iast")
    )
    for name, curve in langmuir.items():
        assert iast[name] == pytest.approx(curve, abs=1e-6)


def test_solutes_that_do_not_compete_each_follow_their_own_feed(case_of):
    keys = {"adsorbent.competition": "none", "solutes.B.steps": [[600, 0]]}
    both = curves(run(case_of("pore", "pair", keys=keys), "1d"))
    of_b = {
        "fluid.inlet_concentration": 2.0,
        "fluid.diffusivity": 1.5e-5,
        "adsorbent.pore_diffusivity": 3e-6,
        "adsorbent.affinity": 0.5,
        "feed.steps": [[600, 0]],
        "run.end_time": 3200,
        "run.output_interval": 200,
    }
    alone = curves(run(case_of("pore", "pore", keys=of_b), "1d"))
    assert both["outlet_flux_mean_B"] == pytest.approx(alone["outlet_flux_mean"], abs=5e-5)
    assert both["outlet_flux_mean_A"][-1] > 0.9


def test_the_homogenized_model_is_the_general_rate_model_in_a_uniform_bed(case_of):
    result = run(case_of("pore", "surface"), "homogenized")
    assert 0 < result.summary["gap_to_1d"] < 2e-3


STEEP = {
    "freundlich": {
        "freundlich_constant": 0.3,
        "exponent": 0.15,
        "capacity": None,
        "affinity": None,
    },
    "sips": {"exponent": 0.3},
    "toth": {"exponent": 0.25, "affinity": 1e4},
    "langmuir": {"affinity": 200.0},
}


@pytest.mark.parametrize(
    "isotherm",
    [pytest.param(name, marks=() if name == "sips" else pytest.mark.slow) for name in STEEP],
)
def test_steep_and_singular_isotherms_start_from_a_clean_bed(case_of, isotherm):
    keys = {f"adsorbent.{k}": v for k, v in (STEEP[isotherm] | {"isotherm": isotherm}).items()}
    keys |= UNTIL_SETTLED | {"run.resolution": "coarse"}
    summary = run(case_of("pore", "pore", keys=keys), "1d").summary
    assert summary["first_moment"] == pytest.approx(summary["first_moment_exact"], rel=1e-4)
    assert summary["time_steps"] < 3000


def test_an_isotherm_of_the_users_own_serves_like_ours(case_of):
    @dataclass(frozen=True)
    class Hyperbola(packsorb.Isotherm, name="hyperbola"):
        top: float = packsorb.constant("mol/kg")
        half: float = packsorb.constant("mol/m^3")

        def loading(self, c):
            return self.top * c / (self.half + c)

    own = {"isotherm": "hyperbola", "top": "600 mmol/kg", "half": 5}
    keys = {f"adsorbent.{k}": v for k, v in (own | {"capacity": None, "affinity": None}).items()}
    theirs, ours = (curves(run(case_of("pore", "pore", keys=k), "1d")) for k in (keys, {}))
    assert theirs["outlet_flux_mean"] == pytest.approx(ours["outlet_flux_mean"], abs=1e-6)


@pytest.mark.slow
def test_a_mixture_stopped_on_one_rank_ends_alike_on_two(
    case_of, tmp_path, packsorb_cli, monkeypatch
):
    keys = UPTAKES["porous, with surface diffusion"] | {"run.resolution": "coarse"}
    case = case_of("pore", "pair", keys=keys | {"run.end_time": 1000, "run.time_tolerance": 2e-5})
    whole, out = run(case, "pore"), tmp_path / "out"
    (path := tmp_path / "case.toml").write_text(case_to_toml(case))
    save = Checkpoints._save

    def save_and_stop(self, state, *rest):
        if state.history.times[-1] > 300:
            save(self, state, *rest)
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoints, "_save", save_and_stop)
    with pytest.raises(KeyboardInterrupt):
        packsorb.simulate(path, out, report=False, checkpoint_every=0)
    done = packsorb_cli("simulate", path, "--out", out, "--no-report", "--resume", ranks=2)
    assert "t = 3" in done.stderr
    resumed = packsorb.load_result(out)
    for name, curve in curves(whole).items():
        assert curves(resumed)[name] == pytest.approx(curve, abs=1e-4)


@pytest.mark.slow
def test_rough_linear_solves_do_not_stall_a_random_bed_at_the_bounds_of_c():
    keys = {
        "column.length": "34 mm",
        "column.diameter": "3.4 mm",
        "packing.kind": "random",
        "packing.particle_diameter": "2 mm",
        "fluid.inlet_velocity": 0.002,
        "fluid.inlet_concentration": 2,
        "fluid.diffusivity": 1e-5,
        "adsorbent.uptake": "porous",
        "adsorbent.porosity": 0.4,
        "adsorbent.pore_diffusivity": 2e-7,
        "adsorbent.isotherm": "langmuir",
        "adsorbent.capacity": 0.6,
        "adsorbent.affinity": 5,
        "run.resolution": "coarse",
        "run.end_time": 300,
    }
    summary = packsorb.simulate("layered-10", overrides=keys).summary
    assert summary["time_steps"] < 400
    assert summary["min_concentration"] > -0.01
