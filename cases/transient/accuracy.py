"""How a run goes on from one round to the next, until it meets run.accuracy.

The mesh, the grains' interior and the time steps are each refined as far as their part of the
error asks. A bed's mesh is refined evenly: docs/accuracy.md has why.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from packsorb.cases.definition import Case, with_values

MOST_ROUNDS = 6
LEAST_GAIN, _MOST_GAIN = 1.5, 30.0  # by which one round divides an error
_AIM = 0.75  # of the error allowed
_IN_GRAINS = 0.3  # of that aim: what their radial grid may take of it
_ORDER_IN_GRAINS = 3.0
# The time tolerance over the error allowed. The steps are loosest while the first front passes.
IN_TIME, _AT_THE_FIRST_FRONT = 0.1, 0.025
_TIGHTER = 0.5  # from one refined round to the next


class Errors(NamedTuple):
    """The most of a round's bands: in all, from inside the grains, and at the first front."""

    whole: float
    in_grains: float
    early: float

    def gains(self, accuracy: float) -> tuple[float, float]:
        """By what factors the error of the mesh and that in the grains should fall."""
        aim = _AIM * accuracy
        left = min(self.in_grains, _IN_GRAINS * aim)
        wanted = (self.whole - self.in_grains) / (aim - left), self.in_grains / (left or 1)
        mesh, grains = (float(np.clip(w, LEAST_GAIN, _MOST_GAIN)) if w > 1 else 1 for w in wanted)
        return mesh, grains


@dataclass(frozen=True)
class Effort:
    """The number of a round, and what it has in place of the case's own settings.

    Each is a run.refinement: that of the ``mesh``, and that of the ``grains``' interior.
    """

    round: int = 1
    mesh: float | None = None
    grains: float | None = None
    time_tolerance: float | None = None

    def for_meshing(self, case: Case) -> Case:
        return self._with(case, self.mesh)

    def for_solving(self, case: Case) -> Case:
        return self._with(case, self.grains)

    def raised(self, case: Case, gains: tuple[float, float], order: float, apart: bool) -> "Effort":
        """The next round's. The mesh's error goes as that ``order`` of its sizes.

        Unless their errors are told ``apart``, the grains are refined with the mesh.
        """
        own = case.run.refinement
        mesh = round((self.mesh or own) * gains[0] ** (1 / order), 2)
        grains = round((self.grains or own) * gains[1] ** (1 / _ORDER_IN_GRAINS), 2)
        if not apart:
            grains = mesh
        elif case.packing.kind == "mesh":  # its grains may come with it, and be cut up alike
            mesh = grains = math.ceil(max(mesh, grains))
        return Effort(self.round + 1, mesh, grains, self.time_tolerance)

    def tighter(self, tolerance: float, errors: Errors, accuracy: float) -> float:
        """The next round's time tolerance, if this one had that."""
        share = _AT_THE_FIRST_FRONT if errors.early > accuracy else IN_TIME
        return float(
            f"{min(tolerance * (_TIGHTER if self.round > 1 else 1), share * accuracy):.3g}"
        )

    def _with(self, case: Case, refinement: float | None) -> Case:
        keys = {"run.refinement": refinement, "run.time_tolerance": self.time_tolerance}
        return with_values(case, keys | {"run.base_refinement": None}) if refinement else case
