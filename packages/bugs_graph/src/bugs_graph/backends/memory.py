"""Arrays as every back end needs them."""

import weakref

import numpy as np

from bugs_graph.representation.expr import Expr

LANES = 8  # operations read and write whole vectors, so every array that they touch is padded to this
_LONG_COLUMN = 2048  # a shorter one stays in the cache as it is

_bytes_of: weakref.WeakKeyDictionary[Expr, np.ndarray | None] = weakref.WeakKeyDictionary()


def padded(values: np.ndarray) -> np.ndarray:
    """A copy of the values for compiled code to run on."""
    return np.concatenate([values, np.zeros(LANES)])


def in_bytes(node: Expr) -> np.ndarray | None:
    """A long constant column as int8, if that loses nothing. All who ask share the copy."""
    if node.op != "const" or node.data.size < _LONG_COLUMN:
        return None
    if node not in _bytes_of:
        small = np.clip(np.nan_to_num(node.data), -128, 127).astype(np.int8)
        _bytes_of[node] = small if np.array_equal(small, node.data) else None
    return _bytes_of[node]
