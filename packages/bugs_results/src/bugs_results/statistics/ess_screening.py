"""Bulk and tail ESS for a verdict, at a small part of their cost.

Batch means give a rough size for every node. The exact one is then found for those that look worst.
"""

from collections.abc import Iterator

import numpy as np

from bugs_results.labels import variables
from bugs_results.statistics.convergence_limits import ENOUGH_ESS
from bugs_results.statistics.ess import bulk_and_tail_ess, least_ess, mixing_weights
from bugs_results.statistics.rhat import BatchMeans, RankRhat
from bugs_results.statistics.sorting import sort_rows
from bugs_results.storage.reader import Run, node_groups

_BEYOND_DOUBT = 10 * ENOUGH_ESS  # a rough size above this needs no second look
# Sizes from fewer, longer batches are noisier, so they are raised by these factors before they count.
_QUARTERS_ALLOWANCE, _WHOLE_ALLOWANCE = 1.5, 2.5
# A second look must cost little, outright or beside the first. It takes the larger of these two amounts,
# within the bounds that follow.
_CHEAP_VALUES, _SHARE_OF_NODES = 1 << 20, 0.02
_FEWEST_NODES, _MOST_NODES = 10, 500
_VALUES_AT_ONCE = 1 << 16  # keeps the work in the processor's cache


def rough_ess(batched: BatchMeans) -> tuple[np.ndarray, np.ndarray]:
    """The likely effective sizes, and how low they may be, both shaped (3, node).

    Batches miss correlation that outlasts them, so longer ones are tried too. Those are few and noisy, and
    count for less.
    """
    means = batched.means

    def size(per_half: int) -> np.ndarray:
        joined = means.reshape(*means.shape[:2], means.shape[2] * per_half, -1).mean(axis=3)
        return joined.shape[2] * batched.variance / joined.var(axis=2, ddof=1)

    batches = means.shape[3]
    likely = size(batches)
    in_quarters, whole = _QUARTERS_ALLOWANCE * size(min(batches, 4)), _WHOLE_ALLOWANCE * size(1)
    return likely, np.fmin.reduce([likely, in_quarters, whole])


def refine_ess(run: Run, rhat: RankRhat, likely: np.ndarray, pessimistic: np.ndarray) -> np.ndarray:
    """The `likely` sizes, with exact ones in place of those that could decide the verdict."""
    suspects = np.flatnonzero(pessimistic < _BEYOND_DOUBT)
    chosen = worst_nodes(run, suspects, pessimistic[suspects])
    if not len(chosen):
        return likely
    exact = []
    for draws in read_nodes(run, chosen):
        ordered, order = sort_rows(draws.reshape(len(draws), -1))
        bulk_and_tails = bulk_and_tail_ess(draws, ordered, rhat.scores(ordered, order))
        exact.append(least_ess(bulk_and_tails, mixing_weights(ordered)))
    found = np.concatenate(exact)
    # The others looked better than these, so the noise in a rough size must not make them the worst.
    sizes = np.maximum(likely, np.median(found))
    sizes[chosen] = found
    return sizes


def worst_nodes(run: Run, nodes: np.ndarray, merit: np.ndarray) -> np.ndarray:
    """As many as can cheaply be read again, in the run's order: each variable's worst, then the next."""
    affordable = max(_CHEAP_VALUES // (run.chains * run.samples), int(_SHARE_OF_NODES * len(run.labels)))
    most = int(np.clip(affordable, _FEWEST_NODES, _MOST_NODES))
    if len(nodes) <= most:
        return nodes
    nodes = nodes[np.argsort(merit, kind="stable")]
    firsts = [places[0] for places in variables([run.labels[k] for k in nodes.tolist()]).values()]
    later = np.ones(len(nodes), bool)
    later[firsts[: most // 2]] = False
    return np.sort(nodes[np.argsort(later, kind="stable")[:most]])


def read_nodes(run: Run, nodes: np.ndarray) -> Iterator[np.ndarray]:
    """Their draws, a few nodes at a time, shaped (node, chain, draw). `nodes` must rise."""
    return node_groups(run, _VALUES_AT_ONCE, nodes=nodes)
