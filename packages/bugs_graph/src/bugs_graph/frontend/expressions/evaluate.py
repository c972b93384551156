"""Expressions of the model language as values over the rows of a frame."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
from bugs_lang import BugsError
from bugs_lang.syntax import Call, Expression, Name, Number, Range
from bugs_math.functions import FUNCTIONS

from bugs_graph.analysis.links import MAX_LINKS, too_many_links
from bugs_graph.frontend.expressions.functions import apply_function, check_count, reads_arrays
from bugs_graph.frontend.expressions.index_division import divides_whole_numbers, quotient_index
from bugs_graph.frontend.expressions.model_checking import CHECKING, check_node
from bugs_graph.frontend.expressions.random_ranges import OVER_WINDOWS, Window, over_windows
from bugs_graph.frontend.expressions.running import running
from bugs_graph.frontend.rounding import nearly_whole
from bugs_graph.frontend.scope.extreme_values import stand_in, zero_rows
from bugs_graph.frontend.scope.mentions import names_in
from bugs_graph.frontend.scope.scope import Scope
from bugs_graph.frontend.scope.variables import (
    NotSized,
    find_variable,
    fitted_shape,
    may_leave,
    not_sized,
    offsets_of,
    undefined_element,
)
from bugs_graph.frontend.values.frames import MAX_ELEMENTS, Frame, Ragged, by_length, check_size
from bugs_graph.frontend.values.value import ShapeError, Value, fixed, reshaped, with_rank
from bugs_graph.representation.expr import ZERO, Expr, apply, const, map_leaves, pick, take
from bugs_graph.representation.rows import equal_rows
from bugs_graph.representation.shapes import describe_shape
from bugs_graph.representation.store import UNDEFINED, Variable
from bugs_graph.representation.tolerances import SLACK

SIZES = ("length", "dim")
_POLES = {"/": 1, "log": 0, "pow": 0, "^": 0}  # the argument whose 0 can make the result infinite


def evaluate(scope: Scope, node: Expression, frame: Frame) -> Value:
    if isinstance(node, Number):
        return Value(const(node.value))
    if isinstance(node, Name):
        return _name(scope, node, frame)
    if isinstance(node, Range):
        low, lengths = range_limits(scope, node, frame)
        check_size(lengths.sum(), MAX_ELEMENTS, "elements", node.span)
        if not lengths.all():
            scope.empty_indices.setdefault(node, frame.when(int(lengths.argmin())))
        if np.ptp(lengths):
            raise Ragged(lengths)
        return fixed(low[:, None] + np.arange(lengths[0]))
    try:
        return _projected(scope, node, frame) if reads_arrays(node) else _call(scope, node, frame)
    except ShapeError as error:
        raise BugsError(f"in '{node.function}', {error}", node.span, "check the indices here") from None


def index_value(scope: Scope, node: Expression, frame: Frame) -> Value:
    """The value of an index, or of the end of a range."""
    if not divides_whole_numbers(node):
        return evaluate(scope, node, frame)
    try:
        return quotient_index(scope, node, lambda operand: evaluate(scope, operand, frame))
    except ShapeError as error:
        raise BugsError(str(error), node.span, "check the indices here") from None


def known_numbers(scope: Scope, node: Expression, frame: Frame, what: str) -> np.ndarray:
    """A value that has to follow from the data. It has a row for each of the frame's, or one for all."""
    value = index_value(scope, node, frame)
    if not value.fixed:
        raise NotSized(
            f"{what} must be fixed by the data, but '{node.span.text}' is not",
            node.span,
            "give it in the data; for a random limit, run over all elements and multiply by step(...)",
        )
    return value.array


def whole_number(scope: Scope, node: Expression, frame: Frame, what: str) -> np.ndarray:
    numbers = known_numbers(scope, node, frame, what)
    if numbers[0].size != 1:
        raise BugsError(f"{what} must be a single number, not {describe_shape(numbers.shape[1:])}", node.span)
    return whole(scope, numbers.reshape(-1), node, frame, what)


def whole(scope: Scope, numbers: np.ndarray, node: Expression, frame: Frame, what: str) -> np.ndarray:
    rounded = np.round(numbers)
    with np.errstate(invalid="ignore"):
        bad = ~(np.abs(numbers - rounded) < SLACK)
    if bad.any():
        raise _bad_number(scope, node, frame, numbers, bad, f"{what} must be a whole number")
    return np.asarray(rounded)


def range_limits(scope: Scope, node: Range, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """The first number of each row's range, and its length."""
    low, high = (whole_number(scope, end, frame, "the end of a range") for end in (node.low, node.high))
    return low, np.maximum(high - low + 1, 0)


def _bad_number(
    scope: Scope, node: Expression, frame: Frame, numbers: np.ndarray, bad: np.ndarray, rule: str
) -> BugsError:
    first = np.unravel_index(bad.argmax(), bad.shape)
    row, value = int(first[0]), f"{numbers[first]:.15g}"
    hint, fact = "check the loop limits, and the sizes of the arrays in the data", f"it is {value}"
    if isinstance(node, Name) and not node.indices and list(frame.counters) == [node.name]:
        return BugsError(f"{rule}, but {node.name} is {value}", node.span, hint)
    if not isinstance(node, Number):
        verb = "is" if numbers[0].size == 1 else "includes"
        fact = f"{element_text(scope, node, frame, row)} {verb} {value}"
    given = [(x.name, scope.data.spans[x.name]) for x in names_in(node) if x.name in scope.data.values]
    if given:
        hint = f"check {given[0][0]}, which is given at {given[0][1]}"
        hint += "; indices start at 1" * bool(numbers[first] < 1)
    if not float(numbers[first]).is_integer() and scope.dialect == "jags" and divides_whole_numbers(node):
        hint = "JAGS keeps the remainder of a division; to drop it as BUGS does, write trunc(a / b)"
    return BugsError(f"{rule}, but {fact}{frame.when(row)}", node.span, hint)


def element_text(scope: Scope, node: Expression, frame: Frame, row: int) -> str:
    """`g[2]` for `g[i]` in the row where i is 2."""
    if isinstance(node, Name) and node.indices:
        one = frame.take(np.array([row]))
        values = [None if index is None else index_value(scope, index, one) for index in node.indices]
        numbers = [f"{v.array.flat[0]:.15g}" for v in values if v and v.fixed and v.size == 1]
        if len(numbers) == len(values):
            return f"{node.name}[{','.join(numbers)}]"
    return " ".join(node.span.text.split())


def checked_index(
    scope: Scope, numbers: np.ndarray, index: Expression, frame: Frame, name: str, extent: float
) -> np.ndarray:
    numbers = whole(
        scope, numbers if numbers.ndim < 3 else numbers.reshape(len(numbers), -1), index, frame, "an index"
    )
    if (bad := (numbers < 1) | (numbers > extent)).any():
        rule = f"lie between 1 and {extent}" if extent < math.inf else "be 1 or more"
        raise _bad_number(scope, index, frame, numbers, bad, f"this index of '{name}' must {rule}")
    return numbers.astype(np.int64) - 1


def _locate(scope: Scope, node: Name, frame: Frame) -> tuple[Variable, np.ndarray, Expr, np.ndarray]:
    """The offsets that the fixed indices give, what the random ones add, and all that they could add."""
    variable = find_variable(scope, node)
    shape = fitted_shape(node, variable)
    written = node.indices if node.indices and len(node.indices) == len(shape) else (None,) * len(shape)
    indices, jump, jumps = [], ZERO, np.zeros(1, np.int64)
    for axis, (index, extent) in enumerate(zip(written, shape, strict=True)):
        if index is None:
            indices.append(np.arange(extent)[None])
        elif (value := index_value(scope, index, frame)).fixed:
            indices.append(checked_index(scope, value.array, index, frame, node.name, extent))
        elif value.size != 1:
            raise BugsError("a random index must be a single number", index.span, "use a loop")
        else:
            stride = math.prod(shape[axis + 1 :])
            indices.append(np.zeros(1, np.int64))
            if not frame.tentative:
                scope.doubts.append(may_leave(value.expr, index, node.name, extent))
            jump = jump + apply("position", nearly_whole(with_rank(value, 0).expr), extent) * stride
            jumps = (jumps[:, None] + stride * np.arange(extent)).ravel()
    rows = max(map(len, indices), default=1)
    check_size(rows * math.prod(float(i[0].size) for i in indices), MAX_ELEMENTS, "elements", node.span)
    if jump is not ZERO and rows * math.prod(float(i[0].size) for i in indices) * len(jumps) > MAX_LINKS:
        raise too_many_links(node.span)
    return variable, offsets_of(indices, shape), jump, jumps


def _name(scope: Scope, node: Name, frame: Frame) -> Value:
    if node.indices is None and node.name in frame.counters:
        return fixed(frame.counters[node.name])
    if node.name == "pi" and not node.indices and "pi" not in {*scope.defined_names, *scope.data.spans}:
        return Value(const(math.pi))
    variable, offsets, jump, jumps = _locate(scope, node, frame)
    if any(node.indices or ()):
        scope.mark_used(node.name, offsets if jump is ZERO else slice(None))
    if jump is not ZERO:
        base = const(scope.store.place(variable, node.span) + offsets)
        (jump,) = map_leaves([jump], lambda data: data.reshape(-1, *[1] * (offsets.ndim - 1)))
        return Value(pick(base, jump, jumps), offsets.shape[1:])
    early = node.name in scope.defined_names and node.name not in scope.claimed
    if early and variable.base < 0 and variable.data is None:
        raise not_sized(node)
    if variable.data is not None:
        numbers = variable.data.reshape(-1)[offsets]
        value, undefined = fixed(numbers), np.isnan(numbers)
    else:
        value = scope.read(addresses := variable.base + offsets)
        undefined = scope.store.state[addresses] == UNDEFINED
    if undefined.any():
        if early:
            raise not_sized(node)
        if not frame.tentative:
            first = np.unravel_index(undefined.argmax(), undefined.shape)
            raise undefined_element(node, variable, int(offsets[first]), frame.when(int(first[0])))
    return value


def _call(scope: Scope, node: Call, frame: Frame) -> Value:
    first = node.arguments[0] if node.arguments else None
    if node.function in SIZES and isinstance(first, Name) and first.name not in frame.counters:
        check_count(node, 1, 1)
        values = [Value(ZERO, _locate(scope, first, frame)[1].shape[1:])]  # its elements may be undefined
    else:
        values = [evaluate(scope, argument, frame) for argument in node.arguments]
    if node.function not in CHECKING:
        result = apply_function(scope, node, values)
        _note_if_undefined(scope, node, frame, values, result)
        return result
    check_count(node, CHECKING[node.function], CHECKING[node.function])
    return check_node(scope, node, addresses_named(scope, node.arguments[0], frame), values)


def _array_call(scope: Scope, node: Call, frame: Frame) -> Value:
    try:
        return _call(scope, node, frame)
    except NotSized:
        if node.function not in OVER_WINDOWS or not any(_windows(scope, node.arguments, frame)):
            raise
    apply_function(scope, node, [Value(ZERO, (2,))] * len(node.arguments))  # checks their number
    results = []
    for operands in [node.arguments] if node.function == "inprod" else zip(node.arguments):
        if windows := list(_windows(scope, operands, frame)):
            results.append(
                over_windows(scope, node.function, operands, windows, frame, partial(evaluate, scope))
            )
        else:
            results.append(evaluate(scope, operands[0], frame))
    return results[0] if len(results) == 1 else apply_function(scope, node, results)


def _windows(scope: Scope, operands: Iterable[Expression], frame: Frame) -> Iterator[Window]:
    """The ranges with an unknown end, in operands that are computed element by element."""
    for node in operands:
        if isinstance(node, Call) and (node.function == "+" or node.function in FUNCTIONS):
            yield from _windows(scope, node.arguments, frame)
        elif isinstance(node, Name) and node.indices:
            shape, found = fitted_shape(node, find_variable(scope, node)), []
            for index, extent in (
                zip(node.indices, shape, strict=True) if len(shape) == len(node.indices) else ()
            ):
                if isinstance(index, Range):
                    low, high = (_end(scope, end, frame) for end in (index.low, index.high))
                    found += [Window(node, index, low, high, extent)] * (
                        low.op != "const" or high.op != "const"
                    )
            if len(found) > 1:
                hint = "sum over one index in a loop, and then over the other"
                raise BugsError("only one range of an array can have an unknown end", node.span, hint)
            yield from found
            yield from _windows(scope, filter(None, node.indices), frame)


def _end(scope: Scope, node: Expression, frame: Frame) -> Expr:
    if (value := index_value(scope, node, frame)).fixed:
        return const(whole_number(scope, node, frame, "the end of a range"))
    if value.size != 1:
        raise BugsError(
            f"the end of a range must be a single number, not {describe_shape(value.shape)}", node.span
        )
    return with_rank(value, 0).expr


def addresses_named(scope: Scope, node: Expression, frame: Frame) -> np.ndarray:
    """The addresses, by row, if the expression plainly names nodes of the model."""
    if isinstance(node, Name) and node.name in scope.defined_names:
        variable, offsets, jump, _ = _locate(scope, node, frame)
        if jump is ZERO:
            base = scope.store.place(variable, node.span)
            return np.broadcast_to(base + offsets, (frame.rows, *offsets.shape[1:]))
    return np.zeros(frame.rows, np.int32)  # no stochastic node has the address 0


def _note_if_undefined(scope: Scope, node: Call, frame: Frame, values: list[Value], result: Value) -> None:
    """Such a number is often harmless, as in `0 * log(0)`. If a node proves impossible, it is a lead."""
    pole = _POLES.get(node.function)
    if not result.fixed and (pole is None or not zero_rows(scope, values[pole].expr).any()):
        return
    if (finite := np.isfinite(numbers := stand_in(scope, result.expr))).all():
        return
    if all(np.isfinite(stand_in(scope, value.expr)).all() for value in values):
        first = np.unravel_index(finite.argmin(), finite.shape)
        what = "undefined" if np.isnan(numbers[first]) else "infinite"
        text = " ".join(node.span.text.split())
        scope.leads.append(f"{text} is {what} at {node.span}{frame.when(int(first[0]) if first else 0)}")


def _projected(scope: Scope, node: Call, frame: Frame) -> Value:
    """An array function, once for each combination of the counters that it mentions."""
    used = {name.name for name in names_in(node)} & frame.counters.keys()
    if len(used) == len(frame.counters) or frame.rows == 1:
        return _ragged_call(scope, node, frame)
    kept, group = np.zeros(1, np.int64), np.zeros(frame.rows, np.int32)
    if used:
        kept, group = equal_rows([frame.counters[name] for name in sorted(used)], frame.rows)
    try:
        value = _ragged_call(scope, node, frame.take(kept))
    except Ragged as ragged:
        raise Ragged(ragged.lengths[group]) from None
    if not value.fixed and value.rows > 1:
        value = scope.read(scope.addresses(value))  # so that the inliner can weigh sharing it
    return Value(take([value.expr], group)[0], value.shape)


def _ragged_call(scope: Scope, node: Call, frame: Frame) -> Value:
    with contextlib.suppress(BugsError):  # the general route takes random ends, and words any mistake
        limits = partial(range_limits, scope)
        if frame.rows > 1 and (cells := running(scope, node, frame, limits, partial(evaluate, scope))):
            return cells
    parts = list(by_length(frame, lambda part, rows: (rows, _array_call(scope, node, part))))
    if len(parts) == 1:
        return parts[0][1]
    if any(value.size != 1 for _, value in parts):
        lengths = np.empty(frame.rows, np.int64)
        for number, (rows, _) in enumerate(parts):
            lengths[rows] = number
        raise Ragged(lengths)
    targets = scope.hidden((frame.rows,))
    for rows, value in parts:
        scope.define(targets[rows], reshaped(value, ()))
    return scope.read(targets)
