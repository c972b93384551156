"""Starting values. Whether a state is possible is judged here with NumPy, not by the compiled density."""

import numpy as np
import pytest
from bugs_graph import BugsError

NA = np.nan
STAGES = np.array(
    [[0, 0.9, 0, 0, 0.1], [0, 0, 0.9, 0, 0.1], [0, 0, 0.5, 0.4, 0.1], [0, 0, 0.9, 0, 0.1], [0] * 4 + [1]]
)
SIGHTINGS = np.array([[0, 0, 1], [0, 0, 1], [0.3, 0, 0.7], [0, 0.3, 0.7], [0, 0, 1]])
MULTISTATE = """for (i in 1:n) {
    z[i, 1] <- 1
    for (t in 2:12) { z[i, t] ~ dcat(P[z[i, t-1], ]);  y[i, t] ~ dcat(O[z[i, t], ]) }
}"""
COUNTS = "for (i in 1:3) { N[i] ~ dpois(mean);  y[i] ~ dbin(p, N[i]) }  mean ~ dexp(1);  p ~ dunif(0, 1)"


def histories(count):
    random, z = np.random.default_rng(0), np.zeros((count, 12), int)
    for t in range(1, 12):
        z[:, t] = random.multinomial(1, STAGES[z[:, t - 1]]).argmax(axis=1)
    return {
        "n": count,
        "P": STAGES,
        "O": SIGHTINGS,
        "y": random.multinomial(1, SIGHTINGS[z]).argmax(axis=2) + 1,
    }


@pytest.fixture(params=[0, 1, 2])
def chain(request):
    return request.param


def test_multistate_histories(compiled, chain):
    data = histories(300)
    z = compiled(MULTISTATE, data).start(chain=chain)["z"].astype(int) - 1
    assert (STAGES[z[:, :-1], z[:, 1:]] > 0).all()
    assert (SIGHTINGS[z, data["y"] - 1] > 0).all()


def test_an_animal_lives_until_its_last_sighting(compiled, chain):
    text = """for (i in 1:50) {
        z[i, 1] <- 1
        for (t in 2:30) { z[i, t] ~ dbern(phi * z[i, t-1]);  y[i, t] ~ dbern(p * z[i, t] * w[i]) }
        w[i] ~ dbern(0.1)
    }
    phi ~ dunif(0, 1);  p ~ dunif(0, 1)"""
    y = np.eye(50, 30)
    state = compiled(text, {"y": y}).start(chain=chain)
    assert (np.diff(state["z"]) <= 0).all()
    assert (state["z"] * state["w"][:, None] >= y)[:, 1:].all()


def test_a_shortfall_travels_back_along_counts(compiled, chain):
    text = "N[1] ~ dpois(5);  for (t in 2:8) { N[t] ~ dbin(0.5, N[t-1]) }  y ~ dbin(0.5, N[8])"
    counts = compiled(text, {"y": 4000}).start(chain=chain)["N"]
    assert (np.diff(counts) <= 0).all() and counts[-1] >= 4000


def test_latent_multinomials_meet_their_sum(compiled, chain):
    text = "a ~ dmulti(c(1, 1, 8), 50);  b ~ dmulti(c(1, 1, 1), 30);  y ~ dsum(a, b)"
    state = compiled(text, {"y": [70, 9, 1]}).start(chain=chain)
    assert (state["a"] + state["b"]).tolist() == [70, 9, 1]
    assert state["a"].sum() == 50 and min(*state["a"], *state["b"]) >= 0


def test_censored_times_and_a_vague_weibull_shape(compiled, chain):
    text = """for (i in 1:4) { side[i] ~ dinterval(t[i], limit[i, ]);  t[i] ~ dweib(v, exp(a)) }
        v ~ dexp(0.001);  a ~ dnorm(0, 0.0001);  total ~ dnorm(sum(t[]), 1e-12)"""
    data = {
        "total": 0,
        "side": [0, 1, 2, 1],
        "limit": [[0.01, 1], [500, 501], [1, 900], [1, 900]],
        "t": [NA, NA, NA, 600],
    }
    state = compiled(text, data).start(chain=chain)
    t = state["t"]
    assert 0 < t[0] <= 0.01 and 500 < t[1] <= 501 and t[2] > 900
    assert state["a"] + state["v"] * np.log(t.max()) < np.log(1e10)


def test_bounds_that_the_data_set(compiled, chain):
    text = "for (i in 1:2) { y[i] ~ dunif(a, b) }  a ~ dnorm(0, 1e-6);  b ~ dnorm(0, 1e-6)"
    state = compiled(text, {"y": [-700, 900]}).start(chain=chain)
    assert state["a"] <= -700 and state["b"] >= 900


@pytest.mark.parametrize(
    "prior",
    [
        """c[1] ~ dunif(900, c[2]);  c[20] ~ dunif(c[19], 999)
        for (k in 2:19) { c[k] ~ dunif(c[k-1], c[k+1]) }""",
        "for (k in 1:20) { c[k] ~ dnorm(0, 0.01) }",
    ],
    ids=["cyclic bounds", "no bounds"],
)
def test_cut_points_start_in_order(compiled, chain, prior):
    text = f"{prior};  for (k in 1:19) {{ p[k] <- c[k+1] - c[k] }}  y ~ dcat(p[])"
    assert (np.diff(compiled(text, {"y": 3}).start(chain=chain)["c"]) >= 0).all()


def test_vague_priors_start_moderate_dispersed_and_repeatable(compiled):
    model = compiled("m ~ dnorm(0, 1e-10);  tau ~ dgamma(0.001, 0.001);  y ~ dnorm(m, tau)", {"y": 1})
    starts = [model.start(chain=chain) for chain in range(6)]
    assert all(abs(state["m"]) < 3 and 1e-3 < state["tau"] < 10 for state in starts)
    assert len({float(state["m"]) for state in starts}) == 6
    assert model.start(chain=5)["m"] == starts[5]["m"]


def test_partial_inits_are_kept(compiled):
    model = compiled(COUNTS, {"y": [30, 2, 50]})
    state = model.start({"N": [NA, 7], "p": 0.25})
    assert state["N"][1] == 7 and state["p"] == 0.25 and (state["N"] >= [30, 2, 50]).all()
    assert not model.model.notices


def test_impossible_inits_are_replaced_with_a_warning(compiled):
    model = compiled(COUNTS, {"y": [30, 2, 50]})
    state = model.start({"N": [1, 7, 60], "p": 0.25})
    assert state["N"][0] >= 30 and state["N"][1:].tolist() == [7, 60]
    (notice,) = model.model.notices
    assert "initial values of chain 1 were replaced" in notice and "y[1] = 30" in notice


def test_inits_for_other_nodes_are_ignored_with_a_warning(compiled):
    model = compiled(COUNTS, {"y": [30, 2, 50]})
    assert model.start({"y": [1, 1, 1], "q": 1})["y"].tolist() == [30, 2, 50]
    assert [notice.split("warning: ")[1].split()[0] for notice in model.model.notices] == ["y[1]", "'q'"]


@pytest.mark.parametrize(
    ("inits", "message"),
    [
        ({"N": [1.5, NA, NA]}, r"N\[1\] must start at a whole number"),
        ({"p": [0.1, 0.2]}, "'p' is a vector of 2, but in the model it is a single number"),
    ],
)
def test_bad_inits(compiled, inits, message):
    with pytest.raises(BugsError, match=message):
        compiled(COUNTS, {"y": [0, 0, 0]}).start(inits)


def test_one_impossible_history_among_many_is_named(compiled):
    data = histories(300)
    data["y"][41, 5:7] = 2
    with pytest.raises(BugsError, match=r"y\[42,[67]\] = 2 is impossible.*with z\[42,[67]\] = "):
        compiled(MULTISTATE, data).start()
