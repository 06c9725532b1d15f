"""A breakthrough curve in the figures that a laboratory quotes."""

from typing import Any

import numpy as np

from packsorb.cases.transient.breakthrough import Curves
from packsorb.geometry.beds.bed import Bed


def column_figures(curves: Curves, bed: Bed) -> dict[str, Any]:
    """The last three describe a front, so they need one feed into a clean bed."""
    volume, flow_rate = bed.packed_volume(), curves.inventory.flow_rate
    length, times = volume / bed.column.area, curves.breakthrough_times((5, 10, 50, 95))
    early, tenth, half, late = times.values()
    capacity = zone = plate = None
    if curves.operation.is_one_step and not curves.operation.initial_concentration:
        if tenth:
            fed = flow_rate * curves.operation.fed(np.array([tenth]))
            capacity = (fed - curves.history.at(np.array([tenth]), "left"))[0] / volume
        if early and half and late:
            zone = length * (late - early) / half
        if curves.history.settled and curves.operation.feed[0][1] > 0:
            plate = length * _relative_variance(curves)
    return {
        "bed_volume": volume,
        "empty_bed_contact_time": volume / flow_rate,
        "bed_volumes_to": {
            level: time and time * flow_rate / volume for level, time in times.items()
        },
        "dynamic_capacity": capacity,
        "mass_transfer_zone": zone,
        "plate_height": plate,
    }


def _relative_variance(curves: Curves) -> float:
    """σ²/μ² of the times at which the front arrives, by Gauss's rule within each time step."""
    steps, (points, weights) = np.array(curves.history.times), np.polynomial.legendre.leggauss(4)
    halves = np.diff(steps)[:, None] / 2
    times = (steps[:-1, None] + halves * (1 + points)).ravel()
    outlet, last = curves.outlet(times), curves.outlet(steps[-1:])[0]
    behind = (halves * weights).ravel() * (1 - outlet / last)
    return float(2 * (behind @ times) / behind.sum() ** 2 - 1)
