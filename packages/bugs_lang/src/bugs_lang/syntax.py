"""The syntax tree of a model, the same for both dialects."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from bugs_lang.errors import Source, Span

Dialect = Literal["bugs", "jags"]


@dataclass(frozen=True)
class Number:
    value: float
    span: Span


@dataclass(frozen=True)
class Name:
    """`x` has `indices` None; `x[i, ]` has `(i, None)`."""

    name: str
    indices: tuple[Expression | None, ...] | None
    span: Span


@dataclass(frozen=True)
class Range:
    low: Expression
    high: Expression
    span: Span


@dataclass(frozen=True)
class Call:
    """A function, a distribution or an operator.

    Operators are `+ - * / ^ %*% == != < <= > >= && || !` and `neg`, the unary minus. A run of `+` and `-`
    is one `+` call with `neg` around the subtracted terms, so that long sums do not nest.
    """

    function: str
    arguments: tuple[Expression, ...]
    span: Span


Expression = Number | Name | Range | Call


@dataclass(frozen=True)
class Bounds:
    """`T(lower, upper)`, `C(lower, upper)` or `I(lower, upper)`, as written."""

    kind: Literal["T", "C", "I"]
    lower: Expression | None
    upper: Expression | None
    span: Span


@dataclass(frozen=True)
class Deterministic:
    target: Name
    link: str | None
    value: Expression
    span: Span


@dataclass(frozen=True)
class Stochastic:
    target: Name
    distribution: Call
    bounds: tuple[Bounds, ...]
    span: Span


@dataclass(frozen=True)
class Loop:
    variable: str
    sequence: Expression
    body: tuple[Statement, ...]
    span: Span


@dataclass(frozen=True)
class If:
    condition: Expression
    body: tuple[Statement, ...]
    span: Span


Statement = Deterministic | Stochastic | Loop | If


@dataclass(frozen=True)
class Program:
    """A parsed model file.

    `dialect` is None when nothing in the files settles it; the BUGS reading is then taken, and `notices`
    says so wherever the syntax depended on it. `declarations` are the names of a `var` block, with
    their sizes as indices.
    """

    source: Source
    declarations: tuple[Name, ...]
    data_block: tuple[Statement, ...]
    model_block: tuple[Statement, ...]
    dialect: Dialect | None
    notices: tuple[str, ...] = ()
