"""Normal vectors of over 24 elements are drawn exactly, and so are their precisions."""

import numpy as np
from bugs_samplers.scheduling import Options
from sampler_checks.harness import long_run, on_ranks
from sampler_checks.problems import compiled, samplers_of

N, DRAWS = 25, 4000
Q = 2.5 * np.eye(N) - np.eye(N, k=1) - np.eye(N, k=-1)
Y = np.random.default_rng(0).normal(size=(3, N))
DATA = {"N": N, "Q": Q, "zero": np.zeros(N)}
_ERRORS = 5  # standard ones


def assert_independent_draws(model, mean, variance):
    draws = long_run(model, Options(), DRAWS, burnin=0)[1]
    assert (np.abs(draws.mean(axis=0) - mean) < _ERRORS * np.sqrt(variance / DRAWS)).all()
    np.testing.assert_allclose(draws.var(axis=0), variance, rtol=0.2)


def test_a_vector_with_a_fixed_precision():
    text = "u[1:N] ~ dmnorm(zero[], Q[, ]);  for (i in 1:N) { y[i] ~ dnorm(u[i], 0.5) }"
    covariance = np.linalg.inv(Q + 0.5 * np.eye(N))
    assert_independent_draws(
        compiled(text, ["u"], y=Y[0], **DATA), covariance @ Y[0] / 2, np.diag(covariance)
    )


def test_the_multiple_of_a_fixed_precision():
    model = compiled("tau ~ dgamma(2, 3);  y[1:N] ~ dmnorm(zero[], tau * Q[, ])", ["tau"], y=Y[0], **DATA)
    shape, rate = 2 + N / 2, 3 + Y[0] @ Q @ Y[0] / 2
    assert samplers_of(model) == {"tau": "gamma"}
    assert_independent_draws(model, shape / rate, shape / rate**2)


WISHART = "T[1:N, 1:N] ~ dwish(Q[, ], N + 1);  for (k in 1:3) { y[k, 1:N] ~ dmnorm(zero[], T[, ]) }"


def test_a_whole_precision():
    model, scale, degrees = compiled(WISHART, ["T"], y=Y, **DATA), np.linalg.inv(Q + Y.T @ Y), N + 4
    variances = degrees * (scale**2 + np.outer(np.diag(scale), np.diag(scale)))
    assert samplers_of(model) == {"T": "wishart"}
    assert_independent_draws(model, degrees * scale.ravel(), variances.ravel())


def test_a_whole_precision_is_summed_alike_as_it_runs_and_on_ranks():
    """The mean is 0 in every state, but the compiler does not see that, so the pairs are not constants."""
    text = WISHART.replace("zero[]", "zero[] + step(m - 2)") + "  m ~ dunif(0, 1)"
    model, scale = compiled(text, ["T"], y=Y, **DATA), np.linalg.inv(Q + Y.T @ Y)
    variances = (N + 4) * (scale**2 + np.outer(np.diag(scale), np.diag(scale)))
    assert_independent_draws(model, (N + 4) * scale.ravel(), variances.ravel())
    one, two = (on_ranks(model, Options(), ranks, burnin=0, draws=3)[0] for ranks in (1, 2))
    np.testing.assert_allclose(one, two, rtol=1e-8)


def test_a_precision_that_is_also_read_otherwise_is_not_conjugate():
    text = WISHART + "  for (i in 1:2) { z[i] ~ dnorm(T[i, i], 1) }"
    assert samplers_of(compiled(text, y=Y, z=[1, 2], **DATA)) == {"T": "slice"}
