"""The dumps and data files of LAMMPS and LIGGGHTS."""

import re
from dataclasses import replace

import numpy as np

from packsorb.base import Floats, InputError, log
from packsorb.geometry.formats.sphere_columns import (
    block_of_spheres,
    cells_in,
    lines_after,
    named_columns,
    numbers_in,
    spheres_in,
)
from packsorb.geometry.formats.spheres import Spheres, box_of
from packsorb.geometry.periodic.boxes import Box

_METRES = {"si": 1.0, "cgs": 1e-2, "micro": 1e-6, "nano": 1e-9, "real": 1e-10, "metal": 1e-10}
_METRES |= {"electron": 5.29177210903e-11}
_ITEM = re.compile(
    r'^[ \t"]*ITEM:[^\w\n]*(UNITS|TIMESTEP|NUMBER\W+OF\W+ATOMS|BOX\W+BOUNDS|ATOMS)(.*)\n',
    re.I | re.M,
)
_ATOMS = re.compile(r"^[ \t]*Atoms[ \t,;]*(?:#[ \t]*(.*))?$", re.I | re.M)
_SECTION = re.compile(r"^[ \t]*[a-z]{4}", re.I | re.M)
# The column of x, and of the diameter, in each style of atom.
_STYLES = {"sphere": (4, 2), "granular": (4, 2), "bpm/sphere": (5, 3), "atomic": (2, None)}


def parse_dump(text: str, source: str) -> Spheres | None:
    """The last frame of a dump."""
    if _ITEM.search(text[:10_000]) is None:
        return None
    items = {re.split(r"\W", item[1])[0].upper(): item for item in _ITEM.finditer(text)}
    atoms = items.get("ATOMS")
    if atoms is None or any(item.start() > atoms.start() for item in items.values()):
        raise InputError(f"The last frame of {source} has no ITEM: ATOMS. It may be cut short.")
    stated = _numbers_after(items.get("NUMBER"), 1)
    table = block_of_spheres(
        text, atoms.end(), None, None if stated is None else stated[0, 0], source
    )
    names = tuple(cells_in(atoms[2].lower()))
    columns = named_columns(names)
    if not {"x", "y", "z"} <= columns.keys() or len(names) > table.values.shape[1]:
        raise InputError(f"{source} needs the columns x, y and z; it names {atoms[2][:200]!r}.")
    spheres = spheres_in(replace(table, names=names), columns, source)
    box, centres = _dumped_box(items.get("BOX")), spheres.centres
    scaled = np.array([names[columns[axis]] in (f"{axis}s", f"{axis}su") for axis in "xyz"])
    if scaled.any():
        if box is None:
            raise InputError(f"{source} has scaled coordinates, but no box that can be read.")
        if box.is_tilted and not scaled.all():
            raise InputError(f"{source} has a tilted box, and scales only some coordinates.")
        centres = np.where(scaled, box.origin + centres @ box.edges, centres)
    unit = spheres.unit
    if item := items.get("UNITS"):
        words = cells_in(item[2]) or cells_in("".join(lines_after(text, item.end(), 1)))
        unit = _unit("".join(words[:1]), source)
    return Spheres(centres, spheres.radii, unit, box)


def parse_data_file(text: str, source: str) -> Spheres | None:
    """The Atoms section of a data file, which does not say whether its box is periodic."""
    start = text[:10_000]
    count = re.search(r"^[ \t]*(\d{1,20})[ \t,;]+atoms\b", start, re.I | re.M)
    if count is None or not re.search(r"\bxlo\W+xhi\b|\bavec\b", start, re.I):
        return None
    section = _ATOMS.search(text)
    if section is None:
        raise InputError(f"{source} has no section named Atoms. It may be cut short.")
    after = _SECTION.search(text, section.end())
    plain = text[: section.end()] + re.sub("#.*", "", text[section.end() : after and after.start()])
    table = block_of_spheres(plain, section.end(), None, int(count[1]), source)
    values = table.values[:, np.isfinite(table.values).any(axis=0)]
    x, diameter = _STYLES[_style(cells_in((section[1] or "").lower()), values, source)]
    columns = {"x": x, "y": x + 1, "z": x + 2} | ({"diameter": diameter} if diameter else {})
    spheres = spheres_in(table, columns, source)
    head = text[: min(section.start(), len(start))]
    units = re.search(rf"\bunits\b[ \t=:]*(lj|{'|'.join(_METRES)})\b", head, re.I)
    return replace(spheres, unit=_unit(units[1], source) if units else None, box=_data_box(head))


def _unit(style: str, source: str) -> float | None:
    if style.lower() not in _METRES:
        log.warning(
            f"{source} is in {style[:20]!r} units, which have no length in metres. One file unit "
            'is taken as packing.unit, by default 1 m. Set it, as in unit = "mm".'
        )
    return _METRES.get(style.lower())


def _style(comment: list[str], values: Floats, source: str) -> str:
    """The style that the section names, or else the one that its columns allow."""
    width = values.shape[1]
    if comment and comment[0] in _STYLES:
        return comment[0]
    if len(comment) != 1 and "hybrid" not in comment:
        # Where a sphere has its density, the other styles of this width have a charge.
        if width in (7, 10) and not np.any(values[:, 2:4] <= 0):
            return "sphere"
        if width == 5 or (width == 8 and not np.any(values[:, 5:] % 1)):
            return "atomic"
    raise InputError(
        f"The atoms of {source} have {width} columns, in the style {' '.join(comment)[:40]!r}. "
        f"The styles that are read are {', '.join(_STYLES)}, named as in 'Atoms # sphere'. "
        "For any other, save a dump with x, y, z and radius."
    )


def _numbers_after(item: re.Match[str] | None, rows: int) -> Floats | None:
    if item is None:
        return None
    block = [numbers_in(line) for line in lines_after(item.string, item.end(), rows)]
    is_sound = len(block) == rows and all(0 < len(row) == len(block[0]) for row in block)
    return np.array(block) if is_sound else None


def _dumped_box(item: re.Match[str] | None) -> Box | None:
    rows = _numbers_after(item, 3)
    if item is None or rows is None or rows.shape[1] not in (2, 3, 4):
        return None
    flags = re.findall(r"\b[pfsm]{1,2}\b", item[2].lower())
    periodic = tuple("p" in flag for flag in flags) if len(flags) == 3 else None
    if rows.shape[1] == 4:  # each edge, and a coordinate of the origin
        return box_of(rows[:, 3], rows[:, :3], periodic)
    xy, xz, yz = rows[:, 2] if rows.shape[1] == 3 else np.zeros(3)
    # The bounds are those of the rectangular box round the tilted one.
    low = rows[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
    high = rows[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0]
    return box_of(low, _edges(high - low, xy, xz, yz), periodic)


def _data_box(head: str) -> Box | None:
    def entry(words: str, count: int) -> Floats | None:
        for line in head.lower().split("\n"):
            cells = cells_in(line.partition("#")[0])
            if cells[count:] == words.split():
                numbers = numbers_in(" ".join(cells[:count]))
                return numbers if len(numbers) == count else None
        return None

    general = [entry(words, 3) for words in ("abc origin", "avec", "bvec", "cvec")]
    if all(row is not None for row in general):
        return box_of(np.array(general[0]), np.array(general[1:]), None)
    bounds = [entry(f"{axis}lo {axis}hi", 2) for axis in "xyz"]
    if any(row is None for row in bounds):
        return None
    (low, high), tilts = np.array(bounds).T, entry("xy xz yz", 3)
    return box_of(low, _edges(high - low, *(np.zeros(3) if tilts is None else tilts)), None)


def _edges(sides: Floats, xy: float, xz: float, yz: float) -> Floats:
    x, y, z = np.maximum(sides, 0)
    return np.array([[x, 0, 0], [xy, y, 0], [xz, yz, z]])
