"""How many sweeps a chain takes for each independent draw, judged from a short trace of some nodes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bugs_samplers.conditionals.conditional import Conditional

_MOST_FAMILIES, _ELEMENTS_IN_ALL, _LEAST_OF_A_FAMILY = 32, 192, 8
_NEARLY_ALWAYS = 0.9
_MOST_STEPS = 256
_MOST_SWEEPS = 1e6  # for a node that did not move
_SLOW_QUANTILE = 0.9  # of a family's elements; the very slowest of many is mostly chance
_CHANCE = 2.5  # but not by more than this factor, and one outlier can spoil a run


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


class Mixing(NamedTuple):
    """What a trace shows of each element: its autocorrelation time, and some of its steps.

    All is judged on ranks, so that long tails do not matter.
    """

    times: np.ndarray
    before: np.ndarray
    after: np.ndarray


def mixing_in(trace: np.ndarray) -> Mixing:
    """The trace has a row for each sweep."""
    steps = _evenly(np.arange(len(trace) - 1), _MOST_STEPS)
    return Mixing(_autocorrelation_times(_ranks(trace.T)), trace[steps].T.copy(), trace[steps + 1].T.copy())


def sweeps_per_draw(own: Mixing, watched: Watched, *others: Mixing) -> float:
    """The autocorrelation time of the slowest family.

    A short trace hides how slow a very slow chain is. So its steps are also set against the spread that it
    has together with the `others`: a reversible chain is at least as slow as those steps imply.
    A node that seldom leaves one value, as a count may not, tells nothing.
    """
    pooled = _ranks(np.hstack([own.before, own.after, *(other.before for other in others)]))
    count = own.before.shape[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        by_steps = (
            4 * pooled.var(axis=1) / ((pooled[:, :count] - pooled[:, count : 2 * count]) ** 2).mean(axis=1)
            - 1
        )
    times = np.clip(np.fmax(np.fmax(own.times, by_steps), 1.0), 1.0, _MOST_SWEEPS)
    middle = np.sort(pooled, axis=1)[:, pooled.shape[1] // 2, None]
    times[(pooled == middle).mean(axis=1) > _NEARLY_ALWAYS] = 1.0
    counts = np.bincount(watched.family)
    slow_ones = np.cumsum(counts) - 1 - ((1 - _SLOW_QUANTILE) * counts).astype(int)
    return float(max(times[np.lexsort((times, watched.family))][slow_ones].max(), times.max() / _CHANCE))


def _ranks(series: np.ndarray) -> np.ndarray:
    """Within each row. Equal values share the lowest of their ranks."""
    order = np.argsort(series)
    rising = np.diff(np.take_along_axis(series, order, axis=1), prepend=-np.inf) > 0
    ranks = np.empty(series.shape)
    np.put_along_axis(
        ranks, order, np.maximum.accumulate(rising * np.arange(series.shape[1]), axis=1), axis=1
    )
    return ranks


def _autocorrelation_times(series: np.ndarray) -> np.ndarray:
    """The sum of the autocorrelations, in pairs, up to the first pair that is not positive (Geyer 1992)."""
    count = series.shape[1] // 2 * 2
    spectrum = np.fft.rfft(series[:, :count] - series[:, :count].mean(axis=1, keepdims=True), 2 * count)
    covariances = np.fft.irfft(spectrum.real**2 + spectrum.imag**2)[:, :count]
    pairs = np.minimum.accumulate(np.maximum(covariances[:, 0::2] + covariances[:, 1::2], 0.0), axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(2 * pairs.sum(axis=1) / covariances[:, 0] - 1)
