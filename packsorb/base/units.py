"""Quantities as a laboratory writes them, such as "20 mL/min" or "1,07 g/cm3", turned into SI."""

from __future__ import annotations

import functools
import re
import shutil
import unicodedata
from typing import TYPE_CHECKING, Any

from packsorb.base.conditions import GAS_CONSTANT, Conditions
from packsorb.base.errors import InputError
from packsorb.base.files import user_cache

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
_FRACTION = re.compile(
    r"(?:(\d+)[ -]+)?(\d+) ?[/⁄] ?([1-9]\d*) *(?=[^\W\d]|[\"′]|$)(.*)", re.DOTALL
)
_VULGAR = re.compile("(?<=[0-9])([¼-¾⅐-⅞])")
_DEGREES = re.compile(r"(?i)(?:[°˚o]|deg(?:rees?)?[ _.]?)? ?(?:(c)(?:elsius)?|f(?:ahrenheit)?)")
_GAUGE = re.compile(r"(m?bar|psi|[kM]?Pa) ?(?:([ag])|\(([ag])\))")
_ATMOSPHERE = 101325.0
# What laboratories write and Pint does not know. A normal or standard volume is at 0 °C and 1 atm.
_SPELLINGS = {
    r'^(?:"|′′)$': "inch",
    r"(?i)^(?:us ?)?gpm$": "gallon/min",
    r"(?i)^gph$": "gallon/hour",
    r"(?:°|deg ?)C": "K",  # in a compound unit, where it can only be a difference
    r"(?<=[WJ])/(m(?:\^?2)?|k?g)[ ·*.]?K$": r"/(\1 K)",
    r"Torr": "torr",
    r"(?i)^lpm$": "L/min",
    r"(?i)^sccm$": "normal*mL/min",
    r"(?i)^slp?m$": "normal*L/min",
    r"^N ?(?=m?[lL]\b|c?m\^?3)": "normal*",
    r" ?(?:\(STP\)|\bSTP\b)(?= ?/|$)": "*normal",
    r"(?i)\b(?:[bc]vs?|(?:bed|column)[ _]volumes?)\b": "bed_volume",
    r"^(k|M)?(?:Da|[dD]altons?)$": r"\1g/mol",
    r"(?i)^(?:(?:vol|mol|wt|mass)\.?[ -]?%|% ?\(?(?:vol|mol|wt|v/v|w/w)\)?)$": "%",
    r"(?i)^% ?\(?w/v\)?$": "g/dL",
    r"(?i)^ppm[vw]?$": "ppm",
    r"(?i)^ppb[vw]?$": "ppb",
}


def to_si(text: str, unit: str, conditions: Conditions | None = None) -> float:
    """The value of ``text`` in SI, where it must have the dimension of ``unit``.

    A bare number is SI already, and a bare unit means one of it. Under known ``conditions``, a
    mass, a partial pressure or a share of the fluid can stand where ``unit`` has moles of solute.
    """
    if len(text) > _MAX_LENGTH:
        raise InputError(f"it is longer than {_MAX_LENGTH} characters")
    number, given = _split(_normalised(text))
    if not given:
        return number
    try:
        value = _converted(number, given, unit, conditions or Conditions())
    except OverflowError:
        raise InputError("it is out of range") from None
    # Without rounding, "16.3 cm" would differ from 0.163 in the last bit.
    return float(f"{value:.14g}")


def _normalised(text: str) -> str:
    text = unicodedata.normalize("NFKC", _SUPERSCRIPT.sub(r"^\1", _VULGAR.sub(r" \1", text)))
    return text.replace("−", "-").replace("–", "-").strip()


def _split(text: str) -> tuple[float, str]:
    if fraction := _FRACTION.fullmatch(text):
        return int(fraction[1] or 0) + int(fraction[2]) / int(fraction[3]), fraction[4]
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


def _converted(number: float, given: str, unit: str, conditions: Conditions) -> float:
    if unit == "K" and (degrees := _DEGREES.fullmatch(given)):
        return 273.15 + (number if degrees[1] else (number - 32) / 1.8)
    if unit == "Pa" and (gauge := _GAUGE.fullmatch(given)):
        return _converted(number, gauge[1], unit, conditions) + _ATMOSPHERE * (
            "g" in gauge.groups()
        )
    found, expected = _in_base_units(given), _in_base_units(unit or "dimensionless")
    value, missing = number * float(found.magnitude), expected.dimensionality / found.dimensionality
    if _lacks(missing, "dimensionless", 1):
        return value
    if unit == "mol/m^3" and found.dimensionless:
        return conditions.concentration(value, given)
    if unit == "m^3/s" and _lacks(missing, "m^3/mol", 1):
        return value / conditions.molar_density("an amount of gas")
    if unit == "m^3/s" and _lacks(missing, "m^3/bed_volume", 1):
        if conditions.bed_volume is None:
            raise InputError("bed volumes need the length and the width under [column]")
        return value * conditions.bed_volume
    if "mol" in unit and unit != "kg/mol":
        moles = float(missing.get("[substance]", 0))
        if _lacks(missing, "mol/kg", moles):
            return float(
                value / conditions.needed("it counts the solute by mass", "molar_mass")[0] ** moles
            )
        if _lacks(missing, "mol/J", moles):
            return float(value / conditions.thermal_energy() ** moles)
    hint = " (put brackets round a denominator)" if re.search(r"/[^/(]*\w[ *·.]\w", given) else ""
    raise InputError(f"{given} has the wrong dimension{hint}")


def _lacks(missing: Any, unit: str, power: float) -> bool:
    """Is the ``missing`` dimension that power of the unit's?"""
    rest = missing / _in_base_units(unit).dimensionality ** power
    return all(abs(left) < 1e-9 for left in rest.values())


@functools.lru_cache
def _in_base_units(unit: str) -> pint.facets.plain.PlainQuantity[float]:
    plain = unit
    for pattern, meaning in _SPELLINGS.items():
        plain = re.sub(pattern, meaning, plain)
    plain = re.sub(r"[·⋅•×]|\.(?=[^\W\d])", "*", plain)
    plain = _POWER.sub(lambda power: f"^{float(power[1] or power[2]):.12f}", plain)
    if ")^" in plain:  # Pint would take (a) (b)^2 for (a b)^2
        plain = re.sub(r"(?<=[\w)%]) *(?=\()", "*", plain)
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

    # Pint reads its definitions ten times faster from a cache.
    kept = user_cache() / "units"
    try:
        registry: pint.UnitRegistry[float] = pint.UnitRegistry(cache_folder=kept)
    except Exception:  # it cannot be written to, is damaged, or is being written by another run
        shutil.rmtree(kept, ignore_errors=True)
        registry = pint.UnitRegistry()
    registry.define(f"normal = {_ATMOSPHERE / (GAS_CONSTANT * 273.15)} mol/m**3")
    registry.define("bed_volume = [bed_volume]")
    registry.define("ppb = 1e-9")
    return registry
