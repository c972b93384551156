"""Sums of a block's variables that must be zero. In white coordinates each is a plane through the mean.

Planes in unconnected parts of the block are at right angles already. So the sums are dealt into *rounds*, of
at most one from each part, and one vector holds the normals of a whole round.
"""

import math
from typing import NamedTuple

import numpy as np
from bugs_graph.representation.rows import joined_parts, starts
from bugs_math.jit import helper, kernel
from bugs_math.streams import normal
from bugs_math.structs import Floats, Indices, Streams, Struct, shifted

from bugs_samplers.block.cholesky import Sparse, solve_forward
from bugs_samplers.block.tree import Elimination
from bugs_samplers.team import add_up

OFF_PLANE, LOG_LENGTH = range(2)  # the places in `found`


class Rounds(NamedTuple):
    """By variable, the `round` of its sum or -1, and its `part`. `used[round, part]` marks the planes."""

    round: np.ndarray
    part: np.ndarray
    used: np.ndarray


def deal_sums(sums: np.ndarray, tree: Elimination) -> Rounds:
    """`sums` has the number of each variable's sum, or -1. Parts without a sum join the first."""
    size, inside = len(sums), np.flatnonzero(sums >= 0)
    if not len(inside):
        return Rounds(sums, np.zeros(size, np.int64), np.zeros((0, 1), bool))
    first = inside[np.unique(sums[inside], return_index=True)[1]]
    column = np.repeat(np.arange(size), np.diff(tree.start))
    root = joined_parts(
        np.append(tree.order[column], inside), np.append(tree.order[tree.below], first[sums[inside]]), size
    )
    roots, part_of_sum, counts = np.unique(root[first], return_inverse=True, return_counts=True)
    round_of_sum = np.argsort(np.argsort(part_of_sum, kind="stable")) - starts(counts)[part_of_sum]
    part_of_root, used = np.zeros(size, np.int64), np.zeros((counts.max(), len(roots)), bool)
    part_of_root[roots], used[round_of_sum, part_of_sum] = np.arange(len(roots)), True
    return Rounds(np.where(sums >= 0, round_of_sum[sums], -1), part_of_root[root], used)


class Constraints(Struct):
    """As in `Rounds`, but by column. Each round has a row of `normals`, of length 1 within each part."""

    matrix: Sparse
    rounds: int
    parts: int
    counted: int
    round: Indices
    part: Indices
    used: Indices
    normals: Floats
    products: Floats
    found: Floats


def make_constraints(dealt: Rounds, matrix: Sparse, variables: np.ndarray, counted: int) -> Constraints:
    """The columns are these `variables`, of which the first `counted` add to this rank's sums."""
    rounds, parts = dealt.used.shape
    return Constraints(
        matrix=matrix,
        rounds=rounds,
        parts=parts,
        counted=counted,
        round=dealt.round[variables].astype(np.int32),
        part=dealt.part[variables].astype(np.int32),
        used=dealt.used.astype(np.int32),
        normals=np.zeros(rounds * len(variables) + 1),
        products=np.zeros((rounds + 2) * parts),
        found=np.zeros(2),
    )


@helper
def _add_products(c: Constraints, a: Floats, b: Floats, by_part: Floats) -> None:
    """This rank's share of the inner product within each part. Neighbouring columns are mostly of one."""
    part, total = 0, 0.0
    for j in range(c.counted):
        if c.part[j] != part:
            by_part[part] += total
            part, total = c.part[j], 0.0
        total += a[j] * b[j]
    by_part[part] += total


@helper
def _remove(c: Constraints, vector: Floats, rounds: int) -> None:
    """Take out the vector's shares along the normals of the first rounds. Their sizes go to `products`."""
    size = c.matrix.size
    for k in range(rounds * c.parts):
        c.products[k] = 0.0
    for number in range(rounds):
        _add_products(c, vector, shifted(c.normals, number * size), shifted(c.products, number * c.parts))
    if rounds:
        add_up(c.matrix.team, c.products, rounds * c.parts)
    for number in range(rounds):
        normals, products = shifted(c.normals, number * size), shifted(c.products, number * c.parts)
        for j in range(size):
            vector[j] -= products[c.part[j]] * normals[j]


@kernel
def orient(c: Constraints) -> None:
    """Find the planes for a new factorisation, and move its mean on to them (conditioning by kriging)."""
    m, lengths = c.matrix, shifted(c.products, c.rounds * c.parts)
    totals = shifted(lengths, c.parts)
    c.found[LOG_LENGTH] = 0.0
    for number in range(c.rounds):
        vector = shifted(c.normals, number * m.size)
        for k in range(2 * c.parts):
            lengths[k] = 0.0
        for j in range(m.size):
            vector[j] = c.round[j] == number and j < c.counted
        _add_products(c, vector, m.centre, totals)
        solve_forward(m, vector)
        for j in range(c.counted):
            totals[c.part[j]] += vector[j] * m.entries[m.start[j + 1] - 1]
        for j in range(m.size):
            vector[j] *= m.scale[j]
        _remove(c, vector, number)
        _add_products(c, vector, vector, lengths)
        add_up(m.team, lengths, 2 * c.parts)
        for k in range(c.parts):
            length = math.sqrt(lengths[k]) if c.used[number * c.parts + k] else 1.0
            lengths[k], totals[k] = 1.0 / length, totals[k] / length
            c.found[LOG_LENGTH] += math.log(length)
        for j in range(m.size):
            vector[j] *= lengths[c.part[j]]
            m.entries[m.start[j + 1] - 1] -= totals[c.part[j]] * m.scale[j] * vector[j]


@kernel
def project(c: Constraints, vector: Floats) -> None:
    """On to the planes. The square of the distance moved is left in `found`."""
    _remove(c, vector, c.rounds)
    c.found[OFF_PLANE] = 0.0
    for plane in range(c.rounds * c.parts):
        c.found[OFF_PLANE] += c.products[plane] ** 2


@kernel
def lift(c: Constraints, vector: Floats, streams: Streams) -> None:
    """Off the planes by a standard normal, so that the vector can be carried to other planes."""
    c.found[OFF_PLANE] = 0.0
    for number in range(c.rounds):
        for k in range(c.parts):
            c.products[k] = normal(streams, 0) if c.used[number * c.parts + k] else 0.0
            c.found[OFF_PLANE] += c.products[k] ** 2
        for j in range(c.matrix.size):
            vector[j] += c.products[c.part[j]] * c.normals[number * c.matrix.size + j]
