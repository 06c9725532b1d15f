"""Self-contained pages. Whatever is put into one is escaped, so a user's text stays text."""

import math
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from packsorb.base import write_text

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def write_page(path: Path, template: str, **values: object) -> None:
    write_text(path, filled(template, **values))


def filled(template: str, **values: object) -> str:
    """Fill in a template of packsorb/report/templates."""
    environment = Environment(
        loader=PackageLoader("packsorb.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "percent": percent}
    return environment.get_template(template).render(version=version("packsorb"), **values)


def number(value: float | None, digits: int = 4) -> str:
    """For reading: 1,155 or 0.03798 or 2.6 × 10⁻¹³, and a dash for none."""
    if value is None or not math.isfinite(value):
        return "–"
    if isinstance(value, int):
        return f"{value:,}"
    if value == 0 or 1e-4 <= abs(value) < 1e7:
        text = f"{float(f'{value:.{digits}g}') + 0:,.10g}"
    else:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        text = f"{float(mantissa):g} × 10{str(int(exponent)).translate(_SUPERSCRIPTS)}"
    return text.replace("-", "−")


def percent(value: float | None, signed: bool = False) -> str:
    """A fraction as a percentage with two significant digits, or all before the point."""
    if value is None or not math.isfinite(value):
        return "–"
    digits = 2 if abs(value) < 1 else len(f"{abs(100 * value):.0f}")
    return "+" * bool(signed and value > 0) + number(100.0 * value, digits) + "%"
