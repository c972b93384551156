"""Recursions with constant coefficients, solved: a walk becomes a weighted sum of its normal innovations.

Its readers then show that they are linear in the innovations, which a Gaussian block can draw at once.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bugs_graph.analysis.links import Links
from bugs_graph.analysis.needs import Needs, in_order_of_need
from bugs_graph.passes.inline import MOST_STEPS, normal_nodes
from bugs_graph.representation.algebra import multiplicands, summands
from bugs_graph.representation.draft import Draft
from bugs_graph.representation.expr import ZERO, Expr, addresses_read, combine, const, reads, ref, walk
from bugs_graph.representation.relations import Definition
from bugs_graph.representation.rows import distinct, equal_rows, partition, spans
from bugs_graph.representation.store import DERIVED, Store

MOST_TERMS = 64  # of a sum. A block's work grows as their cube, and a stored recursion's only in step
_MOST_WEIGHTS = 2_000_000
_LARGEST_WEIGHT = 1e6  # larger terms could cancel, and lose digits that the recursion keeps
_WIDTHS = 2  # that sums are padded to: fewer make fewer relations, and more waste less work
_LINEAR = ("add", "sub", "neg", "mul", "div")


class _Step(NamedTuple):
    """A definition's value, as `rest` plus multiples of the leaves that read its recursion."""

    carried: list[tuple[Expr, Expr]]
    rest: Expr


class _Weights(NamedTuple):
    """The row numbered `vertex` takes `weight` times the value at `address`."""

    vertex: np.ndarray
    address: np.ndarray
    weight: np.ndarray


def solve_linear_recursions(draft: Draft) -> Draft:
    store, definitions = draft.store, draft.definitions
    needs = Needs(store, definitions)
    normal, solved = normal_nodes(store, draft.factors), dict[Definition, list[Definition]]()
    for group, recursive in in_order_of_need(store, needs.of(draft.factors)):
        if recursive and _takes_in(needs, group, normal) and (sums := _solved(store, needs, group)):
            solved |= {definition: [] for definition in group} | {group[0]: sums}
    return replace(draft, definitions=[x for old in definitions for x in solved.get(old, [old])])


def _takes_in(needs: Needs, recursion: Sequence[Definition], normal: np.ndarray) -> bool:
    """Whether its steps read `normal` nodes of their own, through nothing but sums and products."""
    waiting, seen = list(recursion), set(recursion)
    while waiting:
        for leaf in walk([waiting.pop().value], lambda node: node.op not in _LINEAR):
            if leaf.op == "ref" and not leaf.uniform:
                if normal[leaf.data].all():
                    return True
                fresh = [x for k in needs.at([leaf.data]) if (x := needs.definitions[k]) not in seen]
                waiting, seen = waiting + fresh, seen.union(fresh)
    return False


def _step_of(definition: Definition, inside: np.ndarray) -> _Step | None:
    if definition.role != "plain" or definition.operation:
        return None
    carried, rest = [], []
    for term in summands(definition.value):
        coefficient, factors = multiplicands(term)
        if not any(inside[addresses_read(leaf)].any() for leaf in reads([term])):
            rest.append(term)
        elif len(factors) == 1 and factors[0].op == "ref" and np.isfinite(coefficient.data).all():
            carried.append((coefficient, factors[0]))
        else:
            return None
    return _Step(carried, combine("add", rest))


def _solved(store: Store, needs: Needs, recursion: list[Definition]) -> list[Definition] | None:
    """What each step adds gets a node of its own, and the recursion's nodes are sums of those."""
    links = Links(store, recursion)
    steps = [step for definition in recursion if (step := _step_of(definition, links.writer >= 0))]
    depth = links.levels.max() + 1
    if len(steps) < len(recursion) or links.unordered.any():
        return None
    if not MOST_STEPS < depth <= MOST_TERMS * len(recursion):
        return None
    added, entries = [], []
    for definition, step, first in zip(recursion, steps, links.relation_start, strict=False):
        rows = first + np.arange(len(definition))
        entries += [np.broadcast_arrays(rows, leaf.data, weight.data) for weight, leaf in step.carried]
        if step.rest is not ZERO:
            own = (store.allocate(len(rows), DERIVED, definition.span) + rows - first).astype(np.int32)
            added.append(Definition(own[:, None], definition.span, step.rest))
            entries.append((rows, own, np.ones(len(rows))))
    weights = _substituted(links, _Weights(*map(np.concatenate, zip(*entries, strict=True))))
    if weights is None:
        return None
    statement = np.append(needs.owner, np.full(store.size - len(needs.owner), -1))
    for number, definition in enumerate(added, len(needs.definitions)):
        statement[definition.targets] = number
    return [*added, *_sums(recursion, weights, statement[weights.address])]


def _substituted(links: Links, steps: _Weights) -> _Weights | None:
    """The weights of addresses outside the recursion alone, level by level. None if there are too many."""
    size = links.store.size
    parent = np.append(links.writer, np.full(size - len(links.writer), -1))[steps.address]
    found = _Weights(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    first, count = np.zeros((2, links.count), np.int64)  # of each vertex's entries in `found`
    for entries in partition(links.levels[steps.vertex]):
        outer, inner = entries[parent[entries] < 0], entries[parent[entries] >= 0]
        inherited = spans(first[parent[inner]], count[parent[inner]])
        through = np.repeat(inner, count[parent[inner]])
        vertex = steps.vertex[np.append(outer, through)]
        keys, place = np.unique(
            vertex * size + np.append(steps.address[outer], found.address[inherited]), return_inverse=True
        )
        weight = np.append(steps.weight[outer], steps.weight[through] * found.weight[inherited])
        level = _Weights(keys // size, keys % size, np.bincount(place, weight))
        vertices, begins, counts = np.unique(level.vertex, return_index=True, return_counts=True)
        first[vertices], count[vertices] = len(found.vertex) + begins, counts
        found = _Weights(*map(np.append, found, level))
        if counts.max() > MOST_TERMS or len(found.vertex) > _MOST_WEIGHTS:
            return None
    return found if np.abs(found.weight).max() <= _LARGEST_WEIGHT else None


def _sums(recursion: list[Definition], weights: _Weights, statement: np.ndarray) -> list[Definition]:
    """Each term of a sum reads one `statement` in all its rows, so that it can be inlined.

    A short row repeats its last address with a weight of 0. Any other would be a link that the model lacks.
    """
    targets = np.concatenate([definition.targets for definition in recursion])
    statements = distinct(statement)
    keys = weights.vertex * len(statements) + np.searchsorted(statements, statement)
    order = np.argsort(keys, kind="stable")
    count = np.bincount(keys, minlength=len(targets) * len(statements)).reshape(len(targets), -1)
    first = np.cumsum(count).reshape(count.shape) - count
    width = -(-count.sum(axis=1) * _WIDTHS // count.sum(axis=1).max())
    sums = []
    for rows in partition(equal_rows([width, *(count > 0).T], len(targets))[1]):
        terms = []
        for begin, length in zip(first[rows].T, count[rows].T, strict=True):
            for column in range(length.max()):
                entry = order[begin + np.minimum(column, length - 1)]
                terms.append(const(weights.weight[entry] * (column < length)) * ref(weights.address[entry]))
        sums.append(Definition(targets[rows], recursion[0].span, combine("add", terms)))
    return sums
