"""Case files: reading, overriding, checking and writing them."""

import difflib
import json
import os
import re
import reprlib
import tomllib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import MISSING, fields, is_dataclass, replace
from pathlib import Path
from typing import Any

from packsorb.base import InputError
from packsorb.base.keys import Context, File, Rule, Whole, Word, rules_of
from packsorb.base.text import read_text
from packsorb.cases.definition.dotted import si_unit, split_key, values_of
from packsorb.cases.definition.schema import (
    CHOICES,
    FORMAT_VERSION,
    SECTIONS,
    Case,
    section_types,
)
from packsorb.solvers.sorption.law import RATE_LAWS

MAX_CASE_BYTES = 2**20
MAX_OUTPUT_ROWS = 1_000_000

_BUILTIN = Path(__file__).parents[1] / "builtin"
_ALTERNATIVES = (("fluid.inlet_velocity", "fluid.flow_rate"), ("column.radius", "column.side"))

type Values = dict[str, object]  # by dotted key, as given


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
        name, folder, values = path.stem, path.parent, _parse(path)
    return _checked(_build(name, _overridden(values, overrides or {}, folder), folder))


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


def _parse(path: Path) -> Values:
    text = read_text(path, MAX_CASE_BYTES)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_syntax_hint(text, error)}") from None
    version = document.pop("format_version", FORMAT_VERSION)
    if _read("format_version", version, Whole(1, 10**6), Context()) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this packsorb reads up to "
            f"{FORMAT_VERSION}. Install a newer packsorb."
        )
    values: Values = {}
    for section, table in document.items():
        if isinstance(table, dict):
            values |= {f"{section}.{name}": value for name, value in table.items()}
        elif section in SECTIONS:
            raise InputError(f"{section} must be a section, headed [{section}].")
        else:
            values[section] = table
    return values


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
    return f" The line is {_shown(line.strip())}. {hint}".rstrip()


def _given_values(case: Case) -> Values:
    """Without what would only repeat the default of a choice, or an empty feed."""
    unsaid = [("feed.steps", ()), *((key, default) for key, (_, default) in CHOICES.items())]
    return {k: v for k, v in values_of(case).items() if v is not None and (k, v) not in unsaid}


def _rules() -> dict[str, Rule]:
    """Every key, whatever is chosen. Rate laws may be added at any time."""
    rules: dict[str, Rule] = {key: Word(tuple(options)) for key, (options, _) in CHOICES.items()}
    for section, section_type in SECTIONS.items():
        rules |= _keys_of(section, section_type) if is_dataclass(section_type) else {}
    for key, (options, _) in CHOICES.items():
        for option in options.values():
            rules |= _keys_of(split_key(key)[0], option)
    return rules


def _keys_of(section: str, declared: Any) -> dict[str, Rule]:
    return {f"{section}.{name}": rule for name, rule in rules_of(declared).items()}


def _overridden(values: Values, overrides: Mapping[str, object], folder: Path) -> Values:
    changes = {key.strip(): _typed(key.strip(), value, folder) for key, value in overrides.items()}
    given = {key for key, value in changes.items() if value is not None}
    # What an override makes meaningless goes, so that one --set is enough.
    stale = {key for pair in _ALTERNATIVES if given.intersection(pair) for key in pair}
    if "column.radius" in stale:
        stale.add("column.shape")
    for key in given & CHOICES.keys():
        section, options = split_key(key)[0], CHOICES[key][0]
        kept = _keys_of(section, options[_read(key, changes[key], _rules()[key], Context())])
        stale |= {k for option in options.values() for k in _keys_of(section, option)} - set(kept)
    merged = {key: value for key, value in values.items() if key not in stale} | changes
    return {key: value for key, value in merged.items() if value is not None}


def _typed(key: str, value: object, folder: Path) -> object:
    """An override as it would stand in a file."""
    _check_key(key, rules := _rules())
    rule = rules[key]
    if isinstance(value, str):
        if value.strip().lower() == "none" and "none" not in rule.words:
            return None
        if not isinstance(rule, File) or value.startswith(("'", '"')):
            value = _toml_or_text(value)
    if isinstance(rule, File) and isinstance(value, str | os.PathLike):
        # A typed path starts from the working folder, unless only the case's folder has it.
        here, there = (_read(key, value, rule, Context(start)) for start in (Path(), folder))
        return there if os.path.exists(there) and not os.path.exists(here) else here
    return value


def _toml_or_text(text: str) -> object:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def _build(name: str, values: Values, folder: Path) -> Case:
    rules, context = _rules(), Context(folder)
    for key in values:
        _check_key(key, rules)
    values = {key: default for key, (_, default) in CHOICES.items() if default} | values

    def read(key: str) -> Any:
        if key not in values:
            raise InputError(f"{key} is missing. It takes {rules[key].expects(context)}.")
        return _read(key, values[key], rules[key], context)

    chosen = {key: read(key) for key in CHOICES}
    types = section_types(chosen)
    for key, word in chosen.items():
        section, choice = split_key(key)
        rules |= (own := _keys_of(section, types[section]))
        for other in values:
            if split_key(other)[0] == section and other not in (*CHOICES, *own):
                raise InputError(
                    f'{other} does not go with {choice} = "{word}", which takes '
                    f"{', '.join(rules_of(types[section]))}."
                )
    orders = RATE_LAWS[chosen["adsorbent.rate_law"]].orders
    context = Context(
        folder,
        read("fluid.molar_mass") if "fluid.molar_mass" in values else None,
        {order: read(f"adsorbent.{order}") for order in orders if f"adsorbent.{order}" in values},
    )
    sections = {
        section: section_type(
            **{
                item.name: read(f"{section}.{item.name}")
                for item in fields(section_type)
                if item.default is MISSING or f"{section}.{item.name}" in values
            }
        )
        for section, section_type in types.items()
    }
    return Case(name=name, **sections)


def _read(key: str, value: object, rule: Rule, context: Context) -> Any:
    try:
        return rule.read(value, context)
    except InputError as cause:
        raise InputError(
            f"{key} = {_shown(value)} is refused: {cause}. It takes {rule.expects(context)}."
        ) from None


def _checked(case: Case) -> Case:
    """Check what ties one key to another, and settle the column's shape."""
    fluid, run, loading = case.fluid, case.run, case.initial.loading
    if (fluid.inlet_velocity is None) == (fluid.flow_rate is None):
        raise InputError("Give exactly one of fluid.inlet_velocity and fluid.flow_rate.")
    if loading is not None and loading > (capacity := case.adsorbent.law.saturation):
        raise InputError(
            f"initial.loading, {loading:g} mol/kg, is above adsorbent.capacity, "
            f"{capacity:g} mol/kg."
        )
    if run.end_time and run.end_time > MAX_OUTPUT_ROWS * (run.output_interval or run.end_time):
        raise InputError(
            f"run.output_interval gives more than {MAX_OUTPUT_ROWS:,} rows up to run.end_time."
        )
    if case.packing.kind == "file" and (crop := case.packing.crop) and crop[0] >= crop[1]:
        raise InputError(f"packing.crop = {list(crop)} must go from low to high.")
    return case if case.packing.kind == "mesh" else _with_column_shape(case)


def _with_column_shape(case: Case) -> Case:
    column, kind = case.column, case.packing.kind
    if kind == "file" and not (column.shape or column.radius or column.side):
        return case
    square = column.side is not None or (kind == "cubic" and column.radius is None)
    shape = column.shape or ("square" if square else "cylinder")
    width, other = ("radius", "side") if shape == "cylinder" else ("side", "radius")
    if getattr(column, other) is not None:
        raise InputError(f'column.shape = "{shape}" takes column.{width}, not column.{other}.')
    for name in ("length", width):
        if kind != "file" and getattr(column, name) is None:
            expected = _rules()[f"column.{name}"].expects(Context())
            raise InputError(f"column.{name} is missing. It takes {expected}.")
    return replace(case, column=replace(column, shape=shape))


def _check_key(key: str, known: Collection[str]) -> None:
    if key not in known:
        name = split_key(key)[1].lower()
        same_name = [other for other in known if name in split_key(other)[1] and len(name) > 3]
        exact = [other for other in known if split_key(other)[1] == name]
        nearest = _nearest(key, exact or same_name, 0) or _nearest(key, known, 0)
        raise InputError(f"{_shown(key)} is not a key. The nearest is {nearest}.")


def _nearest(word: str, known: Iterable[str], cutoff: float) -> str | None:
    return next(iter(difflib.get_close_matches(word[:80].lower(), list(known), 1, cutoff)), None)


def _builtin_hint(name: str) -> str:
    nearest = _nearest(name, builtin_names(), 0.6)
    return (f" The nearest is {nearest}." if nearest else "") + " `packsorb cases` lists them."


def _shown(value: object) -> str:
    try:
        return reprlib.Repr(maxstring=80, maxother=80).repr(value)
    except ValueError:  # an integer with more digits than Python will print
        return "..."
