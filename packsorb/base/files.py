"""Files that appear whole or not at all."""

import fcntl
import os
import tempfile
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """Write to a draft, which takes the place of ``path`` once it is complete and on the disk."""
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or "the write fell short", str(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with whole_file(path) as file:
        file.write(text.encode("utf-8", "backslashreplace"))


def user_cache() -> Path:
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "packsorb"
    except RuntimeError:  # a user with no home keeps nothing
        return Path(os.devnull)


def compiled_code() -> Path:
    """The folder of compiled forms and kernels."""
    return Path(os.environ.get("PACKSORB_FORMS") or user_cache() / "forms").expanduser().absolute()


def has_locks(folder: Path) -> bool:
    """Does flock work here? An OSError means that the folder cannot be written to."""
    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:  # ENOLCK, ENOSYS, EOPNOTSUPP or 524, by the file system
            return False
    return True


def checksum(folder: Path, *left_out: str) -> int:
    """A number that changes if a file in ``folder`` is lost or damaged."""
    total = 0
    for name in sorted(set(os.listdir(folder)) - set(left_out)):
        if not name.startswith("."):  # drafts, and what file managers leave
            total = zlib.crc32(os.fsencode(name), total)
            with open(folder / name, "rb") as file:
                while block := file.read(2**20):
                    total = zlib.crc32(block, total)
    return total
