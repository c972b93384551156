"""A group's nodes as one point of real space, with the log Jacobian and the chain rule.

| Node | Coordinates |
|---|---|
| A number, or a normal or t vector | Each element, or its log or logit if it has fixed bounds |
| A field that adds up to zero | All elements but the last, which a reflection has turned into their sum |
| A Dirichlet vector | The log of each element's ratio to the last |
| A Wishart matrix L L' | For each row of L, its ratios to the diagonal, and then the diagonal's log |
"""

import math
from collections.abc import Sequence

import numpy as np
from bugs_graph.representation.relations import UNCONSTRAINED_VECTORS
from bugs_graph.representation.rows import starts
from bugs_math.distributions import ZERO_SUM
from bugs_math.distributions.vocabulary import TINY
from bugs_math.jit import helper, kernel
from bugs_math.linalg import cholesky
from bugs_math.structs import Floats, Indices, Ints, Struct, call, shifted

from bugs_samplers.conditionals.conditional import Conditional
from bugs_samplers.conditionals.zero_sum import sum_numbers
from bugs_samplers.lockstep.batch_sums import sum_of
from bugs_samplers.lockstep.unconstrained import Scales, chain_rule, make_scales, read_nodes, set_nodes

_NEAR_TINY = 2 * TINY  # an element at the clamp can be moved only by its own sampler
_SIMPLEX, _FIELD = 0, -1  # in place of the order of a matrix


def moves_freely(family: Conditional) -> bool:
    """Whether each element is a real number with at most bounds to keep."""
    unconstrained = family.scalar or family.prior.distribution in UNCONSTRAINED_VECTORS
    return unconstrained and not (family.distribution.discrete or family.tied)


def _is_whole(family: Conditional, distribution: str) -> bool:
    return family.prior.distribution == distribution and not (family.scalar or family.tied)


def is_simplex(family: Conditional) -> bool:
    """A shape of 0 holds an element at 0, which has no log ratio."""
    shapes = family.prior.arguments
    return _is_whole(family, "ddirich") and all(x.op != "const" or (x.data > 0).all() for x in shapes)


def is_precision(family: Conditional) -> bool:
    return _is_whole(family, "dwish")


def is_field(family: Conditional) -> bool:
    return family.prior.distribution == ZERO_SUM and not family.tied


def is_shaped(family: Conditional) -> bool:
    """Whether it has fewer coordinates than elements."""
    return is_field(family) or is_simplex(family) or is_precision(family)


def has_coordinates(family: Conditional) -> bool:
    return moves_freely(family) or is_shaped(family)


def _shaped_nodes(family: Conditional) -> np.ndarray:
    """A column for each: its number of elements, its number of coordinates, and its order or kind."""
    if is_field(family):
        widths = np.bincount(sum_numbers([family]))
        return np.array([widths, widths - 1, np.full(len(widths), _FIELD)])
    order = math.isqrt(family.width) if is_precision(family) else _SIMPLEX
    count = (family.width + order) // 2 if order else family.width - 1
    return np.tile([[family.width], [count], [order]], len(family))


def coordinate_count(family: Conditional) -> int:
    return int(_shaped_nodes(family)[1].sum()) if is_shaped(family) else int(family.members.size)


def owners_of_coordinates(family: Conditional) -> np.ndarray:
    """For each coordinate, the node of the family that it belongs to or, in a field, mostly moves."""
    if is_field(family):
        return np.flatnonzero(np.diff(sum_numbers([family]), append=-1) == 0)
    return np.repeat(np.arange(len(family)), coordinate_count(family) // len(family))


class Coordinates(Struct):
    """The free elements come first, in `scales`. Then come `count` shaped nodes.

    Shaped node k has the elements from `first_element[k]` on, and the coordinates from `first_coordinate[k]`.
    `order[k]` is a matrix's number of rows, or the node's other kind. `factors` holds each matrix's L.
    """

    scales: Scales
    values: Floats
    addresses: Indices
    elements: int
    count: int
    first_element: Ints
    first_coordinate: Ints
    order: Ints
    factors: Floats
    shaped_jacobian: Floats
    # Kernels, so that only a model with shaped nodes compiles them.
    read_shaped: int
    set_shaped: int
    through_shaped: int


def make_coordinates(values: np.ndarray, members: Sequence[Conditional]) -> Coordinates:
    """The shaped members must come last."""
    free = [family for family in members if not is_shaped(family)]
    addresses = np.concatenate([np.zeros(0), *(f.members.ravel() for f in members)]).astype(np.int32)
    limits = np.hstack([np.zeros((2, 0)), *(family.fixed_limits for family in free)])
    size = limits.shape[1]
    widths, counts, orders = np.hstack(
        [np.zeros((3, 0), np.int64), *map(_shaped_nodes, members[len(free) :])]
    )
    return Coordinates(
        scales=make_scales(values, addresses[:size], limits, size),
        values=values,
        addresses=addresses,
        elements=len(addresses),
        count=len(widths),
        first_element=size + starts(widths),
        first_coordinate=size + starts(counts),
        order=np.ascontiguousarray(orders),
        factors=np.zeros(len(addresses)),
        shaped_jacobian=np.zeros(1),
        **{k.name: k.address if len(widths) else 0 for k in (read_shaped, set_shaped, through_shaped)},
    )


@helper
def _shaped_node(layout: Coordinates, k: int, x: Floats) -> tuple[Indices, int, Floats, Floats]:
    """Its addresses, how many there are, its part of `x`, and its factor."""
    first, width = layout.first_element[k], layout.first_element[k + 1] - layout.first_element[k]
    own = shifted(x, layout.first_coordinate[k])
    return shifted(layout.addresses, first), width, own, shifted(layout.factors, first)


@helper
def read_point(layout: Coordinates, x: Floats) -> None:
    read_nodes(layout.scales, x)
    if layout.count:
        call(layout.read_shaped, layout, x)


@kernel
def read_shaped(layout: Coordinates, x: Floats) -> None:
    values = layout.values
    for k in range(layout.count):
        (addresses, width, own, factor), n = _shaped_node(layout, k, x), layout.order[k]
        if n == _FIELD:
            shift = values[addresses[width - 1]] / (math.sqrt(width) - 1.0)
            for j in range(width - 1):
                own[j] = values[addresses[j]] + shift
            continue
        if n == _SIMPLEX:
            for j in range(width - 1):
                own[j] = math.log(values[addresses[j]] / values[addresses[width - 1]])
            continue
        for j in range(width):
            factor[j] = values[addresses[j]]
        definite = cholesky(factor, n)
        for i in range(n):
            row, diagonal = shifted(own, i * (i + 1) // 2), factor[i * n + i] if definite else math.nan
            for j in range(i):
                row[j] = factor[i * n + j] / diagonal
            row[i] = math.log(diagonal)


@helper
def _set_field(values: Floats, addresses: Indices, width: int, x: Floats) -> None:
    """A reflection keeps lengths, so there is no Jacobian."""
    total, root = sum_of(x, width - 1), math.sqrt(width)
    for j in range(width - 1):
        values[addresses[j]] = x[j] - total / (width - root)
    values[addresses[width - 1]] = total / root


@helper
def _set_simplex(values: Floats, addresses: Indices, width: int, x: Floats) -> float:
    """The Jacobian is the product of all the elements."""
    highest = total = jacobian = 0.0
    for j in range(width - 1):
        highest = max(highest, x[j])
    for j in range(width):
        values[addresses[j]] = math.exp((x[j] if j < width - 1 else 0.0) - highest)
        total += values[addresses[j]]
    for j in range(width):
        share = values[addresses[j]] = values[addresses[j]] / total
        jacobian += math.log(share) if share > _NEAR_TINY else -math.inf
    return jacobian


@helper
def _set_precision(values: Floats, addresses: Indices, n: int, x: Floats, factor: Floats) -> float:
    """The Jacobian is the product of L's diagonal to the power n + 1, but for a constant."""
    jacobian = 0.0
    for i in range(n):
        row = shifted(x, i * (i + 1) // 2)
        diagonal = math.exp(row[i])
        jacobian += (n + 1) * row[i]
        for j in range(i + 1):
            factor[i * n + j] = diagonal * row[j] if j < i else diagonal
        for j in range(i + 1):
            product = 0.0
            for m in range(j + 1):
                product += factor[i * n + m] * factor[j * n + m]
            values[addresses[i * n + j]] = values[addresses[j * n + i]] = product
    return jacobian


@helper
def set_point(layout: Coordinates, x: Floats) -> float:
    """Returns the log Jacobian, which is minus infinity if a node has been rounded on to a bound."""
    if layout.count:
        call(layout.set_shaped, layout, x)
    return set_nodes(layout.scales, x) + layout.shaped_jacobian[0]


@kernel
def set_shaped(layout: Coordinates, x: Floats) -> None:
    jacobian = 0.0
    for k in range(layout.count):
        addresses, width, own, factor = _shaped_node(layout, k, x)
        if layout.order[k] == _FIELD:
            _set_field(layout.values, addresses, width, own)
        elif layout.order[k]:
            jacobian += _set_precision(layout.values, addresses, layout.order[k], own, factor)
        else:
            jacobian += _set_simplex(layout.values, addresses, width, own)
    layout.shaped_jacobian[0] = jacobian


@helper
def _through_field(width: int, slopes: Floats, out: Floats) -> None:
    root = math.sqrt(width)
    shared = slopes[width - 1] / root - sum_of(slopes, width - 1) / (width - root)
    for j in range(width - 1):
        out[j] = slopes[j] + shared


@helper
def _through_simplex(values: Floats, addresses: Indices, width: int, slopes: Floats, out: Floats) -> None:
    mean = 0.0
    for j in range(width):
        mean += values[addresses[j]] * slopes[j]
    for j in range(width - 1):
        out[j] = values[addresses[j]] * (slopes[j] - mean - width) + 1.0


@helper
def _through_precision(n: int, factor: Floats, slopes: Floats, out: Floats) -> None:
    """The derivative in L is (S + S') L, where S is that in the matrix."""
    for i in range(n):
        row, along_row = shifted(out, i * (i + 1) // 2), 0.0
        for j in range(i + 1):
            in_factor = 0.0
            for m in range(j, n):
                in_factor += (slopes[i * n + m] + slopes[m * n + i]) * factor[m * n + j]
            row[j] = in_factor * factor[i * n + i]
            along_row += in_factor * factor[i * n + j]
        row[i] = along_row + n + 1


@helper
def to_gradient(layout: Coordinates, slopes: Floats, gradient: Floats) -> None:
    """From the `slopes` in the elements, at the point last set. The Jacobian's own gradient is added."""
    for k in range(layout.scales.size):
        gradient[k] = slopes[k]
    chain_rule(layout.scales, gradient)
    if layout.count:
        call(layout.through_shaped, layout, slopes, gradient)


@kernel
def through_shaped(layout: Coordinates, slopes: Floats, gradient: Floats) -> None:
    for k in range(layout.count):
        addresses, width, out, factor = _shaped_node(layout, k, gradient)
        own_slopes = shifted(slopes, layout.first_element[k])
        if layout.order[k] == _FIELD:
            _through_field(width, own_slopes, out)
        elif layout.order[k]:
            _through_precision(layout.order[k], factor, own_slopes, out)
        else:
            _through_simplex(layout.values, addresses, width, own_slopes, out)
