"""The look that all figures share, and the two ways out for one: a file or a data URI.

Nothing here uses pyplot, so no display is needed and a user's own settings are left alone::

    @styled()
    def draw(name):
        figure, (axes,) = new_figure()
        axes.set_title(plain(name))
        return figure
"""

import base64
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from packsorb.base import whole_file

# Okabe and Ito's colours stay apart under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#767676"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)

_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "figure.titlesize": 10,
    "axes.linewidth": 0.7,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
}
_MEDIA_TYPES = {"png": "image/png", "svg": "image/svg+xml"}


@contextmanager
def styled() -> Iterator[None]:
    """Draw inside this, as a ``with`` block or as a decorator."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # A user's name in a script that the font lacks is drawn as boxes, which says enough.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (5.5, 3.6), **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure of ``size`` inches and its axes, row by row. ``options`` go to ``subplots``."""
    figure = Figure(figsize=size, layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def colours_for(count: int) -> list[Any]:
    """One for each of up to 20 solutes."""
    if count <= len(PALETTE):
        return list(PALETTE[:count])
    return [matplotlib.colormaps["tab20"](2 * k % 20 + k // 10) for k in range(count)]


def count_axis(axes: Axes, counts: list[int], form: str = "{:,}", **font: Any) -> None:
    """A logarithmic horizontal axis, with ticks at the ``counts`` alone."""
    axes.set_xscale("log")
    axes.set_xticks(counts, map(form.format, counts), **font)
    axes.set_xticks([], minor=True)


def plain(text: str, longest: int = 70) -> str:
    """A user's text as a label: on one line, never read as mathematics, never hidden."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(text) > longest:
        text = text[: longest - 1] + "…"
    # A legend leaves out a label that starts with an underscore.
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def save_figure(figure: Figure, path: Path, pdf: bool = False) -> None:
    """Write a PNG to ``path`` and, with ``pdf``, a PDF beside it, each whole or not at all."""
    for target, kind in [(path, "png"), (path.with_suffix(".pdf"), "pdf")][: 1 + pdf]:
        with whole_file(target) as file:
            file.write(_rendered(figure, kind))


def data_uri(figure: Figure, kind: str = "png") -> str:
    """The figure as the ``src`` of an image in a self-contained page: "png" or "svg"."""
    encoded = base64.b64encode(_rendered(figure, kind)).decode("ascii")
    return f"data:{_MEDIA_TYPES[kind]};base64,{encoded}"


@styled()
def _rendered(figure: Figure, kind: str) -> bytes:
    # Without a date, the same figure gives the same bytes.
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    image = BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "packsorb"}):
        figure.savefig(image, format=kind, metadata=undated)
    return image.getvalue()
