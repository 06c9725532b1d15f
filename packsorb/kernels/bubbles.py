"""The forms between quadratics and cubic bubbles. They are stated in the C file."""

from dataclasses import dataclass

import numpy as np

from packsorb.base import Floats, Integers
from packsorb.kernels.convection import Convection, Element
from packsorb.kernels.library import kernel

POINTS = 24  # of the rule


def cell_factors(flow: Convection, velocity: Floats, speed: float, part: slice) -> np.ndarray:
    """(cells, 10, points), weighted: |det J|, J⁻¹u |det J|, and J⁻¹J⁻ᵀ |det J|.

    The last is given by its entries 00, 11, 22, 01, 02 and 12. u is ``speed`` times ``velocity``.
    """
    assert len(flow.weights) == POINTS
    corners, nodes = flow.shape.cells[part], flow.velocity.cells[part]
    found = np.empty((len(nodes), 10, POINTS), np.float32)
    shapes = corners.shape[1], flow.shape.table, corners, flow.points
    moving = nodes.shape[1], flow.velocity.table, nodes, velocity, speed
    weights = flow.weights.astype(np.float32)
    if kernel("bubbles", "find_factors")(len(found), weights, *shapes, *moving, found):
        raise ValueError("the element has too many nodes for the kernel of the bubbles")
    return found


@dataclass(frozen=True, eq=False)
class BubbleForms:
    """Each adds to its last arguments. A bubble that is ``turned`` in a cell changes its sign."""

    quadratics: Element
    bubbles: Element
    turned: np.ndarray

    def add_residuals(
        self,
        part: slice,
        factors: np.ndarray,
        diffusivity: float,
        given: tuple[Floats, Floats],
        found: tuple[Floats, Floats],
    ) -> None:
        """From c and its rate, to the bubbles and the quadratics."""
        kernel("bubbles", "add_residuals")(*self._of(part, factors), diffusivity, *given, *found)

    def add_transported(
        self, part: slice, factors: np.ndarray, diffusivity: float, given: Floats, found: Floats
    ) -> None:
        kernel("bubbles", "add_transported")(*self._of(part, factors), diffusivity, given, found)

    def add_among(
        self,
        stiffness: np.ndarray,
        volumes: np.ndarray,
        mass: np.ndarray,
        alpha: float,
        given: Floats,
        found: Floats,
    ) -> None:
        """``stiffness`` has the rows of each cell's upper triangle."""
        assert stiffness.shape == (len(self.turned), 55) == (len(volumes), 55) and mass.size == 100
        terms = stiffness, volumes, mass, alpha, self.bubbles.cells, self.turned
        kernel("bubbles", "add_among")(len(volumes), *terms, given, found)

    def _of(self, part: slice, factors: np.ndarray) -> tuple[int | Integers, ...]:
        (table, nodes), (own_table, numbers), turned = self.quadratics, self.bubbles, self.turned
        assert factors.shape == (len(turned[part]), 10, POINTS)
        return len(factors), factors, table, nodes[part], own_table, numbers[part], turned[part]
