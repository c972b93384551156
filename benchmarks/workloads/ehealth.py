"""A linear mixed model: at scale 1, 425,112 prescriptions for 20,410 people."""

import numpy as np

from benchmarks.workloads.prescriptions import (
    POPULATION,
    TRAIT_TERMS,
    TRAITS,
    design,
    per_person,
    with_inprod,
)
from benchmarks.workloads.problem import Problem, model_text
from benchmarks.workloads.rewriting import by_group, gamma_priors, shuffled
from examples.ehealth.simulate import ANONYMOUS, GP_SHARE, REGIONS, TRUTH, with_moments


def simulate(rng: np.random.Generator, scale: float) -> Problem:
    person, region, traits = design(rng, scale)
    level = with_moments(rng, TRUTH["mean.level"], TRUTH["sd.region"])
    gp_shift = with_moments(rng, TRUTH["mean.gp.shift"], TRUTH["sd.source"])
    own = rng.normal(0, TRUTH["sd.person"], person[-1] + 1)
    data = {"n.regions": REGIONS, "n.persons": len(own), "person.indexed": person + 1}
    data |= dict(zip(TRAITS, traits.T, strict=True))

    def prescribe(kind: str, region: np.ndarray, offset: np.ndarray, sd: float) -> np.ndarray:
        gp = rng.binomial(1, GP_SHARE, len(region))
        data.update({f"n.{kind}": len(region), f"region.{kind}": region + 1, f"source.{kind}": gp})
        return rng.normal(offset + level[region] + gp * gp_shift[region], sd, len(region))

    data["outcome.y"] = prescribe("indexed", region, traits @ TRUTH["beta"] + own[person], TRUTH["sd.linked"])
    region = rng.choice(REGIONS, round(scale * ANONYMOUS), p=POPULATION)
    data["outcome.z"] = prescribe("nonindexed", region, TRUTH["anon.shift"], TRUTH["sd.anon"])

    inits: dict[str, object] = {"beta": [0] * 4, "lambda": 0, "mu.region": 0, "mu.source": 0}
    inits |= dict.fromkeys(["sd.region", "sd.source", "sd.person", "sd.epsilon", "sd.eta"], 0.5)
    truth = {
        "beta": TRUTH["beta"],
        "lambda": TRUTH["anon.shift"],
        "sd.person": TRUTH["sd.person"],
        "sd.epsilon": TRUTH["sd.linked"],
    }
    return Problem(model_text("ehealth"), data, inits, truth)


def _matrix(problem: Problem) -> Problem:
    person = problem.data["person.indexed"]
    changes = per_person(problem, "person.indexed", "region.indexed") | {"n.indexed": None}
    changes |= {name: by_group(person, problem.data[name]) for name in ("outcome.y", "source.indexed")}
    return problem.with_data(changes).edited(
        ("for (i in 1:n.indexed) {", "for (i in 1:n.persons) { for (v in 1:visits[i]) {"),
        ("tau.epsilon)\n  }", "tau.epsilon)\n  } }"),
        ("[person.indexed[i]]", "[i]"),
        *((f"{name}[i]", f"{name}[i, v]") for name in ("linked", "outcome.y", "source.indexed")),
    )


def _intermediate(problem: Problem) -> Problem:
    return problem.edited(
        (f"linked[i] <- {TRAIT_TERMS}", f"fixed[i] <- {TRAIT_TERMS}\n    linked[i] <- fixed[i]")
    )


REWRITES = {
    "inprod": with_inprod,
    "matrix": _matrix,
    "intermediate": _intermediate,
    "shuffled": shuffled,
    "gamma": gamma_priors,
}
