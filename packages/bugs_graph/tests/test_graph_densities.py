"""The compiled posterior against SciPy. Constants are dropped, so differences between states are compared."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import special
from scipy import stats as st

NA = np.nan
norm = st.norm.logpdf


class Case(NamedTuple):
    text: str
    data: dict
    states: list
    prior: object
    likelihood: object
    dialect: str | None = None


Y = np.array([1.2, -0.4, 2.5, 0.3, 0.9, 1.1])
GROUP = np.array([1, 2, 1, 2, 2, 1])
X = np.arange(12.0).reshape(6, 2) % 5 / 4
R = np.array([[2.0, 0.5], [0.5, 1.0]])
M_ARRAY = np.array([[10, 3, 1, 20], [0, 12, 4, 18], [0, 0, 9, 25]])


def m_array_likelihood(phi, p):
    lag = np.arange(3) - np.arange(3)[:, None]
    cells = np.where(lag >= 0, phi * p * (phi * (1 - p)) ** np.abs(lag), 0)
    cells = np.c_[cells, 1 - cells.sum(axis=1)]
    return st.multinomial.logpmf(M_ARRAY, M_ARRAY.sum(axis=1), cells).sum()


def network_prior(mu, d, delta, sd):
    arms = [delta[1][1], delta[1][2]]
    three = st.multivariate_normal.logpdf(arms, d[1:], sd**2 * (np.eye(2) + 1) / 2)
    return norm(mu, 0, 10).sum() + norm(d[1:], 0, 10).sum() + norm(delta[0][1], d[1], sd) + three


def network_likelihood(mu, d, delta, sd):
    eta = [mu[0], mu[0] + delta[0][1], mu[1], mu[1] + delta[1][1], mu[1] + delta[1][2]]
    return st.binom.logpmf([0, 7, 4, 9, 11], 20, special.expit(eta)).sum()


def multistate_prior(z, s, p):
    moves = np.array([[s / 2, s / 2, 1 - s], [0, s, 1 - s], [0, 0, 1]])
    path = np.array([1, *z[1:]]) - 1
    return np.log(moves[path[:-1], path[1:]]).sum()


def variance_path(a):
    h = [1.0]
    for y in Y[:-1]:
        h.append(0.2 + a * y**2 + 0.5 * h[-1])
    return np.array(h)


def weibull(v, rate):
    return st.weibull_min(v, scale=rate ** (-1 / v))


CASES = {
    "merged groups": Case(
        """for (i in 1:6) { y[i] ~ dnorm(a[g[i]], tau) }
        for (k in 1:2) { a[k] ~ dnorm(0, 0.25) }  tau ~ dgamma(2, 3)""",
        {"y": Y, "g": GROUP},
        [{"a": [0.5, -1], "tau": 0.7}, {"a": [2, 0.1], "tau": 3}],
        lambda a, tau: norm(a, 0, 2).sum() + st.gamma.logpdf(tau, 2, scale=1 / 3),
        lambda a, tau: norm(Y, np.take(a, GROUP - 1), tau**-0.5).sum(),
    ),
    "matrix product and Wishart": Case(
        """m <- X %*% b;  for (i in 1:length(y)) { y[i] ~ dnorm(m[i], 4) }
        b ~ dmnorm(rep(0, 2), W);  W ~ dwish(R, 4)""",
        {"y": Y, "X": X, "R": R},
        [{"b": [0.5, -1], "W": R}, {"b": [2, 0.1], "W": [[1, -0.3], [-0.3, 3]]}],
        lambda b, W: (
            st.multivariate_normal.logpdf(b, cov=np.linalg.inv(W)) + st.wishart.logpdf(W, 4, np.linalg.inv(R))
        ),
        lambda b, W: norm(Y, X @ b, 0.5).sum(),
    ),
    "m-array": Case(
        """for (t in 1:3) {
          m[t, 1:4] ~ dmulti(pr[t, ], r[t]);  r[t] <- sum(m[t, ]);  s[t] <- phi;  q[t] <- 1 - p
          for (j in t:3) { pr[t, j] <- prod(s[t:j]) * prod(q[t:j-1]) * p }
          for (j in 1:t-1) { pr[t, j] <- 0 }
          pr[t, 4] <- 1 - sum(pr[t, 1:3])
        }
        phi ~ dunif(0, 1);  p ~ dunif(0, 1)""",
        {"m": M_ARRAY},
        [{"phi": 0.7, "p": 0.4}, {"phi": 0.3, "p": 0.9}],
        lambda phi, p: 0,
        m_array_likelihood,
    ),
    "network meta-analysis with ragged arms": Case(
        """for (i in 1:2) {
          w[i, 1] <- 0;  delta[i, 1] <- 0;  mu[i] ~ dnorm(0, 0.01)
          for (k in 1:na[i]) { r[i, k] ~ dbin(p[i, k], 20);  logit(p[i, k]) <- mu[i] + delta[i, k] }
          for (k in 2:na[i]) {
            delta[i, k] ~ dnorm(md[i, k], precision[i, k])
            md[i, k] <- d[t[i, k]] - d[t[i, 1]] + sum(w[i, 1:k-1]) / (k - 1)
            precision[i, k] <- pow(sd, -2) * 2 * (k - 1) / k
            w[i, k] <- delta[i, k] - d[t[i, k]] + d[t[i, 1]]
          }
        }
        d[1] <- 0;  for (k in 2:3) { d[k] ~ dnorm(0, 0.01) }  sd ~ dunif(0, 5)""",
        {"na": [2, 3], "t": [[1, 2, NA], [1, 2, 3]], "r": [[0, 7, NA], [4, 9, 11]]},
        [
            {"mu": [-1, 0.2], "d": [NA, 0.5, 1], "delta": [[NA, 0.3, NA], [NA, 0.9, 1.4]], "sd": 0.6},
            {"mu": [-3, -1], "d": [NA, -1, 2], "delta": [[NA, 2, NA], [NA, -0.2, 0.1]], "sd": 2},
        ],
        network_prior,
        network_likelihood,
    ),
    "multistate with random indices": Case(
        """P[1,1] <- s/2;  P[1,2] <- s/2;  P[1,3] <- 1 - s;  P[2,1] <- 0;  P[2,2] <- s;  P[2,3] <- 1 - s
        for (k in 1:3) { P[3, k] <- equals(k, 3);  O[k, 1] <- p * step(2 - k);  O[k, 2] <- 1 - O[k, 1] }
        z[1] <- 1
        for (t in 2:4) { z[t] ~ dcat(P[z[t-1], ]);  y[t] ~ dcat(O[z[t], ]) }
        s ~ dunif(0, 1);  p ~ dunif(0, 1)""",
        {"y": [NA, 2, 1, 2]},
        [{"z": [NA, 1, 2, 3], "s": 0.8, "p": 0.3}, {"z": [NA, 2, 2, 2], "s": 0.4, "p": 0.6}],
        multistate_prior,
        lambda z, s, p: st.bernoulli.logpmf([0, 1, 0], p * (np.array(z[1:]) < 3)).sum(),
    ),
    "probabilities of exactly 0 and 1 in the data": Case(
        """for (i in 1:3) { z[i] ~ dbern(k[i]);  y[i] ~ dbern(z[i] * p + (1 - z[i]) * false[i]) }
        p ~ dunif(0, 1)""",
        {"k": [1, 0.3, 0], "y": [1, 1, 0], "false": [0, 0.1, 0]},
        [{"z": [1, 1, 0], "p": 0.3}, {"z": [1, 0, 0], "p": 0.8}],
        lambda z, p: st.bernoulli.logpmf(z, [1, 0.3, 0]).sum(),
        lambda z, p: st.bernoulli.logpmf([1, 1, 0], np.where(z, p, [0, 0.1, 0])).sum(),
    ),
    "N-mixture": Case(
        "N ~ dpois(6);  for (j in 1:3) { y[j] ~ dbin(p, N) }  p ~ dbeta(2, 3)",
        {"y": [3, 0, 5]},
        [{"N": 5, "p": 0.3}, {"N": 11, "p": 0.6}],
        lambda N, p: st.poisson.logpmf(N, 6) + st.beta.logpdf(p, 2, 3),
        lambda N, p: st.binom.logpmf([3, 0, 5], N, p).sum(),
    ),
    "unnormalised weights": Case(
        "for (i in 1:6) { g[i] ~ dcat(w[]) }  for (k in 1:2) { w[k] ~ dexp(2) }",
        {"g": GROUP},
        [{"w": [3, 0.5]}, {"w": [0.1, 0.2]}],
        lambda w: -2 * sum(w),
        lambda w: np.log(np.take(w, GROUP - 1) / sum(w)).sum(),
    ),
    "mixture with sorted means": Case(
        """for (i in 1:6) { z[i] ~ dcat(w);  y[i] ~ dnorm(m[z[i]], 1) }
        w ~ ddirch(c(2, 3));  m <- sort(u);  for (k in 1:2) { u[k] ~ dnorm(0, 1) }""",
        {"y": Y},
        [{"z": GROUP, "w": [0.2, 0.8], "u": [1, -1]}, {"z": [1] * 6, "w": [0.6, 0.4], "u": [0, 2]}],
        lambda z, w, u: (
            np.log(np.take(w, np.subtract(z, 1))).sum() + st.dirichlet.logpdf(w, [2, 3]) + norm(u).sum()
        ),
        lambda z, w, u: norm(Y, np.sort(u)[np.subtract(z, 1)]).sum(),
    ),
    "deterministic recursion": Case(
        """h[1] <- 1;  for (t in 2:6) { h[t] <- 0.2 + a * y[t-1]^2 + 0.5 * h[t-1] }
        for (t in 1:6) { y[t] ~ dnorm(0, 1 / h[t]) }  a ~ dunif(0, 1)""",
        {"y": Y},
        [{"a": 0.1}, {"a": 0.7}],
        lambda a: 0,
        lambda a: norm(Y, 0, variance_path(a) ** 0.5).sum(),
    ),
    "running sums of many lengths": Case(
        "for (i in 1:40) { e[i] ~ dnorm(0, 1);  y[i] ~ dnorm(sum(e[1:i]), 1) }",
        {"y": np.arange(40)},
        [{"e": np.sin(np.arange(40))}, {"e": np.ones(40)}],
        lambda e: norm(e).sum(),
        lambda e: norm(np.arange(40), np.cumsum(e)).sum(),
    ),
    "censoring is integrated out": Case(
        "for (i in 1:3) { t[i] ~ dweib(v, 0.3) C(c[i], ) }  v ~ dexp(1)",
        {"t": [1.5, NA, 0.4], "c": [0, 2, 9]},
        [{"v": 0.8}, {"v": 2}],
        lambda v: -v,
        lambda v: weibull(v, 0.3).logpdf([1.5, 0.4]).sum() + weibull(v, 0.3).logsf(2),
    ),
    "truncation is normalised": Case(
        "for (i in 1:6) { y[i] ~ dnorm(m, 0.25) T(-1, 3) }  m ~ dflat()",
        {"y": Y},
        [{"m": 0.8}, {"m": -4}],
        lambda m: 0,
        lambda m: st.truncnorm.logpdf(Y, (-1 - m) / 2, (3 - m) / 2, m, 2).sum(),
    ),
    "I() censors in BUGS": Case(
        "a ~ dnorm(0, 1);  b ~ dnorm(0, 1) I(a, );  y ~ dnorm(b, 1)",
        {"y": 1},
        [{"a": -1, "b": 0.5}, {"a": 1.5, "b": 2}],
        lambda a, b: norm(a) + norm(b) + norm(1, b),
        None,
        "bugs",
    ),
    "I() truncates in JAGS": Case(
        "a ~ dnorm(0, 1);  b ~ dnorm(0, 1) I(a, );  y ~ dnorm(b, 1)",
        {"y": 1},
        [{"a": -1, "b": 0.5}, {"a": 1.5, "b": 2}],
        lambda a, b: norm(a) + norm(b) - st.norm.logsf(a),
        lambda a, b: norm(1, b),
        "jags",
    ),
    "I() in a cycle censors in either dialect": Case(
        "a ~ dnorm(0, 1) I(, b);  b ~ dnorm(0, 1) I(a, );  y ~ dnorm(b, 1)",
        {"y": 1},
        [{"a": -1, "b": 0.5}, {"a": 1.5, "b": 2}],
        lambda a, b: norm(a) + norm(b) + norm(1, b),
        None,
        "jags",
    ),
    "partly observed vector": Case(
        "y[1:2] ~ dmnorm(m[], R[, ]);  m[1] ~ dnorm(0, 1);  m[2] <- 1",
        {"y": [0.5, NA], "R": R},
        [{"y": [NA, 2], "m": [0.3]}, {"y": [NA, -1], "m": [1]}],
        lambda y, m: norm(m[0]) + st.multivariate_normal.logpdf([0.5, y[1]], [m[0], 1], np.linalg.inv(R)),
        None,
    ),
    "transformed data": Case(
        "for (i in 1:6) { z[i] <- exp(y[i]);  z[i] ~ dexp(rate) }  rate ~ dexp(1)",
        {"y": Y},
        [{"rate": 0.3}, {"rate": 2}],
        lambda rate: -rate,
        lambda rate: st.expon.logpdf(np.exp(Y), scale=1 / rate).sum(),
    ),
    "zeros trick with a negative mean": Case(
        """for (i in 1:6) { zero[i] <- 0;  zero[i] ~ dpois(f[i]);  f[i] <- pow(y[i] - m, 2) - 2 }
        m ~ dflat()""",
        {"y": Y},
        [{"m": 1}, {"m": 9}],
        lambda m: 0,
        lambda m: -((Y - m) ** 2 - 2).sum(),
    ),
    "ones trick with a data block": Case(
        """data { for (i in 1:length(y)) { one[i] <- 1 } }
        model { for (i in 1:length(y)) { one[i] ~ dbern(dnorm(y[i], m, 1) / 10) }  m ~ dunif(-9, 9) }""",
        {"y": Y},
        [{"m": 1}, {"m": -2}],
        lambda m: 0,
        lambda m: (norm(Y, m) - np.log(10)).sum(),
    ),
    "multinomial of no trials": Case(
        """for (i in 1:2) { y[i, 1:2] ~ dmulti(p[i, ], n[i]);  p[i, 1] <- a * n[i];  p[i, 2] <- n[i] }
        a ~ dexp(1)""",
        {"y": [[0, 0], [3, 1]], "n": [0, 4]},
        [{"a": 1}, {"a": 0.2}],
        lambda a: -a,
        lambda a: st.binom.logpmf(3, 4, a / (1 + a)),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_log_density_and_deviance(compiled, name):
    case = CASES[name]
    model = compiled(case.text, case.data, ["deviance"], case.dialect)
    likelihoods = [case.likelihood(**state) if case.likelihood else 0 for state in case.states]
    expected = [case.prior(**state) + value for state, value in zip(case.states, likelihoods, strict=True)]
    assert np.diff([*map(model.log_density, case.states)]) == pytest.approx(np.diff(expected), rel=1e-9)
    if case.likelihood:
        deviances = [model.monitored(state)["deviance"] for state in case.states]
        assert deviances == pytest.approx(np.multiply(likelihoods, -2), rel=1e-9)


@pytest.mark.parametrize(
    ("text", "data", "possible", "impossible"),
    [
        ("x ~ dunif(0, 1); y ~ dnorm(x, 1)", {"y": 0}, 0.5, 1.5),
        ("x ~ dnorm(0, 1); y ~ dbern(x)", {"y": 1}, 0.5, 1.5),
        ("x ~ dnorm(0, 1); for (i in 1:2) { y[i] ~ dpois(x + i) }", {"y": [0, 3]}, -0.5, -1.5),
        ("x ~ dpois(3); y ~ dbin(1, x)", {"y": 2}, 2, 3),
        ("x ~ dpois(3); y ~ dnorm(m[x], 1)", {"y": 2, "m": [1, 2]}, 2, 3),
        ("x ~ dexp(1); y ~ dinterval(x, c(1, 2)); w ~ dnorm(x, 1)", {"y": 1, "w": 0}, 2, 0.99),
        ("x ~ dexp(1); y ~ dround(x, 1); w ~ dnorm(x, 1)", {"y": 1.2, "w": 0}, 1.24, 1.26),
        ("x ~ dcat(c(0.9, 0.1, 1 - 0.9 - 0.1)); y ~ dnorm(x, 1)", {"y": 0}, 2, 3),
        ("x ~ dpois(1); y ~ dsum(x, 2)", {"y": 5}, 3, 4),
        ("x ~ dnorm(0, 1) C(1, ); y ~ dnorm(x, 1)", {"y": 0}, 1.1, 0.9),
    ],
)
def test_states_outside_the_support(compiled, text, data, possible, impossible):
    model = compiled(text, data)
    assert np.isfinite(model.log_density({"x": possible}))
    assert not model.log_density({"x": impossible}) > -np.inf


def test_extreme_logits_stay_finite(compiled):
    model = compiled("logit(p) <- a;  y ~ dbin(p, 5);  a ~ dflat()", {"y": 2})
    assert model.log_density({"a": 900}) - model.log_density({"a": 800}) == pytest.approx(-300)
