"""Does a pore-scale mesh resolve the concentration boundary layers? docs/fast-flow.md has why."""

import numpy as np

from packsorb.base import Floats, log
from packsorb.cases.definition import Case
from packsorb.cases.setup import check_limits
from packsorb.cases.setup.bed import inlet_velocity
from packsorb.geometry.beds.bed import Bed
from packsorb.homogenization.closures.closed_forms import wilson_geankoplis_sherwood
from packsorb.solvers.equations.transport import grain_sites
from packsorb.solvers.fem.domain import Domain


def check_boundary_layers(
    case: Case, bed: Bed, domain: Domain, peclet: Floats, layer: bool
) -> dict[str, float]:
    """Two measures of the cells on the grains, with a warning if either is too high.

    ``peclet`` is each cell's, and ``layer`` says whether the mesh has thin cells on the solid.
    """
    faces = grain_sites(domain, np.ones_like(bed.volume_per_area()))
    areas = faces.adsorbent.sum(axis=1) / domain.copies
    edges = np.sqrt(4 * areas / np.sqrt(3))  # as of an equilateral triangle
    # By area, or the many small cells at the contacts would hide the large ones.
    sums = domain.comm.allreduce(
        np.array([areas @ peclet[faces.cells], areas @ edges, areas.sum()])
    )
    cell_peclet, edge = sums[:2] / sums[2]
    edge_to_film = edge / _film_thickness(case, bed)

    signs = []
    if edge_to_film > check_limits.EDGE_TO_FILM:
        signs.append(
            f"are {edge_to_film:.3g} times as wide as the film is thick, "
            f"above {check_limits.EDGE_TO_FILM:g}"
        )
    if cell_peclet > check_limits.CELL_PECLET:
        signs.append(
            f"have a Péclet number of {cell_peclet:.3g}, above {check_limits.CELL_PECLET:g}"
        )
    if signs:
        only_refine = layer or cell_peclet <= check_limits.CELL_PECLET
        log.warning(
            "The mesh does not resolve the concentration boundary layers: the cells on the grains "
            f"{', and '.join(signs)}. {_remedy(bed, only_refine)}"
        )
    return {"cell_peclet": float(cell_peclet), "edge_to_film": float(edge_to_film)}


def _film_thickness(case: Case, bed: Bed) -> float:
    """d_p/Sh."""
    diameter = bed.particle_diameter
    peclet = inlet_velocity(case, bed.column.area) * diameter / case.fluid.diffusivity
    return diameter / wilson_geankoplis_sherwood(peclet, bed.porosity)


def _remedy(bed: Bed, only_refine: bool) -> str:
    if not bed.has_own_mesh:
        return (
            "Give packing.path finer cells on the grains and the wall, or try `packsorb converge`."
        )
    layer = "" if only_refine else ' and set run.boundary_layers = "always"'
    return f"Raise run.refinement{layer}, or measure the effect with `packsorb converge`."
