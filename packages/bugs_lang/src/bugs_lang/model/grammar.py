"""The union of the BUGS and JAGS grammars.

Every choice is made on one token, and `-` forbids going back after it, so the time is linear in the text.
"""

import re
from typing import Any, NamedTuple

import pyparsing as pp

from bugs_lang.errors import BugsError, Source, Span
from bugs_lang.model import mistakes, operators
from bugs_lang.model.brackets import too_deep
from bugs_lang.model.layout import MODEL_HEADER, Layout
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
    Program,
    Statement,
    Stochastic,
)

_NAME = r"[^\W\d_][\w.]*"
_NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]+)?+L?+(?![\w.])"
_BINARY = r"\*\*|%\*%|&&|\|\||[=!<>]=|<(?!-)|[-+*/^:>]"
_SPELLINGS = {"**": "^"}


class _Token(NamedTuple):
    """Brackets keep the name before them in `text`, as in `dnorm(`."""

    text: str
    start: int
    end: int

    @property
    def name(self) -> str:
        return self.text[:-1].rstrip()


class _Block(NamedTuple):
    statements: tuple[Statement, ...]
    end: int


class Grammar:
    """One reading of one model. `reading` says how to group a range such as `1:k-1`."""

    def __init__(self, source: Source, layout: Layout, reading: Dialect) -> None:
        self.source, self.layout, self.reading = source, layout, reading
        self.ambiguous_ranges: list[Span] = []
        self.assigns_with_equals = False
        self.latest = 0

    def parse(self) -> Program:
        try:
            declarations, data, model = self._program().parse_with_tabs().parse_string(self.layout.code)
        except RecursionError:
            # Loops without braces are the one nesting that the bracket check cannot see.
            raise too_deep(self._span(self.latest, self.latest + 1)) from None
        except pp.ParseBaseException as failure:
            expected = failure.msg.removeprefix("Expected ")
            raise mistakes.explain(self.source, self.layout.code, failure.loc, expected) from None
        names = tuple(operand.expression for operand in declarations)
        return Program(self.source, names, data.statements, model.statements, None)

    def _program(self) -> pp.ParserElement:
        expression = pp.Forward()
        comma = _token(",")
        close = _token(r"\)", mistakes.PARENTHESIS)
        # Any argument or index may be blank here; `_slots` sorts them out.
        slots = pp.ZeroOrMore(_token(r"(?=[^]),])").suppress() - expression + _AFTER_SLOT | comma)
        indexed = _token(rf"{_NAME}\s*\[") - slots - _token(r"\]")
        indexed.set_parse_action(self._indexed)
        name = pp.Regex(rf"{_NAME}(?![\w.]|\s*[(\[])").set_parse_action(self._name)
        variable = (name | indexed).set_name(mistakes.VARIABLE)
        call = (_token(rf"{_NAME}\s*\(", mistakes.DISTRIBUTION) - slots - close).set_parse_action(self._call)
        number = pp.Regex(_NUMBER).set_parse_action(self._number)
        parenthesised = (_token(r"\(") - expression - close).set_parse_action(self._parenthesised)
        operand = (name | number | indexed | call | parenthesised).set_name(mistakes.VALUE)
        signed = pp.Regex(r"(?:[-+!]\s*)*").set_parse_action(self._prefixes) + operand
        binary = pp.Regex(_BINARY).set_parse_action(self._operator)
        expression <<= (signed + pp.ZeroOrMore(binary - signed)).set_parse_action(self._expression)

        statement = pp.Forward()
        end = _token(r"\}", mistakes.STATEMENT)
        rest_of_block = (pp.ZeroOrMore(statement | pp.Suppress(";")) - end).set_parse_action(self._block)
        body = pp.Suppress("{") - rest_of_block | pp.Group(statement).set_parse_action(self._lone_statement)
        body.set_name(mistakes.BODY)
        counter = _token(_NAME, mistakes.COUNTER) - _token(r"in(?![\w.])", mistakes.IN).suppress()
        loop = (_token(r"for\s*\(") - counter - expression - close - body).set_parse_action(self._loop)
        condition = (_token(r"if\s*\(") - expression - close - body).set_parse_action(self._if)
        bounds = (_token(r"[TCI]\s*\(") - slots - close).set_parse_action(self._bounds)
        assignment = _token(r"<\s*-|=(?!=)") - expression
        right_side = (_token("~") - call - pp.ZeroOrMore(bounds) | assignment).set_name(mistakes.RELATION)
        link = _token(rf"{_NAME}\s*\(").add_parse_action(self._link)
        left_side = variable | link - variable - close.suppress()
        statement <<= loop | condition | (left_side - right_side).set_parse_action(self._relation)

        declared = variable + pp.ZeroOrMore(comma.suppress() - variable) + pp.Opt(pp.Suppress(";"))
        declarations = pp.Group(pp.Opt(_token(r"var\s").suppress() - declared))
        data = pp.Opt(_token(r"data\s*\{").suppress() - rest_of_block, default=_Block((), 0))
        header = _token(r"\{" if self.layout.is_r_function else MODEL_HEADER, mistakes.MODEL)
        finish = _token(r"[;\s]*\Z", mistakes.END)
        return declarations + data + header.suppress() - rest_of_block - finish.suppress()

    def _span(self, start: int, end: int) -> Span:
        self.latest = start
        return Span(self.source, start, end)

    def _name(self, _: str, start: int, tokens: Any) -> Operand:
        span = self._span(start, start + len(tokens[0]))
        return Operand(Name(tokens[0], None, span), span)

    def _number(self, _: str, start: int, tokens: Any) -> Operand:
        span = self._span(start, start + len(tokens[0]))
        return Operand(Number(float(tokens[0].rstrip("L")), span), span)

    def _operator(self, _: str, start: int, tokens: Any) -> Operator:
        return Operator(_SPELLINGS.get(tokens[0], tokens[0]), self._span(start, start + len(tokens[0])))

    def _prefixes(self, _: str, start: int, tokens: Any) -> list[Operator]:
        signs = enumerate(tokens[0], start)
        return [Operator(sign, self._span(at, at + 1)) for at, sign in signs if not sign.isspace()]

    def _expression(self, _: str, start: int, tokens: Any) -> Operand:
        if len(tokens) == 1:
            return tokens[0]
        run = list(tokens)
        if not operators.is_ambiguous(run):
            return operators.group(run, "jags")
        span = self._span(run[0].span.start, run[-1].span.end)
        self.ambiguous_ranges.append(span)
        return operators.group(run, self.reading)

    def _parenthesised(self, _: str, start: int, tokens: Any) -> Operand:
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

    def _indexed(self, _: str, start: int, tokens: Any) -> Operand:
        name, indices, span = self._slots(tokens)
        return Operand(Name(name, indices, span), span)

    def _call(self, _: str, start: int, tokens: Any) -> Operand:
        name, slots, span = self._slots(tokens)
        arguments = tuple(slot for slot in slots if slot is not None)
        if len(slots) > max(1, len(arguments)):
            raise mistakes.blank_argument(name, span)
        return Operand(Call(name, arguments, span), span)

    def _bounds(self, _: str, start: int, tokens: Any) -> Bounds:
        kind, slots, span = self._slots(tokens)
        if len(slots) != 2:
            hint = f"write {kind}(lower, upper), {kind}(lower, ) or {kind}(, upper)"
            raise BugsError(f"{kind}() takes two bounds, of which either may be blank", span, hint)
        return Bounds(kind, slots[0], slots[1], span)  # type: ignore[arg-type]

    def _link(self, _: str, start: int, tokens: Any) -> None:
        mistakes.check_link(self._span(start, start + len(tokens[0].name)))

    def _relation(self, _: str, start: int, tokens: Any) -> Statement:
        parts = list(tokens)
        link = parts.pop(0) if isinstance(parts[0], _Token) else None
        target, sign, right, *bounds = parts
        span = self._span(link.start if link else target.span.start, parts[-1].span.end)
        if sign.text != "~":
            self.assigns_with_equals |= sign.text == "="
            return Deterministic(target.expression, link and link.name, right.expression, span)
        if link:
            hint = f"write {link.name}({target.span.text}) <- z, and give z the distribution"
            raise BugsError("a link function cannot stand on the left of '~'", span, hint)
        mistakes.check_bounds(bounds)
        return Stochastic(target.expression, right.expression, tuple(bounds), span)

    def _block(self, _: str, start: int, tokens: Any) -> _Block:
        *statements, closing = tokens
        return _Block(tuple(statements), closing.end)

    def _lone_statement(self, _: str, start: int, tokens: Any) -> _Block:
        return _Block((tokens[0][0],), tokens[0][0].span.end)

    def _loop(self, _: str, start: int, tokens: Any) -> Loop:
        opening, counter, sequence, _closing, body = tokens
        return Loop(counter.text, sequence.expression, body.statements, self._span(opening.start, body.end))

    def _if(self, _: str, start: int, tokens: Any) -> If:
        opening, condition, _closing, body = tokens
        return If(condition.expression, body.statements, self._span(opening.start, body.end))


def _token(pattern: str, expected: str = "") -> pp.ParserElement:
    element = pp.Regex(re.compile(pattern)).set_name(expected or pattern)
    return element.set_parse_action(lambda _, start, tokens: _Token(tokens[0], start, start + len(tokens[0])))


_AFTER_SLOT = _token(r"(?=[]),])", mistakes.COMMA).suppress()
