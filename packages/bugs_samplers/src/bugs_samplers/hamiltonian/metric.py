"""The shape of the steps: a scale for each coordinate, and a few directions that are stretched or shrunk.

Both are chosen so that the rescaled draws and their gradients have the same covariance, as they do for a
standard normal. That is the estimate of nutpie, and it needs far fewer draws than a covariance does.
"""

import math

import numpy as np
from bugs_math.jit import helper
from bugs_math.simd import Lanes, fma
from bugs_math.structs import Floats, Ints, Struct, shifted
from bugs_math.vector_passes import (
    Results,
    copy_vector,
    multiply_vectors,
    padded_length,
    padded_zeros,
    vector_pass,
)

_SCALE_LIMITS = 1e-15, 1e15
_LEAST_CHANGE = 1.2  # in variance, for a direction to be worth its cost
_UNSEEN = 1.0  # is added to that for each coordinate that there is for a draw
_FEWEST_FOR_DIRECTIONS = 20  # draws
# Added to both covariances. It keeps them invertible, and with few draws for the size it holds back noise.
_LEAST_RIDGE, _RIDGE_PER_SHORTFALL = 1e-6, 1e-3
_AT_ONCE = 4  # directions


class Metric(Struct):
    """The covariance that the steps suit is S (I + U diag(variance - 1) U') S, where S is diag(`scale`).

    U' is the first `rank[0]` of the `directions`, and the rest are 0. Vectors are padded to the `length`.
    """

    size: int
    length: int
    rank: Ints
    scale: Floats
    variance: Floats
    directions: Floats
    scaled: Floats


def unit_metric(size: int, most: int) -> Metric:
    """With room for at least the `most` directions."""
    room = most + -most % _AT_ONCE
    metric = Metric(
        size=size,
        length=padded_length(size),
        rank=np.zeros(1, np.int64),
        scale=padded_zeros(size),
        variance=np.ones(room),
        directions=padded_zeros(size, room),
        scaled=padded_zeros(size),
    )
    metric.scale[:] = 1.0
    return metric


@vector_pass(sums=_AT_ONCE)
def _products(vector: Lanes, *rows: Lanes) -> Results:
    return Results(sums=[vector * row for row in rows])


@vector_pass()
def _add_multiples(total: Lanes, *pairs: Lanes) -> Results:
    for weight, row in zip(pairs[::2], pairs[1::2], strict=True):
        total = fma(weight, row, total)
    return Results(stores={0: total})


@helper
def _change(variance: float, power: float) -> float:
    return variance - 1.0 if power == 1.0 else 1.0 / math.sqrt(variance) - 1.0


@helper
def _stretch(metric: Metric, power: float, vector: Floats, out: Floats) -> None:
    """Multiply by the matrix in the brackets to the `power` 1 or -1/2."""
    length = metric.length
    copy_vector(length, vector, out)
    for j in range(0, metric.rank[0], _AT_ONCE):
        a, variance = shifted(metric.directions, j * length), shifted(metric.variance, j)
        b, c, d = shifted(a, length), shifted(a, 2 * length), shifted(a, 3 * length)
        along_a, along_b, along_c, along_d = _products(length, vector, a, b, c, d)
        along_a, along_b = along_a * _change(variance[0], power), along_b * _change(variance[1], power)
        along_c, along_d = along_c * _change(variance[2], power), along_d * _change(variance[3], power)
        _add_multiples(length, out, along_a, a, along_b, b, along_c, c, along_d, d)


@helper
def times_covariance(metric: Metric, vector: Floats, out: Floats) -> None:
    """From a momentum to its velocity, or from a gradient to its acceleration."""
    multiply_vectors(metric.length, metric.scale, vector, metric.scaled)
    _stretch(metric, 1.0, metric.scaled, out)
    multiply_vectors(metric.length, metric.scale, out, out)


@helper
def momentum_from(metric: Metric, normals: Floats, momentum: Floats) -> None:
    """Its covariance is the inverse of the metric's."""
    _stretch(metric, -0.5, normals, momentum)
    for k in range(metric.size):
        momentum[k] /= metric.scale[k]


def learn(metric: Metric, draws: np.ndarray, gradients: np.ndarray, price: float = 0.0) -> None:
    """From a row of each for every draw. A coordinate that did not move keeps its scale.

    Each direction adds the `price` to the cost of a step, as a share of it.
    """
    with np.errstate(all="ignore"):
        scale = np.sqrt(draws.std(axis=0) / gradients.std(axis=0))
        scale = np.where(np.isinf(scale), draws.std(axis=0), scale)  # the gradient is constant between walls
    usable = (scale > _SCALE_LIMITS[0]) & (scale < _SCALE_LIMITS[1])
    metric.scale[: metric.size][usable] = scale[usable]
    metric.rank[0], metric.directions[...], metric.variance[...] = 0, 0.0, 1.0
    if len(draws) < _FEWEST_FOR_DIRECTIONS or not len(metric.variance) or not usable.all():
        return
    if (draws.std(axis=0) / scale).max() > _SCALE_LIMITS[1]:  # the products below would overflow
        return
    variances, directions = _matching_covariance(
        (draws - draws.mean(axis=0)) / scale, (gradients - gradients.mean(axis=0)) * scale
    )
    kept = _worth_keeping(variances, len(metric.variance), price, shortfall=draws.shape[1] / len(draws))
    rank = metric.rank[0] = len(kept)
    metric.variance[:rank], metric.directions[:rank, : metric.size] = variances[kept], directions[:, kept].T


def _worth_keeping(variances: np.ndarray, most: int, price: float, shortfall: float) -> np.ndarray:
    """The steps of a path grow with the ratio of the widest direction that is left to the narrowest.

    With few draws for the size, some directions of either kind have not been seen, and are left anyway.
    """
    logs = np.log(variances)
    order, unseen = np.argsort(-np.abs(logs)), math.log(_LEAST_CHANGE + _UNSEEN * min(shortfall, 4.0))
    left = (np.maximum.accumulate(np.append(side * logs[order], unseen)[::-1])[::-1] for side in (1, -1))
    costs = np.exp(0.5 * sum(left)) * (1 + price * np.arange(len(order) + 1))
    return order[: int(costs[: most + 1].argmin())]


def _matching_covariance(draws: np.ndarray, gradients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues and vectors of the S for which S G S = D, in the span of the draws and gradients.

    D and G are their covariances, and S is the geometric mean of D and the inverse of G.
    """
    count, size = draws.shape
    basis = np.eye(size) if size <= 2 * count else np.linalg.qr(np.vstack([draws, gradients]).T)[0]
    ridge = (_LEAST_RIDGE + _RIDGE_PER_SHORTFALL * min((size / count) ** 2, 25)) * np.eye(basis.shape[1])
    of_draws, of_gradients = (rows.T @ rows / count + ridge for rows in (draws @ basis, gradients @ basis))
    root, inverse_root = _powers(of_gradients, 0.5, -0.5)
    variances, vectors = np.linalg.eigh(inverse_root @ _powers(root @ of_draws @ root, 0.5)[0] @ inverse_root)
    return np.maximum(variances, _LEAST_RIDGE**2), basis @ vectors


def _powers(matrix: np.ndarray, *exponents: float) -> list[np.ndarray]:
    values, vectors = np.linalg.eigh(matrix)
    return [vectors * np.maximum(values, _LEAST_RIDGE**2) ** exponent @ vectors.T for exponent in exponents]
