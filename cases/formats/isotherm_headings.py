"""Which columns of a table hold an isotherm. Their units tell, and their names settle a tie."""

import re
from dataclasses import dataclass
from typing import Literal

from packsorb.base import InputError
from packsorb.base.conditions import Conditions
from packsorb.base.units import to_si

type Role = Literal["loading", "concentration", "relative", "p0", "temperature"]

# Under these any unit of the right kind converts. What the case lacks is said on converting.
_ANY_GAS = Conditions(molar_mass=1, temperature=300, pressure=1e5, density=1)
_P0 = r"p[ _]?(?:[0o°₀]|s|sat)"
_RELATIVE = re.compile(rf"(?i)\bp ?/ ?{_P0}(?![a-z])|^rel(?:ative|\.)?[ _]pressure")
_SATURATION = re.compile(rf"(?i)^{_P0}$|saturat|vapou?r[ _]pressure")
_TEMPERATURE = re.compile(r"(?i)t|temp.*")
_PER_MASS = re.compile(r"(?:/| per ) ?\(?[hkm]?g\b|g\^?\(?[-−⁻]")
_LOADING = re.compile(r"(?i)^q|load|uptake|sorbed|amount")
_SETTLED = re.compile(r"(?i)^[cpq][ _]?(?:eq?|f|\*)$|equil|final|residual")
#: Columns that have the unit of a concentration or a loading, and are neither.
_OTHER = re.compile(
    r"(?i)^c[ _]?(?:[0oi₀]|in)$|init|start|feed|dos[ea]|desor|err|uncert|±|/|calc|model|predict"
    r"|(?<![a-z])(?:des|sd|std|stdev|sem?|fit(?:ted)?|ln|log)(?![a-z])|deviation"
    r"|[x×*·] ?10|10 ?[-^⁻²³⁴⁵⁶]|1000|\de-?\d"
)


@dataclass(frozen=True)
class Heading:
    column: int
    name: str
    unit: str
    role: Role | None


def read_heading(column: int, text: str) -> Heading:
    """Such as "Ce (mg/L)", "q / mmol g-1", "p, bar" or "q_mg_per_g"."""
    text = text.strip()[:200]
    if _RELATIVE.search(text) and "%" not in text:
        return Heading(column, text, "", "relative")
    starts = [0, *(mark.end() for mark in re.finditer(r"[(\[/,:_ ]+", text))]
    for start in starts:
        name, unit = text[:start], text[start:]
        if opened := len(re.findall(r"[(\[]", name)) - len(re.findall(r"[)\]]", name)):
            if not re.search(r"[(\[] *$", name) or opened > 1:
                continue  # the end of a unit is not the unit
            unit = unit.removesuffix(unit[-1:] if unit.endswith((")", "]")) else "")
        name, unit = name.rstrip("([/,:_ "), _spelled(unit)
        if role := _role(name, unit):
            return Heading(column, name, unit, role)
    return Heading(column, text, "", None)


def chosen(headings: list[Heading], role: Role, source: str) -> Heading | None:
    found = [heading for heading in headings if heading.role == role]
    found = [heading for heading in found if _SETTLED.search(heading.name)] or found
    if len(found) > 1:
        names = " and ".join(f"{each.name} ({each.unit})" for each in found[:4])
        raise InputError(f"{source} has more than one {role}: {names}. Keep one of these columns.")
    return found[0] if found else None


def _spelled(unit: str) -> str:
    unit = re.sub(r"100 ?g", "hg", unit.replace("_", " ").replace(" per ", "/")).strip()
    # No isotherm is in megagrams.
    if re.match(r"M(?:g|G|mol|MOL|bar|BAR)|B(?:ar|AR)|UG|MOL|PPM", unit):
        unit = unit.lower()
    bare, is_standard = re.subn(r"(?i)[ ,@]*\(?STP\)?", "", unit)
    return f"{bare.strip()} STP" if is_standard else unit


def _role(name: str, unit: str) -> Role | None:
    def is_in(si: str) -> bool:
        try:
            return not unit[:1].isdigit() and to_si(f"1e-9 {unit}", si, _ANY_GAS) > 0
        except InputError:
            return False

    if not unit or _OTHER.search(name):
        return None
    if _TEMPERATURE.fullmatch(name):
        return "temperature" if is_in("K") else None
    if _SATURATION.search(name):
        return "p0" if is_in("Pa") else None
    if _LOADING.search(name):
        is_by_mass = _PER_MASS.search(unit) or re.fullmatch(r"(?i)(?:wt|mass)\.?[ -]?%", unit)
        return "loading" if is_by_mass and is_in("mol/kg") else None
    if _PER_MASS.search(unit) and not re.match(r"(?i)c(?:e|eq|_.*|onc.*)?$", name):
        return "loading" if is_in("mol/kg") else None
    is_yield = "%" in unit and not re.match(r"(?i)[cy](?:e|eq|_.*|onc.*)?$", name)
    return "concentration" if is_in("mol/m^3") and not is_yield else None
