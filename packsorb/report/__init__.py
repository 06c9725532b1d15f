"""A result folder as one self-contained page. Nothing here needs more than that folder."""

from __future__ import annotations

from typing import TYPE_CHECKING

from packsorb.base import InputError

if TYPE_CHECKING:
    from packsorb.cases.transient.result import Result


def write_report(result: Result) -> list[str]:
    """Draw report.html in the result's folder, and return a warning for each part that failed."""
    # The process that renders imports this package too, and must not load MPI with it.
    from packsorb.report.document import write_document

    if result.folder is None:
        raise InputError("A report is drawn from a result folder: give simulate an out.")
    try:
        return write_document(result, result.folder)
    except Exception as error:
        return [f"The report could not be written: {error}. The numbers are saved."]
