"""How a pore-scale mesh compares with the concentration boundary layers on its grains."""

import numpy as np

from packsorb.base import Floats
from packsorb.cases.definition import Case
from packsorb.cases.setup.bed import inlet_velocity
from packsorb.geometry.beds.bed import Bed
from packsorb.homogenization.closures.closed_forms import wilson_geankoplis_sherwood
from packsorb.solvers.equations.transport import grain_sites
from packsorb.solvers.fem.domain import Domain


def boundary_layer_numbers(
    case: Case, bed: Bed, domain: Domain, peclet: Floats
) -> dict[str, float]:
    """Two measures of the cells on the grains. ``peclet`` is each cell's."""
    faces = grain_sites(domain, np.ones_like(bed.volume_per_area()))
    areas = faces.adsorbent.sum(axis=1) / domain.copies
    edges = np.sqrt(4 * areas / np.sqrt(3))  # as of an equilateral triangle
    # By area, or the many small cells at the contacts would hide the large ones.
    sums = domain.comm.allreduce(
        np.array([areas @ peclet[faces.cells], areas @ edges, areas.sum()])
    )
    cell_peclet, edge = sums[:2] / sums[2]
    edge_to_film = edge / _film_thickness(case, bed)
    return {"cell_peclet": float(cell_peclet), "edge_to_film": float(edge_to_film)}


def _film_thickness(case: Case, bed: Bed) -> float:
    """d_p/Sh."""
    diameter = bed.particle_diameter
    peclet = inlet_velocity(case, bed.column.area) * diameter / case.fluid.diffusivity
    return diameter / wilson_geankoplis_sherwood(peclet, bed.porosity)
