"""Which keys a fit frees, and that it finds them from far off."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import packsorb
from packsorb.base import InputError
from packsorb.cases.definition import load_case
from packsorb.cases.fitting.keys import case_values, free_keys, value_of, with_free
from packsorb.cases.fitting.model import Experiment
from packsorb.cases.fitting.preparation import fit_model


def grain(**keys):
    return {f"adsorbent.{name}": value for name, value in keys.items()}


POROUS = grain(uptake="porous", porosity=0.5, pore_diffusivity=2e-9)
SITES = grain(capacity=[0.1, 0.3], affinity=[5, 0.2])
MIXTURE = {"solutes.A.affinity": 1, "solutes.B.affinity": 0.2}
FREUNDLICH = grain(isotherm="freundlich", freundlich_constant=0.15, exponent=0.5)
LATTICE = {"averaged.dispersion": "none", "fluid.diffusivity": 3e-4}
TIME = np.linspace(100, 3000, 30)


@pytest.mark.parametrize(
    ("changes", "free", "keys"),
    [
        ({}, "density,film,length", "adsorbent.density averaged.film column.length"),
        (SITES, "capacity", "adsorbent.capacity_1 adsorbent.capacity_2"),
        (SITES, "affinity_2", "adsorbent.affinity_2"),
        (MIXTURE, "capacity,solutes.B.film", "adsorbent.capacity solutes.B.film"),
    ],
)
def test_names_are_completed(column, changes, free, keys):
    assert free_keys(free, [column(changes)]) == tuple(keys.split())


@pytest.mark.parametrize(
    ("changes", "free", "cause"),
    [
        ({}, "porosity", "adsorbent.porosity for a grain's, or averaged.porosity"),
        (MIXTURE, "affinity", "Write solutes.A.affinity or solutes.B.affinity"),
        (MIXTURE, "adsorbent.affinity", "each solute has its own"),
        (MIXTURE, "solutes.C.affinity", "solutes are A, B"),
        (MIXTURE, "solutes.A.porosity", "cannot differ"),
        (SITES, "capacity_3", "no such site"),
        ({}, "seed", "whole number"),
        ({}, "uptake", "a word"),
        ({}, "feed.steps", "not a single number"),
        ({}, "end_time", r"\[run\]"),
        ({}, "capacty", "nearest is capacity"),
        ({}, "tortuosity", 'does not go with uptake = "linear-driving-force"'),
        ({}, "adsorption_rate", "has its own transfer_rate"),
        ({}, "mass,bulk_density", "stand for each other"),
        ({}, "viscosity", "wakao"),
        ({}, "fluid.temperature", "only converts units"),
        ({}, "wall_porosity", "no wall layer"),
        ({}, "particle_diameter", "nothing in this case's 1D model depends on it"),
        ({}, "side", "Free column.diameter"),
        ({"fluid.inlet_velocity": 1e-2}, "diameter", "nothing in this case"),
        ({"averaged.dispersion": "cell"}, "flow_rate", "Give averaged.dispersion as a number"),
        ({"averaged.porosity": None, "column.length": 1e-3}, "length", "Give averaged.porosity"),
        (POROUS | grain(porosity=0, surface_diffusivity=1e-11), "tortuosity", "no porosity"),
    ],
)
def test_refusals_give_the_reason(column, changes, free, cause):
    with pytest.raises(InputError, match=cause):
        packsorb.fit(column(changes), (TIME, TIME / 3000), free)


@pytest.mark.parametrize(
    ("changes", "key", "start"),
    [
        ({}, "adsorbent.density", 700 / 0.6),
        ({}, "adsorbent.mass", 700 * np.pi * 0.005**2 * 0.1),
        ({}, "fluid.inlet_velocity", 5e-7 / (np.pi * 0.005**2)),
        (POROUS, "adsorbent.tortuosity", 0.5),
        (POROUS | MIXTURE, "solutes.B.tortuosity", 0.5),
    ],
)
def test_a_key_starts_from_the_one_that_stands_in_its_place(column, changes, key, start):
    model = fit_model([Experiment(column(changes), ())], (key,))
    assert np.exp(model.given) == pytest.approx([start])


@given(values=st.lists(st.floats(1e-3, 1e-1), min_size=3, max_size=3))
def test_free_values_are_stored_as_the_reader_would(values):
    sites = grain(isotherm="langmuir", capacity=[1, 2, 3], affinity=[4, 5, 6], adsorption_rate=None)
    case = load_case("layered-10", sites)
    keys = "adsorbent.capacity_3", "adsorbent.capacity_1", "column.diameter"
    free = dict(zip(keys, values, strict=True))
    changed = with_free(case, free)
    assert changed == load_case(case, case_values(case, free))
    assert [value_of(changed, key) for key in (*keys, "adsorbent.capacity_2")] == [*values, 2]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("changes", "start", "free"),
    [
        ({}, grain(capacity=30, transfer_rate=2e-5), None),
        slow({}, grain(capacity=3e-3, affinity=100, transfer_rate=0.2), None),
        slow(SITES, grain(capacity=[0.1, 30]), ["adsorbent.capacity_2"]),
        slow(FREUNDLICH, grain(freundlich_constant=15, exponent=2, transfer_rate=2e-5), None),
        slow(POROUS, grain(capacity=3e-3, affinity=100, pore_diffusivity=2e-11), None),
        slow(POROUS | grain(surface_diffusivity=2e-11), grain(surface_diffusivity=0), None),
        slow(POROUS | grain(adsorption_rate=2e-3), grain(adsorption_rate=None), None),
        slow(POROUS, {"packing.particle_diameter": 8e-6, "fluid.flow_rate": 5e-5}, None),
        slow({}, {"column.length": 10}, None),
        slow(LATTICE | grain(density=1200), {"averaged.porosity": 0.9}, None),
    ],
)
def test_constants_are_recovered_from_far_off(column, measure, changes, start, free):
    truth = column(changes)
    found = packsorb.fit(load_case(truth, start), measure(truth), free or list(start))
    assert found.rmse < 1.1e-3 and not found.verdicts and not found.warnings
    for key, estimate in found.parameters.items():
        assert estimate.value == pytest.approx(value_of(truth, key), rel=0.02)
        assert estimate.value == pytest.approx(value_of(found.case, key), rel=1e-12)


def test_no_trial_leaves_a_key_s_range(column):
    keys = "adsorbent.porosity", "averaged.porosity", "adsorbent.exponent"
    model = fit_model([Experiment(column(FREUNDLICH), ())], keys)
    assert list(model.values(np.full(3, 9.0)).values()) == [0.999, 0.999, 10]
    assert np.exp(model.log_ranges[0]) == pytest.approx([0, 0.001, 0.1])


@pytest.mark.slow
def test_a_porosity_stays_in_its_range(column, measure):
    """Not even grains that are all pores hold this much."""
    tracer = grain(isotherm="linear", henry_constant=0, porosity=0.5)
    times = {"run.end_time": 60, "run.output_interval": 2}
    data = measure(column(tracer | times | {"column.length": 0.15}))
    found = packsorb.fit(column(tracer), data, "adsorbent.porosity")
    assert 0.99 < found.case.adsorbent.porosity <= 0.999
    assert not found.parameters["adsorbent.porosity"].determined
    assert 'uptake = "porous"' in found.verdicts[0] and "limit" in found.verdicts[-1]


@pytest.mark.parametrize(
    ("headings", "free"),
    [("Volume (mL),C/C0", "flow_rate"), ("t (s),c (mM)", "inlet_concentration")],
)
def test_a_key_that_converts_the_readings_is_refused(column, tmp_path, headings, free):
    rows = [f"{10 * i},{i / 10}" for i in range(9)]
    (tmp_path / "run.csv").write_text("\n".join([headings, *rows]))
    with pytest.raises(InputError, match="are converted with it"):
        packsorb.fit(column(), tmp_path / "run.csv", free)
