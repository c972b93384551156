"""One update of a block."""

import math

from bugs_graph.tape_kernels import Routine, Tape, begin
from bugs_math.jit import helper, kernel
from bugs_math.streams import exponential, mix, normal, uniform
from bugs_math.structs import Floats, Indices, Ints, Streams, Struct, as_floats, call, shifted

from bugs_samplers.block.cholesky import (
    Sparse,
    colour,
    definite,
    factorise,
    log_determinant,
    solve_forward,
    whiten,
)
from bugs_samplers.block.constraints import LOG_LENGTH, OFF_PLANE, Constraints
from bugs_samplers.block.scales import Scales, chain_rule, read_nodes, set_nodes
from bugs_samplers.block.scatter import Scatters
from bugs_samplers.stages import Clock
from bugs_samplers.team import add_up

MOST_STEPS, QUARTER_TURN = 40, math.pi / 2
TRIES, ACCEPTED, LOG_STEP, ANGLE, READY = range(5)  # the places in `tuning`
CURVED, FREE, BOUNDED = range(3)  # the values of `exact`
_WANTED_ACCEPTANCE = 0.8
_MOST_SHRINKS = 12
_DIVERGENT = 1000.0  # a gain in log density that only overflow explains; refusing it is symmetric
_REACH = 12.0  # on a log scale; further out, rounding would hide the block's spread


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
    During burn-in, `trace` follows them and the other `watched` nodes.
    """

    scales: Scales
    x: Floats
    proposed: Floats
    active: Ints
    centre: Floats
    directions: Floats
    coordinates: Floats
    watched: Scales
    trace: Floats
    trace_length: int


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
    hamiltonian: int
    transport: int
    orient: int
    project: int
    lift: int


@kernel
def prepare(s: State) -> None:
    """Assemble and factorise the Gaussian for the current hyperparameters."""
    assembly, entries = s.assembly, s.matrix.entries
    if s.run_routine:
        call(s.run_routine, s.prelude, 0)
    begin(assembly.multipliers)
    multiplier = as_floats(assembly.multipliers.outputs[assembly.count])[0]
    for k in range(s.matrix.start[s.matrix.size]):
        entries[k] = multiplier * assembly.approximation[k]
    for run in range(assembly.count):
        multiplier = as_floats(assembly.multipliers.outputs[run])[0]
        for k in range(assembly.start[run], assembly.start[run + 1]):
            entries[assembly.places[k]] += multiplier * assembly.weights[k]
    call(s.run_scatters, assembly.changing, entries)
    factorise(s.matrix)
    if s.orient:
        call(s.orient, s.constraints)


@helper
def _project(s: State, vector: Floats) -> None:
    if s.project:
        call(s.project, s.constraints, vector)


@helper
def _log_density(s: State, terms: Scatters, moving: bool) -> float:
    """At `x`, which is stored first. If `moving`, the kinetic energy goes to `sums[1]`."""
    s.sums[0], energy = set_nodes(s.scales, s.x), 0.0
    call(s.run_scatters, terms, s.sums)
    for k in range(s.counted if moving else 0):
        energy += 0.5 * s.momentum[k] * s.momentum[k]
    s.sums[1] = energy
    add_up(s.matrix.team, s.sums, 2)
    return s.sums[0]


@helper
def _normals(s: State, out: Floats) -> None:
    key = s.clock.key[0]
    for k in range(s.matrix.size):
        s.streams[1] = mix(key, s.scales.addresses[k])
        out[k] = normal(s.streams, 1)


@helper
def _gradient(s: State, with_quadratic: bool) -> None:
    set_nodes(s.scales, s.x)
    for k in range(s.matrix.size):
        s.gradient[k] = 0.0
    call(s.run_scatters, s.curved, s.gradient)
    if with_quadratic:
        call(s.run_scatters, s.quadratic, s.gradient)
    chain_rule(s.scales, s.gradient)


@helper
def _put_back(s: State) -> None:
    for k in range(s.matrix.size):
        s.scales.values[s.scales.addresses[k]] = s.old[k]


@kernel
def hamiltonian(s: State) -> None:
    """Split HMC (Shahbaba et al. 2014): the Gaussian turns the state exactly, and the remainder kicks it.

    Leaves the log density of the new state in `sums[2]`.
    """
    size, white, momentum, tuning = s.matrix.size, s.white, s.momentum, s.tuning
    whiten(s.matrix, s.x, white)
    _normals(s, momentum)
    _project(s, white)
    _project(s, momentum)
    before = _log_density(s, s.density, True)
    total = before - s.sums[1]
    angle = tuning[ANGLE] * (0.7 + 0.6 * uniform(s.streams, 0))
    steps = min(math.ceil(angle / math.exp(tuning[LOG_STEP])), MOST_STEPS)
    step = min(angle / steps, math.exp(tuning[LOG_STEP]))
    for k in range(size):
        s.old_white[k] = white[k]
    for done in range(steps + 1):
        turn = step if 0 < done < steps else 0.5 * step
        cosine, sine = math.cos(turn), math.sin(turn)
        for k in range(size):
            white[k], momentum[k] = (
                cosine * white[k] + sine * momentum[k],
                cosine * momentum[k] - sine * white[k],
            )
        colour(s.matrix, white, s.x)
        if done < steps:
            _gradient(s, True)
            solve_forward(s.matrix, s.gradient)
            for k in range(size):
                momentum[k] += step * (s.matrix.scale[k] * s.gradient[k] + white[k])
            _project(s, momentum)
    s.sums[2] = s.sums[3] = _log_density(s, s.density, True)
    gained = s.sums[2] - s.sums[1] - total
    accepted = -exponential(s.streams, 0) < gained and abs(gained) < _DIVERGENT
    if not accepted:
        _put_back(s)
        s.sums[2] = before
        for k in range(size):
            white[k] = s.old_white[k]
    tuning[TRIES] += 1.0
    tuning[ACCEPTED] += accepted
    if s.clock.sweep[0] < s.clock.burnin:  # by the outcome and not its chance, which rounding could change
        gain, inside = 1.5 / (tuning[TRIES] + 3.0) ** 0.7, abs(s.sums[3]) < math.inf
        # Smaller steps do not help against a wall; a shorter path does.
        tuning[ANGLE] = min(
            max(tuning[ANGLE] * math.exp(gain * (inside - _WANTED_ACCEPTANCE)), 1e-3), QUARTER_TURN
        )
        change = gain * (accepted - _WANTED_ACCEPTANCE) if inside else -0.2 * gain * (steps > 1)
        tuning[LOG_STEP] = min(max(tuning[LOG_STEP] + change, -9.0), 0.9)


@helper
def _log_jacobian(s: State) -> float:
    """Of the block in its white coordinates, with the density of their distance from any constraints."""
    found = s.constraints.found
    return -0.5 * (log_determinant(s.matrix) + found[OFF_PLANE]) - found[LOG_LENGTH]


@helper
def _carry(s: State, x: Floats) -> float:
    """Set the hyperparameters and carry the block along. Returns the log density of `x` and `white`."""
    jacobian = set_nodes(s.hyper.scales, x)
    call(s.prepare, s)
    for k in range(s.matrix.size if s.project else 0):
        s.old_white[k] = s.white[k]
    _project(s, s.old_white)
    colour(s.matrix, s.old_white if s.project else s.white, s.x)
    return _log_density(s, s.density, False) + jacobian + _log_jacobian(s)


@helper
def _within_reach(h: Hyper, x: Floats) -> bool:
    near = True
    for b in range(h.scales.count):
        near &= abs(x[h.scales.bounded[b]] - h.centre[h.scales.bounded[b]]) <= _REACH
    return near


@kernel
def transport(s: State) -> None:
    """Slice the hyperparameters by the quantiles of a t with 2 degrees of freedom (Heiner et al. 2024)."""
    h, size = s.hyper, s.hyper.scales.size
    if s.lift:
        call(s.lift, s.constraints, s.white, s.streams)
    density = s.sums[2] + set_nodes(h.scales, h.x) + _log_jacobian(s)
    for move in range(h.active[0] if abs(density) < math.inf and _within_reach(h, h.x) else 0):
        direction, start = shifted(h.directions, move * size), 0.0
        for k in range(size):
            start += h.coordinates[move * size + k] * (h.x[k] - h.centre[k])
        level = density + 1.5 * math.log(2.0 + start * start) - exponential(s.streams, 0)
        low, high = 0.0, 1.0
        for attempt in range(_MOST_SHRINKS + 1):
            share = low + (high - low) * uniform(s.streams, 0)
            point = (2.0 * share - 1.0) / math.sqrt(2.0 * share * (1.0 - share))
            point = start if attempt == _MOST_SHRINKS else point
            for k in range(size):
                h.proposed[k] = h.x[k] + (point - start) * direction[k]
            if _within_reach(h, h.proposed):
                density = _carry(s, h.proposed)
                if level <= density + 1.5 * math.log(2.0 + point * point) < level + _DIVERGENT:
                    break
            low, high = (share, high) if point < start else (low, share)
        for k in range(size):
            h.x[k] = h.proposed[k]


@helper
def _draw(s: State) -> bool:
    if not definite(s.matrix):
        return False
    _normals(s, s.white)
    colour(s.matrix, s.white, s.x)
    if s.exact == FREE:
        set_nodes(s.scales, s.x)
    elif not abs(_log_density(s, s.checks, False)) < math.inf:
        _put_back(s)
        return False
    return True


@kernel
def update(s: State) -> None:
    h = s.hyper
    read_nodes(h.scales, h.x)
    if s.clock.sweep[0] < s.clock.burnin:
        trace = shifted(h.trace, s.clock.sweep[0] % h.trace_length * h.watched.size)
        read_nodes(h.watched, trace)
    if not s.tuning[READY]:
        return
    s.streams[0] = mix(s.clock.key[0], -1)
    call(s.prepare, s)
    if s.exact != FREE:
        for k in range(s.matrix.size):
            s.old[k] = s.scales.values[s.scales.addresses[k]]
    if s.exact:
        drawn = _draw(s)
        s.tuning[TRIES] += 1.0
        s.tuning[ACCEPTED] += drawn
        if h.active[0]:  # also after a refusal, whose chance depends on the hyperparameters
            if not drawn:
                read_nodes(s.scales, s.x)
                whiten(s.matrix, s.x, s.white)
            s.sums[2] = _log_density(s, s.density, False)
    else:
        read_nodes(s.scales, s.x)
        call(s.hamiltonian, s)
    if h.active[0]:
        call(s.transport, s)


@kernel
def locate(s: State) -> None:
    read_nodes(s.scales, s.x)


@kernel
def curved_gradient(s: State) -> None:
    """This rank's share, at `x`. It leaves the nodes there."""
    _gradient(s, False)


@kernel
def find_mean(s: State) -> None:
    """Of the Gaussian, into `x`."""
    call(s.prepare, s)
    for k in range(s.matrix.size):
        s.white[k] = 0.0
    colour(s.matrix, s.white, s.x)
