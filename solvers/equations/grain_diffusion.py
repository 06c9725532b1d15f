"""Diffusion inside resolved grains.

ε_p ∂c_p/∂t + ρ_a ∂q/∂t = ∇·(ε_p D_p ∇c_p + ρ_a D_s ∇q)     in a grain
c_p = c, and the flux is continuous                           on its surface

A grain's nodes join the fluid's in one system, and are the sites of q. On its surface it has a node
at each vertex of the mesh, whose value is the mean of c weighted by that vertex's hat function.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from petsc4py import PETSc

import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse

from packsorb.base import Floats, Integers
from packsorb.geometry.meshes.mesh import Boundary
from packsorb.solvers.algebra.freeing import free_dropped
from packsorb.solvers.algebra.linear import product
from packsorb.solvers.equations.sphere_cells import sphere_cells
from packsorb.solvers.equations.transport import Sites
from packsorb.solvers.fem.assembly import (
    interpolation,
    matrix,
    scaled_rows,
    selection,
    sparse_matrix,
)
from packsorb.solvers.fem.domain import Domain
from packsorb.solvers.sorption.porous import PROFILE_EMPHASIS
from packsorb.solvers.sorption.radial import RadialGrid
from packsorb.solvers.stepping.discretisation import Discretisation

# Errors in the profile inside a grain smooth out, and its mean shows in the fluid's c as well.
_SITE_EMPHASIS = 0.1


class GrainSurface:
    """The vertices on the grains that this rank owns, with the mass behind each.

    ``from_fluid`` takes c to its values there, and ``to_sites`` takes those to the ``sites``.
    """

    def __init__(self, domain: Domain, space: fem.FunctionSpace, sites: Sites) -> None:
        self.domain, self.linear, self.sites = domain, domain.space(1), sites
        self.is_on = domain.nodes_on(self.linear, Boundary.GRAIN)
        self.vertices = selection(domain.comm, self.is_on)
        self.keys = domain.node_keys(self.linear)[self.is_on]
        self.to_sites = sites.sampling(self.linear).matMult(self.vertices)
        self._gather = product(self.to_sites, True)
        self.masses = self._gather(sites.adsorbent.ravel())
        weighted = scaled_rows(sites.sampling(space), sites.adsorbent.ravel())
        self.from_fluid = scaled_rows(self.to_sites.transposeMatMult(weighted), 1 / self.masses)
        self.from_vertices = self.from_fluid.matMult(linear := interpolation(self.linear, space))
        self._from_linear = linear.matMult(self.vertices)
        self.from_vertices_own = self.from_vertices.matMult(self.vertices)

    def blurred(self, flux: Floats) -> Floats:
        """What a ``flux`` from the fluid's nodes loses by being linear between the vertices.

        The means at the vertices blur c on its way into the grains, and the flux on its way back.
        Each loses about as much as one more such blur would.
        """
        own = product(self._from_linear, True)(flux)
        return 2 * product(self.from_fluid, True)(own - product(self.from_vertices_own, True)(own))

    def of_grains(self, values: Floats) -> Floats:
        """For each vertex, the value of its grain."""
        cell, face = self.domain.faces(Boundary.GRAIN)
        own = values[self.domain.tags[cell, face] - Boundary.GRAIN, None]
        return self._gather((self.sites.adsorbent * own).ravel()) / self.masses


@dataclass(frozen=True, eq=False)
class Interior:
    """This rank's nodes of the grains. Those that are ``on_surface`` are the surface's vertices.

    ``stiffness`` is ∫ ρ_a ∇u·∇v, and ``masses`` is ∫ ρ_a v, both for the whole column. ``keys``
    name the nodes on any number of ranks. For multigrid, a smooth field is ``depth`` times a value
    of its own at the vertex ``below``, plus the rest times the surface's value there.

    The collective ``drawing`` gives points in metres, straight tetrahedra among them, and the
    collective map that takes values at the nodes there.
    """

    surface: GrainSurface
    masses: Floats
    stiffness: PETSc.Mat
    on_surface: np.ndarray
    keys: Integers
    below: Integers
    depth: Floats
    drawing: Callable[[], tuple[Floats, Integers, Callable[[Floats], Floats]]]


def sphere_interior(
    surface: GrainSurface, radii: Floats, density: float, grid: RadialGrid, centres: Floats
) -> Interior:
    """A radial line under each vertex of the spheres, whose ``radii`` are those before shrinking.

    With ξ = r/R, and ∇ₛ the gradient along the unit sphere:

    ∫ ρ_a ∇u·∇v = ρ_a R ∫∫ (ξ² ∂u/∂ξ ∂v/∂ξ + ∇ₛu·∇ₛv) dξ dΩ
    """
    domain, count, nodes = surface.domain, len(surface.masses), len(grid.radii)
    u, v = ufl.TrialFunction(surface.linear), ufl.TestFunction(surface.linear)
    n = ufl.FacetNormal(domain.mesh)
    along = ufl.dot(ufl.grad(u), ufl.grad(v)) - ufl.dot(ufl.grad(u), n) * ufl.dot(ufl.grad(v), n)
    beltrami = matrix(along * domain.ds(4, Boundary.GRAIN)).ptap(surface.vertices)  # at any radius

    radius, first = surface.of_grains(radii), beltrami.owner_range[0]
    shape = count, beltrami.size[1]
    lateral = sparse.csr_array(beltrami.getValuesCSR()[::-1], shape=shape)
    lateral = sparse.diags_array(density * radius * domain.copies) @ lateral
    # The outermost shell's share goes to the next, which keeps the fluid's matrix sparse.
    shells = grid.weights / (3 * grid.radii**2)
    shells = np.concatenate([shells[:-2], [shells[-2:].sum(), 0]])
    lines = sparse.coo_array(
        (surface.masses / radius**2, (np.arange(count), first + np.arange(count))), shape
    )
    whole = sparse.coo_array(
        sparse.kron(lines, sparse.coo_array(grid.stiffness))
        + sparse.kron(lateral, sparse.diags_array(shells))
    )
    size = count * nodes
    levels = np.arange(1, nodes + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    return Interior(
        surface,
        masses=np.outer(surface.masses, grid.weights).ravel(),
        stiffness=sparse_matrix(domain.comm, whole.row, whole.col, whole.data, (size, size)),
        on_surface=np.tile(np.arange(nodes) == nodes - 1, count),
        keys=(surface.keys[:, None] + levels).ravel(),
        below=np.repeat(np.arange(count), nodes),
        depth=np.tile(1 - grid.radii**2, count),
        drawing=partial(sphere_cells, domain, surface.linear, surface.is_on, centres, grid.radii),
    )


def with_interior(
    fluid: Discretisation,
    grains: Interior,
    pores: float,
    pore_diffusivity: float,
    surface_diffusivity: float,
) -> Discretisation:
    """The system for the fluid and the grains, in place of ``fluid``. ``pores`` is ε_p/ρ_a.

    ∫_grains v (ε_p ∂c_p/∂t + ρ_a ∂q/∂t) + ∫_grains (ε_p D_p ∇c_p + ρ_a D_s ∇q)·∇v
    """
    comm, inside, masses = fluid.comm, ~grains.on_surface, grains.masses
    is_fluid = np.arange(len(fluid.volumes) + inside.sum()) < len(fluid.volumes)
    of_fluid, of_inside = (_transposed(selection(comm, mask)) for mask in (is_fluid, ~is_fluid))
    sampling = selection(comm, grains.on_surface).matMult(
        grains.surface.from_fluid.matMult(of_fluid)
    )
    sampling.axpy(1, selection(comm, inside).matMult(of_inside))
    spreading = _transposed(sampling)

    def widened(part: PETSc.Mat, of_grains: PETSc.Mat, factor: float) -> PETSc.Mat:
        whole = of_fluid.transposeMatMult(part.matMult(of_fluid)).copy()
        part.destroy()
        whole.axpy(factor or 1e-200, spreading.matMult(of_grains))  # the pattern must be there
        free_dropped(comm)
        return whole

    migration = spreading.matMult(grains.stiffness).copy()
    migration.scale(surface_diffusivity)
    own = grains.stiffness.getDiagonal().array.copy()
    pad, in_grains = (0, int(inside.sum())), pores * product(spreading)(masses)
    emphasis = np.broadcast_to(fluid.node_emphasis, fluid.nodes)

    def exchange(alpha: float) -> Floats:
        """As if a node's neighbours stood still."""
        support = pores * (alpha * masses + pore_diffusivity * own)
        return (alpha * masses + surface_diffusivity * own) / np.maximum(support, 1e-300)

    return replace(
        fluid,
        storage=widened(fluid.storage, scaled_rows(sampling.copy(), masses), pores),
        transport=widened(
            fluid.transport, grains.stiffness.matMult(sampling), pores * pore_diffusivity
        ),
        sampling=sampling,
        spreading=spreading,
        migration=migration if surface_diffusivity else None,
        adsorbent=masses,
        inflow=np.pad(fluid.inflow, pad),
        outflow=np.pad(fluid.outflow, pad),
        volumes=np.pad(fluid.volumes, pad) + in_grains,
        in_grains=in_grains,
        losses=np.pad(fluid.losses, pad) if np.ndim(fluid.losses) else 0.0,
        coarse=fluid.coarse and _coarse_space(fluid.coarse, grains, of_fluid, of_inside),
        node_emphasis=np.pad(emphasis, pad, constant_values=PROFILE_EMPHASIS**2),
        site_emphasis=_SITE_EMPHASIS,
        interior=pad[1],
        exchange=exchange,
    )


def with_conduction(
    fluid: Discretisation, grains: Interior, capacity: float, diffusivity: float
) -> Discretisation:
    """The same for the heat in grains that bind on their surface, where the sites then stay.

    ρ_a c_a ∂T/∂t = ∇·(λ_a ∇T)

    ``capacity`` is c_a/(ρ_f c_f), and ``diffusivity`` is λ_a/(ρ_a c_a).
    """
    whole = with_interior(fluid, grains, capacity, diffusivity, 0.0)
    sampling = fluid.sampling.matMult(
        _transposed(selection(whole.comm, np.arange(whole.nodes) < fluid.nodes))
    )
    return replace(
        whole,
        sampling=sampling,
        spreading=PETSc.Mat().createTranspose(sampling),
        adsorbent=fluid.adsorbent,
        site_emphasis=fluid.site_emphasis,
        exchange=None,
    )


def _coarse_space(
    linear: PETSc.Mat, grains: Interior, of_fluid: PETSc.Mat, of_inside: PETSc.Mat
) -> PETSc.Mat:
    """The fluid's linear elements, and one more unknown under each vertex that has nodes below."""
    surface, inside = grains.surface, ~grains.on_surface
    comm, count = surface.domain.comm, len(surface.masses)
    used, own = np.unique(grains.below[inside], return_inverse=True)
    is_vertex = np.arange(linear.local_size[1] + len(used)) < linear.local_size[1]
    of_vertices, of_own = (_transposed(selection(comm, mask)) for mask in (is_vertex, ~is_vertex))
    rows, depth = np.arange(inside.sum()), grains.depth[inside]
    deep, shallow = (
        sparse_matrix(comm, rows, (comm.exscan(size) or 0) + columns, share, (len(rows), size))
        for columns, size, share in ((own, len(used), depth), (used[own], count, 1 - depth))
    )
    interior = deep.matMult(of_own).copy()
    interior.axpy(1, shallow.matMult(surface.from_vertices).matMult(of_vertices))
    whole = of_fluid.transposeMatMult(linear.matMult(of_vertices)).copy()
    whole.axpy(1, of_inside.transposeMatMult(interior))
    return whole


def _transposed(original: PETSc.Mat) -> PETSc.Mat:
    return original.transpose(PETSc.Mat())
