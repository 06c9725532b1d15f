"""Images of a column on Matplotlib axes: stacked if it is long and thin, else side by side."""

import math
from typing import Literal

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import FuncFormatter, MaxNLocator

from packsorb.base import Floats
from packsorb.report.scenes import Extent, Picture

WIDTH = 10.0  # inches, of a figure that fills the page
# All but the diverging map rise evenly in lightness, and none has the grey of the solid.
SPEED, SIGNED, PRESSURE, CONCENTRATION, LOADING = "magma", "RdBu_r", "plasma", "viridis", "plasma"

SOLID, FLUID = "0.72", "white"
_THINNEST, _TALLEST = 0.55, 3.2  # inches
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.65, 0.95, 0.34, 0.45

type Aspect = Literal["auto", "equal"]


def new_panels(
    extent: Extent, count: int, labels: str = "xy", spare: float = 0
) -> tuple[Figure, list[Axes]]:
    """Axes in millimetres for ``count`` images of ``extent``, each with room for a colour bar.

    ``spare`` inches are left free below them.
    """
    shape = (extent[3] - extent[2]) / (extent[1] - extent[0])
    columns = min(1 if shape < 0.25 else 2 if shape < 0.7 else 3, count)
    columns -= columns == 3 and count == 4
    rows, pitch = math.ceil(count / columns), WIDTH / columns
    width = min(pitch - _LEFT - _RIGHT, _TALLEST / shape)
    height = max(shape * width, _THINNEST)
    total = rows * (height + _ABOVE) + _BELOW + spare
    figure = Figure(figsize=(WIDTH, total))
    panels: list[Axes] = []
    for row, column in (divmod(number, columns) for number in range(count)):
        left = column * pitch + (pitch - width + _LEFT - _RIGHT) / 2
        top = total - row * (height + _ABOVE) - _ABOVE
        axes = figure.add_axes(
            (left / WIDTH, (top - height) / total, width / WIDTH, height / total)
        )
        is_lowest = len(panels) + columns >= count
        axes.set(xlim=1e3 * np.array(extent[:2]), ylim=1e3 * np.array(extent[2:]))
        axes.set(xlabel=f"{labels[0]} (mm)" * is_lowest, ylabel=f"{labels[1]} (mm)" * (column == 0))
        axes.tick_params(direction="out", top=False, right=False, labelbottom=is_lowest, length=2.5)
        panels.append(axes)
    if (stretch := height / (shape * width)) > 1.01:
        note = f"stretched {stretch:.3g} times across"
        panels[0].set_title(note, loc="right", color="0.35", size=8)
    return figure, panels


def show_picture(axes: Axes, picture: Picture, aspect: Aspect = "auto") -> None:
    """On axes in millimetres. Axes that ``new_panels`` did not shape need ``aspect="equal"``."""
    axes.imshow(picture.pixels, extent=_millimetres(picture.extent), aspect=aspect)


def show_field(
    axes: Axes,
    image: Floats,
    extent: Extent,
    colours: str,
    limits: tuple[float, float],
    aspect: Aspect = "auto",
    outside: str = SOLID,
) -> AxesImage:
    """An image of a ``Cut`` on axes in millimetres, in the colour ``outside`` where it is NaN."""
    return axes.imshow(
        image,
        matplotlib.colormaps[colours].with_extremes(bad=outside),
        vmin=limits[0],
        vmax=limits[1],
        extent=_millimetres(extent),
        aspect=aspect,
        interpolation_stage="rgba",
    )


def label_panel(axes: Axes, title: str, colours: str, limits: tuple[float, float]) -> None:
    """Name a panel of ``new_panels``, and put its colour bar beside it."""
    axes.set_title(title, loc="left", pad=4)
    inch = 1 / (axes.get_position().width * WIDTH)
    scale = ScalarMappable(matplotlib.colors.Normalize(*limits), colours)
    bar = axes.figure.colorbar(scale, cax=axes.inset_axes((1 + 0.1 * inch, 0, 0.14 * inch, 1)))
    bar.locator = MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=3)
    bar.formatter = FuncFormatter(lambda value, _: f"{value:.6g}".replace("-", "−"))
    bar.ax.tick_params(direction="out", length=2.5, labelsize=8)


def limits_of(*images: Floats, signed: bool = False) -> tuple[float, float]:
    """A colour range from 0, or about 0, that holds the values and is never empty."""
    high = max(float(np.nanmax(abs(image) if signed else image, initial=0)) for image in images)
    if high > 0:  # two digits, rounded up unless that is for a mere hundredth
        step = 10.0 ** (math.floor(math.log10(high)) - 1)
        high = float(f"{max(high, step * math.ceil(0.99 * high / step)):.2g}")
    high = high or 1.0
    return -high * signed, high


def _millimetres(extent: Extent) -> Extent:
    left, right, bottom, top = (1e3 * value for value in extent)
    return left, right, bottom, top
