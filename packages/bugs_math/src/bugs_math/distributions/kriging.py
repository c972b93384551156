"""Dense algebra for Gaussian fields at points. A symmetric matrix is packed as its lower triangle, by rows.

The inner loops add a multiple of one row to another, which the compiler turns into vector code.
"""

import math
from dataclasses import replace

from bugs_math.distributions.distribution import no_conditions
from bugs_math.distributions.multivariate import NORMAL_BY_COVARIANCE
from bugs_math.distributions.weights import fill_with_nan
from bugs_math.jit import helper
from bugs_math.operation import Shape, array_operation
from bugs_math.streams import normal, open_stream
from bugs_math.structs import Floats, Ints, shifted

_LEAST_VARIANCE = 1e-12  # as a share of the field's own; less than this is rounding


@helper
def _add_multiple(target: Floats, source: Floats, scale: float, count: int) -> None:
    for k in range(count):
        target[k] += scale * source[k]


@helper
def _times_inverse(inverse: Floats, vector: Floats, result: Floats, n: int) -> None:
    for i in range(n):
        row = shifted(inverse, i * (i + 1) // 2)
        result[i] = _dot(row, vector, i + 1)
        _add_multiple(result, row, vector[i], i)


@helper
def _dot(a: Floats, b: Floats, n: int) -> float:
    total = 0.0
    for k in range(n):
        total += a[k] * b[k]
    return total


@array_operation(ranks=(1,), shape=lambda packed: (packed[0] + 1,), work=lambda packed: 2 * packed[0])
def correlation_inverse(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    """The packed inverse, then the log determinant. All NaN unless the matrix is positive definite."""
    size = dims[0] * dims[1]
    n = int(math.sqrt(2.0 * size))
    # Row i of `work` holds row i of the transposed Cholesky factor, from the diagonal on.
    logdet = 0.0
    for i in range(n):
        row = shifted(work, i * n + i)
        for j in range(i, n):
            row[j - i] = inputs[j * (j + 1) // 2 + i]
        for k in range(i):
            _add_multiple(row, shifted(work, k * n + i), -work[k * n + i], n - i)
        if not _LEAST_VARIANCE < row[0] < math.inf:
            fill_with_nan(outputs, size + 1)
            return
        logdet += math.log(row[0])
        scale = 1.0 / math.sqrt(row[0])
        for j in range(n - i):
            row[j] *= scale
    # `inputs` becomes the factor's inverse W, and the result is W'W.
    for i in range(n):
        row, scale = shifted(inputs, i * (i + 1) // 2), 1.0 / work[i * n + i]
        for j in range(i):
            row[j] = outputs[i * (i + 1) // 2 + j] = 0.0
        row[i], outputs[i * (i + 1) // 2 + i] = scale, 0.0
        for k in range(i):
            _add_multiple(row, shifted(inputs, k * (k + 1) // 2), -scale * work[k * n + i], k + 1)
        for k in range(i + 1):
            _add_multiple(shifted(outputs, k * (k + 1) // 2), row, row[k], k + 1)
    outputs[size] = logdet


def _sites(inverse: Shape, residuals: Shape, *_: Shape) -> int:
    return residuals[0]


@array_operation(ranks=(1, 1, 2), shape=lambda inverse, residuals, cross: (cross[0], 2), work=_sites)
def krige_each(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    """(correlation_inverse, residuals, correlations of new with old sites): each one's mean and variance."""
    count, n = dims[4], dims[5]
    residuals = shifted(inputs, n * (n + 1) // 2 + 1)
    for site in range(count):
        cross = shifted(residuals, n + site * n)
        _times_inverse(inputs, cross, work, n)
        outputs[2 * site] = _dot(work, residuals, n)
        outputs[2 * site + 1] = max(1.0 - _dot(work, cross, n), _LEAST_VARIANCE)


@array_operation(ranks=(1, 1, 2, 2), shape=lambda *shapes: (shapes[3][0] + 1, shapes[3][0]), work=_sites)
def krige_jointly(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    """The same, also given the correlations among the new sites: a row of means, then the covariance."""
    count, n = dims[4], dims[5]
    residuals = shifted(inputs, n * (n + 1) // 2 + 1)
    cross, covariance = shifted(residuals, n), shifted(outputs, count)
    among = shifted(cross, count * n)
    for i in range(count):
        _times_inverse(inputs, shifted(cross, i * n), work, n)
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
        for k in range(i):
            _add_multiple(row, shifted(matrix, k * n + i), -matrix[k * n + i], n - i)
        scale = 0.0 if row[0] <= 1e-9 * largest else 1.0 / math.sqrt(row[0])
        for j in range(n - i):
            row[j] *= scale
        _add_multiple(shifted(outputs, i), row, normal(stream, 0), n - i)


# A new site may lie on an old one, so the covariance can be singular.
PREDICTION = replace(
    NORMAL_BY_COVARIANCE,
    name="spatial.pred",
    requirements=no_conditions,
    draw=lambda key, mu, sigma: mu + draw_semidefinite(key, sigma),
)
