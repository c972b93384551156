"""How many sweeps a chain takes for each independent draw, judged from a short trace of some nodes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bugs_samplers.conditionals.conditional import Conditional

_MOST_FAMILIES, _ELEMENTS_IN_ALL, _LEAST_OF_A_FAMILY = 32, 192, 8
_NEARLY_ALWAYS = 0.9
_SLOW_QUANTILE = 0.9  # of a family's elements; the very slowest of many is mostly chance


class Watched(NamedTuple):
    """Some elements of each family, evenly spaced, and the number of the family of each."""

    addresses: np.ndarray
    family: np.ndarray


def watched_of(members: Sequence[Conditional]) -> Watched:
    """Where there are many families, the smallest are kept, as hyperparameters tend to be the slowest."""
    smallest = sorted(members, key=lambda family: family.members.size)[:_MOST_FAMILIES]
    chosen, room = [], _ELEMENTS_IN_ALL
    for number, family in enumerate(smallest):
        chosen.append(
            _evenly(family.members.ravel(), max(room // (len(smallest) - number), _LEAST_OF_A_FAMILY))
        )
        room -= len(chosen[-1])
    numbers = np.repeat(np.arange(len(chosen)), np.array([*map(len, chosen)], np.int64))
    return Watched(np.concatenate([np.zeros(0, np.int32), *chosen]).astype(np.int32), numbers)


def _evenly(items: np.ndarray, most: int) -> np.ndarray:
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]


def sweeps_per_draw(trace: np.ndarray, watched: Watched, *wider: np.ndarray) -> float:
    """The autocorrelation time of the slowest family, on ranks, so that long tails do not matter.

    A short trace hides how slow a very slow chain is. So its jumps are also set against the spread that it
    has together with any `wider` traces: a reversible chain is at least as slow as those jumps imply.
    A node that seldom leaves one value, as a count may not, tells nothing.
    """
    pooled = _ranks(np.vstack([trace, *wider]))
    own = pooled[: len(trace)]
    with np.errstate(divide="ignore", invalid="ignore"):
        by_jumps = 4 * pooled.var(axis=0) / (np.diff(own, axis=0) ** 2).mean(axis=0) - 1
        times = np.fmax(np.fmax(_autocorrelation_times(own), by_jumps), 1.0)
    times = np.where(_nearly_fixed(pooled), 1.0, np.minimum(times, len(pooled) ** 2))
    counts = np.bincount(watched.family)
    slow_ones = np.cumsum(counts) - 1 - ((1 - _SLOW_QUANTILE) * counts).astype(int)
    return float(times[np.lexsort((times, watched.family))][slow_ones].max())


def _nearly_fixed(ranks: np.ndarray) -> np.ndarray:
    return np.asarray((ranks == np.median(ranks, axis=0)).mean(axis=0) > _NEARLY_ALWAYS)


def _ranks(trace: np.ndarray) -> np.ndarray:
    """Equal values share the lowest of their ranks."""
    order = np.argsort(trace, axis=0)
    rising = np.diff(np.take_along_axis(trace, order, axis=0), axis=0, prepend=-np.inf) > 0
    ranks = np.empty(trace.shape)
    np.put_along_axis(ranks, order, np.maximum.accumulate(rising * np.arange(len(trace))[:, None]), axis=0)
    return ranks


def _autocorrelation_times(trace: np.ndarray) -> np.ndarray:
    """The sum of the autocorrelations, in pairs, up to the first pair that is not positive (Geyer 1992)."""
    count = len(trace) // 2 * 2
    spectrum = np.fft.rfft(trace[:count] - trace[:count].mean(axis=0), 2 * count, axis=0)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2, axis=0)[:count]
    pairs = np.minimum.accumulate(np.maximum(covariances[0::2] + covariances[1::2], 0.0))
    return np.asarray(2 * pairs.sum(axis=0) / covariances[0] - 1)
