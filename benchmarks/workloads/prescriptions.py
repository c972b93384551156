"""The design of examples/ehealth: prescriptions in people in regions, and four traits of each person."""

from typing import Any

import numpy as np

from benchmarks.workloads.problem import Problem
from examples.ehealth.simulate import LINKED, PEOPLE, REGIONS, TRAIT_SHARES, owners

TRAITS = ["x1", "x2", "x3", "x4"]
TRAIT_TERMS = " + ".join(f"{name}[i] * beta[{m}]" for m, name in enumerate(TRAITS, 1))
POPULATION = np.linspace(1, 4, REGIONS) / np.linspace(1, 4, REGIONS).sum()


def design(rng: np.random.Generator, scale: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The person, region and traits of each row. People and regions count from 0."""
    people = round(scale * PEOPLE)
    person = owners(rng, people, round(scale * LINKED))
    region = rng.choice(REGIONS, people, p=POPULATION)
    return person, region[person], rng.binomial(1, TRAIT_SHARES, (people, len(TRAITS)))[person]


def with_inprod(problem: Problem) -> Problem:
    matrix = np.column_stack([problem.data[name] for name in TRAITS])
    problem = problem.with_data(dict.fromkeys(TRAITS) | {"X": matrix})
    return problem.edited((TRAIT_TERMS, "inprod(X[i, ], beta[])"))


def per_person(problem: Problem, person: str, region: str) -> dict[str, Any]:
    """Changes to the data that leave one row for each person, with their number of `visits`."""
    _, first, visits = np.unique(problem.data[person], return_index=True, return_counts=True)
    return {name: problem.data[name][first] for name in (*TRAITS, region)} | {"visits": visits, person: None}
