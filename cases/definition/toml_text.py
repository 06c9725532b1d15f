"""From the text of a case file to its values as given, by dotted key."""

import re
import tomllib
from pathlib import Path
from typing import Any

from packsorb.base import InputError
from packsorb.base.keys import Context, Whole
from packsorb.base.text import read_text
from packsorb.cases.definition.known_keys import read_value, shown
from packsorb.cases.definition.schema import FORMAT_VERSION, SECTIONS

MAX_CASE_BYTES = 2**20

# The parser's memory grows as the square of a key's parts.
_ENDLESS_KEY = re.compile(
    r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){100}"""
)

type Values = dict[str, object]


def read_values(path: Path) -> Values:
    text = read_text(path, MAX_CASE_BYTES)
    try:
        document = _loads(text)
    except InputError as error:
        raise InputError(f"{path} is refused: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_syntax_hint(text, error)}") from None
    version = document.pop("format_version", FORMAT_VERSION)
    if read_value("format_version", version, Whole(1, 10**6), Context()) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this packsorb reads up to "
            f"{FORMAT_VERSION}. Install a newer packsorb."
        )
    values: Values = {}
    for section, table in document.items():
        if section == "solutes":
            values |= _solute_values(table)
        elif isinstance(table, dict):
            values |= {f"{section}.{name}": value for name, value in table.items()}
        elif section in SECTIONS:
            raise InputError(f"{section} must be a section, headed [{section}].")
        else:
            values[section] = table
    return values


def _solute_values(tables: object) -> Values:
    if not (isinstance(tables, dict) and all(isinstance(t, dict) and t for t in tables.values())):
        raise InputError("Each solute needs a table of its own keys, headed such as [solutes.A].")
    return {
        f"solutes.{name}.{key}": value for name, own in tables.items() for key, value in own.items()
    }


def _syntax_hint(text: str, error: Exception) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    hints = {
        "[“”„‘’]": "Use straight quotes.",
        r"\\": "Put a path with backslashes in single quotes.",
        r"=\s*-?\d+,\d": "Use a decimal point.",
        r"=\s*[^\s\"'\[]": 'Words, and numbers with units, need quotes: "16.3 cm".',
    }
    hint = next((hint for pattern, hint in hints.items() if re.search(pattern, line[:200])), "")
    return f" The line is {shown(line.strip())}. {hint}".rstrip()


def toml_or_text(text: str) -> object:
    try:
        return _loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def _loads(text: str) -> dict[str, Any]:
    if found := _ENDLESS_KEY.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"line {line} has a key of more than 100 dotted parts.")
    return tomllib.loads(text)
