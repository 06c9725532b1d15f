"""The verdict on a 1D model, and the range within which one is given."""

from typing import Literal

import numpy as np

from packsorb.base import Floats
from packsorb.cases.assessment.measuring import Measurements
from packsorb.cases.assessment.plan import Plan
from packsorb.cases.setup import check_limits
from packsorb.geometry.beds.resolved import bed_of
from packsorb.geometry.shapes.grains import Grains

#: A 1D model holds if its outlet stays this near to the column's, over c_in.
TOLERANCE = 0.05

# What docs/assessment.md verifies. Lengths are in grain diameters.
_NARROWEST, _SHORTEST_BED, _SHORTEST_PIECE, _NARROWEST_STAND_IN = 3.9, 18.0, 7.0, 8.0
_HIGHEST_PECLET, _HIGHEST_PECLET_OF_ARRAYS, _HIGHEST_THERMAL_PECLET = 1e5, 3.0, 100.0
_MOST_CUTS = 0.1
_WIDEST_SPREAD, _MOST_CLEAR = 0.15, 0.15
_WORST_MISFIT, _WORST_DENSITY = 0.04, 0.2
_LARGEST_JUMP = 0.6  # but for the first, which the fluid between the grains makes

type Verdict = Literal["holds", "holds with corrections", "fails", "undecided"]


def unverified(
    plan: Plan,
    found: Measurements | None,
    peclet: float,
    reynolds: float | None,
    thermal_peclet: float = 0.0,
) -> list[str]:
    """Each way in which the case lies outside what was verified. The plan alone tells most."""
    reasons = []
    if reynolds and reynolds > check_limits.STEADY:
        reasons.append(
            f"The Reynolds number is {reynolds:.3g}. Above {check_limits.STEADY:g} the flow is "
            "unsteady, which changes the film and the mixing, and only steady flow is solved."
        )
    elif reynolds and reynolds > check_limits.WEAK_INERTIA and not plan.reynolds:
        reasons.append(
            f"The Reynolds number is {reynolds:.3g}. Above {check_limits.WEAK_INERTIA:g}, "
            'inertia changes the film and the mixing, and run.inertia = "none" leaves it out.'
        )
    if thermal_peclet > _HIGHEST_THERMAL_PECLET:
        reasons.append(
            f"The Péclet number of the heat is {thermal_peclet:,.0f}, and the mesh resolves it up "
            f"to {_HIGHEST_THERMAL_PECLET:g}."
        )
    if plan.whole:
        return reasons
    start, end, *_ = plan.bed.plug()
    length, radii = (end - start) / plan.diameter, plan.bed.true_radii()
    piece = min(np.ptp(bed_of(each).plug()[:2]) for each in plan.pieces)
    is_array = plan.is_array
    more = " Raise --max-grains." * (plan.pieces[0].particles != plan.grains)
    fastest = _HIGHEST_PECLET_OF_ARRAYS if is_array else _HIGHEST_PECLET
    limits = [
        (
            plan.width < _NARROWEST and not is_array,
            f"The column is {plan.width:.3g} grains wide, and averaging is verified from 4.{more}",
        ),
        (
            length < _SHORTEST_BED,
            f"The bed is {length:.3g} grains long, and averaging is verified from "
            f"{_SHORTEST_BED:g}.",
        ),
        (
            piece < _SHORTEST_PIECE,
            f"The pieces are {piece:.2g} grains long, and need {_SHORTEST_PIECE:g}.{more}",
        ),
        (
            plan.piece_width < min(_NARROWEST_STAND_IN, 0.99 * plan.width) and not is_array,
            f"The pieces are {plan.piece_width:.2g} grains wide, and need "
            f"{_NARROWEST_STAND_IN:g} to stand for a wider column.{more}",
        ),
        (
            peclet > fastest,
            f"The particle Péclet number is {peclet:,.{int(peclet < 10)}f}, and averaging is "
            f"verified up to {fastest:,.0f}{' in a regular array' * is_array}.",
        ),
        (
            radii.std() > 1.03 * _WIDEST_SPREAD * radii.mean(),
            f"The grains' sizes spread by {radii.std() / radii.mean():.0%}, and averaging is "
            f"verified up to {_WIDEST_SPREAD:.0%}.",
        ),
        (
            (clear := 1 - (end - start) / plan.bed.column.length) > _MOST_CLEAR and not is_array,
            f"The bed leaves {clear:.0%} of the column's length clear, which averaging leaves out.",
        ),
    ]
    if isinstance(grains := plan.bed.geometry(), Grains):
        cuts = 1 - grains.open_areas.sum() / grains.areas.sum()
        reason = (
            f"Cuts make up {cuts:.0%} of the grains' surface, and the pieces count them as open."
        )
        limits.append((cuts > _MOST_CUTS, reason))
    if found:
        misfits = [[each.misfit for each in piece.closures] for piece in found.pieces]
        misfit = np.mean(misfits, axis=0).max()
        density = max(each.density_error for each in found.pieces)
        limits += [
            (
                misfit > _WORST_MISFIT,
                f"The averaged equations miss the resolved pieces by {misfit:.0%}, so they do not "
                "describe this bed.",
            ),
            (
                density > _WORST_DENSITY,
                f"The random walks miss a uniform concentration by {density:.0%}. Raise "
                "run.refinement.",
            ),
        ]
    return reasons + [reason for applies, reason in limits if applies]


def unseen(prediction: Floats, own: Floats) -> list[str]:
    """Two curves agree for no good reason if their rows miss the front."""
    if np.ptp([prediction, own], axis=2).max() < TOLERANCE:
        return ["The run ends before the outlet has changed. Raise run.end_time, or leave it out."]
    if abs(np.diff(prediction[:, 1:])).max(initial=0) > _LARGEST_JUMP:
        return ["The front passes between two rows. Lower run.output_interval, or leave it out."]
    return []


def judge(prediction: Floats, bar: Floats, own: Floats, corrected: Floats) -> tuple[Verdict, str]:
    """A model holds only if it does with the bar against it, and fails only with the bar for it."""
    (own_least, own_most), (_, most) = (
        [float(np.max(abs(curve - prediction) + sign * bar)) for sign in (-1, 1)]
        for curve in (own, corrected)
    )
    gap, remaining = (float(abs(curve - prediction).max()) for curve in (own, corrected))
    allowed = f"{TOLERANCE:g} of the feed"
    if own_most <= TOLERANCE:
        return "holds", (
            f"The 1D model's outlet is within {gap:.2g} of the column's, and within {allowed} "
            "even at the edge of the error bar."
        )
    is_off = f"The 1D model's outlet is off by up to {gap:.2g} of the feed"
    if own_least <= TOLERANCE:
        is_off += f", which the error bar leaves on either side of the {TOLERANCE:g} allowed"
    if most <= TOLERANCE:
        return "holds with corrections", (
            f"{is_off}. With the measured closures it is within {remaining:.2g}."
        )
    mended = f"With the measured closures it is off by {remaining:.2g}"
    if remaining > TOLERANCE:
        mended += f", and {TOLERANCE:g} is allowed."
    else:
        mended += f", which an error bar of {bar.max():.2g} cannot show to be within {allowed}."
    return "fails" if own_least > TOLERANCE else "undecided", f"{is_off}. {mended}"
