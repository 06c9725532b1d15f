"""The parts of a page, which is written both as HTML and as Markdown."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from packsorb.cases.transient.result import Result

WIDTH = 7.0  # inches: both columns of a journal


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Text:
    text: str
    is_answer: bool = False


@dataclass(frozen=True)
class Table:
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]

    @staticmethod
    def of(rows: Sequence[dict[str, str]]) -> "Table":
        return Table(list(rows[0]), [list(row.values()) for row in rows])


@dataclass(frozen=True, eq=False)
class Plate:
    """A figure, and its ``data`` by column headings. Its files are called ``name``."""

    name: str
    figure: Figure
    data: dict[str, Any]
    caption: str


type Block = Heading | Text | Table | Plate


def markdown(block: Block) -> str:
    match block:
        case Heading(text):
            return f"## {text}"
        case Text(text, is_answer):
            return f"**{text}**" if is_answer else text
        case Table(headings, rows):
            rule = ["---", *["---:"] * (len(headings) - 1)]
            return "\n".join(f"| {' | '.join(row)} |" for row in (headings, rule, *rows))
    return f"![{block.name}](figures/{block.name}.png)\n*{block.caption}*"


def run_label(run: Result) -> str:
    return f"$N$ = {run.summary['particles']}"
