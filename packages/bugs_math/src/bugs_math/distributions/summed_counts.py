"""Counts whose normalising constant is a sum: Fisher's noncentral hypergeometric, and Zipf's."""

import math

from bugs_math.distributions.counts import log_choose
from bugs_math.distributions.distribution import COUNT, POSITIVE
from bugs_math.distributions.incomplete import log_complement
from bugs_math.distributions.searches import inverter, summer
from bugs_math.distributions.univariate import Univariate, reparameterised
from bugs_math.distributions.vocabulary import INF, larger, less, less_equal, log, smaller
from bugs_math.jit import helper
from bugs_math.operation import scalar_operation


@helper
def _table_weight(x: float, n1: float, n2: float, m1: float, psi: float) -> float:
    first_row = math.lgamma(n1 + 1.0) - math.lgamma(x + 1.0) - math.lgamma(n1 - x + 1.0)
    second_row = math.lgamma(n2 + 1.0) - math.lgamma(m1 - x + 1.0) - math.lgamma(n2 - m1 + x + 1.0)
    return first_row + second_row + x * math.log(psi)


_sum_tables = summer(_table_weight)


@helper
def _likeliest_table(n1: float, n2: float, m1: float, psi: float) -> float:
    low, high = max(0.0, m1 - n2), min(n1, m1)
    for _ in range(64):
        if not low < high:
            break
        x = (low + high) // 2.0
        if psi * (n1 - x) * (m1 - x) > (x + 1.0) * (n2 - m1 + x + 1.0):
            low = x + 1.0
        else:
            high = x
    return low


@helper
def _tables_between(first: float, last: float, n1: float, n2: float, m1: float, psi: float) -> float:
    first, last = max(first, 0.0, m1 - n2), min(last, n1, m1)
    return _sum_tables(_likeliest_table(n1, n2, m1, psi), first, last, (n1, n2, m1, psi))


@scalar_operation(cost=2000)
def log_hypergeometric_total(n1: float, n2: float, m1: float, psi: float) -> float:
    return _tables_between(0.0, n1, n1, n2, m1, psi)


@helper
def _hypergeometric_tail(x: float, upper: float, n1: float, n2: float, m1: float, psi: float) -> float:
    below, above = _tables_between(0.0, x, n1, n2, m1, psi), _tables_between(x + 1.0, n1, n1, n2, m1, psi)
    log_odds = above - below if upper else below - above
    return min(log_odds, 0.0) - math.log1p(math.exp(-abs(log_odds)))


_invert_hypergeometric = inverter(_hypergeometric_tail, whole=True)
log_hypergeometric_tail = scalar_operation(_hypergeometric_tail, name="log_hypergeometric_tail", cost=3000)


@scalar_operation(cost=10_000)
def hypergeometric_quantile(below: float, above: float, n1: float, n2: float, m1: float, psi: float) -> float:
    return _invert_hypergeometric(below, above, _likeliest_table(n1, n2, m1, psi), 1.0, (n1, n2, m1, psi))


HYPERGEOMETRIC = Univariate(
    key="dhyper.jags",
    parameters={"n1": COUNT, "n2": COUNT, "m1": COUNT, "psi": POSITIVE},
    relations=lambda n1, n2, m1, psi: ((less_equal(m1, n1 + n2), "m1 must not be above n1 + n2"),),
    support=lambda n1, n2, m1, psi: (larger(0.0, m1 - n2), smaller(n1, m1)),
    discrete=True,
    log_density=lambda x, n1, n2, m1, psi: (
        x * log(psi) + log_choose(n1, x) + log_choose(n2, m1 - x) - log_hypergeometric_total(n1, n2, m1, psi)
    ),
    log_tail=lambda x, upper, *p: log_hypergeometric_tail(x, float(upper), *p),
    invert=hypergeometric_quantile,
)

HYPERGEOMETRIC_BY_TOTAL = reparameterised(
    HYPERGEOMETRIC,
    "dhyper.bugs",
    {"n1": COUNT, "m1": COUNT, "N": COUNT, "psi": POSITIVE},
    lambda n1, m1, n, psi: (n1, n - n1, m1, psi),
    lambda n1, m1, n, psi: (
        (less_equal(n1, n), "n1 must not be above N"),
        (less_equal(m1, n), "m1 must not be above N"),
    ),
)

_BERNOULLI_OVER_FACTORIAL = (1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160, -691 / 1307674368000)


@helper
def _log_zeta_from(first: float, a: float) -> float:
    """The log of the sum of x^-a from `first` on: 16 terms, then the Euler-Maclaurin formula."""
    if not a > 1.0:
        return math.nan
    if first == math.inf:
        return -math.inf
    rest, edge = 0.0, first + 16.0
    for k in range(1, 16):
        rest += math.exp(-a * math.log1p(k / first))
    remainder, derivative, order = 1.0 / (a - 1.0) + 0.5 / edge, a / (edge * edge), a
    for coefficient in _BERNOULLI_OVER_FACTORIAL:
        remainder += coefficient * derivative
        derivative *= (order + 1.0) * (order + 2.0) / (edge * edge)
        order += 2.0
    if first > 1e100:  # the remainder is all, and could overflow
        return (1.0 - a) * math.log(first) + math.log(remainder)
    return math.log1p(rest + math.exp(-a * math.log1p(16.0 / first)) * edge * remainder) - a * math.log(first)


@helper
def _zipf_tail(x: float, upper: float, a: float) -> float:
    above = 0.0 if x < 1.0 else _log_zeta_from(x + 1.0, a) - _log_zeta_from(1.0, a)
    return above if upper else log_complement(above)


_invert_zipf = inverter(_zipf_tail, whole=True)
log_zeta_from = scalar_operation(_log_zeta_from, name="log_zeta_from", cost=300)
log_zipf_tail = scalar_operation(_zipf_tail, name="log_zipf_tail", cost=600)


@scalar_operation(cost=2000)
def zipf_quantile(log_below: float, log_above: float, a: float) -> float:
    return _invert_zipf(log_below, log_above, 1.0, 1.0, (a,))


ZIPF = Univariate(
    key="dzipf",
    parameters={"a": ((lambda a: less(1.0, a), "must be above 1"),)},
    support=lambda a: (1.0, INF),
    discrete=True,
    log_density=lambda x, a: -a * log(x) - log_zeta_from(1.0, a),
    log_tail=lambda x, upper, a: log_zipf_tail(x, float(upper), a),
    invert=zipf_quantile,
)

FAMILY = (HYPERGEOMETRIC, HYPERGEOMETRIC_BY_TOTAL, ZIPF)
