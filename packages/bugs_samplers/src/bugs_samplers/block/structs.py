"""What a block's kernels hold in memory."""

from bugs_graph.backends.tape.interpreter import Routine, Tape
from bugs_math.structs import Floats, Indices, Ints, Streams, Struct

from bugs_samplers.block.cholesky import (
    Sparse,
)
from bugs_samplers.block.constraints import Constraints
from bugs_samplers.joint.coordinates import Coordinates
from bugs_samplers.lockstep.nodes import Clock
from bugs_samplers.lockstep.scatter import Scatters
from bugs_samplers.lockstep.unconstrained import Scales

TRIES, ACCEPTED, LOG_STEP, ANGLE, READY, NEXT_CHECK, ADAPT_UNTIL, LOST = range(8)  # the places in `tuning`
ALWAYS = -1.0  # as the sweep of the `NEXT_CHECK` for rounding error
CURVED, FREE, BOUNDED = range(3)  # the values of `exact`


class Assembly(Struct):
    """The matrix is the `approximation` of the curved terms, plus the Gaussian ones.

    Those are the `changing` rows, and `weights` that are multiplied, run by run, by the tape's outputs.
    One more output multiplies the approximation; an exact block keeps its fullest run there.
    """

    approximation: Floats
    multipliers: Tape
    count: int
    start: Ints
    places: Indices
    weights: Floats
    changing: Scatters


class Hyper(Struct):
    """The hyperparameters `x` move along `active[0]` directions, each a row of `directions`.

    The same row of `coordinates` gives the position along it, in standard deviations from the `centre`.
    During burn-in, `trace` follows them and then the `watched` nodes, and `traced[0]` counts its rows.
    """

    layout: Coordinates
    size: int
    x: Floats
    proposed: Floats
    start: Floats
    aside: Floats
    active: Ints
    centre: Floats
    directions: Floats
    coordinates: Floats
    watched: Scales
    trace: Floats
    trace_length: int
    traced: Ints


class Refinement(Struct):
    """Each column's `depth` in the elimination tree, its `diagonal` as assembled, and a fixed random sign.

    `lost[0]` says whether rounding spoilt the last factorisation beyond mending. The rest is scratch.
    """

    height: int
    depth: Indices
    diagonal: Floats
    signs: Floats
    lost: Ints
    point: Floats
    kept: Floats
    found: Floats


class State(Struct):
    """`x` is the block on its unbounded scales, and `white` the same in the Gaussian's own coordinates.

    `counted` of the columns add to this rank's sums. `density` has all the terms, and `checks` only those
    that can refuse an exact draw.
    """

    matrix: Sparse
    assembly: Assembly
    scales: Scales
    hyper: Hyper
    constraints: Constraints
    refinement: Refinement
    exact: int
    counted: int
    density: Scatters
    checks: Scatters
    quadratic: Scatters
    curved: Scatters
    x: Floats
    old: Floats
    white: Floats
    old_white: Floats
    momentum: Floats
    gradient: Floats
    sums: Floats
    tuning: Floats
    streams: Streams
    clock: Clock
    prelude: Routine
    run_routine: int
    run_scatters: int
    prepare: int
    refine: int
    hamiltonian: int
    read_hyper: int
    transport: int
    orient: int
    project: int
    lift: int
