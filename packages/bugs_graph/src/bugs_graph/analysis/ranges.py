"""Interval arithmetic: what an expression can be, given the supports of the nodes that it reads."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from bugs_math.distributions import DISTRIBUTIONS

from bugs_graph.representation.expr import (
    ONE,
    ZERO,
    Expr,
    addresses_read,
    apply,
    reads,
    rewrite,
    substitute,
    walk,
)
from bugs_graph.representation.interval import Interval
from bugs_graph.representation.relations import Definition, Factor, Relation
from bugs_graph.representation.rows import distinct
from bugs_graph.representation.store import FIXED, Store

DEEPEST = 60  # relations followed back for one interval, well within Python's stack
_MOST_LEAVES = 4  # of a check that is tried with a binary node at 0 and at 1, which triples its cost


def interval_of(numbers: np.ndarray) -> Interval:
    numbers = numbers[~np.isnan(numbers)]
    if not numbers.size:
        return Interval()
    return Interval(float(numbers.min()), float(numbers.max()), bool((numbers == np.floor(numbers)).all()))


def hull(intervals: Sequence[Interval]) -> Interval:
    lows, highs, wholes = zip(*intervals or [Interval()], strict=True)
    return Interval(min(lows), max(highs), all(wholes))


_ANY = Interval()
_SUPPOSED = (Interval(0, 1, True), Interval(0, 1), Interval(0, whole=True), Interval(0))
_BINARY = ("step", "equals", "not_equals", "less", "less_equal", "and", "or", "not", "is_whole")
_FIXED = {
    **dict.fromkeys(_BINARY, Interval(0, 1, True)),
    **dict.fromkeys(("ilogit", "phi", "icloglog"), Interval(0, 1)),
    "softplus": Interval(0),
    **dict.fromkeys(("floor", "ceil", "round", "trunc"), Interval(whole=True)),
}


def _times(a: Interval, b: Interval) -> Interval:
    corners = [x * y if x and y else 0.0 for x in a[:2] for y in b[:2]]
    return Interval(min(corners), max(corners), a.whole and b.whole)


def _inverse(a: Interval) -> Interval:
    return (
        Interval(1 / a.high if a.high else 0.0, 1 / a.low if a.low else math.inf)
        if a.low >= 0
        else Interval()
    )


def operate(op: str, a: Interval, b: Interval = _ANY, c: Interval = _ANY, *_: Interval) -> Interval:
    whole = a.whole and b.whole
    match op:
        case "add":
            return Interval(a.low + b.low, a.high + b.high, whole)
        case "sub":
            return Interval(a.low - b.high, a.high - b.low, whole)
        case "neg":
            return Interval(-a.high, -a.low, a.whole)
        case "mul":
            return _times(a, b)
        case "abs":
            return Interval(max(a.low, -a.high, 0), max(-a.low, a.high), a.whole)
        case "square":
            return Interval(0, _times(a, a).high, a.whole)
        case "div":
            return _times(a, _inverse(b))
        case "reciprocal":
            return _inverse(a)
        case "exp":
            return Interval(0, 1 if a.high <= 0 else math.inf)
        case "sqrt" | "pow" if a.low >= 0:
            return Interval(0, 1 if a.high <= 1 and (op == "sqrt" or b.low >= 0) else math.inf)
        case "min":
            return Interval(min(a.low, b.low), min(a.high, b.high), whole)
        case "max":
            return Interval(max(a.low, b.low), max(a.high, b.high), whole)
        case "where":
            return hull([b, c])
    return _FIXED.get(op, Interval())


class Ranges:
    """The intervals of expressions. `at` gives the interval of the values at some addresses."""

    def __init__(self, at: Callable[[np.ndarray], Interval]) -> None:
        self._at = at
        self.known: dict[Expr, Interval] = {}

    def __call__(self, expr: Expr) -> Interval:
        for node in walk([expr], self.known.__contains__):
            if node not in self.known:
                self.known[node] = self._compute(node)
        return self.known[expr]

    def _compute(self, node: Expr) -> Interval:
        if node.op in ("const", "lookup"):
            return interval_of(node.data)
        if node.op in ("ref", "pick"):
            return self._at(addresses_read(node).ravel())
        found = operate(node.op, *(self.known[arg] for arg in node.args)) if node.args else Interval()
        return found if found.low <= found.high else Interval()

    def assume(self, condition: Expr, strictly: bool = False) -> Expr:
        """Drop the parts of a validity check that hold whenever every node is within its support.

        A strict bound passes at equality, where the density's own formula gives 0 or is undefined. For a
        density that is infinite there, it must hold `strictly`.
        """
        if condition.op in ("min", "and"):
            a, b = (self.assume(arg, strictly) for arg in condition.args)
            return b if a is ONE else a if b is ONE else apply("min", a, b)
        if condition.op in ("less", "less_equal"):
            smaller, larger = self(condition.args[0]).high, self(condition.args[1]).low
            if smaller < larger or (smaller == larger and not (strictly and condition.op == "less")):
                return ONE
            if switch := self._lone_switch(condition):
                cases = [self.assume(substitute([condition], {switch: x})[0], strictly) for x in (ONE, ZERO)]
                return ONE if all(case is ONE for case in cases) else condition
            return condition
        return ONE if condition.op == "is_whole" and self(condition.args[0]).whole else condition

    def _lone_switch(self, node: Expr) -> Expr | None:
        """The one binary node in a small expression, such as `z * stay + (1 - z) * arrive`."""
        leaves = [x for x in walk(node.args) if x.op == "ref"]
        switches = [x for x in leaves if self(x).binary] if len(leaves) <= _MOST_LEAVES else []
        return switches[0] if len(switches) == 1 else None

    def split_logs(self, expr: Expr) -> Expr:
        """Take indicators out of logarithms, so that `dbern(z * p)` is as stable and simple as `dbern(p)`.

        The indicator must be provably 0 or 1, and what it multiplies provably not negative.
        """

        def change(node: Expr) -> Expr:
            if node.op in ("log", "log1m") and node.args[0].op == "mul":
                for switch, rest in (node.args[0].args, node.args[0].args[::-1]):
                    if self(switch).binary and self(rest).low >= 0:
                        inner = change(apply(node.op, rest))
                        return apply("log", switch) + inner if node.op == "log" else switch * inner
            is_log_of_sum = node.op in ("log", "log1m") and node.args[0].op in ("add", "sub")
            if is_log_of_sum and (lone := self._lone_switch(node)):
                on, off = (change(substitute([node], {lone: x})[0]) for x in (ONE, ZERO))
                return lone * on + (ONE - lone) * off
            return node

        return rewrite([expr], change)[0]


class NodeRanges(Ranges):
    """Intervals from the supports of latent nodes and the expressions of definitions."""

    def __init__(self, store: Store, definitions: Sequence[Definition], factors: Sequence[Factor]) -> None:
        super().__init__(self._at_addresses)
        self._store = store
        self._relations: list[Relation] = [*definitions, *(factor for factor in factors if factor.latent)]
        self._owner = np.full(store.size, -1, np.int32)
        for number, relation in enumerate(self._relations):
            self._owner[relation.written] = number
        self._found: dict[int, Interval] = {-1: Interval()}
        self._depth = 0

    def _at_addresses(self, addresses: np.ndarray) -> Interval:
        known = self._store.state[addresses] == FIXED
        intervals = [self._of_relation(int(number)) for number in distinct(self._owner[addresses[~known]])]
        return hull(intervals + [interval_of(self._store.values[addresses[known]])] * bool(known.any()))

    def _of_relation(self, number: int) -> Interval:
        if number in self._found or self._depth > DEEPEST:
            return self._found.get(number, Interval())
        self._found[number] = Interval()  # what a cycle sees
        self._depth += 1
        relation = self._relations[number]
        if isinstance(relation, Factor):
            whole = DISTRIBUTIONS[relation.distribution].discrete
            self._found[number] = Interval(self(relation.lower).low, self(relation.upper).high, whole)
        elif not relation.operation:
            self._found[number] = self._by_induction(number, relation.value) or self(relation.value)
        self._depth -= 1
        return self._found[number]

    def _by_induction(self, number: int, value: Expr) -> Interval | None:
        """For a definition that reads itself, as a running product does: an interval that each step keeps."""
        if not any((self._owner[addresses_read(leaf)] == number).any() for leaf in reads([value])):
            return None

        def kept(supposed: Interval) -> bool:
            def at(addresses: np.ndarray) -> Interval:
                own = self._owner[addresses] == number
                others = [] if own.all() else [self._at_addresses(addresses[~own])]
                return hull(others + [supposed] * bool(own.any()))

            return hull([Ranges(at)(value), supposed]) == supposed

        return next(filter(kept, _SUPPOSED), None)
