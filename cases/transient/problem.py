"""What a 3D model hands over to be run: the same for the pore-scale and the homogenized one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dolfinx import fem

from packsorb.base import Floats
from packsorb.solvers.equations.transport import Sites
from packsorb.solvers.fem.domain import Domain
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.discretisation import Discretisation
from packsorb.solvers.stepping.operation import Inventory


@dataclass(frozen=True, eq=False)
class SpatialProblem:
    """``velocity`` and ``pressure`` times their units are SI, and ``inventory`` is the exact one.

    ``porosity`` gives the fluid's share at distances from the wall, if that is known.
    """

    domain: Domain
    space: fem.FunctionSpace
    system: Discretisation
    sites: Sites
    uptake: Uptake
    velocity: fem.Function
    velocity_unit: float
    pressure: fem.Function
    pressure_unit: float
    inventory: Inventory
    porosity: Callable[[Floats], Floats | None]
    summary_entries: dict[str, Any]
