"""Pictures of a packing and of its mesh. One that cannot be rendered is a warning, not an error."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from packsorb.base import ComputationError, Floats, log
from packsorb.figures.plotting import BLUE, save_figure, styled
from packsorb.geometry.beds.bed import Bed
from packsorb.geometry.packings.column import Column
from packsorb.report.panels import WIDTH, show_picture
from packsorb.report.scenes import Picture, Scene, Spheres, Surface, render
from packsorb.report.views import packing_figure, packing_scenes

_CLOSE_UP = 10, 3.5  # grain diameters along the column and across it


@styled()
def draw_packing(path: Path, grains: Spheres | Surface, column: Column | None) -> None:
    if pictures := _rendered(packing_scenes(grains, column), f"There is no {path.name}"):
        save_figure(packing_figure(*pictures), path)


@styled()
def draw_mesh(path: Path, surfaces: Path, bed: Bed, jacobians: Floats, shapes: Floats) -> None:
    """The mesh on the first grains from the side, above the quality of all its cells."""
    column, (along, across) = bed.column, bed.particle_diameter * np.array(_CLOSE_UP)
    half = min(1.02 * column.half_width, across / 2)
    spheres = bed.spheres()
    first = (spheres["x_m"] - spheres["radius_m"]).min() if spheres else 0
    start = max(first - bed.particle_diameter, 0)
    window = start, min(start + min(along, 7 * half), column.length), -half, half
    scene = Scene(Surface(surfaces, edges=True), column if spheres else None, window=window)
    pictures = _rendered([scene], f"{path.name} lacks the view of the mesh")

    figure = Figure(figsize=(WIDTH, 2.4 + 3.4 * len(pictures)), layout="constrained")
    mosaic, heights = ("VV;SJ", [1.8, 1]) if pictures else ("SJ", [1])
    axes = figure.subplot_mosaic(mosaic, height_ratios=heights)
    for picture in pictures:
        show_picture(axes["V"], picture, "equal")
        axes["V"].set(xlabel="x (mm)", ylabel="y (mm)", title="the mesh on the first grains")
        axes["V"].ticklabel_format(scilimits=(-2, 5))  # or the labels of a fine bed collide
        axes["V"].tick_params(direction="out", top=False, right=False)
    for name, values, label in (
        ("S", shapes, "shape quality (1 is regular)"),
        ("J", jacobians, "least Jacobian over the straight cell's (above 0 is valid)"),
    ):
        edges = np.linspace(0, max(1.0001, values.max()), 51)
        axes[name].stairs(np.histogram(values, edges)[0], edges, fill=True, color=BLUE)
        axes[name].set(xlabel=label, ylabel="cells", yscale="log", xmargin=0, ylim=(0.7, None))
    save_figure(figure, path)


def _rendered(scenes: list[Scene], loss: str) -> list[Picture]:
    try:
        return render(scenes)
    except ComputationError as error:
        log.warning(f"{loss}: {error}.")
        return []
