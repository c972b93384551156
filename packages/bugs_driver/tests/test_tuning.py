"""Whatever the burn-in or the checkpoint, the kept draws come from well tuned samplers."""

import copy

import numpy as np
import pytest
from bugs_driver import Driver
from bugs_driver.observer import Silent
from bugs_lang import Dataset, Source, Span

# Only a tuned joint update can move along the ridge on which the product is known.
RIDGE = "model { for (i in 1:2) { a[i] ~ dgamma(9, 0.1); b[i] ~ dgamma(8, 0.1); n[i] ~ dpois(a[i] * b[i]) } }"
DRAWS, BATCH = 4000, 40


class Heard(Silent):
    def __init__(self):
        self.notices = []

    def notice(self, text):
        self.notices.append(text)


def fitting(burnin):
    source = Source("m.bug", RIDGE)
    data = Dataset({"n": np.array([6000.0, 9000.0])}, {"n": Span(source, 0, 0)})
    return Driver(source, data, cores=1, chains=4, burnin=burnin, monitors=["a"])


def sample(fit, draws):
    chunks = [[] for _ in range(fit.chains)]
    fit.sample(draws, 1, lambda chain, new: chunks[chain].append(new))
    return np.array([np.vstack(own) for own in chunks])


def effective_size(draws):
    """Of the slower node, by batch means. A chain that hardly moves gets one draw for each batch."""
    means = draws.reshape(-1, BATCH, draws.shape[2]).mean(axis=1)
    return (len(means) * draws.var(axis=(0, 1)) / means.var(axis=0)).min()


@pytest.fixture(scope="module")
def fresh():
    with fitting(1000) as fit:
        fit.advance(1000)
        size = effective_size(sample(fit, DRAWS))
    assert size > 5 * fit.chains * DRAWS / BATCH
    return size


@pytest.mark.parametrize("burnin", [0, 7])
def test_a_short_burn_in_is_made_up_for_in_sweeps_that_do_not_count(burnin, fresh):
    with fitting(burnin) as fit:
        fit.advance(burnin)
        draws = sample(fit, DRAWS)
        assert fit.sweeps == [burnin + DRAWS] * 4 == [own[0]["sweep"] for own in fit.state()["chains"]]
    assert draws.shape == (4, DRAWS, 2) and effective_size(draws) > fresh / 2
    assert (np.abs(np.log(draws[:, 0] / np.median(draws, axis=(0, 1)))) < 1.5).all(), "no start is kept"


@pytest.mark.parametrize(("burnin", "stop"), [(1000, 300), (1000, 1000), (1000, 1200), (0, 50)])
def test_a_state_whose_tuning_does_not_fit_is_tuned_again_and_says_so(burnin, stop, fresh):
    with fitting(burnin) as fit:
        fit.advance(stop)
        inputs, state = fit.inputs(), copy.deepcopy(fit.state())
    state["chains"] = [[{key: own[key] for key in ("sweep", "values")}] for (own,) in state["chains"]]
    with Driver.from_state(inputs, state, cores=1, observer=Heard()) as fit:
        fit.advance(max(burnin - stop, 0))
        assert effective_size(sample(fit, DRAWS)) > fresh / 2
        assert fit.sweeps == [max(burnin, stop) + DRAWS] * 4
        assert fit.sweeps == [own[0]["sweep"] for own in fit.state()["chains"]]
        [notice] = fit.observer.notices
    assert "are tuned again in sweeps that are not kept" in notice
