"""Reads a run folder, a few nodes at a time."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bugs_results.errors import ResultsError, damaged
from bugs_results.labels import hint_for_unknown
from bugs_results.storage.chain_file import ChainFile
from bugs_results.storage.folder_checks import StrPath
from bugs_results.storage.manifest import draws_name, load_manifest

_VALUES_A_READ = 1 << 20  # 8 MiB: long reads suit the disk
# A read visits every block. Where blocks are short, as in a slow run, it takes more nodes to be worth that.
_VALUES_A_VISIT, _MOST_VALUES_A_READ = 512, 1 << 25


class Run:
    """A run as it stood when it was opened: finished, cut short or still going.

    `lengths` counts each chain's stored draws. Reading gives the first `samples` of each, which is the
    shortest of those lengths. `warnings` are those that the run gave, each once, in order.
    `engine` is the version that started it, if that was recorded.
    """

    engine: str | None = None
    _draws_a_block = math.inf

    def __init__(self, folder: StrPath) -> None:
        self.folder = Path(folder)
        manifest = load_manifest(self.folder)
        self.labels: list[str] = manifest.labels
        self.chains: int = manifest.chains
        self.first_iteration: int = manifest.first_iteration
        self.thin: int = manifest.thin
        self.settings: dict[str, Any] = manifest.settings
        self.status: str = manifest.status
        self.warnings: list[str] = manifest.warnings
        self.engine = manifest.engine
        self._files = [ChainFile(self.folder / draws_name(k), len(self.labels)) for k in range(self.chains)]
        self.lengths: list[int] = [file.length for file in self._files]
        for file, recorded in zip(self._files, manifest.lengths or self.lengths, strict=True):
            if file.length < recorded:
                raise damaged(file.path, f"it holds {file.length:,} of its {recorded:,} draws")
        self.samples: int = min(self.lengths)
        if blocks := sum(file.blocks for file in self._files):
            self._draws_a_block = sum(self.lengths) / blocks

    @property
    def iterations(self) -> np.ndarray:
        return self.first_iteration + self.thin * np.arange(self.samples, dtype=np.int64)

    def draws(self, label: str) -> np.ndarray:
        """One node's draws, shaped (chain, draw)."""
        if label not in self.labels:
            hint = hint_for_unknown(label, self.labels)
            raise ResultsError(f"{self.folder} has no draws of '{label}'", hint)
        node = self.labels.index(label)
        return self.read(node, node + 1)[0]

    def read(self, start: int = 0, stop: int | None = None, chains: slice = slice(None)) -> np.ndarray:
        """The draws of `labels[start:stop]`, shaped (node, chain, draw)."""
        nodes, files = range(len(self.labels))[start:stop], self._files[chains]
        values = np.empty((len(nodes), len(files), self.samples))
        for place, file in enumerate(files if nodes else ()):
            file.read_into(values[:, place], nodes.start)
        return values

    def __repr__(self) -> str:
        shape = f"{len(self.labels)} nodes, {self.chains} chains, {self.samples} draws each"
        return f"<Run {self.folder}: {shape}, {self.status}>"


def open_run(folder: StrPath) -> Run:
    """Open a run folder. No draws are loaded until they are asked for."""
    return Run(folder)


def require_draws(run: Run) -> None:
    if not run.samples:
        raise ResultsError(
            f"{run.folder} has no draws for chain {run.lengths.index(0) + 1}",
            "a chain keeps draws only once its burn-in is over",
        )


def node_groups(
    run: Run, values: int, chains: slice = slice(None), nodes: np.ndarray | None = None
) -> Iterator[np.ndarray]:
    """The draws of `nodes`, which must rise, or of all: about `values` at a time, but at least a node's."""
    nodes = np.arange(len(run.labels)) if nodes is None else nodes
    per_node = run.samples * len(range(run.chains)[chains])
    a_visit = max(1, int(_VALUES_A_VISIT / run._draws_a_block))  # as cheap to read past as to skip
    to_read = max(1, _VALUES_A_READ // per_node, min(a_visit, _MOST_VALUES_A_READ // per_node))
    to_yield = max(1, values // per_node)
    for batch in np.split(nodes, np.flatnonzero(np.diff(nodes // to_read)) + 1):
        stretches = np.split(batch, np.flatnonzero(np.diff(batch) > a_visit) + 1)
        parts = [_read_nodes(run, stretch, chains) for stretch in stretches]
        draws = parts[0] if len(parts) == 1 else np.concatenate(parts)
        for first in range(0, len(draws), to_yield):
            yield draws[first : first + to_yield]


def _read_nodes(run: Run, nodes: np.ndarray, chains: slice) -> np.ndarray:
    """In one read, which takes in the nodes between them."""
    draws = run.read(int(nodes[0]), int(nodes[-1]) + 1, chains)
    return draws if len(draws) == len(nodes) else draws[nodes - nodes[0]]
