"""Many statements of one form, which are compiled as a loop."""

import re

import numpy as np
import pytest
from bugs_graph.packing import pack_model, unpack_model
from bugs_lang import BugsError
from scipy import stats

N = 20
EACH = range(1, N + 1)
X, Y, U = np.random.default_rng(0).normal(size=(3, N)).round(3)


def lines(template, **changed):
    """A line for each node, from line 2 on. `at7="..."` replaces the seventh."""
    numbers = {i: {"i": i, "before": i - 1, "x": X[i - 1], "size": abs(X[i - 1])} for i in EACH}
    signs = {i: "-" if X[i - 1] < 0 else "+" for i in EACH}
    return "\n".join(
        ["", *(changed.get(f"at{i}", template).format(**numbers[i], sign=signs[i]) for i in EACH), ""]
    )


def named(stem, values):
    return {f"{stem}{i}": value for i, value in zip(EACH, values, strict=True)}


@pytest.mark.parametrize(
    ("template", "data", "effects"),
    [
        ("y[{i}] ~ dnorm(m[{i}], 4); m[{i}] <- u[{i}] + b * {x}; u[{i}] ~ dnorm(0, 1)", {"y": Y}, {"u": U}),
        (
            "y{i} ~ dnorm(m{i}, 4); m{i} <- u{i} {sign} {size} * b; u{i} ~ dnorm(0, 1)",
            named("y", Y),
            named("u", U),
        ),
        (
            "y{i} ~ dnorm(u{i} + b * x{i}, 4); u{i} ~ dnorm(0, 1)",
            named("y", Y) | named("x", X),
            named("u", U),
        ),
    ],
    ids=["indices", "names", "named data"],
)
def test_a_regression_that_is_written_out_is_one_relation_a_statement(compiled, template, data, effects):
    model = compiled("b ~ dflat()" + lines(template), data, [*effects])
    zeros = {name: 0 * value for name, value in effects.items()}
    change = model.log_density({"b": 0.7} | effects) - model.log_density({"b": 0} | zeros)
    likelihood = stats.norm.logpdf(Y, U + 0.7 * X, 0.5) - stats.norm.logpdf(Y, 0, 0.5)
    assert change == pytest.approx(likelihood.sum() - U @ U / 2)
    assert [len(factor) for factor in model.model.factors] == [1, N, N]
    assert list(model.monitored(effects).values()) == list(U)
    assert not model.model.notices
    assert not any("#" in name for name in model.model.store.variables)


def test_named_nodes_may_read_each_other_and_be_read_from_elsewhere(compiled):
    text = (
        "u0 ~ dflat()" + lines("u{i} ~ dnorm(u{before}, 1)") + "for (k in 1:2) { y[k] ~ dnorm(u20 - u3, 1) }"
    )
    model = compiled(text, {"y": [1, 1]}, ["u7"])
    change = model.log_density(named("u", U) | {"u0": 0}) - model.log_density(named("u", 0 * U) | {"u0": 0})
    assert change == pytest.approx(-(np.diff(U, prepend=0) ** 2).sum() / 2 - (1 - U[19] + U[2]) ** 2 + 1)
    assert len(model.model.factors) == 4
    assert model.start({"u7": 0.25})["u7"] == 0.25


def test_names_of_vectors_are_not_taken_for_single_numbers(compiled):
    model = compiled("b ~ dflat()" + lines("v{i} <- b * {x} * w"), {"w": [1, 2]}, ["v3"])
    assert model.monitored({"b": 2}) == {"v3[1]": 2 * X[2], "v3[2]": 4 * X[2]}


def test_a_zero_among_named_counts_is_still_read_as_the_zeros_trick(compiled):
    counts = np.arange(N) > 1
    model = compiled(
        "b ~ dflat()" + lines("y{i} ~ dpois(b * b - c{i})"), named("y", counts) | named("c", ~counts)
    )
    assert np.isfinite(model.log_density({"b": 0.5}))
    assert "y1 is all 0" in model.model.notices[0]


def test_each_i_is_read_by_its_own_parameters(compiled):
    text = "m[1] ~ dflat()" + lines("u{i} ~ dnorm(m[{i}], 1) I(0, )")
    model = compiled(text, {"m": np.where(np.arange(N), 0, np.nan)}, dialect="jags").model
    assert sum(len(factor) for factor in model.origin.factors if factor.censored) == 1


@pytest.mark.parametrize(
    ("template", "seventh", "message"),
    [
        ("y{i} ~ dnorm(b, {size})", "y7 ~ dnorm(b, -1)", "y7 .* is impossible"),
        (
            "y{i} ~ dnorm(b * w[{i}], 1)",
            "y7 ~ dnorm(b * w[70], 1)",
            "'w' must lie between 1 and 20, but it is 70$",
        ),
        ("y{i} ~ dunif(b - 9, b + 9)", "y7 ~ dunif(b + 8, b + 9)", "y7 .* is impossible"),
        (
            "m{i} <- m{before} + b; y{i} ~ dnorm(m{i}, 1)",
            "m7 <- m7 + b; y7 ~ dnorm(m7, 1)",
            "m7 is defined in terms",
        ),
    ],
)
def test_an_error_names_the_users_own_node_and_line(compiled, template, seventh, message):
    text = "b ~ dunif(0, 1); m0 <- 2 * b" + lines(template, at7=seventh)
    with pytest.raises(BugsError) as caught:
        compiled(text, named("y", Y) | {"w": X}).start()
    assert re.search(message, caught.value.message)
    assert caught.value.span.line == 8


def test_a_worker_knows_each_nodes_line(compiled):
    model = unpack_model(
        pack_model(compiled(lines("u{i} ~ dnorm({x}, 1)") + "y ~ dnorm(u7, 1)", {"y": 0}).model)
    )
    assert model.store.span_at(model.store.variables["u7"].base, model.factors[0].span).line == 8
