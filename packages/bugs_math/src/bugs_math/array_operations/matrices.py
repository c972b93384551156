"""Products of matrices, and functions of symmetric ones."""

import math

from bugs_math.array_operations.ordering import sort_in_place
from bugs_math.array_operations.reductions import dot, times
from bugs_math.array_operations.shapes import describe, dropped, square
from bugs_math.jit import helper
from bugs_math.linalg import add_multiple, factor_by_rows, invert_factored
from bugs_math.operation import Shape, array_operation
from bugs_math.structs import Floats, Ints, shifted

_ASYMMETRY = 1e-6  # allows for rounding in matrices that a model computes or a file holds
_MAX_SWEEPS = 60  # Jacobi's method converges quadratically, in about 10


@helper
def _is_symmetric(a: Floats, n: int) -> bool:
    """False too if any element is NaN or infinite. The lower triangle is copied over the upper."""
    for i in range(n):
        for j in range(i + 1):
            if a[i * n + j] - a[j * n + i] == 0.0:
                continue
            scale = math.sqrt(abs(a[i * n + i])) * math.sqrt(abs(a[j * n + j])) + abs(a[i * n + j])
            if not abs(a[i * n + j] - a[j * n + i]) <= _ASYMMETRY * scale < math.inf:
                return False
            a[j * n + i] = a[i * n + j]
    return True


@helper
def factor_symmetric(a: Floats, n: int) -> bool:
    return _is_symmetric(a, n) and factor_by_rows(a, n)


@helper
def _log_determinant(upper: Floats, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += math.log(upper[i * n + i])
    return 2.0 * total


@helper
def _fill(values: Floats, n: int, value: float) -> None:
    for k in range(n):
        values[k] = value


@array_operation(ranks=(2,), shape=square)
def inverse(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    n = dims[0]
    if factor_symmetric(inputs, n):
        invert_factored(inputs, outputs, n, 1.0)
    else:
        _fill(outputs, n * n, math.nan)


@array_operation(ranks=(2,), shape=lambda matrix: square(matrix)[:0])
def logdet(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    n = dims[0]
    outputs[0] = _log_determinant(inputs, n) if factor_symmetric(inputs, n) else math.nan


@helper
def packed_row(i: int, n: int) -> int:
    """Where row `i` of an upper triangle begins, at its diagonal."""
    return i * n - i * (i - 1) // 2


@array_operation(ranks=(2,), shape=lambda matrix: (square(matrix)[0] * (matrix[0] + 1) // 2 + 1,))
def cholesky_factor(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    """The packed rows of U, where U'U is the matrix, and then the log determinant."""
    n = dims[0]
    if not factor_symmetric(inputs, n):
        _fill(outputs, packed_row(n, n) + 1, math.nan)
        return
    for i in range(n):
        packed, row = shifted(outputs, packed_row(i, n)), shifted(inputs, i * n + i)
        for j in range(n - i):
            packed[j] = row[j]
    outputs[packed_row(n, n)] = _log_determinant(inputs, n)


@helper
def whiten(vector: Floats, factor: Floats, n: int) -> None:
    """Replace the vector by the solution of U'z = vector."""
    for i in range(n):
        row = shifted(factor, packed_row(i, n))
        vector[i] /= row[0]
        add_multiple(shifted(vector, i + 1), shifted(row, 1), -vector[i], n - i - 1)


@array_operation(ranks=(1, 1))
def whitened_square(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    """d' inverse(K) d, from d and the `cholesky_factor` of K."""
    n = dims[0]
    whiten(inputs, shifted(inputs, n), n)
    outputs[0] = dot(inputs, inputs, n)


def _quadratic_shape(vector: Shape, matrix: Shape) -> Shape:
    if matrix != vector * 2:
        raise ValueError(f"the matrix must be {describe(vector * 2)}, but it is {describe(matrix)}")
    return ()


@array_operation(ranks=(1, 2), shape=_quadratic_shape)
def quadratic_form(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    """d' T d."""
    n = dims[0]
    total = 0.0
    for i in range(n):
        total += times(inputs[i], dot(inputs, shifted(inputs, n + i * n), n))
    outputs[0] = total


def _factors(a: Shape, b: Shape) -> tuple[Shape, Shape]:
    """A vector is a row on the left and a column on the right."""
    left, right = (1, 1, *a)[-2:], (*b, 1, 1)[:2]
    if len(a) > 2 or len(b) > 2 or left[1] != right[0]:
        raise ValueError(f"arrays of sizes {describe(a)} and {describe(b)} cannot be multiplied")
    return left, right


def _product_shape(a: Shape, b: Shape) -> Shape:
    left, right = _factors(a, b)
    return dropped((left[0], right[1]))


@array_operation(ranks=(None, None), shape=_product_shape, matrices=_factors)
def matmul(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    rows, inner, columns = dims[0], dims[1], dims[3]
    right = shifted(inputs, rows * inner)
    for i in range(rows):
        row = shifted(outputs, i * columns)
        if columns == 1:
            row[0] = dot(shifted(inputs, i * inner), right, inner)
            continue
        _fill(row, columns, 0.0)
        for k in range(inner):
            multiple, other = inputs[i * inner + k], shifted(right, k * columns)
            for j in range(columns):
                row[j] += times(multiple, other[j])


@helper
def _rotate(a: Floats, n: int, p: int, q: int) -> None:
    """The Jacobi rotation that makes a[p, q] zero."""
    ratio = (a[q * n + q] - a[p * n + p]) / (2.0 * a[p * n + q])
    tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(ratio * ratio + 1.0))
    cosine = 1.0 / math.sqrt(tangent * tangent + 1.0)
    for k in range(n):
        if k != p and k != q:
            first, second = a[p * n + k], a[q * n + k]
            a[p * n + k] = a[k * n + p] = cosine * (first - tangent * second)
            a[q * n + k] = a[k * n + q] = cosine * (second + tangent * first)
    a[p * n + p] -= tangent * a[p * n + q]
    a[q * n + q] += tangent * a[p * n + q]
    a[p * n + q] = a[q * n + p] = 0.0


@helper
def _diagonalise(a: Floats, n: int) -> bool:
    for _ in range(_MAX_SWEEPS):
        settled = True
        for p in range(n):
            for q in range(p):
                if abs(a[p * n + q]) > 1e-17 * math.sqrt(abs(a[p * n + p])) * math.sqrt(abs(a[q * n + q])):
                    _rotate(a, n, p, q)
                    settled = False
        if settled:
            return True
    return False


@array_operation(ranks=(2,), shape=lambda matrix: square(matrix)[:1], work=lambda matrix: matrix[0])
def eigen_values(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    """Of a symmetric matrix, smallest first."""
    n = dims[0]
    found = _is_symmetric(inputs, n) and _diagonalise(inputs, n)
    for i in range(n):
        outputs[i] = inputs[i * n + i] if found else math.nan
    sort_in_place(outputs, work, n)
