"""A bed of spheres, which packsorb meshes itself."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from mpi4py import MPI

import numpy as np

from packsorb.base import Floats, log
from packsorb.base.hashing import digest
from packsorb.geometry.beds.bed import Bed, MeshOptions, Plug
from packsorb.geometry.meshes.curving import Projection
from packsorb.geometry.meshes.layers import add_layers
from packsorb.geometry.meshes.mesh_size import estimate_cells
from packsorb.geometry.meshes.meshing import mesh_in_slabs
from packsorb.geometry.meshes.slabs import Slabs
from packsorb.geometry.meshes.surfaces import project
from packsorb.geometry.meshes.tetrahedra import Sizes
from packsorb.geometry.packings.packing import Packing
from packsorb.geometry.packings.porosity import (
    bed_extent,
    bed_porosity,
    depths_by_ring,
    radial_porosity,
)


@dataclass(frozen=True, eq=False, kw_only=True)
class SphereBed(Bed):
    packing: Packing
    #: At the standard resolution. These suit an irregular bed, whose error lies in the open pores.
    sizes: Sizes = Sizes(largest=0.5, contact=1.3)  # noqa: RUF009

    has_own_mesh = True

    @classmethod
    def of(cls, packing: Packing, **others: Any) -> "SphereBed":
        shared = ("column", "porosity", "adsorbent_fraction", "particle_diameter", "particles")
        others |= {name: getattr(packing, name) for name in shared}
        fingerprint = digest(packing.column, packing.pattern, packing.centres, packing.radii)
        return cls(packing=packing, fingerprint=fingerprint, **others)

    def plug(self) -> Plug:
        packing, radii = self.packing, self.packing.true_radii
        return Plug(
            *bed_extent(packing),
            porosity=bed_porosity(packing),
            true_porosity=bed_porosity(packing, before_shrinking=True),
            true_diameter=float(2 * np.sum(radii**3) / np.sum(radii**2)),
            mean_shrink=1 - float(np.mean(packing.radii / radii)),
        )

    def true_radii(self) -> Floats:
        return self.packing.true_radii

    def packed_volume(self) -> float:
        """That of the column if the spheres fill it, and else that of their plug."""
        x, radii = self.packing.centres[:, 0], self.packing.radii
        clear = self.column.length - ((x + radii).max() - (x - radii).min())
        start, end = bed_extent(self.packing)
        is_full = clear < 1.5 * self.particle_diameter
        return self.column.volume if is_full else self.column.area * (end - start)

    def period(self) -> float | None:
        return 2 * self.packing.pattern.step if self.packing.pattern else None

    def radial_porosity(self, wall_distances: Floats) -> Floats:
        return radial_porosity(self.packing, wall_distances)

    def depths_by_ring(self, edges: Floats) -> Floats:
        return depths_by_ring(self.packing, edges)

    def geometry(self) -> Packing:
        return self.packing

    def spheres(self) -> dict[str, Floats]:
        columns = *self.packing.centres.T, self.packing.radii, self.packing.true_radii
        names = ("x_m", "y_m", "z_m", "radius_m", "radius_before_shrinking_m")
        return dict(zip(names, columns, strict=True))

    def plane_height(self) -> float:
        """Through the axis, or through the nearest row of a cubic array's spheres."""
        across = self.packing.pattern.cells_across if self.packing.pattern else 1
        return 0.0 if across % 2 else self.column.half_width / across

    def copies(self, options: MeshOptions) -> int:
        pattern = self.packing.pattern
        return 2 * pattern.mirrors if pattern and options.use_symmetry else 1

    def estimate_cells(self, options: MeshOptions) -> int:
        sizes = self.sizes.refined(options.refinement)
        return estimate_cells(self.packing, sizes, options.use_symmetry, options.layer)

    def mesh(self, options: MeshOptions, comm: MPI.Intracomm) -> Slabs:
        log.info("Meshing %s spheres", f"{self.particles:,}")
        sizes = self.sizes.refined(options.refinement)
        return mesh_in_slabs(self.packing, sizes, options.degree, options.use_symmetry, comm)

    def with_layer(self, slabs: Slabs) -> Slabs:
        return add_layers(slabs, self.packing)

    def projection(self) -> Projection:
        return partial(project, self.packing.in_units_of(self.packing.particle_diameter / 2))

    def volume_per_area(self) -> Floats:
        return self.packing.volume_per_area
