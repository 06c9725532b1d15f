"""From experiments to the model of a fit, in which each free key has a start and an effect."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

from mpi4py import MPI

import numpy as np

from packsorb.base import ComputationError, InputError
from packsorb.cases.definition import Case, case_value, load_case, with_values
from packsorb.cases.definition.packings import is_from_a_file
from packsorb.cases.definition.solutes import locate, solute_key, with_alternatives
from packsorb.cases.fitting.keys import case_values, has_key, value_of
from packsorb.cases.fitting.model import SIZES, ColumnModel, Experiment, FitModel, smooth_bed
from packsorb.cases.models.averaged import averaged_model, averaged_permeability, averaged_porosity
from packsorb.cases.setup.bed import inlet_velocity
from packsorb.cases.setup.describe_bed import describe_bed
from packsorb.cases.setup.sorption import grain_density

#: Starts for a case that has a word, zero or nothing there.
_STARTS = {
    "averaged.dispersion": 1e-6,
    "averaged.diffusivity_ratio": 1.0,
    "averaged.film": 1e-4,
    "averaged.conductivity": 0.3,
    "averaged.transverse_conductivity": 0.2,
    "averaged.heat_film": 100.0,
    "averaged.wall_film": 100.0,
    "column.wall_heat_transfer": 10.0,
    "adsorbent.heat_of_adsorption": 25e3,
    "adsorbent.porosity": 0.4,
    "adsorbent.surface_diffusivity": 1e-12,
    "adsorbent.adsorption_rate": 1e-2,
    "packing.size_spread": 0.1,
}
_IN_PLACE_OF_ZERO = 1e-6
_RATIO, _DISPERSION = "averaged.diffusivity_ratio", "averaged.dispersion"
#: The keys that may move the porosity of the bed, and those that may move its Péclet number too.
_OF_THE_BED = (*SIZES, "averaged.porosity")
_OF_THE_FLOW = ("fluid.flow_rate", "fluid.inlet_velocity", "fluid.viscosity", "averaged.p")
_NEEDS = {
    _RATIO: "averaged.dispersion is set or free, and takes its place. Fit that alone",
    "fluid.diffusivity": "averaged.dispersion is set or free, and takes its place. Fit that alone",
    "fluid.viscosity": 'it acts only with averaged.film = "wakao" or averaged.velocity = "darcy"',
    "fluid.density": 'it acts only with averaged.film = "wakao"',
    "adsorbent.pore_diffusivity": "the grains have no porosity",
    "adsorbent.tortuosity": "the grains have no porosity",
    **dict.fromkeys(
        ("fluid.molar_mass", "fluid.temperature", "fluid.pressure"), "it only converts units"
    ),
    **dict.fromkeys(
        ("averaged.pressure_drop", "averaged.permeability"),
        'it acts only with averaged.velocity = "darcy"',
    ),
    **dict.fromkeys(
        ("averaged.wall_porosity", "averaged.wall_layer"), "the 1D model has no wall layer"
    ),
}


def fit_model(experiments: Sequence[Experiment], keys: tuple[str, ...]) -> FitModel:
    model = FitModel(tuple(_column_model(each, keys) for each in experiments), keys)
    values = model.values(model.given)
    for key in keys:
        if not any(_acts(column, values, key) for column in model.columns if key in column.keys):
            raise _idle(key)
    return model


def started(experiment: Experiment, keys: tuple[str, ...]) -> Case:
    """The case with a positive number for each free key that it has."""
    case = experiment.case
    for key in keys:
        if has_key(case, key) and not _is_positive(value_of(case, key)):
            start = _start(case, key, experiment.poured)
            try:
                case = load_case(case, case_values(case, {key: start}))
            except InputError as cause:
                raise InputError(f"{key} cannot be fitted: {cause}") from None
    return case


def _start(case: Case, key: str, poured: bool) -> float:
    solute, target = locate(key)
    own = next((each.case for each in case.solutes if each.name == solute), case)
    grain, fluid = own.adsorbent, own.fluid
    if target in _STARTS:
        return _STARTS[target]
    match target:
        case "adsorbent.pore_diffusivity" | "adsorbent.tortuosity":
            free, other = fluid.diffusivity, grain.get("tortuosity")
            if target.endswith("diffusivity"):
                return free / (other or 3)
            return float(np.clip(free / (grain.get("pore_diffusivity") or free / 3), 0.1, 1e8))
        case "initial.concentration":
            return fluid.inlet_concentration / 10
        case "initial.loading":
            return grain.law.equilibrium(fluid.inlet_concentration) / 10
    if value_of(case, key) == 0:
        return _IN_PLACE_OF_ZERO

    bed = describe_bed(case, MPI.COMM_SELF, grains=poured and case.averaged.porosity is None)
    porosity, area = averaged_porosity(case, bed), bed.column.area
    solid = 1 - porosity if case.averaged.porosity else bed.adsorbent_fraction
    density = grain_density(case, bed, solid)
    mass = density * solid * bed.column.volume
    if target == "averaged.permeability" and case.averaged.velocity == "darcy":
        return averaged_permeability(case, bed, MPI.COMM_SELF, porosity)
    implied = {
        "averaged.porosity": porosity,
        "adsorbent.density": density,
        "adsorbent.bulk_density": mass / bed.packed_volume(),
        "adsorbent.mass": mass,
        "fluid.inlet_velocity": inlet_velocity(case, area),
        "fluid.flow_rate": inlet_velocity(case, area) * area,
    }
    if target in implied:
        return implied[target]
    if target in _NEEDS:
        raise _idle(key)
    rivals = [k for k in sorted(with_alternatives({target})) if k != key and case_value(case, k)]
    advice = f"Free {rivals[0]}" if rivals else "Give it a value to start from"
    raise InputError(f"{key} cannot be fitted: the case does not set it. {advice}.")


def _column_model(experiment: Experiment, free: tuple[str, ...]) -> ColumnModel:
    case = started(experiment, free)
    keys = tuple(key for key in free if has_key(case, key))
    _check_closures(case, keys)
    if sizes := [key for key in keys if key.startswith(SIZES)]:
        _check_sizes(case, sizes, experiment.poured)
    poured = experiment.poured and case.averaged.porosity is None
    bed = describe_bed(case, MPI.COMM_SELF, grains=poured)
    pinned: dict[str, Any] = {}
    cell_ratios = []
    for name, own in [(each.name, each.case) for each in case.solutes] or [("", case)]:
        model = averaged_model(own, bed, MPI.COMM_SELF)
        dispersion, ratio = (solute_key(name, k) if name else k for k in (_DISPERSION, _RATIO))
        if own.averaged.dispersion == "cell":
            pinned[dispersion] = model.column.dispersion
        if model.diffusivity_ratio and own.averaged.diffusivity_ratio in ("cell", "bed"):
            pinned[ratio] = model.diffusivity_ratio
            cell_ratios += [ratio] * (own.averaged.diffusivity_ratio == "cell")
    if case.averaged.velocity == "darcy":
        porosity = averaged_porosity(case, bed)
        pinned["averaged.permeability"] = averaged_permeability(case, bed, MPI.COMM_SELF, porosity)
    return ColumnModel(with_values(case, pinned), bed, keys, experiment.series, tuple(cell_ratios))


def _check_closures(case: Case, keys: tuple[str, ...]) -> None:
    """What a cell problem gives is found once, so no free key may move it."""
    for key in keys:
        solute, target = locate(key)
        for own in [each.case for each in case.solutes if solute in (None, each.name)] or [case]:
            averaged = own.averaged
            has_ratio, is_darcy = averaged.dispersion == "none", averaged.velocity == "darcy"
            movers = {
                _DISPERSION: (averaged.dispersion == "cell")
                * (*_OF_THE_BED, *_OF_THE_FLOW, "fluid.diffusivity"),
                _RATIO: (has_ratio and averaged.diffusivity_ratio == "bed") * SIZES,
                "averaged.permeability": (is_darcy and not averaged.permeability) * _OF_THE_BED,
            }
            for closure, moving in movers.items():
                if target.startswith(moving):
                    raise InputError(
                        f"{key} cannot be fitted while {closure} comes from a 3D problem, which "
                        f"each trial would have to solve anew. Give {closure} as a number."
                    )


def _check_sizes(case: Case, sizes: list[str], poured: bool) -> None:
    kind = case.packing.kind
    for key in sizes:
        if is_from_a_file(case.packing) or (kind == "cubic" and key != "packing.porosity"):
            raise InputError(
                f'{key} cannot be fitted: with kind = "{kind}", the grains fix the sizes. '
                'Describe the bed by kind = "random" and averaged.porosity.'
            )
    try:
        if poured and kind == "random" and case.averaged.porosity is None:
            raise InputError("the result's grains were poured. Give averaged.porosity.")
        smooth_bed(case)
    except InputError as cause:
        raise InputError(f"{sizes[0]} cannot be fitted: {cause}") from None


def _acts(column: ColumnModel, values: dict[str, float], key: str) -> bool:
    """By the model's coefficients, since at a start that is far off no key may move the curve."""

    def coefficients(factor: float) -> list[float]:
        case, model = column.coefficients(values | {key: factor * values[key]})
        uptake, line = model.uptake, replace(model.column, area=1.0)
        if not uptake.pore_volume and hasattr(uptake, "pore_diffusivity"):
            uptake = replace(uptake, pore_diffusivity=0.0)  # type: ignore[call-arg]
        fed = [(each.fluid.inlet_concentration, each.initial) for each in case.by_solute]
        return list(_numbers((line, uptake, fed)))

    for factor in (0.99, 1.01):
        try:
            here, there = coefficients(1), coefficients(factor)
        except ComputationError as error:
            failure = error
            continue
        return len(here) != len(there) or not all(map(math.isclose, here, there))
    raise InputError(f"{key} cannot be fitted, as the case allows no other value: {failure}")


def _numbers(holder: Any) -> Iterator[float]:
    if isinstance(holder, float):
        yield holder
    elif is_dataclass(holder):
        yield from _numbers([getattr(holder, item.name) for item in fields(holder)])
    elif isinstance(holder, tuple | list):
        for item in holder:
            yield from _numbers(item)


def _idle(key: str) -> InputError:
    cause = _NEEDS.get(locate(key)[1], "nothing in this case's 1D model depends on it")
    return InputError(f"{key} cannot be fitted: {cause}.")


def _is_positive(value: object) -> bool:
    return isinstance(value, float | int) and value > 0
