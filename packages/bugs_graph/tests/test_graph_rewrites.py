"""Inputs at the edge of each rewrite's condition."""

import math
from fractions import Fraction

import numpy as np
import pytest
from bugs_graph.representation.expr import reads

CHOICE = "k ~ dcat(p[]);  "
WEIGHTS = {"p": np.ones(5)}


@pytest.mark.parametrize(
    ("formula", "k", "expected"),
    [
        ("trunc(pow(0.5, -k))", 3, 8),
        ("k * 0.1 + -0.5 > 0", 5, 0),
        ("step(0.5 + k * -0.1)", 5, 1),
        ("trunc(log(pow(10, k)) / log(10))", 2, math.trunc(math.log(100) / math.log(10))),
        ("trunc(log(pow(10, k)) / log(10))", 1, 1),
        ("exp(log(k - 3))", 2, np.nan),
        ("ilogit(logit(k))", 2, np.nan),
        ("ifelse(k > 3, log(k - 3), 7)", 2, 7),
        ("ifelse(log(k - 3), 7, 7)", 2, np.nan),
        ("(k - 2) * log(k - 2)", 2, 0),
    ],
)
def test_a_formula_keeps_its_literal_value(compiled, formula, k, expected):
    model = compiled(f"{CHOICE} x <- {formula};  y ~ dnorm(k, 1)", WEIGHTS | {"y": 0}, ["x"], "jags")
    np.testing.assert_equal(model.monitored({"k": k})["x"], expected)


@pytest.mark.parametrize("size", [1, 2])
def test_an_index_out_of_range_is_impossible_even_among_equal_choices(compiled, size):
    text = f"{CHOICE} a ~ dnorm(0, 1);  for (j in 1:{size}) {{ m[j] <- 2 * a }}  y ~ dnorm(m[k], 1)"
    model = compiled(text, WEIGHTS | {"y": 0})
    assert np.isfinite(model.log_density({"k": 1, "a": 1}))
    assert not model.log_density({"k": 3, "a": 1}) > -np.inf


def test_a_uniform_without_width_is_impossible(compiled):
    model = compiled("n ~ dpois(2);  y ~ dunif(0, n)", {"y": 0})
    assert not model.log_density({"n": 0}) > -np.inf


def test_a_merged_mean_far_from_zero_keeps_its_digits(compiled):
    y = 1.7e9 + np.random.default_rng(0).normal(0.3, 1e-3, 100_000)
    text = f"m ~ dflat();  for (i in 1:{len(y)}) {{ y[i] ~ dnorm(m, 1.0E6) }}"
    model, mean = compiled(text, {"y": y}), float(sum(map(Fraction, y)) / len(y))
    step = 2.0**-18  # about a standard error
    below, above = (model.log_density({"m": mean + sign * step}) for sign in (-1, 1))
    assert above == pytest.approx(below, abs=1e-6)


def test_a_share_near_one_keeps_its_logarithm(compiled):
    model = compiled("mu ~ dflat();  y ~ dnegbin(1.0E18 / (1.0E18 + mu), 1.0E18)", {"y": 3})
    assert model.log_density({"mu": 4}) - model.log_density({"mu": 2}) == pytest.approx(3 * math.log(2) - 2)


LINE = "a ~ dflat();  y ~ dnorm(a, 1);  x <- interp.lin(a, g[], h[])"


@pytest.mark.parametrize("points", [2, 3, 8, 1001])
@pytest.mark.parametrize("dialect", ["bugs", "jags"])
def test_bisection_finds_every_piece_of_a_line(compiled, points, dialect):
    random = np.random.default_rng(points)
    grid, heights = np.sort(random.normal(size=points)), random.normal(size=points)
    model = compiled(LINE, {"y": 0, "g": grid, "h": heights}, ["x"], dialect)
    assert not any(definition.operation for definition in model.model.definitions)
    for a in (*grid[:8], *random.uniform(grid[0], grid[-1], 20), grid[-1], 9, np.inf, np.nan):
        np.testing.assert_allclose(model.monitored({"a": a})["x"], np.interp(a, grid, heights))
    slope = (heights[1] - heights[0]) / (grid[1] - grid[0]) * (dialect == "bugs")
    assert model.monitored({"a": grid[0] - 2})["x"] == pytest.approx(heights[0] - 2 * slope)


@pytest.mark.parametrize(
    ("grid", "a", "expected"),
    [([0, 1, 1, 2], 1, 5), ([0, 1, 1, 2], 0.5, 1), ([0, 0, 1, 2], -1, 0), ([0, 2, 1, 3], 0.5, np.nan)],
)
def test_a_repeated_point_is_a_step_and_a_falling_grid_is_undefined(compiled, grid, a, expected):
    model = compiled(LINE, {"y": 0, "g": grid, "h": [0, 2, 5, 6]}, ["x"], "jags")
    np.testing.assert_equal(model.monitored({"a": a})["x"], expected)


def test_a_line_at_fixed_places_reads_only_two_of_its_unknown_heights(compiled):
    text = """for (k in 1:5) { h[k] ~ dflat() }
        for (i in 1:2) { y[i] ~ dnorm(interp.lin(x[i], g[], h[]), 1) }"""
    model = compiled(text, {"g": np.arange(5), "x": [0.25, 3.5], "y": [0, 0]}, dialect="jags")
    change = model.log_density({"h": [4, 8, 9, 1, 3]}) - model.log_density({"h": np.zeros(5)})
    assert change == pytest.approx(-(5**2 + 2**2) / 2)
    assert len(reads([model.model.factors[-1].density])) == 2


def test_a_prior_replicate_passes_through_a_table(compiled):
    text = "a ~ dunif(0, 1);  y ~ dnorm(interp.lin(a, g[], h[]), 1.0E12);  x <- replicate.prior(y)"
    model = compiled(text, {"y": 0, "g": [0, 1, 2], "h": [0, 10, 50]}, ["x"], "bugs")
    draws = [model.monitored({"a": 2}, key)["x"] for key in range(1, 30)]
    assert 0 < min(draws) < 5 < max(draws) < 10
