"""Arrays to single numbers. As in `mul`, a zero factor makes a product 0."""

import math

from bugs_math.array_operations.shapes import scalar_if_alike
from bugs_math.jit import helper, inlined
from bugs_math.operation import Shape, array_operation
from bugs_math.structs import Floats, Ints, shifted


@inlined
def times(a: float, b: float) -> float:
    return a * b if (a != 0.0) & (b != 0.0) else 0.0


@helper
def dot(a: Floats, b: Floats, n: int) -> float:
    total = 0.0
    for k in range(n):
        total += times(a[k], b[k])
    return total


@helper
def _total(values: Floats, n: int) -> float:
    total = 0.0
    for k in range(n):
        total += values[k]
    return total


@helper
def _extreme(values: Floats, n: int, sign: float) -> float:
    best = -math.inf
    for k in range(n):
        if sign * values[k] > best or math.isnan(values[k]):
            best = sign * values[k]
    return sign * best


@array_operation(name="sum", ranks=(None,))
def sum_(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    outputs[0] = _total(inputs, dims[0])


@array_operation(ranks=(None,))
def prod(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    product = 1.0
    for k in range(dims[0]):
        product = times(product, inputs[k])
    outputs[0] = product


@array_operation(ranks=(None,))
def maximum(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    outputs[0] = _extreme(inputs, dims[0], 1.0)


@array_operation(ranks=(None,))
def minimum(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    outputs[0] = _extreme(inputs, dims[0], -1.0)


@array_operation(ranks=(None, None), shape=scalar_if_alike)
def inprod(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    outputs[0] = dot(inputs, shifted(inputs, dims[0]), dims[0])


def _sd_shape(values: Shape) -> Shape:
    if math.prod(values) < 2:
        raise ValueError("it needs at least 2 values")
    return ()


@array_operation(ranks=(None,), shape=_sd_shape)
def sd(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    n = dims[0]
    mean = _total(inputs, n) / n
    for k in range(n):
        inputs[k] -= mean
    outputs[0] = math.sqrt(dot(inputs, inputs, n) / (n - 1))
