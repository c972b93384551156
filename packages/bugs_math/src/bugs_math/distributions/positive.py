"""The gamma distribution and its relatives on the positive half-line."""

from bugs_math.distributions.distribution import ANY, POSITIVE, from_zero
from bugs_math.distributions.extremes import tail_of_hazard
from bugs_math.distributions.incomplete import (
    log_beta_tail,
    log_gamma_quantile,
    log_gamma_tail,
    logit_beta_quantile,
)
from bugs_math.distributions.truncated import draw_gamma_between
from bugs_math.distributions.univariate import Univariate, reparameterised
from bugs_math.distributions.variates import draw_gamma, draw_log_gamma
from bugs_math.distributions.vocabulary import HUGE, INF, TINY, clamp, exp, lgamma, log, log1p, power, sqrt
from bugs_math.streams import stream_key
from bugs_math.terms import Formula

GAMMA = Univariate(
    key="dgamma",
    parameters={"shape": POSITIVE, "rate": POSITIVE},
    support=from_zero,
    log_density=lambda x, r, rate: r * log(rate) - lgamma(r) + (r - 1.0) * log(x) - rate * x,
    log_tail=lambda x, upper, r, rate: log_gamma_tail(log(x) + log(rate), float(upper), r),
    invert=lambda below, above, r, rate: exp(log_gamma_quantile(below, above, r) - log(rate)),
    centre=lambda r, rate: r / rate,
    sample=draw_gamma,
    sample_between=draw_gamma_between,
)

CHI_SQUARED = reparameterised(GAMMA, "dchisqr", {"k": POSITIVE}, lambda k: (0.5 * k, 0.5))

EXPONENTIAL = Univariate(
    key="dexp",
    parameters={"rate": POSITIVE},
    support=from_zero,
    log_density=lambda x, rate: log(rate) - rate * x,
    log_tail=lambda x, upper, rate: tail_of_hazard(rate * x, upper),
    invert=lambda below, above, rate: -above / rate,
    centre=lambda rate: 1.0 / rate,
)

GENERALISED_GAMMA = Univariate(
    key="dggamma",
    parameters={"shape": POSITIVE, "rate": POSITIVE, "power": POSITIVE},
    support=from_zero,
    log_density=lambda x, r, rate, b: (
        log(b) + b * r * log(rate) - lgamma(r) + (b * r - 1.0) * log(x) - power(rate * x, b)
    ),
    log_tail=lambda x, upper, r, rate, b: log_gamma_tail(b * (log(x) + log(rate)), float(upper), r),
    invert=lambda below, above, r, rate, b: exp(log_gamma_quantile(below, above, r) / b - log(rate)),
    centre=lambda r, rate, b: exp(lgamma(r + 1.0 / b) - lgamma(r)) / rate,
    sample=lambda key, r, rate, b: clamp(exp(draw_log_gamma(key, r) / b - log(rate)), TINY, HUGE),
)


def _fisher_density(x: Formula, n: Formula, m: Formula) -> Formula:
    constant = lgamma(0.5 * (n + m)) - lgamma(0.5 * n) - lgamma(0.5 * m) + 0.5 * n * log(n / m)
    return (0.5 * n - 1.0) * log(x) - 0.5 * (n + m) * log1p(n * x / m) + constant


def _fisher_draw(key: Formula, n: Formula, m: Formula) -> Formula:
    log_ratio = draw_log_gamma(key, 0.5 * n) - draw_log_gamma(stream_key(key, 1.0), 0.5 * m)
    return clamp(exp(log_ratio) * m / n, TINY, HUGE)


FISHER = Univariate(
    key="df.jags",
    parameters={"n": POSITIVE, "m": POSITIVE},
    support=from_zero,
    log_density=_fisher_density,
    log_tail=lambda x, upper, n, m: log_beta_tail(log(x) + log(n / m), float(upper), 0.5 * n, 0.5 * m),
    invert=lambda below, above, n, m: exp(logit_beta_quantile(below, above, 0.5 * n, 0.5 * m)) * m / n,
    centre=lambda n, m: 1.0,
    sample=_fisher_draw,
)

SHIFTED_FISHER = Univariate(
    key="df.bugs",
    parameters={**FISHER.parameters, "mu": ANY, "tau": POSITIVE},
    support=lambda n, m, mu, tau: (mu, INF),
    log_density=lambda x, n, m, mu, tau: 0.5 * log(tau) + _fisher_density(sqrt(tau) * (x - mu), n, m),
    log_tail=lambda x, upper, n, m, mu, tau: FISHER.log_tail(sqrt(tau) * (x - mu), upper, n, m),
    invert=lambda below, above, n, m, mu, tau: mu + FISHER.invert(below, above, n, m) / sqrt(tau),
    centre=lambda n, m, mu, tau: mu + 1.0 / sqrt(tau),
    sample=lambda key, n, m, mu, tau: mu + _fisher_draw(key, n, m) / sqrt(tau),
)

FAMILY = (GAMMA, CHI_SQUARED, EXPONENTIAL, GENERALISED_GAMMA, FISHER, SHIFTED_FISHER)
