"""Stirling's formula taken out of gamma and beta densities, which leaves parts that do not cancel.

Loader (2000), "Fast and accurate computation of binomial probabilities". These are functions of `Lanes`.
A `gap` is a mean less its count, worked out by the caller without losing digits.
"""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from bugs_math.deferred import intrinsic
from bugs_math.elementary import NEAR_ONE, log, log1p, small_log1pmx
from bugs_math.gamma_lanes import LARGE, digamma, digamma_excess, lgamma, stirling_error
from bugs_math.simd import DOUBLE, Lanes, Operand, at_least, at_most, exact_fma, fma, patch, select


def _times(count: Lanes, logarithm: Lanes) -> Lanes:
    return select(count == 0.0, 0.0, count * logarithm)


def shortfall(count: Lanes, gap: Lanes, log_mean: Lanes) -> Lanes:
    """count log(mean / count) - gap: how far `count log(mean) - mean` is below its highest value."""
    far = _times(count, log_mean - log(count)) - gap
    return select(abs(gap) < NEAR_ONE * count, count * small_log1pmx(gap / count), far)


def shortfall_slope(count: Lanes, gap: Lanes, log_mean: Lanes) -> Lanes:
    """Its derivative in the count: log(mean / count)."""
    return select(abs(gap) < NEAR_ONE * count, log1p(gap / count), log_mean - log(count))


def remainder(x: Lanes, shift: Operand = 0.0) -> Lanes:
    """lgamma(x + shift) - x log(x) + x, for a `shift` of 0 or 1."""
    logarithm = log(x)
    far = fma(shift - 0.5, logarithm, 0.5 * math.log(2 * math.pi) + stirling_error(x))
    return patch(x <= LARGE, lambda: lgamma(x + shift) - _times(x, logarithm) + x, far)


def remainder_slope(x: Lanes, shift: Lanes) -> Lanes:
    return patch(x <= LARGE, lambda: digamma(x + shift) - log(x), digamma_excess(x) + shift / x)


def entropy(a: Lanes, b: Lanes) -> Lanes:
    """a log(n / a) + b log(n / b), where n = a + b."""
    small, large = at_most(a, b), at_least(a, b)
    return _times(small, log(a + b) - log(small)) + large * log1p(small / large)


def beta_gap(a: Lanes, b: Lanes, p: Lanes) -> Lanes:
    """(a + b) p - a, with the rounding of the sum given back."""
    n = a + b
    return fma((at_least(a, b) - n) + at_most(a, b), p, exact_fma(n, p, -a))


def of_floats(body: Callable[..., Lanes]) -> Any:
    """`body` as an intrinsic for scalar kernels, which takes a tuple of floats."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats = (builder.extract_value(arguments[0], k) for k in range(len(signature.args[0])))
        lanes = (Lanes(builder, builder.bitcast(x, ir.VectorType(DOUBLE, 1))) for x in floats)
        return builder.bitcast(body(*lanes).value, DOUBLE)

    @intrinsic
    def of_tuple(_: Any, floats: Any) -> Any:
        from numba.core import types

        return types.float64(types.UniTuple(types.float64, len(floats))), generate

    return of_tuple
