"""The operations and constants that the distributions are written in."""

import functools
import math
import sys

import numpy as np

from bugs_math.jit import helper
from bugs_math.operation import scalar_operation
from bugs_math.terms import Formula, builder

INF, NAN = math.inf, math.nan
TINY, HUGE = sys.float_info.min, sys.float_info.max
BELOW_ONE = 1.0 - sys.float_info.epsilon
LOG_2, LOG_PI, LOG_2PI = math.log(2.0), math.log(math.pi), math.log(2.0 * math.pi)

square, sqrt, power, absolute = map(builder, ("square", "sqrt", "pow", "abs"))
exp, expm1, log, log1p, log1m = map(builder, ("exp", "expm1", "log", "log1p", "log1m"))
log1mexp, logaddexp, softplus, lgamma = map(builder, ("log1mexp", "logaddexp", "softplus", "lgamma"))
logit, ilogit, log_ilogit = map(builder, ("logit", "ilogit", "log_ilogit"))
log_phi, probit_of_log, log_icloglog = map(builder, ("log_phi", "probit_of_log", "log_icloglog"))
smaller, larger, floor, ceil, rounded = map(builder, ("min", "max", "floor", "ceil", "round"))
less, less_equal, equals, is_whole = map(builder, ("less", "less_equal", "equals", "is_whole"))
both, where, require = map(builder, ("and", "where", "require"))

total, minimum, maximum = map(builder, ("sum", "minimum", "maximum"))
length, element, positions = map(builder, ("length", "element", "positions"))
transpose, logdet, inverse, quadratic_form = map(
    builder, ("transpose", "logdet", "inverse", "quadratic_form")
)


@helper
def held_within(x: float, lower: float, upper: float) -> float:
    """The nearest point to `x` in the interval. NaN stays NaN, and an empty interval gives it."""
    if not lower <= upper:
        return math.nan
    return lower if x < lower else upper if x > upper else x


clamp = scalar_operation(
    held_within,
    name="clamp",
    cost=1,
    fold=lambda x, lower, upper: np.where(lower <= upper, np.clip(x, lower, upper), NAN),
)


def all_of(*conditions: Formula) -> Formula:
    return functools.reduce(both, conditions) if conditions else 1.0


def log_difference(log_larger: Formula, log_smaller: Formula) -> Formula:
    """log(exp(a) - exp(b)), or -inf if that is not positive."""
    return where(less(log_smaller, log_larger), log_larger + log1mexp(log_smaller - log_larger), -INF)
