"""Users' files, read in one place: the size limit, the encoding and the line ends."""

import codecs
import re
from pathlib import Path

from packsorb.base.errors import InputError

MAX_FILE_BYTES = 256 * 2**20

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ARCHIVES = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "a binary spreadsheet",
    b"\x1f\x8b": "compressed",
}
_ODD_SPACES = re.compile("[\u00a0\u2007\u2009\u202f]")
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_INVISIBLE = re.compile("[\ufeff\u200b\x1a]")


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """The contents of an ordinary file of at most ``limit`` bytes."""
    try:
        if not path.is_file():
            raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}.")
        size = path.stat().st_size
        if size > limit:
            raise InputError(
                f"{path} is too large: {size / 2**20:.1f} MiB, "
                f"where the limit is {limit / 2**20:g} MiB."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    """The text of a file in UTF-8, -16, -32 or Windows-1252, with plain spaces and line ends."""
    data = read_bytes(path, limit)
    for mark, kind in _ARCHIVES.items():
        if data.startswith(mark):
            raise InputError(f"{path} is {kind}. Save it as plain text, such as CSV.")
    text = _decode(data)
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return _INVISIBLE.sub("", _ODD_SPACES.sub(" ", text))


def is_text(data: bytes) -> bool:
    """Whether a file that could also be binary is lines of text, nearly all of it ASCII."""
    start = _decode(data[:4000])
    plain = len(re.findall(r"[ -~\t\r\n]", start))
    return plain > 0.9 * len(start) and not re.search(r"[\0-\x08\x0e-\x19]", start)


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    # Unmarked UTF-16 shows itself by a zero beside each ASCII character.
    start = data[:400]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return data.decode(encoding, errors="replace")
    # What is not UTF-8 is Windows-1252, byte by byte, since an edited file may have both. Digits
    # and keys are the same in every code page, and µ is in nearly all. A detector of encodings
    # does worse on so few letters: it takes "µm" for Chinese.
    return _STRAY_BYTE.sub(
        lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", errors="replace"),
        data.decode("utf-8", errors="surrogateescape"),
    )
