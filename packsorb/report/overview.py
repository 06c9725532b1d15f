"""One figure of a pore-scale run, for a slide or a front page."""

from pathlib import Path

from packsorb.base import InputError, whole_file
from packsorb.cases.models.registry import model_of
from packsorb.cases.transient.result import Result
from packsorb.cases.transient.solutes import each_solute
from packsorb.figures.plotting import styled
from packsorb.report import plots, views
from packsorb.report.cuts import lengthwise_cut
from packsorb.report.panels import (
    FLUID,
    SOLID,
    WIDTH,
    label_panel,
    new_panels,
    show_field,
    show_picture,
)
from packsorb.report.scenes import Scene, render

_PLOTS = 2.3  # inches
_DPI = 140


@styled()
def draw_overview(result: Result, folder: Path, path: Path) -> None:
    """The loading, the concentration and the flow at the first stored time, above the outlet.

    Of a mixture, the fields are those of the first solute that binds.
    """
    if path.suffix.lower() != ".png" or path.exists():
        raise InputError(f"--picture must name a .png file that does not exist yet, not {path}.")
    if not model_of(result).resolves_grains:
        raise InputError("--picture needs a result of the pore-scale model.")
    solutes, cut = list(each_solute(result).values()), lengthwise_cut(folder)
    own = next(filter(views.is_bound, solutes), solutes[0])
    layers = [
        (*views.concentration_layers(own, cut)[0], SOLID),
        (*views.flow_layers(own, cut)[0], SOLID),
    ]
    figure, panels = new_panels(cut.extent, 3, spare=_PLOTS)
    if views.has_interior(result) and (inside := views.inside_cut([own], folder, cut)):
        layers.insert(0, (*views.inside_layers(own, inside)[0], FLUID))
    else:
        surface, first = views.loading_surfaces(own, folder)[0], panels.pop(0)
        (grains,) = render([Scene(surface, views.column_of(result))])
        show_picture(first, grains)
        title = views.loading_title(own, plots.shown_times(own)[0])
        label_panel(first, title, surface.colours, surface.limits)
    for panel, (title, image, colours, limits, outside) in zip(panels, layers, strict=True):
        show_field(panel, image, cut.extent, colours, limits, outside=outside)
        label_panel(panel, title, colours, limits)
    height = figure.get_figheight()
    outlet, gap = (
        figure.add_axes((left / WIDTH, 0.45 / height, width / WIDTH, (_PLOTS - 0.55) / height))
        for left, width in ((0.65, 4.7), (6.25, 3.05))
    )
    plots.draw_outlet(outlet, result)
    plots.draw_gap(gap, result)
    with whole_file(path) as file:
        figure.savefig(file, format="png", dpi=_DPI)
