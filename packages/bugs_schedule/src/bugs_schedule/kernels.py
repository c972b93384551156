"""The graph walks that NumPy cannot do. Small graphs run them as plain Python, without Numba.

They allocate nothing and call nothing, which keeps them quick to compile and their cache never stale.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

# Below this many nodes and edges, interpreting a walk is quicker than loading its compiled form.
COMPILE_ABOVE = 20_000


def run(kernel: Callable[..., None], size: int, *arrays: np.ndarray) -> None:
    (_compiled(kernel) if size > COMPILE_ABOVE else kernel)(*arrays)


@functools.cache
def _compiled(kernel: Callable[..., None]) -> Any:
    import numba

    try:
        return numba.njit(kernel, cache=True)
    except RuntimeError:  # there is no writable folder for the cache
        return numba.njit(kernel)


def deepen(
    start: np.ndarray,
    children: np.ndarray,
    depth: np.ndarray,
    cursor: np.ndarray,
    stack: np.ndarray,
    order: np.ndarray,
) -> None:
    """Raise `depth` along every edge but the back edges of a depth-first search. `cursor` starts at -1."""
    nodes = len(depth)
    unplaced = nodes
    for root in range(nodes):
        if cursor[root] >= 0:
            continue
        top = 0
        stack[0] = root
        cursor[root] = start[root]
        while top >= 0:
            node = stack[top]
            if cursor[node] == start[node + 1]:
                unplaced -= 1
                order[unplaced] = node
                top -= 1
                continue
            child = children[cursor[node]]
            cursor[node] += 1
            if cursor[child] < 0:
                cursor[child] = start[child]
                top += 1
                stack[top] = child
    for place in range(nodes):
        node = order[place]
        cursor[node] = -1  # from here on its depth is final, so an edge into it closes a cycle
        for k in range(start[node], start[node + 1]):
            child = children[k]
            if cursor[child] >= 0 and depth[child] <= depth[node]:
                depth[child] = depth[node] + 1


def gather_terms(
    start: np.ndarray,
    children: np.ndarray,
    member_start: np.ndarray,
    members: np.ndarray,
    seen_by: np.ndarray,
    term_start: np.ndarray,
    terms: np.ndarray,
    child_counts: np.ndarray,
) -> None:
    """List each updater's children and then its own nodes, each once. `seen_by` starts at -1."""
    end = 0
    for updater in range(len(child_counts)):
        for m in range(member_start[updater], member_start[updater + 1]):
            for k in range(start[members[m]], start[members[m] + 1]):
                if seen_by[children[k]] != updater:
                    seen_by[children[k]] = updater
                    terms[end] = children[k]
                    end += 1
        child_counts[updater] = end - term_start[updater]
        for m in range(member_start[updater], member_start[updater + 1]):
            if seen_by[members[m]] != updater:
                terms[end] = members[m]
                end += 1
        term_start[updater + 1] = end


def count_terms(terms: np.ndarray, counts: np.ndarray) -> None:
    """Like `np.bincount`, without its 64-bit copy of the edges."""
    for k in range(len(terms)):
        counts[terms[k]] += 1


def first_fit(
    term_start: np.ndarray,
    terms: np.ndarray,
    order: np.ndarray,
    groups: np.ndarray,
    taken_start: np.ndarray,
    taken_end: np.ndarray,
    taken: np.ndarray,
    colours: np.ndarray,
) -> None:
    """Give each updater in `order` the lowest colour of its group that none of its terms has taken.

    Each term keeps its taken colours sorted, so a whole run of them is jumped by bisection. That keeps
    a star, whose k-th updater finds k colours taken, from being quadratic.
    """
    lowest = 0
    unused = 0
    for i in range(len(order)):
        if i > 0 and groups[i] != groups[i - 1]:
            lowest = unused
        first, last = term_start[order[i]], term_start[order[i] + 1]
        colour = lowest
        agreed = 0
        k = first
        while agreed < last - first:
            low, end = taken_start[terms[k]], taken_end[terms[k]]
            agreed += 1
            k = k + 1 if k + 1 < last else first
            if low == end or taken[end - 1] < colour:
                continue
            high = end
            while low < high:
                middle = (low + high) // 2
                if taken[middle] < colour:
                    low = middle + 1
                else:
                    high = middle
            if taken[low] != colour:
                continue
            found, high = low, end
            while low < high:
                middle = (low + high) // 2
                if taken[middle] - colour == middle - found:
                    low = middle + 1
                else:
                    high = middle
            colour += int(low - found)
            agreed = 1
        for k in range(first, last):
            slot = taken_end[terms[k]]
            taken_end[terms[k]] += 1
            while slot > taken_start[terms[k]] and taken[slot - 1] > colour:
                taken[slot] = taken[slot - 1]
                slot -= 1
            taken[slot] = colour
        colours[i] = colour
        if colour >= unused:
            unused = colour + 1
