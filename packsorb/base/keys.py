"""The kinds of value that a key of a case file can take, and how each is read and checked."""

import numbers
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from itertools import pairwise
from pathlib import Path
from typing import Any, cast

from packsorb.base.conditions import Conditions
from packsorb.base.errors import InputError
from packsorb.base.units import to_si

#: The range outside which a value gets a warning, and the unit that was then probably meant.
type Usual = tuple[float, float, str]


@dataclass(frozen=True)
class Context:
    """What the meaning of a value can depend on."""

    folder: Path = Path()
    conditions: Conditions = field(default_factory=Conditions)
    orders: Mapping[str, float] = field(default_factory=dict)  # the rate law's exponents, by key


class Rule:
    """Reads one value. A refusal gives only the cause; the reader adds the key and `expects`."""

    words: tuple[str, ...] = ()

    def read(self, value: object, context: Context) -> Any:
        raise NotImplementedError

    def expects(self, context: Context) -> str:
        raise NotImplementedError

    def si_unit(self, context: Context) -> str:
        return ""


@dataclass(frozen=True)
class Number(Rule):
    """A number in ``unit`` from ``low`` to ``high``, or one of ``words``.

    The default range is "positive", narrowed so that products of a few values cannot overflow.
    """

    unit: str = ""
    low: float = 1e-40
    high: float = 1e40
    words: tuple[str, ...] = ()

    def read(self, value: object, context: Context) -> float | str:
        if isinstance(value, str):
            if value.strip().lower() in self.words:
                return value.strip().lower()
            value = to_si(value, self.si_unit(context), context.conditions)
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError("it is not a number")
        if not self.low <= cast(float, value) <= self.high:
            raise InputError("it is out of range")
        return float(value)

    def expects(self, context: Context) -> str:
        if self.high < Number.high:
            number = f"a number from {self.low:g} to {self.high:g}"
        else:
            number = {0: "zero or a positive number", Number.low: "a positive number"}.get(
                self.low, "a number"
            )
        if unit := self.si_unit(context):
            number += f" in {unit}, or a string with a unit of that dimension"
        return f"{_listed(self.words)} or {number}" if self.words else number

    def si_unit(self, context: Context) -> str:
        return self.unit


@dataclass(frozen=True)
class Whole(Rule):
    low: int
    high: int

    def read(self, value: object, context: Context) -> int:
        number = Number("", self.low, self.high).read(value, context)
        if number != int(number):
            raise InputError("it is not a whole number")
        return int(number)

    def expects(self, context: Context) -> str:
        return f"a whole number from {self.low} to {self.high}"


@dataclass(frozen=True)
class Word(Rule):
    words: tuple[str, ...]

    def read(self, value: object, context: Context) -> str:
        if not isinstance(value, str) or value.strip().lower() not in self.words:
            raise InputError("it is not one of the choices")
        return value.strip().lower()

    def expects(self, context: Context) -> str:
        return _listed(self.words)


@dataclass(frozen=True)
class Several(Rule):
    """One value, or a list of up to ``most``."""

    item: Rule
    most: int

    def read(self, value: object, context: Context) -> Any:
        is_list = isinstance(value, list | tuple) or str(value).lstrip().startswith("[")
        items = _items(value) if is_list else [value]
        if not 0 < len(items) <= self.most:
            raise InputError(f"it has {len(items)} items")
        found = tuple(self.item.read(item, context) for item in items)
        return found[0] if len(found) == 1 else found

    def expects(self, context: Context) -> str:
        return f"{self.item.expects(context)}; or a list of up to {self.most} of those"

    def si_unit(self, context: Context) -> str:
        return self.item.si_unit(context)


class File(Rule):
    """A path, made absolute so that the case means the same from any folder."""

    def read(self, value: object, context: Context) -> Path:
        name = os.fspath(value) if isinstance(value, os.PathLike) else value
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise InputError("it is not a path")
        return Path(os.path.abspath(context.folder / os.path.expanduser(name)))

    def expects(self, context: Context) -> str:
        return "a path in quotes; with backslashes, use single quotes"


class NumberType(Rule):
    """How a raw file stores a number, in NumPy's words."""

    def read(self, value: object, context: Context) -> str:
        name = str(value).strip().lower()
        if not re.fullmatch(
            r"u?int(8|16|32|64)|float(16|32|64)|bool|[<>|]?([iu][1248]|f[248])", name
        ):
            raise InputError("it is not a type of number")
        return name

    def expects(self, context: Context) -> str:
        return (
            '"uint8", "uint16", "int16", "float32" or the like; or ">u2" and the like if big-endian'
        )


@dataclass(frozen=True)
class Row(Rule):
    """A list with a fixed number of items."""

    items: tuple[Rule, ...]
    form: str

    def read(self, value: object, context: Context) -> tuple[Any, ...]:
        given = _items(value)
        if len(given) != len(self.items):
            raise InputError(f"{len(self.items)} items are needed, not {len(given)}")
        return tuple(rule.read(item, context) for rule, item in zip(self.items, given, strict=True))

    def expects(self, context: Context) -> str:
        return self.form


@dataclass(frozen=True)
class Timeline(Rule):
    """A list of times, or of rows that each start with a time, in increasing order."""

    item: Rule
    form: str

    def read(self, value: object, context: Context) -> tuple[Any, ...]:
        items = tuple(self.item.read(item, context) for item in _items(value))
        times = (item[0] if isinstance(item, tuple) else item for item in items)
        if any(later <= earlier for earlier, later in pairwise(times)):
            raise InputError("its times do not increase")
        return items

    def expects(self, context: Context) -> str:
        return self.form


@dataclass(frozen=True)
class Roles(Rule):
    """Pairs of a role and a name, from a table, a list of pairs, or text such as "a=b, c=d"."""

    roles: tuple[str, ...]

    def read(self, value: object, context: Context) -> tuple[tuple[str, str], ...]:
        if isinstance(value, str):  # also a table whose quotes a shell has taken
            parts = re.split(r"(?:^|[,;\s])(\w+)\s*=", value.strip(" {}"))
            if parts[0].strip():
                raise InputError("it does not start with a role and =")
            lists = [re.findall(r"[^,;\[\]\"']+", part) for part in parts[2::2]]
            names = [[name for name in own if name.strip()] for own in lists]
            value = zip(parts[1::2], names, strict=True)
        pairs = []
        for entry in value.items() if isinstance(value, Mapping) else _items(value):
            if not isinstance(entry, list | tuple) or len(entry) != 2:
                raise InputError("it is not a table")
            role = Word(self.roles).read(entry[0], context)
            for name in entry[1] if isinstance(entry[1], list | tuple) else [entry[1]]:
                text = str(name).strip() if type(name) in (str, int) else ""
                if not text or not text.isprintable():
                    raise InputError(f"its {role} is not a name or a number")
                pairs.append((role, text))
        if not pairs:
            raise InputError("it is empty")
        return tuple(sorted(set(pairs), key=lambda pair: (self.roles.index(pair[0]), pair[1])))

    def expects(self, context: Context) -> str:
        first, second = self.roles[:2]
        return (
            f'a table such as {{{first} = "Top", {second} = [2, 3]}}, which gives names or '
            f"numbers to any of {', '.join(self.roles)}"
        )


def key(rule: Rule, default: object = MISSING, usual: Usual | None = None) -> Any:
    """Declare a dataclass field as a key of the case file. Without a default it is required."""
    return field(default=default, metadata={"rule": rule, "usual": usual})


def constant(unit: str = "", default: object = MISSING) -> Any:
    """Declare a positive constant of your own isotherm or rate law, in an SI unit."""
    return key(Number(unit), default)


def rules_of(section: type) -> dict[str, Rule]:
    return {item.name: item.metadata["rule"] for item in fields(section)}


def _items(value: object) -> list[object]:
    if isinstance(value, str):
        return [item.strip() for item in value.strip(" []").split(",")]
    if isinstance(value, Mapping):
        raise InputError("it is not a list")
    return list(value) if isinstance(value, Iterable) else [value]


def _listed(words: tuple[str, ...]) -> str:
    return " or ".join(f'"{word}"' for word in words)
