"""The values of a case by their dotted keys, such as "fluid.diffusivity"."""

from collections.abc import Mapping
from dataclasses import Field, fields, replace
from operator import attrgetter
from typing import Any

from packsorb.base.keys import Context
from packsorb.cases.definition.schema import CHOICES, MULTIPLES, SECTIONS, Case


def split_key(key: str) -> tuple[str, str]:
    """A key's section, and its name there."""
    section, _, name = key.rpartition(".")
    return section, name


def stored_key(key: str) -> str:
    return MULTIPLES[key][0] if key in MULTIPLES else key


def case_value(case: Case, key: str) -> Any:
    if key in MULTIPLES:
        stored, factor = MULTIPLES[key]
        return (value := case_value(case, stored)) and factor * value
    return attrgetter(key)(case)


def declaration(case: Case, key: str) -> Field:
    section, name = split_key(stored_key(key))
    return next(item for item in fields(case_value(case, section)) if item.name == name)


def values_of(case: Case) -> dict[str, Any]:
    """Every key that the case could have, in the order of the file."""
    keys = []
    for section in SECTIONS:
        keys += [key for key in CHOICES if split_key(key)[0] == section]
        keys += [f"{section}.{item.name}" for item in fields(case_value(case, section))]
    return {key: case_value(case, key) for key in keys}


def with_values(case: Case, values: Mapping[str, object]) -> Case:
    """The case with other values in SI, without the reader's checks."""
    for key, value in values.items():
        section, name = split_key(key)
        case = replace(case, **{section: replace(case_value(case, section), **{name: value})})
    return case


def si_unit(case: Case, key: str) -> str:
    law = case.adsorbent.law
    context = Context(orders={name: getattr(law, name) for name in law.orders})
    return "" if key in CHOICES else declaration(case, key).metadata["rule"].si_unit(context)


def changed_keys(before: Case, after: Case) -> list[str]:
    old, new = values_of(before), values_of(after)
    return [key for key in old | new if old.get(key) != new.get(key)]
