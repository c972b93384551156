"""The inverse and log determinant of a number times a fixed matrix, as formulas in that number.

So `dmnorm(mu, tau * Q)` factorises nothing as it runs, and shows that it is conjugate in `tau`.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from bugs_math.operation import ARRAY_OPERATIONS

from bugs_graph.analysis.needs import Needs
from bugs_graph.analysis.ranges import NodeRanges
from bugs_graph.passes.inline import with_definitions_inlined
from bugs_graph.representation.draft import Draft
from bugs_graph.representation.expr import ONE, Expr, apply, const, ref, row_leaves, take, walk
from bugs_graph.representation.relations import Definition
from bugs_graph.representation.store import RANDOM

_KEEPING_SCALE = ("mul", "div", "neg", "add", "sub")


class _Scaled(NamedTuple):
    """A constant, times an expression."""

    numbers: Expr
    scale: Expr


def open_scaled_matrices(draft: Draft) -> Draft:
    """The definitions come in order of need, so the determinant of an inverse finds that already opened."""
    candidates = [k for k, x in enumerate(draft.definitions) if x.operation in ("logdet", "inverse")]
    if not candidates:
        return draft
    needed = set(Needs(draft.store, draft.definitions).of(draft.factors))
    draft = replace(draft, definitions=list(draft.definitions))
    for number in candidates:
        if draft.definitions[number] in needed and (formula := _opened(draft, draft.definitions[number])):
            draft.definitions[number] = formula
    return draft


def _opened(draft: Draft, call: Definition) -> Definition | None:
    if not (found := _as_multiples(draft, call)):
        return None
    (matrices, scale), side = found, call.shapes[0][0]
    results = ARRAY_OPERATIONS[call.operation].evaluate(matrices.reshape(-1, side, side)).ravel()
    if not np.isfinite(results).all():
        return None
    if call.operation == "logdet":
        return Definition(call.targets, call.span, const(results) + apply("log", scale) * side)
    if NodeRanges(draft.store, draft.definitions, draft.factors)(scale).low < 0:
        return None  # the inverse would have to be undefined there
    [by_element] = take([scale], np.repeat(np.arange(len(call)), side * side))
    return Definition(call.targets.reshape(-1, 1), call.span, const(results) * (ONE / by_element))


def _as_multiples(draft: Draft, call: Definition) -> tuple[np.ndarray, Expr] | None:
    """The fixed matrices and their scales, if every element is its matrix's scale times data."""
    assert call.inputs is not None
    if (draft.store.state[call.inputs] == RANDOM).all():
        return None
    numbers, scales = np.empty(call.inputs.size), set()
    elements = ref(call.inputs.ravel())
    for places, part in with_definitions_inlined(
        draft.store, draft.definitions, elements, len(numbers), call.span
    ):
        coefficient, scale = _split(part)
        numbers[places] = coefficient.data
        if coefficient.number == 0:
            continue
        matrix = places // call.inputs.shape[1]
        present, first = np.unique(matrix, return_index=True)
        if len(present) < len(call) or any(
            (x.data != x.data[first][matrix]).any() for x in row_leaves([scale])
        ):
            return None
        scales.add(take([scale], first)[0])
    return (numbers, scales.pop()) if len(scales) == 1 and ONE not in scales else None


def _split(expr: Expr) -> _Scaled:
    found: dict[Expr, _Scaled] = {}
    for node in walk([expr], lambda node: node.op not in _KEEPING_SCALE):
        found[node] = _Scaled(node, ONE) if node.op == "const" else _Scaled(ONE, node)
        if node.op in _KEEPING_SCALE:
            numbers, scales = zip(*(found[arg] for arg in node.args), strict=True)
            if node.op in ("mul", "div"):
                found[node] = _Scaled(apply(node.op, *numbers), apply(node.op, *scales))
            elif len(set(scales)) == 1:
                found[node] = _Scaled(apply(node.op, *numbers), scales[0])
    return found[expr]
