"""What the readers of text share: headings, units, lines of numbers and blocks of spheres."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from packsorb.base import Floats, InputError
from packsorb.base.table import Table, parse_table
from packsorb.geometry.formats.spheres import Spheres
from packsorb.geometry.packings.gaps import check_count

_PREFIXES = {"": 1.0, "deci": 0.1, "centi": 1e-2, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
METRES = {"m": 1.0, "dm": 0.1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "μm": 1e-6, "nm": 1e-9}
METRES |= {"micron": 1e-6, "microns": 1e-6, "in": 0.0254, "inch": 0.0254, "inches": 0.0254}
METRES |= {"ft": 0.3048, "feet": 0.3048, "å": 1e-10, "angstrom": 1e-10, "angstroms": 1e-10}
METRES |= {
    prefix + word: metres
    for prefix, metres in _PREFIXES.items()
    for word in ("metre", "metres", "meter", "meters")
}
_FILLERS = r"particle|sphere|grain|position|pos|centroid|cent(?:er|re)|coord(?:inate)?s?|points"
_ROLES = {
    "x": "[cp]?x[cu0]?|xsu?|0",
    "y": "[cp]?y[cu0]?|ysu?|1",
    "z": "[cp]?z[cu0]?|zsu?|2",
    "radius": "rp?|rad|radi(?:us|i)",
    "diameter": "dp?|dia|diam|(?:eq|equiv|equivalent)?diameters?",
}


def heading(name: str) -> tuple[str, float | None]:
    """A heading reduced to its symbol, and the unit that it names."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).lower())
    unit = METRES.get(words[-1]) if len(words) > 1 else None
    if unit or (len(words) > 1 and name.endswith((")", "]")) and words[-1].isalpha()):
        words.pop()  # also a unit that is no length, such as voxels
    if unit and words[1:][-1:] == ["in"]:
        words.pop()
    return re.sub(_FILLERS, "", "".join(words)), unit


def named_columns(names: Sequence[str]) -> dict[str, int]:
    """The first column of each role: x, y, z, radius and diameter."""
    columns: dict[str, int] = {}
    for index, name in enumerate(names):
        for role, pattern in _ROLES.items():
            if re.fullmatch(pattern, heading(name)[0]) and re.search("[a-z]", name, re.I):
                columns.setdefault(role, index)
    for index, name in enumerate(names):  # Rocky's sieve size, which is a sphere's diameter
        if re.match(r"particle\W*size", name, re.I) and heading(name)[0] == "size":
            columns.setdefault("diameter", index)
    return columns


def spheres_in(table: Table, columns: dict[str, int], source: str) -> Spheres:
    """The spheres in these columns, in the first unit that their headings name."""
    size = [role for role in ("radius", "diameter") if role in columns][:1]
    roles = ["x", "y", "z", *size]
    used = [columns[role] for role in roles]
    if max(used) >= table.values.shape[1]:
        raise InputError(
            f"{source}, line {table.lines[0]}, has {table.values.shape[1]} numbers, "
            f"and a sphere needs {max(used) + 1}."
        )
    values = table.values[:, used]
    wrong = ~(abs(values) < 1e30)
    wrong[:, 3:] |= values[:, 3:] <= 0
    for row, k in np.argwhere(wrong)[:1].tolist():
        raise InputError(
            f"{source}, line {table.lines[row]}: the {roles[k]} is "
            f"{table.cells[row][used[k]][:40]!r}, not a {'positive ' * (k == 3)}number."
        )
    units = [heading(table.names[k])[1] for k in used]
    unit = next(filter(None, units), None)
    if unit is not None:
        values = values * [(own or unit) / unit for own in units]
    radii = values[:, 3] / (2 if size == ["diameter"] else 1) if size else None
    return Spheres(values[:, :3], radii, unit)


def block_of_spheres(
    text: str, start: int, end: int | None, stated: float | None, source: str
) -> Table:
    """The table in a part of a file, which must have the ``stated`` number of rows."""
    check_count(stated or 0, source)
    table = parse_table(text[start:end], source)
    check_count(len(table.values), source)
    if stated is not None and stated != len(table.values):
        raise InputError(
            f"The last frame of {source} should have {stated:.0f} spheres, "
            f"and has {len(table.values)}. It may be cut short."
        )
    return replace(table, lines=table.lines + text.count("\n", 0, start))


def cells_in(line: str) -> list[str]:
    """The cells of one line, whatever separates them, with decimal commas made points."""
    cells = re.findall(r'[^\s;|"]+', line.replace("−", "-"))
    if any("," in cell and not re.fullmatch(r"[-+]?\d+,\d+(?:[eE].*)?", cell) for cell in cells):
        return [part for cell in cells for part in cell.split(",") if part]
    return [cell.replace(",", ".") for cell in cells]


def numbers_in(line: str) -> Floats:
    """The numbers of a line that holds nothing else, or none."""
    try:
        numbers = np.array(cells_in(line), dtype=float)
    except ValueError:
        return np.empty(0)
    return numbers if np.all(abs(numbers) < 1e30) else np.empty(0)


def lines_after(text: str, start: int, count: int) -> list[str]:
    """The next few short lines that are neither empty nor comments."""
    lines = (line.partition("#")[0] for line in text[start : start + 5000].split("\n"))
    return [line for line in lines if re.search(r"\w", line)][:count]
