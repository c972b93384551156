"""The tape interpreter, and the instructions that move numbers between memory and its registers."""

import numpy as np
from bugs_math.jit import helper, inlined, kernel
from bugs_math.structs import (
    Bytes,
    Floats,
    Indices,
    Ints,
    Struct,
    as_floats,
    as_indices,
    as_ints,
    call,
    caster,
    shifted,
)

BATCH = 128  # rows at a time: two dozen registers then fit in a 32 KB L1 cache
STRIDE = 10  # an instruction is a kernel's address and its slots


class Tape(Struct):
    """`shared` instructions compute what all rows have in common; `length` more run for each batch.

    The batch is the rows from `first[0]` on, or those listed in `rows` if that is negative. Afterwards
    `outputs` points at the results.
    """

    code: Ints
    shared: int
    length: int
    first: Ints
    rows: Indices
    outputs: Ints


@helper
def begin(tape: Tape) -> None:
    code = tape.code
    for k in range(tape.shared):
        call(code[k * STRIDE], 1, shifted(code, k * STRIDE + 1))


@helper
def run_batch(tape: Tape, first: int, count: int) -> None:
    tape.first[0] = first
    code = shifted(tape.code, tape.shared * STRIDE)
    for k in range(tape.length):
        call(code[k * STRIDE], count, shifted(code, k * STRIDE + 1))


@kernel
def run_range(tape: Tape, first: int, end: int) -> None:
    begin(tape)
    while first < end:
        run_batch(tape, first, min(BATCH, end - first))
        first += BATCH


class Routine(Struct):
    """Runs of rows of several tapes, in order. Stage `s` is the runs from `stage_start[s]` on."""

    tapes: list[Tape]
    stage_start: Ints
    run_tape: Indices
    run_start: Ints
    rows: Indices


@kernel
def run_routine(routine: Routine, stage: int) -> None:
    for run in range(routine.stage_start[stage], routine.stage_start[stage + 1]):
        tape = routine.tapes[routine.run_tape[run]]
        begin(tape)
        at, end = routine.run_start[run], routine.run_start[run + 1]
        while at < end:
            count, rows = min(BATCH, end - at), shifted(routine.rows, at)
            first = np.int64(rows[0])
            if rows[count - 1] - first != count - 1:  # rows ascend within a run
                first = np.int64(-1)
                for i in range(count):
                    tape.rows[i] = rows[i]
            run_batch(tape, first, count)
            at += count


@kernel
def broadcast(count: int, slots: Ints) -> None:
    out, value = as_floats(slots[0]), as_floats(slots[1])[0]
    for i in range(slots[2]):
        out[i] = value


@inlined
def _batch(slots: Ints) -> tuple[int, Indices]:
    """The tape's `first` and `rows`, which are the third and fourth slots of all that works row by row."""
    return as_ints(slots[2])[0], as_indices(slots[3])


@inlined
def _transfer(slots: Ints) -> tuple[Floats, Floats, int, Indices]:
    """The slots of a load or a store: a register, an array in memory, and the batch."""
    first, rows = _batch(slots)
    return as_floats(slots[0]), as_floats(slots[1]), first, rows


@kernel
def load_column(count: int, slots: Ints) -> None:
    out, column, first, rows = _transfer(slots)
    if first >= 0:
        for i in range(count):
            out[i] = column[first + i]
    else:
        for i in range(count):
            out[i] = column[rows[i]]


_as_bytes = caster(Bytes)


@kernel
def load_small_column(count: int, slots: Ints) -> None:
    """Indicators and small counts are kept in a byte each, as long columns wait on memory."""
    out, column = as_floats(slots[0]), _as_bytes(slots[1])
    first, rows = _batch(slots)
    if first >= 0:
        for i in range(count):
            out[i] = column[first + i]
    else:
        for i in range(count):
            out[i] = column[rows[i]]


@kernel
def load_values(count: int, slots: Ints) -> None:
    out, values, first, rows = _transfer(slots)
    addresses = as_indices(slots[4])
    if first >= 0:
        for i in range(count):
            out[i] = values[addresses[first + i]]
    else:
        for i in range(count):
            out[i] = values[addresses[rows[i]]]


@kernel
def load_chosen(count: int, slots: Ints) -> None:
    out, table, position = as_floats(slots[0]), as_floats(slots[1]), as_floats(slots[2])
    for i in range(count):
        out[i] = table[np.int64(position[i])] if position[i] >= 0 else np.nan


@kernel
def store_column(count: int, slots: Ints) -> None:
    value, column, first, rows = _transfer(slots)
    if first >= 0:
        for i in range(count):
            column[first + i] = value[i]
    else:
        for i in range(count):
            column[rows[i]] = value[i]


@kernel
def store_values(count: int, slots: Ints) -> None:
    value, values, first, rows = _transfer(slots)
    addresses = as_indices(slots[4])
    for i in range(count):
        values[addresses[first + i if first >= 0 else rows[i]]] = value[i]


class ArrayCall(Struct):
    """An array operation with the addresses of each row's `width` inputs and `size` results.

    If it has a `memory` of its last inputs and results, it does not repeat its work.
    """

    operation: int
    dims: Ints
    inputs: Indices
    width: int
    targets: Indices
    size: int
    scratch: Floats
    remembers: int
    memory: Floats


_as_array_call = caster(ArrayCall)


@kernel
def run_array_operation(count: int, slots: Ints) -> None:
    array_call, values = _as_array_call(slots[0]), as_floats(slots[1])
    first, rows = _batch(slots)
    width, size, arguments = array_call.width, array_call.size, array_call.scratch
    results, work = shifted(arguments, width), shifted(arguments, width + size)
    for i in range(count):
        row = first + i if first >= 0 else rows[i]
        inputs, changed = shifted(array_call.inputs, row * width), not array_call.remembers
        for k in range(width):
            arguments[k] = values[inputs[k]]
        if array_call.remembers:
            memory = shifted(array_call.memory, row * (width + size))
            results = shifted(memory, width)
            for k in range(width):
                changed |= memory[k] != arguments[k]
                memory[k] = arguments[k]
        if changed:
            call(array_call.operation, array_call.dims, arguments, results, work)
        for k in range(size):
            values[array_call.targets[row * size + k]] = results[k]
