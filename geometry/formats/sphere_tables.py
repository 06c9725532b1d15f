"""Spheres from text: tables, and the dumps of LIGGGHTS and LAMMPS."""

import re
import unicodedata
from dataclasses import replace

import numpy as np

from packsorb.base import Floats, InputError, log
from packsorb.base.table import Table, parse_table
from packsorb.geometry.formats.spheres import Spheres, are_plausible, spacing_ratios
from packsorb.geometry.packings.gaps import check_count

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "μm": 1e-6, "nm": 1e-9, "in": 0.0254}
_METRES |= {"micron": 1e-6, "microns": 1e-6, "inch": 0.0254}
_FILLERS = r"particle|sphere|grain|position|pos|centroid|cent(?:er|re)|coord(?:inate)?s?|points"
_ROLES = {
    "x": "[cp]?x[cu0]?|xsu?|0",
    "y": "[cp]?y[cu0]?|ysu?|1",
    "z": "[cp]?z[cu0]?|zsu?|2",
    "radius": "rp?|rad|radi(?:us|i)",
    "diameter": "dp?|dia|diam|(?:eq|equiv|equivalent)?diameters?",
}
_BOX_REMARK = re.compile(r"\W*box(?: size| sides)?[\s:=]+(.*)", re.I)
_ITEM = re.compile(
    r"^[ \t]*ITEM:[ \t]*(TIMESTEP|NUMBER OF ATOMS|BOX BOUNDS|ATOMS)(.*)\n", re.I | re.M
)


def is_dump(text: str) -> bool:
    return _ITEM.search(text[:10_000]) is not None


def parse_sphere_table(text: str, source: str, fourth: str, has_radius: bool) -> Spheres:
    """The spheres of a table. Without a header, it is x, y, z and ``fourth``, after any index.

    ``has_radius`` says that the radius is known from elsewhere.
    """
    table = parse_table(text, source)
    check_count(len(table.values), source)
    for line, remark in table.remarks.items():
        if line > table.lines[0] and re.fullmatch(r"[-+.\d][-+.,\deE\s]*", remark):
            raise InputError(f"{source}, line {line}, is not a whole sphere: {remark[:80]!r}.")
    columns = _named_columns(table)
    if {"x", "y", "z"} <= columns.keys():
        spheres = _spheres(table, columns, source)
    else:
        spheres = _spheres(
            table, _placed_columns(table, columns, fourth, has_radius, source), source
        )
        if fourth == "radius" and not columns and _are_diameters(spheres):
            assert spheres.radii is not None
            log.warning(f"The last column of {source} is read as diameters: these spheres touch.")
            spheres = replace(spheres, radii=spheres.radii / 2)
    return replace(spheres, sides=_remarked_box(table))


def parse_dump(text: str, source: str) -> Spheres:
    """The last frame of a dump."""
    items = {item[1].upper(): item for item in _ITEM.finditer(text)}
    atoms = items.get("ATOMS")
    if atoms is None or any(item.start() > atoms.start() for item in items.values()):
        raise InputError(f"The last frame of {source} has no ITEM: ATOMS. It may be cut short.")
    stated = _numbers_after(items.get("NUMBER OF ATOMS"), 1, 1)
    check_count(0 if stated is None else stated[0, 0], source)
    table = parse_table(text[atoms.end() :], source)
    check_count(len(table.values), source)
    if stated is not None and stated[0, 0] != len(table.values):
        raise InputError(
            f"The last frame of {source} should have {stated[0, 0]:.0f} spheres, "
            f"and has {len(table.values)}. It may be cut short."
        )
    names = tuple(atoms[2].lower().split())
    table = replace(table, names=names, lines=table.lines + text.count("\n", 0, atoms.end()))
    columns = _named_columns(table)
    if not {"x", "y", "z"} <= columns.keys() or len(names) > table.values.shape[1]:
        raise InputError(f"{source} needs the columns x, y and z; it names {atoms[2][:200]!r}.")
    spheres = _spheres(table, columns, source)
    bounds = _numbers_after(items.get("BOX BOUNDS"), 3, 2)
    scaled = np.array(["s" in names[columns[axis]] for axis in "xyz"])
    if bounds is None:
        if scaled.any():
            raise InputError(f"{source} has scaled coordinates, but no rectangular box.")
        return spheres
    low, sides = bounds[:, 0], bounds[:, 1] - bounds[:, 0]
    is_periodic = not re.search("[fsm]", items["BOX BOUNDS"][2].lower()) and sides.min() > 0
    centres = np.where(scaled, low + spheres.centres * sides, spheres.centres)
    return replace(spheres, centres=centres, sides=sides if is_periodic else None)


def _numbers_after(item: re.Match[str] | None, rows: int, columns: int) -> Floats | None:
    """The block of numbers under an item. Further columns, a box's tilts, must be zero."""
    if item is None:
        return None
    lines = item.string[item.end() : item.end() + 1000].split("\n")[:rows]
    try:
        block = np.array([line.split() for line in lines], dtype=float)
    except ValueError:
        return None
    is_sound = block[:, :columns].shape == (rows, columns) and np.all(abs(block) < 1e30)
    return block if is_sound and not block[:, columns:].any() else None


def _heading(name: str) -> tuple[str, float | None]:
    """A heading reduced to its symbol, and the unit that it names."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).lower())
    unit = _METRES.get(words[-1]) if len(words) > 1 else None
    if unit is None and len(words) > 1 and name.endswith((")", "]")) and words[-1].isalpha():
        words.pop()  # a unit that is no length, such as voxels
    return re.sub(_FILLERS, "", "".join(words[:-1] if unit else words)), unit


def _named_columns(table: Table) -> dict[str, int]:
    columns: dict[str, int] = {}
    for index, name in enumerate(table.names):
        for role, pattern in _ROLES.items():
            if re.fullmatch(pattern, _heading(name)[0]) and re.search("[a-z]", name, re.I):
                columns.setdefault(role, index)
    return columns


def _placed_columns(
    table: Table, named: dict[str, int], fourth: str, has_radius: bool, source: str
) -> dict[str, int]:
    present = np.flatnonzero(2 * np.isfinite(table.values).sum(axis=0) >= len(table.values))
    if len(present) == 5 or (len(present) == 4 and has_radius):
        first = table.values[:, present[0]]
        if first[0] in (0, 1) and np.all(np.diff(first) == 1):
            present = present[1:]
    size = "diameter" if "diameter" in named else fourth
    columns = dict(zip(("x", "y", "z", size), present.tolist(), strict=False))
    if len(present) not in (3, 4) or any(columns.get(role) != k for role, k in named.items()):
        raise InputError(
            f"{source} has {len(present)} columns of numbers, and it is not clear which is which. "
            "Give it a header that names x, y, z, and radius or diameter."
        )
    return columns


def _spheres(table: Table, columns: dict[str, int], source: str) -> Spheres:
    size = [role for role in ("radius", "diameter") if role in columns][:1]
    roles = ["x", "y", "z", *size]
    used = [columns[role] for role in roles]
    values = table.values[:, used]
    wrong = ~(abs(values) < 1e30)
    wrong[:, 3:] |= values[:, 3:] <= 0
    for row, k in np.argwhere(wrong)[:1].tolist():
        raise InputError(
            f"{source}, line {table.lines[row]}: the {roles[k]} is "
            f"{table.cells[row][used[k]][:40]!r}, not a {'positive ' * (k == 3)}number."
        )
    units = [_heading(table.names[k])[1] for k in used]
    unit = next(filter(None, units), None)
    if unit is not None:
        values = values * [(own or unit) / unit for own in units]
    radii = values[:, 3] / (2 if size == ["diameter"] else 1) if size else None
    return Spheres(values[:, :3], radii, unit)


def _are_diameters(spheres: Spheres) -> bool:
    """Whether spheres of half the size make a bed, with most of them in contact."""
    centres, radii = spheres.centres, spheres.radii
    if radii is None or len(radii) < 8 or not are_plausible(centres, radii):
        return False
    ratios = spacing_ratios(centres, radii / 2)
    return bool(ratios.min() > 0.95 and np.median(ratios) < 1.05)


def _remarked_box(table: Table) -> Floats | None:
    for remark in table.remarks.values():
        if box := _BOX_REMARK.fullmatch(remark):
            numbers = re.findall(r"\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?", box[1])
            if len(numbers) in (1, 3):
                return np.ones(3) * [float(number.replace(",", ".")) for number in numbers]
    return None
