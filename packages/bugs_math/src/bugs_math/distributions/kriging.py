"""Dense algebra for Gaussian fields at points. A symmetric matrix is packed as its lower triangle, by rows.

The inner loops add a multiple of one row to another, which the compiler turns into vector code.
"""

import math
from dataclasses import replace

from bugs_math.distributions.distribution import no_conditions
from bugs_math.distributions.multivariate import NORMAL_BY_COVARIANCE
from bugs_math.distributions.weights import fill_with_nan
from bugs_math.jit import helper
from bugs_math.linalg import add_multiple, subtract_rows
from bugs_math.operation import Shape, array_operation
from bugs_math.streams import normal, open_stream
from bugs_math.structs import Floats, Ints, shifted

_LEAST_VARIANCE = 1e-12  # as a share of the field's own; less than this is rounding
_DETERMINED = 1e-9  # a pivot below this share of the largest variance is what elimination left of a zero


@helper
def _dot(a: Floats, b: Floats, n: int) -> float:
    total = 0.0
    for k in range(n):
        total += a[k] * b[k]
    return total


@array_operation(ranks=(1,), shape=lambda packed: (packed[0] + 1,), work=lambda packed: 4 * packed[0])
def correlation_inverse(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    """The packed inverse, then the log determinant. All NaN unless the matrix is positive definite."""
    size = dims[0] * dims[1]
    n = int(math.sqrt(2.0 * size))
    upper, lower, logdet = work, shifted(work, n * n), 0.0  # the matrix is U'U, and `lower` is inverse(U')
    for i in range(n):
        row = shifted(upper, i * n + i)
        for j in range(i, n):
            row[j - i] = inputs[j * (j + 1) // 2 + i]
        subtract_rows(row, shifted(upper, i), n, shifted(upper, i), n, i, n - i)
        if not _LEAST_VARIANCE < row[0] < math.inf:
            fill_with_nan(outputs, size + 1)
            return
        logdet += math.log(row[0])
        scale = 1.0 / math.sqrt(row[0])
        for j in range(n - i):
            row[j] *= scale
        row = shifted(lower, i * n)
        for j in range(n):
            row[j] = i == j
        for k in range(0, i, 4):
            count = min(4, i - k)
            subtract_rows(row, shifted(lower, k * n), n, shifted(upper, k * n + i), n, count, k + count)
        for j in range(i + 1):
            row[j] *= scale
    for i in range(n):
        row, rest = shifted(outputs, i * (i + 1) // 2), shifted(lower, i * n)
        for j in range(i + 1):
            row[j] = 0.0
        subtract_rows(row, rest, n, shifted(rest, i), n, n - i, i + 1)
        for j in range(i + 1):
            row[j] = -row[j]
    outputs[size] = logdet


def _work(inverse: Shape, residuals: Shape, *_: Shape) -> int:
    return residuals[0] * (residuals[0] + 1)


@helper
def _unpack_negated(packed: Floats, full: Floats, n: int) -> None:
    for i in range(n):
        for j in range(i + 1):
            full[i * n + j] = full[j * n + i] = -packed[i * (i + 1) // 2 + j]


@helper
def _find_weights(work: Floats, cross: Floats, n: int) -> None:
    """`work` has room for the kriging weights of one site, and then holds the negated inverse."""
    for j in range(n):
        work[j] = 0.0
    subtract_rows(work, shifted(work, n), n, cross, 1, n, n)


@array_operation(ranks=(1, 1, 2), shape=lambda inverse, residuals, cross: (cross[0], 2), work=_work)
def krige_each(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    """(correlation_inverse, residuals, correlations of new with old sites): each one's mean and variance."""
    count, n = dims[4], dims[5]
    residuals = shifted(inputs, n * (n + 1) // 2 + 1)
    _unpack_negated(inputs, shifted(work, n), n)
    for site in range(count):
        cross = shifted(residuals, n + site * n)
        _find_weights(work, cross, n)
        outputs[2 * site] = _dot(work, residuals, n)
        outputs[2 * site + 1] = max(1.0 - _dot(work, cross, n), _LEAST_VARIANCE)


@array_operation(ranks=(1, 1, 2, 2), shape=lambda *shapes: (shapes[3][0] + 1, shapes[3][0]), work=_work)
def krige_jointly(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    """The same, also given the correlations among the new sites: a row of means, then the covariance."""
    count, n = dims[4], dims[5]
    residuals = shifted(inputs, n * (n + 1) // 2 + 1)
    _unpack_negated(inputs, shifted(work, n), n)
    cross, covariance = shifted(residuals, n), shifted(outputs, count)
    among = shifted(cross, count * n)
    for i in range(count):
        _find_weights(work, shifted(cross, i * n), n)
        outputs[i] = _dot(work, residuals, n)
        for j in range(i + 1):
            left = among[i * count + j] - _dot(work, shifted(cross, j * n), n)
            covariance[i * count + j] = covariance[j * count + i] = left
        covariance[i * count + i] = max(covariance[i * count + i], 0.0) + _LEAST_VARIANCE


@array_operation(ranks=(0, 2), shape=lambda key, covariance: covariance[:1])
def draw_semidefinite(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    """(key, Sigma): a centred normal. An element that those before it determine gets no noise of its own."""
    stream, matrix, n = open_stream(inputs[0]), shifted(inputs, 1), dims[2]
    largest = 0.0
    for i in range(n):
        outputs[i], largest = 0.0, max(largest, matrix[i * n + i])
    for i in range(n):
        row = shifted(matrix, i * n + i)
        subtract_rows(row, shifted(matrix, i), n, shifted(matrix, i), n, i, n - i)
        scale = 0.0 if row[0] <= _DETERMINED * largest else 1.0 / math.sqrt(row[0])
        for j in range(n - i):
            row[j] *= scale
        add_multiple(shifted(outputs, i), row, normal(stream, 0), n - i)


# A new site may lie on an old one, so the covariance can be singular.
PREDICTION = replace(
    NORMAL_BY_COVARIANCE,
    name="spatial.pred",
    requirements=no_conditions,
    draw=lambda key, mu, sigma: mu + draw_semidefinite(key, sigma),
)
