"""Exact draws from a full conditional that a few sums determine, such as its sufficient statistics."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from bugs_graph.backends.tape.assembler import compile_definition
from bugs_graph.backends.tape.interpreter import Tape, run_range
from bugs_graph.representation.expr import Expr, ref
from bugs_graph.representation.relations import Definition
from bugs_math.jit import kernel
from bugs_math.streams import as_key
from bugs_math.structs import Indices, Struct, call, shifted

from bugs_samplers.conditionals.parts import Part
from bugs_samplers.lockstep.node_sums import NodeSums, sum_by_node
from bugs_samplers.lockstep.nodes import Nodes, stream_of
from bugs_samplers.lockstep.site import Site, Updater


class Summands(NamedTuple):
    """By the column of a sum: what each row of each part adds to it, and what is added once for the node.

    The rows of a part in `offsets` each add so many columns further on.
    """

    by_part: Sequence[Mapping[int, Expr]]
    by_node: Mapping[int, Expr]
    offsets: Mapping[Part, np.ndarray] | None = None


class ExactDraw(Struct):
    """A node's row of the `table` is its random key, its sums, and room for the `draw` to put the result."""

    nodes: Nodes
    table: NodeSums
    sum_by_node: int
    draw: Tape
    run_range: int


@kernel
def update(state: ExactDraw, which: Indices, count: int) -> None:
    nodes, table, size = state.nodes, state.table, state.nodes.width
    call(state.sum_by_node, table, which, count)
    for k in range(count):
        table.sums[k * table.width] = as_key(stream_of(nodes, which[k]))
    call(state.run_range, state.draw, 0, count)
    for k in range(count):
        node, drawn = which[k], shifted(table.sums, (k + 1) * table.width - size)
        finite = True
        for member in range(size):
            finite &= abs(drawn[member]) < math.inf
        if finite:
            for member in range(size):
                nodes.values[nodes.members[node * size + member]] = drawn[member]
        else:
            nodes.faults[node] += 1.0


def _after_key(outputs: Mapping[int, Expr]) -> dict[int, Expr]:
    return {column + 1: output for column, output in outputs.items()}


def _updater(
    site: Site, sums: int, summands: Summands, define: Callable[[np.ndarray, np.ndarray], Definition]
) -> Updater:
    """`define` gets the places in the table of each node's key and sums, and those of its result."""
    inputs = 1 + sums
    by_part = [_after_key(outputs) for outputs in summands.by_part]
    table = site.node_sums(
        inputs + site.conditional.width, by_part, _after_key(summands.by_node), summands.offsets
    )
    places = np.arange(site.most * table.width, dtype=np.int32).reshape(site.most, -1)
    draw = compile_definition(table.sums, define(places[:, :inputs].copy(), places[:, inputs:].copy()))
    state = ExactDraw(
        nodes=site.nodes, table=table, sum_by_node=sum_by_node.address, draw=draw, run_range=run_range.address
    )
    return Updater(update, state)


def formula_draw(site: Site, sums: int, summands: Summands, draw: Callable[..., Expr]) -> Updater:
    """A scalar from `draw(key, *sums)`."""

    def define(inputs: np.ndarray, result: np.ndarray) -> Definition:
        return Definition(result, site.conditional.prior.span, draw(*map(ref, inputs.T)))

    return _updater(site, sums, summands, define)


def array_draw(
    site: Site, operation: str, shapes: tuple[tuple[int, ...], ...], summands: Summands
) -> Updater:
    """From an array operation on the key and the sums, which are its arguments of these `shapes` in turn."""

    def define(inputs: np.ndarray, result: np.ndarray) -> Definition:
        span = site.conditional.prior.span
        return Definition(result, span, operation=operation, inputs=inputs, shapes=((), *shapes))

    return _updater(site, sum(map(math.prod, shapes)), summands, define)
