"""What every sampler's kernel has at hand: its nodes' values, their random streams, and the clock."""

from bugs_graph.backends.tape.interpreter import Routine
from bugs_math.jit import helper
from bugs_math.streams import mix
from bugs_math.structs import Floats, Indices, Ints, Streams, Struct, call


class Clock(Struct):
    """`sweep[0]` counts from 0, and `key[0]` is the random key of the step that is running."""

    sweep: Ints
    key: Streams
    burnin: int


class Nodes(Struct):
    """Member `m` of node `k` is `values[members[k * width + m]]`.

    A sampler adds 1 to `faults[k]` when it cannot update the node. `stage[0]` is the one that is running.
    `updates[0]` counts the family's updates, of which there may be few if a joint update moves it too.
    """

    values: Floats
    members: Indices
    width: int
    clock: Clock
    faults: Floats
    stage: Ints
    updates: Ints
    refresh: Routine
    run_routine: int


@helper
def adapting(nodes: Nodes) -> bool:
    return nodes.clock.sweep[0] < nodes.clock.burnin


@helper
def stream_of(nodes: Nodes, node: int) -> object:
    """The state of the node's stream for this update. It is the same on every rank."""
    return mix(nodes.clock.key[0], nodes.members[node * nodes.width])


@helper
def refresh(nodes: Nodes) -> None:
    """Recompute the deterministic nodes that lie between this stage's nodes and their children."""
    if nodes.run_routine:
        call(nodes.run_routine, nodes.refresh, nodes.stage[0])
