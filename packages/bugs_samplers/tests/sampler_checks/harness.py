"""Two ways to tell whether a chain keeps the right distribution. Each gives a largest z score.

A correct sampler passes `LIMIT` with a chance under 1e-5, whatever its random streams.
"""

from typing import NamedTuple

import numpy as np
from bugs_graph import starting_values
from scipy.stats import rankdata

from sampler_checks.problems import dataset, samplers_of, start_chain

LIMIT = 6.5  # a score passes it with a chance under 2e-9, and no test has 3,000 scores
_BATCHES = 50


class Verdict(NamedTuple):
    score: float
    worst: str
    moved: float = 1.0


def _table(simulation):
    return np.hstack(
        [simulation.values[name].reshape(simulation.count, -1) for name in simulation.stochastic]
    )


def _scaled(reference, weights=None):
    """A map of each column to (-1, 1), by the reference's quantiles. Bounded statistics have light tails."""
    grid = np.linspace(0.02, 0.98, 25)
    knots = np.quantile(reference, grid, axis=0, weights=weights, method="inverted_cdf").T
    levels = [2 * (rankdata(column) - 0.5) / len(grid) - 1 for column in knots]

    def scale(table):
        columns = zip(table.T, knots, levels, strict=True)
        return np.column_stack([np.interp(x, at, level, -1, 1) for x, at, level in columns])

    return scale


def _moments(scaled, weights):
    """Weighted sums of each column and of each product of two."""
    padded = np.column_stack([np.ones(len(scaled)), scaled])
    return ((padded.T * weights) @ padded)[np.triu_indices(padded.shape[1])]


def _verdict(differences, variances, labels, moved=1.0):
    scores, names = np.abs(differences) / np.sqrt(variances), ["1", *labels]
    assert np.isfinite(scores).all(), "a draw is not a number"
    first, second = (index[scores.argmax()] for index in np.triu_indices(len(names)))
    return Verdict(float(scores.max()), f"{names[first]} * {names[second]}", moved)


def _check_choice(problem, model):
    chosen = samplers_of(model, problem.options)
    assert {name: chosen.get(name) for name in problem.samplers} == problem.samplers, chosen


def from_exact_starts(problem, copies=5000, sweeps=6, burnin=0, seed=0):
    """Start many copies at draws from the joint distribution, which sweeps must then keep (Geweke 2004).

    `moved` is the least share of the copies in which an unknown element changed.
    """
    random = np.random.default_rng(seed)
    simulation = problem.simulate(copies, random)
    data, names = problem.observe(simulation, random), list(simulation.stochastic)
    model = problem.model(data, names, copies)
    _check_choice(problem, model)
    inits = {name: simulation.values[name] for name in names}
    start = starting_values(model, dataset(inits), seed, 0)
    chain = start_chain(model, problem.options, seed=seed, burnin=burnin, start=start)
    chain.advance(burnin)
    draw = chain.sample(1, sweeps)[0]
    assert not chain.notices()
    ends = np.cumsum([inits[name].size for name in names])
    before, after = _table(simulation), np.hstack([x.reshape(copies, -1) for x in np.split(draw, ends[:-1])])
    labels = [f"{name}#{k + 1}" for name in names for k in range(inits[name].size // copies)]
    free = np.hstack([np.isnan(data.get(name, np.nan * inits[name])).reshape(copies, -1) for name in names])
    unknown = free.any(axis=0) & (np.ptp(before, axis=0) > 0)
    changed = np.abs(after - before) > 1e-9 * np.abs(before)
    moved = changed.sum(axis=0)[unknown] / free.sum(axis=0)[unknown]
    assert not changed[~free].any()

    scale, (first, second) = _scaled(before), np.triu_indices(before.shape[1] + 1)
    old, new = (np.column_stack([np.ones(copies), scale(table)]) for table in (before, after))
    differences = new.T @ new - old.T @ old
    squares = (new**2).T @ new**2 - 2 * (new * old).T @ (new * old) + (old**2).T @ old**2
    return _verdict(differences[first, second], squares[first, second] + 1.0, labels, moved.min())


def _batch_means(scaled, weights):
    """The moments, and their variances from the spread between batches."""
    batches = zip(np.array_split(scaled, _BATCHES), np.array_split(weights, _BATCHES), strict=True)
    sums = np.array([_moments(*batch) for batch in batches])
    means = sums.sum(axis=0) / sums[:, 0].sum()
    # The factor widens a t with 49 degrees of freedom to a normal at the limit.
    return means, 1.6 * ((sums - means * sums[:, :1]) ** 2).sum(axis=0) / sums[:, 0].sum() ** 2


def compare(draws, reference, labels, weights=None):
    """Whether a chain's draws agree with those of another, or with weighted independent ones."""
    weights = np.ones(len(reference)) if weights is None else weights
    varied = (np.ptp(reference, axis=0) > 0) | (draws != reference[0]).any(axis=0)
    draws, reference = draws[:, varied], reference[:, varied]
    scale = _scaled(reference[:20_000], weights[:20_000])
    found, variance = _batch_means(scale(draws), np.ones(len(draws)))
    expected, noise = _batch_means(scale(reference), weights)
    rare = (5 / min(len(draws), len(reference))) ** 2  # for values that are hardly ever drawn
    return _verdict(found - expected, variance + noise + rare, np.array(labels)[varied])


def long_run(model, options, draws=20_000, thin=1, burnin=1000, seed=0):
    """The chain, and its draws."""
    chain = start_chain(model, options, seed=seed, burnin=burnin)
    chain.advance(burnin)
    return chain, chain.sample(draws, thin)


def weighted_draws(problem, data, count, seed=0):
    """Draws from the prior, and their likelihoods as weights."""
    simulation = problem.simulate(count, np.random.default_rng(seed + 1), data)
    logs = np.nan_to_num(simulation.log_weight, nan=-np.inf, neginf=-np.inf)
    kept = logs > logs.max() - 25
    return _table(simulation)[kept], np.exp(logs[kept] - logs.max())


def against_importance_sampling(problem, draws=20_000, count=100_000, seed=0):
    """One long chain on one data set, with its tuning. Returns the verdict and the chain."""
    model, data = problem.instance(seed)
    _check_choice(problem, model)
    reference, weights = weighted_draws(problem, data, count, seed)
    assert weights.sum() ** 2 > 1000 * (weights**2).sum(), "the data are too strong for importance sampling"
    chain, sampled = long_run(model, problem.options, draws, seed=seed)
    assert not chain.notices()
    return compare(sampled, reference, model.labels, weights), chain
