"""Put a result's report together. A part that cannot be drawn costs that part, and no more."""

from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from packsorb.base import ComputationError, InputError
from packsorb.cases.definition import case_to_toml
from packsorb.cases.models.registry import model_of
from packsorb.cases.transient.result import Result
from packsorb.cases.transient.solutes import each_solute, name_of
from packsorb.figures.plotting import data_uri, styled
from packsorb.report import heat_plots, panels, plots, views
from packsorb.report.answers import (
    furthest_solute,
    heat_and_gas,
    laboratory_figures,
    sorption,
    verdict,
)
from packsorb.report.checks import run_checks
from packsorb.report.cuts import Cut, cross_section, lengthwise_cut
from packsorb.report.page import write_page
from packsorb.report.scenes import Picture, Scene, Spheres, Surface, render

_OWN_WARNING = "The report "
_MOST_SOLUTES = 4  # whose profiles and fields are drawn


@dataclass
class _Drawing:
    #: By their names, and then by their solutes'.
    images: dict[str, dict[str, str]] = field(default_factory=lambda: defaultdict(dict))
    warnings: list[str] = field(default_factory=list)
    plane_level: float = 0.0

    def add(
        self, name: str, figure: Figure | None, kind: str = "png", of: Result | None = None
    ) -> None:
        if figure is not None:
            self.images[name][name_of(of) if of else ""] = data_uri(figure, kind)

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
    solutes = [_solute_figures(own) for own in each_solute(result).values()]
    furthest = furthest_solute(result)
    write_page(
        folder / "report.html",
        "report.html",
        summary=result.summary,
        model=model,
        verdict=verdict(result),
        heat=heat_and_gas(result.summary),
        sorption=sorption(result.case),
        solutes=solutes,
        furthest=next(own for own in solutes if own["name"] == furthest),
        most_solutes=_MOST_SOLUTES,
        case=result.case,
        case_text=case_to_toml(result.case),
        images=drawing.images,
        plane_level=drawing.plane_level,
        checks=list(run_checks(result)),
        warnings=earlier + drawing.warnings,
    )
    return drawing.warnings


def _shown(result: Result) -> list[Result]:
    return list(each_solute(result).values())[:_MOST_SOLUTES]


def _draw_plots(drawing: _Drawing, result: Result) -> None:
    for name, draw, parts in (
        ("outlet", plots.outlet_figure, [result]),
        ("axial", plots.profile_figure, _shown(result)),
        ("loading", plots.loading_figure, [result]),
        ("wall", plots.wall_figure, [result]),
        ("temperature", heat_plots.temperature_figure, [result]),
        ("gas", heat_plots.gas_figure, [result]),
    ):
        with drawing.part(f"its {name} plot"):
            for own in parts:
                drawing.add(name, draw(own), "svg", own)


def _draw_fields(drawing: _Drawing, result: Result, folder: Path) -> None:
    with drawing.part("the fields along the column"):
        cut = lengthwise_cut(folder)
        drawing.plane_level = cut.level
        drawing.add("flow", views.plane_figure(cut, views.flow_layers(result, cut)))
        if window := views.close_up(result):
            near = lengthwise_cut(folder, window=window)
            drawing.add("close_up", views.plane_figure(near, views.flow_layers(result, near)[:2]))
        for own in _shown(result):
            layers = views.concentration_layers(own, cut)
            drawing.add("concentration", views.plane_figure(cut, layers), of=own)
            if not model_of(result).resolves_grains and views.is_bound(own):
                layers = views.loading_layers(own, cut)
                drawing.add("adsorbed", views.plane_figure(cut, layers), of=own)
        if "max_temperature" in result.summary:
            drawing.add("warmth", views.plane_figure(cut, views.temperature_layers(result, cut)))
        if views.has_interior(result):
            _draw_interior(drawing, _shown(result), folder, cut)
    with drawing.part("the fields across the column"):
        cut = cross_section(folder, result.summary["column"]["length"] / 2)
        for own in _shown(result):
            drawing.add("section", views.section_figure(own, cut), of=own)


def _draw_interior(drawing: _Drawing, solutes: list[Result], folder: Path, plane: Cut) -> None:
    with drawing.part("the fields inside the grains"):
        for name, is_close in (("inside", False), ("inside_close_up", True)):
            if cut := views.inside_cut(solutes, folder, plane, is_close):
                for own in solutes:
                    layers = views.inside_layers(own, cut)
                    drawing.add(name, views.plane_figure(cut, layers, outside=panels.FLUID), of=own)


def _draw_grains(
    drawing: _Drawing, result: Result, surfaces: dict[str, Surface], shown: list[Picture]
) -> None:
    oblique, front, *sides = shown
    drawing.add("packing", views.packing_figure(oblique, front))
    for own in _shown(result):
        if surface := surfaces.get(name_of(own)):
            pictures = [sides.pop(0) for _ in plots.shown_times(own)]
            drawing.add("grains", views.grain_figure(own, surface, pictures), of=own)


def _render_grains(result: Result, folder: Path) -> tuple[dict[str, Surface], list[Picture]]:
    path, column = folder / "fields" / "grains.pvtu", views.column_of(result)
    table = result.tables.get("grains")
    scenes = views.packing_scenes(Spheres.from_table(table) if table else Surface(path), column)
    firsts = {}
    for own in filter(views.is_bound, _shown(result)):
        surfaces = views.loading_surfaces(own, folder)
        scenes += [Scene(surface, column) for surface in surfaces]
        firsts[name_of(own)] = surfaces[0]
    return firsts, render(scenes)


def _solute_figures(result: Result) -> dict[str, Any]:
    time, outlet = result.time, result.outlet_flux_mean
    return {
        "name": name_of(result),
        "summary": result.summary,
        "feed": result.case.fluid.inlet_concentration,
        "loading": result.summary["equilibrium_loading"],
        "numbers": result.summary["dimensionless"],
        "laboratory": laboratory_figures(result),
        "first": outlet[0],
        "last": outlet[-1],
        "end_time": time[-1],
        "peak": outlet.max(),
        "peak_time": time[outlet.argmax()],
        "gap_time": time[abs(result.outlet_1d - outlet).argmax()],
    }
