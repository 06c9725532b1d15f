"""The linear step inside porous grains. The equation is in the C file."""

from typing import Any

import numpy as np

from packsorb.base import Floats
from packsorb.kernels.library import kernel


class RadialStep:
    """``conductances`` are (2, solutes), ``lag`` is (solutes, nodes), and ``surface`` is a mask."""

    def __init__(
        self,
        weights: Floats,
        stiffness: Floats,
        surface: np.ndarray,
        lag: Floats,
        conductances: Floats,
        pores: Floats | float,
    ) -> None:
        parts = weights, surface, lag, conductances, np.resize(pores, len(lag)), stiffness
        self._table = np.concatenate([np.ravel(part) for part in parts], dtype=float)
        self._width = int(abs(np.subtract(*np.nonzero(stiffness))).max(initial=0))
        self._shape = lag.shape

    def __call__(
        self, alpha: Any, c: Floats, held: Floats, offset: Floats, slope: Floats
    ) -> Floats | None:
        """c_p (solutes, nodes, sites) and then its derivative by each solute's c, or None."""
        shape = *self._shape, c.shape[1]
        assert held.shape == offset.shape == slope.shape[1:] == shape
        assert len(c) == len(slope) == shape[0]
        found = np.empty((1 + len(c), *shape))
        given = map(np.ascontiguousarray, (np.full(c.shape, alpha, float), c, held, offset, slope))
        status = kernel("grains", "eliminate")(*shape, self._width, self._table, *given, found)
        if status < 0:
            raise MemoryError
        return None if status else found
