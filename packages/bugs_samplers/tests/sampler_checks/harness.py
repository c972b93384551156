"""The experiments of `bugs_samplers.testing`, run on the samplers that parabugs chooses. They give scores."""

from typing import NamedTuple

import numpy as np
from bugs_samplers.plan import Plan
from bugs_samplers.scheduling import plan_for
from bugs_samplers.testing import experiments
from bugs_samplers.testing.scores import compare

from sampler_checks.problems import samplers_of

NEVER = 2**62  # as a period


class Outcome(NamedTuple):
    """`moved` is the least share of the copies in which an unknown element changed."""

    score: float
    statistic: str
    moved: float


def _checked_plan(example, model):
    chosen = samplers_of(model, example.options)
    assert {name: chosen.get(name) for name in example.samplers} == example.samplers, chosen
    return plan_for(model, example.options)


def from_exact_starts(example, copies=5000, sweeps=6, seed=0):
    model, simulated = example.instance(seed, copies)
    moves = experiments.sweep_copies(_checked_plan(example, model), simulated, sweeps, seed)
    return Outcome(*moves.verdict(), min(moves.shares_moved().values()))


def long_run(model, options, draws=20_000, thin=1, burnin=1000, seed=0):
    """The chain, and its draws."""
    return experiments.tuned_run(plan_for(model, options), draws, thin, burnin, seed)


def against_importance_sampling(example, draws=20_000, count=100_000, seed=0):
    """One long chain on one data set, with its tuning. Returns the verdict and the chain."""
    model, simulated = example.instance(seed)
    reference, weights = experiments.importance_sample(example.problem(), simulated, count, seed)
    chain, sampled = experiments.tuned_run(_checked_plan(example, model), draws, 1, 1000, seed)
    assert not chain.notices()
    return compare(sampled, reference, model.labels, weights), chain


def on_ranks(model, options, size, *, burnin, draws=50, seed=1, keep_burnin=False):
    """Rank 0's draws, notices and chain, with every step split that can be."""
    plan, discard = plan_for(model, options), 0 if keep_burnin else burnin
    return experiments.run_on_ranks(plan, size, burnin=burnin, draws=draws, seed=seed, discard=discard)[:3]


class _Unaided(Plan):
    def periods(self, period_of=()):
        held = [any(group.holds(choice.conditional) for group in self.blocks) for choice in self.choices]
        return np.where(held, NEVER, 1)


def unaided(plan):
    """The plan with no contest, in which only the joint updates move their members after the first sweep."""
    return _Unaided(plan.model, plan.choices, plan.blocks, plan.levels, plan.joint_samplers)


def assert_same_on_ranks(plan, burnin, draws=30):
    """Returns the chain that ran alone."""
    one, *shared = (
        experiments.run_on_ranks(plan, size, burnin=burnin, draws=draws, seed=1, discard=burnin)
        for size in (1, 2, 3)
    )
    assert np.ptp(one.draws, axis=0).any()
    for run in shared:
        np.testing.assert_allclose(run.draws, one.draws, rtol=1e-5, atol=1e-5)
    return one.chain
