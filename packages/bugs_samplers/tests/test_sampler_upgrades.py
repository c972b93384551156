"""Machine code in the place of tapes gives the same draws, but for rounding."""

import numpy as np
import pytest
from bugs_graph import starting_values
from bugs_samplers import make_plan
from bugs_samplers.block import sampler
from bugs_samplers.lockstep.upgrades import Upgrade, install
from bugs_samplers.scheduling import chain_for
from bugs_samplers.step import FamilyStep
from bugs_samplers.testing.threaded_ranks import in_team
from bugs_samplers.tuning import upgrading
from sampler_checks.examples import BLOCKS, CONJUGATE, GENERAL
from sampler_checks.harness import unaided

SINGLE = CONJUGATE | GENERAL
QUICK = ("normal within other nodes", "occupancy", "hidden Markov chain", "slice, dwish")
BURNIN = 80


def draws_with(plan, upgraded, ranks, monkeypatch):
    """The draws after burn-in, and how many tapes were then replaced."""
    start, replaced = starting_values(plan.model, None, 0, 0), []
    monkeypatch.setattr(upgrading, "_ROUNDS", [(BURNIN, 1)])
    monkeypatch.setattr(Upgrade, "pays", lambda self, evaluations: upgraded)
    monkeypatch.setattr(
        upgrading, "install", lambda values, some: replaced.extend(some) or install(values, some)
    )

    def job(team):
        chain = chain_for(plan, start.copy(), seed=0, chain=0, burnin=BURNIN, team=team, always_split=True)
        chain.advance(BURNIN)
        return chain.sample(10)

    draws = in_team(ranks, job)[0]
    assert all(upgrade.slot.calls[0] for upgrade in replaced)
    return draws, len(replaced)


def assert_same_as_tapes(plan, ranks, monkeypatch):
    expected, none = draws_with(plan, False, ranks, monkeypatch)
    found, some = draws_with(plan, True, ranks, monkeypatch)
    assert none == 0 and np.ptp(expected, axis=0).any()
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-7)
    return some


def plan_of(name, copies):
    return make_plan(SINGLE[name].instance(copies=copies)[0], True, SINGLE[name].requests)


@pytest.mark.parametrize("copies", [None, 11])
@pytest.mark.parametrize("name", QUICK)
def test_a_conditional_gives_the_draws_of_its_tapes(name, copies, monkeypatch):
    assert assert_same_as_tapes(plan_of(name, copies), 1, monkeypatch)


@pytest.mark.heavy
@pytest.mark.parametrize("copies", [None, 11])
@pytest.mark.parametrize("ranks", [1, 3])
def test_every_conditional_gives_the_draws_of_its_tapes(ranks, copies, monkeypatch):
    """Some have only constant sums, or tapes that machine code cannot replace."""
    replaced = [assert_same_as_tapes(plan_of(name, copies), ranks, monkeypatch) for name in SINGLE]
    assert np.count_nonzero(replaced) > len(SINGLE) / 2


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.heavy)])
@pytest.mark.parametrize("name", BLOCKS)
def test_a_block_gives_the_draws_of_its_tapes(name, ranks, monkeypatch):
    monkeypatch.setattr(sampler, "_SLOW", -1.0)  # every hyperparameter is carried
    monkeypatch.setattr(FamilyStep, "upgrades", lambda self, updates: [])
    assert assert_same_as_tapes(unaided(make_plan(BLOCKS[name].instance()[0])), ranks, monkeypatch)
