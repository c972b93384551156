"""A density in `inverse(K)` from one Cholesky factor of K, with no inverse."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bugs_graph.analysis.needs import Needs
from bugs_graph.representation.draft import Draft
from bugs_graph.representation.expr import ref
from bugs_graph.representation.relations import Definition
from bugs_graph.representation.store import DERIVED, Store

FEW_VECTORS = 4  # for each covariance; more of them repay its inverse


class Inverses:
    """Finds the calls of `inverse` whose results some matrices are, or are copies of."""

    def __init__(self, store: Store, definitions: Sequence[Definition]) -> None:
        self.calls = [definition for definition in definitions if definition.operation == "inverse"]
        self.original = np.arange(store.size if self.calls else 0, dtype=np.int32)
        for definition in definitions if self.calls else ():
            if definition.role == "plain" and definition.value.op == "ref":
                self.original[definition.targets[:, 0]] = definition.value.data

    def rows_among(self, matrices: np.ndarray, table: np.ndarray) -> np.ndarray | None:
        """The row of the table that each matrix is, if all are there. Both hold addresses."""
        matrices, table = self.original[matrices], self.original[table]
        order = np.argsort(table[:, 0])
        rows = order[np.minimum(np.searchsorted(table[order, 0], matrices[:, 0]), len(order) - 1)]
        return rows if np.array_equal(table[rows], matrices) else None

    def behind(self, matrices: np.ndarray) -> tuple[Definition, np.ndarray] | None:
        """The call, and its rows, that give the matrices."""
        for call in self.calls:
            if (rows := self.rows_among(matrices, call.targets)) is not None:
                return call, rows
        return None

    def behind_form(self, form: Definition) -> tuple[Definition, np.ndarray] | None:
        if form.inputs is None or form.operation != "quadratic_form":
            return None
        return self.behind(form.inputs[:, form.shapes[0][0] :])


def factorise_covariances(draft: Draft) -> Draft:
    """The inverse keeps its definition, for any monitor or other node that reads it."""
    store, inverses = draft.store, Inverses(draft.store, draft.definitions)
    if not inverses.calls:
        return draft
    needed = Needs(store, draft.definitions).of(draft.factors)
    factors: dict[Definition, Definition] = {}
    changes: dict[Definition, Definition] = {}
    for form in needed:
        if found := inverses.behind_form(form):
            call, rows = found
            factor = factors[call] = factors.get(call) or _factor_of(store, call)
            changes[form] = _whitened(form, factor.targets[rows, :-1])
    for determinant in (definition for definition in needed if definition.operation == "logdet"):
        for call, factor in factors.items():
            assert determinant.inputs is not None and call.inputs is not None
            for sign, matrices in ((1, call.inputs), (-1, call.targets)):
                if (same := inverses.rows_among(determinant.inputs, matrices)) is not None:
                    value = ref(factor.targets[same, -1]) * sign
                    changes[determinant] = Definition(determinant.targets, determinant.span, value)
    return replace(draft, definitions=[*(changes.get(x, x) for x in draft.definitions), *factors.values()])


def _factor_of(store: Store, inverse: Definition) -> Definition:
    side = inverse.shapes[0][0]
    count = len(inverse) * (side * (side + 1) // 2 + 1)
    targets = store.allocate(count, DERIVED, inverse.span) + np.arange(count, dtype=np.int32)
    return replace(inverse, operation="cholesky_factor", targets=targets.reshape(len(inverse), -1))


def _whitened(form: Definition, factors: np.ndarray) -> Definition:
    assert form.inputs is not None
    vector = form.shapes[0]
    inputs = np.hstack([form.inputs[:, : vector[0]], factors])
    return replace(form, operation="whitened_square", inputs=inputs, shapes=(vector, factors.shape[1:]))
