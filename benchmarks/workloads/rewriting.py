"""Rewrites that several workloads share."""

import re
from dataclasses import replace

import numpy as np

from benchmarks.workloads.problem import Problem

_UNIFORM_SD = re.compile(r"(?P<sd>\S+) ~ dunif\(0, \d+\)\n  (?P<tau>\S+) <- 1 / \((?P=sd) \* (?P=sd)\)")


def gamma_priors(problem: Problem) -> Problem:
    """Put a vague gamma prior on each precision whose sd was uniform. No other rewrite changes the prior."""
    for match in _UNIFORM_SD.finditer(problem.model):
        sd, tau = match["sd"], match["tau"]
        inits = dict(problem.inits)
        inits[tau] = inits.pop(sd) ** -2
        problem = replace(problem, inits=inits)
        problem = problem.edited((match[0], f"{tau} ~ dgamma(0.001, 0.001)\n  {sd} <- 1 / sqrt({tau})"))
    return problem


def shuffled(problem: Problem) -> Problem:
    """Vectors of one length are the columns of one table, and get the same new order."""
    return problem.with_data(
        {
            name: np.random.default_rng(0).permutation(value)
            for name, value in problem.data.items()
            if np.ndim(value) == 1
        }
    )


def by_group(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A matrix with a row for each of the sorted groups 1, 2, ..., padded with NA."""
    place = np.arange(len(group)) - np.searchsorted(group, group)
    matrix = np.full((group[-1], place.max() + 1), np.nan)
    matrix[group - 1, place] = values
    return matrix
