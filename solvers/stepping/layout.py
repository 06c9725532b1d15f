"""Named parts of one flat vector, such as a state or a row of a history."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from packsorb.base import Floats


@dataclass(frozen=True)
class Block:
    """Its last axis runs over this rank's ``place``. With none, it is the same on every rank."""

    name: str
    shape: tuple[int, ...] = ()
    place: Literal["nodes", "sites"] | None = None


class StateLayout:
    def __init__(self, *blocks: Block) -> None:
        self.blocks, self.size, self._parts = blocks, 0, {}
        for block in blocks:
            start, self.size = self.size, self.size + math.prod(block.shape)
            self._parts[block.name] = slice(start, self.size), block.shape

    def view(self, state: Floats, name: str) -> Floats:
        """A block of one state or of a stack of them. It is no copy."""
        part, shape = self._parts[name]
        return state[..., part].reshape(state.shape[:-1] + shape)

    def pack(self, **values: Floats | float) -> Floats:
        """A state from the values of all its blocks. A number fills its block."""
        state = np.empty(self.size)
        for name in self._parts:
            self.view(state, name)[...] = values[name]
        return state
