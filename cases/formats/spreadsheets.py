"""Excel workbooks as rows of text. A file is known by its contents, never by its name."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from io import BytesIO, StringIO
from pathlib import Path
from typing import Any

from packsorb.base import InputError
from packsorb.base.table import MAX_CELLS, plain
from packsorb.base.table_cells import UNIT
from packsorb.base.text import MAX_FILE_BYTES, read_bytes

type Sheets = Iterator[tuple[str, Iterable[Iterable[object]]]]

_LONGEST_DURATION = 366  # days; a smaller date is a duration or a time of day
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].')


def read_workbook(path: Path) -> dict[str, list[list[str]]] | None:
    """The rows of each sheet, by its name, or None if the file is not a workbook."""
    data = read_bytes(path)
    reader = {b"PK\x03\x04": _xlsx_sheets, b"\xd0\xcf\x11\xe0": _xls_sheets}.get(data[:4])
    if reader is None:
        return None
    sheets: dict[str, list[list[str]]] = {}
    cells = 0
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and charts that are not read
            for name, rows in reader(data):
                sheets[name] = []
                for row in rows:
                    sheets[name].append([_text(cell) for cell in row])
                    cells += len(sheets[name][-1]) + 1
                    if cells > MAX_CELLS:
                        raise OverflowError
    except OverflowError:
        raise InputError(
            f"{path} unpacks to more than the limit of {MAX_CELLS:,} cells or "
            f"{MAX_FILE_BYTES / 2**20:g} MiB."
        ) from None
    except Exception:  # a damaged workbook can make its parser raise nearly anything
        raise InputError(
            f"{path} is damaged, has a password, or is not an Excel workbook. "
            "Save the table as .xlsx or CSV."
        ) from None
    return sheets


def _xlsx_sheets(data: bytes) -> Sheets:
    import openpyxl
    from openpyxl.utils.datetime import to_excel

    if sum(part.file_size for part in zipfile.ZipFile(BytesIO(data)).infolist()) > MAX_FILE_BYTES:
        raise OverflowError
    book = openpyxl.load_workbook(BytesIO(data), read_only=True, data_only=True)

    def value(cell: Any) -> object:
        if isinstance(cell.value, datetime.datetime):
            days = to_excel(cell.value, book.epoch)
            return datetime.timedelta(days=days) if 0 <= days < _LONGEST_DURATION else cell.value
        return _as_shown(cell.value, cell.number_format)

    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs store a wrong size, which would cut the table
        yield sheet.title, (map(value, row) for row in sheet.iter_rows())


def _xls_sheets(data: bytes) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=StringIO(), formatting_info=True)

    def value(cell: xlrd.sheet.Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:  # stored as a number
            return "#N/A"
        if cell.ctype != xlrd.XL_CELL_DATE:
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _as_shown(cell.value, style and style.format_str)
        if cell.value < _LONGEST_DURATION:
            return datetime.timedelta(days=cell.value)
        return xlrd.xldate_as_datetime(cell.value, book.datemode)

    for sheet in book.sheets():
        yield sheet.name, (map(value, row) for row in sheet.get_rows())


def _as_shown(value: object, style: str | None) -> object:
    """A number with the per cent sign or the unit that its cell's format shows."""
    if not style or style == "General" or type(value) not in (int, float):
        return value
    assert isinstance(value, int | float)
    style = style.partition(";")[0]
    if "%" in _LITERAL.sub("", style):
        return f"{100 * value:.14g} %"
    unit = "".join(quoted or escaped for quoted, escaped in _LITERAL.findall(style)).strip()
    return f"{value} {unit}" if UNIT.fullmatch(unit) else value


def _text(cell: object) -> str:
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if cell is None else " ".join(plain(str(cell)).split())
