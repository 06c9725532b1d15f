"""The keys under [packing], for each of its kinds."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal, get_args

from packsorb.base import InputError
from packsorb.base.keys import File, Number, NumberType, Roles, Row, Whole, Word, key
from packsorb.base.limits import MAX_SPHERES, USUAL_RADII

LENGTH = Number("m", 1e-10, 1e4)
POROSITY = Number("", 0.001, 0.999)
_FILE_UNIT = Number("m", 1e-12, 1e4)
_COORDINATE = Number("", -Number.high)
_GRAIN_SIZE = (*USUAL_RADII, "mm")
_COUNT, _INDEX = Whole(1, MAX_SPHERES), Whole(0, 10**6)
_SHRINK = Number("", 0, 0.5)
_ASPECTS = 0.3, 6.0


@dataclass(frozen=True, kw_only=True)
class LayeredPacking:
    kind: ClassVar[Literal["layered"]] = "layered"
    #: The number of spheres in each ring.
    per_layer: int = key(_COUNT)
    #: The number of rings.
    layers: int = key(_COUNT)
    #: The radius of the spheres.
    particle_radius: float = key(LENGTH, usual=_GRAIN_SIZE)


@dataclass(frozen=True, kw_only=True)
class CubicPacking:
    kind: ClassVar[Literal["cubic"]] = "cubic"
    #: The number of cubic cells across the duct.
    cells_across: int = key(_COUNT)
    #: The porosity of one cell. Below 0.478 the spheres come too close, and are refused.
    porosity: float = key(POROSITY)


@dataclass(frozen=True, kw_only=True)
class RandomPacking:
    kind: ClassVar[Literal["random"]] = "random"
    #: The mean radius, before shrinking.
    particle_radius: float = key(LENGTH, usual=_GRAIN_SIZE)
    #: Each seed gives its own bed.
    seed: int = key(Whole(0, 2**53 - 1), 0)
    #: The number of grains. By default they fill the column.
    count: int | None = key(_COUNT, None)
    #: The standard deviation of the radii, or of pellets' lengths, over their mean.
    size_spread: float = key(Number("", 0, 0.4), 0.0)
    #: The share of its radius that every sphere loses. By default each loses what its contacts
    #: need.
    shrink: float | None = key(_SHRINK, None)
    #: By default the grains are spheres.
    particle_shape: Literal["sphere", "cylinder"] | None = key(Word(("sphere", "cylinder")), None)
    #: The length of a cylindrical pellet.
    particle_length: float | None = key(LENGTH, None, _GRAIN_SIZE)


@dataclass(frozen=True, kw_only=True)
class FilePacking:
    kind: ClassVar[Literal["file"]] = "file"
    #: An `.xyzd` file, a DEM code's export or a table.
    path: Path = key(File())  # noqa: RUF009
    #: The length of one file unit, such as `"mm"` or `"12.5 µm"`. By default it is that which the
    #: file declares, or else 1 m.
    unit: float | None = key(_FILE_UNIT, None)
    #: The file's direction of flow. By default it is found.
    axis: Literal["x", "y", "z"] | None = key(Word(("x", "y", "z")), None)
    #: One radius for every sphere, in place of the file's. It is not in file units.
    particle_radius: float | None = key(LENGTH, None, _GRAIN_SIZE)
    #: Keeps the spheres whose centres lie in this range along the axis.
    crop: tuple[float, float] | None = key(
        Row((_COORDINATE, _COORDINATE), "[from, to], two bare numbers in file units"), None
    )
    #: Cuts a column of this radius, or half side, from a wider bed or a periodic box. It is not in
    #: file units.
    crop_radius: float | None = key(LENGTH, None)
    #: The share of its radius that every sphere loses. By default each loses what its contacts
    #: need.
    shrink: float | None = key(_SHRINK, None)


@dataclass(frozen=True, kw_only=True)
class MeshPacking:
    kind: ClassVar[Literal["mesh"]] = "mesh"
    #: A Gmsh `.msh` file.
    path: Path = key(File())  # noqa: RUF009
    #: The length of one file unit.
    unit: float = key(_FILE_UNIT, 1.0)
    #: Says which physical groups are which. By default they go by their names.
    groups: tuple[tuple[str, str], ...] | None = key(
        Roles(("inlet", "outlet", "wall", "grains", "fluid")), None
    )


@dataclass(frozen=True, kw_only=True)
class ImagePacking:
    """``shape``, ``region`` and ``axis`` are of the array as (z, y, x)."""

    kind: ClassVar[Literal["image"]] = "image"
    #: A TIFF stack, a folder of slices, an `.npy` file or a raw file.
    path: Path = key(File())  # noqa: RUF009
    #: The side of a voxel.
    voxel: float = key(LENGTH, usual=(1e-9, 5e-3, "µm"))
    #: The size of a raw file.
    shape: tuple[int, int, int] | None = key(Row((_INDEX,) * 3, "[z, y, x], in voxels"), None)
    #: The type of a raw file's numbers.
    dtype: str | None = key(NumberType(), None)
    #: The direction of flow, in the array as (z, y, x). By default it is the longest.
    axis: Literal["x", "y", "z"] | None = key(Word(("x", "y", "z")), None)
    #: The part of the scan to use, counted from 0 and without each end.
    region: tuple[int, int, int, int, int, int] | None = key(
        Row((_INDEX,) * 6, "[z from, z to, y from, y to, x from, x to], in voxels"), None
    )
    #: Averages so many voxels along each axis into one. `voxel` stays that of the file.
    binning: int = key(Whole(1, 64), 1)
    #: The grey at the grains' surface. By default it is found.
    threshold: float | None = key(_COORDINATE, None)
    #: How the grains look beside the pores. By default they are bright.
    solid: Literal["bright", "dark"] | None = key(Word(("bright", "dark")), None)
    #: Whether the grains keep their shapes, or spheres are fitted to them.
    grains: Literal["as-scanned", "spheres"] = key(Word(("as-scanned", "spheres")), "as-scanned")
    #: For fitted spheres, the share of its radius that each loses. By default it is what its
    #: contacts need.
    shrink: float | None = key(_SHRINK, None)


@dataclass(frozen=True, kw_only=True)
class SurfacePacking:
    kind: ClassVar[Literal["surface"]] = "surface"
    #: An STL, OBJ or PLY file, or a folder of them.
    path: Path = key(File())  # noqa: RUF009
    #: The length of one file unit.
    unit: float = key(_FILE_UNIT, 1.0)
    #: The file's direction of flow. By default it is found.
    axis: Literal["x", "y", "z"] | None = key(Word(("x", "y", "z")), None)
    #: The share of its size that every grain loses. By default each loses what its contacts need.
    shrink: float | None = key(_SHRINK, None)


type AnyPacking = (
    LayeredPacking
    | CubicPacking
    | RandomPacking
    | FilePacking
    | MeshPacking
    | ImagePacking
    | SurfacePacking
)

PACKINGS: dict[str, type] = {packing.kind: packing for packing in get_args(AnyPacking.__value__)}


def is_from_a_file(packing: AnyPacking) -> bool:
    """Then the file fixes the grains' sizes, and may supply the column."""
    return hasattr(packing, "path")


def has_shaped_grains(packing: AnyPacking) -> bool:
    """Does packsorb mesh grains that are not spheres?"""
    if packing.kind == "image":
        return packing.grains != "spheres"
    return packing.kind == "surface" or getattr(packing, "particle_shape", None) == "cylinder"


def check_packing(packing: AnyPacking) -> None:
    """What ties one of its keys to another."""
    if packing.kind == "file" and (crop := packing.crop) and crop[0] >= crop[1]:
        raise InputError(f"packing.crop = {list(crop)} must go from low to high.")
    if packing.kind == "image" and packing.shrink is not None and packing.grains != "spheres":
        raise InputError(
            'packing.shrink needs packing.grains = "spheres". Grains as they were scanned are not '
            "shrunk, but flattened at their contacts."
        )
    if packing.kind != "random":
        return
    if (packing.particle_shape == "cylinder") != (packing.particle_length is not None):
        raise InputError(
            'packing.particle_shape = "cylinder" and packing.particle_length need each other.'
        )
    aspect = (packing.particle_length or 0) / (2 * packing.particle_radius)
    if aspect and not _ASPECTS[0] <= aspect <= _ASPECTS[1]:
        raise InputError(
            f"packing.particle_length is {aspect:.3g} times the pellets' diameter, and may be "
            f"{_ASPECTS[0]:g} to {_ASPECTS[1]:g} times it."
        )
