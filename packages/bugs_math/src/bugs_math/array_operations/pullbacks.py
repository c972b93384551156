"""Reverse-mode derivatives of the array operations."""

import math
from collections.abc import Callable

from bugs_math.array_operations.matrices import factor_symmetric, packed_row, whiten
from bugs_math.array_operations.ordering import sort_in_place
from bugs_math.array_operations.reductions import times
from bugs_math.jit import Kernel, helper
from bugs_math.linalg import invert_factored, pull_through_factor, subtract_rows
from bugs_math.structs import Floats, Ints, Struct, shifted


class Pull(Struct):
    """One instance of an operation, as its pullback is given it.

    `seeds` are the derivatives of some function in the outputs. The pullback writes that function's `slopes`
    in the inputs, which begin at 0. It may overwrite the inputs, and `work` has room for them or for
    the operation's own work.
    """

    dims: Ints
    inputs: Floats
    outputs: Floats
    seeds: Floats
    slopes: Floats
    work: Floats


PULLBACKS: dict[str, Kernel] = {}
FLAT = ("order", "ranks", "rank_of", "is_ascending")  # constant between their jumps


def _pullback_of(*operations: str) -> Callable[[Callable[..., None]], Kernel]:
    def register(body: Callable[..., None]) -> Kernel:
        PULLBACKS.update(dict.fromkeys(operations, kernel := Kernel(body)))
        return kernel

    return register


@helper
def _add_multiple(target: Floats, multiple: float, source: Floats, n: int) -> None:
    if multiple != 0.0:
        for k in range(n):
            target[k] += multiple * source[k]


@_pullback_of("sum")
def _sum(pull: Pull) -> None:
    for k in range(pull.dims[0]):
        pull.slopes[k] = pull.seeds[0]


@_pullback_of("prod")
def _prod(pull: Pull) -> None:
    """The product of the factors before each, times that of those after it, so that one may be 0."""
    before, after = pull.seeds[0], 1.0
    for k in range(pull.dims[0]):
        pull.slopes[k], before = before, times(before, pull.inputs[k])
    for k in range(pull.dims[0] - 1, -1, -1):
        pull.slopes[k], after = times(pull.slopes[k], after), times(after, pull.inputs[k])


@_pullback_of("maximum", "minimum")
def _extreme(pull: Pull) -> None:
    for k in range(pull.dims[0]):
        if pull.inputs[k] == pull.outputs[0]:
            pull.slopes[k] = pull.seeds[0]
            break


@_pullback_of("inprod")
def _inprod(pull: Pull) -> None:
    n = pull.dims[0]
    _add_multiple(pull.slopes, pull.seeds[0], shifted(pull.inputs, n), n)
    _add_multiple(shifted(pull.slopes, n), pull.seeds[0], pull.inputs, n)


@_pullback_of("sd")
def _sd(pull: Pull) -> None:
    n, mean = pull.dims[0], 0.0
    for k in range(n):
        mean += pull.inputs[k] / n
    for k in range(n):
        pull.slopes[k] = times(pull.inputs[k] - mean, pull.seeds[0] / ((n - 1) * pull.outputs[0]))


@_pullback_of("sort")
def _sort(pull: Pull) -> None:
    if sort_in_place(pull.inputs, pull.work, pull.dims[0]):
        for k in range(pull.dims[0]):
            pull.slopes[int(pull.work[k]) - 1] = pull.seeds[k]


@_pullback_of("ranked")
def _ranked(pull: Pull) -> None:
    if sort_in_place(pull.inputs, pull.work, pull.dims[0]) and not math.isnan(pull.outputs[0]):
        pull.slopes[int(pull.work[int(pull.inputs[pull.dims[0]]) - 1]) - 1] = pull.seeds[0]


@_pullback_of("inverse")
def _inverse(pull: Pull) -> None:
    """Minus inverse times seeds times inverse."""
    n = pull.dims[0]
    for k in range(n * n):
        pull.work[k] = 0.0
    for i in range(n):
        subtract_rows(shifted(pull.work, i * n), pull.outputs, n, shifted(pull.seeds, i * n), 1, n, n)
    for k in range(n * n):
        pull.work[k] = -pull.work[k]
    for i in range(n):
        subtract_rows(shifted(pull.slopes, i * n), pull.work, n, shifted(pull.outputs, i * n), 1, n, n)


@helper
def _packed(i: int, j: int) -> int:
    return max(i, j) * (max(i, j) + 1) // 2 + min(i, j)


@_pullback_of("correlation_inverse")
def _packed_inverse(pull: Pull) -> None:
    """As `_inverse` and `_logdet` together. A packed entry off the diagonal stands for two."""
    size = pull.dims[0] * pull.dims[1]
    n = int(math.sqrt(2.0 * size))
    inverse, seeded = pull.work, shifted(pull.work, n * n)
    for i in range(n):
        for j in range(n):
            inverse[i * n + j], seeded[i * n + j] = pull.outputs[_packed(i, j)], 0.0
    for i in range(n):
        for k in range(n):
            seed = pull.seeds[_packed(i, k)] * (1.0 if i == k else 0.5)
            _add_multiple(shifted(seeded, i * n), seed, shifted(inverse, k * n), n)
    for i in range(n):
        row = shifted(pull.slopes, _packed(i, 0))
        _add_multiple(row, 2.0 * pull.seeds[size], shifted(inverse, i * n), i + 1)
        for k in range(n):
            _add_multiple(row, -2.0 * inverse[i * n + k], shifted(seeded, k * n), i + 1)
        row[i] *= 0.5


@_pullback_of("logdet")
def _logdet(pull: Pull) -> None:
    """The seed times the inverse."""
    n = pull.dims[0]
    if factor_symmetric(pull.inputs, n):
        invert_factored(pull.inputs, pull.slopes, n, pull.seeds[0])


@_pullback_of("cholesky_factor")
def _factor(pull: Pull) -> None:
    n, upper = pull.dims[0], pull.inputs
    for i in range(n):
        packed, diagonal = packed_row(i, n), i * n + i
        for j in range(n - i):
            upper[diagonal + j], pull.slopes[diagonal + j] = pull.outputs[packed + j], pull.seeds[packed + j]
        pull.slopes[diagonal] += 2.0 * pull.seeds[packed_row(n, n)] / upper[diagonal]
    pull_through_factor(upper, pull.slopes, n)


@_pullback_of("whitened_square")
def _whitened(pull: Pull) -> None:
    """With z = inverse(U') d and a = 2 inverse(U) z, the slopes are a in d, and -z a' in U."""
    n, z, a = pull.dims[0], pull.inputs, pull.slopes
    whiten(z, shifted(z, n), n)
    for i in range(n - 1, -1, -1):
        row, rest = shifted(pull.inputs, n + packed_row(i, n)), 2.0 * pull.seeds[0] * z[i]
        for j in range(1, n - i):
            rest -= row[j] * a[i + j]
        a[i] = rest / row[0]
        _add_multiple(shifted(pull.slopes, n + packed_row(i, n)), -z[i], shifted(a, i), n - i)


@_pullback_of("quadratic_form")
def _quadratic(pull: Pull) -> None:
    """Its matrix is a precision, and so symmetric."""
    n = pull.dims[0]
    for i in range(n):
        _add_multiple(pull.slopes, 2.0 * pull.seeds[0] * pull.inputs[i], shifted(pull.inputs, n + i * n), n)
        _add_multiple(shifted(pull.slopes, n + i * n), pull.seeds[0] * pull.inputs[i], pull.inputs, n)


@_pullback_of("matmul")
def _matmul(pull: Pull) -> None:
    rows, inner, columns = pull.dims[0], pull.dims[1], pull.dims[3]
    right, right_slopes = shifted(pull.inputs, rows * inner), shifted(pull.slopes, rows * inner)
    for i in range(rows):
        for k in range(inner):
            for j in range(columns):
                pull.slopes[i * inner + k] += times(pull.seeds[i * columns + j], right[k * columns + j])
                right_slopes[k * columns + j] += times(
                    pull.seeds[i * columns + j], pull.inputs[i * inner + k]
                )


@helper
def _pull_through_line(inputs: Floats, n: int, seed: float, slopes: Floats, extrapolates: bool) -> None:
    x, xs, ys = inputs[0], shifted(inputs, 1), shifted(inputs, 1 + n)
    k = 0
    while k + 1 < n and xs[k + 1] <= x:
        k += 1
    if k == n - 1 or (x < xs[0] and not extrapolates):
        slopes[1 + n + k] = seed
        return
    share, slope = (x - xs[k]) / (xs[k + 1] - xs[k]), seed * (ys[k + 1] - ys[k]) / (xs[k + 1] - xs[k])
    slopes[0], slopes[1 + k], slopes[2 + k] = slope, -slope * (1.0 - share), -slope * share
    slopes[1 + n + k], slopes[2 + n + k] = seed * (1.0 - share), seed * share


@_pullback_of("interp_lin_bugs")
def _line_bugs(pull: Pull) -> None:
    _pull_through_line(pull.inputs, pull.dims[2], pull.seeds[0], pull.slopes, True)


@_pullback_of("interp_lin_jags")
def _line_jags(pull: Pull) -> None:
    _pull_through_line(pull.inputs, pull.dims[2], pull.seeds[0], pull.slopes, False)
