"""A bed that the user has meshed. Its ``column`` is the cylinder of equal length and volume."""

import math
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from packsorb.base import Floats, InputError, fail_together, log
from packsorb.base.hashing import digest
from packsorb.geometry.beds.bed import Bed, MeshOptions
from packsorb.geometry.formats.mesh_files import MeshedBed
from packsorb.geometry.meshes.refining import refined, refined_solid
from packsorb.geometry.meshes.slabs import Slabs
from packsorb.geometry.meshes.solid import Solid
from packsorb.geometry.packings.column import Column


@dataclass(frozen=True, eq=False, kw_only=True)
class MeshBed(Bed):
    found: MeshedBed  # with its meshes on rank 0 only

    @classmethod
    def of(cls, found: MeshedBed) -> "MeshBed":
        fingerprint = found.mesh.fingerprint()
        if isinstance(found.solid, Solid):
            fingerprint = digest(fingerprint, found.solid.fingerprint())
        return cls(
            column=Column("cylinder", found.length, math.sqrt(found.area / math.pi)),
            porosity=found.porosity,
            adsorbent_fraction=1 - found.porosity,
            particle_diameter=found.particle_diameter,
            fingerprint=fingerprint,
            particles=found.particles,
            origin="the file at packing.path",
            found=found,
        )

    def __getstate__(self) -> dict[str, object]:
        """The other ranks get the bed without its meshes."""
        none, solid = np.arange(0), self.found.solid
        if isinstance(solid, Solid):
            solid = solid.emptied()
        found = replace(self.found, mesh=self.found.mesh.select(none), solid=solid)
        return vars(self) | {"found": found}

    def true_radii(self) -> Floats:
        return 3 * self.found.volume_per_area

    def grain_volumes(self) -> Floats:
        return self.found.grain_volumes

    def estimate_cells(self, options: MeshOptions) -> int | None:
        return len(self.found.mesh.cells) * parts**3 if (parts := _parts(options)) > 1 else None

    def mesh(self, options: MeshOptions, comm: MPI.Intracomm) -> Slabs:
        if (parts := _parts(options)) > 1:
            log.info("Cutting each edge of the mesh into %s parts", parts)
        with fail_together(comm):
            return Slabs.of(refined(self.found.mesh, parts), comm)

    def solid(self, options: MeshOptions) -> Solid:
        if isinstance(self.found.solid, str):
            raise InputError(self.found.solid)
        parts = _parts(options)
        return refined_solid(self.found.solid, refined(self.found.mesh, parts), parts)

    def volume_per_area(self) -> Floats:
        return self.found.volume_per_area

    def inlet_area(self) -> float:
        return self.found.inlet_area


def _parts(options: MeshOptions) -> int:
    """Into how many each edge is cut. A refinement that is nearly whole is not rounded up."""
    return max(math.ceil(options.refinement - 0.21), 1)
