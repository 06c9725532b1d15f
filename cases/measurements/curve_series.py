"""Long tables, in which a column of labels says to which series each row belongs."""

import re
from collections.abc import Sequence

import numpy as np

from packsorb.base import Floats, InputError, Integers
from packsorb.base.table import Table
from packsorb.cases.measurements.columns import find_column, listed, skipped
from packsorb.cases.measurements.curve_headings import Heading

ALL = "all"

# A label is the role with at most a word or a number beside it; more would be a remark. "Feed" and
# "in" are roles only beside an outlet's label, since a feed is also a phase of the run.
_ROLE = r"(?:[^\W_]+[\W_]+)?(?:{})(?:[\W_]+[^\W_]+|\d+|[\W_]*)"
_INLET = re.compile(_ROLE.format("influent|inlet|infl?|zulauf|upstream"))
_FEED = re.compile(_ROLE.format("feed|in|input|raw|c0|c_in"))
_OUTLET = re.compile(_ROLE.format("effluent|outlet|effl?|out|output|ablauf|downstream|eluate"))
_REMARKS = re.compile(r"note|remark|comment|event|bemerk")
_REPLICATE = re.compile(r"\b(?:rep|repl\w*|repeat\w*|duplicate|triplicate|trial)\b")
_MOST_NUMBERED_SERIES = 50


def choose_rows(
    table: Table, headings: list[Heading], series: Sequence[str]
) -> tuple[Table, list[str]]:
    """The rows with all the labels of ``series``, less the inlet's, and notes on the rest."""
    notes, settled = [], set()
    for wanted in (each for each in series if each.strip().lower() != ALL):
        column, kept = _rows_labelled(table, wanted)
        what = f"that are not {wanted!r} in {listed(table, [column])}"
        notes += skipped(table.lines[~kept].tolist(), what)
        table = table.rows(np.flatnonzero(kept))
        settled.add(column)
    for column, heading in enumerate(headings):
        is_number = np.isfinite(table.values[:, column])
        if column in settled or is_number.all():
            continue
        labels = _labels(table, column)
        inlet, feed, outlet = (
            np.isin(labels, [label for label in set(labels) if role.fullmatch(label)])
            for role in (_INLET, _FEED, _OUTLET)
        )
        if _REMARKS.search(heading.name):
            inlet &= np.char.isalpha(labels)
        elif feed.sum() <= 2:  # too few for a phase
            inlet |= feed & np.isin(labels, ["feed", "c0"])
        if is_number.any():  # among numbers, "inf" is infinity
            inlet &= labels != "inf"
        if (inlet | feed).any() and outlet.sum() >= 3 and (labels != "").all():
            kept = outlet
        elif inlet.any() and not inlet.all():
            kept = ~inlet
        else:
            continue
        if not kept.all():
            what = f"marked {_quoted(labels[~kept])} in {listed(table, [column])}"
            notes += skipped(table.lines[~kept].tolist(), what)
            table = table.rows(np.flatnonzero(kept))
    return table, notes


def check_one_series(
    table: Table, headings: list[Heading], used: list[int], time: Floats, outlet: Floats
) -> tuple[list[str], list[str]]:
    """Refuses labels that part the rows into different curves. Gives notes and warnings on others.

    The rows are sorted by time, and the columns ``used`` hold no labels.
    """
    notes, warnings = [], []
    for column, heading in enumerate(headings):
        is_number = 2 * np.isfinite(table.values[:, column]).sum() > len(time)
        if column in used or (is_number and (heading.is_outlet or heading.axis)):
            continue
        labels = _labels(table, column)
        if not is_number and 2 * len(set(labels)) > len(labels):
            labels = np.array([re.sub(r"[\W_]*\d+$", "", label) for label in labels])
        names, codes, counts = np.unique(labels, return_inverse=True, return_counts=True)
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(counts)[:-1])
        groups = [rows for rows in groups if len(rows) > 1 + is_number]
        if len(names) < 2 or 2 * sum(map(len, groups)) < len(time):
            continue
        # A second detector, which repeats its readings, parts the rows as well.
        is_detector = 2 * max(np.ptp(outlet[rows]) for rows in groups) < np.ptp(outlet)
        if is_number and (len(groups) < 2 or len(names) > _MOST_NUMBERED_SERIES or is_detector):
            continue
        where = f"the rows marked {_quoted(labels)} in {listed(table, [column])}"
        example = f"{column + 1}={labels[groups[0][0]]}"
        advice = f'To fit one of them, give its label, as in --series "{example}"'
        shared, differ = _compare(groups, time, outlet)
        if differ and not _REPLICATE.search(heading.name):
            raise InputError(
                f"{where} are different series. {advice}. To fit them as one, give --series all."
            )
        if differ or shared > (0.5 if is_number else 0):
            warnings.append(f"All {where} are fitted as one curve. {advice}.")
        elif not is_number and not _REMARKS.search(heading.name) and ":" not in names[-1]:
            notes.append(f"All {where} are read as one curve.")
    return notes, warnings


def _compare(groups: Sequence[Integers], time: Floats, outlet: Floats) -> tuple[float, bool]:
    """The share of rows whose time another group has too, and whether the groups' curves differ."""
    rows = np.sort(np.concatenate(groups))
    # The mean of each group at each of its times.
    means = []
    for group in groups:
        times, codes, counts = np.unique(time[group], return_inverse=True, return_counts=True)
        means.append(np.column_stack([times, np.bincount(codes, outlet[group]) / counts]))
    times, levels = np.concatenate(means).T
    _, codes, counts = np.unique(times, return_inverse=True, return_counts=True)
    is_shared = counts[codes] > 1
    gaps = np.abs(levels - (np.bincount(codes, levels) / counts)[codes])[is_shared]
    # One run's phases may meet at one time, and a coarse clock repeats a few.
    are_apart = (counts > 1).sum() > 1 and is_shared.mean() > 0.25
    are_apart = are_apart and gaps.mean() > 0.025 * np.ptp(outlet)
    # Series that take turns make the curve jump between them.
    own = sum(np.abs(np.diff(outlet[group])).sum() for group in groups)
    jumps = np.abs(np.diff(outlet[rows])).sum() > 1.25 * own + 2 * np.ptp(outlet)
    overlap = max(time[group[0]] for group in groups) < min(time[group[-1]] for group in groups)
    return float(is_shared.mean()) * ((counts > 1).sum() > 1), bool(
        are_apart or (jumps and overlap)
    )


def _rows_labelled(table: Table, wanted: str) -> tuple[int, np.ndarray]:
    """``wanted`` is a label, or COLUMN=LABEL. A label also stands for its numbered samples."""
    name, is_placed, label = wanted.strip().lower().partition("=")
    column = find_column(table, name) if is_placed else None
    label = (label if is_placed else name).strip()
    found = {}
    for form in (re.escape(label), rf"{re.escape(label)}[\W_]*\d+"):
        for k in range(len(table.names)) if column is None else [column]:
            labels = _labels(table, k)
            kept = np.isin(labels, [each for each in set(labels) if re.fullmatch(form, each)])
            if kept.sum() > 1:
                found[k] = kept
        if len(found) == 1:
            return found.popitem()
        if found:
            raise InputError(
                f"--series {wanted!r} is a label in {listed(table, list(found))}. "
                f'Say in which, as in --series "{min(found) + 1}={label}".'
            )
    raise InputError(f"--series {wanted!r} is not the label of several rows.")


def _labels(table: Table, column: int) -> np.ndarray:
    return np.array([row[column][:80].lower() for row in table.cells])


def _quoted(labels: np.ndarray) -> str:
    names = list(dict.fromkeys(labels.tolist()))
    return ", ".join(repr(name[:30]) for name in names[:6]) + ", ..." * (len(names) > 6)
