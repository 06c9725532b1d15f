"""Tables of numbers as people, instruments and spreadsheets save them."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from packsorb.base.arrays import Floats, Integers
from packsorb.base.errors import InputError
from packsorb.base.text import read_text

MAX_LINES = 2_000_000
MAX_CELLS = 20_000_000
MAX_LINE_LENGTH = 10_000

_SEPARATORS = ("\t", ";", "|", ",", " ")
_COMMENT = re.compile(r"\s*\"?(?:#+|%|//|!)(?!N/A)")
_SUMMARY = re.compile(r"(?:(?:grand |sub)?totals?|summ?e?|mean|average|avg)\W*", re.I)
_SAMPLE = 400  # lines from which the layout is judged

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ .,'’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_STAMP = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}(?:[ T].*)?|\d+:\d\d\b.*")
_RUN_OF_NUMBERS = re.compile(r"(?=.*\d[\s,;|])[-+\d\s.,;|eE]+")
_UNIT = re.compile(r"[(\[].*[)\]]|[-1%]?|[mcµμun]?m|s|sec|min|hr?|ppm|\w{1,4}/\w{1,3}", re.I)
_SPACED_CELL = re.compile(r'"[^"]*"|\S+(?:\s+(?:\([^)]*\)|\[[^\]]*\]))?')


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of a file that hold data.

    ``names`` has a heading for each column, or "", with any row of units added in brackets.
    ``values`` is NaN where a cell holds no finite number, as for a date or a clock time, and
    ``cells`` has the same cells as text. ``lines`` gives each row's line in the file, from 1,
    and ``remarks`` every other line that is not empty.
    """

    names: tuple[str, ...]
    values: Floats
    cells: list[list[str]]
    lines: Integers
    remarks: dict[int, str]


def read_table(path: Path) -> Table:
    """The table in a text file, whatever its encoding, separator and decimal mark."""
    return parse_table(read_text(path), str(path))


def parse_table(text: str, source: str) -> Table:
    """The table in ``text``. Refusals call it ``source``."""
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{source} has more than the limit of {MAX_LINES:,} lines.")
    lines = text.replace("−", "-").split("\n")
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        raise InputError(f"{source} has a line of more than {MAX_LINE_LENGTH:,} characters.")
    sample = _spread([line for line in lines if not _COMMENT.match(line) and _has_digit(line)])
    separator = max(_SEPARATORS, key=lambda separator: _fitness(sample, separator))
    words = sum(len(line.split()) for line in lines) if separator == " " else 0
    _check_size(words or text.count(separator), source)
    table = table_from_rows([_split(line, separator) for line in lines], source)
    is_unnamed = table.cells[0][-1] and any(table.names) and not table.names[-1]
    if separator == "," and is_unnamed and _are_whole(table.cells):
        raise InputError(
            f"{source}, line {table.lines[0]}, has more cells than its header. If commas are both "
            "the separator and the decimal mark, save it with decimal points or with semicolons."
        )
    return table


def table_from_rows(rows: Sequence[list[str]], source: str) -> Table:
    """The table in rows of stripped text, such as those of a spreadsheet."""
    filled = [i for i, row in enumerate(rows) if any(row)]
    uncommented = [i for i in filled if not _COMMENT.match(rows[i][0])]
    columns = _value_columns(_spread([rows[i] for i in uncommented]))
    data = [i for i in uncommented if _is_data(rows[i], columns)]
    if not data:
        raise InputError(f"{source} holds no table of numbers with two columns or more.")
    width = max(len(rows[i]) for i in data)
    _check_size(width * len(data), source)
    cells = [rows[i] + [""] * (width - len(rows[i])) for i in data]
    lines = np.array(data) + 1
    names = _names([rows[i] for i in filled if i < data[0]][-20:], columns, width)
    remarks = {i + 1: " ".join(rows[i]).strip() for i in sorted(set(filled).difference(data))}
    return Table(names, _values(cells, lines, source), cells, lines, remarks)


def _check_size(cells: int, source: str) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{source} has more than the limit of {MAX_CELLS:,} cells.")


def _spread[T](items: list[T]) -> list[T]:
    return items[:: len(items) // _SAMPLE + 1]


def _has_digit(text: str) -> bool:
    return re.search(r"\d", text) is not None


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell) or _STAMP.fullmatch(cell))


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


def _fitness(lines: list[str], separator: str) -> float:
    """How well a separator splits the lines into values. Near ties go to the rarer character."""
    clean = 0
    for line in lines:
        cells = _split(line, separator)
        others = [cell for cell in cells if not _is_value(cell)]
        clean += len(cells) - len(others) > 1 and not any(map(_RUN_OF_NUMBERS.fullmatch, others))
    # Spaces also split the titles and remarks of a table that has another separator.
    return clean * 0.6 ** (separator == " ") * 0.95 ** _SEPARATORS.index(separator)


def _value_columns(rows: list[list[str]]) -> list[int]:
    """The columns in which at least half of the rows with several values have one."""
    found = [[k for k, cell in enumerate(row) if _is_value(cell)] for row in rows]
    found = [columns for columns in found if len(columns) > 1]
    counts = np.bincount(np.array([k for columns in found for k in columns], dtype=int))
    return np.flatnonzero(2 * counts >= len(found)).tolist()


def _is_data(row: list[str], columns: list[int]) -> bool:
    """A damaged row counts as data if it is mostly values, so that its reader can refuse it."""
    cells = [row[k] for k in columns if k < len(row) and row[k]]
    values = sum(map(_is_value, cells))
    is_summary = _SUMMARY.fullmatch(next(filter(None, row)))
    return not is_summary and values > 1 and 2 * values > len(cells)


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
        if all(map(_UNIT.fullmatch, row)) or not any(_is_value(row[k]) for k in columns)
    ] or headers
    if len(headers) > 1 and all(map(_UNIT.fullmatch, headers[-1])):
        return tuple(
            f"{name} ({unit.strip('()[]')})" if unit else name
            for name, unit in zip(*headers[-2:], strict=True)
        )
    complete = [row for row in headers if all(row[k] for k in columns[1:])]
    return tuple((complete or headers or [[""] * width])[-1])


def _values(cells: list[list[str]], lines: Integers, source: str) -> Floats:
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        marks = {_decimal_mark(cell) for row in cells for cell in row} - {None}
        mark = marks.pop() if len(marks) == 1 else None
        values = np.array(
            [
                [_number(cell, mark, f"{source}, line {line}") for cell in row]
                for row, line in zip(cells, lines.tolist(), strict=True)
            ]
        )
    return np.where(np.isfinite(values), values, np.nan)


def _decimal_mark(cell: str) -> str | None:
    """The decimal mark of a number that leaves no doubt about it."""
    if _AMBIGUOUS.fullmatch(cell) or not (_NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell)):
        return None
    marks = re.findall("[.,]", cell)
    return marks[-1] if marks and marks.count(marks[-1]) == 1 else None


def _number(cell: str, mark: str | None, place: str) -> float:
    if _AMBIGUOUS.fullmatch(cell):
        if mark is None and "," in cell:
            raise InputError(
                f"{place}: {cell} could mean {cell.replace(',', '.')} or {cell.replace(',', '')}. "
                "Save the table with decimal points and without thousands separators."
            )
        if cell[-4] != (mark or "."):
            cell = cell[:-4] + cell[-3:]
    elif grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    elif not _NUMBER.fullmatch(cell):
        return math.nan
    return float(cell.replace(",", ".").lower().replace("d", "e"))
