"""A result as a fragment of HTML, which a notebook shows in place of its ``repr``."""

from packsorb.cases.models.registry import model_of
from packsorb.cases.transient.result import Result
from packsorb.cases.transient.solutes import each_solute
from packsorb.figures.plotting import data_uri, new_figure, styled
from packsorb.report.answers import heat_and_gas, laboratory_figures, verdict
from packsorb.report.page import filled, number
from packsorb.report.plots import draw_outlet


@styled()
def result_html(result: Result) -> str:
    """Its verdict, outlet curves, laboratory figures and warnings. It reads no file."""
    figure, (axes,) = new_figure(size=(6.5, 3))
    draw_outlet(axes, result)
    whole = heat_and_gas(result.summary)
    if result.pressure_drop is not None:
        whole["Pressure drop"] = f"{number(result.pressure_drop)} Pa"
    solutes = {name: laboratory_figures(own) for name, own in each_solute(result).items()}
    return filled(
        "display.html",
        summary=result.summary,
        model=model_of(result).title,
        verdict=verdict(result),
        outlet=data_uri(figure, "svg"),
        whole=whole,
        solutes=solutes,
        labels=list(dict.fromkeys(label for own in solutes.values() for label in own)),
    )
