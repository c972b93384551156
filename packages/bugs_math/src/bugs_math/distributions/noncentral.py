"""The noncentral chi-squared and t, as mixtures of positive terms, which stay accurate in both tails."""

import math

from bugs_math.distributions.distribution import ANY, NOT_NEGATIVE, POSITIVE, from_zero
from bugs_math.distributions.incomplete import gamma_tail
from bugs_math.distributions.location_scale import student_scale
from bugs_math.distributions.searches import inverter, summer
from bugs_math.distributions.univariate import Univariate
from bugs_math.distributions.variates import draw_gamma, draw_poisson
from bugs_math.distributions.vocabulary import LOG_2, LOG_2PI, exp, log, sqrt
from bugs_math.jit import helper
from bugs_math.normal import log_phi
from bugs_math.operation import scalar_operation
from bugs_math.streams import standard_normal, stream_key

# A `part` is 0 for the lower tail, 1 for the upper tail, or this:
_DENSITY = 2.0


@helper
def _poisson_component(j: float, part: float, log_x: float, shape: float, mean: float) -> float:
    weight = (j * math.log(mean) if j else 0.0) - mean - math.lgamma(j + 1.0)
    if part != _DENSITY:
        return weight + gamma_tail(log_x, part, shape + j)
    exponent = shape + j - 1.0
    return weight + (exponent * log_x if exponent else 0.0) - math.exp(log_x) - math.lgamma(shape + j)


_sum_poisson_components = summer(_poisson_component)


@helper
def _noncentral_gamma(log_x: float, part: float, shape: float, mean: float) -> float:
    """A part, in logs, of the gamma with rate 1 whose shape is `shape` plus a Poisson count."""
    if not (shape > 0.0 and mean >= 0.0):
        return math.nan
    if math.exp(log_x) == math.inf:
        return -math.inf if part else 0.0
    peak = math.hypot(0.5 * shape, math.sqrt(mean) * math.exp(0.5 * log_x)) - 0.5 * shape
    start = peak if part == _DENSITY else max(peak, mean) if part else min(peak, mean)
    last = math.inf if (mean > 0.0 and log_x > -math.inf) or part == 1.0 else 0.0
    return _sum_poisson_components(start // 1.0, 0.0, last, (part, log_x, shape, mean))


_invert_noncentral_gamma = inverter(_noncentral_gamma, whole=False)
log_noncentral_gamma = scalar_operation(_noncentral_gamma, name="log_noncentral_gamma", cost=2000)


@scalar_operation(cost=30_000)
def log_noncentral_gamma_quantile(log_below: float, log_above: float, shape: float, mean: float) -> float:
    centre = shape + mean
    return _invert_noncentral_gamma(log_below, log_above, math.log(centre), centre**-0.5, (shape, mean))


NONCENTRAL_CHI_SQUARED = Univariate(
    key="dnchisqr",
    parameters={"k": POSITIVE, "delta": NOT_NEGATIVE},
    support=from_zero,
    log_density=lambda x, k, delta: (
        log_noncentral_gamma(log(0.5 * x), _DENSITY, 0.5 * k, 0.5 * delta) - LOG_2
    ),
    log_tail=lambda x, upper, k, delta: log_noncentral_gamma(
        log(0.5 * x), float(upper), 0.5 * k, 0.5 * delta
    ),
    invert=lambda below, above, k, delta: (
        2.0 * exp(log_noncentral_gamma_quantile(below, above, 0.5 * k, 0.5 * delta))
    ),
    centre=lambda k, delta: k + delta,
    sample=lambda key, k, delta: draw_gamma(
        key, 0.5 * k + draw_poisson(stream_key(key, 1.0), 0.5 * delta), 0.5
    ),
)


@helper
def _scale_component(j: float, step: float, part: float, t: float, delta: float, k: float) -> float:
    """T = (Z + delta) / S, with k S^2 chi-squared. This is the integrand at log S = j * step."""
    log_s = j * step
    z = t * math.exp(log_s) - delta
    weight = k * (log_s - 0.5 * math.expm1(2.0 * log_s))
    if part == _DENSITY:
        return weight + log_s - 0.5 * (z * z + LOG_2PI)
    return weight + log_phi(-z if part else z)


_sum_scale_components = summer(_scale_component)


@helper
def _noncentral_t(t: float, part: float, delta: float, k: float) -> float:
    """A part, in logs, by the trapezoid rule, which converges geometrically on so smooth an integrand."""
    if not k > 0.0:
        return math.nan
    if math.isinf(t):
        return 0.0 if part == (0.0 if t > 0.0 else 1.0) else -math.inf
    step, spread = 0.25 / math.sqrt(k + 3.0 + delta * delta), math.hypot(t, math.sqrt(k))
    pull = 0.5 * delta * t / spread
    start = math.log((pull + math.sqrt(pull * pull + k + 1.0)) / spread) // step  # the density's peak
    if part == (0.0 if t > delta else 1.0):  # the bulk of the distribution, where S is near 1
        start = 0.0
    constant = math.log(2.0 * step) + 0.5 * k * (math.log(0.5 * k) - 1.0) - math.lgamma(0.5 * k)
    found = constant + _sum_scale_components(start, -math.inf, math.inf, (step, part, t, delta, k))
    return 0.0 if part != _DENSITY and found > 0.0 else found


_invert_noncentral_t = inverter(_noncentral_t, whole=False)
log_noncentral_t = scalar_operation(_noncentral_t, name="log_noncentral_t", cost=5000)


@scalar_operation(cost=80_000)
def noncentral_t_quantile(log_below: float, log_above: float, delta: float, k: float) -> float:
    return _invert_noncentral_t(log_below, log_above, delta, 1.0, (delta, k))


NONCENTRAL_T = Univariate(
    key="dnt",
    parameters={"mu": ANY, "tau": POSITIVE, "k": POSITIVE},
    log_density=lambda x, mu, tau, k: (
        0.5 * log(tau) + log_noncentral_t(x * sqrt(tau), _DENSITY, mu * sqrt(tau), k)
    ),
    log_tail=lambda x, upper, mu, tau, k: log_noncentral_t(x * sqrt(tau), float(upper), mu * sqrt(tau), k),
    invert=lambda below, above, mu, tau, k: (
        noncentral_t_quantile(below, above, mu * sqrt(tau), k) / sqrt(tau)
    ),
    centre=lambda mu, tau, k: mu,
    sample=lambda key, mu, tau, k: (mu + standard_normal(key) / sqrt(tau)) * student_scale(key, k),
)

FAMILY = (NONCENTRAL_CHI_SQUARED, NONCENTRAL_T)
