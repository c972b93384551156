"""Joining common pairs of operations into one instruction, where nothing else needs the inner result."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from bugs_graph.representation.expr import JUMPS, Expr, apply, rewrite, walk

_ROUNDINGS = ("floor", "ceil", "round", "trunc", "step", "equals", "position")


def fused(roots: Sequence[Expr], values: np.ndarray) -> list[Expr]:
    """The same expressions, in the back ends' own instructions. A pick becomes a lookup in the `values`.

    A fused product is not rounded, which would break ties such as `step(k * 0.1 + -0.3)`. So nothing that
    feeds a jump is fused. Under a rounding, as in `trunc(log(x) / log(10))`, `log` and `exp` are also the
    C library's, whose last digit other programs share.
    """

    def lower(node: Expr) -> Expr:
        return Expr("lookup", (apply("add", *node.args),), values) if node.op == "pick" else node

    order = walk(roots)
    if any(node.op == "pick" for node in order):
        order = walk(roots := rewrite(roots, lower))
    uses = count_uses(roots, order)
    under_jumps = _feeding(order, JUMPS)
    under_roundings = _feeding(walk(roots, lambda node: node.op == "require"), _ROUNDINGS)
    new: dict[Expr, Expr] = {}

    def absorbs(node: Expr, side: int, op: str) -> bool:
        inner = node.args[side]
        return new[inner].op == op and uses[inner] == 1 and inner.uniform == node.uniform

    def instruction(node: Expr) -> Expr:
        args = tuple(new[arg] for arg in node.args)
        if node.op == "square" and absorbs(node, 0, "sub"):
            return Expr("squared_difference", args[0].args)
        if node.op in ("log", "exp") and node in under_roundings:
            return Expr(f"library_{node.op}", args)
        if node.op == "add" and node not in under_jumps:
            for side in (1, 0):
                if absorbs(node, side, "mul"):
                    return Expr("muladd", (*args[side].args, args[1 - side]))
        return node if args == node.args else Expr(node.op, args, node.data)

    for node in order:
        new[node] = instruction(node)
    return [new[root] for root in roots]


def count_uses(roots: Sequence[Expr], order: Sequence[Expr]) -> Counter[Expr]:
    """How often each expression is a root or an argument. `order` is the walk of the roots."""
    return Counter([*roots, *(arg for node in order for arg in node.args)])


def _feeding(nodes: Sequence[Expr], operations: Sequence[str]) -> set[Expr]:
    """All that lies under those of the nodes that are one of the operations."""
    return set(walk(arg for node in nodes if node.op in operations for arg in node.args))
