"""The page of an assessment."""

from pathlib import Path

from packsorb.cases.assessment.assessing import Assessment
from packsorb.cases.assessment.store import Arrays
from packsorb.cases.definition import case_to_toml
from packsorb.figures.assessment_figures import draw_outlets, draw_piece, draw_rings
from packsorb.figures.plotting import data_uri
from packsorb.figures.temperature_figures import draw_temperatures
from packsorb.report.answers import duration, figures_in_words, heat_and_gas
from packsorb.report.assessment_words import HEADLINES, breakthrough_sentence, by_solute
from packsorb.report.page import write_page


def write_assessment(found: Assessment, picture: Arrays, path: Path) -> None:
    solutes = by_solute(found)
    fluids = [each.fluid for each in found.case.by_solute]
    write_page(
        path,
        "assessment.html",
        summary=found.summary,
        headline=HEADLINES[found.verdict],
        solutes=solutes,
        sentence=breakthrough_sentence,
        duration=duration,
        figures={
            name: figures_in_words(own["column_figures"], fluid.molar_mass)
            for (name, own), fluid in zip(solutes.items(), fluids, strict=True)
        },
        outlets={name: data_uri(draw_outlets(found, name)) for name in solutes},
        heat=heat_and_gas(found.summary),
        temperatures={"": data_uri(draw_temperatures(found))}
        if "temperatures" in found.tables
        else {},
        rings={"": data_uri(draw_rings(found))},
        piece={"": data_uri(draw_piece(picture))},
        corrected=case_to_toml(found.corrected),
    )
