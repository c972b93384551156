"""Moves of the hyperparameters that carry their block along."""

import math

from bugs_math.jit import helper, kernel
from bugs_math.streams import exponential, normal, uniform
from bugs_math.structs import Floats, call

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
_FEW, _STRIDE = 2, 4  # with more directions than a few, one in so many is sliced by itself
_FREEDOM = 5.0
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


@helper
def _position(h: Hyper, direction: int) -> float:
    along = 0.0
    for k in range(h.size):
        along += h.coordinates[direction * h.size + k] * (h.x[k] - h.centre[k])
    return along


@helper
def _slice_along(s: State, number: int, density: float) -> float:
    """By the quantiles of a t with 2 degrees of freedom (Heiner et al. 2024). Returns the new density."""
    h, start = s.hyper, _position(s.hyper, number)
    level = density + 1.5 * math.log(2.0 + start * start) - exponential(s.streams, 0)
    low, high = 0.0, 1.0
    for attempt in range(_MOST_SHRINKS + 1):
        share = low + (high - low) * uniform(s.streams, 0)
        point = (2.0 * share - 1.0) / math.sqrt(2.0 * share * (1.0 - share))
        point = start if attempt == _MOST_SHRINKS else point
        for k in range(h.size):
            h.proposed[k] = h.x[k] + (point - start) * h.directions[number * h.size + k]
        if _within_reach(h, h.proposed):
            density = _carry(s, h.proposed)
            if level <= density + 1.5 * math.log(2.0 + point * point) < level + DIVERGENT:
                break
        low, high = (share, high) if point < start else (low, share)
    for k in range(h.size):
        h.x[k] = h.proposed[k]
    return density


@helper
def _slice_round_an_ellipse(s: State, density: float) -> float:
    """All the directions at once, with a multivariate t as the guide (Nishihara, Murray and Adams 2014)."""
    h, count, square, chi_square = s.hyper, s.hyper.active[0], _FREEDOM, 0.0
    for number in range(count):
        h.start[number] = _position(h, number)
        square += h.start[number] ** 2
    for _ in range(count + int(_FREEDOM)):
        chi_square += normal(s.streams, 0) ** 2
    for number in range(count):
        h.aside[number] = normal(s.streams, 0) * math.sqrt(square / chi_square)
    power = 0.5 * (count + _FREEDOM)
    level = density + power * math.log(square) - exponential(s.streams, 0)
    angle = 2.0 * math.pi * uniform(s.streams, 0)
    low, high = angle - 2.0 * math.pi, angle
    for attempt in range(_MOST_SHRINKS + 1):
        angle, square = 0.0 if attempt == _MOST_SHRINKS else angle, _FREEDOM
        for k in range(h.size):
            h.proposed[k] = h.x[k]
        for number in range(count):
            point = h.start[number] * math.cos(angle) + h.aside[number] * math.sin(angle)
            square += point * point
            for k in range(h.size):
                h.proposed[k] += (point - h.start[number]) * h.directions[number * h.size + k]
        if _within_reach(h, h.proposed):
            density = _carry(s, h.proposed)
            if level <= density + power * math.log(square) < level + DIVERGENT:
                break
        low, high = (angle, high) if angle < 0.0 else (low, angle)
        angle = low + (high - low) * uniform(s.streams, 0)
    for k in range(h.size):
        h.x[k] = h.proposed[k]
    return density


@kernel
def transport(s: State) -> None:
    """A few directions are each sliced. Of more, some are, and one move takes them all."""
    h, count = s.hyper, s.hyper.active[0]
    if not _within_reach(h, h.x):
        return
    if s.lift:
        call(s.lift, s.constraints, s.white, s.streams)
    density = s.sums[2] + set_point(h.layout, h.x) + _log_jacobian(s)
    if not abs(density) < math.inf:
        return
    first, stride = 0, 1
    if count > _FEW:
        density = _slice_round_an_ellipse(s, density)
        first, stride = int(_STRIDE * uniform(s.streams, 0)), _STRIDE
    for number in range(first, count, stride):
        density = _slice_along(s, number, density)


def slices_for(directions: int) -> float:
    """About how many slices an update takes. One round an ellipse counts for more."""
    return directions if directions <= _FEW else 1.5 + directions / _STRIDE
