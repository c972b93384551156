"""Every scalar distribution against SciPy."""

import numpy as np
import pytest
from bugs_math.distributions import DISTRIBUTIONS, density_function
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

INF = np.inf
KEYS = np.arange(20_000.0)
LEVELS = np.array([1e-4, 0.013, 0.21, 0.47, 0.5001, 0.83, 0.991, 0.9999])
WEIGHTS = np.array([[0.6, 0.0, 1.5, 0.3, 0.9]])

# The key, the parameters, SciPy's equivalent, and parameters that are not valid.
CASES = [
    ("dnorm", (1.5, 0.25), stats.norm(1.5, 2), (1.5, 0)),
    ("dlnorm", (0.4, 4), stats.lognorm(0.5, scale=np.exp(0.4)), (0.4, -4)),
    ("dt", (1.5, 0.25, 3.5), stats.t(3.5, 1.5, 2), (1.5, 0.25, 0)),
    ("dt", (-2, 4, 0.7), stats.t(0.7, -2, 0.5), (-2, -4, 0.7)),
    ("dnt", (1.5, 4, 4.5), stats.nct(4.5, 3, scale=0.5), (1.5, 4, -1)),
    ("dnt", (-2, 0.25, 0.8), stats.nct(0.8, -1, scale=2), (-2, 0, 0.8)),
    ("dlogis", (1.5, 0.25), stats.logistic(1.5, 4), (1.5, -1)),
    ("ddexp", (1.5, 0.25), stats.laplace(1.5, 4), (1.5, -1)),
    ("dexp", (2.5,), stats.expon(scale=0.4), (0,)),
    ("dgamma", (3.5, 2.5), stats.gamma(3.5, scale=0.4), (0, 2.5)),
    ("dgamma", (0.05, 0.01), stats.gamma(0.05, scale=100), (0.05, 0)),
    ("dgamma", (4e4, 20), stats.gamma(4e4, scale=0.05), (-3, 20)),
    ("dchisqr", (4.5,), stats.chi2(4.5), (-2,)),
    ("dnchisqr", (3.5, 6.5), stats.ncx2(3.5, 6.5), (3.5, -1)),
    ("dnchisqr", (0.7, 0), stats.chi2(0.7), (0, 2)),
    ("dggamma", (2.5, 0.5, 1.7), stats.gengamma(2.5, 1.7, scale=2), (2.5, 0.5, 0)),
    ("dweib", (2.5, 0.3), stats.weibull_min(2.5, scale=0.3**-0.4), (2.5, -0.3)),
    ("dweib3", (2.5, 0.3, -4), stats.weibull_min(2.5, -4, 0.3**-0.4), (0, 0.3, -4)),
    ("df.jags", (3.5, 7.5), stats.f(3.5, 7.5), (3.5, 0)),
    ("df.bugs", (3.5, 7.5, -2, 0.25), stats.f(3.5, 7.5, -2, 2), (3.5, 7.5, -2, 0)),
    ("dpar", (2.5, 0.3), stats.pareto(2.5, scale=0.3), (2.5, 0)),
    *(("dgev", (1.5, 2, e), stats.genextreme(-e, 1.5, 2), (1.5, 0, e)) for e in (-0.4, 0, 0.3)),
    *(("dgpar", (1.5, 2, e), stats.genpareto(e, 1.5, 2), (1.5, -2, e)) for e in (-0.4, 0, 0.3)),
    ("dbeta", (2.5, 6.5), stats.beta(2.5, 6.5), (2.5, 0)),
    ("dbeta", (0.1, 0.7), stats.beta(0.1, 0.7), (-1, 0.7)),
    ("dbeta", (3e4, 400), stats.beta(3e4, 400), (0, 400)),
    ("dunif", (-2, 5), stats.uniform(-2, 7), (5, 5)),
    *(("dtriang", (-2, b, 6), stats.triang((b + 2) / 8, -2, 8), (-2, 7, 6)) for b in (-2, 0.5, 6)),
    ("dbern", (0.3,), stats.bernoulli(0.3), (1.1,)),
    ("dbin", (0.3, 12), stats.binom(12, 0.3), (-0.1, 12)),
    ("dbin", (0.8, 5000), stats.binom(5000, 0.8), (0.8, -1)),
    ("dbin", (0.4, 70), stats.binom(70, 0.4), (1.4, 70)),
    *(("dpois", (mean,), stats.poisson(mean), (-mean,)) for mean in (2.5, 26.5, 3000.5)),
    ("dnegbin", (0.3, 2.5), stats.nbinom(2.5, 0.3), (0, 2.5)),
    ("dgeom0", (0.3,), stats.geom(0.3, -1), (0,)),
    ("dgeom1", (0.3,), stats.geom(0.3), (1.3,)),
    ("dzipf", (2.5,), stats.zipf(2.5), (1,)),
    ("dhyper.jags", (12, 9, 14, 2.5), stats.nchypergeom_fisher(21, 12, 14, 2.5), (12, 9, 22, 2.5)),
    ("dhyper.bugs", (120, 70, 300, 0.4), stats.nchypergeom_fisher(300, 120, 70, 0.4), (120, 70, 100, 0.4)),
    ("dcat", (WEIGHTS,), stats.rv_discrete(values=(range(1, 6), WEIGHTS[0] / 3.3)), (WEIGHTS - 0.1,)),
]


class Case:
    def __init__(self, evaluate, key, parameters, reference, invalid):
        self.distribution, self.parameters = DISTRIBUTIONS[key], parameters
        self.evaluate, self.reference, self.invalid = evaluate, reference, invalid
        self.points = reference.ppf(LEVELS)
        self.log_density = reference.logpmf if self.distribution.discrete else reference.logpdf

    def __call__(self, field, *arguments):
        return self.evaluate(getattr(self.distribution, field), *arguments, *self.parameters)

    def function(self, prefix):
        name, _, dialect = self.distribution.key.partition(".")
        return density_function(prefix + name[1:], len(self.parameters) + 1, dialect or None)[1]

    def before(self, lower):
        """The point whose cdf is P(X < lower)."""
        return np.ceil(lower) - 1 if self.distribution.discrete else lower

    def assert_follows(self, draws, lower=-INF, upper=INF):
        """A Kolmogorov test on a grid, at the level 1e-4 or less, which also holds for counts."""
        assert ((lower <= draws) & (draws <= upper)).all()
        grid = np.quantile(draws, np.linspace(0.01, 0.99, 40), method="lower")
        start, end = self.reference.cdf([self.before(lower), upper])
        expected = (self.reference.cdf(grid) - start) / (end - start)
        assert_allclose((draws[:, None] <= grid).mean(axis=0), expected, atol=2.25 / np.sqrt(len(draws)))
        if self.distribution.discrete:
            assert np.isfinite(self.log_density(np.unique(draws))).all()


@pytest.fixture(params=CASES, ids=[case[0] for case in CASES])
def case(request, evaluate):
    return Case(evaluate, *request.param)


def test_every_distribution_with_a_cdf_has_a_case():
    assert {case[0] for case in CASES} == {key for key, d in DISTRIBUTIONS.items() if d.log_cdf}


def test_density(case):
    found, expected = np.broadcast_arrays(case("log_density", case.points), case.log_density(case.points))
    assert_allclose(found, expected, rtol=1e-9, atol=1e-9)


def test_tails(case):
    low, high = case.reference.support()
    x = np.concatenate([case.points, case.points + 0.4, [low - 1, low, high, high + 1, -INF, INF]])
    at = np.floor(x) if case.distribution.discrete else x
    assert_allclose(np.exp(case("log_cdf", x)), case.reference.cdf(at), rtol=1e-8, atol=1e-14)
    assert_allclose(np.exp(case("log_survival", x)), case.reference.sf(at), rtol=1e-8, atol=1e-14)


def test_quantile(case):
    assert_allclose(case("quantile", LEVELS), case.points, rtol=1e-7)
    assert np.isnan(case("quantile", [-0.1, 1.1, np.nan])).all()
    assert_allclose(case("quantile", [0, 1]), case.reference.support())
    if case.distribution.discrete:
        assert_array_equal(case("quantile", case.reference.cdf(case.points[:6])), case.points[:6])


def test_support_and_typical_value(case):
    bounds = [
        case.evaluate(lambda *p, k=k: case.distribution.support(*p)[k], *case.parameters) for k in (0, 1)
    ]
    assert_allclose(np.ravel(bounds), case.reference.support())
    assert case.points[1] <= case("typical") <= case.points[-2]
    assert np.isfinite(case.log_density(case("typical")))


def test_draws(case):
    case.assert_follows(case("draw", KEYS))


@pytest.mark.parametrize("ends", [(2, None), (None, 3), (1, 5), (0, 1), (6, 7), (6, INF), (-INF, 1)], ids=str)
def test_truncation(case, ends):
    lower, upper = (case.points[end] if isinstance(end, int) else end for end in ends)
    low, high = -INF if lower is None else lower, INF if upper is None else upper
    mass = case.reference.cdf(high) - case.reference.cdf(case.before(low))
    assert_allclose(np.exp(case("log_mass", lower, upper)), mass, rtol=1e-7)
    count = 500 if case.distribution.key in ("dnt", "dnchisqr", "dhyper.bugs") else 4000  # these are slow
    case.assert_follows(case("draw_between", KEYS[:count], lower, upper), low, high)


def test_an_empty_interval_has_no_mass_and_no_draw(case):
    lower, upper = (1.2, 1.8) if case.distribution.discrete else case.points[[5, 2]]
    assert case("log_mass", lower, upper) == -INF
    assert np.isnan(case("draw_between", 7, lower, upper))
    assert case("log_mass", None, None) == 0


def test_density_functions_hold_outside_the_support(case):
    low, high = case.reference.support()
    x = np.append(case.points, [x for x in (low - 1, high + 1) if np.isfinite(x)])
    expected = case.log_density(x)
    for prefix, values in (("logdensity.", expected), ("pdf.", np.exp(expected)), ("dev.", -2 * expected)):
        assert_allclose(
            case.evaluate(case.function(prefix), x, *case.parameters), values, rtol=1e-8, atol=1e-9
        )
    assert_array_equal(
        case.evaluate(case.function("d"), [-INF, INF, np.nan], *case.parameters), [0, 0, np.nan]
    )
    assert_allclose(case.evaluate(case.function("p"), x, *case.parameters), case.reference.cdf(x), rtol=1e-8)


def test_invalid_parameters_fail_a_requirement_and_give_nan(case):
    def verdicts(parameters):
        requirements = case.distribution.requirements
        count = len(requirements(*[0.0] * len(parameters)))
        return [case.evaluate(lambda *p, k=k: requirements(*p)[k][0], *parameters) == 1 for k in range(count)]

    assert all(verdicts(case.parameters))
    x = case.points[3]
    for invalid in (case.invalid, [np.nan * np.asarray(p) for p in case.parameters]):
        assert not all(verdicts(invalid))
        for writer in (case.distribution.draw, *map(case.function, ("d", "p", "q"))):
            assert np.isnan(case.evaluate(writer, 0.5, *invalid))
        assert np.isnan(case.evaluate(case.distribution.draw_between, 7, x, None, *invalid))
