"""The keys that a fit may free: their names, their ranges, and their values site by site.

A key is one of the case file. One site of several is the key with _1, _2 and so on.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from packsorb.base import InputError
from packsorb.base.keys import Number, Several, Whole, Word
from packsorb.cases.definition import Case, case_value, with_values
from packsorb.cases.definition.dotted import declaration, split_key, stored_key, values_of
from packsorb.cases.definition.known_keys import check_key, known_rules, nearest
from packsorb.cases.definition.schema import CHOICES, MULTIPLES
from packsorb.cases.definition.solutes import can_differ, locate, solute_key, with_alternatives

_ORDERS = (0.1, 10.0)


def free_keys(free: str | Iterable[str], cases: Sequence[Case]) -> tuple[str, ...]:
    """Full keys, from a list or from "KEY,KEY". The section's name may be left out."""
    names = [name.strip() for name in (free.split(",") if isinstance(free, str) else free)]
    keys: list[str] = []
    for name in filter(None, names):
        found, refusals = [], []
        for case in cases:
            try:
                found += _keys_named(name, case)
            except InputError as cause:
                refusals.append(cause)
        if not found:
            raise InputError(f"{name[:80]!r} cannot be fitted: {refusals[0]}")
        keys += found
    if not keys:
        raise InputError(f"No constant is free. {_examples(cases[0])}")
    keys = list(dict.fromkeys(keys))
    for i, key in enumerate(keys):
        solute, target = locate(key)
        rivals = {(solute, rival) for rival in with_alternatives({target})}
        if other := next((other for other in keys[:i] if locate(other) in rivals), None):
            raise InputError(f"{other} and {key} stand for each other. Free only one of them.")
    return tuple(keys)


def has_key(case: Case, key: str) -> bool:
    try:
        return key in _keys_named(key, case)
    except InputError:
        return False


def whole_key(key: str) -> tuple[str, int | None]:
    """The key of the case file, and the index of the site if one is meant."""
    found = re.fullmatch(r"(.*)_([1-9])", key)
    if not found or locate(key)[1] in known_rules():
        return key, None
    return found[1], int(found[2]) - 1


def value_of(case: Case, key: str) -> Any:
    key, site = whole_key(key)
    return case_value(case, key) if site is None else case_value(case, key)[site]


def case_values(case: Case, values: Mapping[str, float]) -> dict[str, Any]:
    """The same values by the keys under which the case stores them."""
    stored: dict[str, Any] = {}
    for name, value in values.items():
        key, site = whole_key(name)
        if site is None:
            stored[stored_key(key)] = value / MULTIPLES[key][1] if key in MULTIPLES else value
        else:
            sites = stored.get(key) or case_value(case, key)
            stored[key] = (*sites[:site], value, *sites[site + 1 :])
    return stored


def with_free(case: Case, values: Mapping[str, float]) -> Case:
    return with_values(case, case_values(case, values))


def is_order(case: Case, key: str) -> bool:
    section, name = split_key(locate(key)[1])
    return section == "adsorbent" and any(name in s.adsorbent.law.orders for s in case.by_solute)


def key_range(case: Case, key: str) -> tuple[float, float]:
    """From 0 to infinity, unless the key's rule is narrower."""
    rule: Any = declaration(case, whole_key(key)[0]).metadata["rule"]
    rule = getattr(rule, "item", rule)  # of several sites
    low = rule.low if rule.low > Number.low else 0.0
    high = rule.high if rule.high < Number.high else float("inf")
    return (max(low, _ORDERS[0]), min(high, _ORDERS[1])) if is_order(case, key) else (low, high)


def _keys_named(name: str, case: Case) -> list[str]:
    """A refusal gives only the cause."""
    key, site = whole_key(_in_full(name, case))
    rules, (solute, target) = known_rules(), locate(key)
    check_key(key, rules)
    if target.startswith("run."):
        raise InputError("[run] says how the model is solved, and holds none of its constants.")
    if not isinstance(rule := rules[target], Number | Several):
        kinds = {Whole: "a whole number", Word: "a word"}
        kind = kinds.get(type(rule), "not a single number")
        raise InputError(f"{key} is {kind}, and a fit varies a number smoothly.")
    names = [each.name for each in case.solutes]
    if solute is not None and solute not in names:
        raise InputError(f"the case's solutes are {', '.join(names) or 'not named'}.")
    holder = case if solute is None else case.by_solute[names.index(solute)]
    if stored_key(target) not in values_of(holder):
        if owners := _owners(case, target):
            raise InputError(f"each solute has its own. Free {' or '.join(owners)}.")
        section, values = split_key(target)[0], values_of(holder)
        chosen = [k for k in CHOICES if split_key(k)[0] == section and values.get(k)]
        choices = " and ".join(f'{split_key(k)[1]} = "{values[k]}"' for k in chosen)
        raise InputError(f"{key} does not go with {choices}. {_examples(case)}")
    value = case_value(case, key)
    sites = [f"{key}_{i + 1}" for i in range(len(value))] if isinstance(value, tuple) else [key]
    if site is not None and (len(sites) == 1 or site >= len(sites)):
        raise InputError(f"there is no such site. Free {' or '.join(sites)}.")
    return sites if site is None else [sites[site]]


def _in_full(name: str, case: Case) -> str:
    if "." in name:
        return name
    own, site = whole_key(f"adsorbent.{name}")
    bare, rules = split_key(own)[1], known_rules()
    keys = [key for key in rules if split_key(key)[1] == bare]
    # The adsorbent's keys come first, but a porosity is as often the bed's.
    if own in keys and bare != "porosity":
        keys = [own]
    if not keys:
        found = nearest(name[:40].lower(), {split_key(key)[1] for key in rules})
        raise InputError(
            f"it is no key. {f'The nearest is {found}.' if found else _examples(case)}"
        )
    values = values_of(case)
    if bare == "porosity":
        raise InputError(
            "it is ambiguous. Write adsorbent.porosity for a grain's, or averaged.porosity for "
            "the bed's."
        )
    keys = [key for key in keys if key in values] + _owners(case, keys[0]) or keys
    suffix = "" if site is None else f"_{site + 1}"
    if len(keys) > 1:
        raise InputError(f"it is ambiguous. Write {' or '.join(key + suffix for key in keys)}.")
    return keys[0] + suffix


def _owners(case: Case, key: str) -> list[str]:
    """The key as each solute that does not take it from the sections has it."""
    own = [each for each in case.solutes if key in with_alternatives(each.own)]
    return [solute_key(each.name, key) for each in own if can_differ(key)]


def _examples(case: Case) -> str:
    values = values_of(case)
    keys = [
        key
        for key, value in values.items()
        if locate(key)[1].startswith("adsorbent.") and isinstance(value, float | tuple)
    ]
    return f"--free takes any number of the 1D model, such as {', '.join(keys[:12])}."
