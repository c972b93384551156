"""Names, shapes, and the distributions that are functions or improper."""

import numpy as np
import pytest
from bugs_math.distributions import (
    DISTRIBUTION_NAMES,
    DISTRIBUTIONS,
    UNSUPPORTED,
    density_function,
    find_distribution,
)
from numpy.testing import assert_allclose, assert_array_equal


@pytest.mark.parametrize(
    ("name", "count", "dialect", "key"),
    [
        ("dbinom", 2, "bugs", "dbin"),
        ("ddirch", 1, None, "ddirich"),
        ("gen.gamma", 3, None, "dggamma"),
        ("dnorm", 5, None, "dnorm"),
        ("dhyper", 4, "jags", "dhyper.jags"),
        ("dhyper", 4, "bugs", "dhyper.bugs"),
        ("dhyper", 4, None, "dhyper.bugs"),
        ("df", 2, "bugs", "df.jags"),
        ("df", 4, "jags", "df.bugs"),
        ("df", 3, "jags", "df.jags"),
    ],
)
def test_find(name, count, dialect, key):
    assert find_distribution(name, count, dialect) is DISTRIBUTIONS[key]


def test_listed_names_are_found_and_others_are_not():
    assert all(find_distribution(name, 2, None) for name in DISTRIBUTION_NAMES)
    assert not any(
        find_distribution(name, 2, None) for name in [*UNSUPPORTED, "sum_to_zero", "dhyper.bugs", "norm"]
    )
    assert "reliability" in UNSUPPORTED["dgumbel"]


@pytest.mark.parametrize("name", ["pow", "phi", "prod", "probit", "dim", "d", "pmnorm", "qflat", "pdf.none"])
def test_other_names_are_not_density_functions(name):
    assert density_function(name, 2, None) is None


def test_a_function_name_tells_the_dialect():
    assert density_function("phyper", 5, None)[0].key == "dhyper.jags"
    assert density_function("cdf.hyper", 5, None)[0].key == "dhyper.bugs"


@pytest.mark.parametrize(
    ("key", "shapes", "message"),
    [
        ("dnorm", [()], r"dnorm\(mu, tau\)"),
        ("dnorm", [(3,), ()], "mu must be a single number, but it is a vector"),
        ("dcat", [(3, 2)], "p must be a vector, but it is a matrix"),
        ("dmnorm", [(3,), (2, 2)], "3 elements, but the matrix is 2 by 2"),
        ("dwish", [(3, 2), ()], "R must be square"),
        ("drw1", [(), (1,)], "at least 2"),
        ("dsum", [(3,), (2,)], "same size"),
        ("dsum", [], r"dsum\(a, \.\.\.\)"),
    ],
)
def test_shapes_that_do_not_fit(key, shapes, message):
    with pytest.raises(ValueError, match=message):
        DISTRIBUTIONS[key].shape(*shapes)


@pytest.mark.parametrize(
    ("key", "parameters", "expected"),
    [
        ("dinterval", ([-5, 2, 2.1, 9], [[2, 4, np.inf]]), [0, 0, 1, 2]),
        ("dinterval", ([1, 3], [[2]]), [0, 1]),
        ("dround", ([2.349, -2.36, 1250.1], [1, 1, -2]), [2.3, -2.4, 1300]),
        ("dsum", ([0.1, 4], [0.2, 5], 2), [2.3, 11]),
        ("dsum", ([[1, 2]], [[3, 5]]), [[4, 7]]),
        ("sum", ([[1, 2]], 4), [7]),
    ],
)
def test_observed_functions(evaluate, key, parameters, expected):
    distribution = DISTRIBUTIONS[key]
    assert_allclose(evaluate(distribution.function, *parameters), expected)
    for shift, holds in ((0, 1), (1, 0), (0.001, 0)):
        found = evaluate(lambda *a: distribution.constraints(*a)[0][0], np.add(expected, shift), *parameters)
        assert_array_equal(found, holds)
    if key != "sum":
        assert_allclose(evaluate(density_function(key, len(parameters), None)[1], *parameters), expected)


def test_cut_points_must_not_fall(evaluate):
    def in_order(t, cuts):
        return DISTRIBUTIONS["dinterval"].requirements(t, cuts)[0][0]

    assert_array_equal(evaluate(in_order, 0, [[1, 2, 3], [1, 1, 3], [1, 3, 2]]), [1, 1, 0])


def test_improper_distributions(evaluate):
    flat, loglik = DISTRIBUTIONS["dflat"], DISTRIBUTIONS["dloglik"]
    assert flat.log_density(3.0) == flat.log_mass(2.0, None) == flat.typical() == 0
    assert evaluate(loglik.log_density, 7, -2.5) == -2.5
    assert flat.draw is flat.draw_between is loglik.draw is None


def test_only_binomial_and_poisson_counts_may_be_fractions():
    assert {key for key, d in DISTRIBUTIONS.items() if d.discrete and not d.whole_values} == {"dbin", "dpois"}
