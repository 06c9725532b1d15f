"""Case files: reading, overriding, checking and writing them."""

import difflib
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path

from packsorb.base import InputError
from packsorb.base.keys import Context, File
from packsorb.base.text import read_text
from packsorb.cases.definition.building import build_case
from packsorb.cases.definition.dotted import si_unit, split_key, values_of
from packsorb.cases.definition.known_keys import check_key, keys_of, known_rules, read_value
from packsorb.cases.definition.schema import (
    CHOICES,
    FORMAT_VERSION,
    Case,
)
from packsorb.cases.definition.solutes import locate, solute_key, with_alternatives
from packsorb.cases.definition.toml_text import Values, read_values, toml_or_text

_BUILTIN = Path(__file__).parents[1] / "builtin"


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
    return build_case(name, _overridden(values, overrides or {}, folder), folder)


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
            heading = re.sub(r"(?<=\.).*[^A-Za-z0-9_-].*", r'"\g<0>"', section)
            lines += ["", f"[{heading}]"]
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
    """Without what would only repeat the default of a choice, or an empty feed.

    A sweep's points are named by their cases' text, so a new key's default must not show in it.
    """
    unsaid: list[object] = [
        ("feed.steps", ()),
        ("fluid.mixture", "dilute"),
        ("run.inertia", "auto"),
    ]
    unsaid += [(key, default) for key, (_, default) in CHOICES.items()]
    return {k: v for k, v in values_of(case).items() if v is not None and (k, v) not in unsaid}


def _overridden(values: Values, overrides: Mapping[str, object], folder: Path) -> Values:
    """What an override makes meaningless goes, so that one --set is enough."""
    changes = {key.strip(): _typed(key.strip(), value, folder) for key, value in overrides.items()}
    places = {key: locate(key) for key in values | changes}
    kept, solutes = dict(values), {solute for solute, _ in places.values()} - {None}
    for key, value in changes.items():
        solute, target = places[key]
        rivals = with_alternatives({target}) - {target} if value is not None else set()
        stale = rivals | (
            {"column.shape"} if "column.radius" in {target, *rivals} and rivals else set()
        )
        others = _left_behind(target, value) if target in CHOICES and value is not None else set()
        # A solute that makes a choice of its own keeps the keys that go with it.
        choosers = {own for own, name in places.values() if name in {target, *rivals}} - {None}
        for old in list(kept):
            owner, name = places[old]
            follows = solute is None and owner not in choosers
            if (owner == solute and name in stale | others) or (follows and name in others):
                del kept[old]
        if solute is None and solutes and choosers == solutes and value is not None:
            raise InputError(
                f"{key} would change nothing, as every solute sets its own. "
                f"Set {solute_key(min(map(str, solutes)), key)} and the like."
            )
    merged = {key: value for key, value in (kept | changes).items() if value is not None}
    order = list(dict.fromkeys(solute for solute, _ in places.values()))
    return dict(sorted(merged.items(), key=lambda item: order.index(places[item[0]][0])))


def _left_behind(choice: str, word: object) -> set[str]:
    """The keys that only the other options of a choice take."""
    section, rivals = split_key(choice)[0], with_alternatives({choice})
    chosen = CHOICES[choice][0][read_value(choice, word, known_rules()[choice], Context())]
    options = [option for rival in rivals for option in CHOICES[rival][0].values()]
    return {key for option in options for key in keys_of(section, option)} - set(
        keys_of(section, chosen)
    )


def _typed(key: str, value: object, folder: Path) -> object:
    """An override as it would stand in a file."""
    check_key(key, rules := known_rules())
    rule = rules[locate(key)[1]]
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


def _builtin_hint(name: str) -> str:
    nearest = next(iter(difflib.get_close_matches(name[:80].lower(), builtin_names(), 1)), None)
    return (f" The nearest is {nearest}." if nearest else "") + " `packsorb cases` lists them."
