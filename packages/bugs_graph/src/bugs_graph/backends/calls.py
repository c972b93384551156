"""A list of calls, each of which runs a range of rows: of a tape, of machine code, or of any like kernel."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from bugs_math.jit import helper, kernel
from bugs_math.structs import Ints, Struct, call

from bugs_graph.representation.rows import spans, starts


class Runner(NamedTuple):
    """The C function at `function` takes `(state, first, end)`. `kept` is all that these two point into.

    If the rows are in segments with these `starts`, each has a state of its own, a `stride` after the last.
    """

    function: int
    state: int
    kept: Any
    starts: np.ndarray = np.zeros(1, np.int64)
    stride: int = 0


class Calls(Struct):
    """`table` has a function, its state, a first row and an end for each. Run k begins at `first_call[k]`."""

    count: int
    table: Ints
    first_call: Ints


def make_calls(runners: Sequence[Runner], which: np.ndarray, first: np.ndarray, end: np.ndarray) -> Calls:
    """Run k is the rows from `first[k]` up to `end[k]`, for `runners[which[k]]`. It has a call a segment."""
    limit = int(max([end.max(initial=0), *(runner.starts[-1] for runner in runners)])) + 1
    keys = np.concatenate([np.zeros(0, np.int64), *(k * limit + r.starts for k, r in enumerate(runners))])
    offset = which.astype(np.int64) * limit
    first_segment = np.searchsorted(keys, offset + first, side="right") - 1
    counts = np.where(end > first, np.searchsorted(keys, offset + end) - first_segment, 0)
    segment, run = spans(first_segment, counts), np.repeat(np.arange(len(which)), counts)
    function, state, stride = (
        np.array([(*r[:2], r.stride) for r in runners], np.int64).reshape(-1, 3)[which[run]].T
    )
    state = state + stride * (segment - np.searchsorted(keys, offset)[run])
    begins = np.maximum(keys[segment] - offset[run], first[run])
    ends = np.minimum(np.append(keys, len(runners) * limit)[segment + 1] - offset[run], end[run])
    table = np.ascontiguousarray(np.column_stack([function, state, begins, ends]), np.int64)
    calls = Calls(count=len(run), table=table, first_call=starts(counts))
    vars(calls)["kept"] = runners
    return calls


@helper
def make_each_call(calls: Calls, first: int, end: int) -> None:
    table = calls.table
    for at in range(4 * first, 4 * end, 4):
        call(table[at], table[at + 1], table[at + 2], table[at + 3])


@kernel
def run_calls(calls: Calls) -> None:
    make_each_call(calls, 0, calls.count)
