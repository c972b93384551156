"""Reverse-mode differentiation of expressions."""

from collections.abc import Sequence

from bugs_math.operation import OPERATIONS

from bugs_graph.representation.algebra import multiplicands, product
from bugs_graph.representation.expr import (
    ONE,
    ZERO,
    Expr,
    apply,
    combine,
    depending_on,
    is_finite,
    through,
    walk,
)

DIFFERENCE_STEP = 1e-5  # relative: near the cube root of the precision, where a central difference errs least


def _partials(node: Expr) -> tuple[Expr | None, ...]:
    rule = OPERATIONS[node.op].partials if node.op in OPERATIONS else None
    return through(rule, node, *node.args) if rule else (None,) * len(node.args)


def rough_inputs(roots: Sequence[Expr]) -> list[Expr]:
    """The subexpressions in which the roots have no known derivative, outside validity checks."""
    found: list[Expr] = []
    for node in walk(roots, lambda node: node.op == "require"):
        if node.op == "pick":
            found += node.args
        elif node.op != "require" and node.args:
            found += [arg for arg, partial in zip(node.args, _partials(node), strict=True) if partial is None]
    return found


def gradient(root: Expr, leaves: Sequence[Expr]) -> list[Expr]:
    """The derivative of `root` in each leaf. None of them may be under a `rough_inputs` result."""
    active = depending_on([root], set(leaves).__contains__)
    shares: dict[Expr, list[Expr]] = {root: [ONE]}
    for node in reversed(walk([root], lambda node: node not in active)):
        if node not in shares or node not in active or not node.args or node.op == "require":
            continue
        coefficient, factors = multiplicands(combine("add", shares.pop(node)))
        outer = product([coefficient, *factors])
        for arg, partial in zip(node.args, _partials(node), strict=True):
            if arg in active and partial is not None and partial is not ZERO:
                shares.setdefault(arg, []).append(-outer if partial.number == -1 else outer * partial)
    return [combine("add", shares.get(leaf, [])) for leaf in leaves]


def pulled_back(root: Expr, seed: Expr, leaves: Sequence[Expr]) -> list[Expr]:
    """`seed` times the derivative of `root` in each leaf, for any expression.

    At a kink or a jump it is that of the branch in force. What `root` shares stays shared, so the result is
    at most a few times its size.
    """
    wanted = set(leaves)
    active = depending_on([root], wanted.__contains__)
    shares: dict[Expr, list[Expr]] = {root: [seed]}
    for node in reversed(walk([root], lambda node: node not in active)):
        if node not in shares or node not in active or node in wanted or node.op in ("pick", "lookup"):
            continue
        outer = combine("add", shares.pop(node))
        for arg, partial in _partials_in(node, active):
            if partial is not ZERO:
                shares.setdefault(arg, []).append(-outer if partial.number == -1 else outer * partial)
    return [combine("add", shares.get(leaf, [])) for leaf in leaves]


def _partials_in(node: Expr, active: set[Expr]) -> list[tuple[Expr, Expr]]:
    """All by formula, or else all by differences: a formula may speak for two arguments that move as one."""
    formulas = {k: partial for k, partial in enumerate(_partials(node)) if node.args[k] in active}
    complete = None not in formulas.values()
    return [
        (node.args[k], x if x and complete else _central_difference(node, k)) for k, x in formulas.items()
    ]


def _central_difference(node: Expr, number: int) -> Expr:
    """It is 0 where a step leaves the argument's range."""
    x = node.args[number]
    step = apply("where", x, apply("abs", x), ONE) * DIFFERENCE_STEP
    above, below = (
        apply(node.op, *node.args[:number], y, *node.args[number + 1 :]) for y in (x + step, x - step)
    )
    slope = (above - below) / (step * 2.0)
    return apply("where", is_finite(slope), slope, ZERO)
