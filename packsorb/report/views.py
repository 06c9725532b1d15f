"""The report's pictures of the column and of its fields."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from packsorb.base import Floats
from packsorb.cases.models.registry import model_of
from packsorb.cases.transient.result import Result
from packsorb.cases.transient.solutes import name_of, named
from packsorb.figures.plotting import new_figure, plain
from packsorb.geometry.packings.column import Column
from packsorb.report import panels
from packsorb.report.cuts import Cut, interior_cut
from packsorb.report.panels import WIDTH, label_panel, limits_of, new_panels, show_field
from packsorb.report.pieces import read_pieces
from packsorb.report.plots import RELATIVE, shown_times, time_label
from packsorb.report.scenes import Extent, Picture, Scene, Spheres, Surface

_CLOSE_UP = 20, 4  # grain diameters along the column and across it
_CLOSE_UP_INSIDE = 6, 1.4

#: A panel's title, image, colour map and colour range.
type Layer = tuple[str, Floats, str, tuple[float, float]]


def column_of(result: Result) -> Column | None:
    """None for a user's mesh, whose wall may have any shape."""
    is_meshed = result.case.packing.kind == "mesh" and model_of(result).resolves_grains
    return None if is_meshed else Column(**result.summary["column"])


def packing_scenes(grains: Spheres | Surface, column: Column | None) -> list[Scene]:
    return [Scene(grains, column, "oblique"), Scene(grains, column, "front", 800)]


def packing_figure(oblique: Picture, front: Picture) -> Figure:
    shape = oblique.pixels.shape[0] / oblique.pixels.shape[1]
    height = float(np.clip(7.5 * shape, 2.2, 4.2))
    widths = [min(height / shape, 7.5), min(height, 3.4) - 0.4]
    figure, (left, right) = new_figure(1, 2, (WIDTH, height), width_ratios=widths)
    panels.show_picture(left, oblique, "equal")
    left.set_axis_off()
    panels.show_picture(right, front, "equal")
    right.set(xlabel="z (mm)", ylabel="y (mm)", title="from the inlet")
    right.tick_params(direction="out", top=False, right=False, length=2.5)
    return figure


def loading_surfaces(result: Result, folder: Path) -> list[Surface]:
    path = folder / "fields" / "grains.pvtu"
    names = [field_name("loading", time, result) for time in shown_times(result)]
    limits = limits_of(*(piece.point_data[name] for piece in read_pieces(path) for name in names))
    return [Surface(path, name, limits, panels.LOADING) for name in names]


def grain_figure(result: Result, surface: Surface, pictures: Sequence[Picture]) -> Figure:
    figure, axes = new_panels(pictures[0].extent, len(pictures))
    for panel, picture, time in zip(axes, pictures, shown_times(result), strict=True):
        panels.show_picture(panel, picture)
        label_panel(panel, loading_title(result, time), surface.colours, surface.limits)
    return figure


def flow_layers(result: Result, cut: Cut) -> list[Layer]:
    """The axial velocity, the two other components unless both are zero, and the pressure."""
    velocity, pressure = 1e3 * cut.image("velocity"), cut.image("pressure")
    axial, across = velocity[..., 0], velocity[..., 1:]
    # The inlet's corners must not set the scale, nor the rounding errors of a uniform flow.
    sideways = limits_of(np.nanquantile(abs(across), [0.997]), 1e-3 * axial, signed=True)
    is_mirror = np.nanmax(abs(across[..., 1])) < 1e-4 * np.nanmax(axial)
    remark = ", zero on this plane of symmetry" * bool(is_mirror)
    # Up to the inlet's mean: where the inflow meets the wall, the pressure has no bound.
    pressures = limits_of(np.array(result.pressure_drop))
    layers = [
        ("axial velocity $u_x$ (mm/s)", axial, panels.SPEED, limits_of(axial)),
        ("velocity $u_y$ (mm/s)", across[..., 0], panels.SIGNED, sideways),
        (f"velocity $u_z$ (mm/s){remark}", across[..., 1], panels.SIGNED, sideways),
        ("pressure above the outlet's (Pa)", pressure, panels.PRESSURE, pressures),
    ]
    is_parallel = np.nanmax(abs(across)) < 1e-4 * np.nanmax(axial)
    return layers[::3] if is_parallel else layers


def close_up(result: Result, size: tuple[float, float] = _CLOSE_UP) -> Extent | None:
    """A window at the wall, half way along, if the grains are too small to see in the whole."""
    summary, column = result.summary, Column(**result.summary["column"])
    along, across = summary["particle_diameter"] * np.array(size)
    if not model_of(result).resolves_grains or column.length < 2.5 * along:
        return None
    top = min(across - column.half_width, column.half_width)
    middle = (summary["bed"]["start"] + summary["bed"]["end"]) / 2
    return middle - along / 2, middle + along / 2, -column.half_width, top


def concentration_layers(result: Result, cut: Cut, where: str = "") -> list[Layer]:
    times, feed = shown_times(result), result.case.fluid.inlet_concentration
    images = [cut.image(field_name("concentration", time, result)) / feed for time in times]
    limits = limits_of(*images)
    limits = (0, 1) if 0.8 < limits[1] < 1 else limits
    return [
        (_title(result, RELATIVE + where, time), image, panels.CONCENTRATION, limits)
        for time, image in zip(times, images, strict=True)
    ]


def temperature_layers(result: Result, cut: Cut) -> list[Layer]:
    images = {time: cut.image(field_name("temperature", time)) for time in shown_times(result)}
    low, high = (float(find(list(images.values()))) for find in (np.nanmin, np.nanmax))
    limits = low, max(high, low + 1e-3)
    return [
        (f"temperature (K) at {time_label(time)}", image, "inferno", limits)
        for time, image in images.items()
    ]


def loading_layers(result: Result, cut: Cut) -> list[Layer]:
    """Of the homogenized model, which has a loading everywhere, or of the grains' interior."""
    images = {t: cut.image(field_name("loading", t, result)) for t in shown_times(result)}
    limits = limits_of(*images.values())
    return [
        (loading_title(result, t), image, panels.LOADING, limits) for t, image in images.items()
    ]


def is_bound(result: Result) -> bool:
    """Does the solute have a loading? A tracer has none."""
    return bool(result.summary["equilibrium_loading"] or result.case.initial.loading)


def has_interior(result: Result) -> bool:
    return model_of(result).resolves_grains and result.case.adsorbent.uptake == "porous"


def inside_cut(
    solutes: Sequence[Result], folder: Path, plane: Cut, is_close: bool = False
) -> Cut | None:
    """The grains on the ``plane``, with what ``inside_layers`` shows of these solutes."""
    window = close_up(solutes[0], _CLOSE_UP_INSIDE) if is_close else plane.extent
    names = [
        field_name("loading" if is_bound(own) else "concentration", time, own)
        for own in solutes
        for time in shown_times(own)
    ]
    return interior_cut(folder, plane.level, window, names) if window else None


def inside_layers(result: Result, cut: Cut) -> list[Layer]:
    if is_bound(result):
        return loading_layers(result, cut)
    return concentration_layers(result, cut, " in the pores")


def plane_figure(
    cut: Cut, layers: Sequence[Layer], labels: str = "xy", outside: str = panels.SOLID
) -> Figure:
    figure, axes = new_panels(cut.extent, len(layers), labels)
    for panel, (title, image, colours, limits) in zip(axes, layers, strict=True):
        show_field(panel, image, cut.extent, colours, limits, outside=outside)
        label_panel(panel, title, colours, limits)
    return figure


def section_figure(result: Result, cut: Cut) -> Figure:
    """Velocity and concentration across the column, each concentration on its own narrow scale."""
    layers = flow_layers(result, cut)[:1]
    states = concentration_layers(result, cut)
    most_uneven = np.argsort([np.nanstd(image) for _, image, _, _ in states])[-2:]
    for title, image, colours, _ in (states[number] for number in sorted(most_uneven)):
        low, high = float(np.nanmin(image)), float(np.nanmax(image))
        layers.append((title, image, colours, (low, max(high, low + 1e-4))))
    figure = plane_figure(cut, layers, "zy")
    column = column_of(result)
    if column and column.shape == "cylinder":
        for panel in figure.axes:
            rim = Circle((0, 0), 1e3 * column.half_width, fill=False, linewidth=0.7, clip_on=False)
            panel.images[0].set_clip_path(panel.add_patch(rim))
            panel.spines[:].set_visible(False)
    return figure


def field_name(quantity: str, time: float, solute: Result | None = None) -> str:
    return named(f"{quantity}_{time:.10g}s", name_of(solute) if solute else "")


def loading_title(result: Result, time: float) -> str:
    return _title(result, "loading $q$ (mol/kg)", time)


def _title(result: Result, quantity: str, time: float) -> str:
    name = name_of(result)
    return f"{plain(name, 16)}: " * bool(name) + f"{quantity} at {time_label(time)}"
