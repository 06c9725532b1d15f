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
    per_layer: int = key(_COUNT)
    layers: int = key(_COUNT)
    particle_radius: float = key(LENGTH, usual=_GRAIN_SIZE)


@dataclass(frozen=True, kw_only=True)
class CubicPacking:
    kind: ClassVar[Literal["cubic"]] = "cubic"
    cells_across: int = key(_COUNT)
    porosity: float = key(POROSITY)


@dataclass(frozen=True, kw_only=True)
class RandomPacking:
    """``size_spread`` is the standard deviation over the mean: of radii, or of pellets' lengths."""

    kind: ClassVar[Literal["random"]] = "random"
    particle_radius: float = key(LENGTH, usual=_GRAIN_SIZE)
    seed: int = key(Whole(0, 2**53 - 1), 0)
    count: int | None = key(_COUNT, None)
    size_spread: float = key(Number("", 0, 0.4), 0.0)
    shrink: float | None = key(_SHRINK, None)
    particle_shape: Literal["sphere", "cylinder"] | None = key(Word(("sphere", "cylinder")), None)
    particle_length: float | None = key(LENGTH, None, _GRAIN_SIZE)


@dataclass(frozen=True, kw_only=True)
class FilePacking:
    """``unit`` is one file unit, by default the header's or 1 m. ``crop`` is in file units."""

    kind: ClassVar[Literal["file"]] = "file"
    path: Path = key(File())  # noqa: RUF009
    unit: float | None = key(_FILE_UNIT, None)
    axis: Literal["x", "y", "z"] | None = key(Word(("x", "y", "z")), None)
    particle_radius: float | None = key(LENGTH, None, _GRAIN_SIZE)
    crop: tuple[float, float] | None = key(
        Row((_COORDINATE, _COORDINATE), "[from, to], two bare numbers in file units"), None
    )
    crop_radius: float | None = key(LENGTH, None)
    shrink: float | None = key(_SHRINK, None)


@dataclass(frozen=True, kw_only=True)
class MeshPacking:
    kind: ClassVar[Literal["mesh"]] = "mesh"
    path: Path = key(File())  # noqa: RUF009
    unit: float = key(_FILE_UNIT, 1.0)
    groups: tuple[tuple[str, str], ...] | None = key(
        Roles(("inlet", "outlet", "wall", "grains", "fluid")), None
    )


@dataclass(frozen=True, kw_only=True)
class ImagePacking:
    """``shape``, ``region`` and ``axis`` are of the array as (z, y, x)."""

    kind: ClassVar[Literal["image"]] = "image"
    path: Path = key(File())  # noqa: RUF009
    voxel: float = key(LENGTH, usual=(1e-9, 5e-3, "µm"))
    shape: tuple[int, int, int] | None = key(Row((_INDEX,) * 3, "[z, y, x], in voxels"), None)
    dtype: str | None = key(NumberType(), None)
    axis: Literal["x", "y", "z"] | None = key(Word(("x", "y", "z")), None)
    region: tuple[int, int, int, int, int, int] | None = key(
        Row((_INDEX,) * 6, "[z from, z to, y from, y to, x from, x to], in voxels"), None
    )
    binning: int = key(Whole(1, 64), 1)
    threshold: float | None = key(_COORDINATE, None)
    solid: Literal["bright", "dark"] | None = key(Word(("bright", "dark")), None)
    grains: Literal["as-scanned", "spheres"] = key(Word(("as-scanned", "spheres")), "as-scanned")
    shrink: float | None = key(_SHRINK, None)


@dataclass(frozen=True, kw_only=True)
class SurfacePacking:
    kind: ClassVar[Literal["surface"]] = "surface"
    path: Path = key(File())  # noqa: RUF009
    unit: float = key(_FILE_UNIT, 1.0)
    axis: Literal["x", "y", "z"] | None = key(Word(("x", "y", "z")), None)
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
