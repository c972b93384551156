"""Looking through the definitions behind an argument, while the model is still being compiled."""

import zlib
from collections.abc import Iterator

import numpy as np

from bugs_graph.frontend.scope.scope import Scope
from bugs_graph.passes.inline import fold_fixed, with_definitions_inlined
from bugs_graph.representation.expr import Expr, addresses_read, apply, const, reads, take, walk
from bugs_graph.representation.store import FIXED

# An identity among these that holds at a random point holds everywhere.
ANALYTIC = frozenset("add sub neg mul div reciprocal square sqrt pow exp log log1p log1m ilogit".split())  # noqa: SIM905


def written_out(scope: Scope, expr: Expr, rows: int) -> Iterator[tuple[np.ndarray, Expr]]:
    """Sets of rows, each with the expression that it has once definitions are inlined."""
    return with_definitions_inlined(scope.store, scope.definitions, expr, rows, scope.span)


def from_data(scope: Scope, expr: Expr, rows: int) -> np.ndarray:
    """The value in each row where the data alone give it, and NaN in the others."""
    store, numbers = scope.store, np.full(rows, np.nan)
    for places, part in written_out(scope, expr, rows):
        known = np.ones(len(places), bool)
        for leaf in reads([part]):
            known &= (store.state[addresses_read(leaf)] == FIXED).all(axis=1)
        if known.any() and (value := fold_fixed(store, take([part], np.flatnonzero(known)))[0]).op == "const":
            numbers[places[known]] = value.data
    return numbers


def at_random_point(scope: Scope, expr: Expr, seed: int) -> np.ndarray:
    """The value with an arbitrary number for each unknown, the same in every call with this seed.

    Any function that is not `ANALYTIC` gives an arbitrary number too, equal for equal arguments. So what
    holds of the result holds, but for a coincidence, whatever the unknowns and those functions are.
    """
    store, found = scope.store, dict[Expr, Expr]()
    for node in walk([expr]):
        args = [found[arg] for arg in node.args]
        if node.op == "const":
            found[node] = node
        elif node.op == "ref":
            known = store.state[node.data] == FIXED
            found[node] = const(np.where(known, store.values[node.data], _arbitrary(seed, node.data)))
        elif node.op in ANALYTIC or (node.op == "where" and node.args[0].op == "const"):
            found[node] = apply(node.op, *args)
        else:
            found[node] = const(_arbitrary(seed + zlib.crc32(node.op.encode()), *(x.data for x in args)))
    return np.asarray(found[expr].data)


def _arbitrary(seed: int, *columns: np.ndarray) -> np.ndarray:
    """Numbers from 0.3 to 0.7, which suit a scale and a probability alike."""
    mixed = np.sin(np.array(seed + 1.0))
    for column in columns:
        mixed = np.sin(1e4 * np.sin(mixed + np.nan_to_num(column, nan=1e9, posinf=2e9, neginf=-2e9)))
    return np.asarray(0.5 + 0.2 * mixed)
