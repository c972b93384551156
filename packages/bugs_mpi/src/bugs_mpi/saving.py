"""The parts of a saved fit that must outlast a change in how models are compiled."""

from typing import Any

import numpy as np
from bugs_graph import Model
from bugs_graph.store import RANDOM
from bugs_lang import Dataset, Source, Span

from bugs_mpi.errors import mistake


def pack_data(data: Dataset) -> dict[str, Any]:
    return {
        "values": {name: _narrowed(array) for name, array in data.values.items()},
        "files": {name: data.spans[name].source.name for name in data.values},
        "dialect": data.dialect,
    }


def _narrowed(array: np.ndarray) -> np.ndarray:
    """Most data are small counts and indices."""
    if array.size < 1000 or np.signbit(array).any() or not (largest := array.max()) < 2**32:
        return array
    whole = array.astype(np.min_scalar_type(int(largest)))
    return whole if (whole == array).all() else array


def unpack_data(packed: dict[str, Any]) -> Dataset:
    values = {name: np.asarray(array, np.float64) for name, array in packed["values"].items()}
    spans = {name: Span(Source(file, ""), 0, 0) for name, file in packed["files"].items()}
    return Dataset(values, spans, packed["dialect"])


def unknowns(model: Model) -> dict[str, int]:
    """How many of a snapshot's values each variable has, in their order."""
    placed = sorted((v for v in model.store.variables.values() if v.base >= 0), key=lambda v: v.base)
    counts = {v.name: int((model.store.state[v.base : v.base + v.size] == RANDOM).sum()) for v in placed}
    return {name: count for name, count in counts.items() if count}


def rearranged(snapshots: list[dict[str, Any]], saved: dict[str, int], wanted: dict[str, int]) -> list[Any]:
    """A chain's snapshots, for a compiler that may order the variables otherwise."""
    if list(saved.items()) == list(wanted.items()):
        return snapshots
    if saved != wanted:
        name = next(name for name in saved | wanted if saved.get(name) != wanted.get(name))
        raise mistake(
            f"this parabugs does not find the same unknown nodes in '{name}' as the one that saved the run",
            "resume it with the version of parabugs that started it",
        )
    pieces = np.split(snapshots[0]["values"], np.cumsum(list(saved.values())))
    named = dict(zip(saved, pieces, strict=False))
    return [{"sweep": snapshots[0]["sweep"], "values": np.concatenate([named[name] for name in wanted])}]
