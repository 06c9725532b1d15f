"""A bed of grains of any shape, which packsorb meshes itself."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mpi4py import MPI

import numpy as np

from packsorb.base import ComputationError, Floats, Integers, log
from packsorb.geometry.beds.bed import Bed, MeshOptions, Plug
from packsorb.geometry.meshes.layers import add_layers
from packsorb.geometry.meshes.slabs import Slabs
from packsorb.geometry.meshes.tetrahedra import Sizes
from packsorb.geometry.packings.column import Column
from packsorb.geometry.shapes import meshing, profiles
from packsorb.geometry.shapes.grains import Grains
from packsorb.geometry.shapes.shape_factor import shape_factor

_SIZES = Sizes(largest=0.5, contact=1.3)
# Of its share of the adsorbent, a cut keeps this much, so that no site is without mass.
_BEHIND_A_CUT = 1e-4


@dataclass(frozen=True, eq=False, kw_only=True)
class ShapedBed(Bed):
    grains: Grains

    has_own_mesh = True

    @classmethod
    def of(cls, grains: Grains, **others: Any) -> "ShapedBed":
        """A rectangular duct counts as the square of its area, except in the mesh."""
        column = Column(grains.column.shape, grains.column.length, grains.column.half_width)
        return cls(
            column=column,
            porosity=float(1 - grains.volumes.sum() / column.volume),
            adsorbent_fraction=float(grains.true_volumes.sum() / column.volume),
            particle_diameter=grains.particle_diameter,
            fingerprint=grains.fingerprint(),
            particles=grains.particles,
            grains=grains,
            **others,
        )

    def geometry(self) -> Grains:
        return self.grains

    def plug(self) -> Plug:
        grains, (start, end) = self.grains, self.grains.extent()
        longer, true = self.column.length / (end - start), grains.true_volumes
        return Plug(
            start,
            end,
            porosity=1 - (1 - self.porosity) * longer,
            true_porosity=1 - self.adsorbent_fraction * longer,
            true_diameter=float(2 * true.sum() / np.sum(true / grains.true_radii)),
            mean_shrink=1 - float(np.average(np.cbrt(grains.volumes / true), weights=true)),
        )

    def true_radii(self) -> Floats:
        return self.grains.true_radii

    def grain_volumes(self) -> Floats:
        return self.grains.true_volumes

    def grain_volume(self) -> float:
        return float(self.grains.true_volumes.mean())

    @cached_property
    def shape_factor(self) -> float:
        return shape_factor(self.grains)

    def packed_volume(self) -> float:
        clear = self.column.length - np.ptp(self.grains.points[:, 0])
        is_full = clear < 1.5 * self.particle_diameter
        return self.column.area * (self.column.length if is_full else np.ptp(self.grains.extent()))

    def radial_porosity(self, wall_distances: Floats) -> Floats:
        return profiles.radial_porosity(self.grains, wall_distances)

    def depths_by_ring(self, edges: Floats) -> Floats:
        return profiles.depths_by_ring(self.grains, edges)

    def estimate_cells(self, options: MeshOptions) -> int:
        return meshing.estimate_cells(
            self.grains, _SIZES.refined(options.refinement), options.layer
        )

    def mesh(self, options: MeshOptions, comm: MPI.Intracomm) -> Slabs:
        log.info("Meshing %s grains", f"{self.particles:,}")
        sizes = _SIZES.refined(options.refinement)
        return meshing.mesh_grains(self.grains, sizes, options.degree, comm)

    def with_layer(self, slabs: Slabs) -> Slabs:
        try:
            return add_layers(slabs, None)
        except ComputationError:
            log.warning(
                "These grains leave no room for a layer of thin cells, so the mesh has none. A "
                "higher run.refinement resolves the film too."
            )
            return slabs

    def volume_per_area(self) -> Floats:
        return self.grains.true_volumes / self.grains.open_areas

    def behind_faces(
        self, grains: Integers, middles: Floats, areas: Floats, comm: MPI.Intracomm
    ) -> Floats:
        """A mesh only nearly has these grains' area, so each one's volume is shared out over it."""
        shares = np.ones(len(grains))
        if self.grains.is_sealed.any():
            is_cut = self.grains.is_sealed[self.grains.tree.nearest(middles, grains)[1]]
            shares[is_cut] = _BEHIND_A_CUT
        totals = comm.allreduce(np.bincount(grains, shares * areas, self.grains.particles) + 0.0)
        return shares * (self.grains.true_volumes / totals)[grains]
