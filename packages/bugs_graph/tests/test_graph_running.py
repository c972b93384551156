"""Running sums and products, and recursions that are solved or written out."""

import numpy as np
import pytest
from bugs_graph.passes.linear_recursions import MOST_TERMS
from bugs_graph.representation.expr import walk
from bugs_lang import BugsError
from scipy import special, stats

N = 12
X, W = np.random.default_rng(0).uniform(0.5, 1.5, (2, N))
TABLE = "for (k in 1:N) {{ x[k] ~ dexp(1) }}  for (r in 1:N) {{ for (k in 1:N) {{ s[r, k] <- {} }} }}"


def work(model):
    """The operations and inputs of all the definitions' rows."""
    return sum(
        len(d) * (d.inputs.shape[1] if d.operation else len(walk([d.value]))) for d in model.definitions
    )


@pytest.mark.parametrize(
    ("formula", "cell"),
    [
        ("prod(x[r:(k - 1)])", lambda r, k: X[r - 1 : k - 1].prod()),
        ("sum(x[k:N])", lambda r, k: X[k - 1 :].sum()),
        ("mean(r * exp(x[1:k]))", lambda r, k: r * np.exp(X[:k]).mean()),
        ("inprod(x[r:k], w[r:k])", lambda r, k: X[r - 1 : k] @ W[r - 1 : k]),
        ("max(x[1:k] - mean(x[]))", lambda r, k: X[:k].max() - X.mean()),
        ("min(w[k:N])", lambda r, k: W[k - 1 :].min()),
        # In these, rows that begin together have different elements.
        ("sum(k * x[1:k])", lambda r, k: k * X[:k].sum()),
        ("inprod(x[1:k], w[(N - k + 1):N])", lambda r, k: X[:k] @ W[N - k :]),
        ("sum(x[1:k] * w[r:r])", lambda r, k: X[:k].sum() * W[r - 1]),
        ("sum(x[1:k] - mean(x[1:k]) + 1)", lambda r, k: k),
        ("sum(A[1:k, ])", lambda r, k: 2 * W[:k].sum()),
        ("sum(A[1:k, 1:2])", lambda r, k: 2 * W[:k].sum()),
    ],
)
@pytest.mark.parametrize("observed", [0, 3])
def test_a_reduction_over_ragged_ranges_has_its_literal_value(compiled, formula, cell, observed):
    data = {"N": N, "w": W, "A": np.c_[W, W], "x": np.where(np.arange(N) < observed, X, np.nan)}
    text = TABLE.format(formula) + "  y ~ dnorm(sum(x[]), 1)"
    values = compiled(text, data | {"y": 0}, ["s"], "jags").monitored({"x": X})
    for r, k in np.ndindex(N, N):
        assert values[f"s[{r + 1},{k + 1}]"] == pytest.approx(cell(r + 1, k + 1))


def test_a_table_of_running_products_costs_a_few_operations_a_cell(compiled):
    model = compiled(TABLE.format("prod(x[r:k])"), {"N": 60}, ["s"], "jags").model
    assert work(model) < 4 * 60 * 60
    assert len(model.definitions) < 5


def test_a_running_sum_of_data_can_limit_a_loop(compiled):
    text = "for (k in 1:N) { end[k] <- sum(n[1:k]) }  for (i in 1:end[N - 1]) { x[i] ~ dnorm(0, 1) }"
    assert compiled(text, {"N": N, "n": np.full(N, 2)}).model.store.variables["x"].shape == (2 * N - 2,)


def test_a_running_sum_of_a_whole_simplex_is_exactly_1(compiled):
    text = "p[1:N] ~ ddirich(w[]);  y ~ dcat(p[]);  for (k in 1:N) { s[k] <- sum(p[1:k]) }"
    model = compiled(text, {"N": N, "w": W, "y": 1}, ["s"])
    assert model.monitored({"p": np.full(N, (1 + 1e-14) / N)})[f"s[{N}]"] == 1


def test_a_range_past_the_end_is_reported_in_the_users_words(compiled):
    with pytest.raises(BugsError, match=r"1:\(k \+ 1\) includes 13, when r = 1 and k = 12"):
        compiled(TABLE.format("sum(x[1:(k + 1)])"), {"N": N}, dialect="jags")


@pytest.mark.parametrize(("prior", "high"), [("dunif(0, 1)", 1), ("dunif(0, 2)", np.inf)])
def test_a_running_product_is_impossible_only_where_it_leaves_its_range(compiled, prior, high):
    text = f"for (k in 1:N) {{ x[k] ~ {prior};  y[k] ~ dbern(prod(x[1:k])) }}"
    model = compiled(text, {"N": N, "y": np.ones(N)}, dialect="jags")
    product = next(d for d in model.model.definitions if len(d) > 1)
    assert model.model.ranges(product.value)[:2] == (0, high)
    assert not model.log_density({"x": np.full(N, 1.1)}) > -np.inf


WALK = """a ~ dnorm(0, 1);  x[1] <- a;  x[2] <- e[2]
    for (t in 3:T) {{ x[t] <- {} }}
    for (t in 1:T) {{ e[t] ~ dnorm(0, 1);  y[t] ~ dnorm(x[t], 4) }}"""


@pytest.mark.parametrize(
    ("formula", "step", "length", "solved"),
    [
        ("x[t - 1] + a * e[t]", lambda x, e, t: x[-1] + 0.7 * e, 41, True),
        ("2 * x[t - 1] - x[t - 2] + e[t]", lambda x, e, t: 2 * x[-1] - x[-2] + e, 20, True),
        ("(1 / t) * (x[t - 2] - e[t]) + t", lambda x, e, t: (x[-2] - e) / t + t, 30, True),
        ("a * x[t - 1] + e[t]", lambda x, e, t: 0.7 * x[-1] + e, 8, True),
        ("a * x[t - 1] + e[t]", lambda x, e, t: 0.7 * x[-1] + e, 20, False),
        ("x[t - 1] + exp(e[t])", lambda x, e, t: x[-1] + np.exp(e), 20, False),
        ("3 * x[t - 1] + e[t]", lambda x, e, t: 3 * x[-1] + e, 20, False),
        ("x[t - 1] + e[t]", lambda x, e, t: x[-1] + e, MOST_TERMS + 2, False),
    ],
)
def test_a_recursion_is_written_out_only_if_short_or_linear(compiled, formula, step, length, solved):
    y, e = np.random.default_rng(1).normal(size=(2, length))
    model = compiled(WALK.format(formula), {"T": length, "y": y}, ["a"])

    def literal(e):
        x = [0.7, e[1]]
        for t in range(3, length + 1):
            x.append(step(x, e[t - 1], t))
        return stats.norm.logpdf(y, x, 0.5).sum() + stats.norm.logpdf(e[1:]).sum()

    change = model.log_density({"a": 0.7, "e": e}) - model.log_density({"a": 0.7, "e": 0 * e})
    assert change == pytest.approx(literal(e) - literal(0 * e))
    assert (not model.model.definitions) == solved


def test_a_solved_walk_does_not_read_the_future(compiled):
    y = np.where(np.arange(30) < 20, 0.0, np.nan)
    model = compiled(WALK.format("x[t - 1] + e[t]"), {"T": 30, "y": y}).model
    sampled = [model.store.label(a) for f in model.factors if f.latent for a in f.members.ravel()]
    assert sorted(sampled) == sorted(["a", *(f"e[{t}]" for t in range(2, 21))])


@pytest.mark.parametrize("categories", [20, 100, 200])
def test_a_total_that_many_rows_share_is_computed_once(compiled, categories):
    text = """for (i in 1:4) { y[i] ~ dcat(p[i, ])
            for (k in 1:K) { e[i, k] <- exp(a[k] + b[k] * i);  p[i, k] <- e[i, k] / sum(e[i, ]) } }
        for (k in 1:K) { a[k] ~ dflat();  b[k] ~ dflat() }"""
    y, (a, b) = np.array([3, 1, 19, 3]), np.random.default_rng(2).normal(size=(2, categories))
    model = compiled(text, {"K": categories, "y": y}, ["p"])
    shares = special.softmax(a + b * np.arange(1, 5)[:, None], axis=1)
    change = model.log_density({"a": a, "b": b}) - model.log_density({"a": 0 * a, "b": 0 * b})
    assert change == pytest.approx(np.log(categories * shares[np.arange(4), y - 1]).sum())
    assert list(model.monitored({"a": a, "b": b}).values()) == pytest.approx(shares.ravel())
    assert work(model.model) < 30 * shares.size


@pytest.mark.parametrize(
    ("function", "literal"), [("sum", np.sum), ("prod", np.prod), ("max", np.max), ("min", np.min)]
)
@pytest.mark.parametrize("size", [128, 129, 144])
def test_a_long_reduction_is_taken_in_groups(compiled, function, literal, size):
    text = f"""for (i in 1:2) {{ s[i] <- {function}(x[i, ] - 3 * (i - 1))
        for (k in 1:K) {{ x[i, k] ~ dflat() }} }}"""
    model, x = compiled(text, {"K": size}, ["s"]), np.random.default_rng(3).uniform(0.5, 1.5, (2, size))
    assert list(model.monitored({"x": x}).values()) == pytest.approx(literal(x - [[0], [3]], axis=1))
    widths = [d.inputs.shape[1] for d in model.model.definitions if d.operation]
    assert len(widths) == 2 * (size > 128) and max(widths, default=0) <= 12
