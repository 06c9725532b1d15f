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
    feed = curves.operation.levels[0, curves.solute]
    capacity = zone = plate = None
    if curves.operation.is_one_step and not curves.operation.initial[0].any():
        if tenth:
            fed = curves.fed(np.array([tenth]))
            capacity = (fed - curves.history.at(np.array([tenth]), "left"))[0] / volume
        if early and half and late:
            zone = length * (late - early) / half
        if curves.history.settled and feed > 0 and not curves.uptake.binding.competes:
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
    history, feed = curves.history, curves.operation.levels[0, curves.solute]
    # After this, the solver's noise would outweigh what is left of the tail.
    end = history.first_time("outlet_flux", 0.9999 * feed * curves.inventory.flow_rate)
    steps = np.unique(np.minimum(history.times, end or history.times[-1]))
    points, weights = np.polynomial.legendre.leggauss(4)
    halves = np.diff(steps)[:, None] / 2
    times = (steps[:-1, None] + halves * (1 + points)).ravel()
    behind = (halves * weights).ravel() * (
        1 - curves.outlet(times) * curves.inlet_concentration / feed
    )
    return float(2 * (behind @ times) / behind.sum() ** 2 - 1)
