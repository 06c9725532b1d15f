"""How the adsorbent at a site takes up solute: all that the time stepper asks of it."""

from typing import NamedTuple, Protocol

from packsorb.base import Floats
from packsorb.solvers.sorption.law import Scales


class LocalStep(NamedTuple):
    """At each site, an implicit step is a rising curve q(c). These describe it near a guess."""

    loading: Floats  # at a point of the curve
    tangent: Floats  # the loading of the tangent there, at the guess's c
    slope: Floats


class Uptake(Protocol):
    @property
    def is_reversible(self) -> bool: ...

    def equilibrium(self, concentration: float) -> float:
        """The loading that a grain tends to."""

    def filling_time(self, concentration: float) -> float:
        """About how long a clean grain takes to get there."""

    def highest_concentration(self, level: float, loading: float, dose: float) -> float:
        """The bound on c, if feed and start are at most ``level`` and the grains start at
        ``loading``. ``dose`` is the adsorbent's mass over the fluid's volume."""

    def linearise(
        self,
        c: Floats,
        q: Floats,
        base: Floats,
        alpha: Floats | float,
        exchange: float,
        scales: Scales,
        tolerance: float,
    ) -> LocalStep | None:
        """Solve the step ∂q/∂t = α (q − base) near a guess of (c, q), or give None if that fails.

        Newton's method would go to the curve at fixed c, and then cycle wherever it is steep.
        This goes to it as mass would, with c falling by ``exchange`` for each unit that q gains.
        """
