"""Sums of a block's variables that must be zero. In white coordinates each is a plane through the mean."""

import math

from bugs_math.jit import helper, kernel
from bugs_math.streams import normal
from bugs_math.structs import Floats, Indices, Streams, Struct, shifted

from bugs_samplers.block.cholesky import Sparse, solve_forward
from bugs_samplers.team import add_up

OFF_PLANE, LOG_LENGTH = range(2)  # the places in `found`


class Constraints(Struct):
    """Column `j` is in sum number `group[j]`, or -1. Each sum has one of the orthonormal `normals`."""

    matrix: Sparse
    count: int
    counted: int
    group: Indices
    normals: Floats
    products: Floats
    found: Floats


@helper
def _remove(c: Constraints, vector: Floats, planes: int) -> None:
    """Take out the vector's parts along the first normals. Their sizes go to `products`."""
    size = c.matrix.size
    for plane in range(planes):
        product = 0.0
        for j in range(c.counted):
            product += vector[j] * c.normals[plane * size + j]
        c.products[plane] = product
    if planes:
        add_up(c.matrix.team, c.products, planes)
    for plane in range(planes):
        for j in range(size):
            vector[j] -= c.products[plane] * c.normals[plane * size + j]


@kernel
def orient(c: Constraints) -> None:
    """Find the planes for a new factorisation, and move its mean on to them (conditioning by kriging)."""
    m = c.matrix
    c.found[LOG_LENGTH] = 0.0
    for plane in range(c.count):
        vector, total, square = shifted(c.normals, plane * m.size), 0.0, 0.0
        for j in range(m.size):
            vector[j] = c.group[j] == plane and j < c.counted
            total += vector[j] * m.centre[j]
        solve_forward(m, vector)
        for j in range(m.size):
            total += vector[j] * m.entries[m.start[j + 1] - 1] if j < c.counted else 0.0
            vector[j] *= m.scale[j]
        _remove(c, vector, plane)
        for j in range(c.counted):
            square += vector[j] * vector[j]
        c.products[0], c.products[1] = total, square
        add_up(m.team, c.products, 2)
        length = math.sqrt(c.products[1])
        inverse, shift = 1.0 / length, c.products[0] / length
        for j in range(m.size):
            vector[j] *= inverse
            m.entries[m.start[j + 1] - 1] -= shift * m.scale[j] * vector[j]
        c.found[LOG_LENGTH] += math.log(length)


@kernel
def project(c: Constraints, vector: Floats) -> None:
    """On to the planes. The square of the distance moved is left in `found`."""
    _remove(c, vector, c.count)
    c.found[OFF_PLANE] = 0.0
    for plane in range(c.count):
        c.found[OFF_PLANE] += c.products[plane] ** 2


@kernel
def lift(c: Constraints, vector: Floats, streams: Streams) -> None:
    """Off the planes by a standard normal, so that the vector can be carried to other planes."""
    c.found[OFF_PLANE] = 0.0
    for plane in range(c.count):
        distance = normal(streams, 0)
        c.found[OFF_PLANE] += distance * distance
        for j in range(c.matrix.size):
            vector[j] += distance * c.normals[plane * c.matrix.size + j]
