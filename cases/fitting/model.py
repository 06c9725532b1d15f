"""A case's 1D model as a function of the constants that a fit frees."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI

import numpy as np

from packsorb.base import ComputationError, Floats, InputError
from packsorb.cases.definition import Case, case_value, with_values
from packsorb.cases.definition.dotted import split_key
from packsorb.cases.definition.schema import Run
from packsorb.cases.models.averaged import AveragedModel, averaged_model, averaged_permeability
from packsorb.cases.setup.describe_bed import describe_bed
from packsorb.cases.setup.operation import operation_of
from packsorb.geometry.beds.bed import Bed
from packsorb.homogenization.columns.solving_1d import solve_on_grid
from packsorb.solvers.sorption.law import Isotherm
from packsorb.solvers.stepping.operation import Operation

#: What can be fitted beside the adsorbent's keys, with a start for a case that has a word there.
_OTHER_KEYS = {
    "averaged.dispersion": 1e-6,
    "averaged.diffusivity_ratio": 1.0,
    "averaged.film": 1e-4,
    "fluid.diffusivity": 1e-9,
}
_IN_PLACE_OF_ZERO = 1e-6
MIXING_KEYS = ("averaged.dispersion", "averaged.diffusivity_ratio", "fluid.diffusivity")


@dataclass(frozen=True, eq=False)
class FitModel:
    """``case`` has numbers in place of all that would need a cell problem at each solution."""

    case: Case
    bed: Bed
    keys: tuple[str, ...]

    @property
    def given(self) -> Floats:
        """The logarithms of the case's own constants."""
        return np.log([case_value(self.case, key) for key in self.keys])

    def law(self, logs: Floats) -> Isotherm:
        return self._case_at(logs).adsorbent.law

    def coefficients(self, logs: Floats) -> AveragedModel:
        return averaged_model(self._case_at(logs), self.bed, MPI.COMM_SELF)

    def operation(self, logs: Floats, end: float) -> Operation:
        model = self.coefficients(logs)
        case = replace(self._case_at(logs), run=Run(end_time=end, output_interval=end))
        try:
            return operation_of(case, model.column.inventory, model.uptake)
        except InputError as error:  # not the user's input, but a trial of the search
            raise ComputationError(str(error)) from None

    def outlet(self, logs: Floats, time: Floats, elements: int, tolerance: float) -> Floats:
        """c/c_in at these times."""
        model, operation = self.coefficients(logs), self.operation(logs, float(time.max()))
        if operation.initial[1, 0] > self.law(logs).saturation:
            raise ComputationError("the capacity is below initial.loading")
        with np.errstate(all="ignore"):  # a trial that overflows fails, and says so
            history = solve_on_grid(model.column, model.uptake, operation, elements, tolerance)
        feed = model.column.inventory.flow_rate * self.case.fluid.inlet_concentration
        return history.at(time, "outlet_flux")[:, 0] / feed

    def _case_at(self, logs: Floats) -> Case:
        return with_values(self.case, dict(zip(self.keys, np.exp(logs).tolist(), strict=True)))


def free_keys(free: str | Iterable[str], case: Case) -> tuple[str, ...]:
    """Checked keys, from a list or from "KEY,KEY". The section's name may be left out."""
    own = [name for name, value in vars(case.adsorbent).items() if isinstance(value, float)]
    keys = [*(f"adsorbent.{name}" for name in own), *_OTHER_KEYS]
    full = {split_key(key)[1]: key for key in keys} | {key: key for key in keys}
    names = [name.strip() for name in (free.split(",") if isinstance(free, str) else free)]
    names = [name for name in names if name]
    unknown = [name for name in names if name not in full]
    if unknown or not names:
        problem = f"{unknown[0]!r} cannot be fitted" if unknown else "No constant is free"
        raise InputError(f"{problem}. --free takes {', '.join(keys)}.")
    return tuple(dict.fromkeys(full[name] for name in names))


def fit_model(case: Case, keys: tuple[str, ...], poured: bool = False) -> FitModel:
    """``poured`` says that the curve is from a run on the spheres of this very bed."""
    starts = {
        key: _OTHER_KEYS.get(key, _IN_PLACE_OF_ZERO)
        for key in keys
        if not _is_positive(case_value(case, key))
    }
    case = with_values(case, starts)
    _check_they_act(case, keys)
    bed = describe_bed(case, MPI.COMM_SELF, grains=poured and case.averaged.porosity is None)
    model = averaged_model(case, bed, MPI.COMM_SELF)
    pinned: dict[str, Any] = {}
    if case.averaged.dispersion == "cell":
        pinned["averaged.dispersion"] = model.column.dispersion
    if model.diffusivity_ratio is not None:
        pinned["averaged.diffusivity_ratio"] = model.diffusivity_ratio
    if case.averaged.velocity == "darcy":
        porosity = model.column.porosity
        pinned["averaged.permeability"] = averaged_permeability(case, bed, MPI.COMM_SELF, porosity)
    return FitModel(with_values(case, pinned), bed, keys)


def _check_they_act(case: Case, keys: tuple[str, ...]) -> None:
    dispersion, film = case.averaged.dispersion, case.averaged.film
    is_correlation = isinstance(film, str) and film != "none"
    idle = {
        "averaged.diffusivity_ratio": dispersion != "none",
        "fluid.diffusivity": dispersion == "cell"
        or (_is_positive(dispersion) and not is_correlation),
    }
    for key in keys:
        if idle.get(key):
            raise InputError(
                f"{key} cannot be fitted while averaged.dispersion is set or free, which takes "
                "its place. Fit averaged.dispersion alone."
            )


def _is_positive(value: object) -> bool:
    return isinstance(value, float | int) and value > 0
