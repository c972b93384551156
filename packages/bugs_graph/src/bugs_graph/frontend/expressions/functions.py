"""The functions of the model language, applied to values."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from bugs_lang import BugsError, suggest
from bugs_lang.syntax import Call
from bugs_math.distributions import DISTRIBUTION_NAMES, UNSUPPORTED, density_function, gammap
from bugs_math.distributions.distribution import Distribution
from bugs_math.functions import FUNCTIONS

from bugs_graph.frontend.expressions.foreign_names import function_hint
from bugs_graph.frontend.expressions.model_checking import CHECKING
from bugs_graph.frontend.expressions.poisson_convolution import SPARSE_SUM, sparse_sum
from bugs_graph.frontend.expressions.whole_arguments import with_whole_sizes
from bugs_graph.frontend.maps.eigenvalues import BOUNDS, bound
from bugs_graph.frontend.maps.signatures import SPATIAL_DISTRIBUTIONS
from bugs_graph.frontend.rounding import factorial_argument, forgiven, nearly_equal
from bugs_graph.frontend.scope.scope import Scope
from bugs_graph.frontend.values.array_functions import in_order, joined, matrix_product, reduced
from bugs_graph.frontend.values.formulas import formula_on
from bugs_graph.frontend.values.frames import MAX_ELEMENTS, Ragged, check_size
from bugs_graph.frontend.values.interpolation import interpolated
from bugs_graph.frontend.values.value import (
    ShapeError,
    Value,
    elementwise,
    fixed,
    positions,
    reshaped,
    select,
    transposed,
    with_rank,
)
from bugs_graph.representation.expr import const
from bugs_graph.representation.notices import Doubt
from bugs_graph.representation.shapes import describe_shape

_LONGEST_RUN = 16  # terms that are joined in order; a longer sum would make a deep tree


def _joining(op: str, values: Sequence[Value]) -> Value:
    while len(values) > _LONGEST_RUN:
        values = [_joining(op, values[k : k + _LONGEST_RUN]) for k in range(0, len(values), _LONGEST_RUN)]
    return functools.reduce(lambda a, b: elementwise(op, [a, b]), values)


def _over_all(name: str, op: str) -> Callable[..., Value]:
    return lambda scope, *values: _joining(op, [reduced(scope, name, value) for value in values])


def _mean(scope: Scope, value: Value) -> Value:
    return Value(reduced(scope, "sum", value).expr / value.size)


def _inner_product(scope: Scope, a: Value, b: Value) -> Value:
    if a.size != b.size:
        raise ShapeError(f"the sizes do not match: {describe_shape(a.shape)} and {describe_shape(b.shape)}")
    return reduced(scope, "sum", elementwise("mul", [a, reshaped(b, a.shape)]))


def _rank(scope: Scope, vector: Value, index: Value | None = None) -> Value:
    return scope.call("rank_of", [vector, forgiven(index)]) if index else scope.call("ranks", [vector])


def _repeated(scope: Scope, value: Value, times: Value) -> Value:
    times = forgiven(times)
    whole = times.fixed and (times.array == np.abs(np.floor(times.array))).all()
    if not whole or times.size not in (1, value.size):
        raise ShapeError("the counts must be whole numbers from the data: one, or one for each element")
    if times.rows > 1:
        raise Ragged(np.unique(times.array, axis=0, return_inverse=True)[1].ravel())
    counts, order = times.array[0].ravel(), positions(value).T.ravel()
    check_size(counts.sum() * value.size / len(counts), MAX_ELEMENTS, "elements", scope.span)
    counts = counts.astype(np.int64)
    return select(value, np.tile(order, counts[0]) if len(counts) == 1 else np.repeat(order, counts))


def _interpolated(scope: Scope, *values: Value) -> Value:
    x, grid, heights = values
    if scope.dialect is None and grid.size:
        text = "below its grid, interp.lin extrapolates as in BUGS; --dialect jags holds the end value"
        excess = elementwise("sub", [select(x, 0), select(grid, 0)]).expr
        scope.doubts.append(Doubt(excess, lambda found: found.low < 0, text, scope.span))
    searched = interpolated(scope, x, grid, heights, extrapolates=scope.dialect != "jags")
    return searched or scope.call(f"interp_lin_{scope.dialect or 'bugs'}", values)


def _operation(name: str) -> Callable[..., Value]:
    return lambda scope, *values: scope.call(name, values)


# The fewest and most arguments of each function of whole arrays, and what it does.
_ARRAY_FUNCTIONS: dict[str, tuple[int, float, Callable[..., Value]]] = {
    "sum": (1, np.inf, _over_all("sum", "add")),
    SPARSE_SUM: (1, 1, sparse_sum),
    "prod": (1, np.inf, _over_all("prod", "mul")),
    "max": (1, np.inf, _over_all("maximum", "max")),
    "min": (1, np.inf, _over_all("minimum", "min")),
    "mean": (1, 1, _mean),
    "sd": (1, 1, _operation("sd")),
    "inprod": (2, 2, _inner_product),
    "sort": (1, 1, in_order),
    "order": (1, 1, _operation("order")),
    "rank": (1, 2, _rank),
    "ranked": (2, 2, lambda scope, vector, k: scope.call("ranked", [vector, forgiven(k)])),
    "inverse": (1, 1, _operation("inverse")),
    "logdet": (1, 1, _operation("logdet")),
    "eigen.vals": (1, 1, _operation("eigen_values")),
    "interp.lin": (3, 3, _interpolated),
    "c": (1, np.inf, lambda scope, *values: joined(scope, values)),
    "rep": (2, 2, _repeated),
    "length": (1, 1, lambda scope, value: Value(const(value.size))),
    "dim": (1, 1, lambda scope, value: fixed(np.array([value.shape or (1,)], float))),
    "t": (1, 1, lambda scope, value: transposed(value)),
    "%*%": (2, 2, matrix_product),
}


def reads_arrays(node: Call) -> bool:
    return node.function in _ARRAY_FUNCTIONS


def refuse_add_on(node: Call) -> None:
    if node.function in UNSUPPORTED:
        raise BugsError(
            f"'{node.function}' belongs to {UNSUPPORTED[node.function]}, which parabugs does not have",
            node.span,
            "write it out with the standard distributions and functions; dloglik takes any log likelihood",
        )


def check_count(node: Call, fewest: int, most: float) -> None:
    if not fewest <= len(node.arguments) <= most:
        wanted = str(fewest) if most == fewest else f"{fewest} or {'more' if most == np.inf else most}"
        raise BugsError(
            f"'{node.function}' takes {wanted} argument{'s' * (most > 1)}, but has {len(node.arguments)}",
            node.span,
            "check the commas and brackets here",
        )


def apply_function(scope: Scope, node: Call, values: Sequence[Value]) -> Value:
    name = node.function
    if name == "+":
        return _joining("add", values)
    if name in FUNCTIONS:
        check_count(node, FUNCTIONS[name].arity, FUNCTIONS[name].arity)
        if name == "equals":
            return nearly_equal(scope, values[0], values[1], node.span)
        if name == "logfact":
            values = [factorial_argument(scope, values[0], node.span)]
        return formula_on(scope, FUNCTIONS[name].formula, values)
    if name in _ARRAY_FUNCTIONS:
        fewest, most, function = _ARRAY_FUNCTIONS[name]
        check_count(node, fewest, most)
        return function(scope, *values)
    if name == "cut":
        check_count(node, 1, 1)
        return scope.read(scope.addresses(values[0], "cut"))
    if name in BOUNDS:
        check_count(node, 4, 4)
        return bound(scope, node, values)
    if name == "gammap":
        check_count(node, 2, 2)
        return formula_on(scope, gammap, values)
    refuse_add_on(node)
    if found := density_function(name, len(values), scope.dialect):
        return _of_distribution(scope, node, values, *found)
    raise _unknown_function(scope, node)


def _of_distribution(
    scope: Scope, node: Call, values: Sequence[Value], distribution: Distribution, writer: Callable
) -> Value:
    """Such as `pgamma(x, a, b)`. `dsum` and its like take their parameters without an x before them."""
    name, takes_x = node.function, writer is not distribution.function
    count = takes_x + len(distribution.parameters)
    if takes_x and name in DISTRIBUTION_NAMES and len(values) == count - 1:
        raise BugsError(f"'{name}' is a distribution", node.span, "write '~' before it, not '<-'")
    check_count(node, count, np.inf if distribution.variadic else count)
    values = [*values[:takes_x], *with_whole_sizes(distribution, values[takes_x:])]
    if takes_x and distribution.discrete and not name.startswith("q"):  # a quantile's x is a probability
        values[0] = forgiven(values[0])
    if distribution.rank or any(distribution.ranks):
        values = _with_ranks(distribution, values, takes_x)
    return formula_on(scope, writer, values)


def _with_ranks(distribution: Distribution, values: Sequence[Value], takes_x: bool) -> list[Value]:
    """The arguments as the vectors and matrices that the distribution takes, with their shapes checked."""
    ranks = (distribution.rank,) * takes_x + distribution.ranks
    values = [with_rank(value, rank) for value, rank in zip(values, ranks, strict=True)]
    try:
        shape = distribution.shape(*(value.shape for value in values[takes_x:]))
    except ValueError as error:
        raise ShapeError(str(error)) from None
    if takes_x and values[0].shape != shape:
        raise ShapeError(f"the value must be {describe_shape(shape)}, not {describe_shape(values[0].shape)}")
    return values


def _unknown_function(scope: Scope, node: Call) -> BugsError:
    name = node.function
    known = [*FUNCTIONS, *_ARRAY_FUNCTIONS, *CHECKING, *BOUNDS, "cut", "gammap"]
    hint = function_hint(name) or suggest(name, known)
    if name in DISTRIBUTION_NAMES or name in SPATIAL_DISTRIBUTIONS:
        hint = f"'{name}' is a distribution: write '~' before it"
    elif name in scope.defined_names or name in scope.data.values:
        hint = f"indices go in square brackets: {name}[...]"
    return BugsError(f"unknown function '{name}'", node.span, hint or "the manual lists the functions")
