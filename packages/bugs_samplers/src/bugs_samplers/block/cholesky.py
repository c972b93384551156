"""A sparse L D L' factorisation and its solves, shared between ranks along the elimination tree."""

import math

from bugs_math.jit import helper
from bugs_math.structs import Floats, Indices, Ints, Struct, shifted

from bugs_samplers.team import Team, add_up

_SMALLEST_PIVOT = 1e-10


class Sparse(Struct):
    """This rank's columns: its `owned` ones, then those that every rank has, the last of them `dense`.

    Column `j` is `entries[start[j]:start[j + 1]]`: its diagonal, its `row`s below that, and the right-hand
    side. Each rank adds only its own share to the common columns. `targets` lists where the products of
    the sparse columns go. Two more entries follow, for the log determinant and the count of failed pivots.
    An incomplete factor is `centred`: it only gives the mean's small distance from the `centre`.
    """

    size: int
    owned: int
    dense: int
    start: Indices
    row: Indices
    targets: Indices
    entries: Floats
    scale: Floats
    centre: Floats
    centred: int
    team: Team
    next_target: Ints


@helper
def _eliminate(m: Sparse, first: int, end: int) -> None:
    entries, start, targets, t = m.entries, m.start, m.targets, m.next_target[0]
    product, log_determinant, failed = 1.0, 0.0, 0.0
    for j in range(first, end):
        top, last = start[j], start[j + 1] - 1
        pivot = entries[top]
        if not pivot > 0.0:
            pivot, failed = max(-pivot, _SMALLEST_PIVOT), failed + 1.0
        inverse = 1.0 / pivot
        m.scale[j] = math.sqrt(inverse)
        for a in range(top + 1, last):
            multiple = entries[a] * inverse
            if j < m.dense:
                for b in range(a, last + 1):
                    entries[targets[t]] -= multiple * entries[b]
                    t += 1
            else:
                source, target = shifted(entries, a), shifted(entries, start[m.row[a]])
                for b in range(last + 1 - a):
                    target[b] -= multiple * source[b]
            entries[a] = multiple
        entries[last] *= inverse
        product *= pivot
        if not 1e-100 < product < 1e100:
            product, log_determinant = 1.0, log_determinant + math.log(product)
    m.next_target[0] = t
    entries[start[m.size]] += log_determinant + math.log(product)
    entries[start[m.size] + 1] += failed


@helper
def _subtract_centre(m: Sparse) -> None:
    entries, start, row, centre = m.entries, m.start, m.row, m.centre
    for j in range(m.size):
        last = start[j + 1] - 1
        rest = entries[last] - entries[start[j]] * centre[j]
        for a in range(start[j] + 1, last):
            rest -= entries[a] * centre[row[a]]
            entries[start[row[a] + 1] - 1] -= entries[a] * centre[j]
        entries[last] = rest


@helper
def factorise(m: Sparse) -> None:
    """Afterwards `scale` is D^-1/2, and the right-hand side is D^-1 L^-1 b.

    A pivot that is not positive is replaced, which still leaves a valid change of variables.
    """
    end = m.start[m.size]
    m.entries[end], m.entries[end + 1], m.next_target[0] = 0.0, 0.0, 0
    if m.centred:
        _subtract_centre(m)
    for part in range(2):
        _eliminate(m, m.owned if part else 0, m.size if part else m.owned)
        if not part:
            add_up(m.team, shifted(m.entries, m.start[m.owned]), end + 2 - m.start[m.owned])


@helper
def log_determinant(m: Sparse) -> float:
    return m.entries[m.start[m.size]]


@helper
def definite(m: Sparse) -> bool:
    return m.entries[m.start[m.size] + 1] == 0.0 and abs(log_determinant(m)) < math.inf


@helper
def colour(m: Sparse, white: Floats, x: Floats) -> None:
    """x = mean + L^-T D^-1/2 white."""
    entries, start, row = m.entries, m.start, m.row
    for j in range(m.size - 1, -1, -1):
        last = start[j + 1] - 1
        value = entries[last] + m.scale[j] * white[j]
        for a in range(start[j] + 1, last):
            value -= entries[a] * x[row[a]]
        x[j] = value
    for j in range(m.size * m.centred):
        x[j] += m.centre[j]


@helper
def whiten(m: Sparse, x: Floats, white: Floats) -> None:
    entries, start, row = m.entries, m.start, m.row
    if m.centred:  # a column reads only later ones, so this can be done in place
        for j in range(m.size):
            white[j] = x[j] - m.centre[j]
        x = white
    for j in range(m.size):
        last = start[j + 1] - 1
        value = x[j] - entries[last]
        for a in range(start[j] + 1, last):
            value += entries[a] * x[row[a]]
        white[j] = value / m.scale[j]


@helper
def solve_forward(m: Sparse, g: Floats) -> None:
    """Replace this rank's share of a vector by L^-1 times the whole."""
    entries, start, row = m.entries, m.start, m.row
    for part in range(2):
        for j in range(m.owned if part else 0, m.size if part else m.owned):
            value = g[j]
            for a in range(start[j] + 1, start[j + 1] - 1):
                g[row[a]] -= entries[a] * value
        if not part:
            add_up(m.team, shifted(g, m.owned), m.size - m.owned)
