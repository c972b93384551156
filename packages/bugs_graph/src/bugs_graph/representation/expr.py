"""Expressions over rows: one small graph of operations stands for every instance of a statement.

The leaves hold an array with an entry per row, or a 0-d array when all rows agree. Equal expressions are
the same object, so shared work is found by identity.
"""

from __future__ import annotations

import functools
import hashlib
import weakref
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import bugs_math.array_operations
import bugs_math.distributions
import bugs_math.operations  # noqa: F401 (these imports fill the table of operations)
import numpy as np
from bugs_math.operation import OPERATIONS
from bugs_math.terms import Formula, Term, symbol

# The operations whose value jumps, so that the last digit of an argument can matter.
JUMPS = ("step", "floor", "ceil", "round", "trunc", "equals", "not_equals", "less", "less_equal", "position")


class Expr:
    """An operation of `bugs_math` on other expressions, or one of these:

    const   `data` holds the numbers
    ref     `data` holds addresses in the array of values
    buffer  `data` is a sampler's own array, which changes as it runs
    register  `data` is an array that the back end's caller fills for each batch
    pick    the value at address `args[0] + args[1]`; `data` lists what `args[1]` can be
    lookup  `data[args[0]]`
    """

    __slots__ = ("__weakref__", "args", "data", "op", "uniform")

    def __init__(self, op: str, args: tuple[Expr, ...] = (), data: Any = None) -> None:
        self.op, self.args, self.data = op, args, data
        self.uniform: bool = all(arg.uniform for arg in args) if args else np.ndim(data) == 0

    def __add__(self, other: Expr | float) -> Expr:
        return apply("add", self, other)

    def __sub__(self, other: Expr | float) -> Expr:
        return apply("sub", self, other)

    def __mul__(self, other: Expr | float) -> Expr:
        return apply("mul", self, other)

    def __truediv__(self, other: Expr | float) -> Expr:
        return apply("div", self, other)

    def __neg__(self) -> Expr:
        return apply("neg", self)

    def __repr__(self) -> str:
        if self.args:
            return f"{self.op}({', '.join(map(repr, self.args))})"
        return f"{self.op}<{self.data}>" if self.uniform else f"{self.op}{list(self.data.shape)}"

    @property
    def number(self) -> float | None:
        """The value, if this is the same constant in every row."""
        return float(self.data) if self.op == "const" and self.uniform else None


_interned: weakref.WeakValueDictionary[Any, Expr] = weakref.WeakValueDictionary()
_REMEMBERED = 1024  # single numbers, which the algebra makes again and again
_SMALL_ARRAY = 64  # entries; such an array is its own key
_SAMPLED = 32  # entries that, with its sum, key a larger one: hashing all would slow large models


def _with_data(op: str, args: tuple[Expr, ...], data: np.ndarray) -> Expr:
    bits = data.reshape(-1).view(f"u{data.itemsize}")
    small = bits.size <= _SMALL_ARRAY
    digest = bits.tobytes() if small else (int(bits.sum()), bits[:: bits.size // _SAMPLED].tobytes())
    found = _interned.setdefault((op, args, data.shape, digest), made := Expr(op, args, data))
    if found is made or small or np.array_equal(found.data.reshape(-1).view(bits.dtype), bits):
        return found
    return _interned.setdefault((op, args, data.shape, hashlib.blake2b(bits.data).digest()), made)


def _leaf(op: str, data: np.ndarray) -> Expr:
    if data.ndim and data.size:
        first = data.flat[0]
        if np.isnan(data).all() if first != first else first == data.flat[-1] and (data == first).all():
            data = np.array(first)
    return _with_data(op, (), data)


def const(data: Any) -> Expr:
    if type(data) in (int, float):
        return _number(float(data).hex())  # which tells 0 from -0
    return _leaf("const", np.asarray(data, np.float64, order="C"))


@functools.lru_cache(_REMEMBERED)
def _number(digits: str) -> Expr:
    return _leaf("const", np.array(float.fromhex(digits)))


def _folded(op: str, *args: Expr) -> Expr:
    return const(OPERATIONS[op].evaluate(*(arg.data for arg in args)))


_folded_numbers = functools.lru_cache(_REMEMBERED)(_folded)


def ref(addresses: Any) -> Expr:
    return _leaf("ref", np.asarray(addresses, np.int32, order="C"))


def buffer(array: np.ndarray) -> Expr:
    return Expr("buffer", data=array)


def register(array: np.ndarray) -> Expr:
    return Expr("register", data=array)


def pick(base: Expr, offset: Expr, offsets: np.ndarray) -> Expr:
    if offset.op == "const" and np.isfinite(offset.data).all():
        return ref(base.data + offset.data)
    return _with_data("pick", (base, offset), np.asarray(offsets, np.int32))


def lookup(table: np.ndarray, position: Expr) -> Expr:
    return Expr("lookup", (position,), table)


ZERO, ONE = const(0), const(1)


def apply(op: str, *operands: Expr | float) -> Expr:
    """Build an operation, folding constants and taking the stable form of common compositions."""
    args = tuple(x if isinstance(x, Expr) else const(x) for x in operands)
    if all(arg.op == "const" for arg in args):
        return (_folded_numbers if all(arg.uniform for arg in args) else _folded)(op, *args)
    simpler = _simplify_unary(op, *args) if len(args) == 1 else _simplify(op, *args)
    return simpler or _interned.get((op, args)) or _interned.setdefault((op, args), Expr(op, args))


# Each holds for every x. The reverse orders, such as exp(log(x)), would hide an x that is out of range.
_COMPOSED: dict[tuple[str, str], Callable[[Expr], Expr]] = {
    ("neg", "neg"): lambda x: x,
    ("log", "exp"): lambda x: x,
    ("log", "reciprocal"): lambda x: -apply("log", x),
    ("log", "ilogit"): lambda x: apply("log_ilogit", x),
    ("log1m", "ilogit"): lambda x: apply("log_ilogit", -x),
    ("log", "phi"): lambda x: apply("log_phi", x),
    ("log1m", "phi"): lambda x: apply("log_phi", -x),
    ("log", "icloglog"): lambda x: apply("log_icloglog", x),
    ("log1m", "icloglog"): lambda x: -apply("exp", x),
    ("log1m", "exp"): lambda x: apply("log1mexp", x),
    ("logit", "ilogit"): lambda x: x,
}

# Each is exact wherever the power is a float.
_POWERS: dict[float | None, Callable[[Expr], Expr]] = {
    0: lambda x: ONE,
    1: lambda x: x,
    2: lambda x: x * x,
    3: lambda x: x * x * x,
    0.5: lambda x: apply("sqrt", x),
    -0.5: lambda x: ONE / apply("sqrt", x),
    -1: lambda x: ONE / x,
    -2: lambda x: ONE / (x * x),
}


def _simplify_unary(op: str, x: Expr) -> Expr | None:
    if rule := _COMPOSED.get((op, x.op)):
        return rule(x.args[0])
    if op in ("log", "log1m") and x.op == "sub" and x.args[0] is ONE:
        return apply("log1m" if op == "log" else "log", x.args[1])
    if op in ("log", "log1m") and (parts := _share(x)):
        part, rest = parts if op == "log" else parts[::-1]
        return -apply("log1p", rest / part)
    if op == "log" and x.op == "add" and ONE in x.args:
        return apply("log1p", x.args[x.args[0] is ONE])
    if op == "log" and (logarithm := log_of_power(x)):
        return logarithm
    if op == "reciprocal" and (power := _exp_plus_one(x)):
        return apply("ilogit", -power.args[0])
    return None


def log_of_power(x: Expr) -> Expr | None:
    """If `x` is a power of positive constants. `pow` itself stays, as `exp` of this would not be exact."""
    if x.op == "pow" and x.args[0].op == "const" and (x.args[0].data > 0).all():
        return apply("log", x.args[0]) * x.args[1]
    return None


def _share(x: Expr) -> tuple[Expr, Expr] | None:
    """`a` and `b`, if `x` is `a / (a + b)`."""
    if x.op not in ("div", "reciprocal"):
        return None
    part, whole = x.args if x.op == "div" else (ONE, x.args[0])
    return (part, whole.args[whole.args[0] is part]) if whole.op == "add" and part in whole.args else None


def _exp_plus_one(x: Expr) -> Expr | None:
    if x.op == "add" and ONE in x.args:
        other = x.args[x.args[0] is ONE]
        return other if other.op == "exp" else None
    return None


def _simplify(op: str, a: Expr, b: Expr, *rest: Expr) -> Expr | None:
    rule = _RULES.get(op)
    return rule(a, b, *rest) if rule else None


def _simpler_sum(a: Expr, b: Expr) -> Expr | None:
    if a.number == 0:
        return b
    if b.number == 0:
        return a
    if b.op == "neg":
        return a - b.args[0]
    return b - a.args[0] if a.op == "neg" else None


def _simpler_difference(a: Expr, b: Expr) -> Expr | None:
    if b.number == 0:
        return a
    if a.number == 0:
        return -b
    return a + b.args[0] if b.op == "neg" else None


def _simpler_product(a: Expr, b: Expr) -> Expr | None:
    if a.number == 0 or b.number == 0:
        return ZERO  # in the language, 0 times anything is 0
    if a is ONE:
        return b
    if b is ONE:
        return a
    return apply("square", a) if a is b else None


def _simpler_quotient(a: Expr, b: Expr) -> Expr | None:
    if _exp_plus_one(b) is a:
        return apply("ilogit", a.args[0])
    if b is ONE:
        return a
    return apply("reciprocal", b) if a is ONE else None


def _simpler_power(base: Expr, exponent: Expr) -> Expr | None:
    rule = _POWERS.get(exponent.number)
    return rule(base) if rule else None


def _simpler_choice(condition: Expr, yes: Expr, no: Expr) -> Expr | None:
    if condition.op != "const" or np.isnan(condition.data).any():  # a NaN condition gives NaN
        return None
    if yes is no or condition.data.all():
        return yes
    return None if condition.data.any() else no


_RULES: dict[str, Callable[..., Expr | None]] = {
    "add": _simpler_sum,
    "sub": _simpler_difference,
    "mul": _simpler_product,
    "div": _simpler_quotient,
    "pow": _simpler_power,
    "where": _simpler_choice,
}


def is_finite(x: Expr) -> Expr:
    """1 or 0, and never NaN."""
    return apply("equals", apply("require", apply("less", apply("abs", x), np.inf)), 0.0)


def written(formula: Formula, symbols: dict[str, Expr]) -> Expr:
    """A scalar formula of `bugs_math`, with an expression for each symbol."""
    if not isinstance(formula, Term):
        return const(formula)
    if formula.operation == "symbol":
        return symbols[formula.name]
    return apply(formula.operation, *(written(argument, symbols) for argument in formula.arguments))


def through(writer: Callable[..., Any], *operands: Expr | None) -> Any:
    """Call a function that writes scalar formulas, such as a distribution's, on expressions."""
    symbols = {str(k): operand for k, operand in enumerate(operands) if operand is not None}
    result = writer(*(None if x is None else symbol(str(k)) for k, x in enumerate(operands)))
    if isinstance(result, tuple):
        return tuple(None if formula is None else written(formula, symbols) for formula in result)
    return written(result, symbols)


def combine(op: str, items: Sequence[Expr], empty: Expr = ZERO) -> Expr:
    """Join the items with an associative operation, as a balanced tree."""
    items = list(items) or [empty]
    while len(items) > 1:
        pairs = [apply(op, a, b) for a, b in zip(items[::2], items[1::2], strict=False)]
        items = pairs + items[2 * len(pairs) :]
    return items[0]


def walk(roots: Iterable[Expr], stop: Callable[[Expr], bool] | None = None) -> list[Expr]:
    """Each expression under the roots once, arguments first. Does not look inside those that `stop`."""
    order: list[Expr] = []
    seen: set[Expr] = set()
    stack = [(root, False) for root in roots][::-1]
    while stack:
        node, opened = stack.pop()
        if opened:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if not (stop and stop(node)):
                stack += [(arg, False) for arg in reversed(node.args)]
    return order


def with_args(node: Expr, args: tuple[Expr, ...]) -> Expr:
    if args == node.args:
        return node
    if node.op == "pick":
        return pick(args[0], args[1], node.data)
    return lookup(node.data, args[0]) if node.op == "lookup" else apply(node.op, *args)


def rewrite(roots: Sequence[Expr], change: Callable[[Expr], Expr]) -> list[Expr]:
    """Pass each expression through `change`, after its arguments have been."""
    new: dict[Expr, Expr] = {}
    for node in walk(roots):
        new[node] = change(with_args(node, tuple(new[arg] for arg in node.args)))
    return [new[root] for root in roots]


def substitute(roots: Sequence[Expr], replacements: dict[Expr, Expr]) -> list[Expr]:
    """Replace whole subexpressions. The replacements are not searched in turn."""
    new = dict(replacements)
    for node in walk(roots, replacements.__contains__):
        if node not in new:
            new[node] = with_args(node, tuple(new[arg] for arg in node.args))
    return [new[root] for root in roots]


def row_leaves(roots: Iterable[Expr]) -> list[Expr]:
    """The constants and references that differ between rows."""
    return [node for node in walk(roots) if node.op in ("const", "ref") and not node.uniform]


def map_leaves(roots: Sequence[Expr], change: Callable[[np.ndarray], np.ndarray]) -> list[Expr]:
    changed = {x: (const if x.op == "const" else ref)(change(x.data)) for x in row_leaves(roots)}
    return substitute(roots, changed) if changed else list(roots)


def take(roots: Sequence[Expr], rows: np.ndarray) -> list[Expr]:
    """The same expressions over the given rows."""
    return map_leaves(roots, lambda data: data if len(data) == 1 else data[rows])


def depending_on(roots: Iterable[Expr], is_source: Callable[[Expr], bool]) -> set[Expr]:
    """The subexpressions that are sources or hold one."""
    found: set[Expr] = set()
    for node in walk(roots):
        if any(arg in found for arg in node.args) or is_source(node):
            found.add(node)
    return found


def addresses_read(node: Expr) -> np.ndarray:
    """What a `ref` or `pick` may read: a column per candidate, and a row per row, or one for all."""
    if node.op == "ref":
        return np.asarray(node.data.reshape(-1, 1))
    return np.asarray(node.args[0].data.astype(np.int32).reshape(-1, 1) + node.data)


def reads(roots: Iterable[Expr]) -> list[Expr]:
    return [node for node in walk(roots) if node.op in ("ref", "pick")]


def sure_reads(roots: Iterable[Expr]) -> list[Expr]:
    """The references that are read whatever the unknowns choose."""

    def is_choice(node: Expr) -> bool:
        return node.op == "pick" or (node.op == "where" and node.args[0].op != "const")

    found: dict[Expr, None] = {}
    while fresh := [node for node in walk(roots, is_choice) if node not in found]:
        found.update(dict.fromkeys(fresh))
        roots = [node.args[node.op == "pick"] for node in fresh if is_choice(node)]
    return [node for node in found if node.op == "ref"]
