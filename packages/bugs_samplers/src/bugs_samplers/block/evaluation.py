"""What a block's moves share: its density, its gradient and its random numbers."""

import math

from bugs_math.jit import helper
from bugs_math.streams import mix, normal, normal_at_first_try
from bugs_math.structs import Floats, call

from bugs_samplers.block.structs import State
from bugs_samplers.lockstep.scatter import Scatters
from bugs_samplers.lockstep.unconstrained import chain_rule, set_nodes
from bugs_samplers.team import add_up

DIVERGENT = 1000.0  # a gain in log density that only overflow explains; refusing it is symmetric


@helper
def onto_planes(s: State, vector: Floats) -> None:
    if s.project:
        call(s.project, s.constraints, vector)


@helper
def log_density(s: State, terms: Scatters, moving: bool) -> float:
    """At `x`, which is stored first. If `moving`, the kinetic energy goes to `sums[1]`."""
    s.sums[0], energy = set_nodes(s.scales, s.x), 0.0
    call(s.run_scatters, terms, s.sums)
    for k in range(s.counted if moving else 0):
        energy += 0.5 * s.momentum[k] * s.momentum[k]
    s.sums[1] = energy
    add_up(s.matrix.team, s.sums, 2)
    return s.sums[0]


@helper
def draw_normals(s: State, out: Floats) -> None:
    """Each from its variable's own stream. The first loop has no branch, and leaves only 1 in 70 to do."""
    key, addresses = s.clock.key[0], s.scales.addresses
    for k in range(s.matrix.size):
        out[k] = normal_at_first_try(mix(key, addresses[k]))
    for k in range(s.matrix.size):
        if math.isnan(out[k]):
            s.streams[1] = mix(key, addresses[k])
            out[k] = normal(s.streams, 1)


@helper
def find_gradient(s: State, with_quadratic: bool) -> None:
    set_nodes(s.scales, s.x)
    for k in range(s.matrix.size):
        s.gradient[k] = 0.0
    call(s.run_scatters, s.curved, s.gradient)
    if with_quadratic:
        call(s.run_scatters, s.quadratic, s.gradient)
    chain_rule(s.scales, s.gradient)


@helper
def put_back(s: State) -> None:
    for k in range(s.matrix.size):
        s.scales.values[s.scales.addresses[k]] = s.old[k]
