"""Moves along a line through a node's values, on the scale that suits their support."""

import math

import numpy as np
from bugs_math.jit import helper
from bugs_math.streams import uniform
from bugs_math.structs import Floats, Indices, Streams, Struct

from bugs_samplers.site import Site
from bugs_samplers.stages import Target

LINEAR, WHOLE, LOG, LOGIT = range(4)
ALONE, ANY_OTHER = -1, -2
_TINY = 1e-300


class Lines(Struct):
    """Move `m` changes the member `moved[m]`, and with it `partner[m]`, which gains `sign` times as much.

    The arrays from `streams` on hold the current move of each node that is being updated. `total` is what
    stays the same for a pair. `steps` holds each node's step size for each move.
    """

    target: Target
    scale: int
    moves: int
    moved: Indices
    partner: Indices
    sign: float
    steps: Floats
    streams: Streams
    address: Indices
    other: Indices
    old: Floats
    old_other: Floats
    total: Floats


def make_lines(site: Site) -> Lines:
    conditional, width, most = site.conditional, site.conditional.width, site.most
    key, moved, partner, sign = conditional.prior.distribution, np.arange(width), np.full(width, ALONE), -1.0
    scale = WHOLE if conditional.distribution.discrete else LINEAR
    if conditional.scalar and scale == LINEAR and conditional.prior.lower.number == 0:
        scale = {1.0: LOGIT, math.inf: LOG}.get(conditional.prior.upper.number or 0.0, LINEAR)
    if conditional.tied or key in ("ddirich", "dmulti", "drw1"):
        moved = moved[: width * (width > 1) - (width == 2)]
        partner, scale = np.full(len(moved), ANY_OTHER), LOGIT if key == "ddirich" else scale
    elif key == "dwish":
        side = math.isqrt(width)
        row, column = np.tril_indices(side)
        moved, partner, sign = row * side + column, np.where(row == column, ALONE, column * side + row), 1.0
    return Lines(
        target=site.target(),
        scale=scale,
        moves=len(moved),
        moved=moved.astype(np.int32),
        partner=partner.astype(np.int32),
        sign=sign,
        steps=np.full(len(conditional) * len(moved), 2.0 if scale == WHOLE else 1.0),
        streams=np.zeros(most, np.uint64),
        **{name: np.zeros(most, np.int32) for name in ("address", "other")},
        **{name: np.zeros(most) for name in ("old", "old_other", "total")},
    )


@helper
def open_line(lines: Lines, k: int, node: int, move: int) -> float:
    """Prepare the move for the k-th node in hand, and return where on the line the node is."""
    nodes, partner = lines.target.nodes, lines.partner[move]
    first, size = node * nodes.width, nodes.width
    lines.address[k], lines.other[k] = nodes.members[first + lines.moved[move]], -1
    x = lines.old[k] = nodes.values[lines.address[k]]
    rest = 1.0 - x
    if partner == ANY_OTHER:
        partner = (lines.moved[move] + 1 + int(uniform(lines.streams, k) * (size - 1))) % size
    if partner >= 0:
        lines.other[k] = nodes.members[first + partner]
        rest = lines.old_other[k] = nodes.values[lines.other[k]]
        if lines.scale == LOGIT and not (x > 0.0 and rest > 0.0):
            return math.nan  # a proportion that is fixed at 0
    lines.total[k] = rest - lines.sign * x
    if lines.scale == WHOLE:
        return x + uniform(lines.streams, k)
    if lines.scale == LINEAR:
        return x
    return math.log(
        max(x, _TINY) / (max(rest, 2e-16 if partner < 0 else _TINY) if lines.scale == LOGIT else 1.0)
    )


@helper
def move_to(lines: Lines, k: int, point: float) -> float:
    """Set the values, and return the log of the Jacobian."""
    values, jacobian = lines.target.nodes.values, 0.0
    x = np.floor(point) if lines.scale == WHOLE else point
    rest = lines.total[k] + lines.sign * x
    if lines.scale == LOG:
        x, jacobian = math.exp(point), point
    elif lines.scale == LOGIT:
        small = math.exp(-abs(point))
        large = lines.total[k] / (1.0 + small)
        x, rest = (large, large * small) if point > 0.0 else (large * small, large)
        jacobian = -abs(point) - 2.0 * math.log1p(small)
    values[lines.address[k]] = x
    if lines.other[k] >= 0:
        values[lines.other[k]] = x if lines.sign > 0.0 else rest
    return jacobian if lines.scale < LOG or (x > 0.0 and (rest > 0.0 or lines.scale == LOG)) else -math.inf


@helper
def move_back(lines: Lines, k: int) -> None:
    values = lines.target.nodes.values
    values[lines.address[k]] = lines.old[k]
    if lines.other[k] >= 0:
        values[lines.other[k]] = lines.old_other[k]
