"""Sums of expressions over each node's rows, for many nodes in one pass."""

from bugs_graph.backends.calls import make_each_call
from bugs_graph.backends.tape.interpreter import BATCH, Tape, begin, run_batch
from bugs_math.jit import helper, inlined, kernel
from bugs_math.structs import Floats, Indices, Ints, Struct, as_floats, shifted

from bugs_samplers.lockstep.batch_sums import add_at, sum_of
from bugs_samplers.lockstep.upgrades import Slot, as_calls
from bugs_samplers.team import Team, add_up

_LISTED_ROWS = -1  # in place of a first row: the tape is to read which rows from its `rows`


class PartRows(Struct):
    """Node `k` has the rows `rows[start[k]:start[k + 1]]` of a tape, whose outputs go to these `columns`.

    If the `slot` is filled, its run `k` adds up the same in `totals`.
    If `staggered`, each row's go to columns that are its entry of `offsets` further on.
    """

    tape: Tape
    start: Ints
    rows: Indices
    outputs: int
    columns: Indices
    slot: Slot
    totals: Floats
    staggered: int
    offsets: Indices


class NodeSums(Struct):
    """`sums` gets a row of `width` for each node asked for, in the order asked.

    `constant` holds what never changes. While `split[0]` is set, each rank has a share of the rows.
    If `masked`, the tapes read from `owner` the first address of each row's node, out of `addresses`.
    """

    parts: list[PartRows]
    part_count: int
    width: int
    sums: Floats
    constant: Floats
    places: Indices  # for each row of a batch, where in `sums` its node's row begins
    masked: int
    owner: Floats
    addresses: Floats
    team: Team
    split: Ints


@helper
def _add_batch(table: NodeSums, part: PartRows, nodes: Indices, filled: int) -> None:
    """Evaluate the rows that have been gathered, and add each to its node's sums."""
    tape, places = part.tape, table.places
    rows, first, has_gaps = tape.rows, tape.rows[0], 0
    for i in range(filled):
        has_gaps |= rows[i] - first - i
    if table.masked:
        for i in range(filled):
            table.owner[i] = table.addresses[nodes[places[i] // table.width]]
    run_batch(tape, _LISTED_ROWS if has_gaps else first, filled)
    if part.staggered:
        for i in range(filled):
            places[i] += part.offsets[rows[i]]
    for k in range(part.outputs):
        sums, output = shifted(table.sums, part.columns[k]), as_floats(tape.outputs[k])
        if places[0] == places[filled - 1] and not part.staggered:  # all of one node
            sums[places[0]] += sum_of(output, filled)
        else:
            add_at(sums, places, output, filled)


@inlined
def _add_part(table: NodeSums, part: PartRows, nodes: Indices, count: int) -> None:
    """Gather the nodes' rows into full batches. A batch may hold many nodes, or a piece of one."""
    batch, rows, places, filled = part.tape.rows, part.rows, table.places, 0
    begin(part.tape)
    for position in range(count):
        next_row, end = part.start[nodes[position]], part.start[nodes[position] + 1]
        place = position * table.width
        while next_row < end:
            taken = min(end - next_row, BATCH - filled)
            if taken == 1:  # common, and quicker without the loop
                batch[filled], places[filled] = rows[next_row], place
            else:
                for i in range(taken):
                    batch[filled + i], places[filled + i] = rows[next_row + i], place
            next_row, filled = next_row + taken, filled + taken
            if filled == BATCH:
                _add_batch(table, part, nodes, filled)
                filled = 0
    if filled:
        _add_batch(table, part, nodes, filled)


@inlined
def _add_by_machine_code(table: NodeSums, part: PartRows, nodes: Indices, count: int) -> None:
    calls, totals = as_calls(part.slot.calls[0]), part.totals
    for position in range(count):
        make_each_call(calls, calls.first_call[nodes[position]], calls.first_call[nodes[position] + 1])
        for k in range(part.outputs):
            table.sums[position * table.width + part.columns[k]] += totals[k]
            totals[k] = 0.0


@kernel
def sum_by_node(table: NodeSums, nodes: Indices, count: int) -> None:
    width, sums = table.width, table.sums
    for k in range(count * width):
        sums[k] = 0.0
    for number in range(table.part_count):
        if table.parts[number].slot.calls[0]:
            _add_by_machine_code(table, table.parts[number], nodes, count)
        else:
            _add_part(table, table.parts[number], nodes, count)
    if table.split[0]:
        add_up(table.team, sums, count * width)
    for position in range(count):
        for k in range(width):
            sums[position * width + k] += table.constant[nodes[position] * width + k]
