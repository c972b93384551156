"""Blocks without their members' own samplers, on skewed targets; and faults planted in their kernels."""

import functools

import numpy as np
import pytest
from bugs_samplers import make_plan
from bugs_samplers.block import evaluation, hamiltonian, sampler, state, transport
from bugs_samplers.testing import Problem, check_invariance, check_posterior, check_ranks, check_resume
from bugs_samplers.testing.experiments import importance_sample, tuned_run
from bugs_samplers.testing.problems import compile_problem, simulate
from bugs_samplers.testing.scores import LIMIT, compare
from sampler_checks.faults import altered
from sampler_checks.fields import ONE_FIELD, THREE_PARTS, observed_in_pairs
from sampler_checks.harness import NEVER, assert_same_on_ranks, unaided
from sampler_checks.problems import compiled
from scipy import linalg

SKEWED = Problem(
    """a ~ dt(0.2, 2, 5); rate ~ dweib(1.2, 2); p ~ dbeta(1.2, 3)
    for (i in 1:3) { y[i] ~ dpois(rate * exp(a * x[i]) + p^2) }""",
    constants={"x": [-0.6, 0.1, 0.7]},
)
PROBLEMS = {
    "skewed": SKEWED,
    "under a step": Problem(
        """a ~ dnorm(0.3, 2); b ~ dnorm(a, 1.5)
        for (i in 1:3) { y[i] ~ dpois(exp(0.4 * b + 1.2 * step(a - x[i]))) }""",
        constants={"x": [-0.4, 0.2, 0.8]},
    ),
    "under a branch": Problem(
        """a ~ dnorm(0.3, 2); b ~ dnorm(-0.2, 1.5)
        for (i in 1:3) { y[i] ~ dpois(exp(ifelse(step(a - x[i]), a + b, 0.5 - b))) }""",
        constants={"x": [-0.4, 0.2, 0.8]},
    ),
}
EFFECTS = Problem(
    """s ~ dlnorm(-0.7, 1.5); a ~ dnorm(0.2, 2)
    for (i in 1:5) { u[i] ~ dnorm(0, pow(s, -2)); y[i] ~ dpois(exp(a + u[i] - 1)) }"""
)
VECTORS = Problem(
    """P[1:2, 1:2] ~ dwish(R[, ], 5); noise ~ dgamma(3, 9)
    for (j in 1:2) { b[j, 1:2] ~ dmnorm(m[], P[, ])
        for (i in 1:2) { y[j, i] ~ dnorm(b[j, 1] + x[i] * b[j, 2], noise) } }""",
    constants={"R": [[2.0, 0.7], [0.7, 3.0]], "m": [0.3, -0.4], "x": [-0.5, 1.2]},
)
SWITCH = Problem(
    """a ~ dnorm(0.3, 2)
    for (i in 1:3) { u[i] ~ dnorm(0.5, 1.5)
        y[i] ~ dnorm(ifelse(step(a - x[i]), u[i], a - 2 * u[i]), 0.8) }""",
    constants={"x": [-0.4, 0.2, 0.8]},
)


@pytest.mark.parametrize("check", [check_invariance, check_posterior, check_ranks, check_resume])
@pytest.mark.parametrize("name", PROBLEMS)
def test_it_passes(name, check):
    check("block", PROBLEMS[name])


@pytest.mark.heavy
@pytest.mark.parametrize(
    "fault",
    [
        (hamiltonian, "-exponential(s.streams, 0) < gained and ", ""),
        (evaluation, "energy = set_nodes(", "energy = 0.0 * set_nodes(", hamiltonian),
    ],
    ids=["no accept step", "no Jacobian"],
)
def test_a_fault_in_the_hamiltonian_steps_is_caught(fault, tmp_path, monkeypatch):
    """Its steps are nearly exact, so it takes many starts to see that they are all accepted."""
    check_invariance("block", SKEWED, starts=40_000)
    monkeypatch.setattr(state, "hamiltonian", altered(tmp_path, *fault).hamiltonian)
    with pytest.raises(AssertionError, match="does not keep the posterior"):
        check_invariance("block", SKEWED, starts=40_000)


def with_reference(problem):
    simulated = simulate(problem)
    return compile_problem(problem, simulated), *importance_sample(problem, simulated, 100_000, 0)


CARRYING = {
    "effects": functools.partial(with_reference, EFFECTS),
    "a precision matrix": functools.partial(with_reference, VECTORS),
    "a switch": functools.partial(with_reference, SWITCH),
    "one field": functools.partial(observed_in_pairs, ONE_FIELD),
    "fields in parts": functools.partial(observed_in_pairs, THREE_PARTS),
}


@pytest.fixture
def all_are_carried(monkeypatch):
    monkeypatch.setattr(sampler, "_SLOW", -1.0)


def score_of(name, carried):
    """What is `carried` has its own sampler only in burn-in. The members never have theirs."""
    model, reference, weights = CARRYING[name]()
    chain, _ = tuned_run(unaided(make_plan(model)), 1, 1, 1000, 0)
    [block] = chain._blocks
    assert block.state.hyper.active[0] == block.state.hyper.size > 0
    if carried:
        chain._family_periods[:] = NEVER
    else:
        block.state.hyper.active[0] = 0
    draws = chain.sample(20_000)
    assert (np.diff(draws, axis=0) != 0).mean(axis=0)[np.ptp(reference, axis=0) > 0].min() > 0.3
    return compare(draws, reference, model.labels, weights).score


@pytest.mark.parametrize("carried", [False, True])
@pytest.mark.parametrize("name", CARRYING)
def test_a_block_with_hyperparameters_finds_the_posterior(name, carried, all_are_carried):
    assert score_of(name, carried) < LIMIT


def test_sums_in_unconnected_parts_share_their_rounds():
    [block] = make_plan(observed_in_pairs(THREE_PARTS, count=1)[0]).blocks
    assert sorted(block.rounds.used.sum(axis=0)) == [1, 2, 3] and len(block.rounds.used) == 3


def test_many_fields_that_other_effects_would_join_get_a_block_of_their_own():
    times, random, weights = 40, np.random.default_rng(0), np.array([0.3, 2.0, 0.8])
    y = random.normal([1, 0, -0.5], 1, (times, 3))
    text = f"""for (i in 1:3) {{ h[i] ~ dnorm(0, 30) }}
        for (t in 1:{times}) {{ S[t, 1:3] ~ car.normal(adj[], w[], num[], 1.5)
            for (i in 1:3) {{ y[t, i] ~ dnorm(S[t, i] + h[i], weights[i]) }} }}"""
    data = {"adj": [2, 1, 3, 2], "w": np.ones(4), "num": [1, 2, 1], "y": y, "weights": weights}
    plan = unaided(make_plan(compiled(text, ["h", "S[1, 1:3]", f"S[{times}, 1:3]"], **data)))
    assert [block.rounds.used.shape for block in plan.blocks] == [(1, times), (0, 1)]

    plane, differences = linalg.null_space(np.ones((1, 3))), np.diff(np.eye(3), axis=0)
    shown = linalg.block_diag(np.eye(3), *[plane] * times)
    design = np.tile(shown[:3], (times, 1)) + shown[3:]
    prior = linalg.block_diag(30 * np.eye(3), *[1.5 * differences.T @ differences] * times)
    weighted = design.T * np.tile(weights, times)
    covariance = np.linalg.inv(shown.T @ prior @ shown + weighted @ design)
    exact = random.multivariate_normal(covariance @ weighted @ y.ravel(), covariance, 30_000)
    draws = tuned_run(plan, 10_000, 1, 200, 0)[1]
    assert compare(draws, exact @ shown[np.r_[:6, -3:0]].T, plan.model.labels).score < LIMIT
    assert_same_on_ranks(plan, burnin=30)


@pytest.mark.parametrize("name", CARRYING)
def test_ranks_carry_hyperparameters_alike(name, all_are_carried):
    chain = assert_same_on_ranks(unaided(make_plan(CARRYING[name]()[0])), burnin=120)
    assert chain._blocks[0].state.hyper.active[0]


WITHOUT_JACOBIAN = """import read_point, set_point as right
@helper
def set_point(layout, x):
    return 0.0 * right(layout, x)
"""


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        ("effects", "log_determinant(s.matrix) + ", ""),
        ("effects", "import read_point, set_point\n", WITHOUT_JACOBIAN),
        ("effects", "level <= density + 1.5 * math.log(2.0 + point * point) < ", "density < "),
        ("a precision matrix", "level <= density + power * math.log(square) < ", "density < "),
        ("a precision matrix", "power = 0.5 * (count + _FREEDOM)", "power = 0.0"),
        ("fields in parts", " - found[LOG_LENGTH]", ""),
    ],
    ids=["no determinant", "no Jacobian", "no accept step", "none on the ellipse", "no guide", "no lengths"],
)
def test_a_fault_in_the_transport_is_caught(name, right, wrong, all_are_carried, tmp_path, monkeypatch):
    monkeypatch.setattr(state, "transport", altered(tmp_path, transport, right, wrong).transport)
    assert score_of(name, carried=True) > LIMIT
