"""An assessment in sentences, for the terminal and for its page."""

from typing import Any

from packsorb.cases.assessment.assessing import Assessment
from packsorb.report.answers import duration, heat_and_gas
from packsorb.report.page import number, percent

HEADLINES = {
    "holds": "The 1D model holds.",
    "holds with corrections": "The 1D model holds with corrections.",
    "fails": "The 1D model fails.",
    "undecided": "Whether the 1D model holds is undecided.",
}


def by_solute(found: Assessment) -> dict[str, dict[str, Any]]:
    """A lone solute's name is ""."""
    return found.summary.get("solutes") or {"": found.summary}


def breakthrough_sentence(own: dict[str, Any]) -> str:
    """At the lowest level that both the column and its 1D model reach."""
    for level, time in own["breakthrough_times"].items():
        if time and (line := own["breakthrough_times_1d"][level]):
            early, late = own["breakthrough_time_ranges"][level]
            span = f" ({duration(early)} to {duration(late)})" if early and late else ""
            change = time / line - 1
            shift = f"{percent(abs(change))} {'later' if change > 0 else 'earlier'} than in"
            return (
                f"The outlet reaches {level} of the feed after {duration(time)}{span}, "
                f"{shift if abs(change) >= 0.001 else 'as in'} "
                f"the 1D model, which has {duration(line)}."
            )
    return "The outlet does not rise through 5% of the feed in both the column and its 1D model."


def answers(found: Assessment) -> list[tuple[str, str]]:
    summary = found.summary
    lines = [("Verdict", found.verdict), *(("", reason) for reason in found.reasons)]
    for name, own in by_solute(found).items():
        lines += [("Solute", name)] * bool(name)
        gaps = (
            f"{number(own['gap_to_1d'], 2)} as the case has it, "
            f"{number(own['gap_to_corrected_1d'], 2)} corrected, "
            f"each ± {number(own['gap_error'], 2)} of c_in"
        )
        lines += [("Breakthrough", breakthrough_sentence(own)), ("Gap to 1D", gaps)]
    lines += heat_and_gas(summary).items()
    resolved = f"{summary['resolved_grains']:,} of {summary['grains']:,} grains"
    lines.append(("Resolved", "the whole column" if summary["resolved_whole"] else resolved))
    if summary["warnings"]:
        lines.append(("Warnings", f"{len(summary['warnings'])}, above and in assessment.json"))
    return lines
