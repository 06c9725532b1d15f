"""What the heading of a column says: whether it holds times or concentrations, and in what unit."""

import re
import unicodedata
from dataclasses import dataclass

from packsorb.base import InputError

RELATIVE, PERCENT = "c/c_in", "%"
DAY = 86400.0

_SECONDS = {
    name: seconds
    for seconds, names in {
        1e-3: "ms msec millisecond milliseconds",
        1.0: "s sec secs second seconds sek sekunden seg segundos secondes",
        60.0: "min mins minute minutes minuten minutos",
        3600.0: "h hr hrs hour hours stunden horas heures",
        DAY: "d day days tage dias días jours",
    }.items()
    for name in names.split()
}
_TIME_WORD = re.compile(
    r"\bt\b|time|elapsed|duration|zeit|temps|tiempo|tempo\b|tijd|czas|时间|время"
)
_CLOCK_WORD = re.compile(r"midnight|time of day|day ?fraction|fraction of (the |a )?day|epoch|unix")
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]\W*$")

_RATIO = re.compile(
    r"\bc ?(?:t|e|a|out|outlet|eff|\(t\))? ?(?:/|over|÷|:| )? ?c ?a? ?(?:0|o|i|in|inlet|f|feed)\b"
    r"|\b(?:rel|relative|norm|normali[sz]ed|dimensionless)\b\W*(?:outlet )?(?:c\b|conc|$)"
    r"|\b(?:c|conc\w*)\W+(?:rel|relative|norm|normali[sz]ed|ratio)\b|^outlet flux mean$"
)
_CONCENTRATION_WORD = re.compile(r"^c ?(?:t|e|out)?\b|conc|konz|outlet|effluent|^y$")
_DERIVED = re.compile(r"\b(?:ln|log|log10|sd|std|stdev|sem|err|error|sigma|uncertainty)\b|±|^1 ?-")
_INLET = re.compile(r"^c ?(?:0|o|in)\b|\b(?:inlet|feed|influent|initial)\b")
_PER_VOLUME = re.compile(
    r"(?<![^\W\d])([nμumk]?(?:g|mol)) ?(?:/|per| |[.·⋅*]) ?(l|ml|[dc]?m\^?-?3)(?![^\W\d])(?! ?/)"
)
_MOLAR = re.compile(r"(?<=[ (\[/])([nμum]?M)[)\]]?$")


@dataclass(frozen=True)
class Heading:
    """``seconds`` is the length of the time unit that the heading states, if it states one.

    ``unit`` is the concentration unit that it states, and ``bracketed`` whatever else stands where
    a unit would.
    """

    text: str
    bracketed: str = ""
    is_time: bool = False
    is_clock: bool = False
    seconds: float | None = None
    is_outlet: bool = False
    unit: str | None = None


def read_heading(text: str) -> Heading:
    spelled = unicodedata.normalize("NFKC", text[:200]).replace("−", "-")
    spelled = re.sub(r"(?i) in (?=[^\W\d])", " ", spelled)  # "c in mg/L" is not the inlet's c_in
    spelled = " ".join(spelled.replace("_", " ").split())
    name = spelled.lower()
    brackets = _BRACKETS.search(name)
    bracketed = brackets[1].strip(" .") if brackets else ""

    if _DERIVED.search(name):
        return Heading(text, bracketed)
    if _RATIO.search(name):
        percent = "%" in name or "percent" in name
        return Heading(text, is_outlet=True, unit=PERCENT if percent else RELATIVE)
    if unit := _concentration_unit(spelled):
        return Heading(text, is_outlet=not _INLET.search(name), unit=unit)

    words = re.findall(r"[^\W\d]+", name)
    units = {_SECONDS[word] for word in words if word in _SECONDS}
    is_clock = bool(_CLOCK_WORD.search(name))
    if bracketed in _SECONDS:
        return Heading(text, is_time=True, is_clock=is_clock, seconds=_SECONDS[bracketed])
    if is_clock or _TIME_WORD.search(name) or (len(words) == 1 and units):
        if re.search(r"°|\b[ck]$", bracketed or name):  # T is a temperature as well
            return Heading(text, bracketed or name)
        seconds = units.pop() if len(units) == 1 and ":" not in name else None
        return Heading(text, bracketed, is_time=True, is_clock=is_clock, seconds=seconds)
    is_outlet = not name or bool(_CONCENTRATION_WORD.search(name) and not _INLET.search(name))
    if is_outlet and bracketed in ("-", "1"):
        return Heading(text, is_outlet=True, unit=RELATIVE)
    return Heading(text, bracketed, is_outlet=is_outlet)


def seconds_in(unit: str) -> float:
    try:
        return _SECONDS[unit.strip().lower()]
    except KeyError:
        raise InputError(f"{unit!r} is not a time unit. Use ms, s, min, h or d.") from None


def stated_unit(text: str) -> str:
    """A concentration unit as typed for an option, in the spelling of `Heading.unit`."""
    if text.strip().lower() in ("relative", "1", "-"):
        return RELATIVE
    if text.strip().lower() in (PERCENT, "percent"):
        return PERCENT
    # A leading number is a calibration, which must be kept.
    return text if re.match(r"\s*[-+.\d]", text) else read_heading(f"({text})").unit or text


def _concentration_unit(spelled: str) -> str | None:
    if found := _PER_VOLUME.search(spelled.lower()):
        return f"{found[1]}/{re.sub('[-^]', '', found[2]).replace('l', 'L')}"
    found = _MOLAR.search(spelled)
    # In a header that is all capitals, (M) may as well be metres or minutes.
    return found[1] if found and not _TIME_WORD.search(spelled.lower()) else None
