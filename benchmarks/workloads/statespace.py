"""Poisson counts on a latent AR(1) series: at scale 1, 20,000 days."""

from itertools import accumulate

import numpy as np

from benchmarks.workloads.problem import Problem, model_text
from benchmarks.workloads.rewriting import gamma_priors, shuffled

MU, RHO, SIGMA = 1.4, 0.88, 0.27
DAYS, DAYS_IN_ROW = 20_000, 10


def simulate(rng: np.random.Generator, scale: float) -> Problem:
    shocks = rng.normal(0, SIGMA, DAYS_IN_ROW * round(scale * DAYS / DAYS_IN_ROW))
    shocks[0] /= np.sqrt(1 - RHO**2)
    x = MU + np.fromiter(accumulate(shocks, lambda last, shock: RHO * last + shock), float)
    y = np.asarray(rng.poisson(np.exp(x)))
    inits = {"mu": 0.5, "rho": 0.4, "sigma": 0.6, "x": np.log(y + 0.5).round(3)}
    truth = {"mu": MU, "rho": RHO, "sigma": SIGMA}
    return Problem(model_text("statespace"), {"N": len(y), "y": y}, inits, truth)


def _matrix(problem: Problem) -> Problem:
    y = problem.data["y"].reshape(-1, DAYS_IN_ROW)
    return problem.with_data({"y": y, "R": len(y), "C": DAYS_IN_ROW}).edited(
        ("for (i in 1:N) {", "for (r in 1:R) { for (k in 1:C) {"),
        ("y[i] ~ dpois(exp(x[i]))\n  }", "y[r, k] ~ dpois(exp(x[(r - 1) * C + k]))\n  } }"),
    )


def _intermediate(problem: Problem) -> Problem:
    return problem.edited(
        ("dnorm(rho * (x[day - 1] - mu) + mu,", "dnorm(forecast[day],"),
        ("x[day] ~", "forecast[day] <- (1 - rho) * mu + rho * x[day - 1]\n    x[day] ~"),
        ("y[i] ~ dpois(exp(x[i]))", "log(expected[i]) <- x[i]\n    y[i] ~ dpois(expected[i])"),
    )


def _shuffled(problem: Problem) -> Problem:
    dated = problem.with_data({"date": np.arange(problem.data["N"]) + 1})
    return shuffled(dated.edited(("exp(x[i])", "exp(x[date[i]])")))


REWRITES = {"matrix": _matrix, "intermediate": _intermediate, "shuffled": _shuffled, "gamma": gamma_priors}
