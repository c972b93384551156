"""The incomplete gamma and beta functions and their inverses, in logs so that far tails keep their digits.

The series and continued fractions are DLMF 8.7.1, 8.9.2 (its even part) and 8.17.22, by Lentz's method.
Arguments come as log x and logit x, which neither underflow nor round to 1.
"""

import math

from bugs_math.distributions.searches import MAX_TERMS, inverter
from bugs_math.distributions.vocabulary import exp, larger, lgamma, log, log_ilogit
from bugs_math.jit import helper
from bugs_math.operation import scalar_operation
from bugs_math.terms import Formula

_CONVERGED = 4e-16


@helper
def log_complement(log_p: float) -> float:
    """log(1 - p)."""
    if log_p >= 0.0:
        return -math.inf
    return math.log(-math.expm1(log_p)) if log_p > -0.5 else math.log1p(-math.exp(log_p))


@helper
def _lentz(numerator: float, denominator: float, c: float, d: float) -> tuple[float, float]:
    """One more level of a continued fraction, whose value is then multiplied by c * d."""
    c, d = denominator + numerator / c, denominator + numerator * d
    return (c if c != 0.0 else 1e-300), 1.0 / (d if d != 0.0 else 1e-300)


@helper
def gamma_tail(log_x: float, upper: float, shape: float) -> float:
    """log P(G > x) if `upper`, else log P(G <= x), for G gamma with rate 1."""
    x = math.exp(log_x)
    if not (0.0 < shape < math.inf and x >= 0.0):
        return math.nan
    if x == math.inf:
        return -math.inf if upper else 0.0
    if x < shape + 1.0:
        term, rest = 1.0, 0.0
        for n in range(1, MAX_TERMS):
            term *= x / (shape + n)
            rest += term
            if term <= 1e-17 * rest:
                below = min(shape * log_x - x - math.lgamma(shape + 1.0) + math.log1p(rest), 0.0)
                return log_complement(below) if upper else below
        return math.nan
    fraction = c = x + 1.0 - shape
    d = 0.0
    for n in range(1, MAX_TERMS):
        c, d = _lentz(n * (shape - n), x + 1.0 - shape + 2.0 * n, c, d)
        fraction *= c * d
        if abs(c * d - 1.0) < _CONVERGED:
            above = shape * log_x - x - math.lgamma(shape) - math.log(fraction)
            return above if upper else log_complement(above)
    return math.nan


@helper
def beta_tail(logit_x: float, upper: float, a: float, b: float) -> float:
    """log P(B > x) if `upper`, else log P(B <= x), for B beta. With `a` = 0, B is 0."""
    if not (0.0 <= a < math.inf and 0.0 < b < math.inf) or math.isnan(logit_x):
        return math.nan
    if a == 0.0:
        return -math.inf if upper else 0.0
    if logit_x > math.log((a + 1.0) / (b + 1.0)):  # the fraction converges on the other side
        logit_x, upper, a, b = -logit_x, 1.0 - upper, b, a
    shared = math.log1p(math.exp(-abs(logit_x)))
    log_x, log_rest = min(logit_x, 0.0) - shared, min(-logit_x, 0.0) - shared
    x, fraction, c, d = math.exp(log_x), 1.0, 1.0, 0.0
    for m in range(MAX_TERMS):
        level = a + 2.0 * m
        c, d = _lentz(-(a + m) / level * (a + b + m) / (level + 1.0) * x, 1.0, c, d)
        odd = c * d
        c, d = _lentz((m + 1.0) / (level + 1.0) * (b - m - 1.0) / (level + 2.0) * x, 1.0, c, d)
        fraction *= odd * c * d
        if abs(odd * c * d - 1.0) < 4.0 * _CONVERGED:
            scale = math.lgamma(a + b) - math.lgamma(b) - math.lgamma(a + 1.0)
            below = min(a * log_x + b * log_rest + scale - math.log(fraction), 0.0)
            return log_complement(below) if upper else below
    return math.nan


def _gamma_partials(tail: Formula, t: Formula, upper: Formula, shape: Formula) -> tuple[Formula | None, ...]:
    return (1.0 - 2.0 * upper) * exp(shape * t - exp(t) - lgamma(shape) - tail), 0.0, None


def _beta_partials(
    tail: Formula, t: Formula, upper: Formula, a: Formula, b: Formula
) -> tuple[Formula | None, ...]:
    log_density = a * log_ilogit(t) + b * log_ilogit(-t) + lgamma(a + b) - lgamma(a) - lgamma(b)
    return (1.0 - 2.0 * upper) * exp(log_density - tail), 0.0, None, None


log_gamma_tail = scalar_operation(gamma_tail, name="log_gamma_tail", cost=100, partials=_gamma_partials)
log_beta_tail = scalar_operation(beta_tail, name="log_beta_tail", cost=200, partials=_beta_partials)

_invert_gamma = inverter(gamma_tail, whole=False)
_invert_beta = inverter(beta_tail, whole=False)


@scalar_operation(cost=1000)
def log_gamma_quantile(log_below: float, log_above: float, shape: float) -> float:
    return _invert_gamma(log_below, log_above, math.log(shape), 1.0 / math.sqrt(shape), (shape,))


@scalar_operation(cost=2000)
def logit_beta_quantile(log_below: float, log_above: float, a: float, b: float) -> float:
    return _invert_beta(log_below, log_above, math.log(a / b), math.sqrt(1.0 / a + 1.0 / b), (a, b))


def gammap(a: Formula, x: Formula) -> Formula:
    """The distribution function at `x` of the gamma with shape `a` and rate 1."""
    return exp(log_gamma_tail(log(larger(x, 0.0)), 0.0, a))
