"""A bed that the user has meshed. Its ``column`` is the cylinder of equal length and volume."""

import math
from dataclasses import dataclass, replace

import numpy as np

from packsorb.base import Floats
from packsorb.geometry.beds.bed import Bed, MeshOptions
from packsorb.geometry.formats.mesh_files import MeshedBed
from packsorb.geometry.meshes.mesh import Mesh
from packsorb.geometry.packings.column import Column


@dataclass(frozen=True, eq=False, kw_only=True)
class MeshBed(Bed):
    found: MeshedBed  # with its mesh on rank 0 only

    @classmethod
    def of(cls, found: MeshedBed) -> "MeshBed":
        return cls(
            column=Column("cylinder", found.length, math.sqrt(found.area / math.pi)),
            porosity=found.porosity,
            adsorbent_fraction=1 - found.porosity,
            particle_diameter=found.particle_diameter,
            fingerprint=found.mesh.fingerprint(),
            particles=found.particles,
            origin="the file at packing.path",
            found=found,
        )

    def __getstate__(self) -> dict[str, object]:
        """The other ranks get the bed without its mesh."""
        return vars(self) | {
            "found": replace(self.found, mesh=self.found.mesh.select(np.arange(0)))
        }

    def mesh(self, options: MeshOptions) -> Mesh:
        return self.found.mesh

    def volume_per_area(self) -> Floats:
        return self.found.volume_per_area

    def inlet_area(self) -> float:
        return self.found.inlet_area
