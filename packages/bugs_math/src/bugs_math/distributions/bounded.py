"""Continuous distributions on an interval."""

from bugs_math.distributions.distribution import ANY, POSITIVE
from bugs_math.distributions.incomplete import log_beta_tail, logit_beta_quantile
from bugs_math.distributions.truncated import draw_beta_between
from bugs_math.distributions.univariate import Univariate
from bugs_math.distributions.variates import draw_beta
from bugs_math.distributions.vocabulary import (
    BELOW_ONE,
    LOG_2,
    exp,
    ilogit,
    larger,
    less,
    less_equal,
    lgamma,
    log,
    log1m,
    log1mexp,
    logit,
    smaller,
    sqrt,
    where,
)
from bugs_math.streams import standard_uniform
from bugs_math.terms import Formula

BETA = Univariate(
    key="dbeta",
    parameters={"a": POSITIVE, "b": POSITIVE},
    support=lambda a, b: (0.0, 1.0),
    log_density=lambda x, a, b: (
        (a - 1.0) * log(x) + (b - 1.0) * log1m(x) + lgamma(a + b) - lgamma(a) - lgamma(b)
    ),
    log_tail=lambda x, upper, a, b: log_beta_tail(logit(x), float(upper), a, b),
    invert=lambda below, above, a, b: ilogit(logit_beta_quantile(below, above, a, b)),
    centre=lambda a, b: smaller(a / (a + b), BELOW_ONE),
    sample=draw_beta,
    sample_between=draw_beta_between,
)


def _uniform_draw(key: Formula, lower: Formula, upper: Formula, *_: Formula) -> Formula:
    return lower + (upper - lower) * standard_uniform(key)


UNIFORM = Univariate(
    key="dunif",
    parameters={"a": ANY, "b": ANY},
    relations=lambda a, b: ((less(a, b), "the lower limit must be below the upper limit"),),
    support=lambda a, b: (a, b),
    log_density=lambda x, a, b: -log(b - a),
    log_tail=lambda x, upper, a, b: log((b - x if upper else x - a) / (b - a)),
    invert=lambda below, above, a, b: a + (b - a) * exp(below),
    centre=lambda a, b: 0.5 * a + 0.5 * b,
    sample=_uniform_draw,
    sample_between=_uniform_draw,
    log_mass_between=lambda lower, upper, a, b: (
        log(larger(smaller(upper, b) - larger(lower, a), 0.0)) - log(b - a)
    ),
)


def _triangle_density(x: Formula, a: Formula, mode: Formula, c: Formula) -> Formula:
    height = where(less(x, mode), (x - a) / (mode - a), where(less(mode, x), (c - x) / (c - mode), 1.0))
    return log(height) - log(c - a) + LOG_2


def _triangle_tail(x: Formula, upper: bool, a: Formula, mode: Formula, c: Formula) -> Formula:
    left = 2.0 * log(x - a) - log((mode - a) * (c - a))
    right = 2.0 * log(c - x) - log((c - mode) * (c - a))
    return where(less(x, mode), *((log1mexp(left), right) if upper else (left, log1mexp(right))))


def _triangle_quantile(below: Formula, above: Formula, a: Formula, mode: Formula, c: Formula) -> Formula:
    left = a + sqrt((mode - a) * (c - a)) * exp(0.5 * below)
    return where(less(left, mode), left, c - sqrt((c - mode) * (c - a)) * exp(0.5 * above))


TRIANGLE = Univariate(
    key="dtriang",
    parameters={"a": ANY, "mode": ANY, "c": ANY},
    relations=lambda a, mode, c: (
        (less(a, c), "the lower limit must be below the upper limit"),
        (less_equal(a, mode), "the mode must not be below the lower limit"),
        (less_equal(mode, c), "the mode must not be above the upper limit"),
    ),
    support=lambda a, mode, c: (a, c),
    log_density=_triangle_density,
    log_tail=_triangle_tail,
    invert=_triangle_quantile,
)

FAMILY = (BETA, UNIFORM, TRIANGLE)
