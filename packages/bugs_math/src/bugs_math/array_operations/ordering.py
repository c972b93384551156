"""Sorting, ranks and interpolation. One NaN among the values makes the whole result NaN."""

import math

from bugs_math.array_operations.shapes import scalar_if_alike
from bugs_math.jit import helper
from bugs_math.operation import Shape, array_operation
from bugs_math.structs import Floats, Ints, shifted


@helper
def _any_nan(values: Floats, n: int) -> bool:
    found = False
    for k in range(n):
        found |= math.isnan(values[k])
    return found


@helper
def sort_in_place(values: Floats, origins: Floats, n: int) -> bool:
    """Shell's sort, with ties kept in order. `origins` gets the old positions, from 1. False for NaN."""
    failed = _any_nan(values, n)
    for k in range(n):
        origins[k] = k + 1.0
        if failed:
            values[k] = origins[k] = math.nan
    gap = n
    while gap > 1 and not failed:
        gap = gap * 5 // 11 if gap > 8 else 1
        for i in range(gap, n):
            value, origin, j = values[i], origins[i], i - gap
            while j >= 0 and (values[j] > value or (values[j] == value and origins[j] > origin)):
                values[j + gap], origins[j + gap] = values[j], origins[j]
                j -= gap
            values[j + gap], origins[j + gap] = value, origin
    return not failed


@helper
def _is_index(k: float, n: int) -> bool:
    return 1.0 <= k <= n and k == int(k)


@array_operation(ranks=(1,), shape=lambda v: v, work=lambda v: v[0])
def sort(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    for k in range(dims[0]):
        outputs[k] = inputs[k]
    sort_in_place(outputs, work, dims[0])


@array_operation(ranks=(1,), shape=lambda v: v)
def order(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    sort_in_place(inputs, outputs, dims[0])


@array_operation(ranks=(1,), shape=lambda v: v, work=lambda v: v[0])
def ranks(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    """JAGS's rank(v)."""
    is_sorted = sort_in_place(inputs, work, dims[0])
    for k in range(dims[0]):
        if is_sorted:
            outputs[int(work[k]) - 1] = k + 1.0
        else:
            outputs[k] = math.nan


@array_operation(ranks=(1, 0), work=lambda v, k: v[0])
def ranked(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    """The k-th smallest."""
    n = dims[0]
    sort_in_place(inputs, work, n)
    outputs[0] = inputs[int(inputs[n]) - 1] if _is_index(inputs[n], n) else math.nan


@array_operation(ranks=(1, 0))
def rank_of(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    """BUGS's rank(v, k): how many elements are at most v[k]."""
    n = dims[0]
    outputs[0] = math.nan
    if _is_index(inputs[n], n) and not _any_nan(inputs, n):
        chosen, count = inputs[int(inputs[n]) - 1], 0
        for k in range(n):
            count += inputs[k] <= chosen
        outputs[0] = count


@helper
def _interpolate(inputs: Floats, n: int, extrapolate_below: bool) -> float:
    """NaN if the grid goes down anywhere. A repeated point makes a step."""
    x, xs, ys = inputs[0], shifted(inputs, 1), shifted(inputs, 1 + n)
    if math.isnan(x) or math.isnan(xs[0]):
        return math.nan
    k = 0
    for i in range(1, n):
        if not xs[i - 1] <= xs[i]:
            return math.nan
        k += xs[i] <= x
    if k == n - 1 or x == xs[k] or (x < xs[0] and not extrapolate_below):
        return ys[k]
    return ys[k] + (x - xs[k]) * (ys[k + 1] - ys[k]) / (xs[k + 1] - xs[k])


def _grid_shape(x: Shape, xs: Shape, ys: Shape) -> Shape:
    if xs == (0,):
        raise ValueError("the grid is empty")
    return scalar_if_alike(xs, ys)


@array_operation(ranks=(0, 1, 1), shape=_grid_shape)
def interp_lin_bugs(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    outputs[0] = _interpolate(inputs, dims[2], True)


@array_operation(ranks=(0, 1, 1), shape=_grid_shape)
def interp_lin_jags(dims: Ints, inputs: Floats, outputs: Floats, work: Floats) -> None:
    outputs[0] = _interpolate(inputs, dims[2], False)
