"""Case files: reading, overriding, checking and writing them."""

import difflib
import json
import os
import re
import reprlib
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, asdict, fields, replace
from pathlib import Path
from typing import Any

from packsorb.base.errors import InputError
from packsorb.base.keys import Context, File, Rule, Whole, Word, rules_of
from packsorb.base.text import read_text
from packsorb.cases.definition.schema import FORMAT_VERSION, PACKINGS, Case, section_types

MAX_CASE_BYTES = 2**20
MAX_OUTPUT_ROWS = 1_000_000

_BUILTIN = Path(__file__).parents[1] / "builtin"
_KIND = Word(tuple(PACKINGS))
_RULES: dict[str, Rule] = {"packing.kind": _KIND} | {
    f"{section}.{name}": rule
    for kind in PACKINGS
    for section, section_type in section_types(kind).items()
    for name, rule in rules_of(section_type).items()
}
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
        name, folder, values = source.name, Path(), _values_of(source)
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


def case_value(case: Case, key: str) -> Any:
    """The value of a dotted key, such as "fluid.diffusivity"."""
    _check_key(key, case.packing.kind)
    section, name = key.split(".")
    return getattr(getattr(case, section), name)


def case_to_toml(case: Case) -> str:
    """A case file that gives exactly this case, from any folder."""
    context = Context(m=case.adsorbent.m, n=case.adsorbent.n)
    lines, current = [f"format_version = {FORMAT_VERSION}"], None
    for key, value in _values_of(case).items():
        section, name = key.split(".")
        if section != current:
            lines += ["", f"[{section}]"]
            current = section
        # JSON and TOML agree on finite numbers, printable strings and lists.
        line = f"{name} = {json.dumps(value, ensure_ascii=False, default=str)}"
        unit = "" if isinstance(value, str) else _RULES[key].si_unit(context)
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
        elif section in Case.__annotations__.keys() - {"name"}:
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


def _values_of(case: Case) -> Values:
    values: Values = {}
    for section in section_types(case.packing.kind):
        if section == "packing":
            values["packing.kind"] = case.packing.kind
        for name, value in asdict(getattr(case, section)).items():
            if value is not None and (section, value) != ("feed", ()):
                values[f"{section}.{name}"] = value
    return values


def _overridden(values: Values, overrides: Mapping[str, object], folder: Path) -> Values:
    changes = {key.strip(): _typed(key.strip(), value, folder) for key, value in overrides.items()}
    given = {key for key, value in changes.items() if value is not None}
    # What an override makes meaningless goes, so that one --set is enough.
    stale = {key for pair in _ALTERNATIVES if given.intersection(pair) for key in pair}
    if "column.radius" in stale:
        stale.add("column.shape")
    if "packing.kind" in given:
        kept = rules_of(PACKINGS[_read("packing.kind", changes["packing.kind"], _KIND, Context())])
        stale |= {key for key in _RULES if key.startswith("packing.")}
        stale -= {f"packing.{name}" for name in kept}
    merged = {key: value for key, value in values.items() if key not in stale} | changes
    return {key: value for key, value in merged.items() if value is not None}


def _typed(key: str, value: object, folder: Path) -> object:
    """An override as it would stand in a file."""
    _check_key(key)
    rule = _RULES[key]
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
    for key in values:
        _check_key(key)
    context = Context(folder)

    def read(key: str) -> Any:
        if key not in values:
            raise InputError(f"{key} is missing. It takes {_RULES[key].expects(context)}.")
        return _read(key, values[key], _RULES[key], context)

    kind = read("packing.kind")
    for key in values:
        _check_key(key, kind)
    for key in ("fluid.molar_mass", "adsorbent.m", "adsorbent.n"):
        if key in values:
            context = replace(context, **{key.split(".")[1]: read(key)})
    sections = {
        section: section_type(
            **{
                item.name: read(f"{section}.{item.name}")
                for item in fields(section_type)
                if item.default is MISSING or f"{section}.{item.name}" in values
            }
        )
        for section, section_type in section_types(kind).items()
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
    if loading is not None and loading > case.adsorbent.capacity:
        raise InputError(
            f"initial.loading, {loading:g} mol/kg, is above adsorbent.capacity, "
            f"{case.adsorbent.capacity:g} mol/kg."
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
            expected = _RULES[f"column.{name}"].expects(Context())
            raise InputError(f"column.{name} is missing. It takes {expected}.")
    return replace(case, column=replace(column, shape=shape))


def _check_key(key: str, kind: str | None = None) -> None:
    if key not in _RULES:
        name = key.rpartition(".")[2].lower()
        same_name = [known for known in _RULES if name in known.split(".")[1] and len(name) > 3]
        exact = [known for known in _RULES if known.split(".")[1] == name]
        nearest = _nearest(key, exact or same_name, 0) or _nearest(key, _RULES, 0)
        raise InputError(f"{_shown(key)} is not a key. The nearest is {nearest}.")
    section, name = key.split(".")
    if kind and section == "packing" and name not in ("kind", *rules_of(PACKINGS[kind])):
        raise InputError(
            f'{key} does not go with kind = "{kind}", which takes '
            f"{', '.join(rules_of(PACKINGS[kind]))}."
        )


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
