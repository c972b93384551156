import itertools

import numpy as np
import pytest
from bugs_driver.cores import team_sizes
from bugs_driver.workers import chunks


class CountingChain:
    """Its one node is the number of the sweep. After its burn-in it owes some sweeps that do not count."""

    def __init__(self, burnin=0, owed=0):
        self.sweeps_done, self.burnin, self.owed = 0, burnin, owed

    @property
    def burnin_left(self):
        return max(self.burnin - self.sweeps_done, 0)

    @property
    def owes_tuning(self):
        return self.owed and not self.burnin_left

    def tune_on(self, most):
        made = min(most, self.owed)
        self.owed -= made
        return made

    def advance(self, sweeps):
        assert not self.owed or sweeps <= self.burnin_left, "all the extra sweeps would fall in one chunk"
        self.sweeps_done += sweeps

    def sample(self, draws, thin):
        self.advance(draws * thin)
        return np.arange(self.sweeps_done - (draws - 1) * thin, self.sweeps_done + 1, thin)[:, None]


@pytest.mark.parametrize("thin", [1, 3, 10, 250])
@pytest.mark.parametrize("budgets", [[1], [7, 2, 31], [1000]])
@pytest.mark.parametrize(("burnin", "owed"), [(0, 0), (0, 40), (17, 40)])
def test_the_kept_sweeps_do_not_depend_on_the_chunks(thin, budgets, burnin, owed):
    chain = CountingChain(burnin, owed)
    chunked, left, kept = chunks.ChunkedChain(0, chain, 1), 20 * thin, []
    for budget in itertools.cycle(budgets):
        chunked.budget, owed = budget, chain.owed
        sweeps, draws = chunked.run_chunk(left, thin)
        assert 0 < sweeps + owed - chain.owed <= budget
        kept += [] if draws is None else draws[:, 0].tolist()
        if not (left := left - sweeps):
            break
    assert kept == list(range(thin, 20 * thin + 1, thin))


def test_a_chunk_of_many_monitors_is_bounded():
    chunked = chunks.ChunkedChain(0, CountingChain(), 20_000)
    chunked.budget = 10**6
    _, draws = chunked.run_chunk(10**6, 1)
    assert 0 < 8 * 20_000 * len(draws) <= chunks.CHUNK_BYTES


@pytest.mark.parametrize(
    ("chains", "cores", "sizes"),
    [(1, 1, [1]), (2, 8, [4, 4]), (3, 4, [2, 1, 1]), (5, 2, [1, 1]), (1, 3, [3])],
)
def test_every_core_joins_a_team(chains, cores, sizes):
    assert team_sizes(chains, cores) == sizes
