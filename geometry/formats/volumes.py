"""A tomogram as (z, y, x): a TIFF stack, a folder of slices, a .npy file or raw voxels."""

import logging
import math
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from packsorb.base import Floats, InputError, log

MOST_VOXELS = 2**27  # 512³, once cropped and binned
_FEWEST = 8  # along each axis
_SLICES = ".tif", ".tiff", ".png", ".bmp", ".jpg", ".jpeg"
_RAW = ".raw", ".bin", ".vol", ".dat", ".img"

type Region = tuple[int, int, int, int, int, int]


@dataclass(frozen=True)
class _Stack:
    """Slices that are read one by one, so that only a region of a large scan is ever held."""

    shape: tuple[int, ...]
    read: Callable[[int], np.ndarray]


def scan_files(path: Path) -> list[Path]:
    """The file, or a folder's slices in the order of their numbers."""
    if not path.is_dir():
        if not path.is_file():
            raise InputError(f"There is no scan at {path}.")
        return [path]
    series: dict[str, list[Path]] = {}
    for file in path.iterdir():
        if file.suffix.lower() in _SLICES and not file.name.startswith("."):
            series.setdefault(re.sub(r"\d+", "#", file.name.lower()), []).append(file)
    names = sorted(series, key=lambda name: -len(series[name]))
    if not names or len(series[names[0]]) < 2:
        raise InputError(f"{path} holds no numbered slices as {', '.join(_SLICES)}.")
    if len(names) > 1 and len(series[names[1]]) > 3:
        raise InputError(
            f"{path} holds two series of slices, {names[0]} and {names[1]}. Give each a folder."
        )
    if others := [file.name for name in names[1:] for file in series[name]]:
        log.warning(f"In {path}, {', '.join(sorted(others))} are taken to be no slices.")
    numbered = sorted(([*map(int, re.findall(r"\d+", f.name))], f) for f in series[names[0]])
    steps = np.diff([numbers for numbers, _ in numbered], axis=0).sum(axis=1)
    if (uneven := np.flatnonzero(steps != steps.min())).size:
        raise InputError(f"In {path}, a slice is missing after {numbered[uneven[0]][1].name}.")
    if steps[0] != 1:
        log.warning(
            f"The slices of {path} are numbered in steps of {steps[0]}, and taken to touch."
        )
    return [file for _, file in numbered]


def read_volume(
    path: Path,
    shape: tuple[int, int, int] | None = None,
    dtype: str | None = None,
    region: Region | None = None,
    binning: int = 1,
    most: int = MOST_VOXELS,
) -> Floats:
    """The ``region`` (z from, z to, y from, …), with blocks of ``binning``³ voxels averaged."""
    files = scan_files(path)
    with _refusing(path), ExitStack() as closing:
        stack = _open(path, files, shape, dtype, closing)
        if len(stack.shape) != 3 or min(stack.shape) < _FEWEST:
            raise InputError(
                f"it has the shape {' × '.join(map(str, stack.shape))}, and a scan needs three "
                f"axes of {_FEWEST} voxels or more. For single slices, give their folder"
            )
        z, y, x = _ranges(stack.shape, region, binning, most)
        volume: np.ndarray = np.zeros([len(own) // binning for own in (z, y, x)], np.float32)
        for k, index in enumerate(z):
            if (plane := _grey(stack.read(index))).shape != stack.shape[1:]:
                raise InputError(f"slice {index} has {plane.shape} voxels, unlike the first")
            plane = plane[y.start : y.stop, x.start : x.stop]
            blocks = plane.reshape(len(y) // binning, binning, -1, binning)
            volume[k // binning] += blocks.mean(axis=(1, 3), dtype=float) / binning
        if not (is_number := abs(volume) < 1e30).any():
            raise InputError("its voxels are not numbers. Check packing.dtype")
    if not is_number.all():
        log.warning(
            f"{1 - is_number.mean():.1%} of {path} is not numbers, and is taken as darkest."
        )
        volume[~is_number] = volume[is_number].min()
    return volume


@contextmanager
def _refusing(path: Path) -> Iterator[None]:
    """The libraries raise all kinds of errors for a damaged file, and tifffile logs some."""
    faults: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        faults.extend([record.getMessage()] * (record.levelno >= logging.ERROR))
        return False

    logging.getLogger("tifffile").addFilter(note)
    try:
        with np.errstate(all="ignore"):
            yield
        if faults:
            raise ValueError(faults[0])
    except InputError as cause:
        raise InputError(f"{path} is refused: {cause}.") from None
    except MemoryError:
        raise
    except Exception as cause:
        raise InputError(
            f"{path} cannot be read as a scan, and may be cut short: {cause}"
        ) from None
    finally:
        logging.getLogger("tifffile").removeFilter(note)


def _open(
    path: Path,
    files: list[Path],
    shape: tuple[int, int, int] | None,
    dtype: str | None,
    closing: ExitStack,
) -> _Stack:
    if path.is_dir():
        return _Stack((len(files), *_grey(_slice(files[0])).shape), lambda k: _slice(files[k]))
    with open(path, "rb") as file:
        start = file.read(6)
    if start == b"\x93NUMPY":
        array = np.load(path, mmap_mode="r").squeeze()
    elif start[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+") and path.suffix.lower() not in _RAW:
        return _tiff(path, closing)
    elif shape and dtype:
        if (size := path.stat().st_size) != (needed := math.prod(shape) * np.dtype(dtype).itemsize):
            raise InputError(
                f"it has {size:,} bytes, and packing.shape = {list(shape)} of {dtype} needs "
                f"{needed:,}. A raw file has no header"
            )
        array = np.memmap(path, dtype, "r", shape=shape)
    else:
        raise InputError(
            "it is neither a TIFF nor a .npy file. For raw voxels, give packing.shape = [z, y, x] "
            'and packing.dtype, such as "uint16"'
        )
    return _Stack(array.shape, array.__getitem__)


def _tiff(path: Path, closing: ExitStack) -> _Stack:
    import tifffile
    from PIL import Image

    file = closing.enter_context(tifffile.TiffFile(path))
    series, first = file.series[0], file.pages.first
    if "C" in series.axes and series.ndim > 3:
        raise InputError("it has several channels. Save the one that shows the grains")
    if series.dataoffset is not None and len(file.series) == 1:  # ImageJ lists only the first page
        array = np.memmap(
            path, file.byteorder + series.dtype.char, "r", series.dataoffset, series.shape
        )
        is_coloured = series.axes.endswith("S") and series.ndim == 4
        return _Stack(
            array.shape[:3] if is_coloured else array.squeeze().shape, array.squeeze().__getitem__
        )
    shape = len(file.pages), first.imagelength, first.imagewidth
    if first.compression in tifffile.TIFF.DECOMPRESSORS and first.compression != 5:
        return _Stack(shape, lambda k: file.pages[k].asarray())
    image = closing.enter_context(Image.open(path))  # it knows LZW

    def read(index: int) -> np.ndarray:
        image.seek(index)
        return np.asarray(image)

    return _Stack(shape, read)


def _slice(path: Path) -> np.ndarray:
    import tifffile
    from PIL import Image, UnidentifiedImageError

    try:
        with Image.open(path) as image:
            return np.asarray(image.convert("L") if image.mode == "P" else image)
    except UnidentifiedImageError:
        return tifffile.imread(path)


def _grey(plane: np.ndarray) -> np.ndarray:
    if plane.dtype.kind not in "biuf":
        raise InputError(f"its voxels are {plane.dtype}, and not real numbers")
    if plane.ndim == 3 and plane.shape[2] > 2 and np.any(plane[..., 1:3] != plane[..., :1]):
        raise InputError("it is in colour. Save it as grey values")
    return plane[..., 0] if plane.ndim == 3 else plane


def _ranges(shape: tuple[int, ...], region: Region | None, binning: int, most: int) -> list[range]:
    ends = np.reshape(region or [end for size in shape for end in (0, size)], (3, 2)).tolist()
    if any(not low < high <= size for (low, high), size in zip(ends, shape, strict=True)):
        raise InputError(f"packing.region = {list(region or ())} is not within its {list(shape)}")
    counts = [(high - low) // binning for low, high in ends]
    if min(counts) < _FEWEST:
        raise InputError(f"packing.region and packing.binning leave only {counts} voxels")
    if (voxels := math.prod(counts)) > most:
        sizes = np.diff(ends).ravel()
        kept = np.floor(sizes * (most / voxels) ** (1 / 3)).astype(int)
        if (short := int(sizes.max() * most / voxels)) > sizes.min() / 2:  # the whole tube fits
            kept = np.where(np.arange(3) == np.argmax(sizes), short, sizes)
        lows = np.array(ends)[:, 0] + (sizes - kept) // 2
        raise InputError(
            f"it has {voxels:,} voxels, and the limit {'in this memory ' * (most < MOST_VOXELS)}is "
            f"{most:,}. Crop it, as by packing.region = "
            f"{np.column_stack([lows, lows + kept]).ravel().tolist()} (z from, z to, y from, …), "
            f"or set packing.binning = {math.ceil(binning * (voxels / most) ** (1 / 3))}"
        )
    return [range(low, low + n * binning) for (low, _), n in zip(ends, counts, strict=True)]
