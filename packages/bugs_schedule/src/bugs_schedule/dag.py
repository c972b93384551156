"""The graph to be scheduled, and the topological depth of its nodes."""

import numpy as np
from numpy.typing import ArrayLike

from bugs_schedule import kernels

MAX_NODES = 2**31 - 1


def integers(values: ArrayLike, name: str) -> np.ndarray:
    array = np.asarray(values)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise ValueError(f"{name} must be a one-dimensional array of integers")
    return array if array.size else np.zeros(0, np.int64)


def indices(values: ArrayLike, name: str, count: int) -> np.ndarray:
    array = integers(values, name)
    if array.size and (array.min() < 0 or array.max() >= count):
        bad = array[(array < 0) | (array >= count)][0]
        raise ValueError(f"{name} holds {bad}, but must lie between 0 and {count - 1}")
    return array


def starts(counts: np.ndarray) -> np.ndarray:
    """Where consecutive runs of these lengths start, and where the last one ends."""
    result = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=result[1:])
    return result


class Dag:
    """A graphical model whose deterministic nodes have been assimilated into their stochastic children.

    Node `v` has the children `children[child_start[v]:child_start[v + 1]]`, in any order; a repeat counts
    once. `parameters` is a boolean mask of the unobserved stochastic nodes. Directed cycles are allowed.
    """

    def __init__(self, child_start: ArrayLike, children: ArrayLike, parameters: ArrayLike):
        start = np.require(integers(child_start, "child_start"), np.int64, ["C", "W", "E"])
        nodes = len(start) - 1
        if not 0 <= nodes <= MAX_NODES:
            raise ValueError(f"child_start needs one entry per node (at most {MAX_NODES:,}), plus one")
        self.child_start: np.ndarray = start
        self.children: np.ndarray = np.require(
            indices(children, "children", nodes), np.int32, ["C", "W", "E"]
        )
        if start[0] != 0 or start[-1] != len(self.children) or np.any(start[1:] < start[:-1]):
            raise ValueError(f"child_start must rise from 0 to len(children), which is {len(self.children)}")
        mask = np.asarray(parameters)
        if mask.shape != (nodes,) or (nodes and mask.dtype != bool):
            raise ValueError(f"parameters must be a boolean mask with an entry for each of the {nodes} nodes")
        self.parameters: np.ndarray = mask.astype(bool, copy=False)

    @classmethod
    def from_edges(cls, n: int, parent: ArrayLike, child: ArrayLike, parameters: ArrayLike) -> "Dag":
        """The graph of `n` nodes with an edge from each `parent[k]` to `child[k]`."""
        tails, heads = indices(parent, "parent", n).astype(np.int64), indices(child, "child", n)
        if len(tails) != len(heads):
            raise ValueError(f"parent has {len(tails)} entries and child has {len(heads)}: they must pair up")
        start = starts(np.bincount(tails, minlength=n))
        return cls(start, heads[np.argsort(tails, kind="stable")], parameters)

    def __len__(self) -> int:
        return len(self.parameters)

    def __repr__(self) -> str:
        return f"<Dag: {len(self)} nodes, {self.parameters.sum()} parameters, {len(self.children)} edges>"


def depths(dag: Dag) -> np.ndarray:
    """Each node's topological depth: one more than its deepest parent's (Goudie et al. 2020, section 2.2).

    A parameter has depth 1 or more, whether or not its constant parents are in the graph. A cycle is
    broken at the edge that closes it in a depth-first search from the lowest-numbered node.
    """
    depth = dag.parameters.astype(np.int64)
    cursor = np.full(len(dag), -1, np.int64)
    stack, order = np.empty((2, len(dag)), np.int32)
    size = len(dag) + len(dag.children)
    kernels.run(kernels.deepen, size, dag.child_start, dag.children, depth, cursor, stack, order)
    return depth
