"""Put the study on one page, and each of its figures and tables in files of its own."""

import base64
from collections.abc import Iterator
from pathlib import Path

from packsorb.base import write_text
from packsorb.cases.studies.reproduction.study import Study
from packsorb.cases.transient.result import Result
from packsorb.figures.plotting import save_figure, styled
from packsorb.output.result_files import as_columns, write_table
from packsorb.report.page import write_page
from packsorb.study import paper_sections, question_sections
from packsorb.study.blocks import Block, Heading, Plate, Text, markdown

PAGE, FIGURES = "study.html", "figures"
PRODUCTS = (PAGE, "study.md", "comparison.csv", "open-question.csv", "runs.csv")


def write_study(folder: Path, study: Study, runs: dict[str, Result], quick: bool) -> str:
    """Returns the answer to the open question. The page comes last, as the sign of a whole set."""
    (folder / FIGURES).mkdir(exist_ok=True)
    blocks, images = [], {}
    with styled():
        for block in _blocks(study, runs):
            blocks.append(block)
            if isinstance(block, Plate):
                figure, path = block.figure, folder / FIGURES / f"{block.name}.png"
                save_figure(figure, path, pdf=True)
                write_table(path.with_suffix(".csv"), block.data)
                encoded = base64.b64encode(path.read_bytes()).decode()
                images[block.name] = f"data:image/png;base64,{encoded}", figure.get_figwidth()
    compared = [
        vars(each) | {"difference": each.difference, "agrees": each.agrees}
        for each in paper_sections.comparisons(study)
    ]
    costs = [
        {"run": name}
        | {key: run.summary[key] for key in ("cells", "time_steps", "ranks")}
        | {"seconds": run.summary["seconds"]["total"]}
        for name, run in runs.items()
    ]
    write_table(folder / "comparison.csv", as_columns(compared))
    write_table(folder / "open-question.csv", as_columns(question_sections.trend_rows(study)))
    write_table(folder / "runs.csv", as_columns(costs))
    write_text(folder / "study.md", "\n\n".join(map(markdown, blocks)) + "\n")
    kinds = [(type(block).__name__, block) for block in blocks]
    write_page(folder / PAGE, "study.html", blocks=kinds, images=images, quick=quick)
    return next(block.text for block in blocks if isinstance(block, Text) and block.is_answer)


def _blocks(study: Study, runs: dict[str, Result]) -> Iterator[Block]:
    yield from question_sections.answer(study)
    yield from question_sections.evidence(study)
    yield from question_sections.flat_facets(study)
    yield from paper_sections.printed_numbers(study)
    yield from paper_sections.layered_columns(study)
    yield from paper_sections.cubic_arrays(study)
    summaries = [run.summary for run in runs.values()]
    minutes = sum(summary["seconds"]["total"] for summary in summaries) / 60
    ranks = " or ".join(map(str, sorted({summary["ranks"] for summary in summaries})))
    memory = max(summary["peak_memory_bytes"] for summary in summaries) / 1e9
    yield Heading("Cost")
    yield Text(
        f"The study has {len(runs)} runs, and needs {minutes:.1f} minutes and at most "
        f"{memory:.1f} GB. MPI ranks: {ranks}."
    )
