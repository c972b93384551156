"""Polynomial approximations, worked out in 50-digit arithmetic when a kernel is compiled."""

import decimal
import functools
import math
from collections.abc import Callable
from decimal import Decimal

from bugs_math.simd import Lanes, polynomial

Exact = Callable[[Decimal], Decimal]

PI = Decimal("3.14159265358979323846264338327950288419716939937511")


def approximate(function: Exact, x: Lanes, low: float, high: float, degree: int) -> Lanes:
    """`function(x)` for x from `low` to `high`."""
    return polynomial(x, coefficients(function, low, high, degree))


@functools.cache
def coefficients(function: Exact, low: float, high: float, degree: int) -> tuple[float, ...]:
    """The interpolant at Chebyshev's nodes, lowest power first: within a bit or two of the best fit."""
    with decimal.localcontext(decimal.Context(prec=50)):
        # The nudge keeps the middle node off the removable singularities at 0.
        angles = [math.pi * (k + 0.5001) / (degree + 1) for k in range(degree + 1)]
        nodes = [Decimal((low + high) / 2 + (high - low) / 2 * math.cos(angle)) for angle in angles]
        values = [function(node) for node in nodes]
        for level in range(1, degree + 1):  # Newton's divided differences
            for k in range(degree, level - 1, -1):
                values[k] = (values[k] - values[k - 1]) / (nodes[k] - nodes[k - level])
        for level in reversed(range(degree)):  # multiplied out
            for k in range(level, degree):
                values[k] -= nodes[level] * values[k + 1]
        return tuple(map(float, values))
