"""A state goes on although the compiler and the samplers that saved it were others."""

import copy

import numpy as np
import pytest
from bugs_driver import Driver, versions
from bugs_driver.observer import Silent
from bugs_lang import Dataset, Source, Span

MODEL = """model {
  for (i in 1:4) { x[i] ~ dnorm(m, 1); y[i] ~ dt(x[i], 1 / s^2, 4) }
  m ~ dnorm(0, 0.01); s ~ dunif(0.5, 3)
}"""
DATA = {"x": [np.nan, 9.0, np.nan, np.nan], "y": [10.0, 9.5, 11, 8]}


class Heard(Silent, list):
    def __bool__(self):
        return True

    def notice(self, text):
        self.append(text)


def fitting(**data):
    source = Source("m.bug", MODEL)
    values = {name: np.array(value) for name, value in (DATA | data).items()}
    return Driver(source, Dataset(values, dict.fromkeys(values, Span(source, 0, 0))), cores=1, burnin=200)


@pytest.fixture(scope="module")
def saved():
    with fitting() as fit:
        fit.advance(200)
        fit.track_criteria()
        fit.track_summaries("x")
        fit.sample(50)
        return fit.inputs(), copy.deepcopy(fit.state()), fit.values(1), fit.criteria()


@pytest.fixture
def state(saved):
    return copy.deepcopy(saved[1])


def as_version_0_1(state):
    for key in ("engine", "began_with", "places"):
        del state[key]
    del state["tracking"]["columns"]
    return state


def restored(inputs, state):
    return Driver.from_state(inputs, state, cores=1, observer=Heard())


def test_this_release_resumes_its_own_state_in_silence(saved, state):
    with restored(saved[0], state) as fit:
        fit.advance(1)
        assert (fit.observer, fit.state()["engine"]) == ([], versions.ENGINE)


def test_an_old_state_keeps_its_values_and_statistics_and_is_warned_of_ever_after(saved, state):
    with restored(saved[0], as_version_0_1(state)) as fit:
        np.testing.assert_equal(fit.values(1), saved[2])
        assert (fit.criteria(), fit.summaries()["x"].sample) == (saved[3], 100)
        [warning] = fit.observer
        assert "started by parabugs 0.1.0" in warning and "earlier draws may be wrong" in warning
        fit.advance(1)
        with restored(fit.inputs(), fit.state()) as again:
            again.advance(1)
            assert again.observer == [warning]


@pytest.mark.parametrize("other", ["release", "samplers"])
def test_tuning_of_another_meaning_is_not_read_but_learned_again(saved, state, other):
    state["engine"] = "9.0.0" if other == "release" else state["engine"]
    for (snapshot,) in state["chains"]:
        snapshot.update(
            learned="other", blocks="other", **({"signature": "other"} if other == "samplers" else {})
        )
    with restored(saved[0], state) as fit, fitting() as untuned:
        fit.prepare()
        [notice] = fit.observer
        assert "are tuned again in sweeps that are not kept" in notice
        assert (fit.sweeps, fit.summaries()["x"].sample) == ([250, 250], 100)
        fit.advance(1)
        untuned.advance(1)
        tuned, default = (own.state()["chains"][0][0] for own in (fit, untuned))
    assert tuned["sweep"] == 251
    assert repr([tuned["learned"], tuned["blocks"]]) != repr([default["learned"], default["blocks"]])


def test_values_follow_their_variables_into_another_order(saved, state):
    counts = as_version_0_1(state)["unknowns"]
    for (snapshot,) in state["chains"]:
        snapshot["values"] = np.concatenate(np.split(snapshot["values"], np.cumsum([*counts.values()]))[::-1])
    state["unknowns"] = dict(reversed(counts.items()))
    with restored(saved[0], state) as fit:
        np.testing.assert_equal(fit.values(1), saved[2])
        assert "DIC and WAIC were saved for other nodes" in fit.observer[-1] and not fit.criteria()


def test_values_follow_their_elements_when_others_are_unknown(saved, state):
    with fitting(x=[9.0, np.nan, np.nan, np.nan]) as other, restored(other.inputs(), state) as fit:
        x = fit.values(1)["x"]
    assert np.isfinite(x[1]) and x[1] != saved[2]["x"][0] and x[2:].tolist() == saved[2]["x"][2:].tolist()


def test_values_that_cannot_be_placed_are_generated(saved, state):
    with fitting(x=[np.nan] * 4) as other, restored(other.inputs(), as_version_0_1(state)) as fit:
        assert any("no usable values of x," in text for text in fit.observer)
        assert fit.values(1)["m"] == saved[2]["m"] and np.isfinite(fit.values(1)["x"]).all()


def test_an_impossible_old_value_is_mended(saved, state):
    state["chains"][1][0]["values"][state["places"]["s"][0]] = -1.0
    with restored(saved[0], as_version_0_1(state)) as fit:
        assert 0.5 < fit.values(1)["s"] < 3


def test_statistics_of_other_columns_begin_again(saved, state):
    tracking = as_version_0_1(state)["tracking"]
    for part in (*tracking["criteria"]["terms"], *tracking["running"][0][2]["moments"]):
        part["mean"] = part["mean"][1:]
    with restored(saved[0], state) as fit:
        fit.sample(5)
        assert fit.summaries()["x"].sample == 10 and np.isfinite(fit.criteria()[-1].dic)
        assert sum("cover only the new draws" in text for text in fit.observer) == 2


def test_versions_compare_by_number(monkeypatch):
    assert not versions.correction_warning(versions.ENGINE)
    monkeypatch.setattr(versions, "LAST_CORRECTED_IN", "0.9.0")
    assert versions.correction_warning("0.8.11") and not versions.correction_warning("0.10.0")
