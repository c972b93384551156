"""One update of a block, and the parts of it that tuning calls alone."""

import math

from bugs_graph.backends.tape.interpreter import begin
from bugs_math.jit import helper, kernel
from bugs_math.streams import mix
from bugs_math.structs import as_floats, call, shifted

from bugs_samplers.block.cholesky import (
    colour,
    definite,
    factorise,
    whiten,
)
from bugs_samplers.block.evaluation import (
    draw_normals,
    find_gradient,
    log_density,
    put_back,
)
from bugs_samplers.block.structs import ACCEPTED, ADAPT_UNTIL, FREE, LOST, NEXT_CHECK, READY, TRIES, State
from bugs_samplers.lockstep.unconstrained import read_nodes, set_nodes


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
    checking = s.refine and s.clock.sweep[0] >= s.tuning[NEXT_CHECK]
    for k in range(s.matrix.size if checking else 0):
        s.refinement.diagonal[k] = abs(entries[s.matrix.start[k]])
    factorise(s.matrix)
    if checking:
        call(s.refine, s)
    if s.orient:
        call(s.orient, s.constraints)


@helper
def _draw(s: State) -> bool:
    """It needs no accept step if every term is Gaussian and `refine` has found the factor accurate."""
    s.tuning[LOST] += s.refinement.lost[0] and s.clock.sweep[0] >= s.clock.burnin
    if not definite(s.matrix):
        return False
    draw_normals(s, s.white)
    colour(s.matrix, s.white, s.x)
    if s.exact == FREE:
        set_nodes(s.scales, s.x)
    elif not abs(log_density(s, s.checks, False)) < math.inf:
        put_back(s)
        return False
    return True


@kernel
def update(s: State) -> None:
    h = s.hyper
    if s.transport:
        call(s.read_hyper, h)
    if s.clock.sweep[0] < s.tuning[ADAPT_UNTIL]:
        trace = shifted(h.trace, h.traced[0] % h.trace_length * (h.size + h.watched.size))
        for k in range(h.size):
            trace[k] = h.x[k]
        read_nodes(h.watched, shifted(trace, h.size))
        h.traced[0] += 1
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
            s.sums[2] = log_density(s, s.density, False)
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
    find_gradient(s, False)


@kernel
def find_mean(s: State) -> None:
    """Of the Gaussian, into `x`."""
    call(s.prepare, s)
    for k in range(s.matrix.size):
        s.white[k] = 0.0
    colour(s.matrix, s.white, s.x)
