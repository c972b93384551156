"""Simulate data for model.bug on a lattice of areas, where those that share a side are neighbours."""

import argparse
import json
from pathlib import Path

import numpy as np

TRUTH = {"alpha": -0.1, "beta": 0.2, "tau.spatial": 4.0, "tau.local": 25.0}
MEAN_EXPECTED = 20
LONGEST_SIDE = 2000


def neighbours(rows: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """`adj` and `num`, with the areas numbered from 1, row by row."""
    framed = np.pad(np.arange(1, rows * columns + 1).reshape(rows, columns), 1)
    around = np.stack([framed[:-2, 1:-1], framed[1:-1, :-2], framed[1:-1, 2:], framed[2:, 1:-1]], axis=-1)
    return around[around > 0], (around > 0).sum(axis=-1).ravel()


def waves(length: int) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues and eigenvectors of the precision of a line of areas."""
    angles = np.pi * np.arange(length) / length
    vectors = np.cos(np.outer(np.arange(length) + 0.5, angles))
    return 2 - 2 * np.cos(angles), vectors / np.linalg.norm(vectors, axis=0)


def spatial_field(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    """An exact draw from car.normal with a precision of 1."""
    (down, left), (across, right) = waves(rows), waves(columns)
    precisions = down[:, None] + across
    precisions[0, 0] = np.inf  # the constant wave, which the sum of zero removes
    return (left @ rng.normal(0, precisions**-0.5) @ right.T).ravel()


def simulate(rows: int, columns: int, seed: int) -> dict[str, dict]:
    """The contents of each file."""
    rng, areas = np.random.default_rng(seed), rows * columns
    expected = rng.gamma(4, MEAN_EXPECTED / 4, areas).round(2) + 0.01
    exposure = rng.normal(size=areas).round(3)
    effects = spatial_field(rng, rows, columns) / np.sqrt(TRUTH["tau.spatial"])
    effects += rng.normal(0, TRUTH["tau.local"] ** -0.5, areas)
    observed = rng.poisson(expected * np.exp(TRUTH["alpha"] + TRUTH["beta"] * exposure + effects))
    adj, num = neighbours(rows, columns)
    counts = {"observed": observed, "expected": expected.round(2), "exposure": exposure}
    return {"counts.json": counts, "map.json": {"N": areas, "num": num, "adj": adj}, "truth.json": TRUTH}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where to write the data")
    parser.add_argument("--rows", type=int, default=30)
    parser.add_argument("--columns", type=int, help="as many as the rows, unless given")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    sides = given.rows, given.rows if given.columns is None else given.columns
    if min(sides) < 1 or not 2 <= max(sides) <= LONGEST_SIDE or given.seed < 0:
        parser.error(f"give two areas or more, at most {LONGEST_SIDE} on a side, and a seed of 0 or more")
    files = {given.folder / name: contents for name, contents in simulate(*sides, given.seed).items()}
    if existing := [path for path in files if path.exists()]:
        parser.error(f"{existing[0]} exists already; remove it or name another folder")
    try:
        given.folder.mkdir(parents=True, exist_ok=True)
        for path, contents in files.items():
            path.write_text(json.dumps(contents, default=np.ndarray.tolist) + "\n")
    except OSError as error:
        parser.error(f"cannot write to {given.folder}: {error.strerror}")


if __name__ == "__main__":
    main()
