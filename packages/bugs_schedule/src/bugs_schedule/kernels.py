"""The graph walks that NumPy cannot do. Small graphs run them as plain Python, without Numba.

They fill arrays that they are given, and call none of our functions. That keeps them quick to compile, and
their cache never stale.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

# Below this many nodes and edges, interpreting a walk is quicker than loading Numba.
COMPILE_ABOVE = 200_000
# A span is packed as low * SPAN_BASE + high, so that spans sort as plain integers.
SPAN_BASE = 1 << 32
# A weight counts paths, which can double at each step. Below this, a sum of them cannot overflow.
_HEAVIEST = 1e290


def run(kernel: Callable[..., Any], work: int, *arguments: np.ndarray | int) -> Any:
    if work > COMPILE_ABOVE:
        return _compiled(kernel)(*arguments)
    # Python indexes a memoryview several times as fast as an array.
    return kernel(*(given.data if isinstance(given, np.ndarray) else given for given in arguments))


@functools.cache
def _compiled(kernel: Callable[..., Any]) -> Any:
    import numba

    try:
        return numba.njit(kernel, cache=True)
    except RuntimeError:  # there is no writable folder for the cache
        return numba.njit(kernel)


def depth_first(
    start: np.ndarray,
    children: np.ndarray,
    roots: np.ndarray,
    cursor: np.ndarray,
    stack: np.ndarray,
    root_of: np.ndarray,
    finished: np.ndarray,
) -> int:
    """List the nodes as they finish, and count them. `cursor` starts as `start`, and `root_of` at -1."""
    count = 0
    for root in roots:
        if root_of[root] >= 0:
            continue
        top = 0
        stack[0] = root
        root_of[root] = root
        while top >= 0:
            node = stack[top]
            if cursor[node] == start[node + 1]:
                finished[count] = node
                count += 1
                top -= 1
                continue
            child = children[cursor[node]]
            cursor[node] += 1
            if root_of[child] < 0:
                root_of[child] = root
                top += 1
                stack[top] = child
    return count


def deepen(
    start: np.ndarray,
    children: np.ndarray,
    parents_first: np.ndarray,
    stochastic: np.ndarray,
    settled: np.ndarray,
    depth: np.ndarray,
) -> None:
    """Raise `depth` along the edges, by one into a stochastic node."""
    for node in parents_first:
        settled[node] = True  # from here on, an edge into it closes a cycle
        for k in range(start[node], start[node + 1]):
            child = children[k]
            if not settled[child]:
                depth[child] = max(depth[child], depth[node] + stochastic[child])


def weigh_descendants(
    start: np.ndarray, children: np.ndarray, children_first: np.ndarray, weight: np.ndarray
) -> None:
    """Add to each node's weight those of its children."""
    for node in children_first:
        for k in range(start[node], start[node + 1]):
            weight[node] = min(weight[node] + weight[children[k]], _HEAVIEST)


def merge_spans(
    start: np.ndarray,
    children: np.ndarray,
    vertices: np.ndarray,
    first: np.ndarray,
    count: np.ndarray,
    pool: np.ndarray,
    used: int,
) -> tuple[int, int]:
    """Give each vertex the union of its children's spans, until the pool is full.

    Returns the number of vertices that are done, and how much of the pool is used.
    """
    for done in range(len(vertices)):
        vertex = vertices[done]
        if start[vertex + 1] - start[vertex] == 1:  # shared, so that a long chain copies nothing
            child = children[start[vertex]]
            first[vertex], count[vertex] = first[child], count[child]
            continue

        end, in_order = used, True
        for k in range(start[vertex], start[vertex + 1]):
            child = children[k]
            if end + count[child] > len(pool):
                return done, used
            for place in range(first[child], first[child] + count[child]):
                pool[end] = pool[place]
                in_order = in_order and (end == used or pool[end - 1] <= pool[end])
                end += 1
        if not in_order:
            np.asarray(pool[used:end]).sort()

        first[vertex] = used
        reached = -1  # the high end of the last span that was kept
        for place in range(used, end):
            low, high = pool[place] // SPAN_BASE, pool[place] % SPAN_BASE
            if low > reached:
                pool[used] = pool[place]
                used += 1
            elif high > reached:
                pool[used - 1] += high - reached
            reached = max(reached, high)
        count[vertex] = used - first[vertex]
    return len(vertices), used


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


def count_items(items: np.ndarray, counts: np.ndarray) -> None:
    """Like `np.bincount`, without its 64-bit copy of the edges."""
    for item in items:
        counts[item] += 1


def first_fit(
    start: np.ndarray,
    entered: np.ndarray,
    avoided: np.ndarray,
    order: np.ndarray,
    groups: np.ndarray,
    taken_start: np.ndarray,
    taken_end: np.ndarray,
    taken: np.ndarray,
    colours: np.ndarray,
) -> None:
    """Give each updater in `order` the lowest colour of its group that is in no register that it avoids.

    Register r holds the sorted colours `taken[taken_start[r]:taken_end[r]]`, so a whole run of them is jumped
    by bisection. That keeps a star, whose k-th updater finds k colours taken, from being quadratic.
    """
    lowest = 0
    unused = 0
    for i in range(len(order)):
        if i > 0 and groups[i] != groups[i - 1]:
            lowest = unused
        first, last = start[order[i]], start[order[i] + 1]

        # Go round the registers until all in a row agree that the colour is free.
        colour = lowest
        agreed = 0
        k = first
        while agreed < last - first:
            low, end = taken_start[avoided[k]], taken_end[avoided[k]]
            agreed += 1
            k = k + 1 if k + 1 < last else first
            if low == end or taken[end - 1] < colour:
                continue
            high = end
            while low < high:  # find the colour
                middle = (low + high) // 2
                if taken[middle] < colour:
                    low = middle + 1
                else:
                    high = middle
            if taken[low] != colour:
                continue
            found, high = low, end
            while low < high:  # find the end of the run of consecutive colours that follows it
                middle = (low + high) // 2
                if taken[middle] - colour == middle - found:
                    low = middle + 1
                else:
                    high = middle
            colour += int(low - found)
            agreed = 1
        colours[i] = colour
        unused = max(unused, colour + 1)

        # Enter it in each register that lacks it. Most often it goes at the end.
        for k in range(first, last):
            register = entered[k]
            slot = end = taken_end[register]
            if end > taken_start[register] and taken[end - 1] >= colour:
                low = taken_start[register]
                while low < slot:
                    middle = (low + slot) // 2
                    if taken[middle] < colour:
                        low = middle + 1
                    else:
                        slot = middle
                if taken[slot] == colour:
                    continue
                for later in range(end, slot, -1):
                    taken[later] = taken[later - 1]
            taken[slot] = colour
            taken_end[register] = end + 1
