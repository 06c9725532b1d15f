"""Was a law's affinity given per pressure or per concentration? Van 't Hoff's law follows that."""

import re
from dataclasses import replace

import numpy as np

from packsorb.base import InputError
from packsorb.base.keys import Context, Rule
from packsorb.cases.definition.known_keys import read_value
from packsorb.cases.definition.toml_text import Values
from packsorb.cases.formats.isotherm_files import read_isotherm

_AFFINITY, _PATH = "adsorbent.affinity", "adsorbent.isotherm_path"
_WARMER = 0.01  # K, at which a value by pressure differs and a measured isotherm is still found


def affinity_basis(values: Values, rules: dict[str, Rule], context: Context) -> str | None:
    """What the units of the law's keys say. Bare numbers leave it to adsorbent.affinity_per."""
    conditions = context.conditions
    warmer = replace(conditions, temperature=(conditions.temperature or 0) + _WARMER)

    def read(key: str, own: Context) -> np.ndarray:
        value = read_value(key, values[key], rules[key], own)
        return np.array(read_isotherm(value, own.conditions) if key == _PATH else value)

    keys = [key for key in ([_AFFINITY] if _AFFINITY in rules else rules) if key in values]
    moves = {
        key: read(key, context) != read(key, replace(context, conditions=warmer)) for key in keys
    }
    if _AFFINITY in moves and moves[_AFFINITY].any() and not moves[_AFFINITY].all():
        raise InputError(f"With heat, give {_AFFINITY} per pressure for every site, or for none.")
    if any(moved.any() for moved in moves.values()):
        return "pressure"
    given = values.get(_AFFINITY)
    has_unit = re.search("[a-df-zA-DF-Z]", str(given if isinstance(given, str | list) else ""))
    return "concentration" if has_unit and "adsorbent.affinity_per" in values else None
