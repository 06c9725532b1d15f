"""A result as a folder of files, and back."""

import csv
import io
import json
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from packsorb.base import InputError, write_text
from packsorb.cases.definition import case_to_toml, load_case
from packsorb.cases.transient.result import FORMAT_VERSION, Result, Table

TABLES = ("breakthrough", "axial_profiles", "radial_line", "radial_profile", "grains")
PRODUCTS = ("summary.json", "case.toml", *(f"{t}.csv" for t in TABLES), "fields", "report.html")


def save_result(result: Result, folder: Path) -> None:
    write_text(folder / "case.toml", case_to_toml(result.case))
    for name, table in result.tables.items():
        write_table(folder / f"{name}.csv", table)
    save_summary(result, folder)


def save_summary(result: Result, folder: Path) -> None:
    write_text(folder / "summary.json", json.dumps(result.summary, indent=2) + "\n")


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Open the result folder of any release so far."""
    folder = Path(folder)
    if not (folder / "summary.json").is_file():
        raise InputError(f"{folder} is not a finished result: it has no summary.json.")
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
        if summary["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder} has format_version {summary['format_version']}, and this packsorb "
                f"reads up to {FORMAT_VERSION}. Install a newer packsorb."
            )
        case = replace(load_case(folder / "case.toml"), name=summary["name"])
        present = [t for t in TABLES if t == TABLES[0] or (folder / f"{t}.csv").exists()]
        tables = {name: read_table(folder / f"{name}.csv") for name in present}
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"The result in {folder} is damaged: {error!r}") from error
    return Result(case, summary, tables, folder)


def write_table(path: Path, table: dict) -> None:
    """Columns of numbers or text as CSV. A missing number is "nan"."""

    def cell(value: object) -> object:
        value = math.nan if value is None else value
        return f"{value:.10g}" if isinstance(value, float) else value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table)
    writer.writerows(map(cell, row) for row in zip(*table.values(), strict=True))
    write_text(path, text.getvalue())


def as_columns(rows: Sequence[dict[str, Any]]) -> dict[str, list[Any]]:
    return {key: [row[key] for row in rows] for key in rows[0]}


def read_table(path: Path) -> Table:
    """The inverse of ``write_table``, for numbers."""
    heading, *rows = path.read_text(encoding="utf-8-sig").splitlines()
    return dict(zip(heading.split(","), np.loadtxt(rows, delimiter=",", ndmin=2).T, strict=True))
