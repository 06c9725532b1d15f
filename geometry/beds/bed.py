"""What the models need to know of a bed, whatever its grains are and wherever it came from."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from mpi4py import MPI

import numpy as np

from packsorb.base import Floats, Integers
from packsorb.geometry.meshes.curving import Projection
from packsorb.geometry.meshes.slabs import Slabs
from packsorb.geometry.meshes.solid import Solid
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.packing import Packing
from packsorb.geometry.scans.scanned import Account
from packsorb.geometry.shapes.grains import Grains

type Geometry = Packing | Grains


@dataclass(frozen=True)
class MeshOptions:
    """``refinement`` divides the standard sizes, and ``layer`` puts thin cells on the solid.

    Last, each edge is cut into ``parts``.
    """

    refinement: float
    degree: int
    use_symmetry: bool
    layer: bool = False
    parts: int = 1


class Plug(NamedTuple):
    """A bed without the clear space at its ends, and as it was before its grains were shrunk."""

    start: float
    end: float
    porosity: float
    true_porosity: float
    true_diameter: float
    mean_shrink: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Bed:
    """A bed that is known only by its porosity, and the base of those whose grains are known.

    Units are SI. ``porosity`` and ``adsorbent_fraction`` are shares of the whole column. They do
    not add up to 1 where grains were shrunk. ``fingerprint`` changes whenever the geometry does,
    and ``origin`` names what can change it while the case stays the same, if anything can.
    """

    column: Column
    porosity: float
    adsorbent_fraction: float
    particle_diameter: float
    fingerprint: str
    particles: int | None = None
    origin: str | None = "the geometry of the bed"
    relative_sizes: tuple[float, ...] = (1.0,)  # of unresolved grains, over their Sauter mean
    porosity_source: str | None = None  # if it is only an estimate
    scan: Account | None = None

    #: Is the mesh our own? Of the ``MeshOptions``, only the refinement acts on any other.
    has_own_mesh: ClassVar[bool] = False

    def plug(self) -> Plug:
        return Plug(0.0, self.column.length, self.porosity, self.porosity, self.particle_diameter)

    def true_radii(self) -> Floats:
        """A sample of the grains' radii before shrinking, as spheres of their volume per area."""
        return self.particle_diameter / 2 * np.array(self.relative_sizes)

    def grain_volumes(self) -> Floats:
        """In proportion to the adsorbent that each of the ``true_radii`` stands for."""
        return self.true_radii() ** 3

    def grain_volume(self) -> float:
        """The mean, before shrinking."""
        return float(4 / 3 * np.pi * np.mean(self.true_radii() ** 3))

    @property
    def shape_factor(self) -> float:
        """The mean time of diffusion into the grains, over that into spheres of ``true_radii``."""
        return 1.0

    def packed_volume(self) -> float:
        """The volume that a laboratory would call the bed's."""
        return self.column.volume

    def period(self) -> float | None:
        """The length after which a regular array repeats."""
        return None

    def radial_porosity(self, wall_distances: Floats) -> Floats | None:
        return None

    def depths_by_ring(self, edges: Floats) -> Floats:
        """The adsorbent's volume over its surface, between distances ``edges`` from the wall."""
        raise NotImplementedError

    def geometry(self) -> Geometry | None:
        """The grains, if their shapes are known apart from a mesh."""
        return None

    def spheres(self) -> dict[str, Floats] | None:
        """The columns of grains.csv, if the grains are spheres."""
        return None

    def plane_height(self) -> float:
        """z of the lengthwise plane that shows the grains best."""
        return 0.0

    def copies(self, options: MeshOptions) -> int:
        """How many images of the mesh make the whole column."""
        return 1

    def estimate_cells(self, options: MeshOptions) -> int | None:
        """None if the mesh is there already."""
        return None

    def mesh(self, options: MeshOptions, comm: MPI.Intracomm) -> Slabs:
        """The mesh of the pores, still without a layer."""
        raise NotImplementedError

    def solid(self, options: MeshOptions) -> Solid | None:
        """The grains' own cells, if they come with the bed. Only rank 0 holds them."""
        return None

    def with_layer(self, slabs: Slabs) -> Slabs:
        raise NotImplementedError

    def projection(self) -> Projection | None:
        """Onto the true surfaces, in the mesh's unit, if those are known better than by a mesh."""
        return None

    def volume_per_area(self) -> Floats:
        """For each grain, the volume of adsorbent behind a unit of its meshed surface."""
        raise NotImplementedError

    def behind_faces(
        self, grains: Integers, middles: Floats, areas: Floats, comm: MPI.Intracomm
    ) -> Floats:
        """``volume_per_area`` for each of this rank's faces on those ``grains``."""
        return self.volume_per_area()[grains]

    def inlet_area(self) -> float:
        return self.column.area
