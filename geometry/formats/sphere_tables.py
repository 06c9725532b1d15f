"""Spheres from a text table, with or without a header. YADE's exports are such tables."""

import re
import unicodedata
from dataclasses import replace

import numpy as np

from packsorb.base import Floats, InputError, log
from packsorb.base.table import Table, parse_table
from packsorb.geometry.formats.sphere_columns import METRES, heading, named_columns, spheres_in
from packsorb.geometry.formats.spheres import Spheres, are_plausible, box_of, spacing_ratios
from packsorb.geometry.packings.gaps import check_count
from packsorb.geometry.periodic.boxes import Box

_BOX_REMARK = re.compile(r"\W*(?:(?:periodic )?box(?: size| sides)?|periodic)[\s:=]+(.*)", re.I)
_UNIT_REMARK = re.compile(
    r"(?:\bunits?(?: of length)?[\s:=(\[]+(?:(?:are|is) )?(?:in )?"
    r"|\b(?:lengths|coordinates|positions|all (?:values|dimensions)) (?:are )?(?:given )?in )"
    r"(\w+)(?![\w/^])"
)
_YADE_FORMAT = re.compile(r"\W*format\W+(\w*x_y_z_r\w*)", re.I)
# A spreadsheet's error looks like a comment, and a row that is mostly NaN like a remark.
_FAILED_ROW = re.compile(
    r"#(?:DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!|N/A)"
    r"|(?:[-+.,\de]++\s+)*+[-+]?(?:nan|inf)(?:\s+[-+]?(?:nan|inf|[-+.,\de]++))++$",
    re.I,
)
# A date and a time would count as two values, and so as a row.
_DATED_TITLE = re.compile(r"^[^\W\d].*\d[-/.]\d+[ ,;\t]+\d\d?:\d\d[:\d APM]*$", re.M)
_INDEX_HEADING = re.compile("id|n|no|nr|num|number|index|idx|label|tag")


def parse_sphere_table(text: str, source: str, fourth: str, has_radius: bool) -> Spheres:
    """The spheres of a table. Without a header, it is x, y, z and ``fourth``, after any index.

    ``has_radius`` says that the radius is known from elsewhere.
    """
    if not _DATED_TITLE.search(text.rstrip().rpartition("\n")[2]):
        text = _DATED_TITLE.sub("", text[:2000]) + text[2000:]
    table = parse_table(text, source)
    check_count(len(table.values), source)
    for line, remark in table.remarks.items():
        is_cut = line > table.lines[0] and re.fullmatch(r"[-+.\d][-+.,\deE\s]*", remark)
        if is_cut or _FAILED_ROW.match(remark):
            raise InputError(f"{source}, line {line}, is not a whole sphere: {remark[:80]!r}.")
    table = replace(table, names=_names(table, has_radius))
    columns = named_columns(table.names)
    if {"x", "y", "z"} <= columns.keys():
        spheres = spheres_in(table, columns, source)
    else:
        placed = _placed_columns(table, columns, fourth, has_radius, source)
        spheres = spheres_in(table, placed, source)
        if fourth == "radius" and not columns and _are_diameters(spheres):
            assert spheres.radii is not None
            log.warning(f"The last column of {source} is read as diameters: these spheres touch.")
            spheres = replace(spheres, radii=spheres.radii / 2)
    return replace(spheres, unit=spheres.unit or _remarked_unit(table), box=_remarked_box(table))


def _names(table: Table, has_radius: bool) -> tuple[str, ...]:
    """The headings, from YADE's format line, or moved past an index that has none, as R saves."""
    names = table.names
    if not {"x", "y", "z"} <= named_columns(names).keys():
        for found in filter(None, map(_YADE_FORMAT.match, table.remarks.values())):
            return (*found[1].split("_"), *[""] * len(names))[: len(names)]
    is_short = names[0] and not names[-1] and np.isfinite(table.values[:, -1]).all()
    if is_short and not _is_index_heading(names[0]):
        moved = ("", *names[:-1])
        roles = named_columns(moved)
        if {"x", "y", "z"} <= roles.keys() and _starts_with_index(table.values, has_radius):
            return moved
    return names


def _placed_columns(
    table: Table, named: dict[str, int], fourth: str, has_radius: bool, source: str
) -> dict[str, int]:
    present = np.flatnonzero(2 * np.isfinite(table.values).sum(axis=0) >= len(table.values))
    for cell in np.delete(table.cells[0], present).tolist():
        if re.match(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?[,;|]\D*$", cell):
            raise InputError(f"{source}, line {table.lines[0]}, mixes separators in {cell[:40]!r}.")
    if len(present) == 5 and np.all(table.values[:, present[-1]] == -1):
        present = present[:-1]  # YADE's mark of a sphere that is in no clump
    if len(present) in (4, 5) and (
        _is_index_heading(table.names[present[0]])
        or _starts_with_index(table.values[:, present], has_radius)
    ):
        present = present[1:]
        if len(present) == 3:
            log.info(f"The columns of {source} are read as an index, x, y and z.")
    size = "diameter" if "diameter" in named else fourth
    columns = dict(zip(("x", "y", "z", size), present.tolist(), strict=False))
    if len(present) not in (3, 4) or any(columns.get(role) != k for role, k in named.items()):
        raise InputError(
            f"{source} has {len(present)} columns of numbers, and it is not clear which is which. "
            "Give it a header that names x, y, z, and radius or diameter."
        )
    return columns


def _is_index_heading(name: str) -> bool:
    return _INDEX_HEADING.fullmatch(heading(name)[0]) is not None


def _starts_with_index(values: Floats, has_radius: bool) -> bool:
    """Whether the first column numbers the rows, in any order and with any gaps.

    Whole numbers can also be the x of a row of spheres, or of voxels.
    """
    values = values[np.isfinite(values[:, :4]).all(axis=1)]
    if len(values) == 0 or values.shape[1] < 4:
        return False
    first, steps = values[:, 0], np.diff(values[:, 0])
    if np.any(first % 1) or first.min() < 0 or len(np.unique(first)) < len(first):
        return False
    counts = first[0] in (0, 1) and bool(np.all(steps == 1))
    if len(np.unique(values[:, 1:4], axis=0)) < len(values):
        return False
    if counts and (has_radius or values.shape[1] > 4):
        return True
    if len(values) == 1 or not (np.all(steps > 0) or np.any(values[:, 1:3] % 1)):
        return False
    centres, sizes = values[:, :3], values[:, 3]
    # Unequal spheres have whole x alone only by chance.
    is_chance = len(sizes) > 4 and np.ptp(sizes) > 0 and np.any(centres % 1)
    if is_chance or not are_plausible(centres, sizes):
        return True
    ratios = spacing_ratios(centres, sizes)
    is_row = np.ptp(sizes) == 0 or abs(steps).min() >= 2
    # Touching spheres have a ratio of 1, or of ½ if the sizes are diameters.
    return not (ratios.min() > 0.45 and np.median(ratios) < (20 if is_row else 1.1))


def _are_diameters(spheres: Spheres) -> bool:
    """Whether spheres of half the size make a bed, with most of them in contact."""
    centres, radii = spheres.centres, spheres.radii
    if radii is None or len(radii) < 8 or not are_plausible(centres, radii):
        return False
    ratios = spacing_ratios(centres, radii / 2)
    return bool(ratios.min() > 0.95 and np.median(ratios) < 1.05)


def _remarked_unit(table: Table) -> float | None:
    units = METRES | {"si": 1.0, "cgs": 1e-2}
    for remark in table.remarks.values():
        plain = " ".join(unicodedata.normalize("NFKC", remark).lower().split())
        if (found := _UNIT_REMARK.search(plain)) and found[1] in units:
            return units[found[1]]
    return None


def _remarked_box(table: Table) -> Box | None:
    """From one side, three sides, or the two bounds along each axis."""
    for remark in table.remarks.values():
        if box := _BOX_REMARK.fullmatch(remark):
            found = re.findall(r"-?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?", box[1])
            numbers = np.array([number.replace(",", ".") for number in found], dtype=float)
            if len(numbers) in (1, 3):
                return box_of(np.zeros(3), np.ones(3) * numbers)
            if len(numbers) == 6 and np.isfinite(numbers).all():
                pairs = numbers.reshape(3, 2).T
                low, high = pairs if np.all(pairs[0] < pairs[1]) else numbers.reshape(2, 3)
                return box_of(low, high - low)
    return None
