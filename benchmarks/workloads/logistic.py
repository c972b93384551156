"""A random-effects logistic regression: at scale 1, 240,776 outcomes for 20,410 people."""

import numpy as np

from benchmarks.workloads.prescriptions import TRAIT_TERMS, TRAITS, design, per_person, with_inprod
from benchmarks.workloads.problem import Problem, ilogit, model_text
from benchmarks.workloads.rewriting import by_group, gamma_priors, shuffled
from examples.ehealth.simulate import REGIONS, with_moments

BETA, SD_PERSON = [0.4, -0.55, -0.25, 0.35], 0.85


def simulate(rng: np.random.Generator, scale: float) -> Problem:
    person, region, traits = design(rng, scale)
    own = rng.normal(0, SD_PERSON, person[-1] + 1)
    chance = ilogit(traits @ BETA + with_moments(rng, -0.4, 0.5)[region] + own[person])
    data = {"N": len(person), "P": len(own), "R": REGIONS, "person": person + 1, "region": region + 1}
    data |= dict(zip(TRAITS, traits.T, strict=True)) | {"y": rng.binomial(1, chance)}
    inits = {"beta": [0] * 4, "mu.u": 0, "sd.u": 0.5, "sd.w": 0.5}
    return Problem(model_text("logistic"), data, inits, {"beta": BETA, "sd.w": SD_PERSON})


def _matrix(problem: Problem) -> Problem:
    y = by_group(problem.data["person"], problem.data["y"])
    return problem.with_data(per_person(problem, "person", "region") | {"N": None, "y": y}).edited(
        ("for (i in 1:N) {", "for (i in 1:P) { for (v in 1:visits[i]) {"),
        ("y[i] ~ dbern(chance[i])\n  }", "y[i, v] ~ dbern(chance[i])\n  } }"),
        ("chance[i]", "chance[i, v]"),
        ("[person[i]]", "[i]"),
    )


def _intermediate(problem: Problem) -> Problem:
    return problem.edited(
        (f"logit(chance[i]) <- {TRAIT_TERMS}", f"fixed[i] <- {TRAIT_TERMS}\n    eta[i] <- fixed[i]"),
        ("y[i] ~", "chance[i] <- 1 / (1 + exp(-eta[i]))\n    y[i] ~"),
    )


REWRITES = {
    "inprod": with_inprod,
    "matrix": _matrix,
    "intermediate": _intermediate,
    "shuffled": shuffled,
    "gamma": gamma_priors,
}
