"""Random-walk Metropolis with normal proposals, along each of a node's lines in turn.

The adaptive Metropolis-within-Gibbs of Roberts and Rosenthal (2009), "Examples of adaptive MCMC", JCGS 18(2),
section 3. They change the log of each proposal's standard deviation after every batch of updates, for ever.
Here it changes after every update, in proportion to the error in acceptance, and during burn-in only.
"""

import math

import numpy as np
from bugs_graph.representation.relations import Definition, Relation
from bugs_math.jit import inlined, kernel
from bugs_math.streams import exponential, normal
from bugs_math.structs import Floats, Indices, Struct

from bugs_samplers.conditionals.conditional import Conditional
from bugs_samplers.lockstep.nodes import adapting
from bugs_samplers.lockstep.site import Site, Updater
from bugs_samplers.lockstep.target import log_densities
from bugs_samplers.updates.line_moves.lines import Lines, make_lines
from bugs_samplers.updates.line_moves.moving import begin_update, move_back, move_to, open_line, step_place

_AIMED_ACCEPTANCE = 0.44  # the best for a normal target in one dimension
_FIRST_GAIN = 2.0  # large, to find the scale soon; it falls with the root of the sweep, so the step settles
_SD_PER_WIDTH = 0.5  # a proposal goes either way, so half of a line's least step reaches as far
_LARGE_MATRIX = 400  # elements, from which factorising is taken to be most of an evaluation's cost


def _factorises_large_matrix(relation: Relation) -> bool:
    return (
        isinstance(relation, Definition)
        and relation.operation in ("inverse", "logdet", "eigen_values", "cholesky_factor")
        and math.prod(relation.shapes[0]) >= _LARGE_MATRIX
    )


def prefers(conditional: Conditional) -> bool:
    """Where each evaluation factorises a large matrix, two are better than a slice's six."""
    if not conditional.scalar or conditional.distribution.discrete:
        return False
    links = conditional.model.links
    between = np.unique(links.relation_of(conditional.between.vertex))
    return any(_factorises_large_matrix(links.relations[number]) for number in between)


class Walk(Struct):
    """The arrays are by place among the nodes in hand. A node whose `origin` is NaN sits this move out."""

    lines: Lines
    origin: Floats
    log_density_before: Floats  # on the line, so with the Jacobian
    log_jacobian: Floats  # where the node is now


def build(site: Site) -> Updater:
    arrays = {name: np.zeros(site.most) for name in ("origin", "log_density_before", "log_jacobian")}
    lines = make_lines(site)
    return Updater(update, Walk(lines=lines, **arrays), lines.steps)


@inlined
def _propose(walk: Walk, k: int, step: int, log_density: float) -> None:
    lines = walk.lines
    walk.log_density_before[k] = log_density + walk.log_jacobian[k]
    jump = lines.steps[step] * normal(lines.streams, k)
    walk.log_jacobian[k] = move_to(lines, k, walk.origin[k] + jump)


@inlined
def _adapt_step(lines: Lines, step: int, accepted: bool) -> None:
    gain = _FIRST_GAIN / math.sqrt(1.0 + lines.target.nodes.updates[0])
    size = lines.steps[step] * math.exp(gain * (accepted - _AIMED_ACCEPTANCE))
    lines.steps[step] = max(size, _SD_PER_WIDTH * lines.least_step)


@inlined
def _accept_or_reject(walk: Walk, k: int, node: int, step: int, log_density: float) -> None:
    lines, nodes = walk.lines, walk.lines.target.nodes
    log_ratio = log_density + walk.log_jacobian[k] - walk.log_density_before[k]
    log_uniform = -exponential(lines.streams, k)
    accepted = log_uniform < log_ratio < math.inf
    nodes.faults[node] += not abs(walk.log_density_before[k]) < math.inf
    if not accepted:
        move_back(lines, k)
    if adapting(nodes) and not lines.from_atom[k]:
        _adapt_step(lines, step, accepted)


@kernel
def update(walk: Walk, which: Indices, count: int) -> None:
    lines = walk.lines
    begin_update(lines, which, count)
    for move in range(lines.moves):
        for k in range(count):
            walk.origin[k] = open_line(lines, k, which[k], move)
            if not math.isnan(walk.origin[k]):
                walk.log_jacobian[k] = move_to(lines, k, walk.origin[k])
        at_origins = log_densities(lines.target, which, count)
        for k in range(count):
            if not math.isnan(walk.origin[k]):
                _propose(walk, k, step_place(lines, which[k], move), at_origins[k])
        at_proposals = log_densities(lines.target, which, count)
        for k in range(count):
            if not math.isnan(walk.origin[k]):
                _accept_or_reject(walk, k, which[k], step_place(lines, which[k], move), at_proposals[k])
