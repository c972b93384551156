"""A sparse L D L' factorisation and its solves, shared between ranks along the elimination tree."""

import math

from bugs_math.elementary import log
from bugs_math.jit import helper, inlined
from bugs_math.simd import WIDTH, Lanes, at_least, select, sqrt
from bugs_math.structs import Floats, Indices, Ints, Struct, shifted
from bugs_math.vector_passes import Results, inner_product, multiply_vectors, subtract_multiple, vector_pass

from bugs_samplers.team import Team, add_up

LONGEST_RUN = 128  # of like columns, so that they stay in the L1 cache
_SMALLEST_PIVOT = 1e-10


class Sparse(Struct):
    """This rank's columns: its `owned` ones, then those that every rank has.

    Column `j` is `entries[start[j]:start[j + 1]]`: its diagonal, its `row`s below that, and the right-hand
    side. Each rank adds only its own share to the common columns. Two more entries follow, for the log
    determinant and the count of failed pivots.

    The columns from `run[k]` to `run[k + 1]` either all have the same rows, if `alike[k]`, or are taken one
    by one. The first `owned_runs` runs are of owned columns. `targets` lists where the products go: once
    for a run of like columns, and once for each other column. Those have no need of it for their last
    `tail[j]` entries, whose rows are the last of the matrix, and so lie side by side wherever they go.
    An incomplete factor is `centred`: it only gives the mean's small distance from the `centre`.
    """

    size: int
    owned: int
    start: Indices
    row: Indices
    runs: int
    owned_runs: int
    run: Indices
    alike: Indices
    targets: Indices
    tail: Indices
    entries: Floats
    scale: Floats
    centre: Floats
    centred: int
    team: Team
    next_target: Ints
    work: Floats


@inlined
def usable(pivot: float) -> float:
    return pivot if pivot > 0.0 else max(-pivot, _SMALLEST_PIVOT)


@vector_pass(sums=2)
def _invert_pivots(pivots: Lanes, inverses: Lanes, scales: Lanes) -> Results:
    """As `usable` does. Gives their log determinant, and how many were not positive."""
    positive = select(pivots > 0.0, pivots, at_least(-pivots, _SMALLEST_PIVOT))
    failed, inverses = select(pivots > 0.0, 0.0, 1.0), 1.0 / positive
    return Results(sums=[log(positive), failed], stores={1: inverses, 2: sqrt(inverses)})


@helper
def _eliminate_alike(m: Sparse, first: int, count: int) -> None:
    """The run is copied into rows, so that its products are sums over vectors."""
    width, t, length = m.start[first + 1] - m.start[first], m.next_target[0], (count + WIDTH - 1) & -WIDTH
    entries, inverses, multiples = shifted(m.entries, m.start[first]), m.work, shifted(m.work, LONGEST_RUN)
    rows, totals = shifted(m.work, 2 * LONGEST_RUN), shifted(m.entries, m.start[m.size])
    for a in range(width):
        row = shifted(rows, a * LONGEST_RUN)
        for j in range(count):
            row[j] = entries[j * width + a]
        for j in range(count, length):
            row[j] = a == 0
    log_determinant, failed = _invert_pivots(length, rows, inverses, multiples)
    totals[0], totals[1] = totals[0] + log_determinant, totals[1] + failed
    for j in range(count):
        m.scale[first + j] = multiples[j]
    for a in range(1, width):
        multiply_vectors(length, shifted(rows, a * LONGEST_RUN), inverses, multiples)
        for b in range(a, width if a < width - 1 else a):
            m.entries[m.targets[t]] -= inner_product(length, multiples, shifted(rows, b * LONGEST_RUN))[0]
            t += 1
        for j in range(count):
            entries[j * width + a] = multiples[j]
    m.next_target[0] = t


@inlined
def _strided_product(dense: Floats, strided: Floats, stride: int, count: int) -> float:
    p = q = r = s = 0.0
    for j in range(0, count - 3, 4):
        p, q = p + dense[j] * strided[j * stride], q + dense[j + 1] * strided[(j + 1) * stride]
        r, s = r + dense[j + 2] * strided[(j + 2) * stride], s + dense[j + 3] * strided[(j + 3) * stride]
    for j in range(count - count % 4, count):
        p += dense[j] * strided[j * stride]
    return (p + q) + (r + s)


@helper
def _eliminate_each(m: Sparse, first: int, end: int) -> None:
    entries, start, targets, t = m.entries, m.start, m.targets, m.next_target[0]
    for j in range(first, end):
        top, last = start[j], start[j + 1] - 1
        inverse = 1.0 / usable(entries[top])
        m.scale[j] = math.sqrt(inverse)
        for a in range(top + 1, last):
            multiple = entries[a] * inverse
            tail = max(last + 1 - m.tail[j], a)
            for b in range(a, tail):
                entries[targets[t]] -= multiple * entries[b]
                t += 1
            if tail <= last:
                count = last + 1 - tail
                target = shifted(entries, start[m.row[a] + 1] - count)
                subtract_multiple(count, target, multiple, shifted(entries, tail))
            entries[a] = multiple
        entries[last] *= inverse
    m.next_target[0] = t


@helper
def _eliminate(m: Sparse, first_run: int, end_run: int) -> None:
    product, log_determinant, failed = 1.0, 0.0, 0.0
    for k in range(first_run, end_run):
        first, end = m.run[k], m.run[k + 1]
        if m.alike[k]:
            _eliminate_alike(m, first, end - first)
            continue
        _eliminate_each(m, first, end)
        for j in range(first, end):
            pivot = m.entries[m.start[j]]
            product, failed = product * usable(pivot), failed + (not pivot > 0.0)
            if not 1e-100 < product < 1e100:
                product, log_determinant = 1.0, log_determinant + math.log(product)
    m.entries[m.start[m.size]] += log_determinant + math.log(product)
    m.entries[m.start[m.size] + 1] += failed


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
        _eliminate(m, m.owned_runs if part else 0, m.runs if part else m.owned_runs)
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
    for k in range(m.runs - 1, -1, -1):
        first, count = m.run[k], m.run[k + 1] - m.run[k]
        if m.alike[k]:
            width, run, out = (
                start[first + 1] - start[first],
                shifted(entries, start[first]),
                shifted(x, first),
            )
            for j in range(count):
                out[j] = run[j * width + width - 1] + m.scale[first + j] * white[first + j]
            for a in range(1, width - 1):
                known = x[row[start[first] + a]]
                for j in range(count):
                    out[j] -= run[j * width + a] * known
            continue
        for j in range(first + count - 1, first - 1, -1):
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
        for k in range(m.owned_runs if part else 0, m.runs if part else m.owned_runs):
            first, end = m.run[k], m.run[k + 1]
            if m.alike[k]:
                top, width = start[first], start[first + 1] - start[first]
                for a in range(top + 1, top + width - 1):
                    g[row[a]] -= _strided_product(shifted(g, first), shifted(entries, a), width, end - first)
                continue
            for j in range(first, end):
                value = g[j]
                for a in range(start[j] + 1, start[j + 1] - 1):
                    g[row[a]] -= entries[a] * value
        if not part:
            add_up(m.team, shifted(g, m.owned), m.size - m.owned)
