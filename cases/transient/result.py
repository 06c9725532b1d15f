"""What a run returns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from packsorb.base import Floats
from packsorb.cases.definition import Case

FORMAT_VERSION = 1

#: Columns of equal length, by the headings that they have in the result folder.
type Table = dict[str, Floats]


def by_name[T](heading: str, values: Iterable[T], solutes: Sequence[str]) -> dict[str, T]:
    """The first solute's value under the heading, and each named one's under heading_NAME."""
    each = list(values)
    return {heading: each[0]} | {
        f"{heading}_{name}": v for name, v in zip(solutes, each, strict=False)
    }


@dataclass(frozen=True, eq=False)
class Result:
    """A run's ``summary`` and its ``tables``, named as in the result folder.

    Every rank has all of it. ``folder`` is where it is stored, if it is.
    """

    case: Case = field(repr=False)
    summary: dict[str, Any] = field(repr=False)
    tables: dict[str, Table] = field(repr=False)
    folder: Path | None = None

    @property
    def time(self) -> Floats:
        """The times of the curves, in seconds."""
        return self.tables["breakthrough"]["time_s"]

    @property
    def outlet_area_mean(self) -> Floats:
        """The mean concentration over the outlet's area, over the inlet concentration."""
        return self.tables["breakthrough"]["outlet_area_mean"]

    @property
    def outlet_flux_mean(self) -> Floats:
        """The concentration of what flows out, over the inlet concentration."""
        return self.tables["breakthrough"]["outlet_flux_mean"]

    @property
    def mean_loading(self) -> Floats:
        """In mol/kg."""
        return self.tables["breakthrough"]["mean_loading_mol_per_kg"]

    @property
    def outlet_1d(self) -> Floats:
        """The 1D model's outlet concentration, over the inlet concentration."""
        return self.tables["breakthrough"]["outlet_1d"]

    @property
    def mean_loading_1d(self) -> Floats:
        """The 1D model's, in mol/kg."""
        return self.tables["breakthrough"]["mean_loading_1d_mol_per_kg"]

    @property
    def pressure_drop(self) -> float | None:
        """In Pa. The 1D model has none of its own."""
        return self.summary["pressure_drop"]
