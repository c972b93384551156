"""Formulas as trees, so that a compiler can fold, rearrange and differentiate them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Term:
    """An operation, by name, on other terms and numbers. `symbol` makes the leaves."""

    operation: str
    arguments: tuple[Formula, ...] = ()
    name: str = ""

    def __add__(self, other: Formula) -> Term:
        return Term("add", (self, other))

    def __radd__(self, other: Formula) -> Term:
        return Term("add", (other, self))

    def __sub__(self, other: Formula) -> Term:
        return Term("sub", (self, other))

    def __rsub__(self, other: Formula) -> Term:
        return Term("sub", (other, self))

    def __mul__(self, other: Formula) -> Term:
        return Term("mul", (self, other))

    def __rmul__(self, other: Formula) -> Term:
        return Term("mul", (other, self))

    def __truediv__(self, other: Formula) -> Term:
        return Term("div", (self, other))

    def __rtruediv__(self, other: Formula) -> Term:
        return Term("div", (other, self))

    def __neg__(self) -> Term:
        return Term("neg", (self,))


Formula = Term | float


def symbol(name: str) -> Term:
    return Term("symbol", name=name)


def builder(operation: str) -> Callable[..., Term]:
    """A function that writes `operation` into formulas: `log = builder("log")`."""
    return lambda *arguments: Term(operation, arguments)
