"""The one logger, which takes progress and warnings."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("packsorb")


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """The warnings logged within the block. They are shown as usual too."""
    warnings: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            warnings.append(record.getMessage())
        return True

    log.addFilter(keep)
    try:
        yield warnings
    finally:
        log.removeFilter(keep)


@contextmanager
def muted_warnings() -> Iterator[None]:
    """Warnings within the block are neither shown nor collected."""

    def is_milder(record: logging.LogRecord) -> bool:
        return record.levelno < logging.WARNING

    log.filters.insert(0, is_milder)
    try:
        yield
    finally:
        log.removeFilter(is_milder)
