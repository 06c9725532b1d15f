"""The binary .xyzd files of the PackingGeneration program, and the notes it leaves beside them."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from packsorb.base import Floats, InputError, log
from packsorb.base.text import read_text
from packsorb.geometry.formats.spheres import Spheres, are_plausible, box_of, spacing_ratios
from packsorb.geometry.packings.gaps import check_count

_MAX_NOTE_BYTES = 2**20
_SAMPLE = 20_000  # spheres on which a reading is judged


def parse_xyzd(data: bytes, path: Path) -> Spheres:
    """Rows of x, y, z and diameter, in whichever floating-point format makes a packing of them.

    The size of the file cannot tell: two rows of float32 are as long as one of float64.
    """
    if not data or len(data) % 16:
        raise InputError(
            f"{path} has {len(data)} bytes, which is not a whole number of spheres of 16 or 32 "
            "bytes. It may have been cut short."
        )
    check_count(len(data) // 32, str(path))
    readings: list[tuple[float, Floats]] = []
    for dtype in map(np.dtype, ("<f8", "<f4", ">f8", ">f4")):
        if len(data) % (4 * dtype.itemsize) == 0 and not (readings and dtype.str[0] == ">"):
            with np.errstate(invalid="ignore"):
                rows = np.frombuffer(data, dtype).reshape(-1, 4).astype(float)
                if are_plausible(rows[:, :3], rows[:, 3] / 2):
                    readings.append((_oddness(rows[:_SAMPLE]), rows))
    readings.sort(key=lambda reading: reading[0])
    if not readings:
        raise InputError(
            f"{path} does not hold rows of x, y, z and a positive diameter, "
            "in either float32 or float64."
        )
    if len(readings) > 1 and readings[1][0] < 2 * readings[0][0]:
        raise InputError(
            f"{path} could be float32 or float64: neither gives spheres that nearly touch. "
            "Save it as a text table with the header x y z d."
        )
    rows = readings[0][1]
    return Spheres(rows[:, :3], rows[:, 3] / 2)


def with_generator_notes(spheres: Spheres, path: Path) -> Spheres:
    """Add the box from the .nfo or generation.conf, and rescale the diameters if they need it.

    The generator saves the diameters of its "theoretical" porosity, and leaves it to the user to
    scale them to the final one. The spheres' own volume shows whether that has been done.
    """
    assert spheres.radii is not None
    names = (path.with_suffix(".nfo"), path.with_name("packing.nfo"))
    for note in (*names, path.with_name("generation.conf")):
        text = read_text(note, _MAX_NOTE_BYTES) if note.is_file() else ""
        sides = _entry(text, "Dimensions|Packing size", 3)
        count = _entry(text, "N|Particles count", 1)
        if sides is None or sides.min() <= 0:
            continue
        if count is not None and count[0] != len(spheres.radii):
            log.warning(f"{note} is not used: it describes {count[0]:g} spheres.")
            continue
        scale = _diameter_scale(text, spheres.radii, sides)
        if scale != 1:
            log.info(f"The diameters are multiplied by {scale:.6g}, as {note} asks.")
        return replace(spheres, radii=spheres.radii * scale, box=box_of(np.zeros(3), sides))
    return spheres


def _oddness(rows: Floats) -> float:
    """How far the spheres are from touching their neighbours without overlap."""
    if len(rows) == 1:
        return 1.0
    ratios = np.clip(spacing_ratios(rows[:, :3], rows[:, 3] / 2), 1e-9, 1e9)
    return float(10 * max(-math.log(ratios.min()), 0) + abs(math.log(np.median(ratios))))


def _entry(text: str, names: str, count: int) -> Floats | None:
    number = r"[ \t]*(-?\d{1,20}(?:\.\d*)?(?:e[+-]?\d\d?)?)(?![\d.])"
    found = re.search(rf"^[ \t]*(?:{names}) ?:{number * count}", text, re.I | re.M)
    return None if found is None else np.array(found.groups(), dtype=float)


def _diameter_scale(text: str, radii: Floats, sides: Floats) -> float:
    porosities = [_entry(text, f"{name} Porosity", 1) for name in ("Theoretical", "Final")]
    fractions = [1 - float(porosity[0]) for porosity in porosities if porosity is not None]
    if len(fractions) < 2 or min(fractions) <= 0:
        return 1.0
    nominal, final = fractions
    in_box = 4 / 3 * math.pi * np.sum(radii**3) / sides.prod()
    for fraction in (in_box, in_box * 4 / math.pi):  # the container is the box or its cylinder
        if abs(fraction - final) <= min(abs(fraction - nominal), 1e-3 * final):
            break
        if math.isclose(fraction, nominal, rel_tol=1e-3):
            return math.cbrt(final / nominal)
    return 1.0
