"""Integrals over the bins of a resolved piece."""

from collections.abc import Sequence
from typing import NamedTuple

import basix
import numpy as np
from dolfinx import fem

from packsorb.base import Floats
from packsorb.geometry.meshes.mesh import Boundary
from packsorb.geometry.meshes.quality import cell_volumes
from packsorb.geometry.meshes.slicing import basis_values, positions
from packsorb.homogenization.pieces.trials import Bins
from packsorb.solvers.equations import stokes, transport
from packsorb.solvers.fem.domain import Domain, as_function

_CHUNK = 4000


class Integrals(NamedTuple):
    """Each is (fields, slabs, rings), and over the piece's cross-section."""

    on_grains: Floats  # ∫ c dA
    in_fluid: Floats  # ∫ c dV
    carried: Floats  # ∫ u_x c dV


def grain_areas(domain: Domain) -> transport.Sites:
    """Sites whose ``adsorbent`` is their area."""
    most = domain.comm.allreduce(int(domain.tags.max(initial=0)), max)
    return transport.grain_sites(domain, np.ones(most + 1))


def integrate(domain: Domain, flow: stokes.Flow, bins: Bins, fields: Sequence[Floats]) -> Integrals:
    """For c = 1, for the pressure, and then for each of the ``fields`` at this rank's nodes."""
    shapes, space, sites = domain.shapes, flow.pressure.function_space, grain_areas(domain)
    pressure = flow.pressure.x.array / domain.unit
    values = [np.ones_like(pressure), pressure, *(as_function(space, c).x.array for c in fields)]
    sums = np.zeros((3, len(values), *bins.shape))
    for faces in _chunks(len(sites.cells)):
        cells, points = sites.cells[faces], sites.points[faces]
        where = bins.of(positions(shapes, cells, points) * domain.unit)
        basis = basis_values(transport.DEGREE, points) * sites.adsorbent[faces, :, None]
        for number, c in enumerate(values):
            sums[0, number] += bins.sums(where, basis @ c[space.dofmap.list[cells], None])

    points, weights = map(np.asarray, basix.make_quadrature(basix.CellType.tetrahedron, 4))
    of_c, of_u = (basis_values(k, points).T for k in (transport.DEGREE, stokes.VELOCITY_DEGREE))
    volumes = cell_volumes(shapes) * domain.unit**3 * domain.copies / weights.sum()
    for cells in _chunks(len(volumes)):
        where = bins.of(positions(shapes, cells, points) * domain.unit)
        speeds = flow.velocity.x.array[::3][flow.velocity.function_space.dofmap.list[cells]] @ of_u
        shares, nodes = volumes[cells, None] * weights, space.dofmap.list[cells]
        for number, c in enumerate(values):
            held = shares * (c[nodes] @ of_c)
            sums[1:, number] += bins.sums(where, held), bins.sums(where, held * speeds)
    return Integrals(*domain.comm.allreduce(sums) / bins.column.area)


def on_wall(domain: Domain, space: fem.FunctionSpace, bins: Bins, field: Floats) -> Floats:
    """∫ c dA over the wall in each bin, over the piece's cross-section."""
    sites = transport.face_sites(domain, *domain.faces(Boundary.WALL))
    nodal = as_function(space, field).x.array[space.dofmap.list[sites.cells], None]
    values = (basis_values(transport.DEGREE, sites.points) * sites.adsorbent[..., None]) @ nodal
    where = bins.of(positions(domain.shapes, sites.cells, sites.points) * domain.unit)
    return domain.comm.allreduce(bins.sums(where, values)) / bins.column.area


def shape_of(found: Integrals) -> dict[str, Floats]:
    """The entries of ``Responses`` that no trial changes."""
    return {
        "area": found.on_grains[0],
        "volume": found.in_fluid[0],
        "flow": found.carried[0],
        "pressure": found.in_fluid[1],
    }


def _chunks(count: int) -> list[np.ndarray]:
    return np.array_split(np.arange(count), 1 + count // _CHUNK) if count else []
