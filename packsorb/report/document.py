"""Put a result's report together. A part that cannot be drawn costs that part, and no more."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.figure import Figure

from packsorb.base import ComputationError, InputError
from packsorb.cases.definition import case_to_toml
from packsorb.cases.models.registry import model_of
from packsorb.cases.transient.result import Result
from packsorb.figures.plotting import data_uri, styled
from packsorb.report import plots, views
from packsorb.report.answers import laboratory_figures, verdict
from packsorb.report.checks import run_checks
from packsorb.report.cuts import cross_section, lengthwise_cut
from packsorb.report.page import write_page
from packsorb.report.scenes import Picture, Scene, Spheres, Surface, render

_OWN_WARNING = "The report "


@dataclass
class _Drawing:
    images: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    plane_level: float = 0.0

    def add(self, name: str, figure: Figure | None, kind: str = "png") -> None:
        if figure is not None:
            self.images[name] = data_uri(figure, kind)

    @contextmanager
    def part(self, name: str) -> Iterator[None]:
        try:
            with styled():
                yield
        except Exception as error:
            known = isinstance(error, ComputationError | OSError)
            cause = str(error) if known else repr(error)
            self.warnings.append(f"{_OWN_WARNING}lacks {name}: {cause}. The numbers are saved.")


def write_report(result: Result) -> list[str]:
    """Draw report.html in the result's folder, and return a warning for each part that failed."""
    if result.folder is None:
        raise InputError("A report is drawn from a result folder: give simulate an out.")
    try:
        return write_document(result, result.folder)
    except Exception as error:
        return [f"The report could not be written: {error}. The numbers are saved."]


def write_document(result: Result, folder: Path) -> list[str]:
    drawing, model = _Drawing(), model_of(result)
    with ThreadPoolExecutor(1) as pool:  # the renderer works while the plots are drawn
        rendered = pool.submit(_render_grains, result, folder) if model.resolves_grains else None
        _draw_plots(drawing, result)
        if model.has_fields:
            _draw_fields(drawing, result, folder)
        if rendered:
            with drawing.part("its 3D pictures"):
                _draw_grains(drawing, result, *rendered.result())
    # What an earlier report lacked says nothing of this one.
    earlier = [text for text in result.summary["warnings"] if not text.startswith(_OWN_WARNING)]
    write_page(
        folder / "report.html",
        "report.html",
        summary=result.summary,
        model=model,
        verdict=verdict(result),
        laboratory=laboratory_figures(result),
        case=result.case,
        case_text=case_to_toml(result.case),
        outlet=_outlet_figures(result),
        images=drawing.images,
        plane_level=drawing.plane_level,
        checks=list(run_checks(result)),
        warnings=earlier + drawing.warnings,
    )
    return drawing.warnings


def _draw_plots(drawing: _Drawing, result: Result) -> None:
    for name, draw in {
        "outlet": plots.outlet_figure,
        "axial": plots.profile_figure,
        "loading": plots.loading_figure,
        "wall": plots.wall_figure,
    }.items():
        with drawing.part(f"its {name} plot"):
            drawing.add(name, draw(result), "svg")


def _draw_fields(drawing: _Drawing, result: Result, folder: Path) -> None:
    with drawing.part("the fields along the column"):
        cut = lengthwise_cut(folder)
        drawing.plane_level = cut.level
        drawing.add("flow", views.plane_figure(cut, views.flow_layers(result, cut)))
        if window := views.close_up(result):
            near = lengthwise_cut(folder, window=window)
            drawing.add("close_up", views.plane_figure(near, views.flow_layers(result, near)[:2]))
        layers = views.concentration_layers(result, cut)
        drawing.add("concentration", views.plane_figure(cut, layers))
        if not model_of(result).resolves_grains:
            drawing.add("adsorbed", views.plane_figure(cut, views.loading_layers(result, cut)))
    with drawing.part("the fields across the column"):
        cut = cross_section(folder, result.summary["column"]["length"] / 2)
        drawing.add("section", views.section_figure(result, cut))


def _draw_grains(drawing: _Drawing, result: Result, surface: Surface, shown: list[Picture]) -> None:
    oblique, front, *sides = shown
    drawing.add("packing", views.packing_figure(oblique, front))
    drawing.add("grains", views.grain_figure(result, surface, sides))


def _render_grains(result: Result, folder: Path) -> tuple[Surface, list[Picture]]:
    path, column = folder / "fields" / "grains.pvtu", views.column_of(result)
    table = result.tables.get("grains")
    scenes = views.packing_scenes(Spheres.from_table(table) if table else Surface(path), column)
    surfaces = views.loading_surfaces(result, folder)
    scenes += [Scene(surface, column) for surface in surfaces]
    return surfaces[0], render(scenes)


def _outlet_figures(result: Result) -> dict[str, float]:
    time, outlet = result.time, result.outlet_flux_mean
    return {
        "first": outlet[0],
        "last": outlet[-1],
        "end_time": time[-1],
        "peak": outlet.max(),
        "peak_time": time[outlet.argmax()],
        "gap_time": time[abs(result.outlet_1d - outlet).argmax()],
    }
