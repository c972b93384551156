"""Slice sampling by stepping out and shrinking, for many nodes in lockstep.

Neal (2003), "Slice sampling", Annals of Statistics 31(3), section 4. The comments use its notation: x0 is the
current point, y the level, (L, R) the interval, w the width, and J and K the steps left on each side.

Neal's loops are turned inside out, so that one pass over the model gives a density to every node that waits
for one. Each node is in a phase of its own, and `_advance` takes it to the next point that it must evaluate.

Departures from the paper: w adapts, during burn-in only. The interval is cut at the node's bounds. Shrinking
gives up in the end. The line may be a log or logit scale, and a count is the whole part of a point on it.
"""

import math

import numpy as np
from bugs_math.jit import helper, inlined, kernel
from bugs_math.streams import exponential, uniform
from bugs_math.structs import Floats, Indices, Struct

from bugs_samplers.lockstep.nodes import adapting
from bugs_samplers.lockstep.site import Site, Updater
from bugs_samplers.lockstep.target import find_bounds, log_densities
from bugs_samplers.updates.line_moves.lines import LINEAR, WHOLE, Lines, make_lines
from bugs_samplers.updates.line_moves.moving import begin_update, move_back, move_to, open_line, step_place

_MOST_WIDTHS = 64  # Neal's m, which bounds the cost of stepping out with too small a width
_MOST_SHRINKS = 200  # by then rounding has closed the interval, and the node stays where it was

# Two uniform points of a slice are a third of it apart on average, so w settles a little above its length.
_WIDTH_PER_JUMP = 3.5
# w is a running mean. Its memory, in updates, starts short to forget the first guess, and then lengthens.
_FIRST_MEMORY, _MEMORY_PER_UPDATE = 2.0, 0.25
_LEAST_GAIN = 0.02  # so that w can still follow a chain that drifts late in burn-in
_GREATEST_WIDTH = 1e200  # keeps the interval finite when the conditional is improper

_START, _STEP_LEFT, _STEP_RIGHT, _SHRINK, _DONE = range(5)


class Slice(Struct):
    """The nodes that wait for a density are `waiting_node`, each at its `waiting_place` among those in hand.

    `log_jacobian` lines up with those two. The arrays from `phase` on are by place.
    """

    lines: Lines
    waiting_node: Indices
    waiting_place: Indices
    log_jacobian: Floats
    phase: Indices
    origin: Floats  # x0
    point: Floats  # where the density is needed next
    log_level: Floats  # log y
    left: Floats  # L
    right: Floats  # R
    left_steps: Indices  # J
    right_steps: Indices  # K
    shrinks: Indices


def build(site: Site) -> Updater:
    integers = ("waiting_node", "waiting_place", "phase", "left_steps", "right_steps", "shrinks")
    reals = ("log_jacobian", "origin", "point", "log_level", "left", "right")
    state = Slice(
        lines=make_lines(site),
        **{name: np.zeros(site.most, np.int32) for name in integers},
        **{name: np.zeros(site.most) for name in reals},
    )
    return Updater(update, state, state.lines.steps)


@inlined
def _open_slice(state: Slice, k: int, log_density: float, width: float) -> None:
    """Draw the level, place an interval of one width around x0, and share the steps between its ends."""
    streams = state.lines.streams
    state.log_level[k] = log_density - exponential(streams, k)
    state.left[k] = state.origin[k] - width * uniform(streams, k)
    state.right[k] = state.left[k] + width
    state.left_steps[k] = int(_MOST_WIDTHS * uniform(streams, k))
    state.right_steps[k] = _MOST_WIDTHS - 1 - state.left_steps[k]
    state.shrinks[k] = 0


@inlined
def _shrink(state: Slice, k: int) -> None:
    """The point was outside the slice, and becomes the end of the interval on its side of x0."""
    state.shrinks[k] += 1
    end = state.left if state.point[k] < state.origin[k] else state.right
    end[k] = state.point[k]


@inlined
def _adapt_width(lines: Lines, step: int, jump: float) -> None:
    memory = _FIRST_MEMORY + _MEMORY_PER_UPDATE * lines.target.nodes.updates[0]
    gain, width = max(_LEAST_GAIN, 1.0 / memory), lines.steps[step]
    width += gain * (_WIDTH_PER_JUMP * jump - width)
    lines.steps[step] = min(max(width, lines.least_step), _GREATEST_WIDTH)


@inlined
def _ends_of_line(lines: Lines, node: int) -> tuple[float, float]:
    if lines.scale == LINEAR:
        return lines.target.lower[node], lines.target.upper[node]
    if lines.scale == WHOLE:  # the greatest count has a whole unit of the line too
        return lines.target.lower[node], lines.target.upper[node] + 1.0
    return -math.inf, math.inf


@inlined
def _choose_point(state: Slice, k: int, node: int, phase: int) -> None:
    """L until it has no step left or is at its bound, then R likewise, and then draws between the two."""
    lower, upper = _ends_of_line(state.lines, node)
    if phase == _STEP_LEFT and (state.left_steps[k] <= 0 or state.left[k] <= lower):
        state.left[k], phase = max(state.left[k], lower), _STEP_RIGHT
    if phase == _STEP_RIGHT and (state.right_steps[k] <= 0 or state.right[k] >= upper):
        state.right[k], phase = min(state.right[k], upper), _SHRINK
    state.phase[k] = phase
    if phase == _STEP_LEFT:
        state.point[k] = state.left[k]
    elif phase == _STEP_RIGHT:
        state.point[k] = state.right[k]
    else:
        state.point[k] = state.left[k] + (state.right[k] - state.left[k]) * uniform(state.lines.streams, k)


@helper
def _advance(state: Slice, k: int, node: int, step: int, log_density: float) -> None:
    """Take in the density at the node's point, and either finish or choose its next point."""
    lines, phase, width = state.lines, state.phase[k], state.lines.steps[step]
    in_slice = state.log_level[k] <= log_density < math.inf
    if phase == _START:
        if abs(log_density) < math.inf:
            _open_slice(state, k, log_density, width)
            phase = _STEP_LEFT
        else:
            lines.target.nodes.faults[node] += 1.0
            move_back(lines, k)
            phase = _DONE
    elif phase == _STEP_LEFT:  # Neal's figure 3. An end that is outside the slice steps no further
        state.left[k] -= width if in_slice else 0.0
        state.left_steps[k] = state.left_steps[k] - 1 if in_slice else 0
    elif phase == _STEP_RIGHT:
        state.right[k] += width if in_slice else 0.0
        state.right_steps[k] = state.right_steps[k] - 1 if in_slice else 0
    elif in_slice:  # figure 5. The node already has the point's value
        if adapting(lines.target.nodes) and not lines.from_atom[k]:
            _adapt_width(lines, step, abs(state.point[k] - state.origin[k]))
        phase = _DONE
    elif state.shrinks[k] < _MOST_SHRINKS:
        _shrink(state, k)
    else:
        move_back(lines, k)
        phase = _DONE
    if phase == _DONE:
        state.phase[k] = _DONE
    else:
        _choose_point(state, k, node, phase)


@helper
def _bring_within_bounds(lines: Lines, k: int, node: int) -> None:
    """Only a new draw from above a cut can leave a node outside its bounds, with no slice to start from."""
    nodes, lower, upper = lines.target.nodes, lines.target.lower[node], lines.target.upper[node]
    address = nodes.members[node]
    value = nodes.values[address]
    if lower <= upper and (value < lower or value > upper):
        overshoot = lower - value if value < lower else value - upper
        depth = min(overshoot, upper - lower) * uniform(lines.streams, k)
        if lines.scale == WHOLE:
            nodes.values[address] = np.ceil(lower) if value < lower else np.floor(upper)
        else:
            nodes.values[address] = lower + depth if value < lower else upper - depth


@inlined
def _slice_along(state: Slice, which: Indices, count: int, move: int) -> None:
    """Update each node along its line for this move. The list of waiting nodes is packed without branches."""
    lines, waiting = state.lines, 0
    for k in range(count):
        state.origin[k] = state.point[k] = open_line(lines, k, which[k], move)
        state.phase[k] = _START
        state.waiting_node[waiting], state.waiting_place[waiting] = which[k], k
        waiting += not math.isnan(state.origin[k])
    while waiting:
        for turn in range(waiting):
            k = state.waiting_place[turn]
            state.log_jacobian[turn] = move_to(lines, k, state.point[k])
        densities, still_waiting = log_densities(lines.target, state.waiting_node, waiting), 0
        for turn in range(waiting):
            k, node = state.waiting_place[turn], state.waiting_node[turn]
            on_line = densities[turn] + state.log_jacobian[turn]
            _advance(state, k, node, step_place(lines, node, move), on_line)
            state.waiting_node[still_waiting], state.waiting_place[still_waiting] = node, k
            still_waiting += state.phase[k] != _DONE
        waiting = still_waiting


@kernel
def update(state: Slice, which: Indices, count: int) -> None:
    lines = state.lines
    find_bounds(lines.target)
    begin_update(lines, which, count)
    if lines.target.moving_bounds:
        for k in range(count):
            _bring_within_bounds(lines, k, which[k])
    for move in range(lines.moves):
        _slice_along(state, which, count, move)
