"""Every key that a case can have: how it is read, and what a mistyped one may have meant."""

import reprlib
from collections.abc import Collection
from dataclasses import is_dataclass
from difflib import SequenceMatcher
from typing import Any

from packsorb.base import InputError
from packsorb.base.keys import Context, Rule, Word, rules_of
from packsorb.cases.definition.dotted import split_key
from packsorb.cases.definition.schema import CHOICES, MULTIPLES, SECTIONS
from packsorb.cases.definition.solutes import can_differ, locate

# Words that mean the same in any section, as "density" or "radius" do not.
_UNAMBIGUOUS = ("viscosity", "capacity", "dispersion", "resolution", "refinement")


def known_rules() -> dict[str, Rule]:
    """Every key, whatever is chosen. Rate laws may be added at any time."""
    rules: dict[str, Rule] = {key: Word(tuple(options)) for key, (options, _) in CHOICES.items()}
    for section, section_type in SECTIONS.items():
        rules |= keys_of(section, section_type) if is_dataclass(section_type) else {}
    for key, (options, _) in CHOICES.items():
        for option in options.values():
            rules |= keys_of(split_key(key)[0], option)
    return rules


def keys_of(section: str, declared: Any) -> dict[str, Rule]:
    rules = {f"{section}.{name}": rule for name, rule in rules_of(declared).items()}
    return rules | {key: rules[stored] for key, (stored, _) in MULTIPLES.items() if stored in rules}


def read_value(key: str, value: object, rule: Rule, context: Context) -> Any:
    try:
        return rule.read(value, context)
    except InputError as cause:
        raise InputError(
            f"{key} = {shown(value)} is refused: {cause}. It takes {rule.expects(context)}."
        ) from None


def check_key(key: str, known: Collection[str]) -> None:
    """A suggestion mends the spelling or the section, and never stands for another quantity."""
    solute, target = locate(key)
    if target in known and (solute is None or can_differ(target)):
        return
    if solute is not None:
        own = [split_key(other)[1] for other in known if can_differ(other)]
        if common := [other for other in known if split_key(other)[1] == split_key(key)[1]]:
            raise InputError(f"{key} cannot differ between solutes. Give {' or '.join(common)}.")
        found = nearest(split_key(key)[1][:40].lower(), own)
        advice = (
            f"The nearest is solutes.{solute}.{found}."
            if found
            else f"A solute takes {', '.join(own)}."
        )
        raise InputError(f"{shown(key)} is not a key. {advice}")
    section, name = (
        part[:40].lower().replace("-", "_").replace(" ", "_") for part in split_key(key)
    )
    section = nearest(section, SECTIONS) or section
    own = [split_key(other)[1] for other in known if split_key(other)[0] == section]
    meant = [f"{section}.{found}"] if (found := nearest(name, own)) else []
    if not meant and ("_" in name or name in _UNAMBIGUOUS or not section):
        meant = [other for other in known if split_key(other)[1] == name]
    advice = f"The sections are {', '.join(SECTIONS)} and solutes.NAME."
    if len(meant) == 1:
        advice = f"The nearest is {meant[0]}."
    elif own:
        advice = f"[{section}] takes {', '.join(own)}."
    raise InputError(f"{shown(key)} is not a key. {advice}")


def nearest(word: str, known: Collection[str]) -> str | None:
    """The one name of which ``word`` is a misspelling, or whose last part it cuts short."""
    slips = {name: _edits(word, name) for name in known}
    fewest = min(slips.values(), default=0)
    close = [
        name for name in known if slips[name] == fewest <= min(len(name) - 4, 2) or name == word
    ]
    cut_short = [name for name in known if name.startswith(word) and "_" not in name[len(word) :]]
    found = close or (cut_short if len(word) > 2 else [])
    return found[0] if len(found) == 1 else None


def _edits(word: str, other: str) -> int:
    changes = SequenceMatcher(None, word, other).get_opcodes()
    return sum(max(j - i, n - m) for kind, i, j, m, n in changes if kind != "equal")


def shown(value: object) -> str:
    try:
        return reprlib.Repr(maxstring=80, maxother=80).repr(value)
    except ValueError:  # an integer with more digits than Python will print
        return "..."
