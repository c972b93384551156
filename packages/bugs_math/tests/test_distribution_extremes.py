"""Far tails, degenerate parameters and huge or tiny ones."""

import itertools

import numpy as np
import pytest
from bugs_math.distributions import DISTRIBUTIONS, density_function, gammap
from bugs_math.operation import OPERATIONS
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

INF, TINY = np.inf, np.finfo(float).tiny
KEYS = np.arange(40_000.0)

FAR = [
    ("dnorm", (2, 4), stats.norm(2, 0.5), 40, 40.02),
    ("dnorm", (2, 4), stats.norm(2, 0.5), 40, 40.002),
    ("dnorm", (2, 4), stats.norm(2, 0.5), -3000.001, -3000),
    ("dnorm", (2, 4), stats.norm(2, 0.5), 1.9, 2.8),
    ("dlnorm", (2, 4), stats.lognorm(0.5, scale=np.exp(2)), 1e-12, 1.05e-12),
    ("dt", (2, 4, 300), stats.t(300, 2, 0.5), 900, 930),
    ("dgamma", (3.5, 2), stats.gamma(3.5, scale=0.5), 900, 903),
    ("dgamma", (500, 2), stats.gamma(500, scale=0.5), 0.98, 1),
    ("dgamma", (0.001, 0.001), stats.gamma(0.001, scale=1000), 0.01, 5000),
    ("dgamma", (0.3, 2), stats.gamma(0.3, scale=0.5), 1e-203, 1e-200),
    ("dgamma", (40, 2), stats.gamma(40, scale=0.5), 18, 21),
    ("dbeta", (2.5, 3000), stats.beta(2.5, 3000), 0.6, 0.601),
    ("dbeta", (3000, 2.5), stats.beta(3000, 2.5), 0.2, 0.2005),
    ("dbeta", (0.01, 0.02), stats.beta(0.01, 0.02), 1e-4, 0.999),
    ("dbeta", (60, 20), stats.beta(60, 20), 0.72, 0.77),
    ("dexp", (2.5,), stats.expon(scale=0.4), 900, 902),
    ("dweib", (2.5, 0.3), stats.weibull_min(2.5, scale=0.3**-0.4), 60, 60.01),
    ("dweib", (40, 0.3), stats.weibull_min(40, scale=0.3**-0.025), 1e-10, 1.1e-10),
    ("dlogis", (2, 4), stats.logistic(2, 0.25), 900, 901),
    ("ddexp", (2, 4), stats.laplace(2, 0.25), -101, -100),
    ("dnchisqr", (3.5, 6.5), stats.ncx2(3.5, 6.5), 900, 905),
    ("dgev", (2, 4, 0), stats.gumbel_r(2, 4), 4000, 4010),
]


def _far_log_density(key, parameters, reference, x):
    if key == "dweib":  # SciPy takes the log of a density that has underflowed
        v, rate = parameters
        return np.log(v * rate) + (v - 1) * np.log(x) - rate * x**v
    return reference.logpdf(x)


@pytest.mark.parametrize(("key", "parameters", "reference", "lower", "upper"), FAR, ids=[c[0] for c in FAR])
def test_truncation_agrees_with_quadrature(evaluate, key, parameters, reference, lower, upper):
    distribution = DISTRIBUTIONS[key]
    if key == "dbeta":
        grid = special.expit(np.linspace(*special.logit([lower, upper]), 20_001))
    else:
        grid = np.geomspace(lower, upper, 20_001)
    log_density = _far_log_density(key, parameters, reference, grid)
    area = integrate.cumulative_trapezoid(np.exp(log_density - log_density.max()), grid, initial=0)
    mass = evaluate(distribution.log_mass, lower, upper, *parameters)
    assert_allclose(mass, log_density.max() + np.log(area[-1]), rtol=0, atol=1e-5)
    draws = evaluate(
        distribution.draw_between, KEYS[: 500 if key == "dnchisqr" else None], lower, upper, *parameters
    )
    assert ((lower <= draws) & (draws <= upper)).all()
    assert stats.kstest(np.interp(draws, grid, area / area[-1]), "uniform").pvalue > 1e-4


@pytest.mark.parametrize(
    ("key", "parameters", "reference", "lower", "upper"),
    [
        ("dpois", (2.5,), stats.poisson(2.5), 400, 420),
        ("dpois", (1e-12,), stats.poisson(1e-12), 1, 9),
        ("dpois", (5000,), stats.poisson(5000), 990, 1000),
        ("dbin", (0.3, 9000), stats.binom(9000, 0.3), 6000, 6010),
        ("dnegbin", (0.3, 2.5), stats.nbinom(2.5, 0.3), 5000, 5010),
        ("dzipf", (1.2,), stats.zipf(1.2), 10**6, 10**6 + 9),
        ("dhyper.jags", (900, 800, 700, 1), stats.hypergeom(1700, 900, 700), 680, 700),
    ],
)
def test_counts_far_in_a_tail(evaluate, key, parameters, reference, lower, upper):
    distribution, values = DISTRIBUTIONS[key], np.arange(lower, upper + 1)
    log_pmf = reference.logpmf(values)
    assert_allclose(evaluate(distribution.log_mass, lower, upper, *parameters), special.logsumexp(log_pmf))
    draws = evaluate(distribution.draw_between, KEYS[:2000], lower - 0.5, upper + 0.5, *parameters)
    assert_allclose((draws[:, None] == values).mean(axis=0), special.softmax(log_pmf), atol=0.04)


def test_noncentral_t_without_a_shift_is_t_in_the_far_tails(evaluate):
    x, distribution = np.array([-1e20, -300, 0, 50, 1e20]), DISTRIBUTIONS["dnt"]
    assert_allclose(evaluate(distribution.log_density, x, 0, 4, 6.5), stats.t.logpdf(x, 6.5, scale=0.5))
    assert_allclose(evaluate(distribution.log_cdf, x, 0, 4, 6.5), stats.t.logcdf(2 * x, 6.5), atol=1e-13)


@pytest.mark.parametrize(
    ("key", "parameters", "value"),
    [
        ("dbern", (0,), 0),
        ("dbern", (1,), 1),
        ("dbin", (0, 7), 0),
        ("dbin", (1, 7), 7),
        ("dbin", (0.3, 0), 0),
        ("dpois", (0,), 0),
        ("dnegbin", (1, 2.5), 0),
        ("dnegbin", (0.3, 0), 0),
        ("dgeom1", (1,), 1),
        ("dhyper.jags", (4, 5, 9, 2.5), 4),
    ],
)
def test_point_masses(evaluate, key, parameters, value):
    distribution, around = DISTRIBUTIONS[key], value + np.array([-1, 0, 1])
    density = density_function(distribution.name, len(parameters) + 1)[1]
    assert_allclose(evaluate(density, around, *parameters), [0, 1, 0])
    assert_allclose(evaluate(distribution.log_cdf, around, *parameters), [-INF, 0, 0])
    assert evaluate(distribution.typical, *parameters) == value
    assert evaluate(distribution.quantile, 0.3, *parameters) == value
    assert (evaluate(distribution.draw, KEYS[:50], *parameters) == value).all()
    assert (evaluate(distribution.draw_between, KEYS[:50], 0, 9, *parameters) == value).all()
    assert np.isnan(evaluate(distribution.draw_between, 3, value + 1, None, *parameters))


@pytest.mark.parametrize(
    ("key", "parameters"),
    [
        ("dgamma", (1e-3, 1e-3)),
        ("dgamma", (1e-300, 1e300)),
        ("dbeta", (1e-3, 1e-3)),
        ("dbeta", (1e20, 2)),
        ("dlnorm", (0, 1e-8)),
        ("dt", (0, 2, 1e-3)),
        ("dweib", (1e-4, 1e-3)),
        ("dggamma", (1e-3, 2, 0.01)),
        ("df.jags", (1e-3, 1e-3)),
        ("dpar", (1e-4, 2)),
    ],
)
def test_vague_priors_give_values_strictly_inside_the_support(evaluate, key, parameters):
    distribution = DISTRIBUTIONS[key]
    low, high = distribution.support(*parameters)
    draws = evaluate(distribution.draw, KEYS[:2000], *parameters)
    values = np.append(draws, evaluate(distribution.typical, *parameters))
    assert ((low < values) & (values < high)).all()


@pytest.mark.parametrize(("key", "upper"), [("dgamma", INF), ("dbeta", 1), ("dnorm", INF)])
def test_truncated_draws_succeed_over_a_wide_range(evaluate, key, upper):
    sizes = [1e-8, 1e-3, 0.7, 30, 1e6, 1e12]
    ends = [0, 1e-200, 1e-9, 0.3, 0.3 + 1e-13, 1 - 1e-12, 1, 1e9, INF]
    intervals = itertools.combinations([end for end in ends if end <= upper], 2)
    low, high, a, b = np.array([(*i, a, b) for i in intervals for a in sizes for b in sizes] * 5).T
    draws = evaluate(DISTRIBUTIONS[key].draw_between, KEYS[: len(a)], low, high, a, b)
    assert ((low <= draws) & (draws <= high) & np.isfinite(draws)).all()


@pytest.mark.parametrize(
    ("key", "parameters", "mean", "variance"),
    [
        ("dpois", (1e13,), 1e13, 1e13),
        ("dbin", (0.25, 1e13), 2.5e12, 1.875e12),
        ("dbin", (1e-11, 1e13), 100, 100),
    ],
)
def test_huge_counts(evaluate, key, parameters, mean, variance):
    z = (evaluate(DISTRIBUTIONS[key].draw, KEYS, *parameters) - mean) / np.sqrt(variance)
    assert_allclose([z.mean(), z.std()], [0, 1], atol=0.02)


def test_incomplete_gamma_and_beta_over_a_wide_range(evaluate):
    sizes = [1e-3, 0.4, 2.5, 70, 1e4, 1e6]
    a, b, u = np.array(list(itertools.product(sizes, sizes, [1e-30, 1e-5, 0.3, 0.6, 1 - 1e-5]))).T
    x = np.maximum(special.gammaincinv(a, u), TINY)
    assert_allclose(evaluate(gammap, a, x), special.gammainc(a, x), rtol=1e-7)
    x = np.clip(special.betaincinv(a, b, u), 1e-290, 1 - 1e-15)
    beta = DISTRIBUTIONS["dbeta"]
    assert_allclose(np.exp(evaluate(beta.log_cdf, x, a, b)), special.betainc(a, b, x), rtol=1e-7, atol=1e-200)
    assert_allclose(np.exp(evaluate(beta.log_survival, x, a, b)), special.betaincc(a, b, x), 1e-7, 1e-9)
    assert_array_equal(evaluate(gammap, 2.5, [-1, 0, INF]), [0, 0, 1])


@pytest.mark.parametrize(("name", "shapes"), [("log_gamma_tail", (2.5,)), ("log_beta_tail", (2.5, 0.7))])
@pytest.mark.parametrize("upper", [0, 1])
def test_slopes_of_the_tails(evaluate, name, shapes, upper):
    operation, t = OPERATIONS[name], np.array([-3, 0.2, 2.5])
    tail, ahead, behind = (operation.evaluate(t + step, upper, *shapes) for step in (0, 1e-5, -1e-5))
    slope = evaluate(lambda *values: operation.partials(*values)[0], tail, t, upper, *shapes)
    assert_allclose(slope, (ahead - behind) / 2e-5, rtol=1e-6)


def test_the_clamp_kernel_agrees_with_its_fold():
    arguments = np.array(list(itertools.product([-INF, -2, 3, INF, np.nan], repeat=3))).T
    assert_array_equal(OPERATIONS["clamp"].run_kernel(*arguments), OPERATIONS["clamp"].evaluate(*arguments))
