"""A number with its error bar, as text."""

import math


def with_bar(value: float, error: float) -> str:
    """Both to the error's second digit, with the error rounded up."""
    if not 0 < error < math.inf:
        return f"{value:.6g}"
    places = 1 - math.floor(math.log10(error))
    error = math.ceil(error * 10.0**places - 1e-9) / 10.0**places
    exponent = math.floor(math.log10(max(abs(value), error)))
    if -6 < exponent < 7:
        shown = max(places, 0)
        return f"{round(value, places) + 0:.{shown}f} ± {error:.{shown}f}"
    shown, unit = places + exponent, 10.0**exponent
    return f"({value / unit:.{shown}f} ± {error / unit:.{shown}f})e{exponent}"
