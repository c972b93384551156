"""Rank-normalised split R-hat, from draws that are already sorted.

Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), "Rank-normalization, folding, and localization",
Bayesian Analysis 16(2): the larger of the R-hats of the draws and of their distances from the median.
"""

from statistics import NormalDist

import numpy as np

FEWEST_DRAWS = 4


def normal_scores(count: int) -> np.ndarray:
    """The scores of the ranks 1, 1.5, 2, ..., count. Tied draws share their mean rank, hence the halves."""
    # In sqrt(-2 log p) the normal quantile is so nearly straight that interpolation is good to 1e-7.
    depths = np.sqrt(-2 * np.log((np.arange(count) / 2 + 5 / 8) / (count + 1 / 4)))
    knots = np.linspace(depths[-1], depths[0], 4096)
    lower = np.interp(depths, knots, list(map(NormalDist().inv_cdf, np.exp(-(knots**2) / 2).tolist())))
    return np.concatenate([lower, -lower[-2::-1]])


class RankRhat:
    """R-hat for nodes with `chains` chains of `samples` draws. An odd chain's middle draw is left out."""

    def __init__(self, chains: int, samples: int) -> None:
        self._halves, self._length = 2 * chains, samples // 2
        self._has_middle = samples % 2 == 1
        half_of_draw = np.arange(self._halves, dtype=np.int32).repeat(self._length).reshape(chains, -1)
        if self._has_middle:
            half_of_draw = np.insert(half_of_draw, self._length, -1, axis=1)
        self._half_of_draw = half_of_draw.ravel()
        if samples >= FEWEST_DRAWS:
            self._scores = normal_scores(self._halves * self._length)

    def __call__(self, ordered: np.ndarray, order: np.ndarray) -> np.ndarray:
        """Each row has a node's pooled draws in rising order, and the places that they came from."""
        nodes = len(ordered)
        if 2 * self._length < FEWEST_DRAWS:
            return np.full(nodes, np.nan)
        half = self._half_of_draw.take(order)
        if self._has_middle:
            kept = half >= 0
            ordered, half = ordered[kept].reshape(nodes, -1), half[kept].reshape(nodes, -1)
        half += self._halves * np.arange(nodes, dtype=np.int32)[:, None]
        count = ordered.shape[1]
        median = ordered[:, count // 2 - 1] / 2 + ordered[:, count // 2] / 2
        bulk = self._of_ranks(ordered, half)
        # The distances fall and then rise. Turned to two rising runs, a stable sort only merges them.
        distances = np.abs(ordered - median[:, None])
        distances[:, : count // 2] = distances[:, count // 2 - 1 :: -1]
        half[:, : count // 2] = half[:, count // 2 - 1 :: -1]
        merged = distances.argsort(axis=1, kind="stable")
        merged += count * np.arange(nodes)[:, None]
        distances, half = distances.take(merged), half.take(merged)
        del merged  # with millions of draws, each of these arrays counts
        return np.fmax(bulk, self._of_ranks(distances, half))

    def scores(self, ordered: np.ndarray, order: np.ndarray) -> np.ndarray:
        """The normal scores of the ranks, back in the order of the draws: (node, half chain, draw)."""
        nodes, kept = len(ordered), self._half_of_draw >= 0
        if self._has_middle:
            chosen = kept.take(order)
            ordered, order = ordered[chosen].reshape(nodes, -1), order[chosen].reshape(nodes, -1)
            order = (kept.cumsum() - 1).take(order)
        scores = np.empty(ordered.shape)
        np.put_along_axis(scores, order, self._score(ordered), axis=1)
        return scores.reshape(nodes, self._halves, self._length)

    def _of_ranks(self, ordered: np.ndarray, half: np.ndarray) -> np.ndarray:
        scores, length = self._score(ordered), self._length
        means = np.bincount(half.ravel(), scores.ravel()).reshape(-1, self._halves) / length
        squares = np.einsum("ij,ij->i", scores, scores)
        within = squares - length * np.square(means).sum(axis=1)
        within[within < 1e-9 * squares] = 0  # all that is left when no half moves is rounding
        within /= self._halves * (length - 1)
        rhat = np.sqrt((length - 1) / length + means.var(axis=1, ddof=1) / within)
        return np.where(ordered[:, 0] == ordered[:, -1], np.nan, rhat)

    def _score(self, ordered: np.ndarray) -> np.ndarray:
        nodes, count = ordered.shape
        scores = np.tile(self._scores[::2], nodes)
        tied = np.zeros(nodes * count + 1, bool)  # with the draw before
        np.equal(ordered[:, 1:], ordered[:, :-1], out=tied[:-1].reshape(nodes, count)[:, 1:])
        first, last = np.flatnonzero(tied[1:] != tied[:-1]).reshape(-1, 2).T
        shared = self._scores[first + last - first // count * (2 * count)]
        scores[tied[1:] | tied[:-1]] = shared.repeat(last - first + 1)
        return scores.reshape(nodes, count)
