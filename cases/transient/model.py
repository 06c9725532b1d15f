"""What every model of a column provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from mpi4py import MPI

from packsorb.base import Floats
from packsorb.base.progress import Stopwatch
from packsorb.cases.definition import Case
from packsorb.cases.transient.breakthrough import Curves
from packsorb.cases.transient.checkpoints import Checkpoints
from packsorb.cases.transient.fields import Grid
from packsorb.cases.transient.result import Table
from packsorb.geometry.beds.bed import Bed
from packsorb.solvers.stepping.schedule import Schedule

#: Hears of the number of cells in the whole column before the solve, and of the fields after it.
type FieldSink = tuple[Callable[[int], None], Callable[[dict[str, Grid]], None]]


@dataclass(frozen=True)
class RunContext:
    comm: MPI.Intracomm
    checkpoints: Checkpoints | None = None
    sink: FieldSink | None = None
    watch: Stopwatch = field(default_factory=Stopwatch)
    schedule: Schedule | None = None


@dataclass(frozen=True)
class Solution:
    """``error`` is that of the outlet curve over c_in, if the model estimates it.

    A 3D model's ``bands`` have that for each solute, at each of the output's times.
    """

    curves: list[Curves]  # for each solute
    summary_entries: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    error: float | None = None
    bands: Floats | None = None


class Model(ABC):
    """``name`` is what summary.json stores. ``title`` is for sentences, ``label`` for legends."""

    name: str
    title: str
    label: str
    resolves_grains = False
    has_fields = False  # and so a mesh, a flow, checkpoints and a 1D model to compare with

    @abstractmethod
    def solve(self, case: Case, bed: Bed, context: RunContext) -> Solution: ...
