"""The logit and complementary log-log links, their inverses, and the logs of those."""

import numpy as np

import bugs_math.elementary as lanes
from bugs_math.operation import simd_operation
from bugs_math.operations.arithmetic import absorbing_product, add, fold_product, neg, reciprocal
from bugs_math.operations.exponential import exp, fold_log1mexp
from bugs_math.simd import Lanes, at_least, at_most, copysign, fma, patch, select

_NEGLIGIBLE = -40.0  # below this, exp(x) is lost beside 1


def _fold_log_ilogit(x: np.ndarray) -> np.ndarray:
    return np.minimum(x, 0.0) - np.log1p(np.exp(-abs(x)))


def _fold_logit(p: np.ndarray) -> np.ndarray:
    return np.where(abs(p - 0.5) < 0.25, 2 * np.arctanh(2 * p - 1), np.log(p) - np.log1p(-p))


ilogit = simd_operation(
    lanes.ilogit,
    cost=0.6,
    partials=lambda result, x: (result * (1.0 - result),),
    fold=lambda x: np.exp(np.minimum(x, 0.0)) / (1 + np.exp(-abs(x))),
    interleave=2,
)


@simd_operation(cost=1.3, partials=lambda _, x: (ilogit(neg(x)),), fold=_fold_log_ilogit, interleave=2)
def log_ilogit(x: Lanes) -> Lanes:
    return at_most(x, 0.0) - lanes.softplus_excess(x)


@simd_operation(
    cost=1.3, partials=lambda _, x: (ilogit(x),), fold=lambda x: -_fold_log_ilogit(-x), interleave=2
)
def softplus(x: Lanes) -> Lanes:
    return at_least(x, 0.0) + lanes.softplus_excess(x)


@simd_operation(cost=1.2, partials=lambda _, p: (reciprocal(p * (1.0 - p)),), fold=_fold_logit)
def logit(p: Lanes) -> Lanes:
    smaller = at_most(p, 1.0 - p)
    usual = lanes.log1p(fma(smaller, -2.0, 1.0) / smaller)
    return copysign(patch(smaller < 1e-290, lambda: lanes.log(smaller), usual), p - 0.5)


@simd_operation(
    cost=1.4,
    partials=lambda _, s, f, eta: (log_ilogit(eta), log_ilogit(neg(eta)), s - add(s, f) * ilogit(eta)),
    fold=lambda s, f, eta: fold_product(s, _fold_log_ilogit(eta)) + fold_product(f, _fold_log_ilogit(-eta)),
    interleave=2,
)
def binomial_logit(successes: Lanes, failures: Lanes, eta: Lanes) -> Lanes:
    """`successes * log_ilogit(eta) + failures * log_ilogit(-eta)`, for finite counts."""
    size = abs(eta)
    trials, against = successes + failures, select(eta < 0.0, successes, failures)
    usual = -fma(trials, lanes.moderate_softplus(-size), against * size)

    def extreme() -> Lanes:
        return -absorbing_product(trials, lanes.exp(-size)) - absorbing_product(against, size)

    return patch(~(size <= lanes.EXP_LIMIT), extreme, usual)


@simd_operation(
    cost=1.8, partials=lambda result, p: (exp(-result) / (1.0 - p),), fold=lambda p: np.log(-np.log1p(-p))
)
def cloglog(p: Lanes) -> Lanes:
    return lanes.log(-lanes.log1p(-p))


@simd_operation(
    cost=1.3, partials=lambda result, x: (exp(x) * (1.0 - result),), fold=lambda x: -np.expm1(-np.exp(x))
)
def icloglog(x: Lanes) -> Lanes:
    return -lanes.expm1(-lanes.exp(x))


@simd_operation(
    cost=5,
    partials=lambda result, x: (exp(x - result - exp(x)),),
    fold=lambda x: np.where(x < _NEGLIGIBLE, x, fold_log1mexp(-np.exp(x))),
)
def log_icloglog(x: Lanes) -> Lanes:
    return select(x < _NEGLIGIBLE, x, lanes.log1mexp(-lanes.exp(x)))
