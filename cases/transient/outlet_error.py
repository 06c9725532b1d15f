"""The band that a 3D run's outlet curves are estimated to lie in. docs/accuracy.md has the method.

Bands are over c_in, with a row for each solute and a column for each time of the output.
"""

import numpy as np

from packsorb.base import ComputationError, Floats
from packsorb.cases.transient.breakthrough import Curves, output_times
from packsorb.solvers.stepping.error_equation import ErrorState

# The error equation finds about all of the true error where diffusion rules the cells. Where the
# flow does, cubics resolve the films little better than quadratics, and it finds half.
_SAFETY, _FAST_CELLS = (2.4, 3.2), 100.0
# A run that is half as fine has at least three times the error, in space and in time.
_OF_THE_CHANGE = 0.5
# Either misplaces the times at which the error changes sign, so no part of a band is thinner.
_THINNEST = 0.2  # over the widest
_OF_THE_SHIFT = 2.0  # as a mesh that lacks solid has wider pores too
_SOLVER_NOISE = 0.5  # over the time tolerance


def followed_bands(
    error: ErrorState, peclet: float, solutes: list[Curves], times: Floats
) -> Floats:
    """From the error that the run followed. ``peclet`` is the highest of any cell."""
    if len(error.times) < 2:
        raise ComputationError("no step of the error converged")
    sizes = abs(np.array(error.outlet)[:, : len(solutes)]).T
    # A step may end just where the error changes sign, and the true one may do so elsewhere.
    sizes[:, 1:-1] = np.maximum(sizes[:, 1:-1], np.minimum(sizes[:, :-2], sizes[:, 2:]))
    # Early steps grow by decades, while what the first front left dies away.
    wanted, known = (np.log(np.add(each, error.times[1] / 10)) for each in (times, error.times))
    logarithms = [np.interp(wanted, known, row) for row in np.log(np.maximum(sizes, 1e-300))]
    safety = np.interp(np.log(max(peclet, 1)), [0, np.log(_FAST_CELLS)], _SAFETY)
    return safety * np.exp(logarithms) / [[each.inlet_concentration] for each in solutes]


def compared_bands(solutes: list[Curves], coarser: list[Curves], times: Floats) -> Floats:
    """From a run that is half as fine."""
    pairs = zip(solutes, coarser, strict=True)
    return _OF_THE_CHANGE * abs(np.array([a.outlet(times) - b.outlet(times) for a, b in pairs]))


def completed(bands: Floats, solutes: list[Curves], tolerance: float, lacking: float) -> Floats:
    """With the solvers' noise, and the shift of each front if the mesh is ``lacking`` capacity."""
    if len(times := output_times(solutes)) > 1:
        starts = np.array([start for start, _ in solutes[0].operation.feed])
        # A front may be that of the feed before the last.
        ages = times - starts[np.maximum(np.searchsorted(starts, times) - 2, 0)]
        slopes = np.gradient([each.outlet(times) for each in solutes], times, axis=1)
        bands = bands + _OF_THE_SHIFT * abs(lacking * ages * slopes)
    floors = _THINNEST * bands.max(axis=1, keepdims=True)
    return np.maximum(bands, floors) + _SOLVER_NOISE * tolerance
