"""What the radial grid of porous grains adds to the error of a pore-scale run.

A grain meets much the same history in the 1D model, where a finer grid costs little.
"""

from dataclasses import replace

from mpi4py import MPI

import numpy as np

from packsorb.base import Floats, on_root
from packsorb.base.messages import muted_warnings
from packsorb.cases.definition import Case, with_values
from packsorb.cases.models.averaged import averaged_model
from packsorb.cases.setup.meshing import refinement_of
from packsorb.cases.transient.breakthrough import Curves
from packsorb.geometry.beds.bed import Bed
from packsorb.homogenization.columns.solving_1d import FEWEST_WITH_GRAINS, solve_on_grid

_SAFETY, _TIGHTER = 2.0, 0.5
# Whatever the case says of its 1D model, this one is to be like the resolved bed.
_LIKE_THE_BED = {
    "fluid.mixture": "dilute",
    "averaged.velocity": "superficial",
    "averaged.film": "wilson-geankoplis",
}


def radial_bands(
    case: Case, bed: Bed, like: Curves, times: Floats, tolerance: float, comm: MPI.Intracomm
) -> Floats:
    """Over c_in, for each solute, from the change as the grid gets twice the elements."""
    with muted_warnings():  # the run has given them
        model = averaged_model(with_values(case, _LIKE_THE_BED), bed, comm)
    operation = replace(like.operation, end_time=like.history.times[-1])
    levels = np.array([each.fluid.inlet_concentration for each in case.by_solute])
    own = model.uptake.refined(refinement_of(case))

    def change() -> Floats:
        first, second = (
            solve_on_grid(model.column, uptake, operation, FEWEST_WITH_GRAINS, _TIGHTER * tolerance)
            for uptake in (own, own.refined(2))
        )
        return first.at(times, "outlet_flux") - second.at(times, "outlet_flux")

    fluxes = on_root(comm, change)[:, : len(levels)]
    return _SAFETY * abs(fluxes / (like.inventory.flow_rate * levels)).T
