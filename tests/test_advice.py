"""A setting that a message advises is taken from the message, and must then work."""

import re
from dataclasses import replace
from types import SimpleNamespace

from mpi4py import MPI

import pytest

import packsorb
from packsorb import cli
from packsorb.cases.definition import case_value, case_warnings
from packsorb.cases.definition.dotted import declaration, values_of
from packsorb.cases.definition.schema import CHOICES
from packsorb.cases.setup.resources import plan_run
from packsorb.geometry.packings.column import Column
from packsorb.solvers.algebra import linear

SMALL = {"column.length": 0.028, "averaged.diffusivity_ratio": 0.7, "run.end_time": 10}
RANDOM = {"packing.kind": "random", "packing.particle_radius": 0.004, "packing.count": 12}
COSTLY = {"run.symmetry": "none", "run.refinement": 1.5, "averaged.diffusivity_ratio": 0.7}
HEAT = {"adsorbent.heat_of_adsorption": 3e4, "fluid.temperature": 300, "fluid.density": 1.2}
HEAT |= {f"{part}.heat_capacity": 1e3 for part in ("fluid", "adsorbent")}
HEAT |= {"fluid.conductivity": 0.03, "adsorbent.conductivity": 0.3, "column.wall_thickness": 1e-3}
HEAT |= {
    "column.wall_density": 8e3,
    "column.wall_heat_capacity": 500,
    "column.wall_heat_transfer": 5,
}


def advised(message):
    found = re.findall(r'(\w+\.\w+) = (?:"([\w-]+)"|([\d.e-]*\d))', message)
    return {key: word or float(number) for key, word, number in found}


def refusal(case, keys, model="pore", error=packsorb.InputError):
    with pytest.raises(error) as refused:
        packsorb.simulate(case, overrides=keys, model=model)
    return str(refused.value)


@pytest.mark.parametrize(
    ("model", "keys", "expected"),
    [
        ("pore", {}, {"run.symmetry", "run.resolution"}),
        ("pore", RANDOM, {"run.resolution"}),
        (
            "homogenized",
            RANDOM | {"averaged.permeability": 1e-7},
            {"run.symmetry", "run.resolution"},
        ),
    ],
)
def test_each_remedy_for_memory_needs_fewer_cells(monkeypatch, model, keys, expected):
    monkeypatch.setenv("PACKSORB_MEMORY_GB", "0.2501")

    def cells(changes):
        message = refusal("layered-10", COSTLY | keys | changes, model)
        return int(re.search(r"([\d,]+) cells", message)[1].replace(",", ""))

    message, before = refusal("layered-10", COSTLY | keys, model), cells({})
    assert set(advised(message)) == expected and "a lower run.refinement" in message
    assert ("fewer grains" in message) == (model == "pore")
    for key, value in (advised(message) | {"run.refinement": 1}).items():
        assert cells({key: value}) < before


def test_no_setting_is_advised_where_none_can_help(monkeypatch, tmp_path):
    monkeypatch.setenv("PACKSORB_MEMORY_GB", "0.01")
    assert refusal("layered-10", COSTLY).endswith("available. Try a higher PACKSORB_MEMORY_GB.")
    monkeypatch.setenv("PACKSORB_MEMORY_GB", "1")
    own = replace(packsorb.load_case("layered-10", COSTLY), packing=SimpleNamespace(kind="mesh"))
    with pytest.raises(
        packsorb.InputError, match=r"refinement, a coarser mesh at packing\.path, or a hi"
    ):
        plan_run(own, Column("cylinder", 1, 1), 10**6, 1, MPI.COMM_WORLD)


def test_a_refinement_study_is_told_to_lower_its_own_levels(monkeypatch):
    monkeypatch.setenv("PACKSORB_MEMORY_GB", "0.3")
    with pytest.raises(packsorb.InputError, match="lower --refinements"):
        packsorb.converge("layered-10", refinements=[1, 2, 4])


@pytest.mark.parametrize(
    ("model", "keys", "key"),
    [
        ("1d", {"averaged.diffusivity_ratio": "cell"}, "averaged.diffusivity_ratio"),
        ("1d", {"averaged.dispersion": "cell"}, "averaged.dispersion"),
        ("homogenized", {}, "averaged.permeability"),
    ],
)
@pytest.mark.parametrize("cause", ["No lattice", "memory for 0"])
def test_a_cell_problem_that_is_refused_can_be_done_without(monkeypatch, model, keys, key, cause):
    keys = SMALL | keys | {"averaged.porosity": 0.2 if cause == "No lattice" else 0.6543}
    with monkeypatch.context() as patch:
        patch.setenv("PACKSORB_MEMORY_GB", "0.01")
        message = refusal("cubic-12", keys, model)
    assert cause in message and list(advised(message)) == [key]
    assert (
        packsorb.simulate("cubic-12", overrides=keys | advised(message), model=model).time[-1] == 10
    )


def test_a_flow_too_fast_for_the_cell_gets_a_correlation():
    keys = SMALL | {"averaged.dispersion": "cell", "fluid.diffusivity": 1e-9}
    message = refusal("cubic-12", keys, "1d")
    assert "reaches a particle Péclet number of 10,000" in message
    result = packsorb.simulate("cubic-12", overrides=keys | advised(message), model="1d")
    assert result.summary["dimensionless"]["particle_peclet"] > 10_000


def test_only_a_run_with_another_solver_is_told_of_it(monkeypatch):
    refresh = linear.Inverse.refresh

    def too_large(self):
        if self._solver.getType() != "mg" and self._matrix.size[0] > 300:
            raise linear.FactorisationError("a sparse factorisation failed.")
        refresh(self)

    monkeypatch.setattr(linear.Inverse, "refresh", too_large)
    keys, failure = SMALL | {"run.refinement": 1.5}, packsorb.ComputationError
    advice = advised(refusal("cubic-12", keys, error=failure))
    assert advice == {"run.solver": "iterative"}
    assert packsorb.simulate("cubic-12", overrides=keys | advice).time[-1] == 10
    keys |= {"averaged.porosity": 0.6544}
    assert list(advised(refusal("cubic-12", keys, "homogenized", failure))) == [
        "averaged.permeability"
    ]
    with pytest.raises(failure, match=r"failed\.$"):
        packsorb.solve_cell("sc", 0.7)


def test_cell_keeps_the_memory_limit(packsorb_cli):
    limit = {"PACKSORB_MEMORY_GB": 0.01}
    done = packsorb_cli("cell", "--lattice=sc", "--porosity=0.7", env=limit, status=2)
    assert done.stderr.endswith("there is memory for 0. Try a higher PACKSORB_MEMORY_GB.\n")


def test_cell_keeps_a_containers_limit(monkeypatch):
    monkeypatch.setattr("packsorb.base.memory._container_limit", lambda: 255e6)
    with pytest.raises(packsorb.InputError, match="memory for 83"):
        packsorb.solve_cell("sc", 0.7)


@pytest.mark.parametrize(
    "command",
    [
        "simulate cubic-12",
        "mesh cubic-12 --out x",
        "converge cubic-12 --out x",
        "sweep cubic-12 --out x --vary fluid.viscosity=1,2",
        "cell --lattice sc",
        "reproduce --out x",
    ],
)
def test_a_command_takes_the_flag_that_it_advises_when_out_of_memory(command):
    arguments = command.split()
    flags = re.search(r"--.*(?=\.$)", cli._explain(MemoryError(), arguments).message)[0].split()
    parse = cli._build_parser(arguments).parse_args
    assert parse(arguments + flags) != parse(arguments)
    assert cli._explain(MemoryError(), arguments + flags).message == "error: out of memory."


def keys_with_a_usual_range():
    case = packsorb.load_case("layered-10")
    keys = [key for key in values_of(case) if key not in CHOICES]
    return {key: usual for key in keys if (usual := declaration(case, key).metadata["usual"])}


@pytest.mark.parametrize("key", sorted(set(keys_with_a_usual_range()) - {"column.side"}))
def test_the_unit_that_a_warning_suggests_is_read(key):
    low, high, _ = keys_with_a_usual_range()[key]
    others = {
        "fluid.flow_rate": {"fluid.inlet_velocity": None},
        "adsorbent.bulk_density": {"adsorbent.density": None},
    }.get(key, {})
    others |= HEAT if re.search(r"heat|conduct|wall|_temperature|initial", key) else {}
    is_low = key.endswith(("density", "temperature", "pressure", "heat_capacity", "adsorption"))
    slip = low / 10 if is_low else 2 * high
    (warning,) = case_warnings(packsorb.load_case("layered-10", others | {key: slip}))
    changes = others | {key: re.search(r'write "(.*?)"', warning)[1]}
    changes |= {"fluid.molar_mass": 0.1} if "give fluid.molar_mass" in warning else {}
    assert case_warnings(packsorb.load_case("layered-10", changes)) == []


def test_a_diameter_is_not_halved_by_the_hint():
    (warning,) = case_warnings(packsorb.load_case("layered-10", {"column.diameter": 30}))
    text, key = re.search(r'or "(.*?)" for ([\w.]*\w)', warning).groups()
    assert case_value(packsorb.load_case("layered-10", {key: text}), "column.radius") == 0.015
