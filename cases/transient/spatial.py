"""What a 3D model hands over to be run: the same for the pore-scale and the homogenized one."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from dolfinx import fem

from packsorb.base.arrays import Floats
from packsorb.cases.definition.schema import Case
from packsorb.solvers.equations.transport import Sites
from packsorb.solvers.fem.domain import Domain
from packsorb.solvers.sorption.kinetics import Sips
from packsorb.solvers.stepping.operation import Inventory
from packsorb.solvers.stepping.sorption_step import Discretisation

_REFINEMENT = {"coarse": 0.7, "standard": 1.0, "fine": 1.5}


def refinement_of(case: Case) -> float:
    """What divides the standard sizes of a mesh."""
    return _REFINEMENT[case.run.resolution] * case.run.refinement


@dataclass(frozen=True, eq=False)
class SpatialModel:
    """``velocity`` and ``pressure`` times their units are SI, and ``inventory`` is the exact one.

    ``porosity`` gives the fluid's share at distances from the wall, if that is known. ``facts`` go
    into the summary.
    """

    domain: Domain
    space: fem.FunctionSpace
    system: Discretisation
    sites: Sites
    kinetics: Sips
    velocity: fem.Function
    velocity_unit: float
    pressure: fem.Function
    pressure_unit: float
    inventory: Inventory
    porosity: Callable[[Floats], Floats] | None
    facts: dict[str, Any]


@dataclass
class Stopwatch:
    seconds: dict[str, float] = field(
        default_factory=lambda: dict.fromkeys(("mesh", "flow", "transport"), 0.0)
    )
    started: float = field(default_factory=time.perf_counter)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - start

    def read(self) -> dict[str, float]:
        seconds = self.seconds | {"total": time.perf_counter() - self.started}
        return {name: round(value, 3) for name, value in seconds.items()}
