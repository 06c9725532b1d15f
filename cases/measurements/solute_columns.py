"""Where a measured table has the curve of one solute of a mixture."""

import re

from packsorb.base import InputError
from packsorb.base.table import Table
from packsorb.cases.measurements.columns import listed, varies
from packsorb.cases.measurements.curve_headings import Heading

# "C/C0" and "mg/L" do not name the solutes C and L.
_NO_NAME = re.compile(r"(?i)(?<![^\W_])(?:c[_ ]?(?:/|over)[_ ]?c_?(?:0|o|in)|\w{0,2}(?:g|mol)/\w+)")


def solute_place(
    table: Table, headings: list[Heading], solute: str, names: list[str]
) -> tuple[int | None, tuple[str, ...]]:
    """The number, from 1, of the column whose heading names the solute, or else its rows' label."""
    found = [
        k
        for k, heading in enumerate(headings)
        if _named(heading.text, names) == solute and varies(table.values[:, k]) and not heading.axis
    ]
    found = [k for k in found if headings[k].is_outlet] or found
    if len(found) == 1:
        return found[0] + 1, ()
    if not found and sum(solute.lower() in map(str.lower, row) for row in table.cells) > 1:
        return None, (solute,)
    raise InputError(
        f"{len(found) or 'none'} of its {listed(table)} name the solute {solute}. For each solute "
        f'that was measured, give --concentration-column "{solute}=COLUMN" and so on.'
    )


def _named(heading: str, names: list[str]) -> str | None:
    """The longest name that stands in the heading as a word, and of those the last."""
    text = _NO_NAME.sub(" ", heading)
    found = [
        (len(name), match[0] == name, match.start(), name)
        for name in names
        for match in re.finditer(rf"(?i)(?<![^\W_]){re.escape(name)}(?![^\W_])", text)
    ]
    return max(found)[-1] if found else None
