"""Excel workbooks as rows of text. A file is known by its contents, never by its name."""

import datetime
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from io import BytesIO, StringIO
from pathlib import Path

from packsorb.base import InputError
from packsorb.base.table import MAX_CELLS
from packsorb.base.text import MAX_FILE_BYTES, read_bytes

type Sheets = Iterator[tuple[str, Iterable[Iterable[object]]]]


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

    if sum(part.file_size for part in zipfile.ZipFile(BytesIO(data)).infolist()) > MAX_FILE_BYTES:
        raise OverflowError
    for sheet in openpyxl.load_workbook(BytesIO(data), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # some programs store a wrong size, which would cut the table
        yield sheet.title, sheet.iter_rows(values_only=True)


def _xls_sheets(data: bytes) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=StringIO())

    def value(cell: xlrd.sheet.Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:  # stored as a number
            return "#N/A"
        if cell.ctype != xlrd.XL_CELL_DATE:
            return cell.value
        if cell.value < 366:  # a duration or a time of day
            return datetime.timedelta(days=cell.value)
        return xlrd.xldate_as_datetime(cell.value, book.datemode)

    for sheet in book.sheets():
        yield sheet.name, (map(value, row) for row in sheet.get_rows())


def _text(cell: object) -> str:
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if cell is None else " ".join(str(cell).replace("−", "-").split())
