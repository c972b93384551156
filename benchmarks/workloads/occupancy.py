"""Site occupancy with imperfect detection: at scale 1, 25,000 sites with 4 visits each."""

import numpy as np

from benchmarks.workloads.problem import Problem, ilogit, model_text
from benchmarks.workloads.rewriting import shuffled

PRESENCE, DETECTION = [0.3, 0.9], [-0.3, 0.8]
SITES, VISITS = 25_000, 4


def simulate(rng: np.random.Generator, scale: float) -> Problem:
    sites = round(scale * SITES)
    habitat, effort = rng.standard_normal(sites), rng.standard_normal((sites, VISITS))
    present = np.asarray(rng.binomial(1, ilogit(PRESENCE[0] + PRESENCE[1] * habitat)))
    y = np.asarray(rng.binomial(present[:, None], ilogit(DETECTION[0] + DETECTION[1] * effort)))
    data = {"N": sites, "J": VISITS, "habitat": habitat, "effort": effort, "y": y}
    inits = {"a": [0, 0], "b": [0, 0], "z": y.max(axis=1)}
    return Problem(model_text("occupancy"), data, inits, {"a": PRESENCE, "b": DETECTION})


def _inprod(problem: Problem) -> Problem:
    matrix = np.column_stack([np.ones(problem.data["N"]), problem.data["habitat"]])
    problem = problem.with_data({"habitat": None, "X": matrix})
    return problem.edited(("a[1] + habitat[s] * a[2]", "inprod(X[s, ], a[])"))


def _intermediate(problem: Problem) -> Problem:
    return problem.edited(
        ("y[s, v] ~ dbern(seen[s, v] * z[s])", "y[s, v] ~ dbern(chance[s, v])"),
        ("y[s, v] ~", "chance[s, v] <- z[s] * seen[s, v]\n      y[s, v] ~"),
    )


def _shuffled(problem: Problem) -> Problem:
    """The original has nested loops over a matrix. This has a row for each visit, in any order."""
    site: np.ndarray = np.repeat(np.arange(problem.data["N"]) + 1, VISITS)
    rows = {"site": site, "y": problem.data["y"].ravel(), "effort": problem.data["effort"].ravel()}
    flat = problem.with_data(rows).edited(
        ("for (s in 1:N) {\n    for (v in 1:J) {", "for (i in 1:(N * J)) {"),
        ("z[s])\n    }", "z[site[i]])"),
        ("[s, v]", "[i]"),
    )
    return shuffled(flat).with_data({"habitat": problem.data["habitat"]})


REWRITES = {"inprod": _inprod, "intermediate": _intermediate, "shuffled": _shuffled}
