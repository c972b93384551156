"""Long normal vectors, and multiples of fixed matrices, against SciPy."""

import numpy as np
import pytest
from bugs_graph.backends.calls import run_calls
from bugs_graph.evaluation.gradient import compile_density
from bugs_graph.representation.algebra import total
from scipy import stats

N = 25
Q = 2.5 * np.eye(N) - np.eye(N, k=1) - np.eye(N, k=-1)
D = np.diag(np.linspace(1, 2, N))
U, V, Y = np.random.default_rng(0).normal(size=(3, N))
DATA = {"N": N, "Q": Q, "D": D, "one": np.ones(N)}
PRIORS = "s ~ dunif(0, 9);  r ~ dunif(-9, 9);  m ~ dflat()\n"
SEEN = "\nfor (i in 1:N) { y[i] ~ dnorm(u[i], 1) }"
ELEMENTS = "dmnorm(m * one, P[, ]); for (i in 1:N) {{ for (j in 1:N) {{ P[i, j] <- {} }} }}"
STATES = {"s": 0.7, "r": 1.3, "m": 0.2}, {"s": 2.1, "r": 0.4, "m": -1.0}
inv = np.linalg.inv


def operations(model):
    return sorted(definition.operation for definition in model.model.definitions if definition.operation)


def normal(x, m, precision):
    return stats.multivariate_normal.logpdf(x, np.full(N, m), inv(precision))


# A distribution, its precision, and the kernels that are left if the vector is unknown, and if it is seen.
FORMS = [
    ("dmnorm(m * one, Q)", lambda s, r: Q, [], []),
    ("dmnorm(m * one, s * Q)", lambda s, r: s * Q, [], []),
    ("dmnorm(m * one, inverse(s * Q))", lambda s, r: inv(s * Q), [], []),
    ("dmnorm.vcov(m * one, Q / s)", lambda s, r: s * inv(Q), [], []),
    (ELEMENTS.format("Q[i, j] / r^2 + 2 * D[i, j] / r^2"), lambda s, r: (Q + 2 * D) / r**2, [], []),
    (ELEMENTS.format("s * Q[i, j] + r * D[i, j]"), lambda s, r: s * Q + r * D, ["logdet"], ["logdet"]),
    (
        ELEMENTS.format("s^(i / N) * D[i, j]"),
        lambda s, r: D * s ** (np.arange(1, N + 1) / N),
        ["logdet"],
        ["logdet"],
    ),
    (
        "dmnorm(m * one, inverse(r * Q))",
        lambda s, r: inv(r * Q),
        ["inverse", "logdet"],
        ["cholesky_factor", "whitened_square"],
    ),
    (
        "dmnorm.vcov(m * one, K); K <- s * Q + r * D",
        lambda s, r: inv(s * Q + r * D),
        ["inverse", "logdet"],
        ["cholesky_factor", "whitened_square"],
    ),
]


@pytest.mark.parametrize(("form", "precision", "if_unknown", "if_seen"), FORMS)
def test_a_long_vector_has_its_density(compiled, form, precision, if_unknown, if_seen):
    first, second = STATES
    before, after = (precision(state["s"], state["r"]) for state in STATES)
    text = f"{PRIORS} u[1:N] ~ {form} {SEEN}"
    unknown = compiled(text, DATA | {"y": Y}, ["m"], "jags")
    change = unknown.log_density(second | {"u": V}) - unknown.log_density(first | {"u": U})
    of_y = ((Y - U) ** 2 - (Y - V) ** 2).sum() / 2
    assert change == pytest.approx(normal(V, -1, after) - normal(U, 0.2, before) + of_y)
    assert operations(unknown) == if_unknown

    seen = compiled(text, DATA | {"y": Y, "u": U}, ["m"], "jags")
    change = seen.log_density(second) - seen.log_density(first)
    assert change == pytest.approx(normal(U, -1, after) - normal(U, 0.2, before))
    assert operations(seen) == if_seen


@pytest.mark.parametrize("matrix", ["r * Q", "inverse(r * Q)"])
def test_a_negative_multiple_is_impossible(compiled, matrix):
    model = compiled(f"{PRIORS} u[1:N] ~ dmnorm(one, {matrix})", DATA | {"u": U}, ["m"], "jags")
    assert not model.log_density({"r": -1}) > -np.inf


def test_a_negative_multiple_of_a_negative_matrix_is_possible(compiled):
    model = compiled(f"{PRIORS} u[1:N] ~ dmnorm(one, r * (-Q))", DATA | {"u": U}, ["m"], "jags")
    change = model.log_density({"r": -2}) - model.log_density({"r": -1})
    assert change == pytest.approx(normal(U, 1, 2 * Q) - normal(U, 1, Q))


def test_a_sparse_precision_has_only_its_own_pairs(compiled):
    model = compiled(f"{PRIORS} u[1:N] ~ dmnorm(one, s * Q) {SEEN}", DATA | {"y": Y}, dialect="jags").model
    assert max(map(len, model.factors)) == 2 * N - 1


def test_vectors_in_a_loop_keep_their_own_scales_and_missing_elements(compiled):
    text = "m ~ dflat();  for (k in 1:3) { s[k] ~ dunif(0, 9);  u[k, 1:N] ~ dmnorm(m * one, s[g[k]] * Q) }"
    gaps = np.where(np.arange(N) % 3, Y, np.nan)
    model = compiled(text, DATA | {"u": [U, V, gaps], "g": [1, 1, 2]}, ["m"], "jags")

    def literal(m, s, fill):
        filled = np.nan_to_num(gaps, nan=fill)
        found = model.log_density({"m": m, "s": s, "u": [U, V, filled]})
        return found - normal(U, m, s[0] * Q) - normal(V, m, s[0] * Q) - normal(filled, m, s[1] * Q)

    assert literal(0.3, [1, 2, 3], 0.5) == pytest.approx(literal(-1, [4, 0.5, 3], 2))


@pytest.mark.parametrize(
    "form",
    ["dmnorm(one, Q) C(0 * one, )", "dmnorm(m * one, Q);  m ~ dnorm(u[1], 1)"],
    ids=["censored", "cycle"],
)
def test_some_vectors_stay_whole(compiled, form):
    model = compiled(f"u[1:N] ~ {form} {SEEN}", DATA | {"y": Y}, ["u"], "bugs")
    assert operations(model) == ["quadratic_form"]


def test_the_gradient_through_one_factor_is_that_of_the_normal_density(compiled):
    model = compiled(
        f"{PRIORS} u[1:N] ~ dmnorm(m * one, inverse(s * Q + r * D))", DATA | {"u": U}, ["m"], "jags"
    )
    values, links, variables = model.values(STATES[0]), model.model.links, model.model.store.variables
    unknowns = np.array([variables[name].base for name in "srm"], np.int32)
    terms = [(len(factor), total(factor.terms)) for factor in model.model.factors]
    evaluator = compile_density(values, links, links.computed, terms, unknowns)
    run_calls(evaluator.calls)
    precision = inv(0.7 * Q + 1.3 * D)
    a = precision @ (U - 0.2)
    in_matrix = (np.outer(a, a) - precision) / 2
    assert evaluator.sums[1:4] == pytest.approx([(in_matrix * Q).sum(), (in_matrix * D).sum(), a.sum()])


@pytest.mark.parametrize(
    ("size", "vectors", "factorised"), [(9, 4, True), (8, 1, False), (9, 5, False), (N, 5, False)]
)
def test_only_a_few_long_observed_vectors_do_without_the_inverse(compiled, size, vectors, factorised):
    text = f"{PRIORS} P <- inverse(s * Q + r * D);  for (k in 1:{vectors}) {{ u[k, ] ~ dmnorm(m * one, P) }}"
    u, q, d = np.random.default_rng(1).normal(size=(vectors, size)), Q[:size, :size], D[:size, :size]
    model = compiled(text, {"Q": q, "D": d, "one": np.ones(size), "u": u}, ["m"], "jags")
    before, after = (
        stats.multivariate_normal.logpdf(u, np.full(size, x["m"]), x["s"] * q + x["r"] * d).sum()
        for x in STATES
    )
    assert model.log_density(STATES[1]) - model.log_density(STATES[0]) == pytest.approx(after - before)
    assert operations(model) == (
        ["cholesky_factor", "whitened_square"] if factorised else ["inverse", "logdet"]
    )
