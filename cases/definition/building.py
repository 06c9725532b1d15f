"""From the values of a case, as given by dotted key, to a checked ``Case``."""

import math
from dataclasses import MISSING, fields, replace
from pathlib import Path
from typing import Any

from packsorb.base import InputError
from packsorb.base.conditions import Conditions
from packsorb.base.keys import Context, Rule
from packsorb.cases.definition.adsorbent import law_type
from packsorb.cases.definition.affinity_basis import affinity_basis
from packsorb.cases.definition.consistency import checked
from packsorb.cases.definition.dotted import split_key, stored_key, values_of
from packsorb.cases.definition.heat_checks import check_heat_of_mixture
from packsorb.cases.definition.known_keys import check_key, keys_of, known_rules, read_value
from packsorb.cases.definition.schema import (
    CHOICES,
    FLUID_CONDITIONS,
    MULTIPLES,
    Case,
    Solute,
    section_types,
)
from packsorb.cases.definition.solutes import MOST_SOLUTES, locate, with_alternatives
from packsorb.cases.definition.sorption_checks import check_mixture
from packsorb.cases.definition.toml_text import Values
from packsorb.cases.formats.isotherm_files import read_isotherm

# A case keeps the points and not the file's name, so that it outlives the file.
_PATH, _POINTS = "adsorbent.isotherm_path", "adsorbent.isotherm_points"
_PER = "adsorbent.affinity_per"


def build_case(name: str, values: Values, folder: Path) -> Case:
    rules = known_rules()
    tables: dict[str | None, Values] = {None: {}}
    for key, value in values.items():
        check_key(key, rules)
        solute, target = locate(key)
        tables.setdefault(solute, {})[target] = value
    shared = tables.pop(None)
    if not tables:
        return _one_solute(name, shared, folder)
    if len(tables) > MOST_SOLUTES:
        raise InputError(f"The case has {len(tables)} solutes, and the limit is {MOST_SOLUTES}.")
    inherited = {
        solute: {key: shared[key] for key in shared.keys() - with_alternatives(set(own))}
        for solute, own in tables.items()
    }
    # A key of one solute's isotherm means nothing to a solute that has another.
    takes = {
        solute: set(
            keys_of("adsorbent", section_types(_chosen(inherited[solute] | own))["adsorbent"])
        )
        for solute, own in tables.items()
    }
    used, solutes = set().union(*takes.values()), []
    first_values: dict[str, Any] = {}
    for solute, own in tables.items():
        given = {k: v for k, v in inherited[solute].items() if k not in used - takes[solute]}
        try:
            case = _one_solute(name, given | own, folder)
        except InputError as error:
            raise InputError(f"For the solute {solute}, {error}") from None
        # A shared value in mg/L is not shared in SI, if the molar masses differ.
        found = values_of(case)
        apart = {
            k
            for k in _kept(given)
            if k in found and first_values.setdefault(k, found[k]) != found[k]
        }
        apart |= {_PER} if found[_PER] else set()
        solutes.append(Solute(str(solute), frozenset({*_kept(own), *apart}), case))
    case = replace(solutes[0].case, solutes=tuple(solutes))
    check_mixture(case)
    check_heat_of_mixture(case)
    return case


def _kept(values: Values) -> list[str]:
    return [_POINTS if key == _PATH else key for key in values]


def _one_solute(name: str, values: Values, folder: Path) -> Case:
    rules, context = known_rules(), Context(folder)
    stored, of_law = set(map(stored_key, values)), context
    law_keys: dict[str, Rule] = {}

    def read(key: str) -> Any:
        spellings = [other for other in rules if stored_key(other) == key]
        given = [other for other in spellings if other in values]
        if len(given) > 1:
            raise InputError(f"Give only one of {' and '.join(given)}.")
        if not given:
            names = " or ".join(spellings)
            raise InputError(f"{names} is missing. It takes {rules[key].expects(context)}.")
        own = of_law if key in law_keys else context
        value = read_value(given[0], values[given[0]], rules[key], own)
        return value / MULTIPLES[given[0]][1] if given[0] in MULTIPLES else value

    def optional(key: str) -> Any:
        return read(key) if key in stored else None

    chosen = _chosen(values)
    types = section_types(chosen)
    for section in ("packing", "adsorbent"):
        rules |= (own := keys_of(section, types[section]))
        for key in values:
            if split_key(key)[0] == section and key not in (*CHOICES, *own):
                raise InputError(_mismatch(key, chosen))
    law = law_type(chosen["adsorbent.isotherm"], chosen["adsorbent.rate_law"])
    orders, law_keys = law.orders, keys_of("adsorbent", law)
    fluid = {name: optional(f"fluid.{name}") for name in FLUID_CONDITIONS}
    length, radius, side = (optional(f"column.{name}") for name in ("length", "radius", "side"))
    area = math.pi * radius**2 if radius else side and side**2
    context = Context(
        folder,
        Conditions(**fluid, bed_volume=length and area and length * area),
        {order: read(f"adsorbent.{order}") for order in orders if f"adsorbent.{order}" in values},
    )
    of_law, has_heat = context, "adsorbent.heat_of_adsorption" in values
    if has_heat:
        reference = optional("adsorbent.reference_temperature") or fluid["temperature"]
        of_law = replace(context, conditions=replace(context.conditions, temperature=reference))
        if reference and (per := affinity_basis(values, law_keys, of_law)):
            values, stored = values | {_PER: per}, stored | {_PER}
    if _PATH in values:
        if _POINTS in values:
            raise InputError(f"Give only one of {_PATH} and {_POINTS}.")
        values = values | {_POINTS: read_isotherm(read(_PATH), of_law.conditions)}
        stored = stored - {_PATH} | {_POINTS}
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
    return checked(Case(name=name, **sections))


def _chosen(values: Values) -> dict[str, Any]:
    rules = known_rules()
    if "packing.kind" not in values:
        raise InputError(
            f"packing.kind is missing. It takes {rules['packing.kind'].expects(Context())}."
        )
    chosen = {
        key: read_value(key, values[key], rules[key], Context()) if key in values else default
        for key, (_, default) in CHOICES.items()
    }
    if chosen["adsorbent.isotherm"] and "adsorbent.rate_law" in values:
        raise InputError("Give only one of adsorbent.isotherm and adsorbent.rate_law.")
    return chosen | ({"adsorbent.rate_law": None} if chosen["adsorbent.isotherm"] else {})


def _mismatch(key: str, chosen: dict[str, Any]) -> str:
    """Why a key is out of place, and which choice would take it."""
    section = split_key(key)[0]
    takers = [
        (choice, word)
        for choice, (options, _) in CHOICES.items()
        for word, option in options.items()
        if split_key(choice)[0] == section and key in keys_of(section, option)
    ]
    choice = next(rival for rival in with_alternatives({takers[0][0]}) if chosen[rival])
    own = [split_key(name)[1] for name in keys_of(section, CHOICES[choice][0][chosen[choice]])]
    wanted = " or ".join(f'{split_key(other)[1]} = "{word}"' for other, word in takers)
    return (
        f'{key} does not go with {split_key(choice)[1]} = "{chosen[choice]}", which takes '
        f"{', '.join(own) or 'no keys of its own'}. It needs {wanted}."
    )
