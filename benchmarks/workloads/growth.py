"""Non-linear growth curves with t errors: at scale 1, 5,000 units measured 20 times each."""

import numpy as np

from benchmarks.workloads.problem import Problem, ilogit, model_text
from benchmarks.workloads.rewriting import by_group, gamma_priors, shuffled

TRUTH = {"mu.size": 2.1, "mu.midpoint": 5.5, "scale": 1.3, "sigma": 0.35}
UNITS, MEASUREMENTS = 5_000, 20


def simulate(rng: np.random.Generator, scale: float) -> Problem:
    units = round(scale * UNITS)
    age = np.sort(rng.uniform(0, 11, (units, MEASUREMENTS)))
    final = rng.lognormal(TRUTH["mu.size"], 0.25, (units, 1))
    midpoint = rng.normal(TRUTH["mu.midpoint"], 0.8, (units, 1))
    y = final * ilogit((age - midpoint) / TRUTH["scale"]) + TRUTH["sigma"] * rng.standard_t(4, age.shape)
    unit: np.ndarray = np.arange(y.size) // MEASUREMENTS + 1
    data = {"N": y.size, "K": units, "unit": unit, "age": age.ravel(), "y": y.ravel()}
    inits = {"mu.size": 1.7, "tau.size": 8, "mu.midpoint": 4.5, "tau.midpoint": 1, "scale": 1, "sigma": 1}
    return Problem(model_text("growth"), data, inits, TRUTH)


def _matrix(problem: Problem) -> Problem:
    matrices = {name: by_group(problem.data["unit"], problem.data[name]) for name in ("age", "y")}
    return problem.with_data(matrices | {"unit": None, "N": None, "M": MEASUREMENTS}).edited(
        ("for (i in 1:N) {", "for (j in 1:K) { for (k in 1:M) {"),
        ("tau, 4)\n  }", "tau, 4)\n  } }"),
        ("unit[i]", "j"),
        ("[i]", "[j, k]"),
    )


def _intermediate(problem: Problem) -> Problem:
    return problem.edited(
        ("    midpoint[j] ~", "    final[j] <- exp(size[j])\n    midpoint[j] ~"),
        (
            "curve[i] <- exp(size[unit[i]]) / (1 + exp(-(age[i] - midpoint[unit[i]]) / scale))",
            "logit(grown[i]) <- (age[i] - midpoint[unit[i]]) / scale\n"
            "    curve[i] <- final[unit[i]] * grown[i]",
        ),
    )


REWRITES = {"matrix": _matrix, "intermediate": _intermediate, "shuffled": shuffled, "gamma": gamma_priors}
