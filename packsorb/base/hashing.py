"""Short names for inputs, by which stored results are known."""

import hashlib
import sys

import numpy as np


def digest(*parts: object) -> str:
    """A hash of arrays and of anything whose ``repr`` tells it whole."""
    hashed = hashlib.sha256()
    # NumPy would round and abbreviate an array that is inside another part.
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
        for part in parts:
            hashed.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
            hashed.update(b"\0")
    return hashed.hexdigest()[:32]
