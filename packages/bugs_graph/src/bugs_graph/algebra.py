"""Rearranging sums and products."""

from collections.abc import Iterable, Sequence

import numpy as np

from bugs_graph.expr import ONE, ZERO, Expr, apply, combine, const


def summands(expr: Expr) -> list[Expr]:
    """The terms of a sum, with constant multipliers carried inside.

    An infinite multiplier stays outside: `-inf * (1 - x)` is 0 at x = 1, and its two halves are not.
    """
    terms, stack = [], [(expr, ONE)]
    while stack:
        node, scale = stack.pop()
        if node.op in ("add", "sub") and np.isfinite(scale.data).all():
            stack += [(node.args[1], scale if node.op == "add" else -scale), (node.args[0], scale)]
        elif node.op == "neg":
            stack.append((node.args[0], -scale))
        elif node.op == "mul" and "const" in (node.args[0].op, node.args[1].op):
            number, other = node.args if node.args[0].op == "const" else node.args[::-1]
            stack.append((other, scale * number))
        elif (term := -node if scale.number == -1 else scale * node) is not ZERO:
            terms.append(term)
    return terms


def multiplicands(expr: Expr) -> tuple[Expr, list[Expr]]:
    """A product's constant coefficient, and its other factors."""
    coefficient, others, stack = ONE, [], [expr]
    while stack:
        node = stack.pop()
        if node.op == "mul":
            stack += node.args[::-1]
        elif node.op == "neg":
            stack += [node.args[0], const(-1)]
        elif node.op == "const":
            coefficient = coefficient * node
        else:
            others.append(node)
    return coefficient, others


def product(factors: Iterable[Expr]) -> Expr:
    """Multiply, with the factors that all rows share first, so that they are multiplied once."""
    result = ONE
    for factor in sorted(factors, key=lambda x: (not x.uniform, x.op != "const")):
        result = result * factor
    return result


def _exponent(factor: Expr) -> Expr | None:
    if factor.op == "pow" and factor.args[0].op == "const" and (factor.args[0].data > 0).all():
        return apply("log", factor.args[0]) * factor.args[1]
    return factor.args[0] if factor.op == "exp" else None


def _with_one_exponential(factors: list[Expr]) -> list[Expr]:
    """Apart, one could underflow as the other overflows, and a zero factor would then hide the term."""
    exponents = [*map(_exponent, factors)]
    rest = [factor for factor, exponent in zip(factors, exponents, strict=True) if exponent is None]
    return (
        factors
        if len(rest) == len(factors)
        else [*rest, apply("exp", combine("add", [*filter(None, exponents)]))]
    )


def total(terms: Sequence[Expr]) -> Expr:
    """Add log-density terms. The two halves of a logistic likelihood are joined to share one `exp`."""
    others: list[Expr] = []
    counts: dict[Expr, list[Expr]] = {}
    for term in terms:
        coefficient, factors = multiplicands(term)
        factors = _with_one_exponential(factors)
        logistic = [factor for factor in factors if factor.op == "log_ilogit"]
        if len(logistic) != 1:
            others.append(product([coefficient, *factors]))
            continue
        eta = logistic[0].args[0]
        failure = eta.op == "neg"
        pair = counts.setdefault(eta.args[0] if failure else eta, [ZERO, ZERO])
        pair[failure] += product([coefficient, *(f for f in factors if f is not logistic[0])])
    others += [apply("binomial_logit", *pair, eta) for eta, pair in counts.items()]
    shared = combine("add", [term for term in others if term.uniform])
    for term in others:
        if not term.uniform:
            shared = shared + term
    return shared
