"""Comparisons, choices and rounding. Truth is 1 or 0, and a NaN argument gives NaN unless stated."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from bugs_math.operation import simd_operation
from bugs_math.simd import Lanes, is_nan, select
from bugs_math.simd import ceil as ceil_lanes
from bugs_math.simd import floor as floor_lanes
from bugs_math.simd import trunc as trunc_lanes


def _flat(result: Any, *arguments: Any) -> tuple[float, ...]:
    return (0.0,) * len(arguments)


def _relation(name: str, holds: Callable[[Any, Any], Any]) -> Any:
    """`holds` is applied to lanes and to NumPy arrays alike."""
    return simd_operation(
        lambda a, b: select(is_nan(a) | is_nan(b), math.nan, select(holds(a, b), 1.0, 0.0)),
        name=name,
        partials=_flat,
        fold=lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, holds(a, b)),
    )


def _property(name: str, holds: Callable[[Any], Any]) -> Any:
    return simd_operation(
        lambda x: select(is_nan(x), x, select(holds(x), 1.0, 0.0)),
        name=name,
        partials=_flat,
        fold=lambda x: np.where(np.isnan(x), x, holds(x)),
    )


equals = _relation("equals", operator.eq)
not_equals = _relation("not_equals", operator.ne)
less = _relation("less", operator.lt)
less_equal = _relation("less_equal", operator.le)
and_ = _relation("and", lambda a, b: (a != 0.0) & (b != 0.0))
or_ = _relation("or", lambda a, b: (a != 0.0) | (b != 0.0))
not_ = _property("not", lambda x: x == 0.0)
step = _property("step", lambda x: x >= 0.0)

floor = simd_operation(floor_lanes, partials=_flat, fold=np.floor)
ceil = simd_operation(ceil_lanes, partials=_flat, fold=np.ceil)
trunc = simd_operation(trunc_lanes, partials=_flat, fold=np.trunc)
round_ = simd_operation(
    lambda x: floor_lanes(x + 0.5), name="round", partials=_flat, fold=lambda x: np.floor(x + 0.5)
)


@simd_operation(
    partials=lambda _, condition, a, b: (0.0, not_equals(condition, 0.0), not_(condition)),
    fold=lambda condition, a, b: np.where(np.isnan(condition), np.nan, np.where(condition != 0, a, b)),
)
def where(condition: Lanes, a: Lanes, b: Lanes) -> Lanes:
    """A NaN in the branch that is not taken does no harm."""
    return select(is_nan(condition), condition, select(condition != 0.0, a, b))


@simd_operation(partials=_flat, fold=lambda condition: np.where(abs(condition) > 0, 0.0, -np.inf))
def require(condition: Lanes) -> Lanes:
    """A term of a log density: 0 if the condition holds, and -inf if it is 0 or NaN."""
    return select(abs(condition) > 0.0, 0.0, -math.inf)


@simd_operation(partials=_flat, fold=lambda x: x - np.floor(x) == 0)
def is_whole(x: Lanes) -> Lanes:
    """0 for NaN and the infinities."""
    return select(x - floor_lanes(x) == 0.0, 1.0, 0.0)


@simd_operation(
    partials=_flat, fold=lambda i, n: np.where((i - np.floor(i) == 0) & (i >= 1) & (i <= n), i - 1, np.nan)
)
def position(index: Lanes, extent: Lanes) -> Lanes:
    """A model's index, counted from 0. NaN if it is not one of 1 to `extent`."""
    valid = (index - floor_lanes(index) == 0.0) & (index >= 1.0) & (index <= extent)
    return select(valid, index - 1.0, math.nan)


@simd_operation(name="min", partials=lambda _, a, b: (less_equal(a, b), less(b, a)), fold=np.minimum)
def min_(a: Lanes, b: Lanes) -> Lanes:
    return select((a < b) | is_nan(a), a, b)


@simd_operation(name="max", partials=lambda _, a, b: (less_equal(b, a), less(a, b)), fold=np.maximum)
def max_(a: Lanes, b: Lanes) -> Lanes:
    return select((a > b) | is_nan(a), a, b)
