"""Other starts for a chain, from which scouts can tell if its own leads to a minor mode."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bugs_lang import Dataset
from bugs_math.distributions import DISTRIBUTIONS, ZERO_SUM
from bugs_math.streams import mix_words

from bugs_graph.analysis.links import group_of
from bugs_graph.model import Model, constant_bounds, discrete_members, members_of
from bugs_graph.representation.relations import UNCONSTRAINED_VECTORS
from bugs_graph.representation.store import KEY, RANDOM, SPREAD, as_key
from bugs_graph.starts.initial_values import find_start
from bugs_graph.starts.workbench import Workbench

# The most useful come first, as a costly model can afford only a few.
_RIVALS = ("centre", "-own", "near", "-near", "far", "-far", "wide")
_FURTHER_RIVALS, _FEW_UNKNOWNS = ("centre", "near", "far", "-far"), 2000
_OUTSIDERS = ("centre", "-own", "far", "-far")
_MOST_UNKNOWNS, _MOST_VALUES = 200_000, 5_000_000  # beyond which the starts would take too much memory
_CENTRAL, _WIDE, _VERY_WIDE = 1e-3, 10.0, 1e4  # times the spread of the chain's own start
_FAR_TRIES = 4


def _with_unknown_parents(model: Model) -> np.ndarray:
    """A mask over addresses."""
    links = model.links
    child = group_of(links.parents)
    mask = np.zeros(links.count + 1, bool)  # the last is for addresses without a writer
    mask[child[links.parents.ids != child]] = True
    return np.asarray(mask[links.writer])


def _alternatives(bench: Workbench, own: np.ndarray, redrawn: np.ndarray, key: int) -> dict[str, np.ndarray]:
    """Starts that differ from `own` in the `redrawn` nodes. Some may be impossible.

    One has the top nodes at their priors' centres. Reflections lie across any mirror through those.
    """
    model = bench.model
    scalars = tuple(name for name, found in DISTRIBUTIONS.items() if not (found.rank or found.discrete))
    unknown = np.flatnonzero(model.store.state == RANDOM)  # the starts hold only these, of far more values
    roaming = (redrawn & members_of(model, scalars + UNCONSTRAINED_VECTORS))[unknown]
    flat, (lower, upper) = members_of(model, ("dflat",))[unknown], constant_bounds(model)[:, unknown]
    values, drawing = bench.reset(own), bench.drawing(redrawn)
    own_spread = np.nan_to_num(own[SPREAD], nan=1.0)

    def drawn(number: int, spread: float) -> np.ndarray:
        values[KEY], values[SPREAD] = as_key(mix_words(key, number)), own_spread * spread
        if drawing:
            drawing.run()
        return np.where(roaming if spread > 1 else redrawn[unknown], values[unknown], own[unknown])

    centre = drawn(0, _CENTRAL)

    def stretched(start: np.ndarray, times: np.ndarray | float) -> np.ndarray:
        moved = centre + (start - centre) * times
        return np.where(roaming & (lower < moved) & (moved < upper), moved, start)

    with np.errstate(all="ignore"):
        tries = np.array([drawn(3 + k, _VERY_WIDE) for k in range(_FAR_TRIES)])
        furthest = np.take_along_axis(tries, np.abs(tries - centre).argmax(axis=0)[None], 0)[0]
        starts = {"own": own[unknown], "centre": centre, "near": drawn(1, 1.0), "wide": drawn(2, _WIDE)}
        # Effects that all sat at their mean would pull their variance down to nothing.
        if below := bench.drawing(redrawn & _with_unknown_parents(model)):
            bench.reset(own)
            values[unknown], values[SPREAD] = centre, own_spread
            below.run()
            starts["centre"] = values[unknown]
        starts["far"] = stretched(furthest, np.where(flat, _VERY_WIDE, 2.0))
        starts |= {f"-{name}": stretched(starts[name], -1) for name in ("own", "near", "far")}
    return starts


def openings(model: Model, inits: Sequence[Dataset | None], seed: int) -> list[dict[str, Any]]:
    """The `opening` of a chain for each of the `inits`."""
    bench = Workbench(model)
    return [_opening(bench, given, seed, chain) for chain, given in enumerate(inits)]


def opening(model: Model, inits: Dataset | None, seed: int, chain: int) -> dict[str, Any]:
    """The snapshot of a chain that has not begun. Its `rivals` keep given values; `outsiders` do not."""
    return _opening(Workbench(model), inits, seed, chain)


def _opening(bench: Workbench, inits: Dataset | None, seed: int, chain: int) -> dict[str, Any]:
    model = bench.model
    own, key = find_start(bench, inits, seed, chain), mix_words(seed, chain, -3) >> 1
    snapshot: dict[str, Any] = {
        "sweep": 0,
        "values": own.values[model.store.state == RANDOM],
        "outsiders": [],
    }
    if len(snapshot["values"]) > _MOST_UNKNOWNS or model.store.size > _MOST_VALUES:
        return snapshot
    discrete = discrete_members(model)
    redrawn = own.generated & ~(discrete & own.repaired)  # fresh counts would need another search
    starts = _alternatives(bench, own.values, redrawn, key)
    snapshot["rivals"] = [starts[name] for name in _RIVALS]
    for again in range(2 * (len(snapshot["values"]) <= _FEW_UNKNOWNS)):
        starts = _alternatives(bench, own.values, redrawn, key + 1 + again)
        snapshot["rivals"] += [starts[name] for name in _FURTHER_RIVALS]
    movable = (
        members_of(model, tuple(set(DISTRIBUTIONS) - {ZERO_SUM})) & ~discrete & (model.store.state == RANDOM)
    )
    if (movable & ~own.generated).any():
        starts = _alternatives(bench, own.values, movable, key)
        snapshot["outsiders"] = [starts[name] for name in _OUTSIDERS]
    return snapshot
