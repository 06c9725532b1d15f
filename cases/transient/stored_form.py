"""Format 1 of a run's state. The names in quotes are the format's, and never change."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from packsorb.base import Floats, Integers
from packsorb.cases.transient.problem import SpatialProblem
from packsorb.solvers.stepping.bdf import Bdf
from packsorb.solvers.stepping.error_equation import ErrorState
from packsorb.solvers.stepping.history import History
from packsorb.solvers.stepping.integration import IntegrationState
from packsorb.solvers.stepping.layout import Block, StateLayout

# For each group of state.json, its keys and the attributes that they stand for.
_NUMBERS = {
    "march": {
        "feed_number": "feed_number",
        "end_time": "end_time",
        "solves": "solves",
        "factorisations": "factorisations",
    },
    "stepper": {
        "step": "step",
        "times": "times",
        "order": "order",
        "steps_at_order": "steps_at_order",
    },
    "history": {
        "times": "times",
        "orders": "orders",
        "lowest": "lowest",
        "highest": "highest",
        "settled": "settled",
    },
}
_OF_THE_ERROR = "outlet", "times", "steps", "size"  # in a group that older states lack
# Those of history.npy, where state.json does not list them.
_COLUMNS = dict.fromkeys(("outlet_flux", "dissolved", "adsorbed", "left", "outlet_area_mean"), (1,))
_PROFILES = {"sections": (1, 46), "line": (1, 41)}


class StoredForm:
    """What the ranks share out is stored by keys: its place's, plus the number of its field."""

    def __init__(self, problem: SpatialProblem) -> None:
        self._problem, self._layout = problem, problem.system.layout(problem.uptake)
        self._shared = [block.name for block in self._layout.blocks if block.place is None]

    @property
    def keys(self) -> Integers:
        """In ascending order."""
        return self._keyed[0]

    @cached_property
    def _keyed(self) -> tuple[Integers, Integers]:
        """The keys, and their places in a state."""
        places = self._problem.place_keys()
        fields = [
            (places[block.place], part)
            for block in self._layout.blocks
            if block.place
            for part in self._indices(block.name).reshape(
                math.prod(block.shape[:-1]), block.shape[-1]
            )
        ]
        keys = np.concatenate([keys + np.uint64(i) for i, (keys, _) in enumerate(fields)])
        order = np.argsort(keys)
        return keys[order], np.concatenate([part for _, part in fields])[order]

    def flatten(self, run: IntegrationState) -> tuple[dict[str, Any], Floats]:
        """The entries of state.json, and a row for each of the ``keys``."""
        parts = {"march": run, "stepper": run.stepper, "history": run.history}
        numbers: dict[str, Any] = {
            group: {
                key: np.asarray(getattr(parts[group], name)).tolist() for key, name in names.items()
            }
            for group, names in _NUMBERS.items()
        }
        numbers["columns"] = {block.name: block.shape for block in run.history.layout.blocks}
        states, view = run.stepper.states + run.snapshots, self._layout.view
        numbers |= {name: [view(state, name).tolist() for state in states] for name in self._shared}
        numbers["error"] = run.error and {key: getattr(run.error, key) for key in _OF_THE_ERROR}
        return numbers, self._columns(states)

    def flatten_error(self, error: ErrorState) -> Floats:
        """Its arrays, with a row for each of the ``keys``."""
        return self._columns([error.slip, *error.errors])

    def restore_error(self, numbers: dict[str, Any], fields: Floats) -> ErrorState:
        slip, *errors = self._states(fields)
        return ErrorState(errors, slip, **{key: numbers["error"][key] for key in _OF_THE_ERROR})

    def restore(self, numbers: dict[str, Any], fields: Floats, rows: Floats) -> IntegrationState:
        given = {
            group: {name: numbers[group][key] for key, name in names.items()}
            for group, names in _NUMBERS.items()
        }
        states = self._states(fields)
        for name in self._shared:
            block = self._layout.view(states, name)
            block[...] = np.reshape(numbers[name], block.shape)
        columns = numbers.get("columns", _COLUMNS | _PROFILES)
        layout = StateLayout(*(Block(name, tuple(shape)) for name, shape in columns.items()))
        count = len(numbers["stepper"]["times"])
        stepper = Bdf(list(states[:count]), **given["stepper"])
        history = History(layout, rows=list(rows), **given["history"])
        history.lowest, history.highest = np.atleast_1d(history.lowest, history.highest)
        return IntegrationState(stepper, history, list(states[count:]), **given["march"])

    def _columns(self, states: list[Floats]) -> Floats:
        fields = np.empty((len(self.keys), len(states)))
        for column, state in zip(fields.T, states, strict=True):
            column[:] = state[self._keyed[1]]
        return fields

    def _states(self, fields: Floats) -> Floats:
        states = np.zeros((fields.shape[1], self._layout.size))
        states[:, self._keyed[1]] = fields.T
        return states

    def _indices(self, name: str) -> np.ndarray:
        return self._layout.view(np.arange(self._layout.size), name)  # type: ignore[arg-type]
