"""The particle files of MercuryDPM, ESyS-Particle and EDEM. None of them states a unit."""

import re
from dataclasses import replace

import numpy as np

from packsorb.base import InputError
from packsorb.base.table import MAX_LINES, table_from_rows
from packsorb.geometry.formats.sphere_columns import (
    block_of_spheres,
    cells_in,
    lines_after,
    named_columns,
    numbers_in,
    spheres_in,
)
from packsorb.geometry.formats.spheres import Spheres, box_of
from packsorb.geometry.packings.gaps import check_count

_XYZ = {"x": 0, "y": 1, "z": 2}
_QUERY = re.compile(r'^[ \t"]*Q\d+ ?: *([^,;\t\n"]*)"?', re.I | re.M)
_TIME = re.compile(r'^[ \t"]*TIME ?:', re.I | re.M)


def parse_mercury(text: str, source: str) -> Spheres | None:
    """The last frame of a .data file.

    A frame is a line of the count, the time and the box's two corners, and then for each sphere
    its place, velocity and radius, and seven more numbers.
    """
    first = [row for row in map(numbers_in, lines_after(text, 0, 20)) if len(row)][:2]
    if len(first) < 2 or len(first[0]) not in (8, 9) or len(first[1]) < 14 or first[0][0] % 1:
        return None
    end = len(text)
    for _ in range(MAX_LINES):
        start = text.rfind("\n", 0, end) + 1
        line = text[start:end]
        if len(cells_in(line)) == len(first[0]) and len(head := numbers_in(line)):
            break
        end = max(start - 1, 0)
        if start == 0:
            return None
    else:
        raise InputError(f"The last frame of {source} has more than {MAX_LINES:,} lines.")
    if head[0] % 1 or not lines_after(text, end, 1):
        raise InputError(f"The last frame of {source} is not whole. It may be cut short.")
    spheres = spheres_in(
        block_of_spheres(text, end, None, head[0], source), _XYZ | {"radius": 6}, source
    )
    return replace(spheres, box=box_of(head[2:5], head[5:8] - head[2:5], None))


def parse_esys(text: str, source: str) -> Spheres | None:
    """The particles of a .geo file: x, y, z, radius, number and tag."""
    if not re.search(r"^\W*LSMGeometry\b", text[:10_000], re.I | re.M):
        return None
    start, end = (re.search(rf"\b{word}Particles\b.*", text, re.I) for word in ("Begin", "End"))
    if start is None or end is None:
        raise InputError(f"{source} needs BeginParticles and EndParticles. It may be cut short.")
    head = text[: min(start.start(), 10_000)].lower()
    entries = {cells[0]: " ".join(cells[1:]) for cells in map(cells_in, head.split("\n")) if cells}
    if "2d" in (entries.get("dimension"), entries.get("dimensions")):
        raise InputError(f"{source} holds discs in 2D, and a bed needs spheres in 3D.")
    counts = [row for row in map(numbers_in, lines_after(text, start.end(), 2)) if len(row) == 1]
    stated = counts[0][0] if counts else None
    table = block_of_spheres(text, start.end(), end.start(), stated, source)
    spheres = spheres_in(table, _XYZ | {"radius": 3}, source)
    corners, flags = (numbers_in(entries.get(k, "")) for k in ("boundingbox", "periodicboundaries"))
    if len(corners) != 6:
        return spheres
    periodic = tuple(map(bool, flags)) if len(flags) == 3 else None
    return replace(spheres, box=box_of(corners[:3], corners[3:] - corners[:3], periodic))


def parse_edem(text: str, source: str) -> Spheres | None:
    """The last time of exported results, in which each query's values follow its name."""
    times = list(_TIME.finditer(text))
    queries = list(_QUERY.finditer(text, times[-1].end() if times else 0))
    if not queries:
        if times and _QUERY.search(text):
            raise InputError(f"The last time of {source} has no queries. It may be cut short.")
        return None
    names = [query[1].strip(" :") for query in queries]
    columns = named_columns(names)
    if not _XYZ.keys() <= columns.keys():
        raise InputError(
            f"{source} needs the queries Particle Position X, Y and Z, and Particle Diameter."
        )
    if any(named_columns(names[k + 1 :]).keys() & {axis} for axis, k in columns.items()):
        raise InputError(f"{source} has a query twice. Export all types of particle in one.")
    ends = [query.start() for query in queries[1:]] + [len(text)]
    values = [_queried(text[queries[k].end() : ends[k]]) for k in columns.values()]
    check_count(len(values[0]), source)
    if len(set(map(len, values))) > 1:
        counts = ", ".join(str(len(own)) for own in values)
        raise InputError(f"The queries of {source} have {counts} values. It may be cut short.")
    rows = [[names[k] for k in columns.values()], *map(list, zip(*values, strict=True))]
    table = table_from_rows(rows, source)
    lines = np.full(len(table.lines), text.count("\n", 0, queries[0].start()) + 1)
    if len(lines) < len(values[0]):
        raise InputError(f"The queries of {source} hold words among their numbers.")
    places = {role: k for k, role in enumerate(columns)}
    return spheres_in(replace(table, lines=lines), places, source)


def _queried(text: str) -> list[str]:
    """The values on the query's own line, and on those below it that have no label."""
    block = re.split(r'\n[ \t"]*[^\W\d]', text, maxsplit=1)[0]
    separators = r";\t" if re.search(r"[;\t]", block) else ","
    return re.findall(rf'[^{separators}\s"]+', block)
