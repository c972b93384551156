"""Parting a loop into an outline and a table.

The outline has only the names of operations and of ways to reach memory. Every number and address is in the
table, so nothing that a user wrote becomes code, and all the statements of one form share a function.
"""

import weakref
from typing import Any, Literal, NamedTuple

import numpy as np
from bugs_math.operation import OPERATIONS

from bugs_graph.backends.fusion import fused
from bugs_graph.backends.machine.segments import Prices, Segments, find_segments
from bugs_graph.backends.memory import LANES, in_bytes
from bugs_graph.representation.expr import Expr, walk
from bugs_graph.representation.loops import Cells, Loop

# How memory is reached, and the table's entries for it:
#   one        a place for all rows        its address
#   column     consecutive places          the address of the first row's
#   bytes      the same, of small counts   the same
#   indexed    a listed place for each     the array's address, and the list's
#   chosen     a computed place for each   the array's address
Access = Literal["one", "column", "bytes", "indexed", "chosen"]

_WIDTHS = (1, LANES // 2, LANES)
_LEAST_FILLED = 0.4  # the share of a vector that a typical run must fill
_NS_TO_GATHER = 0.4  # a number by its index, and twice that to add to it
_FUSED = 0.5  # the time of an operation in a loop, beside that in a tape


class Instruction(NamedTuple):
    """`what` is an `Access` to load by, "number", "call" for a kernel in the table, or an operation's name.

    `args` number earlier instructions. A `uniform` result is worked out once, before the loop.
    """

    what: str
    args: tuple[int, ...]
    uniform: bool


class Output(NamedTuple):
    """The result of instruction `value` is stored or added. For a chosen place, `position` computes it."""

    access: Access
    value: int
    position: int | None
    adds: bool


class Outline(NamedTuple):
    """`width` rows are run at once. Instructions and then outputs take the table's entries in turn."""

    width: int
    instructions: tuple[Instruction, ...]
    outputs: tuple[Output, ...]


class Table:
    """An entry is a number, or has one for each segment. `kept` holds the arrays that they point into."""

    def __init__(self, values: np.ndarray, rows: int, segments: Segments) -> None:
        self._values, self._rows, self.segments = values, rows, segments
        self._entries: list[int | np.ndarray] = []
        self.kept: list[Any] = []

    def by_segment(self) -> np.ndarray:
        table = np.empty((len(self.segments.starts), len(self._entries)), np.int64)
        for column, entry in enumerate(self._entries):
            table[:, column] = entry
        return table

    def instruction(self, node: Expr) -> str:
        if node.op == "const" and node.uniform:
            self._entries.append(int(node.data.view(np.int64)))
            return "number"
        if node.op not in OPERATIONS:
            return self.access(node)
        if OPERATIONS[node.op].lanes:
            return node.op
        self._entries.append(OPERATIONS[node.op].kernel.address)
        return "call"

    def access(self, node: Expr) -> Access:
        if node.op == "lookup":
            self._point_at(node.data)
            return "chosen"
        if node.op == "const":
            self._point_at(column := _padded_copy(node, self._rows))
            return "bytes" if column.itemsize == 1 else "column"
        array = node.array if isinstance(node, Cells) else self._values
        step, starts = 0 if node.uniform else self.segments.steps.get(node), self.segments.starts
        if step is None:
            self._point_at(array)
            self._point_at(_padded_copy(node, self._rows))
            return "indexed"
        self._point_at(array, int(node.data) if node.uniform else node.data[starts] - step * starts)
        return "column" if step else "one"

    def _point_at(self, array: np.ndarray, place: int | np.ndarray = 0) -> None:
        self.kept.append(array)
        self._entries.append(array.ctypes.data + array.itemsize * place)


_copies: weakref.WeakKeyDictionary[Expr, np.ndarray] = weakref.WeakKeyDictionary()


def _padded_copy(leaf: Expr, rows: int) -> np.ndarray:
    """The last vector may reach past the last row, which is then repeated. Loops share the copy."""
    if len(_copies.get(leaf, ())) < rows + LANES:
        column = leaf.data if (small := in_bytes(leaf)) is None else small
        _copies[leaf] = np.append(column, np.full(rows + LANES - len(column), column[-1]))
    return _copies[leaf]


def _segments_of(loop: Loop, nodes: list[Expr]) -> Segments:
    indexing = {leaf: _NS_TO_GATHER for leaf in nodes if leaf.op in ("ref", "cells") and not leaf.uniform}
    for _, place, adds in loop.writes:
        if not (place.args or place.uniform):
            indexing[place] = indexing.get(place, 0.0) + _NS_TO_GATHER * (1 + adds)
    operations = [(node.uniform, OPERATIONS[node.op].cost) for node in nodes if node.op in OPERATIONS]
    row, shared = (sum(cost for uniform, cost in operations if uniform == kind) for kind in (False, True))
    runs = loop.rows / max(loop.run_length, 1)
    return find_segments(loop.rows, runs, Prices(_FUSED * row, LANES * _FUSED * shared, indexing))


def outline_of(values: np.ndarray, loop: Loop) -> tuple[Outline, Table]:
    """`values`, and every array of `Cells`, must be `padded`."""
    positions = [write.place.args[0] for write in loop.writes if write.place.op == "lookup"]
    roots = fused([*(write.value for write in loop.writes), *positions], values)
    number = {node: k for k, node in enumerate(walk(roots))}
    table = Table(values, loop.rows, segments := _segments_of(loop, list(number)))
    instructions: list[Instruction] = []
    for node in number:
        what, args = table.instruction(node), tuple(number[arg] for arg in node.args)
        uniform = all(instructions[arg].uniform for arg in args) if args else what in ("number", "one")
        instructions.append(Instruction(what, args, uniform))
    chosen = iter(roots[len(loop.writes) :])
    outputs = tuple(
        Output(table.access(place), number[root], number[next(chosen)] if place.args else None, adds)
        for (_, place, adds), root in zip(loop.writes, roots, strict=False)
    )
    run_length = max(min(loop.run_length, loop.rows / len(segments.starts)), 1)
    width = max(width for width in _WIDTHS if _LEAST_FILLED * width <= run_length)
    return Outline(width, tuple(instructions), outputs), table
