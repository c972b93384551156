"""Bulk and tail effective sample sizes, for many nodes at once.

Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), Bayesian Analysis 16(2), as ArviZ computes them.
"""

import numpy as np

_TAILS = np.array([5, 95])


def bulk_and_tail(draws: np.ndarray, ordered: np.ndarray, scores: np.ndarray) -> list[np.ndarray]:
    """`draws` is shaped (node, chain, draw), and `ordered` pools and sorts each node's.

    `scores` holds the normal scores of their ranks, shaped (node, half chain, draw).
    """
    length = scores.shape[2]
    halves = np.concatenate([draws[:, :, :length], draws[:, :, -length:]], axis=1)
    cuts = ordered[:, (ordered.shape[1] - 1) * _TAILS // 100].T
    tail = np.minimum(*(_effective_size((halves <= cut[:, None, None]).astype(float)) for cut in cuts))
    varies = ordered[:, 0] < ordered[:, -1]
    return [np.where(varies, size, np.nan) for size in (_effective_size(scores), tail)]


def _effective_size(series: np.ndarray) -> np.ndarray:
    """By Geyer's initial monotone sequence. A series that never changes counts in full."""
    nodes, halves, length = series.shape
    means = series.mean(axis=2)
    padded = min(factor << (-(-2 * length // factor) - 1).bit_length() for factor in (1, 3, 5))
    spectrum = np.fft.rfft(series - means[:, :, None], padded)
    power = (np.square(spectrum.real) + np.square(spectrum.imag)).sum(axis=1)
    last_pair = max(0, (length - 3) // 2)
    covariance = np.fft.irfft(power, padded)[:, : 2 * last_pair + 2] / (halves * length)
    within = covariance[:, :1] * length / (length - 1)
    variance = covariance[:, :1] + means.var(axis=1, ddof=1, keepdims=True)
    correlation = 1 - (within - covariance) / variance
    correlation[:, 0] = 1

    pairs = correlation[:, ::2] + correlation[:, 1::2]
    counted = np.logical_and.accumulate(pairs[:, :last_pair] > 0, axis=1)
    falling = np.minimum.accumulate(pairs[:, :last_pair], axis=1)
    rows, stop = np.arange(nodes), counted.sum(axis=1)
    even = correlation[rows, 2 * stop]
    time = (
        2 * falling.sum(axis=1, where=counted) - 1 + np.where((even > 0) | (pairs[rows, stop] >= 0), even, 0)
    )
    size = halves * length
    return np.where(variance[:, 0] > 1e-20, size / np.maximum(time, 1 / np.log10(size)), size)
