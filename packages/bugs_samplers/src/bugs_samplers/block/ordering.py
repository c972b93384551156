"""An order of elimination with little fill, and the pattern of the Cholesky factor that it gives.

Each round eliminates an independent set of low degree, as in multiple minimum degree (Liu 1985). That takes
nested effects leaf first and a series by cyclic reduction, and leaves a bushy tree for the ranks to share.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from bugs_graph.rows import distinct, spans, starts

COMMON = -1
_SUBTREES_A_RANK = 16
_MOST_ROUNDS = 400
_DENSE_SHARE = 0.6  # of all possible links, from which the rest is taken as dense


@dataclass(frozen=True, eq=False)
class Elimination:
    """Column `c` eliminates variable `order[c]`, and is linked to the later columns `below[start[c]:...]`.

    The columns from `rounds[k]` to `rounds[k + 1]` are independent. Those after the last round are dense.
    """

    order: np.ndarray
    start: np.ndarray
    below: np.ndarray
    rounds: np.ndarray
    work: float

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
        depth, parent = np.full(len(self.order) + 1, -1), self.parent
        for level in reversed(self.levels()):
            depth[level] = depth[parent[level]] + 1
        return depth[:-1]

    def owners(self, weight: np.ndarray, ranks: int) -> np.ndarray:
        """Each column's rank. Columns with much work beneath them are common to all."""
        size, parent, levels = len(self.order), self.parent, self.levels()
        beneath = np.append(weight, np.inf)
        for level in levels:
            np.add.at(beneath, parent[level], beneath[level])
        common = beneath > weight.sum() / (ranks * _SUBTREES_A_RANK)
        common[self.rounds[-1] :] = True
        roots = np.flatnonzero(~common[:-1] & common[parent])
        roots = roots[np.argsort(self.order[roots])]
        owner = np.full(size + 1, COMMON)
        owner[roots] = (
            (np.cumsum(beneath[roots]) - beneath[roots] / 2) * ranks // max(beneath[roots].sum(), 1)
        )
        for level in reversed(levels):
            owner[level] = np.where(common[parent[level]], owner[level], owner[parent[level]])
        return owner


def _pairs_within(start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions a < b of every pair that lies in one run, ordered by a and then b."""
    position = np.arange(start[-1])
    later = np.repeat(start[1:], np.diff(start)) - position - 1
    return np.repeat(position, later), spans(position + 1, later)


def _links(size: int, cliques: Sequence[Sequence[np.ndarray]]) -> np.ndarray:
    """`a * size + b` for each pair a < b of variables that share a row."""
    keys = [np.zeros(0, np.int64)]
    for leaves in cliques:
        single = [int(x.max()) if len(distinct(x[x >= 0])) == 1 else None for x in map(np.atleast_1d, leaves)]
        for k, a in enumerate(leaves):
            for j, b in enumerate(leaves[:k]):
                if (one := single[k]) is not None and (other := single[j]) is not None:
                    a_, b_ = np.array([one]), np.array([other if ((a >= 0) & (b >= 0)).any() else -1])
                else:
                    a_, b_ = np.atleast_1d(a, b)
                low, high = np.minimum(a_, b_).astype(np.int64), np.maximum(a_, b_)
                keys.append(distinct((low * size + high)[(low >= 0) & (low != high)]))
    return distinct(np.concatenate(keys))


def eliminate(size: int, cliques: Sequence[Sequence[np.ndarray]], most_work: float) -> Elimination | None:
    """`cliques` has, for each factor, the variable of each leaf by row, or -1. None if it is too dense."""
    keys, alive, work = _links(size, cliques), np.ones(size, bool), 0.0
    shuffled = np.random.default_rng(0).permutation(size)
    order, counts, neighbours = [], [], []
    while (left := int(alive.sum())) > 1 and len(keys) < _DENSE_SHARE * left * (left - 1) / 2:
        a, b = np.divmod(keys, size)
        degree = np.bincount(a, minlength=size) + np.bincount(b, minlength=size)
        lowest = degree[alive].min()
        chosen = alive & (degree <= max(lowest + 8, 2 * lowest))
        rank = degree * size + shuffled
        chosen[np.where(rank[a] > rank[b], a, b)] = False
        variables = np.flatnonzero(chosen)
        variables = variables[np.argsort(degree[variables], kind="stable")]  # equal loops are predictable
        work += float((degree[variables] * (degree[variables] + 3.0)).sum()) / 2
        if work > most_work or len(order) == _MOST_ROUNDS:
            return None
        place = np.zeros(size, np.int64)
        place[variables] = np.arange(len(variables))
        gone, first = chosen[a] | chosen[b], chosen[a]
        linked = np.sort(place[np.where(first, a, b)[gone]] * size + np.where(first, b, a)[gone]) % size
        one, other = _pairs_within(starts(degree[variables]))
        keys = distinct(np.append(keys[~gone], linked[one] * size + linked[other]))
        alive[variables] = False
        order.append(variables)
        counts.append(degree[variables])
        neighbours.append(linked)
    if (work := work + left**3 / 24) > most_work:
        return None
    rounds, dense = starts(np.array([*map(len, order)], np.int64)), np.flatnonzero(alive)
    ordered = np.concatenate([*order, dense])
    start = starts(np.concatenate([*counts, np.arange(left)[::-1]]))
    column = np.empty(size, np.int64)
    column[ordered] = np.arange(size)
    below = column[np.concatenate([*neighbours, dense[np.triu_indices(left, 1)[1]]])]
    below = np.sort(np.repeat(np.arange(size), np.diff(start)) * size + below) % size
    return Elimination(ordered, start, below.astype(np.int32), rounds, work)
