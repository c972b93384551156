"""Running a family's sampler: stage by stage, where the nodes of a stage are conditionally independent."""

from bugs_graph.backends.tape.interpreter import Routine
from bugs_math.jit import kernel
from bugs_math.structs import Indices, Ints, Struct, call, shifted

from bugs_samplers.lockstep.exchange import Exchange, exchange
from bugs_samplers.lockstep.nodes import Nodes, refresh


class Stages(Struct):
    """In stage `s` this rank calls `update(state, which, count)` on `mine[start[s]:start[s + 1]]`.

    First the `prelude` brings the definitions that the family reads up to date. `split[0]` tells the sums
    whether the current stage `is_split` among the ranks. After each stage, new values are `sent` to all.
    """

    nodes: Nodes
    update: int
    state: int
    count: int
    start: Ints
    mine: Indices
    is_split: Ints
    split: Ints
    sent: Exchange
    prelude: Routine
    run_routine: int


@kernel
def run_stages(stages: Stages) -> None:
    if stages.run_routine:
        call(stages.run_routine, stages.prelude, 0)
    for stage in range(stages.count):
        stages.nodes.stage[0], stages.split[0] = stage, stages.is_split[stage]
        first, end = stages.start[stage], stages.start[stage + 1]
        if end > first:
            call(stages.update, stages.state, shifted(stages.mine, first), end - first)
        exchange(stages.sent, stage)
        if stage + 1 < stages.count:
            refresh(stages.nodes)
    stages.nodes.updates[0] += 1
