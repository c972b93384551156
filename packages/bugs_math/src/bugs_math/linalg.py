"""Dense linear algebra for kernels, on row-major `n` by `n` matrices behind raw pointers."""

import math

from bugs_math.jit import helper
from bugs_math.structs import Floats, shifted


@helper
def cholesky(a: Floats, n: int, least_share: float = 0.0) -> bool:
    """Replace the lower triangle of `a` by L, where L L' = a. The upper is neither read nor written.

    False if `a` is not positive definite and finite, or a pivot is below `least_share` of its first value.
    """
    for i in range(n):
        for j in range(i + 1):
            rest = a[i * n + j]
            for k in range(j):
                rest -= a[i * n + k] * a[j * n + k]
            if j < i:
                a[i * n + j] = rest / a[j * n + j]
            elif max(least_share * a[i * n + i], 0.0) < rest < math.inf:
                a[i * n + i] = math.sqrt(rest)
            else:
                return False
    return True


@helper
def solve_lower(lower: Floats, x: Floats, n: int) -> None:
    """Replace `x` by the solution of L y = x."""
    for i in range(n):
        rest = x[i]
        for k in range(i):
            rest -= lower[i * n + k] * x[k]
        x[i] = rest / lower[i * n + i]


@helper
def solve_lower_transposed(lower: Floats, x: Floats, n: int) -> None:
    """Replace `x` by the solution of L' y = x."""
    for i in range(n - 1, -1, -1):
        solved = x[i] / lower[i * n + i]
        x[i] = solved
        for k in range(i):
            x[k] -= lower[i * n + k] * solved


@helper
def add_multiple(target: Floats, source: Floats, scale: float, count: int) -> None:
    for k in range(count):
        target[k] += scale * source[k]


@helper
def subtract_rows(
    target: Floats, rows: Floats, n: int, scales: Floats, step: int, count: int, length: int
) -> None:
    """Take away `count` rows, each times its scale. Rows lie `n` apart, and scales `step` apart.

    Four at a time, since a matrix of this size gives short loops, whose set-up would dominate.
    """
    for k in range(0, count - 3, 4):
        a, b, c, d = scales[k * step], scales[(k + 1) * step], scales[(k + 2) * step], scales[(k + 3) * step]
        row = shifted(rows, k * n)
        for j in range(length):
            target[j] -= (a * row[j] + b * row[n + j]) + (c * row[2 * n + j] + d * row[3 * n + j])
    for k in range(count - count % 4, count):
        add_multiple(target, shifted(rows, k * n), -scales[k * step], length)


@helper
def factor_by_rows(a: Floats, n: int) -> bool:
    """Replace the upper triangle of `a` by U, where U'U = a. False unless it is positive definite and finite.

    Unlike those of `cholesky`, the inner loops carry no sum, so they become vector code.
    """
    for i in range(n):
        row = shifted(a, i * n + i)
        subtract_rows(row, shifted(a, i), n, shifted(a, i), n, i, n - i)
        if not 0.0 < row[0] < math.inf:
            return False
        row[0] = math.sqrt(row[0])
        scale = 1.0 / row[0]
        for j in range(1, n - i):
            row[j] *= scale
    return True


@helper
def pull_through_factor(upper: Floats, slopes: Floats, n: int) -> None:
    """From a function's derivatives in U, in the upper triangle of `slopes`, to the symmetric ones in U'U.

    This is the factorisation run backwards, at twice its cost (Smith 1995, "Differentiation of the Cholesky
    algorithm").
    """
    for i in range(n - 1, -1, -1):
        factor, row, later = shifted(upper, i * n + i), shifted(slopes, i * n + i), n - i - 1
        for j in range(later + 1):
            row[j] *= 0.5
        subtract_rows(shifted(row, 1), shifted(row, n + 1), n, shifted(factor, 1), 1, later, later)
        scale, diagonal = 1.0 / factor[0], row[0]
        for j in range(1, later + 1):
            row[j] *= scale
            row[j * n] = row[j]
            diagonal -= row[j] * factor[j]
        row[0] = diagonal / factor[0]


@helper
def invert_factored(upper: Floats, inverse: Floats, n: int, scale: float) -> None:
    """`scale` times the inverse of U'U, which is the derivative of its log determinant."""
    for k in range(n * n):
        inverse[k] = 0.0
    for i in range(n):
        inverse[i * n + i] = 2.0 * scale / upper[i * n + i]
    pull_through_factor(upper, inverse, n)
