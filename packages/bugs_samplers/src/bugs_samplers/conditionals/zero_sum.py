"""Fields whose elements must add up to zero, such as intrinsic autoregressions.

No element can move alone. A block keeps the sum by itself; outside one, pairs of elements trade amounts.
"""

from collections.abc import Sequence

import numpy as np
from bugs_graph.representation.rows import partition
from bugs_math.distributions import ZERO_SUM

from bugs_samplers.conditionals.conditional import Conditional


def _sum_of_each(family: Conditional) -> np.ndarray:
    """The label of the sum that each node is in."""
    return np.broadcast_to(family.prior.arguments[0].data, len(family.prior))[family.rows]


def sum_numbers(families: Sequence[Conditional]) -> np.ndarray:
    """For each member in turn, the number of the sum that it is in, or -1."""
    keys = [
        _sum_of_each(family) if family.prior.distribution == ZERO_SUM else np.full(family.members.size, -1.0)
        for family in families
    ]
    # With one more -1 in front, that key sorts first even if every member is in a sum.
    _, numbers = np.unique(np.concatenate([[-1.0], *keys]), return_inverse=True)
    return numbers[1:] - 1


def whole_fields(families: Sequence[Conditional]) -> list[Conditional]:
    """One family for each statement's fields. The nodes of each sum are next to each other."""
    found = []
    for prior, model in {c.prior: c.model for c in families if c.prior.distribution == ZERO_SUM}.items():
        rows = np.argsort(np.broadcast_to(prior.arguments[0].data, len(prior)), kind="stable")
        found.append(Conditional(model, prior.members[rows], prior, rows))
    return found


def _two_by_two(rows: np.ndarray) -> np.ndarray:
    return rows[: len(rows) // 2 * 2].reshape(-1, 2)


def traded_in_pairs(field: Conditional) -> list[Conditional]:
    """Two pairings chain the elements together in order, and a shuffled one joins distant ones."""
    random = np.random.default_rng(0)
    sums = partition(_sum_of_each(field))
    orders = (sums, [rows[1:] for rows in sums], [random.permutation(rows) for rows in sums])
    pairings = [np.concatenate([_two_by_two(rows) for rows in order]) for order in orders]
    return [
        Conditional(field.model, field.members[rows, 0], field.prior, rows[:, 0], tied=True)
        for rows in pairings
        if len(rows)
    ]
