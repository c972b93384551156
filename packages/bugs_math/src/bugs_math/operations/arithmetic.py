"""Arithmetic. A zero factor makes a product 0, even if the other factor is infinite or NaN."""

import numpy as np

from bugs_math.operation import simd_operation
from bugs_math.operations.logic import step
from bugs_math.simd import Lanes, fma, select
from bugs_math.simd import sqrt as sqrt_lanes


def absorbing_product(a: Lanes, b: Lanes) -> Lanes:
    return select((a != 0.0) & (b != 0.0), a * b, 0.0)


def fold_product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.where((a != 0) & (b != 0), a * b, 0.0)


copy = simd_operation(lambda x: x, name="copy", partials=lambda _, x: (1.0,), fold=np.copy)
add = simd_operation(lambda a, b: a + b, name="add", partials=lambda _, a, b: (1.0, 1.0), fold=np.add)
sub = simd_operation(lambda a, b: a - b, name="sub", partials=lambda _, a, b: (1.0, -1.0), fold=np.subtract)
neg = simd_operation(lambda x: -x, name="neg", partials=lambda _, x: (-1.0,), fold=np.negative)
mul = simd_operation(absorbing_product, name="mul", partials=lambda _, a, b: (b, a), fold=fold_product)
square = simd_operation(lambda x: x * x, name="square", partials=lambda _, x: (2.0 * x,), fold=np.square)
sqrt = simd_operation(sqrt_lanes, cost=0.5, partials=lambda result, x: (0.5 / result,), fold=np.sqrt)
abs_ = simd_operation(lambda x: abs(x), name="abs", partials=lambda _, x: (2.0 * step(x) - 1.0,), fold=np.abs)


@simd_operation(cost=0.3, partials=lambda result, a, b: (reciprocal(b), -result / b), fold=np.divide)
def div(a: Lanes, b: Lanes) -> Lanes:
    return a / b


@simd_operation(cost=0.3, partials=lambda result, x: (-square(result),), fold=np.reciprocal)
def reciprocal(x: Lanes) -> Lanes:
    return 1.0 / x


@simd_operation(partials=lambda _, a, b, c: (b, a, 1.0), fold=lambda a, b, c: fold_product(a, b) + c)
def muladd(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    return select((a != 0.0) & (b != 0.0), fma(a, b, c), c)


@simd_operation(
    partials=lambda _, a, b: (2.0 * sub(a, b), -2.0 * sub(a, b)), fold=lambda a, b: np.square(a - b)
)
def squared_difference(a: Lanes, b: Lanes) -> Lanes:
    difference = a - b
    return difference * difference
