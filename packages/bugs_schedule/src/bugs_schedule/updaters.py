"""Updaters (single parameters or blocks) and the colouring of their conflicts."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from bugs_schedule import kernels
from bugs_schedule.dag import Dag, depths, integers, starts


class Updaters:
    """An updater's terms are its own nodes and their children: the factors of its full conditional.

    Two updaters depend on each other exactly when they have a term in common, since that means that
    they share a child or that one holds a child of the other. This is as true with cycles as without.
    """

    def __init__(self, dag: Dag, blocks: ArrayLike | None):
        self._dag = dag
        self._size = len(dag) + len(dag.children)
        self._members, self.node_counts = _members(dag, blocks)
        self._member_start = starts(self.node_counts)
        count = len(self.node_counts)
        self.child_counts = np.zeros(count, np.int64)
        self._term_start = np.zeros(count + 1, np.int64)
        terms = np.empty(len(self._members) + len(dag.children), np.int32)
        seen_by = np.full(len(dag), -1, np.int32)
        graph = dag.child_start, dag.children, self._member_start, self._members
        kernels.run(
            kernels.gather_terms, self._size, *graph, seen_by, self._term_start, terms, self.child_counts
        )
        self._terms = terms[: self._term_start[-1]]
        self.term_counts = np.diff(self._term_start)

    def __len__(self) -> int:
        return len(self.node_counts)

    @functools.cached_property
    def depths(self) -> np.ndarray:
        """A block is as deep as its deepest node."""
        return np.maximum.reduceat(depths(self._dag)[self._members], self._member_start[:-1])

    def colour(self, order: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """Greedy colours for the updaters in `order`. Each run of equal `groups` gets colours of its own."""
        uses = np.zeros(len(self._dag), np.int64)
        kernels.run(kernels.count_terms, self._size, self._terms, uses)
        taken_start = starts(uses)
        taken = taken_start, taken_start.copy(), np.empty(len(self._terms), np.int32)
        colours = np.empty(len(order), np.int64)
        queue = order.astype(np.int64), groups.astype(np.int64)
        kernels.run(kernels.first_fit, self._size, self._term_start, self._terms, *queue, *taken, colours)
        return colours


def _members(dag: Dag, blocks: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
    """The updated nodes in the order of their updaters, and how many each updater has."""
    if blocks is None:
        nodes = np.flatnonzero(dag.parameters)
        return nodes, np.ones(len(nodes), np.int64)
    numbers = integers(blocks, "blocks").astype(np.int64, copy=False)
    if len(numbers) != len(dag) or np.any(numbers < -1) or np.any(numbers >= len(dag)):
        raise ValueError(f"blocks must give each of the {len(dag)} nodes an updater number, or -1 for none")
    nodes = np.flatnonzero(numbers >= 0)
    if not dag.parameters[nodes].all():
        node = nodes[~dag.parameters[nodes]][0]
        raise ValueError(f"blocks gives node {node} an updater, but it is not a parameter: give it -1")
    counts = np.bincount(numbers[nodes])
    if not counts.all():
        raise ValueError(f"updater {counts.argmin()} has no nodes: number the blocks from 0 without gaps")
    return nodes[np.argsort(numbers[nodes], kind="stable")], counts
