"""The contest between line-ups: it keeps what pays, and its outcome follows from the model and seed alone."""

import copy
import itertools
from dataclasses import replace

import numpy as np
import pytest
from bugs_graph import starting_values
from bugs_samplers import alone, make_plan
from bugs_samplers.block.sampler import BlockSampler
from bugs_samplers.scheduling import chain_for
from bugs_samplers.testing.experiments import run_on_ranks, tuned_run
from bugs_samplers.testing.scores import LIMIT, compare
from bugs_samplers.tuning import contest
from bugs_samplers.tuning.contest import Contest, Stage
from bugs_samplers.tuning.lineups import Lineup
from bugs_samplers.tuning.mixing import Watched, mixing_in, sweeps_per_draw
from sampler_checks.problems import compiled
from scipy import signal

BURNIN, COUNT = 100, 50_000
WITH_RESERVES = set(Lineup) - {Lineup.BLOCKS, Lineup.PLAIN}
GROUPS = "s ~ dunif(0, 3); for (i in 1:6) { u[i] ~ dnorm(0, pow(s, -2)); r[i] ~ dbin(ilogit(u[i]), 5) }\n"
PRODUCT = "a ~ dgamma(3, 0.04); b ~ dgamma(4, 0.05); n ~ dpois(a * b)\n"
SUMMED = "for (i in 1:6) { z[i] ~ dbern(0.6); seen[i] ~ dbin(z[i] * ilogit(u[i]), 2) }\n"
BELOW = "c ~ dnorm(0, 1); d ~ dgamma(2, 2); k ~ dpois(d * exp(c + cut(u[1])))\n"
TEXTS = {"groups": GROUPS, "summed": GROUPS + SUMMED, "cut": GROUPS + BELOW}
DATA = {"r": [1, 2, 4, 3, 0, 2], "n": COUNT, "seen": [0, 1, 0, 2, 0, 0], "k": 7}


def plan_of(text, monitors=None, **settings):
    data = {name: x for name, x in DATA.items() if f" {name}[" in text or f" {name} ~" in text}
    return make_plan(compiled(text, monitors, **data), **settings)


def lineups_for(name):
    """A group that sums nodes out has no standard form."""
    return [lineup for lineup in Lineup if lineup != Lineup.STANDARD or name != "summed"]


def ridge(monitors=("a", "b"), **settings):
    """No block takes a or b, whose product is all but known. One at a time they hardly move."""
    return plan_of(GROUPS + PRODUCT, monitors, **settings)


def easy():
    text = "mu ~ dnorm(0, 1); for (i in 1:200) { x[i] ~ dnorm(0, 1); y[i] ~ dnorm(mu + x[i], 100) }"
    return make_plan(compiled(text, y=np.sin(np.arange(200))))


def walls(**settings):
    """The block's factor is dense, and its draw always breaks a bound. Alone, each node mixes at once."""
    random = np.random.default_rng(0)
    text = """for (i in 1:300) { x[i] ~ dnorm(0, 1) T(0, ) }
        for (k in 1:1500) { y[k] ~ dnorm(x[first[k]] + x[second[k]], 0.01) }"""
    first = random.integers(0, 300, 1500)
    second = (first + random.integers(1, 300, 1500)) % 300
    model = compiled(text, y=random.normal(size=1500), first=first + 1, second=second + 1)
    return replace(make_plan(model, **settings), reserves=())


def chain_of(plan, burnin=BURNIN, **settings):
    start = starting_values(plan.model, None, 3, 0)
    return chain_for(plan, start, seed=3, chain=0, burnin=burnin, team=alone(), **settings)


def tuned(plan, **settings):
    chain = chain_of(plan, **settings)
    chain.advance(chain.burnin_left)
    chain.tune_on()
    return chain


@pytest.fixture
def every_lineup_is_tried(monkeypatch):
    """In the fewest sweeps, and beginning with the reserves."""
    monkeypatch.setattr(Contest, "_hope", lambda self, lineup: 0.0)
    monkeypatch.setattr(contest, "_FREE_NS", 0.0)


def rig_for(winner, monkeypatch):
    compare_looks = Contest._compare_looks

    def rigged(self):
        compare_looks(self)
        for lineup, result in self._results.items():
            self._results[lineup] = result._replace(loss=result.loss * (1e6 if lineup == winner else 1e12))

    monkeypatch.setattr(Contest, "_compare_looks", rigged)


def test_a_chain_that_mixes_badly_takes_the_reserves_and_finds_the_posterior():
    chain = tuned(plan := ridge())
    draws = chain.sample(4000)
    assert chain._contest.lineup in WITH_RESERVES and chain.sweeps_done == BURNIN + 4000
    assert not chain.notices()
    random, grid = np.random.default_rng(0), np.linspace(5, 1500, 30_000)
    logs = (2 + COUNT) * np.log(grid) - 0.04 * grid - (4 + COUNT) * np.log(0.05 + grid)
    a = random.choice(grid, 30_000, p=(weights := np.exp(logs - logs.max())) / weights.sum())
    exact = np.column_stack([a, random.gamma(4 + COUNT, 1 / (0.05 + a))])
    assert compare(draws, exact, plan.model.labels).score < LIMIT
    assert np.corrcoef(draws[1:, 0], draws[:-1, 0])[0, 1] < 0.7


def test_a_chain_that_mixes_well_has_the_draws_that_it_would_have_without_reserves():
    chain = tuned(plan := easy())
    assert plan.reserves and chain._contest.lineup == Lineup.BLOCKS and not chain.snapshot()["reserves"]
    without = tuned(replace(plan, reserves=()))
    assert len(without._sweep.periods) < len(chain._sweep.periods) and chain._contest.passes == 1
    np.testing.assert_array_equal(chain.sample(200), without.sample(200))


def test_a_block_that_does_not_pay_only_helps():
    chain = tuned(plan := walls())
    assert len(plan.blocks) == 1 and chain._contest.lineup == Lineup.PLAIN
    assert chain._sweep.periods[0] > 8 and (chain._family_periods == 1).all()


def test_a_requested_block_runs_in_every_sweep_though_it_does_not_pay():
    chain = tuned(plan := walls(requests=["x=block"]))
    assert plan.requested == plan.blocks and chain._sweep.periods[0] == 1


def test_a_named_node_keeps_its_sampler_in_every_sweep_and_joins_no_reserve():
    chain = tuned(plan := ridge(requests=["s=slice"]))
    [named] = [k for k, choice in enumerate(plan.choices) if choice.conditional.label(0) == "s"]
    assert {family.label(0) for family in plan.reserves[0].group.members} == {"u[1]", "a", "b"}
    assert chain._contest.lineup in WITH_RESERVES and chain._family_periods[named] == 1
    assert chain._family_periods.max() > 1


def test_plain_samplers_hold_no_contest():
    chain = chain_of(plan := ridge(plain=True))
    assert not plan.reserves and chain._contest.over and chain._contest.passes == 1


@pytest.mark.parametrize(
    "name", ["groups", *(pytest.param(n, marks=pytest.mark.heavy) for n in ("summed", "cut"))]
)
def test_every_lineup_finds_the_posterior_of_the_plain_samplers(name, every_lineup_is_tried, monkeypatch):
    plan, scores = plan_of(TEXTS[name]), {}
    plain = tuned_run(make_plan(plan.model, plain=True), 10_000, 5, 1000, 0)[1]
    for winner in lineups_for(name):
        with monkeypatch.context() as patch:
            rig_for(winner, patch)
            chain = tuned(plan)
        assert chain._contest.lineup == winner
        scores[winner] = compare(chain.sample(6000), plain, plan.model.labels).score
    assert max(scores.values()) < LIMIT, scores


def stops_of(chain):
    """Runs it to the end of its tuning. Yields around each change of stage, and in between."""
    since, last = 0, None
    while chain.burnin_left or chain.owes_tuning:
        now = chain._contest.lineup, chain._contest._stage, chain.owes_tuning
        since, last = since + 1 if now == last else 0, now
        if since in (0, 40) or since % 300 == 180 or chain._now + 1 == chain._contest.due:
            yield now[:2], copy.deepcopy(chain.snapshot())
        chain.tune_on(1) if chain.owes_tuning else chain.advance(1)
    yield (chain._contest.lineup, chain._contest._stage), copy.deepcopy(chain.snapshot())


def assert_resumes_anywhere(plan, **settings):
    """Returns the line-ups and stages in which it was stopped."""
    stops = list(stops_of(stepped := chain_of(plan, **settings)))
    expected = tuned(plan, **settings).sample(30)
    np.testing.assert_array_equal(stepped.sample(30), expected)
    for stage, snapshot in stops:
        resumed = tuned(plan, resume=[snapshot], **settings)
        np.testing.assert_array_equal(resumed.sample(30), expected, f"{stage} at {snapshot['sweep']}")
    return {stage for stage, _ in stops}


def test_a_chain_resumes_from_anywhere_in_its_extra_sweeps(monkeypatch):
    monkeypatch.setattr(contest, "_FREE_NS", 0.0)
    stages = assert_resumes_anywhere(ridge(), burnin=30, least_tuning=200)
    assert (Lineup.RESERVES, Stage.LOOKING) in stages


@pytest.mark.parametrize(
    ("name", "winner"),
    [
        pytest.param(name, winner, marks=[pytest.mark.heavy] * (name != "groups" or winner != Lineup.BLOCKS))
        for name in TEXTS
        for winner in lineups_for(name)
    ],
)
def test_a_chain_resumes_from_every_stage_whatever_wins(name, winner, every_lineup_is_tried, monkeypatch):
    """Burn-in is long enough for blocks that win to go on tuning."""
    rig_for(winner, monkeypatch)
    stages = assert_resumes_anywhere(plan_of(TEXTS[name]), burnin=3000)
    assert stages >= {
        *itertools.product(lineups_for(name), [Stage.TUNING, Stage.LOOKING]),
        (winner, Stage.OVER),
    }
    assert (Lineup.BLOCKS, Stage.OPENING) in stages


@pytest.mark.parametrize("name", TEXTS)
def test_the_draws_do_not_depend_on_the_monitors(name, every_lineup_is_tried):
    """Nor do the costs, although a monitored total reads all the nodes of a family."""
    more = ["total", "deviance", *["z"] * (name == "summed")]
    few, many = (plan_of(TEXTS[name] + "total <- sum(u[])", ["s", *names]) for names in ([], more))
    assert [choice.best_cost for choice in many.choices] == [choice.best_cost for choice in few.choices]
    np.testing.assert_array_equal(tuned(many).sample(30)[:, :1], tuned(few).sample(30))


def test_the_draws_do_not_depend_on_how_the_sweeps_are_asked_for():
    plan, settings = ridge(), {"least_tuning": 300}
    expected = chain_of(plan, **settings).sample(210)
    np.testing.assert_array_equal(chain_of(plan, **settings).sample(30, thin=7), expected[6::7])
    chain = chain_of(plan, **settings)
    chain.advance(BURNIN + 3)
    np.testing.assert_array_equal(chain.sample(107), expected[BURNIN + 3 :])


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.heavy)])
def test_ranks_agree_on_the_contest_and_on_the_draws(ranks, every_lineup_is_tried):
    plan = plan_of(GROUPS)
    found, expected = (
        run_on_ranks(plan, size, burnin=BURNIN, draws=BURNIN + 30, seed=3) for size in (ranks, 1)
    )
    for snapshot in found.snapshots:
        assert snapshot["contest"]["counts"] == expected.snapshots[0]["contest"]["counts"]
    np.testing.assert_allclose(found.draws, expected.draws, atol=1e-5)


def slowness(trace, other):
    return sweeps_per_draw(mixing_in(trace), Watched(np.arange(12), np.zeros(12, int)), mixing_in(other))


def autoregression(random, correlation, length):
    noise = random.normal(0, np.sqrt(1 - correlation**2), (20_000 + length, 12))
    return signal.lfilter([1.0], [1.0, -correlation], noise, axis=0)[-length:]


@pytest.mark.parametrize(("correlation", "least", "most"), [(0.0, 1, 1.5), (0.8, 6, 15), (0.999, 400, 3000)])
def test_the_sweeps_for_a_draw_are_near_those_of_an_autoregression(correlation, least, most):
    """They are 1, 9 and 1,999. The last trace is far shorter than that, and must still be seen to be slow."""
    random = np.random.default_rng(0)
    trace, wider = autoregression(random, correlation, 400), random.normal(size=(400, 12))
    assert least <= slowness(np.exp(3 * trace), np.exp(3 * wider)) < most


def test_a_long_trace_that_is_stuck_in_a_tail_does_not_make_a_quick_one_look_slow():
    random = np.random.default_rng(0)
    stuck, quick = 20 + autoregression(random, 0.999, 2048), random.normal(size=(64, 12))
    assert 20 * slowness(quick, stuck) < slowness(stuck, quick)


def test_a_gradient_by_differences_is_known_to_be_dear():
    def cost(function):
        text = f"""a ~ dgamma(2, 2); y ~ dnorm({function}, 1); v[1:30] <- eigen.vals(K[, ])
            for (i in 1:30) {{ for (j in 1:30) {{ K[i, j] <- a * equals(i, j) + exp(-a * abs(i - j)) }} }}"""
        return make_plan(compiled(text, ["a"], y=1)).reserves[0].group.cost()

    assert cost("v[1]") > 100 * cost("logdet(K[, ])")


@pytest.mark.parametrize(("worsening", "looks_again"), [(1.0, False), (5.0, True)])
def test_blocks_that_get_dearer_after_their_win_are_judged_again(worsening, looks_again, monkeypatch):
    chain = chain_of(easy(), burnin=1000)
    chain.advance(999)
    assert chain.snapshot()["contest"]["counts"][2] == Stage.OVER
    cost = BlockSampler.cost
    monkeypatch.setattr(BlockSampler, "cost", lambda self: worsening * cost(self))
    chain.advance(1)
    assert (chain.tune_on() > 0) == looks_again
    assert chain.sweeps_done == 1000 and not chain.owes_tuning
