"""Quantities as a laboratory writes them, such as "20 mL/min" or "1,07 g/cm3", turned into SI."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from typing import TYPE_CHECKING

from packsorb.base.errors import InputError

if TYPE_CHECKING:
    import pint

_MAX_LENGTH = 100
_QUANTITY = re.compile(
    r"(?P<digits>[+-]?(?:\d+[.,]?\d*|[.,]\d+))"
    r"(?:[eE](?P<exponent>[+-]?\d+)|\s*[x×*·]\s*10(?:\^|\*\*)(?P<power>[+-]?\d+))?"
    r"\s*(?P<unit>.*)",
    re.ASCII | re.DOTALL,
)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_SUPERSCRIPT = re.compile("([⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)")
_POWER = re.compile(r"(?:\s*(?:\^|\*\*)\s*|(?<=[^\W\d]|\)))(?:(-?\d+\.?\d*)|\((-?\d+\.?\d*)\))")
# Pint evaluates arithmetic, and 9**9**9 would take for ever. It sees only names, products,
# quotients, brackets and one power at a time.
_PLAIN_UNIT = re.compile(r"1?(?:(?:[^\W\d]|[%)])(?:\^-?\d+\.?\d*)?|[ /(]|\*(?!\*))+")


def to_si(text: str, unit: str, molar_mass: float | None = None) -> float:
    """The value of ``text`` in SI, where it must have the dimension of ``unit``.

    A bare number is SI already, and a bare unit means one of it. Given a ``molar_mass`` in kg/mol,
    a mass of solute can stand where ``unit`` has moles.
    """
    if len(text) > _MAX_LENGTH:
        raise InputError(f"it is longer than {_MAX_LENGTH} characters")
    number, given = _split(_normalised(text))
    if not given:
        return number
    try:
        value = _converted(number, given, unit, molar_mass)
    except OverflowError:
        raise InputError("it is out of range") from None
    # Without rounding, "16.3 cm" would differ from 0.163 in the last bit.
    return float(f"{value:.14g}")


def _normalised(text: str) -> str:
    text = unicodedata.normalize("NFKC", _SUPERSCRIPT.sub(r"^\1", text))
    return text.replace("−", "-").replace("–", "-").strip()


def _split(text: str) -> tuple[float, str]:
    match = _QUANTITY.fullmatch(text)
    if match is None:
        if not text or text.lower() in ("nan", "inf"):
            raise InputError("it holds no number")
        return 1.0, text
    digits, exponent = match["digits"], match["exponent"] or match["power"]
    if not exponent and _THOUSANDS.fullmatch(digits):
        raise InputError(
            f"its comma is ambiguous: write {digits.replace(',', '')} or {digits.replace(',', '.')}"
        )
    return float(f"{digits.replace(',', '.')}e{exponent or 0}"), match["unit"]


def _converted(number: float, given: str, unit: str, molar_mass: float | None) -> float:
    found, expected = _in_base_units(given), _in_base_units(unit or "dimensionless")
    value = number * float(found.magnitude)
    missing = {
        name: float(power)
        for name, power in (expected.dimensionality / found.dimensionality).items()
        if abs(power) > 1e-9
    }
    if not missing:
        return value
    moles = missing.get("[substance]", 0.0)
    if "mol" in unit and len(missing) == 2 and math.isclose(missing.get("[mass]", 1e9), -moles):
        if molar_mass is not None:
            return float(value / molar_mass**moles)
        if unit != "kg/mol":
            raise InputError(
                'it counts the solute by mass, which needs fluid.molar_mass, such as "94.11 g/mol"'
            )
    hint = " (put brackets round a denominator)" if re.search(r"/[^/(]*\w[ *·.]\w", given) else ""
    raise InputError(f"{given} has the wrong dimension{hint}")


def _in_base_units(unit: str) -> pint.facets.plain.PlainQuantity[float]:
    plain = re.sub(r"[·⋅•×]|\.(?=[^\W\d])", "*", unit)
    plain = _POWER.sub(lambda power: f"^{float(power[1] or power[2]):f}", plain)
    plain = f"1{plain}" if plain.startswith("/") else plain
    refusal = InputError(f"{unit!r} is not a known unit")
    if not _PLAIN_UNIT.fullmatch(plain):
        raise refusal
    registry = _registry()
    try:
        quantity = registry.Quantity(1.0, registry.parse_units(plain)).to_base_units()
    except Exception:  # Pint's parser also raises TypeError, AssertionError and TokenError.
        raise refusal from None
    return quantity


@functools.cache
def _registry() -> pint.UnitRegistry[float]:
    import pint

    return pint.UnitRegistry()
