"""Operator precedence. The grammar reads an expression as a flat run, and this gives it its shape."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from bugs_lang import limits
from bugs_lang.errors import BugsError, Span
from bugs_lang.model.brackets import too_deep
from bugs_lang.syntax import Call, Dialect, Expression, Range

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")

_JAGS_LEVELS = {
    "||": 1,
    "&&": 2,
    **dict.fromkeys(COMPARISONS, 4),
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    "%*%": 7,
    ":": 8,
    "^": 10,
}
_LEVELS = {"jags": _JAGS_LEVELS, "bugs": {**_JAGS_LEVELS, ":": 0}}
_PREFIX_LEVELS = {"!": 3, "-": 9, "+": 9}
# A longer run of products is regrouped as a balanced tree, so that its depth is no reason to refuse it.
_LONGEST_NESTED_RUN = 16
_INVERSE = {"*": "/", "/": "*"}


class Operator(NamedTuple):
    symbol: str
    span: Span


class Operand(NamedTuple):
    """`span` takes in any parentheses around the expression."""

    expression: Expression
    span: Span


def is_ambiguous(run: Sequence[Operator | Operand]) -> bool:
    """Whether the dialects group this run differently, as they do `1:k-1`."""
    binary = {
        item.symbol
        for before, item in pairwise(run)
        if isinstance(item, Operator) and isinstance(before, Operand)
    }
    return ":" in binary and bool(binary - {":", "^"})


def group(run: Sequence[Operator | Operand], reading: Dialect) -> Operand:
    return _Grouper(run, reading).climb(0, 0)


class _Grouper:
    """Precedence climbing."""

    def __init__(self, run: Sequence[Operator | Operand], reading: Dialect) -> None:
        self.pending = list(reversed(run))
        self.levels = _LEVELS[reading]

    def climb(self, lowest: int, depth: int) -> Operand:
        left = self.prefixed(depth)
        while (level := self.next_level()) >= lowest:
            operators, operands = [], [left]
            while self.next_level() == level:
                operator = self.pending.pop()
                assert isinstance(operator, Operator)
                operators.append(operator)
                # A power groups to the right.
                operands.append(self.climb(level + (operator.symbol != "^"), depth + 1))
            left = _join(operators, operands)
        return left

    def next_level(self) -> int:
        item = self.pending[-1] if self.pending else None
        return self.levels[item.symbol] if isinstance(item, Operator) else -1

    def prefixed(self, depth: int) -> Operand:
        item = self.pending.pop()
        if depth > limits.NESTING:
            raise too_deep(item.span)
        if isinstance(item, Operand):
            return item
        operand = self.climb(_PREFIX_LEVELS[item.symbol], depth + 1)
        if item.symbol == "+":
            return Operand(operand.expression, _from(item, operand))
        return _call("neg" if item.symbol == "-" else "!", [operand], _from(item, operand))


def _join(operators: list[Operator], operands: list[Operand]) -> Operand:
    """One run of operators of the same precedence."""
    symbol, span = operators[0].symbol, _from(operands[0], operands[-1])
    if symbol in ("+", "-"):
        terms = [
            _call("neg", [term], _from(sign, term)) if sign.symbol == "-" else term
            for sign, term in zip(operators, operands[1:], strict=True)
        ]
        return _call("+", [operands[0], *terms], span)
    if len(operators) > 1 and symbol in COMPARISONS:
        raise BugsError("comparisons cannot be chained", operators[1].span, "write a < b && b < c")
    if symbol == ":":
        if len(operators) > 1:
            raise BugsError("a range has only one ':'", operators[1].span, "write first:last, with no step")
        return Operand(Range(operands[0].expression, operands[1].expression, span), span)
    return _nest([operator.symbol for operator in operators], operands)


def _nest(symbols: list[str], operands: list[Operand]) -> Operand:
    if len(symbols) > _LONGEST_NESTED_RUN and symbols[0] != "%*%":
        middle = len(symbols) // 2
        after = symbols[middle + 1 :]
        if symbols[middle] == "/":
            after = [_INVERSE[symbol] for symbol in after]
        halves = [_nest(symbols[:middle], operands[: middle + 1]), _nest(after, operands[middle + 1 :])]
        return _call(symbols[middle], halves, _from(*halves))
    left = operands[0]
    if len(symbols) > limits.NESTING:
        raise too_deep(left.span)
    for symbol, right in zip(symbols, operands[1:], strict=True):
        left = _call(symbol, [left, right], _from(left, right))
    return left


def _call(function: str, operands: list[Operand], span: Span) -> Operand:
    return Operand(Call(function, tuple(operand.expression for operand in operands), span), span)


def _from(first: Operator | Operand, last: Operand) -> Span:
    return Span(first.span.source, first.span.start, last.span.end)
