"""A disease map with spatial and independent effects: at scale 1, a lattice of 100 by 100 areas."""

import numpy as np

from benchmarks.workloads.problem import Problem, model_text

TRUTH = {"alpha": -0.1, "tau.spatial": 4.0, "tau.local": 25.0}
SIDE, MEAN_EXPECTED = 100, 20


def _field(rng: np.random.Generator, side: int) -> np.ndarray:
    """The intrinsic prior at precision 1. Mirrored noise on a torus has the lattice's free edges."""
    noise = np.pad(rng.normal(size=(side, side)), (0, side), "symmetric")
    line = 2 - 2 * np.cos(np.pi * np.arange(2 * side) / side)
    spectrum = line[:, None] + line
    spectrum[0, 0] = np.inf
    return np.fft.ifft2(np.fft.fft2(noise) / np.sqrt(spectrum)).real[:side, :side].ravel()


def simulate(rng: np.random.Generator, scale: float) -> Problem:
    side = round(SIDE * scale**0.5)
    areas = side * side
    row, column = np.divmod(np.arange(areas)[:, None], side)
    row, column = np.add(row, [-1, 0, 0, 1]), np.add(column, [0, -1, 1, 0])
    inside = (np.minimum(row, column) >= 0) & (np.maximum(row, column) < side)
    adj = (row * side + column + 1)[inside]
    effects = _field(rng, side) * TRUTH["tau.spatial"] ** -0.5 + rng.normal(
        0, TRUTH["tau.local"] ** -0.5, areas
    )
    expected = rng.gamma(4, MEAN_EXPECTED / 4, areas)
    y = rng.poisson(expected * np.exp(TRUTH["alpha"] + effects))
    data = {"N": areas, "y": y, "E": expected, "num": inside.sum(axis=1), "adj": adj, "weights": adj * 0 + 1}
    return Problem(model_text("bym"), data, {"alpha": 0.0, "tau.spatial": 1.0, "tau.local": 1.0}, TRUTH)


def _intermediate(problem: Problem) -> Problem:
    steps = "log(mu[i]) <- log(E[i]) + alpha + effect[i]\n    effect[i] <- spatial[i] + local[i]"
    return problem.edited(("dpois(E[i] * exp(alpha + spatial[i] + local[i]))", f"dpois(mu[i])\n    {steps}"))


def _shuffled(problem: Problem) -> Problem:
    order = np.random.default_rng(0).permutation(problem.data["N"])
    moved = problem.with_data(
        {"area": order + 1, "y": problem.data["y"][order], "E": problem.data["E"][order]}
    )
    return moved.edited(("spatial[i] + local[i]", "spatial[area[i]] + local[area[i]]"))


REWRITES = {"intermediate": _intermediate, "shuffled": _shuffled}
