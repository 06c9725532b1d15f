"""The 1D models of some experiments, as a function of the constants that a fit frees."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

from mpi4py import MPI

import numpy as np

from packsorb.base import ComputationError, Floats, InputError
from packsorb.cases.definition import Case, case_value, with_values
from packsorb.cases.definition.schema import Run
from packsorb.cases.fitting.keys import key_range, value_of, with_free
from packsorb.cases.models.averaged import AveragedModel, averaged_model, averaged_porosity
from packsorb.cases.setup.describe_bed import describe_bed, unpoured_bed
from packsorb.cases.setup.operation import operation_of
from packsorb.geometry.beds.bed import Bed
from packsorb.homogenization.columns.solving_1d import solve_on_grid
from packsorb.solvers.stepping.operation import Operation

SIZES = ("column.length", "column.radius", "column.diameter", "column.side", "packing.")


@dataclass(frozen=True, eq=False)
class Series:
    """One solute's c/c_in at times in seconds. ``solute`` is its place among the case's.

    With a ``scale``, it is the temperature over that at the distance ``place`` from the inlet.
    """

    time: Floats
    outlet: Floats
    solute: int = 0
    name: str = ""
    scale: float | None = None
    place: float = math.inf


@dataclass(frozen=True, eq=False)
class Experiment:
    """One run of a column. ``truth`` is the case that made its curves, if one did.

    ``poured`` says that they are from a run on the spheres of this very bed.
    """

    case: Case
    series: tuple[Series, ...]
    truth: Case | None = None
    poured: bool = False


@dataclass(frozen=True, eq=False)
class ColumnModel:
    """``case`` has numbers in place of all that would need a cell problem at each solution.

    ``keys`` are the free keys that it has. ``cell_ratios`` are its keys that hold a lattice's d,
    which was found at the porosity that it starts from.
    """

    case: Case
    bed: Bed
    keys: tuple[str, ...]
    series: tuple[Series, ...]
    cell_ratios: tuple[str, ...] = ()

    @property
    def given(self) -> dict[str, float]:
        return {key: value_of(self.case, key) for key in self.keys}

    def at(self, values: Mapping[str, float]) -> tuple[Case, Bed]:
        case, bed = with_free(self.case, {key: values[key] for key in self.keys}), self.bed
        if any(key.startswith(SIZES) for key in self.keys):
            bed = smooth_bed(case)
        before, now = averaged_porosity(self.case, self.bed), averaged_porosity(case, bed)
        if now != before:  # d follows Maxwell's 2/(3 − φ), until the fit finds it anew
            factor = (3 - before) / (3 - now)
            case = with_values(case, {k: factor * case_value(case, k) for k in self.cell_ratios})
        return case, bed

    def coefficients(self, values: Mapping[str, float]) -> tuple[Case, AveragedModel]:
        with _as_a_trial():
            case, bed = self.at(values)
            return case, averaged_model(case, bed, MPI.COMM_SELF)

    def outlets(
        self, values: Mapping[str, float], times: list[Floats], elements: int, tolerance: float
    ) -> list[Floats]:
        """The values of each series, at its times."""
        case, model = self.coefficients(values)
        operation = operation_up_to(max(float(time.max()) for time in times), case, model)
        if any(operation.initial[1] > [law.saturation for law in model.uptake.binding.laws]):
            raise ComputationError("the capacity is below initial.loading")
        column, heat = model.column, model.uptake.heat
        places = {
            f"probe {k}": np.array(min(series.place, column.length))
            for k, series in enumerate(self.series)
            if series.scale
        }
        with np.errstate(all="ignore"):  # a trial that overflows fails, and says so
            history = solve_on_grid(column, model.uptake, operation, elements, tolerance, places)

        def read(number: int, series: Series, time: Floats) -> Floats:
            if series.scale and heat:
                warmth = history.at(time, f"probe {number}")[:, model.uptake.fields]
                return (heat.ambient + warmth) / series.scale
            feed = case.by_solute[series.solute].fluid.inlet_concentration
            return history.at(time, "outlet_flux")[:, series.solute] / (
                column.inventory.flow_rate * feed
            )

        return [read(k, *pair) for k, pair in enumerate(zip(self.series, times, strict=True))]


@dataclass(frozen=True, eq=False)
class FitModel:
    """The columns share the constants of ``keys``, which are given by their logarithms."""

    columns: tuple[ColumnModel, ...]
    keys: tuple[str, ...]

    def holder(self, key: str) -> Case:
        return next(column.case for column in self.columns if key in column.keys)

    @cached_property
    def given(self) -> Floats:
        """The logarithms of the cases' own constants."""
        return np.log([value_of(self.holder(key), key) for key in self.keys])

    @cached_property
    def ranges(self) -> Floats:
        """The lowest value of each constant, and the highest."""
        return np.array([key_range(self.holder(key), key) for key in self.keys]).T

    @property
    def log_ranges(self) -> tuple[Floats, Floats]:
        with np.errstate(divide="ignore"):
            return np.log(self.ranges[0]), np.log(self.ranges[1])

    @property
    def series(self) -> list[tuple[ColumnModel, Series]]:
        return [(column, series) for column in self.columns for series in column.series]

    def values(self, logs: Floats) -> dict[str, float]:
        return dict(zip(self.keys, np.clip(np.exp(logs), *self.ranges).tolist(), strict=True))

    def residuals(self, logs: Floats, elements: int, tolerance: float) -> Floats:
        """The model less the data, one series after another."""
        values, left = self.values(logs), []
        for column in self.columns:
            found = column.outlets(values, [s.time for s in column.series], elements, tolerance)
            left += [own - s.outlet for own, s in zip(found, column.series, strict=True)]
        return np.concatenate(left)


def operation_up_to(end: float, case: Case, model: AveragedModel) -> Operation:
    with _as_a_trial():
        case = replace(case, run=Run(end_time=end, output_interval=end))
        return operation_of(case, model.column.inventory, model.uptake)


def smooth_bed(case: Case) -> Bed:
    """A bed that follows the case's sizes without jumps, which one that is poured does not."""
    if case.packing.kind != "random":
        return describe_bed(case, MPI.COMM_SELF)
    if (bed := unpoured_bed(case, case.packing)) is None:
        raise InputError("so few grains are poured one by one. Give averaged.porosity.")
    return bed


@contextmanager
def _as_a_trial() -> Iterator[None]:
    try:
        yield
    except InputError as error:  # not the user's input, but a trial of the search
        raise ComputationError(str(error)) from None
