"""What the validity map says of a 1D run. examples/validity_map.py computes its table."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import pchip_interpolate

from packsorb.base import Floats, log
from packsorb.cases.definition import Case
from packsorb.cases.definition.heat_checks import has_heat, is_ideal_gas
from packsorb.cases.setup.check_limits import WEAK_INERTIA
from packsorb.cases.setup.sorption import grain_density
from packsorb.geometry.beds.bed import Bed
from packsorb.homogenization.closures.cell_accuracy import HIGHEST_PECLET

FORMAT_VERSION = 1
GOOD_GAP, BAD_GAP = 0.01, 0.05

#: The mapped 1D models, each with its averaged.dispersion and averaged.film.
VARIANTS = {
    "paper": ("none", "none"),
    "cell": ("cell", "none"),
    "cell+film": ("cell", "wilson-geankoplis"),
    "film": ("none", "wilson-geankoplis"),
    "correlation": ("edwards-richardson", "none"),
    "correlation+film": ("edwards-richardson", "wilson-geankoplis"),
}
DRAWN = ("paper", "cell", "cell+film")

# A case is like a mapped bed within these factors, and its isotherm up to this q_eq/q_max.
_WIDTH_FACTOR, _LENGTH_FACTOR, _POROSITY_FACTOR, _MOST_COVERAGE = 1.15, 1.5, 1.15, 0.15
_ADVICE = "`packsorb assess` measures the gap."
_LEAST_CAPACITY_RATIO = 10  # what the grains hold over what the pores hold


#: One bed of the table: its facts, and its "points" with Da changing fastest.
type MappedBed = dict[str, Any]


@cache
def mapped_beds() -> dict[str, MappedBed]:
    return json.loads((Path(__file__).parents[1] / "validity.json").read_bytes())["beds"]


def grid_of(mapped: MappedBed) -> tuple[Floats, Floats]:
    """The bed's Péclet and Damköhler numbers."""
    peclet, damkohler = ([p[name] for p in mapped["points"]] for name in ("peclet", "damkohler"))
    return np.unique(peclet), np.unique(damkohler)


def expected_gap(mapped: MappedBed, variant: str, peclet: ArrayLike, damkohler: ArrayLike) -> Any:
    """By monotone cubics in the logarithms, which cannot overshoot. Beyond the grid, its edge."""
    grid = grid_of(mapped)
    logs = np.log([point["gap"][variant] for point in mapped["points"]]).reshape(len(grid[0]), -1)
    for axis, values, wanted in ((-1, grid[1], damkohler), (0, grid[0], peclet)):
        inside = np.clip(wanted, values[0], values[-1])
        logs = pchip_interpolate(np.log(values), logs, np.log(inside), axis=axis)
    return np.exp(logs)


def judge_1d_run(case: Case, bed: Bed, groups: dict[str, Any]) -> dict[str, Any]:
    """Warn in the map's bad region, and return what the summary says of the map."""
    if case.adsorbent.uptake != "surface" or case.solutes or not groups["surface_damkohler"] > 0:
        return {"expected_gap": None, "nearest_bed": None, "not_covered": ["uptake or solutes"]}
    if has_heat(case) or is_ideal_gas(case) or (groups["reynolds"] or 0) > WEAK_INERTIA:
        return {"expected_gap": None, "nearest_bed": None, "not_covered": ["heat, gas or inertia"]}
    name, mapped = _nearest_bed(case, groups["column_to_particle"])
    if other_bed := _unlike_bed(case, bed, groups, mapped):
        log.info("The validity map does not cover this bed's %s. %s", ", ".join(other_bed), _ADVICE)
        return {"expected_gap": None, "nearest_bed": name, "not_covered": other_bed}
    place = groups["particle_peclet"], groups["surface_damkohler"]
    gaps = {variant: float(expected_gap(mapped, variant, *place)) for variant in VARIANTS}
    # An option that is not mapped may do as well as the best of those that are.
    gap = min(gaps[variant] for variant in _stand_ins(case))
    outside = _beyond_grid(mapped, *place) + _unlike_uptake(case, bed)
    outside += _unmapped_options(case)
    finding = (
        f"at a particle Péclet number of {place[0]:.3g} and a surface Damköhler number of "
        f"{place[1]:.3g}, the validity map puts its outlet about {gap:.2g} of c_in from the 3D "
        f"model's, in the bed {name}."
    )
    unlike = f"The map does not cover this case's {', '.join(outside)}"
    if gap > BAD_GAP:
        sentences = [f"The 1D model is doubtful here: {finding}"]
        if outside:
            sentences.append(f"{unlike}, so that is only the nearest mapped value.")
        # The cell problem refuses a faster flow.
        usable = [name for name in gaps if place[0] <= HIGHEST_PECLET or "cell" not in name]
        best = min(usable, key=gaps.__getitem__)
        if gaps[best] < gap / 2:
            options = 'averaged.dispersion = "{}" and averaged.film = "{}"'.format(*VARIANTS[best])
            sentences.append(f"With {options} it has {gaps[best]:.2g}.")
        sentences.append(f"Fitted rates may be far off. {_ADVICE}")
        log.warning(" ".join(sentences))
    elif outside:
        log.info("%s, so it cannot vouch for the 1D model here. %s", unlike, _ADVICE)
    else:
        log.info("The 1D model holds here: %s", finding)
    return {"expected_gap": gap, "nearest_bed": name, "not_covered": outside}


def _nearest_bed(case: Case, width: float) -> tuple[str, MappedBed]:
    kind = case.packing.kind if case.packing.kind in ("layered", "cubic") else "random"
    beds = [item for item in mapped_beds().items() if item[1]["kind"] == kind]
    return min(beds, key=lambda item: _factor(item[1]["column_to_particle"], width))


def _stand_ins(case: Case) -> list[str]:
    """The case's variant; or, for an option that is not mapped, those with any choice but none."""
    options = case.averaged.dispersion, case.averaged.film
    names = list(VARIANTS)
    for place, option in enumerate(options):
        same = [name for name in names if VARIANTS[name][place] == option]
        names = same or [name for name in names if VARIANTS[name][place] != "none"]
    return names


def _beyond_grid(mapped: MappedBed, *place: float) -> list[str]:
    return [
        f"{name} number (mapped: {values[0]:g} to {values[-1]:g})"
        for name, values, value in zip(("Péclet", "Damköhler"), grid_of(mapped), place, strict=True)
        if not values[0] / 1.01 <= value <= values[-1] * 1.01
    ]


def _unlike_bed(case: Case, bed: Bed, groups: dict[str, Any], mapped: MappedBed) -> list[str]:
    length = bed.column.length / bed.particle_diameter
    sizes = (
        ("width in grains", groups["column_to_particle"], "column_to_particle", _WIDTH_FACTOR),
        ("length in grains", length, "length_to_particle", _LENGTH_FACTOR),
        ("porosity", bed.porosity, "porosity", _POROSITY_FACTOR),
    )
    unlike = [
        f"{name} ({value:.3g}, mapped: {mapped[key]:.3g})"
        for name, value, key, factor in sizes
        if _factor(value, mapped[key]) > factor
    ]
    others = {
        "kind of packing": case.packing.kind != mapped["kind"],
        "shape of grains": getattr(case.packing, "particle_shape", None) == "cylinder",
        "spread of grain sizes": getattr(case.packing, "size_spread", 0) > 0,
    }
    return unlike + [name for name, differs in others.items() if differs]


def _unlike_uptake(case: Case, bed: Bed) -> list[str]:
    grain, feed = case.adsorbent, case.fluid.inlet_concentration
    loading = grain.law.equilibrium(feed)
    held = (
        grain_density(case, bed, bed.adsorbent_fraction)
        * bed.adsorbent_fraction
        * loading
        / (bed.porosity * feed)
    )
    others = {
        "curved isotherm": not grain.law.is_first_order
        or loading > _MOST_COVERAGE * grain.law.saturation,
        "low capacity": held < _LEAST_CAPACITY_RATIO,
        "feed": bool(case.feed.steps),
        "initial state": bool(case.initial.concentration or case.initial.loading),
    }
    return [name for name, differs in others.items() if differs]


def _unmapped_options(case: Case) -> list[str]:
    averaged, (dispersions, films) = case.averaged, zip(*VARIANTS.values(), strict=True)
    differs = {
        "dispersion": averaged.dispersion not in dispersions,
        "film": averaged.film not in films,
        "velocity": averaged.velocity != "superficial",
        "diffusivity_ratio": averaged.dispersion == "none" and averaged.diffusivity_ratio != "cell",
        "porosity": averaged.porosity is not None,
    }
    return [f"averaged.{name}" for name in differs if differs[name]]


def _factor(first: float, second: float) -> float:
    return max(first / second, second / first)
