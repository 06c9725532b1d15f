"""Case files: reading, overriding, checking and writing them."""

import difflib
import json
import math
import os
import re
from collections.abc import Mapping
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from packsorb.base import InputError
from packsorb.base.conditions import Conditions
from packsorb.base.keys import Context, File
from packsorb.base.text import read_text
from packsorb.cases.definition.consistency import checked
from packsorb.cases.definition.dotted import si_unit, split_key, stored_key, values_of
from packsorb.cases.definition.known_keys import check_key, keys_of, known_rules, read_value
from packsorb.cases.definition.schema import (
    CHOICES,
    FLUID_CONDITIONS,
    FORMAT_VERSION,
    MULTIPLES,
    Case,
    section_types,
)
from packsorb.cases.definition.toml_text import Values, read_values, toml_or_text
from packsorb.solvers.sorption.law import RATE_LAWS

_BUILTIN = Path(__file__).parents[1] / "builtin"
_ALTERNATIVES = (
    ("fluid.inlet_velocity", "fluid.flow_rate"),
    ("column.radius", "column.diameter", "column.side"),
    ("packing.particle_radius", "packing.particle_diameter"),
    ("adsorbent.density", "adsorbent.bulk_density", "adsorbent.mass"),
)


def load_case(
    source: str | os.PathLike[str] | Case, overrides: Mapping[str, object] | None = None
) -> Case:
    """A checked case from a built-in name, a TOML file or another case.

    ``overrides`` maps dotted keys to values, or to text as typed after ``--set KEY=``. None
    returns a key to its default, as does "none" where that is not one of the key's choices.
    """
    if isinstance(source, Case):
        name, folder, values = source.name, Path(), _given_values(source)
    else:
        path = _find(source)
        name, folder, values = path.stem, path.parent, read_values(path)
    return checked(_build(name, _overridden(values, overrides or {}, folder), folder))


def builtin_names() -> list[str]:
    names = [path.stem for path in _BUILTIN.glob("*.toml")]
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda number: number[0].zfill(9), name))


def builtin_text(name: str) -> str:
    """A built-in case, as a file to edit."""
    if name not in builtin_names():
        raise InputError(f"{name!r} is not a built-in case.{_builtin_hint(name)}")
    return read_text(_BUILTIN / f"{name}.toml")


def case_to_toml(case: Case) -> str:
    """A case file that gives exactly this case, from any folder."""
    lines, current = [f"format_version = {FORMAT_VERSION}"], None
    for key, value in _given_values(case).items():
        section, name = split_key(key)
        if section != current:
            lines += ["", f"[{section}]"]
            current = section
        # JSON and TOML agree on finite numbers, printable strings and lists.
        line = f"{name} = {json.dumps(value, ensure_ascii=False, default=str)}"
        unit = "" if isinstance(value, str) else si_unit(case, key)
        lines.append(f"{line}  # {unit}" if unit else line)
    return "\n".join(lines) + "\n"


def _find(source: str | os.PathLike[str]) -> Path:
    name = os.fspath(source)
    if isinstance(source, str) and name in builtin_names():
        return _BUILTIN / f"{name}.toml"
    path = Path(os.path.expanduser(name))
    if not os.path.exists(path):
        hint = "" if path.suffix else _builtin_hint(name)
        raise InputError(f"{name!r} is neither a file nor a built-in case.{hint}")
    return path


def _given_values(case: Case) -> Values:
    """Without what would only repeat the default of a choice, or an empty feed."""
    unsaid = [("feed.steps", ()), *((key, default) for key, (_, default) in CHOICES.items())]
    return {k: v for k, v in values_of(case).items() if v is not None and (k, v) not in unsaid}


def _overridden(values: Values, overrides: Mapping[str, object], folder: Path) -> Values:
    changes = {key.strip(): _typed(key.strip(), value, folder) for key, value in overrides.items()}
    given = {key for key, value in changes.items() if value is not None}
    # What an override makes meaningless goes, so that one --set is enough.
    stale = {key for pair in _ALTERNATIVES if given.intersection(pair) for key in pair}
    if "column.radius" in stale:
        stale.add("column.shape")
    for key in given & CHOICES.keys():
        section, options = split_key(key)[0], CHOICES[key][0]
        kept = keys_of(
            section, options[read_value(key, changes[key], known_rules()[key], Context())]
        )
        stale |= {k for option in options.values() for k in keys_of(section, option)} - set(kept)
    merged = {key: value for key, value in values.items() if key not in stale} | changes
    return {key: value for key, value in merged.items() if value is not None}


def _typed(key: str, value: object, folder: Path) -> object:
    """An override as it would stand in a file."""
    check_key(key, rules := known_rules())
    rule = rules[key]
    if isinstance(value, str):
        if value.strip().lower() == "none" and "none" not in rule.words:
            return None
        if not isinstance(rule, File) or value.startswith(("'", '"')):
            value = toml_or_text(value)
    if isinstance(rule, File) and isinstance(value, str | os.PathLike):
        # A typed path starts from the working folder, unless only the case's folder has it.
        here, there = (read_value(key, value, rule, Context(start)) for start in (Path(), folder))
        return there if os.path.exists(there) and not os.path.exists(here) else here
    return value


def _build(name: str, values: Values, folder: Path) -> Case:
    rules, context = known_rules(), Context(folder)
    for key in values:
        check_key(key, rules)
    values = {key: default for key, (_, default) in CHOICES.items() if default} | values
    stored = set(map(stored_key, values))

    def read(key: str) -> Any:
        spellings = [other for other in rules if stored_key(other) == key]
        given = [other for other in spellings if other in values]
        if len(given) > 1:
            raise InputError(f"Give only one of {' and '.join(given)}.")
        if not given:
            names = " or ".join(spellings)
            raise InputError(f"{names} is missing. It takes {rules[key].expects(context)}.")
        value = read_value(given[0], values[given[0]], rules[key], context)
        return value / MULTIPLES[given[0]][1] if given[0] in MULTIPLES else value

    def optional(key: str) -> Any:
        return read(key) if key in stored else None

    chosen = {key: read(key) for key in CHOICES}
    types = section_types(chosen)
    for key, word in chosen.items():
        section, choice = split_key(key)
        rules |= (own := keys_of(section, types[section]))
        for other in values:
            if split_key(other)[0] == section and other not in (*CHOICES, *own):
                raise InputError(
                    f'{other} does not go with {choice} = "{word}", which takes '
                    f"{', '.join(split_key(name)[1] for name in own)}."
                )
    orders = RATE_LAWS[chosen["adsorbent.rate_law"]].orders
    fluid = {name: optional(f"fluid.{name}") for name in FLUID_CONDITIONS}
    length, radius, side = (optional(f"column.{name}") for name in ("length", "radius", "side"))
    area = math.pi * radius**2 if radius else side and side**2
    context = Context(
        folder,
        Conditions(**fluid, bed_volume=length and area and length * area),
        {order: read(f"adsorbent.{order}") for order in orders if f"adsorbent.{order}" in values},
    )
    sections = {
        section: section_type(
            **{
                item.name: read(f"{section}.{item.name}")
                for item in fields(section_type)
                if item.default is MISSING or f"{section}.{item.name}" in stored
            }
        )
        for section, section_type in types.items()
    }
    return Case(name=name, **sections)


def _builtin_hint(name: str) -> str:
    nearest = next(iter(difflib.get_close_matches(name[:80].lower(), builtin_names(), 1)), None)
    return (f" The nearest is {nearest}." if nearest else "") + " `packsorb cases` lists them."
