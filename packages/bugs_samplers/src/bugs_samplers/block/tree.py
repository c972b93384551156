"""The pattern of a Cholesky factor, and how ranks can share its columns."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

COMMON = -1
_SUBTREES_A_RANK = 16


def _dealt(weights: np.ndarray, ranks: int) -> np.ndarray:
    """Ranks for consecutive runs of about equal weight."""
    return np.asarray((np.cumsum(weights) - weights / 2) * ranks // max(weights.sum(), 1), np.int64)


@dataclass(frozen=True, eq=False)
class Elimination:
    """Column `c` eliminates variable `order[c]`, and is linked to the later columns `below[start[c]:...]`.

    The columns from `rounds[k]` to `rounds[k + 1]` are independent. Those after the last round are dense.
    If there are `domains`, the factor is incomplete, and only `COMMON` columns link one domain to another.
    """

    order: np.ndarray
    start: np.ndarray
    below: np.ndarray
    rounds: np.ndarray
    work: float
    domains: np.ndarray | None = None

    @property
    def entries(self) -> int:
        return len(self.below)

    @property
    def parent(self) -> np.ndarray:
        """Each column's parent in the elimination tree. A root has the number of columns."""
        first = np.append(self.below, 0)[self.start[:-1]]
        return np.where(np.diff(self.start) > 0, first, len(self.order))

    def levels(self) -> list[slice]:
        """Runs of columns, children before parents."""
        ends = np.append(self.rounds, np.arange(self.rounds[-1], len(self.order)) + 1)
        return [slice(a, b) for a, b in pairwise(ends)]

    def depths(self) -> np.ndarray:
        """A column is deeper than all that it is linked to."""
        depth, column = (
            np.zeros(len(self.order), np.int64),
            np.repeat(np.arange(len(self.order)), np.diff(self.start)),
        )
        for level in reversed(self.levels()):
            entries = slice(self.start[level.start], self.start[level.stop])
            np.maximum.at(depth, column[entries], depth[self.below[entries]] + 1)
        return depth

    def owners(self, weight: np.ndarray, ranks: int) -> np.ndarray:
        """Each column's rank. Columns with much work beneath them are common to all."""
        if self.domains is not None:
            dealt = _dealt(np.bincount(self.domains + 1, weight)[1:], ranks)
            return np.append(np.append(dealt, COMMON)[self.domains], COMMON)
        size, parent, levels = len(self.order), self.parent, self.levels()
        beneath = np.append(weight, np.inf)
        for level in levels:
            np.add.at(beneath, parent[level], beneath[level])
        common = beneath > weight.sum() / (ranks * _SUBTREES_A_RANK)
        common[self.rounds[-1] :] = True
        roots = np.flatnonzero(~common[:-1] & common[parent])
        roots = roots[np.argsort(self.order[roots])]
        owner = np.full(size + 1, COMMON)
        owner[roots] = _dealt(beneath[roots], ranks)
        for level in reversed(levels):
            owner[level] = np.where(common[parent[level]], owner[level], owner[parent[level]])
        return owner
