"""The points of a sweep: every combination of the values of some keys, each a checked case."""

import hashlib
import itertools
import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from packsorb.base import InputError
from packsorb.base.hashing import digest
from packsorb.cases.definition import Case, case_to_toml, case_value, load_case, values_of
from packsorb.cases.definition.dotted import stored_key

MAX_POINTS = 10_000

_PIECE = re.compile(r"""\s*"[^"]*"|\s*'[^']*'|.""", re.DOTALL)
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?P<unit>.*)", re.DOTALL)

#: A key with its values, or keys that move together with one row of values for each step.
type Variation = Mapping[str, Iterable] | Mapping[str | tuple[str, ...], Iterable]


@dataclass(frozen=True)
class Point:
    """``given`` holds the varied keys as they were typed. ``name`` changes with any input."""

    case: Case
    given: dict[str, object]
    name: str

    @property
    def label(self) -> str:
        return ", ".join(f"{key} = {value}" for key, value in self.given.items())

    @property
    def values(self) -> dict[str, object]:
        """The varied keys in SI. Where packing.kind varies, those of other kinds are None."""
        values = values_of(self.case)
        files = {k: str(v) for k, v in self.given.items() if k.endswith(".isotherm_path")}
        return {
            key: case_value(self.case, key) if stored_key(key) in values else None
            for key in self.given
        } | files  # the case has only their points


def sweep_points(
    source: str | os.PathLike[str] | Case,
    vary: Variation,
    overrides: Mapping[str, object],
    model: str,
) -> list[Point]:
    """The last entry of ``vary`` changes fastest. One bad value refuses the whole sweep."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("A sweep needs at least one key to vary, with its values.")
    check_distinct([*overrides, *itertools.chain(*axes_of(vary))])
    steps = [_steps(keys, values) for keys, values in vary.items()]
    if (count := math.prod(map(len, steps))) > MAX_POINTS:
        raise InputError(f"The sweep has {count:,} points, and the limit is {MAX_POINTS:,}.")
    points: dict[str, Point] = {}
    for combination in itertools.product(*steps):
        given = {key: value for step in combination for key, value in step.items()}
        case = load_case(source, {**overrides, **given})
        point = Point(case, given, _name(case, model))
        if point.name in points:
            raise InputError(f"{points[point.name].label} and {point.label} are the same point.")
        points[point.name] = point
    return list(points.values())


def axes_of(vary: Variation) -> list[tuple[str, ...]]:
    """For each entry, the keys that move together."""
    return [(keys,) if isinstance(keys, str) else tuple(keys) for keys in vary]


def check_distinct(keys: list[str]) -> None:
    for key in keys:
        if keys.count(key) > 1:
            raise InputError(f"{key} is given twice. Set it or vary it, once.")


def split_values(key: str, text: str) -> list[str]:
    """Split "1 cm,2 cm" or "[0, 5],[0, 9]" at the commas outside brackets and quotes."""
    values, depth = [""], 0
    for piece in _PIECE.findall(text):
        depth += (piece == "[") - (piece == "]")
        if piece == "," and depth == 0:
            values.append("")
        else:
            values[-1] += piece
    values = [value.strip() for value in values]
    if not all(values):
        raise InputError(f"{key}={text} has an empty value.")
    # "5,10 mL/min" would be read as 5 m³/s, and "0,5 cm" as two values.
    numbers = [_NUMBER.fullmatch(value.strip("\"'")) for value in values]
    if not key.endswith("path") and len({bool(found["unit"]) for found in numbers if found}) > 1:
        raise InputError(
            f"{key}={text} mixes bare numbers, which are SI, with numbers that have a unit. "
            "Give every value its unit, and write decimals with a point."
        )
    return values


def _steps(keys: str | tuple[str, ...], values: Iterable) -> list[dict[str, object]]:
    if isinstance(keys, str) and isinstance(values, str):
        values = split_values(keys, values)
    rows = list(itertools.islice(values, MAX_POINTS + 1)) if isinstance(values, Iterable) else []
    if not rows:
        raise InputError(f"{keys} needs a list of one or more values.")
    if isinstance(keys, str):
        return [{keys: value} for value in rows]
    try:
        return [dict(zip(keys, row, strict=True)) for row in rows]
    except (TypeError, ValueError):
        raise InputError(f"Each step of {', '.join(keys)} needs {len(keys)} values.") from None


def _name(case: Case, model: str) -> str:
    packing = getattr(case.packing, "path", None)
    others = [v for v in values_of(case).values() if isinstance(v, Path) and v != packing]
    return digest(case_to_toml(case), model, *map(_contents, [packing, *others]))[:12]


def _contents(path: Path | None) -> str | None:
    try:
        if path and path.is_dir():  # of slices or surfaces
            return digest(*(_contents(file) for file in sorted(path.iterdir()) if file.is_file()))
        if not (path and path.is_file()):
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
