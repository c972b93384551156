"""The no-U-turn sampler, alone, on skewed and rough targets; and faults planted in its kernels."""

import functools

import numpy as np
import pytest
from bugs_math.jit import kernel
from bugs_math.structs import Floats
from bugs_samplers import make_plan
from bugs_samplers.hamiltonian import funnels, step, trajectory
from bugs_samplers.hamiltonian.metric import learn, unit_metric
from bugs_samplers.joint import density, site
from bugs_samplers.testing import Problem, check_invariance, check_posterior, check_ranks, check_resume
from bugs_samplers.testing.experiments import run_on_ranks, tuned_run
from bugs_samplers.testing.problems import compile_problem, simulate
from bugs_samplers.testing.scores import LIMIT, compare
from sampler_checks.faults import altered
from sampler_checks.fields import AREAS, ONE_FIELD, THREE_PARTS, observed_in_pairs
from sampler_checks.harness import assert_same_on_ranks, unaided
from sampler_checks.problems import compiled

SKEWED = Problem(
    """a ~ dt(0.2, 2, 5); rate ~ dgamma(1.5, 2); p ~ dbeta(1.2, 3)
    for (i in 1:3) { y[i] ~ dpois(rate * exp(a * x[i]) + p^2) }""",
    constants={"x": [-0.6, 0.1, 0.7]},
)
PROBLEMS = {
    "skewed": SKEWED,
    "jumps and walls": Problem(
        """a ~ dnorm(0.3, 2); b ~ dunif(a - 1, a + 2)
        for (i in 1:2) { y[i] ~ dpois(1 + 2 * step(a) + abs(b)) }"""
    ),
    "simplex": Problem(
        """w[1:3] ~ ddirich(shapes[]); tilt ~ dnorm(0.2, 3)
        for (i in 1:3) { y[i] ~ dpois(4 * w[i] * exp(tilt)) }""",
        constants={"shapes": [0.9, 2.0, 3.5]},
    ),
    "precision": Problem(
        """P[1:2, 1:2] ~ dwish(R[, ], 4); b[1:2] ~ dmnorm(m[], P[, ])
        for (i in 1:2) { y[i] ~ dbin(ilogit(b[i]), 3) }""",
        constants={"R": [[2.0, 0.7], [0.7, 3.0]], "m": [0.3, -0.4]},
    ),
    "summed": Problem(
        """shift ~ dnorm(1, 2); w ~ dbeta(2, 3)
        for (i in 1:4) { z[i] ~ dbern(w); y[i] ~ dnorm(z[i] * shift, 0.8) }""",
        nodes=["shift", "w"],
    ),
}


@pytest.mark.parametrize("check", [check_invariance, check_posterior, check_ranks, check_resume])
@pytest.mark.parametrize("name", PROBLEMS)
def test_it_passes(name, check):
    check("nuts", PROBLEMS[name])


FUNNEL = Problem(
    """s ~ dlnorm(-0.5, 1.2); for (i in 1:4) { u[i] ~ dnorm(0.3, pow(s, -2)); y[i] ~ dbern(ilogit(u[i])) }"""
)


@pytest.mark.parametrize("check", [check_invariance, check_posterior])
def test_it_passes_with_a_funnel_straightened(check, monkeypatch):
    powers = []

    def learn_powers(found, *window):
        funnels.learn_powers(found, *window)
        powers.append(np.abs(found.power).max())

    monkeypatch.setattr(step, "learn_powers", learn_powers)
    check("nuts", FUNNEL)
    assert powers[-1] > 0.1


def test_a_straightened_funnel_is_the_same_on_any_ranks_and_when_resumed():
    plan = alone_on(compile_problem(FUNNEL, simulate(FUNNEL)), ["s", "u"])
    chain = assert_same_on_ranks(plan, burnin=300)
    assert chain._blocks[0]._path.funnels.power.max() > 0.1
    run = functools.partial(run_on_ranks, plan, 1, burnin=300, seed=1)
    resumed = run(draws=60, resume=run(draws=270).snapshots)
    np.testing.assert_array_equal(resumed.draws, run(draws=60, discard=270).draws)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("fault", "user", "name", "problem"),
    [
        ((trajectory, "+= min(weight, 1.0)", "+= min(weight, 1.0); weight = 1.0"), step, "update", SKEWED),
        ((density, "sums = set_point", "sums = 0.0 * set_point"), site, "evaluate", SKEWED),
        ((funnels, "log_jacobian += count * log_factor", "pass", trajectory), step, "update", FUNNEL),
    ],
    ids=["no accept step", "no Jacobian", "no Jacobian of the funnels"],
)
def test_a_planted_fault_is_caught(fault, user, name, problem, tmp_path, monkeypatch):
    monkeypatch.setattr(user, name, getattr(altered(tmp_path, *fault), name))
    with pytest.raises(AssertionError, match="does not keep the posterior"):
        check_invariance("nuts", problem)


def alone_on(model, nodes):
    return unaided(make_plan(model, plain=True, requests=[f"{node}=nuts" for node in nodes]))


@pytest.mark.parametrize("pairs", [ONE_FIELD, THREE_PARTS], ids=["one field", "fields in a loop"])
def test_fields_keep_their_sums_and_find_the_posterior_on_any_ranks(pairs):
    model, reference, weights = observed_in_pairs(pairs)
    plan = alone_on(model, ["tau", "noise", "S"])
    _, draws = tuned_run(plan, 10_000, 1, 1000, 0)
    assert np.abs(draws[:, 2:].reshape(-1, AREAS).sum(axis=1)).max() < 1e-9
    assert compare(draws, reference, model.labels, weights).score < LIMIT
    assert compare(draws, 1.15 * reference, model.labels, weights).score > LIMIT
    assert_same_on_ranks(plan, burnin=60)


def test_each_side_of_a_cut_finds_its_own_posterior_on_any_ranks():
    """Above, a rate and a share. Below, two nodes whose sum must follow the rate."""
    text = """rate ~ dgamma(1.5, 2); n ~ dpois(rate); p ~ dbeta(2, 3); r ~ dbin(p, 4)
        b ~ dnorm(0, 1); c ~ dnorm(cut(p), 1); y ~ dnorm(b + c + 3 * cut(rate), 4)"""
    model = compiled(text, nodes := ["rate", "p", "b", "c"], n=2, r=1, y=1)
    plan, random, count = alone_on(model, nodes), np.random.default_rng(0), 50_000
    assert [plan.level_of(group.members[0]) for group in plan.blocks] == [0, 1]
    rate, p = random.gamma(3.5, 1 / 3, count), random.beta(3, 6, count)
    total = random.normal((0.5 * p + 4 * (1 - 3 * rate)) / 4.5, 4.5**-0.5)
    b = (total + random.normal(-p, 2**0.5)) / 2
    chain, draws = tuned_run(plan, 6000, 1, 500, 0)
    assert compare(draws, np.column_stack([rate, p, b, total - b]), nodes).score < LIMIT
    assert not chain.cautions()
    assert_same_on_ranks(plan, burnin=20, draws=10)


@pytest.mark.parametrize(
    ("likelihood", "warned"),
    [
        ("dnorm(exp(100 * (u[i] - v[i])), 1)", True),
        ("dbern(step(u[i] - v[i]))", False),
        ("dbern(1.0E-300 + step(u[i] - v[i]) / 2)", False),
    ],
    ids=["a narrow ledge above a steep slope", "a wall", "a wall of finite height"],
)
def test_divergences_are_reported_but_walls_are_not(likelihood, warned):
    text = f"for (i in 1:3) {{ u[i] ~ dnorm(0, 1); v[i] ~ dnorm(0, 1); y[i] ~ {likelihood} }}"
    model = compiled(text, y=np.ones(3))
    chain, _ = tuned_run(alone_on(model, ["u", "v"]), 3000, 1, 1000, 0)
    assert ["diverged" in caution for caution in chain.cautions()] == [True] * warned


@kernel
def widen_point(links: funnels.Funnels, point: Floats) -> None:
    funnels.widen(links, point)


@kernel
def straighten_point(links: funnels.Funnels, point: Floats, gradient: Floats, jacobian: Floats) -> None:
    jacobian[0] = funnels.straighten(links, point, gradient)


def test_straightening_undoes_widening_with_its_jacobian_and_gradient():
    """Some coordinates are in two links, and the scales of some links are members of another."""
    text = """top ~ dexp(1); noise ~ dexp(1); for (j in 1:2) { s[j] ~ dlnorm(0, top)
        for (i in 1:3) { u[j, i] ~ dnorm(0, s[j]); y[j, i] ~ dnorm(u[j, i], noise) } }"""
    links = funnels.find_funnels(make_plan(compiled(text, y=np.ones((2, 3)))).reserves[0].group.members)
    assert np.isin(links.scale, links.members).any() and np.bincount(links.members).max() > 1
    random, size = np.random.default_rng(0), len(links.centre)
    links.power[:], links.centre[:] = random.uniform(-1, 1, links.count), random.normal(size=size)
    straight, slopes = random.normal(size=(2, size))

    def widened(point):
        widen_point(links, point := point.copy())
        return point

    def straightened(point):
        """The point after a round trip, the log Jacobian, and the gradient if the model's is `slopes`."""
        found = widened(point), slopes.copy(), np.zeros(1)
        straighten_point(links, *found)
        return found

    def differences(function):
        return np.array([function(straight + h) - function(straight - h) for h in 1e-6 * np.eye(size)]) / 2e-6

    back, gradient, [jacobian] = straightened(straight)
    np.testing.assert_allclose(back, straight, atol=1e-12)
    assert jacobian == pytest.approx(np.linalg.slogdet(differences(widened))[1], abs=1e-6) != 0
    expected = differences(lambda point: slopes @ widened(point) + straightened(point)[2][0])
    np.testing.assert_allclose(gradient, expected, atol=1e-6)


@pytest.mark.parametrize(("size", "draws", "worst_ratio"), [(6, 100, 2), (300, 60, 60)])
def test_the_metric_whitens_a_normal_with_a_few_extreme_directions(size, draws, worst_ratio):
    """The widest is 620 times the narrowest, whatever the scales. Few draws can mend only part of that."""
    random = np.random.default_rng(0)
    directions = np.linalg.qr(random.normal(size=(size, 2)))[0]
    root = np.eye(size) + directions * [30.0, -0.95] @ directions.T
    root *= np.exp(random.normal(0, 5, size))[:, None]
    white = random.normal(size=(draws, size))
    metric = unit_metric(size, min(size, 150))
    learn(metric, white @ root.T, -white @ np.linalg.inv(root))
    vectors, stretch = metric.directions[:, :size], np.sqrt(metric.variance) - 1
    learned = metric.scale[:size, None] * (np.eye(size) + vectors.T * stretch @ vectors)
    assert np.linalg.cond(np.linalg.solve(learned, root)) < worst_ratio
