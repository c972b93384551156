"""Cutting a loop into segments, in each of which a leaf stays in one place or steps through consecutive ones.

That finds the nested loops and the sorted groups of a model. Such a leaf needs no index, and its slope is
added up in a register.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bugs_graph.backends.memory import LANES
from bugs_graph.representation.expr import Expr

_NS_TO_BEGIN = 8.0  # a segment, beside working out what its rows share


class Segments(NamedTuple):
    """Each begins at one of the `starts`. Within them, each leaf in `steps` moves by 0 or by 1 a row."""

    starts: np.ndarray
    steps: dict[Expr, int]


class Prices(NamedTuple):
    """Roughly, the ns of a row, of what all rows share, and of reaching each leaf of a row by an index."""

    row: float
    shared: float
    indexing: Mapping[Expr, float]


def find_segments(rows: int, runs: float, prices: Prices) -> Segments:
    """The most regular leaves are taken, as far as that pays. The loop is cut into so many `runs` already."""
    steps, patterns = {}, []
    for leaf in prices.indexing:
        gaps = np.diff(leaf.data.reshape(-1))
        step = int(np.count_nonzero(gaps == 1) > np.count_nonzero(gaps == 0))
        if not (count := np.count_nonzero(breaks := gaps != step)):
            steps[leaf] = step
        elif count < rows / (LANES // 2):
            patterns.append((count, leaf, step, breaks))
    patterns.sort(key=lambda pattern: pattern[0])

    best, best_gain, saved = Segments(np.zeros(1, np.int64), dict(steps)), 0.0, 0.0
    for_each = _NS_TO_BEGIN + prices.shared + prices.row * LANES / 2  # its last vector is half empty
    cuts = np.zeros(max(rows - 1, 0), bool)
    for _, leaf, step, breaks in patterns:
        cuts, steps[leaf], saved = cuts | breaks, step, saved + rows * prices.indexing[leaf]
        gain = saved - max(np.count_nonzero(cuts) + 1 - runs, 0) * for_each
        if gain > best_gain:
            best, best_gain = Segments(np.append(0, np.flatnonzero(cuts) + 1), dict(steps)), gain
    return best
