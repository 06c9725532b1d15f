"""What the heading of a column says: whether it holds times or concentrations, and in what unit."""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Literal

from packsorb.base import InputError

RELATIVE, PERCENT = "c/c_in", "%"
GAS_PERCENTS = ("vol%", "mol%")
DAY = 86400.0


@dataclass(frozen=True)
class AxisUnit:
    """A unit of what a curve runs against. ``size`` is in seconds, in m³, or a count."""

    size: float
    kind: Literal["time", "volume", "bed volumes", "pore volumes"] = "time"


_SECONDS = {
    name: seconds
    for seconds, names in {
        1e-3: "ms msec millisecond milliseconds",
        1.0: "s sec secs second seconds sek sekunden seg segundos secondes",
        60.0: "min mins minute minutes minuten minutos",
        3600.0: "h hr hrs hour hours stunden horas heures",
        DAY: "d day days tage dias días jours",
        7 * DAY: "wk wks week weeks wochen semanas semaines",
        365.25 * DAY / 12: "mo month months monate meses mois",
        365.25 * DAY: "yr yrs year years jahre años anos ans",
    }.items()
    for name in names.split()
}
_CUBIC_METRES = {
    name: size
    for size, names in {
        1e-9: "μl ul",
        1e-6: "ml cm3 cc",
        1e-3: "l dm3 liter liters litre litres",
        3.785411784e-3: "gal gallon gallons",
        1.0: "m3",
    }.items()
    for name in names.split()
}
_BED_VOLUMES = re.compile(
    r"\b(?:n?bvs?|cvs?|(?:bed|column) ?vol(?:ume)?s?|bettvolum\w+|v ?/ ?v ?b(?:ed)?)\b"
)
_PORE_VOLUMES = re.compile(r"\b(?:pvs?|pore ?vol(?:ume)?s?|v ?/ ?v ?p(?:ore)?)\b")
_VOLUME_WORD = re.compile(r"^v(?:e|t|eff)?\b|\bvol\b|volum|throughput|treated|cumulative|durchsatz")
_NO_THROUGHPUT = re.compile(
    r"sample|fraction|aliquot|inject|titr|flow ?rate|/ ?(?:s|min|hr?|d|day|k?g)\b"
)
# A heading's "× 1000" may mean that the numbers have been multiplied, or that they are to be.
_FACTOR = re.compile(r"(?:[x×*(\[]|^) ?10(?:00|\^?-?[1-6])\b|thousand|million|\b1e\d|\b1,000\b")
_TIME_WORD = re.compile(
    r"\bt\b|time|elapsed|duration|zeit|temps|tiempo|tempo\b|tijd|czas|时间|время"
)
_CLOCK_WORD = re.compile(r"midnight|time of day|day ?fraction|fraction of (the |a )?day|epoch|unix")
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]\W*$")

_RATIO = re.compile(
    r"\bc ?(?:t|e|a|out|outlet|eff|\(t\))? ?(?:/|over|÷|:| )? ?c ?a? ?(?:0|o|i|in|inlet|f|feed)\b"
    r"|\b(?:rel|relative|norm|normali[sz]ed|dimensionless)\b\W*(?:outlet )?(?:c\b|conc|$)"
    r"|\b(?:c|conc\w*)\W+(?:rel|relative|norm|normali[sz]ed|ratio)\b|^outlet flux mean$"
    r"|\by ?(?:out)? ?/ ?y ?(?:0|in|feed)\b|(?:%|percent) of (?:the )?(?:feed|inlet|influent)"
)
_CONCENTRATION_WORD = re.compile(r"^c ?(?:t|e|out)?\b|conc|konz|outlet|effluent|^y$")
_DERIVED = re.compile(r"\b(?:ln|log|log10|sd|std|stdev|sem|err|error|sigma|uncertainty)\b|±|^1 ?-")
_CONDITION = re.compile(r"temp|°|press|flow|\bph\b|humid|\brh\b")
_INLET = re.compile(r"^c ?(?:0|o|in)\b|\b(?:inlet|feed|influent|initial)\b")
_PER_VOLUME = re.compile(
    r"(?<![^\W\d])([nμumk]?(?:g|mol)) ?(?:/|per| |[.·⋅*]) ?(l|ml|[dc]?m\^?-?3)(?![^\W\d])(?! ?/)"
)
_MOLAR = re.compile(r"(?<=[ (\[/])([nμum]?M)[)\]]?$")

_GAS = re.compile(
    r"(?<![^\W\d])[ypxc]?(?:co2|ch4|n2o?|o2|h2[os]?|so2|no[2x]|nh3|c\dh\d+|vocs?)(?!\w)"
    r"|\b(?:co|he|ar|xe|kr|gas|vapou?r|carbon (?:di|mon)oxide"
    r"|(?:meth|eth|prop|but)(?:ane|ene|ylene)|nitrogen|oxygen|hydrogen|helium|argon|ammonia)\b"
)
_MOLE_FRACTION = r"mol(?:e|ar)?\.? ?frac\w*"
_FRACTIONS = {
    "vol%": r"vol(?:ume)?[-. ]*(?:%|percent|pct)|% ?\(?(?:by )?(?:vol|v/v)|v/v\W*%|vol\w* frac.*%",
    "mol%": rf"mol(?:e|ar)?[-. ]*(?:%|percent|pct)|% ?\(?mol|{_MOLE_FRACTION}.*%",
    "ppmv": r"\bppm ?\(?v|[μu]mol ?/ ?mol\b",
    "ppbv": r"\bppb ?\(?v|nmol ?/ ?mol\b",
    "ppm": r"\bppm\b",
    "ppb": r"\bppb\b",
    "mol/mol": rf"\bmol ?/ ?mol\b|\bv/v\b|^(?!.*mol/).*(?:{_MOLE_FRACTION}|vol\w* fraction)"
    r"|^y ?(?:co2|ch4|n2|o2|h2)(?: out(?:let)?)?(?: ?[(\[]-[)\]])?$",
}
_PRESSURES = {name.lower(): name for name in ("Pa", "hPa", "kPa", "mbar", "bar", "atm", "torr")}


@dataclass(frozen=True)
class Heading:
    """``axis`` is the unit of time or of volume that the heading states, if it states one.

    ``unit`` is the concentration unit that it states, and ``bracketed`` whatever else stands where
    a unit would. A condition is such as a temperature or a pH.
    """

    text: str
    bracketed: str = ""
    is_time: bool = False
    is_clock: bool = False
    is_volume: bool = False
    axis: AxisUnit | None = None
    is_outlet: bool = False
    is_condition: bool = False
    unit: str | None = None

    @property
    def name(self) -> str:
        return _spelled(self.text).lower()

    @property
    def names_gas(self) -> bool:
        return _GAS.search(self.name) is not None


def read_heading(text: str) -> Heading:
    spelled = _spelled(text)
    name = spelled.lower()
    brackets = _BRACKETS.search(name)
    bracketed = brackets[1].strip(" .") if brackets else ""

    if _DERIVED.search(name):
        return Heading(text, bracketed)
    gas_unit = _gas_unit(name)
    ratio = _RATIO.search(name)
    if ratio and (not gas_unit or "/" in ratio[0]):  # "c CO (ppm)" is no ratio
        percent = name.count("%") == 1 or "percent" in name
        return Heading(text, is_outlet=True, unit=PERCENT if percent else RELATIVE)
    if unit := _concentration_unit(spelled) or gas_unit:
        is_total_pressure = unit in _PRESSURES.values() and not (
            "partial" in name or _GAS.search(name.replace("gas", "")) or "conc" in name
        )
        is_outlet = not (_INLET.search(name) or is_total_pressure)
        return Heading(text, is_outlet=is_outlet, is_condition=is_total_pressure, unit=unit)
    if axis := _axis_heading(text, name, bracketed):
        return replace(axis, axis=None) if _FACTOR.search(name) else axis
    if _CONDITION.search(name) and "conc" not in name:
        return Heading(text, bracketed, is_condition=True)
    names_gas = _GAS.search(name) is not None
    is_outlet = not name or bool(_CONCENTRATION_WORD.search(name) and not _INLET.search(name))
    if is_outlet and bracketed in ("-", "1") and not names_gas:
        return Heading(text, is_outlet=True, unit=RELATIVE)
    return Heading(text, bracketed, is_outlet=is_outlet)


def axis_unit(text: str) -> AxisUnit:
    """A unit as typed for an option or in a cell. A number before it, as in "1000 BV", counts."""
    found = re.fullmatch(r"(\d{1,9}(?:\.\d+)?(?:e-?\d)?)? ?(.*?)\.?", _spelled(text).lower())
    assert found is not None
    count, name = float(found[1] or 1), found[2].replace("^", "")
    if count and name in _SECONDS:
        return AxisUnit(count * _SECONDS[name])
    if count and name in _CUBIC_METRES:
        return AxisUnit(count * _CUBIC_METRES[name], "volume")
    if count and _BED_VOLUMES.fullmatch(name):
        return AxisUnit(count, "bed volumes")
    if count and _PORE_VOLUMES.fullmatch(name):
        return AxisUnit(count, "pore volumes")
    raise InputError(
        f"{text[:40]!r} is not a time unit. Use ms, s, min, h, d, weeks, months or years; or for "
        "the volume that has passed, mL, L, m3, gal, BV or PV."
    )


def stated_unit(text: str) -> str:
    """A concentration unit as typed for an option or in a cell, spelt as in `Heading.unit`."""
    if text.strip().lower() in ("relative", "1", "-"):
        return RELATIVE
    if text.strip().lower() in (PERCENT, "percent"):
        return PERCENT
    # A leading number is a calibration, which must be kept.
    return text if re.match(r"\s*[-+.\d]", text) else read_heading(f"({text})").unit or text


def is_gas_unit(unit: str | None) -> bool:
    return unit in _FRACTIONS or unit in _PRESSURES.values()


def _spelled(text: str) -> str:
    spelled = unicodedata.normalize("NFKC", text[:200]).replace("−", "-")
    spelled = re.sub(r"(?i) in (?=[^\W\d])", " ", spelled)  # "c in mg/L" is not the inlet's c_in
    return " ".join(spelled.replace("_", " ").split())


def _axis_heading(text: str, name: str, bracketed: str) -> Heading | None:
    words = re.findall(r"[^\W\d]+", name)
    units = {AxisUnit(_SECONDS[word]) for word in words if word in _SECONDS}
    is_clock = bool(_CLOCK_WORD.search(name))
    if bracketed in ("y", "a") and _TIME_WORD.search(name):
        bracketed = "years"
    if bracketed in _SECONDS:
        return Heading(text, is_time=True, is_clock=is_clock, axis=axis_unit(bracketed))
    if not _NO_THROUGHPUT.search(name) and "%" not in name:
        last = re.findall(r"\w+|$", name.replace("^", ""))[-2:][0]
        is_named = _VOLUME_WORD.search(name) or _TIME_WORD.search(name) or len(words) == 1
        if last in _CUBIC_METRES and is_named and not re.search(r"[g\d] ?/ ?\w+\W*$", name):
            return Heading(text, is_volume=True, axis=axis_unit(last))
        if _PORE_VOLUMES.search(name):
            return Heading(text, is_volume=True, axis=axis_unit("PV"))
        if _BED_VOLUMES.search(name):
            return Heading(text, is_volume=True, axis=axis_unit("BV"))
    if is_clock or _TIME_WORD.search(name) or (len(words) == 1 and units):
        if re.search(r"°|\b[ck]$", bracketed or name):  # T is a temperature as well
            return Heading(text, bracketed or name, is_condition=True)
        unit = units.pop() if len(units) == 1 and ":" not in name else None
        return Heading(text, bracketed, is_time=True, is_clock=is_clock, axis=unit)
    if re.search("volum|throughput", name) and not _NO_THROUGHPUT.search(name):
        return Heading(text, bracketed, is_volume=True)
    return None


def _concentration_unit(spelled: str) -> str | None:
    if found := _PER_VOLUME.search(spelled.lower()):
        return f"{found[1]}/{re.sub('[-^]', '', found[2]).replace('l', 'L')}"
    found = _MOLAR.search(spelled)
    # In a header that is all capitals, (M) may as well be metres or minutes.
    return found[1] if found and not _TIME_WORD.search(spelled.lower()) else None


def _gas_unit(name: str) -> str | None:
    last = re.findall(r"\w+|$", name)[-2:][0]
    fraction = next((unit for unit, form in _FRACTIONS.items() if re.search(form, name)), None)
    return fraction or _PRESSURES.get(last)
