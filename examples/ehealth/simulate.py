"""Simulate data for model.bug: at scale 1, 425,112 prescriptions for 20,410 people in 8 regions."""

import argparse
import json
from pathlib import Path

import numpy as np

LINKED, ANONYMOUS, PEOPLE, REGIONS = 240_776, 184_336, 20_410, 8
MOST_FOR_ONE_PERSON = 176

# beta is the paper's posterior mean, and sd.region and sd.source are near its medians.
TRUTH = {
    "beta": [-0.07124, -0.2562, 0.1308, 0.13],
    "mean.level": 6.5,
    "mean.gp.shift": 0.2,
    "anon.shift": 5.0,
    "sd.region": 1.15,
    "sd.source": 0.34,
    "sd.person": 0.75,
    "sd.linked": 0.55,
    "sd.anon": 0.9,
}
TRAIT_SHARES = [0.3, 0.1, 0.45, 0.2]
GP_SHARE = 0.6


def owners(rng: np.random.Generator, people: int, rows: int) -> np.ndarray:
    """The person of each prescription. All have one or more, and the first has the most."""
    counts = np.ones(people, int)
    counts[0] = MOST_FOR_ONE_PERSON
    appetite = rng.exponential(size=people - 1)
    while missing := rows - counts.sum():
        weights = appetite * (counts[1:] < MOST_FOR_ONE_PERSON - 1)
        extra = rng.multinomial(missing, weights / weights.sum())
        counts[1:] = np.minimum(counts[1:] + extra, MOST_FOR_ONE_PERSON - 1)
    return np.repeat(np.arange(people), counts)


def with_moments(rng: np.random.Generator, mean: float, sd: float) -> np.ndarray:
    """Eight effects say little about their law, so give them exactly its mean and spread."""
    effects = rng.normal(size=REGIONS)
    return mean + sd * (effects - effects.mean()) / effects.std(ddof=1)


def write_table(path: Path, columns: dict[str, np.ndarray]) -> None:
    header = " ".join(f"{name}[]" for name in columns)
    np.savetxt(
        path, np.column_stack(list(columns.values())), "%.9g", header=header, footer="END", comments=""
    )


def simulate(folder: Path, scale: float, seed: int) -> None:
    rng = np.random.default_rng(seed)
    linked, anonymous, people = (round(scale * size) for size in (LINKED, ANONYMOUS, PEOPLE))
    population = np.linspace(1, 4, REGIONS) / np.linspace(1, 4, REGIONS).sum()
    level = with_moments(rng, TRUTH["mean.level"], TRUTH["sd.region"])
    gp_shift = with_moments(rng, TRUTH["mean.gp.shift"], TRUTH["sd.source"])

    def prescribe(region: np.ndarray, offset: np.ndarray, sd: float) -> tuple[np.ndarray, np.ndarray]:
        gp = rng.binomial(1, GP_SHARE, len(region))
        return gp, rng.normal(level[region] + gp_shift[region] * gp + offset, sd).round(5)

    folder.mkdir(parents=True, exist_ok=True)
    person = owners(rng, people, linked)
    traits = rng.binomial(1, TRAIT_SHARES, (people, len(TRAIT_SHARES)))
    personal = traits @ TRUTH["beta"] + rng.normal(0, TRUTH["sd.person"], people)
    region = rng.choice(REGIONS, people, p=population)[person]
    gp, dose = prescribe(region, personal[person], TRUTH["sd.linked"])
    columns = {"person": person + 1, "region": region + 1, "gp": gp, "dose": dose}
    write_table(folder / "linked.txt", columns | {f"trait{m}": x[person] for m, x in enumerate(traits.T, 1)})

    region = rng.choice(REGIONS, anonymous, p=population)
    gp, dose = prescribe(region, TRUTH["anon.shift"], TRUTH["sd.anon"])
    write_table(folder / "anonymous.txt", {"region.anon": region + 1, "gp.anon": gp, "dose.anon": dose})

    sizes = f"list(n.linked = {linked}, n.anon = {anonymous}, n.people = {people}, n.regions = {REGIONS})\n"
    (folder / "sizes.txt").write_text(sizes)
    (folder / "truth.json").write_text(json.dumps(TRUTH, indent=2) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where to write the data")
    parser.add_argument(
        "--scale", type=float, default=1.0, help="size, relative to the paper's (0.01 to 100)"
    )
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if not 0.01 <= arguments.scale <= 100 or arguments.seed < 0:
        parser.error("--scale must be from 0.01 to 100, and --seed must not be negative")
    for name in ("linked.txt", "anonymous.txt", "sizes.txt", "truth.json"):
        if (arguments.folder / name).exists():
            parser.error(f"{arguments.folder / name} exists already; remove it or name another folder")
    simulate(arguments.folder, arguments.scale, arguments.seed)


if __name__ == "__main__":
    main()
