"""What stands in for a lock on a file system that has none, as on many clusters."""

import os
import platform
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from packsorb.base import log

_BEING_WRITTEN = 5.0  # seconds for which an empty marker is taken for a new one


@contextmanager
def marked(marker: Path) -> Iterator[None]:
    """Name this process in a file, or raise TimeoutError if that names one which still runs."""
    if _is_held(marker):
        raise TimeoutError
    try:
        with marker.open("x") as file:
            file.write(f"{os.getpid()} {platform.node()}")
    except FileExistsError:
        raise TimeoutError from None
    try:
        yield
    finally:
        marker.unlink(missing_ok=True)


def _is_held(marker: Path) -> bool:
    """A marker that is not held is removed."""
    try:
        written, (pid, _, host) = marker.stat().st_mtime, marker.read_text().partition(" ")
    except FileNotFoundError:
        return False
    if not pid.isdecimal():
        if time.time() - written < _BEING_WRITTEN:
            return True
    elif host != platform.node():
        # To refuse would stop every job that goes on after a kill, on whichever machine is free.
        log.warning(
            f"A run on {host} has not finished with {marker.parent}. That disk has no locks, so "
            "the run is taken for dead. If it still goes on, stop one of the two."
        )
    else:
        with suppress(psutil.Error):  # a later process may have been given the same number
            holder = psutil.Process(int(pid))
            if holder.create_time() < written + 2 and holder.status() != psutil.STATUS_ZOMBIE:
                return True
    marker.unlink(missing_ok=True)
    return False
