"""How fine a grid the fronts of a run need, judged from a rough solution of the 1D model."""

import numpy as np

from packsorb.homogenization.columns.column_1d import Column1D
from packsorb.homogenization.columns.solving_1d import solve_on_grid
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.operation import Operation, error_scales

_ELEMENTS, _TIME_TOLERANCE = 64, 1e-3
_SAMPLES = 4 * _ELEMENTS
# A parabola through three points misses a smooth curve by this share of its third difference.
_PARABOLA_ERROR = 1 / (9 * np.sqrt(3))


def quadratic_elements(
    column: Column1D, uptake: Uptake, operation: Operation, error: float
) -> float:
    """How many equal quadratic elements hold c to ``error``, as a share of its scale.

    The first eighth of the column is left out: every front is a jump as it enters.
    """
    places = np.linspace(0, column.length, _SAMPLES + 1)[_SAMPLES // 8 :]
    history = solve_on_grid(
        column, uptake.refined(1 / 4), operation, _ELEMENTS, _TIME_TOLERANCE, {"c": places}
    )
    scale = error_scales(operation, uptake, column.inventory).concentration
    bend = abs(np.diff(history.series("c")[:, : len(scale)] / scale, 3)).max()
    return float(_SAMPLES / 2 * np.cbrt(_PARABOLA_ERROR * bend / error))
