"""Adding the outputs of tapes, row by row, to the places of a vector."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from bugs_graph.backends.calls import make_each_call
from bugs_graph.backends.tape.assembler import compile_tape
from bugs_graph.backends.tape.interpreter import BATCH, Tape, begin, run_batch
from bugs_graph.representation.expr import ZERO, Expr
from bugs_graph.representation.loops import Cells, Loop, Write
from bugs_math.jit import kernel
from bugs_math.structs import Floats, Ints, Struct, as_floats, as_indices, shifted

from bugs_samplers.conditionals.costs import loop_cost, tape_cost
from bugs_samplers.lockstep.batch_sums import add_at, sum_of
from bugs_samplers.lockstep.upgrades import Slot, Upgrade, as_calls

Output = tuple[Expr, np.ndarray]  # an expression, and its place by row or for all rows


class Scatter(Struct):
    """Output `k` goes to the places at the address `tables[k]`, or if that is 0, to `place[k]`.

    If the `slot` is filled, it does the same for the one vector that it was made for.
    """

    tape: Tape
    rows: int
    outputs: int
    tables: Ints
    place: Ints
    slot: Slot


class Scatters(Struct):
    items: list[Scatter]
    count: int


def make_scatters(values: np.ndarray, parts: Sequence[tuple[int, Sequence[Output]]]) -> Scatters:
    """Each part is a number of rows and its outputs."""
    items = []
    for rows, listed in parts:
        if rows and (outputs := [output for output in listed if output[0] is not ZERO]):
            tables = [np.ascontiguousarray(places, np.int32) for _, places in outputs]
            scatter = Scatter(
                tape=compile_tape(values, rows, [expr for expr, _ in outputs]),
                rows=rows,
                outputs=len(outputs),
                tables=np.array([t.ctypes.data if np.ptp(t) else 0 for t in tables], np.int64),
                place=np.array([table[0] for table in tables], np.int64),
                slot=Slot.empty(),
            )
            vars(scatter)["kept"] = [(expr, table) for (expr, _), table in zip(outputs, tables, strict=True)]
            items.append(scatter)
    return Scatters(items=items, count=len(items))


def upgrades_of(scatters: Scatters, sums: np.ndarray) -> list[Upgrade]:
    """For scatters that are only ever run on these `sums`, which must be padded."""

    def loop_of(rows: int, outputs: list[Output]) -> Loop:
        places = (Cells(sums, table if np.ptp(table) else table[0]) for _, table in outputs)
        return Loop(
            rows, [Write(x, place, adds=True) for (x, _), place in zip(outputs, places, strict=True)], rows
        )

    found = []
    for scatter in scatters.items:
        rows, outputs = scatter.rows, vars(scatter)["kept"]
        roots = [expr for expr, _ in outputs]
        saving = tape_cost(roots, rows, math.ceil(rows / BATCH)) - loop_cost(roots, rows, runs=1)
        loop = functools.partial(loop_of, rows, outputs)
        found.append(Upgrade(scatter.slot, roots, saving, loop, np.array([0, rows])))
    return found


@kernel
def run_scatters(scatters: Scatters, sums: Floats) -> None:
    for number in range(scatters.count):
        scatter = scatters.items[number]
        if scatter.slot.calls[0]:
            calls = as_calls(scatter.slot.calls[0])
            make_each_call(calls, 0, calls.count)
            continue
        tape = scatter.tape
        begin(tape)
        for first in range(0, scatter.rows, BATCH):
            count = min(BATCH, scatter.rows - first)
            run_batch(tape, first, count)
            for k in range(scatter.outputs):
                output = as_floats(tape.outputs[k])
                if scatter.tables[k]:
                    add_at(sums, shifted(as_indices(scatter.tables[k]), first), output, count)
                else:
                    sums[scatter.place[k]] += sum_of(output, count)
