"""Functions of whole arrays. Small ones are written out, so that their algebra stays visible."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bugs_graph.frontend.values.builder import Builder
from bugs_graph.frontend.values.frames import MAX_ELEMENTS, check_size
from bugs_graph.frontend.values.value import (
    ShapeError,
    Value,
    elements,
    fixed,
    positions,
    reshaped,
    select,
)
from bugs_graph.passes.covariances import FEW_VECTORS, Inverses
from bugs_graph.representation.expr import ONE, ZERO, Expr, apply, combine, const, pick, ref, row_leaves
from bugs_graph.representation.shapes import describe_shape, squeezed
from bugs_graph.representation.store import FIXED

# The most elements that are written out, where a larger array goes to a kernel whose algebra is hidden.
UNROLL_ONCE = 32  # in a function that is the same in every row
UNROLL_BY_ROW = 128  # in one that differs by row, where all rows share the longer expression
UNROLL_IN_DENSITY = 600  # in a density, whose form and gradient the samplers need

_MOST_IN_NETWORK = 8  # a network's comparisons grow as the square of the length
_MOST_INVERTED = 8  # elements of an observed vector whose covariance may as well be inverted
_SUM_ROUNDING = 1e-12  # totals that differ by less are the same total


class _Reduction(NamedTuple):
    pairwise: str  # the operation that joins two elements
    of_numbers: np.ufunc
    of_nothing: float


REDUCTIONS = {
    "sum": _Reduction("add", np.add, 0.0),
    "prod": _Reduction("mul", np.multiply, 1.0),
    "minimum": _Reduction("min", np.minimum, np.inf),
    "maximum": _Reduction("max", np.maximum, -np.inf),
}


def reduced(
    builder: Builder, name: str, value: Value, limit: int = UNROLL_ONCE, in_groups: bool = True
) -> Value:
    """One of the `REDUCTIONS` over all elements. Up to `limit` of them are written out."""
    reduction = REDUCTIONS[name]
    if not value.size:
        return Value(const(reduction.of_nothing))
    if value.fixed:
        with np.errstate(all="ignore"):
            return fixed(reduction.of_numbers.reduce(value.array.reshape(value.rows, -1), axis=1))
    if name == "sum" and (total := _simplex_total(builder, value)):
        return total
    if value.size <= limit or (value.size <= UNROLL_BY_ROW and value.rows > 1):
        return Value(combine(reduction.pairwise, elements(value)))
    if in_groups and value.size > UNROLL_BY_ROW:
        value = _in_groups(builder, name, value)
    return builder.call(name, [value])


def _in_groups(builder: Builder, name: str, value: Value) -> Value:
    """The results of about √n groups of elements. A change in one then takes 2√n operations, and not n."""
    width, nothing = math.isqrt(value.size), builder.hidden(())
    builder.store.fix(nothing, REDUCTIONS[name].of_nothing)
    table = builder.addresses(value).reshape(value.rows, -1)
    table = np.pad(table, ((0, 0), (0, -value.size % width)), constant_values=nothing)
    results = builder.call(name, [Value(ref(table.reshape(-1, width)), (width,))])
    by_row = np.broadcast_to(results.array, table.size // width).reshape(value.rows, -1)
    return Value(ref(by_row), by_row.shape[1:])


def _simplex_total(builder: Builder, vector: Value) -> Value | None:
    """The sum, if the unknown elements are always the whole of one Dirichlet node."""
    if not builder.simplexes or (table := _possible_addresses(vector)) is None:
        return None
    store = builder.store
    simplex, simplex_size = np.full((2, store.size), -1, np.int32)  # by address; a simplex is its first one
    for members in builder.simplexes:
        simplex[members], simplex_size[members] = members[:, :1], members.shape[1]
    known = store.state[table] == FIXED
    unknowns = (~known).sum(axis=2, keepdims=True)
    candidate = np.where(known, -1, simplex[table]).max(axis=2, keepdims=True)
    fills_candidate = (simplex[table] == candidate) & (simplex_size[table] == unknowns)
    repeats = np.diff(np.sort(table, axis=2), axis=2) == 0
    if not (known | fills_candidate).all() or repeats.any():
        return None
    totals = np.where(known, store.values[table], 0.0).sum(axis=2) + (unknowns[..., 0] > 0)
    if vector.expr.op == "ref":
        return fixed(totals[:, 0])
    return Value(const(totals.flat[0])) if np.ptp(totals) < _SUM_ROUNDING else None


def _possible_addresses(value: Value) -> np.ndarray | None:
    """(row, choice, element), of a vector in the store, or of several that a random index chooses among."""
    expr = value.expr
    if len(value.shape) != 1:
        return None
    if expr.op == "ref":
        return value.array.astype(np.int64)[:, None, :]
    if _one_choice_a_row(expr):
        bases = np.unique(Value(expr.args[0], value.shape).array.astype(np.int64), axis=0)
        return np.asarray(bases[:, None, :] + expr.data[:, None])
    return None


def _one_choice_a_row(expr: Expr) -> bool:
    """Whether this is a pick whose elements all move by the same offset."""
    return expr.op == "pick" and all(leaf.data[0].size == 1 for leaf in row_leaves([expr.args[1]]))


def element_at(builder: Builder, vector: Value, index: Value) -> Value:
    """`vector[index]`, where the index may be random. It is NaN where the index is out of range."""
    position = apply("position", index.expr, vector.size)
    return _element_of_pick(vector, position) or _element_by_address(builder, vector, position)


def _element_of_pick(vector: Value, position: Expr) -> Value | None:
    """`p[z, ][x]` as `p[z, x]`, if the elements are evenly spaced."""
    chosen = vector.expr
    if not _one_choice_a_row(chosen):
        return None
    bases = Value(chosen.args[0], vector.shape).array
    steps = np.unique(np.diff(bases, axis=1))
    if len(steps) != 1:
        return None
    first, along = const(bases[:, 0]), position * steps[0]
    offset = select(Value(chosen.args[1], vector.shape), 0).expr
    if _is_valid_constant(along):
        return Value(pick(first + along, offset, chosen.data))
    offsets = np.unique(chosen.data[:, None] + steps[0] * np.arange(vector.size))
    return Value(pick(first, offset + along, offsets))


def _element_by_address(builder: Builder, vector: Value, position: Expr) -> Value:
    table = builder.addresses(vector)
    if _is_valid_constant(position):
        rows = np.arange(len(table)) if len(table) > 1 else 0
        return builder.read(table[rows, position.data.astype(np.int64)].reshape(-1))
    rows_alike = (table - table[:, :1] == table[0] - table[0, 0]).all()
    evenly_spaced = len(set(np.diff(table[0]))) <= 1
    if not (rows_alike and evenly_spaced):  # a pick needs both, and a copy has them
        table = builder.hidden(table.shape)
        builder.define(table, vector)
    step = int(table[0, -1] - table[0, 0]) // max(vector.size - 1, 1)
    return Value(pick(const(table[:, 0]), position * step, step * np.arange(vector.size)))


def _is_valid_constant(position: Expr) -> bool:
    return position.op == "const" and bool(np.isfinite(position.data).all())


def joined(builder: Builder, values: Sequence[Value]) -> Value:
    """`c(...)`. A matrix is read column by column, as in R."""
    vectors = [select(value, positions(value).T.ravel()) for value in values]
    rows = max(vector.rows for vector in vectors)
    known = all(vector.fixed for vector in vectors)
    tables = [vector.array if known else builder.addresses(vector) for vector in vectors]
    table = np.hstack([np.broadcast_to(part, (rows, part.shape[1])) for part in tables])
    return fixed(table) if known else Value(ref(table), table.shape[1:])


def in_order(builder: Builder, value: Value) -> Value:
    """`sort`. A short vector goes through an odd-even network of comparisons, which has a gradient."""
    if value.fixed or len(squeezed(value.shape)) != 1 or value.size > _MOST_IN_NETWORK:
        return builder.call("sort", [value])
    items = elements(value)
    for turn in range(len(items)):
        for k in range(turn % 2, len(items) - 1, 2):
            pair = items[k : k + 2]
            items[k : k + 2] = apply("min", *pair), apply("max", *pair)
    return joined(builder, [Value(item) for item in items])


def matrix_product(builder: Builder, left: Value, right: Value) -> Value:
    """A vector is a row on the left and a column on the right, and that axis is left out of the result."""
    if len(left.shape) == 1 and left.size > 1 and len(right.shape) == 2 and right.shape[0] == 1:
        left = reshaped(left, (left.size, 1))  # x %*% t(x) is the outer product, as in R
    a = reshaped(left, (1, left.size)) if len(left.shape) < 2 else left
    b = reshaped(right, (right.size, 1)) if len(right.shape) < 2 else right
    if len(a.shape) != 2 or len(b.shape) != 2 or a.shape[1] != b.shape[0]:
        raise ShapeError(f"{describe_shape(left.shape)} cannot multiply {describe_shape(right.shape)}")
    (height, inner), width = a.shape, b.shape[1]
    shape = left.shape[:-1] + right.shape[1:]
    check_size(max(a.rows, b.rows) * height * width, MAX_ELEMENTS, "elements", builder.span)
    if inner > UNROLL_BY_ROW or (a.fixed and b.fixed):
        return reshaped(builder.call("matmul", [a, b]), shape)
    row, column = np.indices((height, width)).reshape(2, *shape)
    products = [select(a, row * inner + k).expr * select(b, k * width + column).expr for k in range(inner)]
    return Value(combine("add", products), shape)


def quadratic_form(builder: Builder, vector: Value, matrix: Value) -> Value:
    """The matrix is symmetric, or the density that uses this rejects it."""
    size = vector.size
    is_long = size * size > UNROLL_IN_DENSITY
    if is_long or (vector.fixed and matrix.fixed) or _suits_a_factorisation(builder, vector, matrix):
        return builder.call("quadratic_form", [vector, matrix])
    x, terms = elements(vector), []
    for i in range(size):
        for j in range(i + 1):
            terms.append(select(matrix, i * size + j).expr * (x[i] * x[j]) * (ONE if i == j else 2.0))
    return Value(combine("add", terms, ZERO))


def _suits_a_factorisation(builder: Builder, residuals: Value, matrix: Value) -> bool:
    """Whether these are of a few observed vectors, and the matrix is the inverse of an unknown one."""
    observed = residuals.fixed or (residuals.expr.op == "sub" and residuals.expr.args[0].op == "const")
    if not observed or residuals.size <= _MOST_INVERTED or residuals.rows > FEW_VECTORS * matrix.rows:
        return False
    if matrix.expr.op != "ref":
        return False
    return bool(Inverses(builder.store, builder.definitions).behind(matrix.array.reshape(matrix.rows, -1)))
