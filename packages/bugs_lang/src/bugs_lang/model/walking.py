"""Walks over a syntax tree, without recursion."""

from collections.abc import Iterable, Iterator

from bugs_lang.syntax import (
    Bounds,
    Call,
    Deterministic,
    Expression,
    If,
    Loop,
    Name,
    Number,
    Range,
    Statement,
    Stochastic,
)

Node = Statement | Expression | Bounds


def children(node: Node) -> list[Node]:
    parts: Iterable[Node | None] = ()
    match node:
        case Number() | Name(indices=None):  # most nodes
            return []
        case Name():
            parts = node.indices or ()
        case Call():
            parts = node.arguments
        case Range():
            parts = (node.low, node.high)
        case Bounds():
            parts = (node.lower, node.upper)
        case Deterministic():
            parts = (node.target, node.value)
        case Stochastic():
            parts = (node.target, node.distribution, *node.bounds)
        case Loop():
            parts = (node.sequence, *node.body)
        case If():
            parts = (node.condition, *node.body)
    return [part for part in parts if part is not None]


def walk(roots: Iterable[Node]) -> Iterator[tuple[Node, Node | None, int]]:
    """Every node in the order of the text, with its parent and its depth."""
    pending: list[tuple[Node, Node | None, int]] = [(root, None, 1) for root in roots]
    pending.reverse()
    while pending:
        node, _, depth = entry = pending.pop()
        yield entry
        if below := children(node):
            pending += [(child, node, depth + 1) for child in reversed(below)]
