"""Moves of the hyperparameters that carry their block along."""

import math

from bugs_math.jit import helper, kernel
from bugs_math.streams import exponential, uniform
from bugs_math.structs import Floats, call, shifted

from bugs_samplers.block.cholesky import (
    colour,
    log_determinant,
)
from bugs_samplers.block.constraints import LOG_LENGTH, OFF_PLANE
from bugs_samplers.block.evaluation import (
    DIVERGENT,
    log_density,
    onto_planes,
)
from bugs_samplers.block.structs import Hyper, State
from bugs_samplers.joint.coordinates import read_point, set_point

_MOST_SHRINKS = 12
_REACH = 12.0  # on a log scale; further out, rounding would hide the block's spread


@helper
def _log_jacobian(s: State) -> float:
    """Of the block in its white coordinates, with the density of their distance from any constraints."""
    found = s.constraints.found
    return -0.5 * (log_determinant(s.matrix) + found[OFF_PLANE]) - found[LOG_LENGTH]


@helper
def _carry(s: State, x: Floats) -> float:
    """Set the hyperparameters and carry the block along. Returns the log density of `x` and `white`."""
    jacobian = set_point(s.hyper.layout, x)
    call(s.prepare, s)
    for k in range(s.matrix.size if s.project else 0):
        s.old_white[k] = s.white[k]
    onto_planes(s, s.old_white)
    colour(s.matrix, s.old_white if s.project else s.white, s.x)
    return log_density(s, s.density, False) + jacobian + _log_jacobian(s)


@helper
def _within_reach(h: Hyper, x: Floats) -> bool:
    near, scales = True, h.layout.scales
    for b in range(scales.count):
        near &= abs(x[scales.bounded[b]] - h.centre[scales.bounded[b]]) <= _REACH
    for k in range(h.layout.count):
        for i in range(h.layout.order[k]):
            diagonal = h.layout.first_coordinate[k] + i * (i + 3) // 2
            near &= abs(x[diagonal] - h.centre[diagonal]) <= _REACH
    return near


@kernel
def read_hyper(h: Hyper) -> None:
    read_point(h.layout, h.x)


@kernel
def transport(s: State) -> None:
    """Slice the hyperparameters by the quantiles of a t with 2 degrees of freedom (Heiner et al. 2024)."""
    h, size = s.hyper, s.hyper.size
    if s.lift:
        call(s.lift, s.constraints, s.white, s.streams)
    density = s.sums[2] + set_point(h.layout, h.x) + _log_jacobian(s)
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
                if level <= density + 1.5 * math.log(2.0 + point * point) < level + DIVERGENT:
                    break
            low, high = (share, high) if point < start else (low, share)
        for k in range(size):
            h.x[k] = h.proposed[k]
