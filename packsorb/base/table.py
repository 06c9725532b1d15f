"""Tables of numbers as people, instruments and spreadsheets save them."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from packsorb.base.arrays import Floats, Integers
from packsorb.base.errors import InputError
from packsorb.base.table_cells import (
    SHEET_ERROR,
    UNIT,
    decimal_mark,
    is_below_limit,
    is_gap,
    is_value,
    read_number,
    split_unit,
)
from packsorb.base.text import read_text

MAX_LINES = 2_000_000
MAX_CELLS = 20_000_000
MAX_LINE_LENGTH = 10_000

_SEPARATORS = ("\t", ";", "|", ",", " ")
_COMMENT = re.compile(rf"\s*\"?(?!{SHEET_ERROR})(?:#+|%|//|!)")
_SUMMARY = re.compile(r"(?:(?:grand |sub)?totals?|summ?e?|mean|average|avg)\W*", re.I)
_SAMPLE = 400  # lines from which the layout is judged

# East Asian keyboards type ASCII in a wide form.
_PLAIN = {0x2212: "-", 0x3000: " "} | {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
_RUN_OF_NUMBERS = re.compile(r"(?=.*\d[\s,;|])[-+\d\s.,;|eE]+")
_UNIT = re.compile(rf"[(\[].*[)\]]|[-1]?|\w{{1,4}}/\w{{1,3}}|°[CF]|{UNIT.pattern}", re.I)
_SPACED_DATE = re.compile(r"(?:\d\d?\.? [^\W\d]+\.?|[^\W\d]+\.? \d\d?),? (?:19|20)\d\d")
_MARKED_NUMBER = re.compile(r"[>≥~≈(]? ?[-+]?[.,]?\d[\d.,]* ?[*)?]*")
_SPACED_CELL = re.compile(r'"[^"]*"|\S+(?:\s+(?:\([^)]*\)|\[[^\]]*\]))?')


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of a file that hold data.

    ``names`` has a heading for each column, or "", with any row of units added in brackets.
    ``values`` is NaN where a cell holds no finite number, as for a date or a clock time, and
    ``cells`` has the same cells as text. ``lines`` gives each row's line in the file, from 1,
    and ``remarks`` every other line that is not empty. In a table of readings, ``units`` has the
    unit of each cell, or "", for the columns whose cells carry any.
    """

    names: tuple[str, ...]
    values: Floats
    cells: list[list[str]]
    lines: Integers
    remarks: dict[int, str]
    units: dict[int, list[str]] = field(default_factory=dict)

    def rows(self, kept: Integers) -> "Table":
        return replace(
            self,
            values=self.values[kept],
            cells=[self.cells[i] for i in kept],
            lines=self.lines[kept],
            units={k: [units[i] for i in kept] for k, units in self.units.items()},
        )


def read_table(path: Path, readings: bool = False) -> Table:
    """The table in a text file, whatever its encoding, separator and decimal mark."""
    return parse_table(read_text(path), str(path), readings)


def parse_table(text: str, source: str, readings: bool = False) -> Table:
    """The table in ``text``. Refusals call it ``source``. See `table_from_rows`."""
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{source} has more than the limit of {MAX_LINES:,} lines.")
    lines = plain(text).split("\n")
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        raise InputError(f"{source} has a line of more than {MAX_LINE_LENGTH:,} characters.")
    sample = _spread([line for line in lines if not _COMMENT.match(line) and _has_digit(line)])
    separator = max(_SEPARATORS, key=lambda separator: _fitness(sample, separator))
    words = sum(len(line.split()) for line in lines) if separator == " " else 0
    _check_size(words or text.count(separator), source)
    rows = [_split(line, separator) for line in lines]
    if readings and separator == " ":
        rows = [_rejoined(row) for row in rows]
    table = table_from_rows(rows, source, readings, is_aligned=separator != " ")
    is_unnamed = table.cells[0][-1] and any(table.names) and not table.names[-1]
    if separator == "," and is_unnamed and _are_whole(table.cells):
        raise InputError(
            f"{source}, line {table.lines[0]}, has more cells than its header. If commas are both "
            "the separator and the decimal mark, save it with decimal points or with semicolons."
        )
    return table


def plain(text: str) -> str:
    """Text with the ASCII forms of digits and signs."""
    return text if text.isascii() else text.translate(_PLAIN)


def table_from_rows(
    rows: Sequence[list[str]], source: str, readings: bool = False, is_aligned: bool = True
) -> Table:
    """The table in rows of stripped text, such as those of a spreadsheet.

    A unit that a column's cells share goes into its heading. In a table of ``readings``, each cell
    keeps its own, and a row with a gap such as "n.d." stays a row. Rows that were split at spaces
    are not ``is_aligned``, since a heading may be several words.
    """
    filled = [i for i, row in enumerate(rows) if any(row)]
    uncommented = [i for i in filled if not _COMMENT.match(rows[i][0])]
    sample = _spread([rows[i] for i in uncommented])
    columns = _value_columns(sample)
    # Elsewhere, "100 mg/L" is a heading or a remark.
    worded = {k: _count(sample, k, _is_worded) for k in columns}
    loose = {k for k in columns if worded[k] > max(1, _count(sample, k, is_value) / 3)}
    data = [i for i in uncommented if _is_data(rows[i], columns, loose)]
    if not data:
        raise InputError(f"{source} holds no table of numbers with two columns or more.")
    if readings:
        data = _with_gaps(rows, uncommented, data, columns)
    width = max(len(rows[i]) for i in data)
    _check_size(width * len(data), source)
    cells = [rows[i] + [""] * (width - len(rows[i])) for i in data]
    lines = np.array(data) + 1
    above = [rows[i] for i in filled if i < data[0]][-20:]
    if readings and is_aligned:  # a last column, such as one for notes, may be empty
        above = [row if _COMMENT.match(row[0]) else row[:width] for row in above]
    names = _names(above, columns, width)
    remarks = {i + 1: " ".join(rows[i]).strip() for i in sorted(set(filled).difference(data))}
    values, units = _values(cells, lines, source)
    table = Table(names, values, cells, lines, remarks, units)
    return table if readings else _with_units_in_headings(table)


def _check_size(cells: int, source: str) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{source} has more than the limit of {MAX_CELLS:,} cells.")


def _spread[T](items: list[T]) -> list[T]:
    return items[:: len(items) // _SAMPLE + 1]


def _has_digit(text: str) -> bool:
    return re.search(r"\d", text) is not None


def _is_worded(cell: str) -> bool:
    """Whether a cell is a reading that has more than digits, such as "5 mg/L" or "<0.01"."""
    return bool(split_unit(cell)[1]) or is_below_limit(cell)


def _is_reading(cell: str) -> bool:
    return is_value(cell) or _is_worded(cell)


def _count(rows: list[list[str]], column: int, test: Callable[[str], bool]) -> int:
    return sum(test(row[column]) for row in rows if column < len(row))


def _are_whole(cells: list[list[str]]) -> bool:
    return all(re.fullmatch(r"-?\d*", cell) for row in cells for cell in row)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        if not any(mark in line for mark in '"(['):
            return line.split()
        return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _rejoined(words: list[str]) -> list[str]:
    """Words as cells, of which "5 mg/L", "1 Mar 2024" and "2:05 PM" are one each."""
    cells: list[str] = []
    for word in words:
        last_two = " ".join([*cells[-2:], word])
        if len(cells) > 1 and _SPACED_DATE.fullmatch(last_two) and is_value(last_two):
            cells[-2:] = [last_two]
        elif cells and word and not word[0].isdigit() and _is_suffix(cells[-1], word):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _is_suffix(cell: str, word: str) -> bool:
    return word.lower() in ("am", "pm") if ":" in cell else split_unit(f"{cell} {word}")[1] == word


def _fitness(lines: list[str], separator: str) -> float:
    """How well a separator splits the lines into values. Near ties go to the rarer character."""
    clean = 0
    for line in lines:
        cells = _split(line, separator)
        others = [cell for cell in cells if not _is_reading(cell)]
        clean += len(cells) - len(others) > 1 and not any(map(_RUN_OF_NUMBERS.fullmatch, others))
    # Spaces also split the titles and remarks of a table that has another separator.
    return clean * 0.6 ** (separator == " ") * 0.95 ** _SEPARATORS.index(separator)


def _value_columns(rows: list[list[str]]) -> list[int]:
    """The columns in which at least half of the rows with several values have one."""
    found = [[k for k, cell in enumerate(row) if _is_reading(cell)] for row in rows]
    found = [columns for columns in found if len(columns) > 1]
    counts = np.bincount(np.array([k for columns in found for k in columns], dtype=int))
    return np.flatnonzero(2 * counts >= len(found)).tolist()


def _is_data(row: list[str], columns: list[int], loose: set[int]) -> bool:
    """A damaged row counts as data if it is mostly values, so that its reader can refuse it."""
    filled = [k for k in columns if k < len(row) and row[k]]
    values = sum(_is_reading(row[k]) if k in loose else is_value(row[k]) for k in filled)
    return not _is_summary(row) and values > 1 and 2 * values > len(filled)


def _is_summary(row: list[str]) -> bool:
    return _SUMMARY.fullmatch(next(filter(None, row))) is not None


def _with_gaps(
    rows: Sequence[list[str]], candidates: list[int], data: list[int], columns: list[int]
) -> list[int]:
    """Adds the rows among the data that have any reading, and those next to it that have gaps."""

    def cells(i: int) -> list[str]:
        return [] if _is_summary(rows[i]) else [rows[i][k] for k in columns if k < len(rows[i])]

    def has_gaps(i: int) -> bool:
        found = cells(i)
        is_row = len(found) > 1 and any(map(_is_reading, found))
        return is_row and all(
            _is_reading(c) or is_gap(c) or _MARKED_NUMBER.fullmatch(c) for c in found
        )

    first, last, known = candidates.index(data[0]), candidates.index(data[-1]), set(data)
    # The header may be no more than a row of values, such as ",100 mg/L,200 mg/L".
    above = takewhile(has_gaps, reversed(candidates[1:first]))
    among = [
        i for i in candidates[first : last + 1] if i in known or any(map(_is_reading, cells(i)))
    ]
    return sorted([*above, *among, *takewhile(has_gaps, candidates[last + 1 :])])


def _names(above: list[list[str]], columns: list[int], width: int) -> tuple[str, ...]:
    """The last row above the data that can be a header, or the last two if one is of units."""
    headers = []
    for row in above:
        if comment := _COMMENT.match(row[0]):
            first = row[0][comment.end() :].strip()
            row = [first, *row[1:]] if first or len(row) == width else row[1:]
            if len(row) == 1 and len(_split(first, " ")) == width:
                row = _split(first, " ")
        is_wide = sum(map(bool, row)) > 1 or (len(row) > 1 and all(map(_UNIT.fullmatch, row)))
        if is_wide and not any(row[width:]) and re.search(r"\w", "".join(row)):
            headers.append((row + [""] * width)[:width])
    # A first row such as "0, <LOD" is damaged data, not a header.
    headers = [
        row
        for row in headers
        if all(map(_UNIT.fullmatch, row)) or not any(is_value(row[k]) for k in columns)
    ] or headers
    if len(headers) > 1 and all(map(_UNIT.fullmatch, headers[-1])):
        return tuple(
            f"{name} ({unit.strip('()[]')})" if unit else name
            for name, unit in zip(*headers[-2:], strict=True)
        )
    complete = [row for row in headers if all(row[k] for k in columns[1:])]
    return tuple((complete or headers or [[""] * width])[-1])


def _values(
    cells: list[list[str]], lines: Integers, source: str
) -> tuple[Floats, dict[int, list[str]]]:
    units = {}
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        columns = [list(column) for column in zip(*cells, strict=True)]
        for k, column in enumerate(columns):
            parts = [split_unit(cell) for cell in column]
            if any(unit for _, unit in parts):
                columns[k], units[k] = map(list, zip(*parts, strict=True))
        marks = {decimal_mark(cell) for column in columns for cell in column} - {None}
        mark = marks.pop() if len(marks) == 1 else None
        values = np.array(
            [
                [read_number(cell, mark, f"{source}, line {line}") for cell in row]
                for *row, line in zip(*columns, lines.tolist(), strict=True)
            ]
        )
    return np.where(np.isfinite(values), values, np.nan), units


def _with_units_in_headings(table: Table) -> Table:
    """A cell whose unit is not that of its whole column holds no number."""
    names, values = list(table.names), table.values.copy()
    for k, units in table.units.items():
        carried = np.array(units)
        if stated := re.search(r"[(\[] ?([^()\[\]]*?) ?[)\]]$", names[k]):
            values[(carried != "") & (carried != stated[1]), k] = np.nan
        elif len(shared := set(carried[np.abs(values[:, k]) > 0])) == 1 and "" not in shared:
            unit = shared.pop()
            names[k] += "" if re.search(rf"[ _/]{re.escape(unit)}$", names[k]) else f" ({unit})"
        else:
            values[carried != "", k] = np.nan
    return replace(table, names=tuple(map(str.strip, names)), values=values, units={})
