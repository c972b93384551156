"""Array tools for sets of rows."""

from collections.abc import Sequence

import numpy as np

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, which spreads the bits of a hash


def equal_rows(columns: Sequence[np.ndarray], size: int) -> tuple[np.ndarray, np.ndarray]:
    """Group the rows that agree in every column: one row of each group, and each row's group.

    The groups follow the first column if it holds integers. A hash collision can only split a group.
    """
    key = np.zeros(size, np.uint64)
    for column in columns:
        key = (key ^ np.ascontiguousarray(column).view(f"u{column.itemsize}")) * _GOLDEN
        key ^= key >> np.uint64(29)
    if len(columns) and columns[0].dtype.kind == "i":
        leading = (columns[0] - columns[0].min()).astype(np.uint64)
        key = leading << np.uint64(32) | key >> np.uint64(32)
    order = np.argsort(key, kind="stable")
    fresh = np.zeros(size, bool)
    fresh[:1] = True
    for column in columns:
        ordered = column[order]
        fresh[1:] |= ordered[1:] != ordered[:-1]
    group = np.empty(size, np.int32)
    group[order] = np.cumsum(fresh) - 1
    return order[fresh], group


def partition(labels: np.ndarray) -> list[np.ndarray]:
    """The rows that bear each label, in the order of the labels."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []


def starts(counts: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def spans(first: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """`first[k], first[k] + 1, ...` for `counts[k]` numbers, run after run."""
    start = starts(counts)
    return np.asarray(np.arange(start[-1]) + np.repeat(first - start[:-1], counts))


def distinct(numbers: np.ndarray) -> np.ndarray:
    """Sorted, without repeats. Quicker than `np.unique` on nearly sorted integers."""
    ordered = np.sort(numbers, axis=None)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])] if ordered.size else ordered


def joined_parts(a: np.ndarray, b: np.ndarray, count: int) -> np.ndarray:
    """For each of `count` things, the least one that a chain of links from `a[k]` to `b[k]` joins it to."""
    root = np.arange(count)
    while ((one := root[a]) != (other := root[b])).any():
        np.minimum.at(root, np.maximum(one, other), np.minimum(one, other))
        while (root != root[root]).any():
            root = root[root]
    return root


def ordered_components(needs: Sequence[Sequence[int]]) -> list[list[int]]:
    """The strongly connected components of a small graph, each after those that it needs (Tarjan 1972)."""
    found: list[list[int]] = []
    index: dict[int, int] = {}
    low: dict[int, int] = {}
    open_nodes: list[int] = []
    closed = len(needs)
    for root in range(len(needs)):
        path = [] if root in index else [(root, iter(needs[root]))]
        while path:
            node, rest = path[-1]
            if node not in index:
                index[node] = low[node] = len(index)
                open_nodes.append(node)
            for other in rest:
                if other not in index:
                    path.append((other, iter(needs[other])))
                    break
                low[node] = min(low[node], low[other])
            else:
                path.pop()
                if low[node] == index[node]:
                    component = [open_nodes.pop()]
                    while component[-1] != node:
                        component.append(open_nodes.pop())
                    low.update(dict.fromkeys(component, closed))
                    found.append(sorted(component))
                if path:
                    low[path[-1][0]] = min(low[path[-1][0]], low[node])
    return found
