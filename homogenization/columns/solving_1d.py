"""Solve the 1D model, with error control in space and in time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from packsorb.base import ComputationError, Floats
from packsorb.homogenization.columns.column_1d import NODES, Column1D, discretise_column, line_probe
from packsorb.homogenization.columns.shocks import Shock, front_width, shock_of
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.history import History
from packsorb.solvers.stepping.integration import integrate
from packsorb.solvers.stepping.operation import (
    Operation,
    highest_concentration,
    usual_levels,
)
from packsorb.solvers.stepping.transported import Transported

TOLERANCE = 5e-5

_OVERSHOOT = 1e-3  # how far c may leave its physical range before artificial diffusion is used
_FEWEST_ELEMENTS, _MOST_ELEMENTS = 16, 512
FEWEST_WITH_GRAINS = 8  # with this many, the grains have their standard resolution
# A front too sharp to resolve in this many steps is still a result if its mean error is this small.
# With artificial diffusion the steps are dearer, and the error is a smooth widening of the front.
_BUDGETS = {False: (2000, 1e-3), True: (700, 5e-3)}
_GRAIN_UNKNOWNS = 6000  # so many inside the grains cost as much as the rest of a step
_RINGS = 100  # the Péclet number of the column above which a jump in the feed is sure to ring
_ROUGH = 0.02  # over the number of elements: the error of a time step across an unresolved jump


@dataclass(frozen=True)
class Solution1D:
    """The history has c at each set of the given positions, under its name.

    ``error`` is the estimated largest error of the outlet and the mean loading, over their scales.
    ``shock`` is the front for which the grid was graded, if it was.
    """

    history: History
    elements: int
    error: float
    shock: Shock | None
    bounded: bool = False


def solve_1d(
    column: Column1D,
    uptake: Uptake,
    operation: Operation,
    positions: Mapping[str, Floats] | None = None,
    tolerance: float = TOLERANCE,
    at_every_step: bool = True,
) -> Solution1D:
    """Refine space and time together until two solutions agree to ``tolerance`` at the outputs.

    c stays in its physical range at the outputs and, with ``at_every_step``, at all nodes always.
    """
    inventory = column.inventory
    scales = Transported.of(operation, uptake, inventory).scales
    units = {
        "outlet_flux": inventory.flow_rate * scales.concentration[:, 0],
        "adsorbed": inventory.adsorbent * scales.loading[:, 0],
    }
    high, levels = (
        find(operation, uptake, inventory) for find in (highest_concentration, usual_levels)
    )
    shock = shock_of(column, uptake, levels)
    is_jump = front_width(column, uptake, levels) < column.length / 100 and not shock
    least = min(each.dispersion for each in column.by_solute)
    rings = at_every_step and column.velocity * column.length > _RINGS * least
    bounded = bool(shock or is_jump or rings)

    def outputs(history: History, end: float) -> Floats:
        times = np.append(np.arange(0, end, operation.interval), end)
        return history.filled_in(times, "outlet_flux") if operation.adds_rows else times

    def overshoots(history: History) -> bool:
        lowest, highest = history.lowest[: len(high)], history.highest[: len(high)]
        if not at_every_step:
            times = outputs(history, history.times[-1])
            probed = (
                history.at(times, name)[:, : len(high)].reshape(len(times), len(high), -1)
                for name in positions or {}
            )
            values = np.concatenate(list(probed), axis=2)
            lowest, highest = values.min(axis=(0, 2)), values.max(axis=(0, 2))
        return bool(np.any(np.maximum(-lowest, highest - high) > _OVERSHOOT * levels))

    def solve(elements: int, time_tolerance: float) -> History:
        nonlocal bounded
        time_tolerance = max(time_tolerance, is_jump * _ROUGH / elements)
        problem = column, uptake, operation, elements, time_tolerance, positions
        found = solve_on_grid(*problem, bounded, shock)
        if not bounded and (bounded := overshoots(found)):
            found = solve_on_grid(*problem, bounded)
        return found

    elements, error, steps = _FEWEST_ELEMENTS, 1.0 if shock else 0.0, 0.0
    first_tolerance = tolerance / 2
    if uptake.rows > 2 and not (shock or is_jump):  # elements are dear, and fronts are wide
        elements, first_tolerance = FEWEST_WITH_GRAINS, tolerance / 8
    fine = solve(elements, 3e-4 if shock else first_tolerance)
    while True:
        # Time need not be much more exact than space, which spares a sharp front many steps.
        elements, time_tolerance = 2 * elements, max(min(error / 300, 1e-4), tolerance / 20)
        coarse, fine = fine, solve(elements, time_tolerance)
        end = min(coarse.times[-1], fine.times[-1])
        times = outputs(fine, end)
        unknowns = (
            len(scales.loading) * (_with_grains(uptake, elements).rows - 1) * NODES * elements
        )
        dearer = 1 + len(column.rings) * unknowns / _GRAIN_UNKNOWNS
        errors = [
            abs(fine.at(times, name) - coarse.at(times, name))[:, : len(unit)] / unit
            for name, unit in units.items()
        ]
        error, steps = float(np.max(errors) + 4 * time_tolerance), steps + len(fine.times) * dearer
        budget, mean_error = _BUDGETS[bounded]
        budget *= max(round(TOLERANCE / tolerance), 1) if bounded else 1
        exhausted = elements >= _MOST_ELEMENTS
        well_placed = np.trapezoid(errors, times, axis=1).mean() < mean_error * end
        if error <= tolerance or (well_placed and (exhausted or steps > budget)):
            return Solution1D(fine, elements, error, shock, bounded)
        if exhausted:
            raise ComputationError(
                f"the 1D model did not converge: on {elements} elements its error is still "
                f"{error:.1g}. Its front is too sharp; is the dispersion as small as meant?"
            )


def solve_on_grid(
    column: Column1D,
    uptake: Uptake,
    operation: Operation,
    elements: int,
    time_tolerance: float,
    positions: Mapping[str, Floats] | None = None,
    bounded: bool = False,
    shock: Shock | None = None,
) -> History:
    """One solution, with no estimate of the error in space.

    The grains are refined with the column. Its elements are equal, but for more and finer ones
    that a ``shock`` gets toward the outlet. With ``bounded``, artificial diffusion keeps c
    within 0.1% of its physical range.
    """
    edges = np.linspace(0, column.length, elements + 1)
    uptake = _with_grains(uptake, elements)
    if shock:
        edges = shock.graded_edges(elements)
        uptake = shock.slowed(uptake, edges, len(column.rings))
    system = discretise_column(column, uptake, edges, bounded)
    # A jump in the feed is finer than the grid until it has spread over an element, or has left.
    spreading = (column.length / elements) ** 2 / max(2 * column.dispersion, 1e-300)
    unresolved, allowed = (
        min(spreading, 1.5 * column.length / column.velocity),
        250 + 15 * len(edges),
    )

    def enough(time: float, steps: int) -> float:
        if time < unresolved:
            return _ROUGH / elements
        # So many steps follow a front from node to node, in detail that the grid itself makes.
        return min(time_tolerance * (steps / allowed) ** 12, _ROUGH / elements / 2)

    probes = {name: line_probe(edges, bounded, where) for name, where in (positions or {}).items()}
    operation = replace(operation, snapshot_times=())
    return integrate(
        system, uptake, operation, time_tolerance, probes, enough=enough if bounded else None
    ).history


def _with_grains(uptake: Uptake, elements: int) -> Uptake:
    """Their error falls so fast that they can be refined more slowly than the column."""
    return uptake.refined((elements / FEWEST_WITH_GRAINS) ** 0.7)
