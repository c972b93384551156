"""The parts of a model's log density that a group's members can change."""

from collections.abc import Sequence

import numpy as np
from bugs_graph.analysis.links import Links
from bugs_graph.representation.algebra import total
from bugs_graph.representation.derivative import pulled_back
from bugs_graph.representation.expr import ONE, ZERO, Expr, addresses_read, depending_on, reads
from bugs_graph.representation.relations import Definition, Factor
from bugs_graph.representation.rows import distinct
from bugs_math.array_operations.pullbacks import FLAT, PULLBACKS

from bugs_samplers.conditionals.boundary_atoms import atom_terms
from bugs_samplers.conditionals.conditional import Conditional
from bugs_samplers.conditionals.costs import array_row_cost, loop_cost
from bugs_samplers.joint.summing import summed_factor, without

_NS_TO_ADD = 0.5  # a slope to its sum


def changing_parts(
    members: Sequence[Conditional], summed: Sequence[Conditional]
) -> tuple[np.ndarray, list[tuple[int, Expr]]]:
    """A mask of the definitions that the members change, and each factor's number of rows and its term."""
    model = members[0].model
    between, inside = np.zeros(model.links.defined, bool), np.zeros(model.store.size, bool)
    for family in members:
        between[family.between.vertex], inside[family.members] = True, True
    changed, found = inside | np.isin(model.links.writer, np.flatnonzero(between)), []
    for factor in _factors(members, summed, inside):
        terms = factor.terms + atom_terms(factor, inside)
        leaves = {leaf for leaf in reads(terms) if changed[addresses_read(leaf)].any()}
        live = depending_on(terms, leaves.__contains__)
        if kept := [term for term in terms if term in live]:
            found.append((len(factor), total(kept)))
    return between, found


def _factors(
    members: Sequence[Conditional], summed: Sequence[Conditional], inside: np.ndarray
) -> list[Factor]:
    """The rows of the members' conditionals. A summed node's row replaces the terms that read it."""
    rows_of: dict[Factor, np.ndarray] = {}
    for part in (part for family in members for part in family.parts):
        rows_of.setdefault(part.factor, np.zeros(len(part.factor), bool))[part.row] = True
    factors = [left for factor, rows in rows_of.items() for left in without(factor, summed, inside, rows)]
    return factors + [marginal for family in summed if (marginal := summed_factor(family))]


def cost_of_pass(
    links: Links, changed: np.ndarray, terms: Sequence[tuple[int, Expr]], gradient: bool = False
) -> float:
    """Roughly, the ns to compute the `changed` definitions and add up the terms, with slopes if asked."""

    def cost_of_loop(root: Expr, rows: int, runs: int) -> float:
        slopes = pulled_back(root, ONE, reads([root])) if gradient else []
        adding = _NS_TO_ADD * rows * sum(slope is not ZERO for slope in slopes)
        return loop_cost([root, *slopes], rows, runs) + adding

    cost = sum(cost_of_loop(term, rows, runs=1) for rows, term in terms)
    for number, definition in enumerate(links.definitions):
        vertices = slice(*links.relation_start[number : number + 2])
        levels = links.levels[vertices][changed[vertices]]
        if definition.operation:
            cost += len(levels) * array_row_cost(definition) * _evaluations(definition) * (1 + 2 * gradient)
        elif len(levels):
            runs = len(distinct(levels))
            cost += loop_cost([definition.value], len(levels), runs)
            cost += cost_of_loop(definition.value, len(levels), runs) if gradient else 0.0
    return cost


def _evaluations(definition: Definition) -> int:
    """Without a pullback, a gradient needs the operation again for each input."""
    assert definition.inputs is not None
    return 1 if definition.operation in (*PULLBACKS, *FLAT) else int(definition.inputs.shape[1])
