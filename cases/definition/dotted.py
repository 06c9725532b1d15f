"""The values of a case by their dotted keys, such as "fluid.diffusivity" or "solutes.A.film"."""

from collections.abc import Mapping
from dataclasses import Field, fields, replace
from operator import attrgetter
from typing import Any

from packsorb.base.keys import Context
from packsorb.cases.definition.schema import CHOICES, MULTIPLES, SECTIONS, Case, Solute
from packsorb.cases.definition.solutes import locate, solute_key, with_alternatives


def split_key(key: str) -> tuple[str, str]:
    """A key's section, and its name there."""
    section, _, name = key.rpartition(".")
    return section, name


def stored_key(key: str) -> str:
    return MULTIPLES[key][0] if key in MULTIPLES else key


def case_value(case: Case, key: str) -> Any:
    case, key = _holder(case, key)
    if key in MULTIPLES:
        stored, factor = MULTIPLES[key]
        return (value := case_value(case, stored)) and factor * value
    return attrgetter(key)(case)


def declaration(case: Case, key: str) -> Field:
    case, key = _holder(case, key)
    section, name = split_key(stored_key(key))
    return next(item for item in fields(getattr(case, section)) if item.name == name)


def is_choice(key: str) -> bool:
    return locate(key)[1] in CHOICES


def values_of(case: Case) -> dict[str, Any]:
    """Every key that the case could have in its sections, then those that its solutes set."""
    if not case.solutes:
        keys = []
        for section in SECTIONS:
            keys += [key for key in CHOICES if split_key(key)[0] == section]
            keys += [f"{section}.{item.name}" for item in fields(getattr(case, section))]
        return {key: attrgetter(key)(case) for key in keys}
    shared: dict[str, Any] = {}
    own = {}
    for solute in case.solutes:
        for key, value in values_of(solute.case).items():
            if key in solute.own:
                own[solute_key(solute.name, key)] = value
            elif _follows(solute, key):
                shared.setdefault(key, value)
    order = list(SECTIONS)
    return dict(sorted(shared.items(), key=lambda item: order.index(split_key(item[0])[0]))) | own


def with_values(case: Case, values: Mapping[str, object]) -> Case:
    """The case with other values in SI, without the reader's checks."""
    for key, value in values.items():
        name, target = locate(key)
        if not case.solutes:
            section, item = split_key(key)
            case = replace(case, **{section: replace(getattr(case, section), **{item: value})})
            continue
        solutes = tuple(
            Solute(
                each.name,
                each.own | ({target} if name else set()),
                with_values(each.case, {target: value}),
            )
            if (each.name == name if name else _follows(each, target))
            else each
            for each in case.solutes
        )
        case = replace(solutes[0].case, solutes=solutes)
    return case


def si_unit(case: Case, key: str) -> str:
    law = _holder(case, key)[0].adsorbent.law
    context = Context(orders={name: getattr(law, name) for name in law.orders})
    return "" if is_choice(key) else declaration(case, key).metadata["rule"].si_unit(context)


def changed_keys(before: Case, after: Case) -> list[str]:
    old, new = values_of(before), values_of(after)
    changed = [key for key in old | new if old.get(key) != new.get(key)]
    names = [[solute.name for solute in case.solutes] for case in (before, after)]
    return changed or ["the order of [solutes]"] * (names[0] != names[1])


def _follows(solute: Solute, key: str) -> bool:
    """Does the solute take this key from the sections?"""
    section, name = split_key(stored_key(key))
    return key not in with_alternatives(solute.own) and hasattr(getattr(solute.case, section), name)


def _holder(case: Case, key: str) -> tuple[Case, str]:
    """The case of the solute that has the key's value, and the key there."""
    name, key = locate(key)
    holders = (s.case for s in case.solutes if (s.name == name if name else _follows(s, key)))
    return next(holders, case), key
