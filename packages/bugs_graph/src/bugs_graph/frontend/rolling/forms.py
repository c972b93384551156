"""The form of a statement: what is left without its numbers, and without its names of single numbers."""

from collections.abc import Callable, Container, Hashable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from bugs_lang.model.walking import Node, children
from bugs_lang.syntax import Bounds, Call, Deterministic, If, Loop, Name, Number, Range, Stochastic

Gap = Number | Name
SameNode = TypeVar("SameNode", bound=Node)


class Form(NamedTuple):
    """Statements with one `outline` differ only in their `gaps`, which are in the order of the text."""

    outline: Hashable
    gaps: list[Gap]


def form_of(statement: Deterministic | Stochastic, scalars: Container[str]) -> Form:
    outline: list[Hashable] = []
    gaps: list[Gap] = []

    def visit(node: Node, in_index: bool) -> None:
        node = _with_signed_numbers(node)
        if isinstance(node, Number) or (isinstance(node, Name) and node.name in scalars):
            outline.append(None)
            gaps.append(node)
            return
        parts = children(node)
        outline.append((type(node).__name__, _label(node), len(parts)))
        if in_index and isinstance(node, Call) and node.function == "/":
            outline.append(node.span.text)  # its meaning depends on how its numbers are spelled
        for part in parts:
            visit(part, in_index or isinstance(node, Name | Range))

    visit(statement, in_index=False)
    return Form(tuple(outline), gaps)


def _label(node: Node) -> Hashable:
    match node:
        case Name():
            return node.name, tuple(index is None for index in node.indices or ()), node.indices is None
        case Call():
            return node.function
        case Bounds():
            return node.kind, node.lower is None
        case Deterministic():
            return node.link
    return None


def _with_signed_numbers(node: Node) -> Node:
    """`a - 2 * b` as `a + (-2) * b`, which is exact, so that the sign is no part of the form."""
    if not isinstance(node, Call) or node.function != "neg":
        return node
    return _negated(node.arguments[0]) or node


def _negated(node: Any) -> Number | Call | None:
    node = _with_signed_numbers(node)
    if isinstance(node, Number):
        return Number(-node.value, node.span)
    if isinstance(node, Call) and node.function == "*":
        for k, factor in enumerate(node.arguments):
            if negated := _negated(factor):
                return replace(node, arguments=(*node.arguments[:k], negated, *node.arguments[k + 1 :]))
    return None


def filled(root: SameNode, scalars: Container[str], fill: Callable[[Gap], Node]) -> SameNode:
    """With each gap replaced, in the order of the text. The body of a loop or an `if` stays as it is."""

    def visit(node: Any) -> Any:
        if node is None:
            return None
        if isinstance(node, tuple):
            return tuple(map(visit, node))
        node = _with_signed_numbers(node)
        if isinstance(node, Number) or (isinstance(node, Name) and node.name in scalars):
            return fill(node)
        return replace(node, **{part: visit(getattr(node, part)) for part in _PARTS[type(node)]})

    return visit(root)


_PARTS: dict[type, tuple[str, ...]] = {
    Name: ("indices",),
    Call: ("arguments",),
    Range: ("low", "high"),
    Bounds: ("lower", "upper"),
    Deterministic: ("target", "value"),
    Stochastic: ("target", "distribution", "bounds"),
    Loop: ("sequence",),
    If: ("condition",),
}
