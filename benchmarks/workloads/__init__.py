"""Large models with seeded simulators, and rewrites of them that should cost nothing.

A workload is a module with `simulate(rng, scale)` and `REWRITES`, its model file, and an entry below.
"""

import numpy as np

from benchmarks.workloads import bym, ehealth, growth, logistic, occupancy, statespace
from benchmarks.workloads.problem import Problem

__all__ = ["ORIGINAL", "WORKLOADS", "Problem", "forms_of", "make_problem"]

WORKLOADS = {
    "ehealth": ehealth,
    "logistic": logistic,
    "statespace": statespace,
    "occupancy": occupancy,
    "growth": growth,
    "bym": bym,
}
ORIGINAL = "original"


def forms_of(workload: str) -> list[str]:
    return [ORIGINAL, *WORKLOADS[workload].REWRITES]


def make_problem(workload: str, scale: float, form: str = ORIGINAL, seed: int = 1) -> Problem:
    """Every form of a workload has the same observations."""
    problem = WORKLOADS[workload].simulate(np.random.default_rng(seed), scale)
    return problem if form == ORIGINAL else WORKLOADS[workload].REWRITES[form](problem)
