"""Running sums and products, such as `prod(x[r:k])`: each cell is the one before it, and one more element."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from bugs_lang.syntax import Call, Expression, Name, Range
from bugs_math.functions import FUNCTIONS

from bugs_graph.frontend.scope.mentions import names_in
from bugs_graph.frontend.scope.scope import Scope
from bugs_graph.frontend.values.array_functions import REDUCTIONS
from bugs_graph.frontend.values.frames import MAX_ELEMENTS, Frame, check_size, unspoken
from bugs_graph.frontend.values.value import Value, with_rank
from bugs_graph.passes.inline import fold_fixed
from bugs_graph.representation.expr import Expr, addresses_read, apply, const, reads, ref, take
from bugs_graph.representation.rows import equal_rows, partition, spans, starts
from bugs_graph.representation.store import FIXED

_REDUCTION_OF = {
    **dict.fromkeys(("sum", "mean", "inprod"), "sum"),
    "prod": "prod",
    "min": "minimum",
    "max": "maximum",
}
_LONGEST_WRITTEN_OUT = 8  # shorter ranges cost little that way, and their algebra stays visible
_LEAST_SAVING = 2  # elements of all the ranges, for each cell

Limits = Callable[[Range, Frame], tuple[np.ndarray, np.ndarray]]
Evaluate = Callable[[Expression, Frame], Value]


class _Runs(NamedTuple):
    """Rows whose ranges begin at the same elements share a run, which is as long as the longest of them."""

    first_row: np.ndarray
    of_row: np.ndarray
    lengths: np.ndarray
    origins: dict[str, np.ndarray]  # by row, where each range begins
    direction: int

    def frame(self, rows: Frame) -> Frame:
        """A row for each cell, in which each range is a counter."""
        row, step = np.repeat(self.first_row, self.lengths), spans(0 * self.lengths, self.lengths)
        places = {name: origin[row] + self.direction * step for name, origin in self.origins.items()}
        return Frame(len(row), rows.take(row).counters | places, rows.tentative)


def running(scope: Scope, node: Call, frame: Frame, limits: Limits, evaluate: Evaluate) -> Value | None:
    """None unless this reduces ranges of different lengths, many of which begin or end together."""
    ranges: dict[str, Range] = {}
    if node.function not in _REDUCTION_OF or len(node.arguments) != 1 + (node.function == "inprod"):
        return None
    operands = []
    for argument in node.arguments:
        before = len(ranges)
        operands.append(_one_element(argument, ranges))
        if len(ranges) == before:
            return None
    element = replace(node, function="*", arguments=tuple(operands)) if len(operands) > 1 else operands[0]
    found = {name: np.broadcast_arrays(*limits(x, frame), np.empty(frame.rows)) for name, x in ranges.items()}
    lengths, *others = (length for _, length, _ in found.values())
    if (
        not np.ptp(lengths)
        or lengths.max() <= _LONGEST_WRITTEN_OUT
        or any((lengths != x).any() for x in others)
    ):
        return None
    check_size(lengths.max(), MAX_ELEMENTS, "elements", node.span)
    lengths = lengths.astype(np.int64)
    mentioned = [frame.counters[x.name] for x in names_in(element) if x.name in frame.counters]
    lows = {name: low for name, (low, _, _) in found.items()}
    highs = {name: low + lengths - 1 for name, low in lows.items()}
    ways = _runs(mentioned, lows, lengths, 1), _runs(mentioned, highs, lengths, -1)
    runs = min(ways, key=lambda runs: runs.lengths.sum())
    if _LEAST_SAVING * runs.lengths.sum() > lengths.sum():
        return None
    check_size(runs.lengths.sum(), MAX_ELEMENTS, "elements", node.span)
    elements = evaluate(element, runs.frame(frame))
    if elements.size != 1 or _reads_simplex(scope, elements.expr):
        return None
    if not lengths.all():
        for empty in ranges.values():
            scope.empty_indices.setdefault(empty, frame.when(int(lengths.argmin())))
    nothing, cells = _cells(scope, _REDUCTION_OF[node.function], with_rank(elements, 0).expr, runs.lengths)
    last = starts(runs.lengths)[runs.of_row] + lengths - 1
    result = scope.read(np.where(lengths > 0, cells[last], nothing))
    return Value(result.expr / const(lengths)) if node.function == "mean" else result


def _one_element(node: Expression, ranges: dict[str, Range]) -> Expression:
    """With a new counter for each range that it runs along element by element. They are added to `ranges`."""
    if isinstance(node, Call) and (node.function == "+" or node.function in FUNCTIONS):
        return replace(node, arguments=tuple(_one_element(x, ranges) for x in node.arguments))
    if isinstance(node, Name) and len(along := [x for x in node.indices or () if isinstance(x, Range)]) == 1:
        ranges[name := unspoken(f"range at {along[0].span.start}")] = along[0]
        counter = Name(name, None, along[0].span)
        return replace(node, indices=tuple(counter if x is along[0] else x for x in node.indices or ()))
    return node


def _runs(
    mentioned: list[np.ndarray], origins: dict[str, np.ndarray], lengths: np.ndarray, direction: int
) -> _Runs:
    first_row, of_row = equal_rows([*mentioned, *origins.values()], len(lengths))
    longest = np.zeros(len(first_row), np.int64)
    np.maximum.at(longest, of_row, lengths)
    return _Runs(first_row, of_row, longest, origins, direction)


def _reads_simplex(scope: Scope, elements: Expr) -> bool:
    """The sum of a whole simplex is known to be exactly 1, which a running sum would miss by rounding."""
    read = [addresses_read(leaf) for leaf in reads([elements])]
    return any(np.isin(addresses, members).any() for members in scope.simplexes for addresses in read)


def _cells(scope: Scope, name: str, elements: Expr, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The address of the result for no elements, and those of the cells, run after run."""
    reduction, store, first = REDUCTIONS[name], scope.store, starts(lengths)[:-1]
    nothing, cells = scope.hidden(()), scope.hidden((int(lengths.sum()),))
    store.fix(nothing, reduction.of_nothing)
    known = _known_lengths(scope, elements, lengths)
    for runs in partition(known):
        if (rows := first[runs, None] + np.arange(known[runs[0]])).size:
            numbers = np.broadcast_to(fold_fixed(store, take([elements], rows.ravel()))[0].data, rows.size)
            with np.errstate(all="ignore"):
                store.fix(cells[rows], reduction.of_numbers.accumulate(numbers.reshape(rows.shape), axis=1))
    before = cells - 1
    before[first[lengths > 0]] = nothing
    if len(rows := spans(first + known, lengths - known)):
        scope.define(
            cells[rows], Value(apply(reduction.pairwise, ref(before[rows]), *take([elements], rows)))
        )
    return nothing, cells


def _known_lengths(scope: Scope, elements: Expr, lengths: np.ndarray) -> np.ndarray:
    """How many of each run's first elements the data fix. A loop's limit or an index may need those cells."""
    unknown = np.zeros(lengths.sum(), bool)
    for leaf in reads([elements]):
        unknown |= leaf.op == "pick" or scope.store.state[leaf.data] != FIXED
    first, places = starts(lengths)[:-1], np.append(np.flatnonzero(unknown), len(unknown))
    return np.asarray(np.minimum(places[np.searchsorted(places, first)] - first, lengths))
