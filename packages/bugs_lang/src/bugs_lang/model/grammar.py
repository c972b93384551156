"""The union of the BUGS and JAGS grammars.

Every choice is made on one token, and `-` forbids going back after it, so the time is linear in the text.
"""

import functools
import sys
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, NamedTuple

import pyparsing as pp

from bugs_lang import limits
from bugs_lang.errors import Span
from bugs_lang.model import mistakes
from bugs_lang.model.brackets import too_deep
from bugs_lang.model.building import Block, Builder, Token
from bugs_lang.model.extents import MODEL_HEADER
from bugs_lang.model.layout import Layout
from bugs_lang.syntax import Program

_NAME = r"[^\W\d_][\w.]*+"
_NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]+)?+L?+(?![\w.])"
_BARE_NAME = rf"{_NAME}(?!\s*+[(\[])"
_ATOM = f"{_BARE_NAME}|{_NUMBER}"
_SPACE = r"[ \t\n\r]*+"  # all that pyparsing skips
_PLAIN_ELEMENT = rf"{_NAME}\[(?:{_SPACE}(?:{_NAME}|{_NUMBER}){_SPACE}(?:,|(?=\])))++\]"  # as in x[i, 2]
_BINARY = r"\*\*|%\*%|&&|\|\||[=!<>]=|<(?!-)|[-+*/^:>]"
_FRAMES_PER_LEVEL = 40  # of Python's stack, that pyparsing may take for each level of brackets

_builder: ContextVar[Builder] = ContextVar("builder")  # the grammar is built once, and serves every parse


class _Expressions(NamedTuple):
    expression: pp.ParserElement
    variable: pp.ParserElement
    call: pp.ParserElement
    slots: pp.ParserElement
    close: pp.ParserElement


def parse(build: Builder, layout: Layout) -> Program:
    source = build.source
    usual_limit = sys.getrecursionlimit()
    sys.setrecursionlimit(usual_limit + _FRAMES_PER_LEVEL * limits.NESTING)
    token = _builder.set(build)
    try:
        declarations, data, model = _program(layout.is_r_function).parse_string(layout.code)
    except RecursionError:
        # Loops without braces are the one nesting that the bracket check cannot see.
        raise too_deep(Span(source, build.latest, build.latest + 1)) from None
    except pp.ParseBaseException as failure:
        expected = failure.msg.removeprefix("Expected ")
        raise mistakes.explain(source, layout.code, failure.loc, expected) from None
    finally:
        sys.setrecursionlimit(usual_limit)
        _builder.reset(token)
    names = tuple(operand.expression for operand in declarations)
    return Program(source, names, data.statements, model.statements, None)


def _expressions() -> _Expressions:
    expression = pp.Forward()
    close = _token(r"\)", mistakes.PARENTHESIS)
    # Most operands are a name, a number or a plain element, and most arguments and indices are one alone.
    # These take short cuts.
    plain = pp.Regex(f"{_ATOM}|{_PLAIN_ELEMENT}").set_parse_action(_by(Builder.plain))
    lone = pp.Regex(rf"(?:{_ATOM}|{_PLAIN_ELEMENT})(?=\s*+[]),])").set_parse_action(_by(Builder.plain))
    # Any argument or index may be blank here; the builder sorts them out.
    slot = _skipped(r"(?=[^]),])") - expression - _skipped(r"(?=[]),])", mistakes.COMMA)
    slots = pp.ZeroOrMore(lone | pp.Literal(",") | slot)
    indexed = (_token(rf"{_NAME}\s*\[") - slots - _token(r"\]")).set_parse_action(_by(Builder.indexed))
    name = pp.Regex(f"{_BARE_NAME}|{_PLAIN_ELEMENT}").set_parse_action(_by(Builder.plain))
    variable = (name | indexed).set_name(mistakes.VARIABLE)
    call = (_token(rf"{_NAME}\s*\(", mistakes.DISTRIBUTION) - slots - close).set_parse_action(
        _by(Builder.call)
    )
    parenthesised = (_token(r"\(") - expression - close).set_parse_action(_by(Builder.parenthesised))
    unsigned = (plain | indexed | call | parenthesised).set_name(mistakes.VALUE)
    prefixes = pp.Regex(r"(?:[-+!]\s*)+").set_parse_action(_by(Builder.prefixes))
    operand = (unsigned | prefixes - unsigned).set_name(mistakes.VALUE)
    binary = pp.Regex(_BINARY).set_parse_action(_by(Builder.operator))
    expression <<= (operand + pp.ZeroOrMore(binary - operand)).set_parse_action(_by(Builder.expression))
    return _Expressions(expression, variable, call, slots, close)


@functools.cache
def _program(is_r_function: bool) -> pp.ParserElement:
    expression, variable, call, slots, close = _expressions()
    statement = pp.Forward()
    end = _token(r"\}", mistakes.STATEMENT)
    rest_of_block = (pp.ZeroOrMore(statement | pp.Suppress(";")) - end).set_parse_action(_by(Builder.block))
    body = pp.Suppress("{") - rest_of_block | pp.Group(statement).set_parse_action(
        _by(Builder.lone_statement)
    )
    body.set_name(mistakes.BODY)
    counter = _token(_NAME, mistakes.COUNTER) - _skipped(r"in(?![\w.])", mistakes.IN)
    loop = (_token(r"for\s*\(") - counter - expression - close - body).set_parse_action(_by(Builder.loop))
    condition = (_token(r"if\s*\(") - expression - close - body).set_parse_action(_by(Builder.condition))
    # Inside an R function, a ';' before the bounds makes the line valid R.
    bounds = _skipped(r"[;\s]*+(?=[TCI]\s*\()") + _token(r"[TCI]\s*\(") - slots - close
    bounds.set_parse_action(_by(Builder.bounds))
    # NIMBLE's T(dnorm(0, 1), 0, ).
    truncated = _token(r"[TI]\s*\(") - call - _skipped(",", mistakes.COMMA) - slots - close
    truncated.set_parse_action(_by(Builder.truncated))
    distribution = (truncated | call).set_name(mistakes.DISTRIBUTION)
    assignment = _token(r"<\s*-|=(?!=)") - expression
    right_side = (_token("~") - distribution - pp.ZeroOrMore(bounds) | assignment).set_name(mistakes.RELATION)
    link = _token(rf"{_NAME}\s*\(").add_parse_action(_by(Builder.link))
    left_side = variable | link - variable - close.suppress()
    statement <<= loop | condition | (left_side - right_side).set_parse_action(_by(Builder.relation))

    declared = variable + pp.ZeroOrMore(pp.Suppress(",") - variable) + pp.Opt(pp.Suppress(";"))
    declarations = pp.Group(pp.Opt(_skipped(r"var\s") - declared))
    data = pp.Opt(_skipped(r"data\s*\{") - rest_of_block, default=Block((), 0))
    header = _skipped(r"\{" if is_r_function else MODEL_HEADER, mistakes.MODEL)
    finish = _skipped(r"[;\s]*\Z", mistakes.END)
    return (declarations + data + header - rest_of_block - finish).parse_with_tabs()


def _by(method: Callable[..., Any]) -> Callable[[str, int, Any], Any]:
    return lambda text, start, tokens: method(_builder.get(), text, start, tokens)


def _token(pattern: str, expected: str = "") -> pp.ParserElement:
    element = pp.Regex(pattern).set_name(expected or pattern)
    return element.set_parse_action(lambda _, start, tokens: Token(tokens[0], start, start + len(tokens[0])))


def _skipped(pattern: str, expected: str = "") -> pp.ParserElement:
    return pp.Regex(pattern).set_name(expected or pattern).suppress()
