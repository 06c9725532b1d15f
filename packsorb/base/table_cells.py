"""What the text of a cell can be: a number, a number with its unit, a date, or a word for a gap."""

import math
import re

from packsorb.base.errors import InputError

#: In English, German, French, Spanish, Italian, Portuguese and Dutch. Any start of a name will do.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz maerz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ .,'’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_STAMP = re.compile(
    r"(?:[^\W\d]{2,10}\.?,? )?\d{1,4}([-/.]) ?\d\d?\1 ?\d{1,4}\.?(?:,? .*|[T_]\d.*)?"
    r"|\d+:\d\d(?!\d).*"
    r"|(?:\d\d?[/.]\d\d?\.?,? |\d{8}[ T_]|\d+ ?(?:d|days?),? |\d+\.)\d\d?:\d\d(?!\d).*"
    r"|\d{8}T\d{4,6}Z?|\d{4} ?[年년].*|\d\d? ?(?i:[ap]\.?m\.?)"
)
_WORDED_DATE = re.compile(r"(?=.*\d)[\w][-\w/.,:+'() ]{3,60}")
# Only known units count, or a sample's name such as 12B would be a number.
UNIT = re.compile(
    r"%(?: ?\(?(?:v/v|vol)\)?)?|(?:vol|mol)[-. ]*%|pp[mb]v?|[mcµμun]?m|in|inch|m?au|[bcp]vs?"
    r"|[hkm]?pa|m?bar|m?s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|d|days?|wks?|weeks?"
    r"|mo|months?|yrs?|years?|[mµμu]?l|lit(?:er|re)s?|gal|[cd]?m\^?[3³]"
    r"|[nµμumk]?(?:g|mol) ?(?:/|per|[ .·*]) ?(?:m?l|mol|[cd]?m)\^?[-⁻]?[13¹³]?",
    re.I,
)
_QUANTITY = re.compile(rf"([-+.,\d][-+.,\d '’eE]*?) ?({UNIT.pattern})\.?", re.I)
_DURATION = re.compile(
    r"(?:(\d{1,6}) ?d(?:ays?)?,? ?)?(?:(\d{1,6}) ?h(?:rs?|ours?)?,? ?)?"
    r"(?:(\d{1,6}) ?m(?:ins?|inutes?)?,? ?)?(?:(\d{1,6}(?:\.\d+)?) ?s(?:ecs?|econds?)?)?",
    re.I,
)
_BELOW_LIMIT = re.compile(
    r"(?:<|≤) ?(?:[.,]?\d[^;|\t]{0,20}|[a-z.]{2,6})|n[./]? ?d\.?|b\.?d\.?l?\.?|b?l?lo[dq]|b[lq][lq]"
    r"|n\.? ?n\.?|not detected|non-?detect|below (?:lo[dq]|detection(?: limit)?)",
    re.I,
)
SHEET_ERROR = r"#(?:N/A|NV|[A-Z/0]{3,8}[!?])"
_GAP = re.compile(rf"|[-–—?]+|n[./]?[am]\.?|nan|-?inf|null|none|missing|{SHEET_ERROR}", re.I)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether a cell is a bare number, a date or a clock time."""
    if is_number(cell) or _STAMP.fullmatch(cell):
        return True
    if not _WORDED_DATE.fullmatch(cell):
        return False
    # A weekday or a word such as "of" may come before the month.
    words = re.findall(r"[^\W\d_]{3,}", cell.lower())
    return len(words) < 4 and any(word in MONTHS for word in words[:2])


def is_below_limit(cell: str) -> bool:
    return _BELOW_LIMIT.fullmatch(cell) is not None


def is_gap(cell: str) -> bool:
    """Whether a cell is empty or says that there is no number."""
    return _GAP.fullmatch(cell) is not None or is_below_limit(cell)


def split_unit(cell: str) -> tuple[str, str]:
    """The number and the unit of a cell such as "5 mg/L" or "1h 30min"; or else (cell, "")."""
    if len(cell) > 40 or (cell[-1:].isdigit() and is_number(cell)):
        return cell, ""
    if (found := _QUANTITY.fullmatch(cell)) and is_number(found[1]):
        return found[1], found[2]
    if (found := _DURATION.fullmatch(cell)) and sum(map(bool, found.groups())) > 1:
        parts = zip(found.groups("0"), (86400, 3600, 60, 1), strict=True)
        # Whole milliseconds have no decimal mark that could differ from the table's.
        return f"{1000 * sum(float(part) * size for part, size in parts):.0f}", "ms"
    return cell, ""


def decimal_mark(cell: str) -> str | None:
    """The decimal mark of a number that leaves no doubt about it."""
    if _AMBIGUOUS.fullmatch(cell) or not is_number(cell):
        return None
    marks = re.findall("[.,]", cell)
    return marks[-1] if marks and marks.count(marks[-1]) == 1 else None


def read_number(cell: str, mark: str | None, place: str) -> float:
    """The number in a cell, or NaN. ``mark`` is the table's decimal mark, if that is known."""
    if _AMBIGUOUS.fullmatch(cell):
        if mark is None and "," in cell:
            raise InputError(
                f"{place}: {cell} could mean {cell.replace(',', '.')} or {cell.replace(',', '')}. "
                "Save the table with decimal points and without thousands separators."
            )
        if cell[-4] != (mark or "."):
            cell = cell[:-4] + cell[-3:]
    elif grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    elif not _NUMBER.fullmatch(cell):
        return math.nan
    return float(cell.replace(",", ".").lower().replace("d", "e"))
