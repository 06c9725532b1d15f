"""The adsorption information format of Evans et al. (2021), which has the syntax of CIF."""

import re
from dataclasses import dataclass

import numpy as np

from packsorb.base import InputError
from packsorb.base.table import Table, plain
from packsorb.base.table_cells import read_number

_TOKEN = re.compile(r"""^;(?s:.*?)\n;|#.*|'.*?'(?!\S)|".*?"(?!\S)|\S+""", re.MULTILINE)
_UNCERTAINTY = re.compile(r"\(\d+\)$")

type Token = tuple[str, int]  # with its line


@dataclass(frozen=True)
class Aif:
    """The adsorption branch as a table with units in its headings, and the stated temperature."""

    table: Table
    temperature: str | None


def is_aif(text: str) -> bool:
    return re.search(r"(?im)^[ \t]*(?:loop_[ \t]+)?_(?:ad|de)sorp[_.]", text) is not None


def parse_aif(text: str, source: str) -> Aif:
    items = _items(plain(text), source)

    def single(name: str) -> str | None:
        found = items[name][0][0] if items.get(name) else "?"
        return None if found in ("?", ".", "") else found

    def unit(name: str, example: str) -> str:
        if found := single(f"_units_{name}"):
            return found
        raise InputError(f"{source} gives no unit of {name}. Add `_units_{name} {example}` to it.")

    pressure = items.get("_adsorp_pressure")
    amount = items.get("_adsorp_amount") or items.get("_adsorp_loading")
    if not (pressure and amount and len(pressure) == len(amount)):
        raise InputError(
            f"{source} has no adsorption branch: no loop of _adsorp_pressure and _adsorp_amount."
        )
    scale = unit("pressure", "kPa")
    if re.fullmatch(r"(?i)relative.*|p ?/ ?p_?[0o°]", scale):
        raise InputError(
            f"{source} has relative pressures, which leaves its p0 without a unit. Give "
            "_adsorp_pressure and _units_pressure as absolute pressures, or save the points as "
            "CSV with the headings p/p0 and, for instance, p0 (kPa)."
        )
    rows = list(zip(pressure, amount, strict=True))
    cells = [[_UNCERTAINTY.sub("", cell) for cell, _ in row] for row in rows]
    lines = np.array([line for _, line in pressure])
    values = [
        [read_number(cell, None, f"{source}, line {line}") for cell in row]
        for row, line in zip(cells, lines, strict=True)
    ]
    names = f"pressure ({scale})", f"loading ({unit('loading', 'mmol/g')})"
    if temperature := single("_exptl_temperature"):
        temperature = f"{_UNCERTAINTY.sub('', temperature)} {unit('temperature', 'K')}"
    return Aif(Table(names, np.array(values), cells, lines, {}), temperature)


def _items(text: str, source: str) -> dict[str, list[Token]]:
    """The values under each name: one, or a loop's column."""
    groups: list[tuple[bool, list[str], list[Token]]] = [(False, [], [])]
    line, position = 1, 0
    for match in _TOKEN.finditer(text):
        line, position = line + text.count("\n", position, match.start()), match.start()
        word, (is_loop, names, values) = match[0], groups[-1]
        if word.lower() == "loop_" or word.lower().startswith("data_"):
            groups.append((word.lower() == "loop_", [], []))
        elif word.startswith("_"):
            if values or not is_loop:
                groups.append((False, [], []))
            groups[-1][1].append(word.lower().replace(".", "_"))
        elif not word.startswith("#"):
            values.append((word.strip("'\";\n "), line))
    items: dict[str, list[Token]] = {}
    for is_loop, names, values in groups:
        if any(name.startswith("_adsorp_") for name in names) and is_loop:
            _check_rows(len(names), values, source)
        elif len(values) > 1 and not is_loop:  # such as a unit with a space and no quotes
            values = [(" ".join(value for value, _ in values), values[0][1])]
        for k, name in enumerate(names):
            if name in items and name.startswith(("_adsorp_", "_units_", "_exptl_temperature")):
                raise InputError(f"{source} has {name} twice. Keep one isotherm in the file.")
            items[name] = values[k :: len(names)]
    return items


def _check_rows(width: int, values: list[Token], source: str) -> None:
    """A missing value would shift all later ones into the wrong columns."""
    lines, counts = np.unique([line for _, line in values], return_counts=True)
    odd = lines[counts % width > 0]
    if len(values) % width or (len(odd) and 2 * len(odd) <= len(lines)):
        raise InputError(f"{source}, line {odd[0]}, does not have its loop's {width} values.")
