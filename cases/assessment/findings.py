"""The figures of an assessment, for one solute at a time."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from packsorb.base import Floats
from packsorb.cases.assessment.comparing import Comparison
from packsorb.cases.assessment.measuring import Measurement, Measurements
from packsorb.cases.assessment.plan import Plan
from packsorb.cases.assessment.upscaling import equivalent_dispersions, for_column, pooled
from packsorb.cases.definition import Case
from packsorb.cases.models.averaged import AveragedModel
from packsorb.cases.setup.bed import inlet_velocity
from packsorb.homogenization.closures import closed_forms
from packsorb.homogenization.columns.rings import section_shares
from packsorb.homogenization.pieces.closures import Transport
from packsorb.homogenization.pieces.trials import Guess

LEVELS = 5, 50, 95
_AT_THE_WALL = 2  # rings, which reach half a grain from the wall


def closures_of(case: Case, plan: Plan, found: Measurements, solute: int) -> dict[str, Any]:
    """In SI units."""
    diameter, porosity = plan.diameter, plan.bed.plug().true_porosity
    speed = inlet_velocity(case, plan.bed.column.area)
    mixing = speed * diameter / porosity

    def values(piece: Measurement) -> Floats:
        own = piece.closures[solute]
        wall = section_shares(own.edges)[:_AT_THE_WALL]
        transport = own.transport
        return np.array(
            [
                mixing * transport.axial,
                mixing * transport.transverse,
                speed * transport.film,
                diameter**2 * own.permeability / (1 - piece.inertial_share),
                np.average(own.velocity[:_AT_THE_WALL], weights=wall),
                np.average(own.porosity[:_AT_THE_WALL], weights=wall),
            ]
        )

    loose = Transport(*np.array(pooled(found.pieces).closures[solute].uncertainty))
    usual = Guess.at(speed * diameter / case.by_solute[solute].fluid.diffusivity, porosity)
    walled = closed_forms.eisfeld_schnitzlein(porosity, diameter, plan.width * diameter)
    beside = {
        "axial_dispersion": ("m^2/s", mixing * usual.axial, "Edwards–Richardson"),
        "transverse_dispersion": ("m^2/s", mixing * usual.transverse, "0.73 𝒟 + u d/12"),
        "film_coefficient": ("m/s", speed * usual.film, "Wilson–Geankoplis"),
        "permeability": ("m^2", walled, "Eisfeld–Schnitzlein"),
        "wall_velocity_ratio": ("", None, None),
        "wall_porosity": ("", closed_forms.wall_porosity(), "de Klerk"),
    }
    looseness = np.array([loose.axial, loose.transverse, loose.film, 0, 0, 0])
    return with_errors(plan, found, values, looseness, beside)


def with_errors(
    plan: Plan,
    found: Measurements,
    values: Callable[[Measurement], Floats],
    looseness: Floats,
    beside: Mapping[str, tuple[str, float | None, str | None]],
) -> dict[str, Any]:
    """An error has the scatter, the mesh, the shrinking and the ``looseness`` of a fit.

    ``beside`` has each closure's unit, and a correlation's value and name.
    """

    def of(piece: Measurement) -> Floats:
        return values(for_column(piece, plan, scales=False))

    best, each = values(for_column(pooled(found.pieces), plan)), [*map(of, found.pieces)]
    touching = of(found.coarse) - of(found.shrunk or found.coarse)
    parts = [
        best * looseness / np.sqrt(len(each)),
        np.std(each, axis=0, ddof=1) if len(each) > 1 else 0 * best,
        of(found.coarse) - each[0],
        touching,
    ]
    rows = zip(beside.items(), best, np.linalg.norm(parts, axis=0), touching, strict=True)
    return {
        name: {
            "value": value,
            "error": error,
            "change_if_touching": change,
            "unit": unit,
            "correlation": other,
            "correlation_name": by,
        }
        for (name, (unit, other, by)), value, error, change in rows
    }


def crossing(times: Floats, curve: Floats, level: float) -> float | None:
    """When the curve first rises to the level, if it does."""
    rising = np.flatnonzero((curve[:-1] < level) & (curve[1:] >= level))
    pair = slice(rising[0], rising[0] + 2) if len(rising) else None
    return pair and float(np.interp(level, curve[pair], times[pair]))


def curve_findings(found: Comparison, corrected: Floats, solute: int) -> dict[str, Any]:
    times, bar = found.times, found.errors.bar[solute]
    prediction, own, mended = (each[solute] for each in (found.prediction, found.own, corrected))

    def breakthrough(curve: Floats) -> dict[str, float | None]:
        return {f"{level}%": crossing(times, curve, level / 100) for level in LEVELS}

    early, late = (breakthrough(prediction + sign * bar) for sign in (1, -1))
    effects = {}
    for name, change in found.effects.items():
        after = found.steps[name][solute]
        first, second = (
            crossing(times, c, LEVELS[0] / 100) for c in (after - change[solute], after)
        )
        delay = second - first if first and second else None
        effects[name] = {"gap": abs(change[solute]).max(), "delay": delay}
    return {
        "gap_to_1d": abs(prediction - own).max(),
        "gap_to_corrected_1d": abs(prediction - mended).max(),
        "gap_error": bar.max(),
        "breakthrough_times": breakthrough(prediction),
        "breakthrough_time_ranges": {level: [early[level], late[level]] for level in early},
        "breakthrough_times_1d": breakthrough(own),
        "breakthrough_times_1d_corrected": breakthrough(mended),
        "effects": effects,
        "error_budget": {name: term[solute].max() for name, term in found.errors.terms.items()},
        "column_figures": found.figures[solute],
    }


def spreading(case: Case, found: Comparison, plain: AveragedModel, solute: int) -> dict[str, float]:
    """Each cause's share of the front's variance, if the isotherm were straight up to the feed."""
    column, uptake = found.model.column, plain.uptake
    feeds = np.array([each.fluid.inlet_concentration for each in case.by_solute])
    partition = (uptake.binding.alone(feeds) / feeds + uptake.pore_volume)[solute]
    held = partition * column.bulk_density / column.porosity
    to_dispersion = column.velocity**2 * held / (1 + held) ** 2
    own = found.model.dispersions[solute]
    parts = {
        "wall": equivalent_dispersions(found.model)[solute] - own,
        "dispersion": own,
        "film": to_dispersion * partition * np.array(found.model.uptake.film_resistance)[solute],
        "grain": to_dispersion * replace(uptake, film_resistance=0.0).filling_time(feeds)[solute],
    }
    parts = {name: float(np.nan_to_num(part, posinf=0)) for name, part in parts.items()}
    return {name: part / sum(parts.values()) for name, part in parts.items()}
