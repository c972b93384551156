"""The grammar's parse actions, which make the nodes of the tree."""

from dataclasses import replace
from typing import Any, NamedTuple

from bugs_lang.errors import BugsError, Source, Span
from bugs_lang.model import mistakes, operators
from bugs_lang.model.operators import Operand, Operator
from bugs_lang.syntax import (
    Bounds,
    Call,
    Deterministic,
    Dialect,
    Expression,
    If,
    Loop,
    Name,
    Number,
    Statement,
    Stochastic,
)

_SPELLINGS = {"**": "^"}


class Token(NamedTuple):
    """Brackets keep the name before them in `text`, as in `dnorm(`."""

    text: str
    start: int
    end: int

    @property
    def name(self) -> str:
        return self.text[:-1].rstrip()


class Block(NamedTuple):
    statements: tuple[Statement, ...]
    end: int


def _without_constraint(distribution: Call) -> Call:
    """NIMBLE's dconstraint is 1 where its condition holds and 0 elsewhere, as dbern of that condition is."""
    if distribution.function != "dconstraint":
        return distribution
    if len(distribution.arguments) != 1:
        hint = "write ok ~ dconstraint(a > 0 && b > 0), and give ok = 1 as data"
        raise BugsError("dconstraint takes one condition", distribution.span, hint)
    return replace(distribution, function="dbern")


class Builder:
    """One reading of one model. `reading` says how to group a range such as `1:k-1`."""

    def __init__(self, source: Source, reading: Dialect) -> None:
        self.source, self.reading = source, reading
        self.ambiguous_ranges: list[Span] = []
        self.assigns_with_equals = False
        self.latest = 0

    def _span(self, start: int, end: int) -> Span:
        self.latest = start
        return Span(self.source, start, end)

    def plain(self, _: str, start: int, tokens: Any) -> Operand:
        """A name, a number, or an element whose indices are those."""
        name, bracket, inside = tokens[0].partition("[")
        if not bracket:
            atom = self._atom(name, start)
            return Operand(atom, atom.span)
        indices: list[Expression | None] = []
        at = start + len(name) + 1
        for part in inside[:-1].split(","):
            index = part.strip()
            indices.append(self._atom(index, at + part.find(index)) if index else None)
            at += len(part) + 1
        span = self._span(start, at)
        return Operand(Name(name, tuple(indices), span), span)

    def _atom(self, text: str, start: int) -> Number | Name:
        span = self._span(start, start + len(text))
        return Number(float(text.rstrip("L")), span) if text[0] in "0123456789." else Name(text, None, span)

    def operator(self, _: str, start: int, tokens: Any) -> Operator:
        return Operator(_SPELLINGS.get(tokens[0], tokens[0]), self._span(start, start + len(tokens[0])))

    def prefixes(self, _: str, start: int, tokens: Any) -> list[Operator]:
        signs = enumerate(tokens[0], start)
        return [Operator(sign, self._span(at, at + 1)) for at, sign in signs if not sign.isspace()]

    def expression(self, _: str, start: int, tokens: Any) -> Operand:
        if len(tokens) == 1:
            return tokens[0]
        run = list(tokens)
        if not operators.is_ambiguous(run):
            return operators.group(run, "jags")
        span = self._span(run[0].span.start, run[-1].span.end)
        self.ambiguous_ranges.append(span)
        return operators.group(run, self.reading)

    def parenthesised(self, _: str, start: int, tokens: Any) -> Operand:
        opening, inner, closing = tokens
        return Operand(inner.expression, self._span(opening.start, closing.end))

    def _slots(self, tokens: Any) -> tuple[str, tuple[Expression | None, ...], Span]:
        opening, *inside, closing = tokens
        slots: list[Expression | None] = [None]
        for item in inside:
            if isinstance(item, Operand):
                slots[-1] = item.expression
            else:
                slots.append(None)
        return opening.name, tuple(slots), self._span(opening.start, closing.end)

    def indexed(self, _: str, start: int, tokens: Any) -> Operand:
        name, indices, span = self._slots(tokens)
        return Operand(Name(name, indices, span), span)

    def call(self, _: str, start: int, tokens: Any) -> Operand:
        name, slots, span = self._slots(tokens)
        arguments = tuple(slot for slot in slots if slot is not None)
        if len(slots) > max(1, len(arguments)):
            raise mistakes.blank_argument(name, span)
        return Operand(Call(name, arguments, span), span)

    def bounds(self, _: str, start: int, tokens: Any) -> Bounds:
        kind, slots, span = self._slots(tokens)
        if len(slots) != 2:
            hint = f"write {kind}(lower, upper), {kind}(lower, ) or {kind}(, upper)"
            raise BugsError(f"{kind}() takes two bounds, of which either may be blank", span, hint)
        return Bounds(kind, slots[0], slots[1], span)  # type: ignore[arg-type]

    def truncated(self, text: str, start: int, tokens: Any) -> list[Operand | Bounds]:
        opening, distribution, *rest = tokens
        return [distribution, replace(self.bounds(text, start, [opening, *rest]), kind="T")]

    def link(self, _: str, start: int, tokens: Any) -> None:
        mistakes.check_link(self._span(start, start + len(tokens[0].name)))

    def relation(self, _: str, start: int, tokens: Any) -> Statement:
        parts = list(tokens)
        link = parts.pop(0) if isinstance(parts[0], Token) else None
        target, sign, right, *bounds = parts
        span = self._span(link.start if link else target.span.start, parts[-1].span.end)
        if sign.text != "~":
            self.assigns_with_equals |= sign.text == "="
            return Deterministic(target.expression, link and link.name, right.expression, span)
        if link:
            hint = f"write {link.name}({target.span.text}) <- z, and give z the distribution"
            raise BugsError("a link function cannot stand on the left of '~'", span, hint)
        mistakes.check_bounds(bounds)
        return Stochastic(target.expression, _without_constraint(right.expression), tuple(bounds), span)

    def block(self, _: str, start: int, tokens: Any) -> Block:
        *statements, closing = tokens
        return Block(tuple(statements), closing.end)

    def lone_statement(self, _: str, start: int, tokens: Any) -> Block:
        return Block((tokens[0][0],), tokens[0][0].span.end)

    def loop(self, _: str, start: int, tokens: Any) -> Loop:
        opening, counter, sequence, _closing, body = tokens
        return Loop(counter.text, sequence.expression, body.statements, self._span(opening.start, body.end))

    def condition(self, _: str, start: int, tokens: Any) -> If:
        opening, condition, _closing, body = tokens
        return If(condition.expression, body.statements, self._span(opening.start, body.end))
