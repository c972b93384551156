"""The density of a long normal vector as a row for each pair of its elements, as a spatial field has it.

A short vector's is written out as one expression. Either way the samplers see plain quadratic terms.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bugs_graph.analysis.links import Links, group_of, grouped
from bugs_graph.analysis.needs import Needs
from bugs_graph.passes.covariances import FEW_VECTORS, Inverses
from bugs_graph.passes.inline import inline
from bugs_graph.passes.merge import merged
from bugs_graph.representation.algebra import multiplicands, summands
from bugs_graph.representation.draft import Draft
from bugs_graph.representation.expr import ZERO, Expr, combine, const, ref
from bugs_graph.representation.relations import GAUSSIAN_PAIRS, Definition, Factor, marked_rows
from bugs_graph.representation.rows import distinct
from bugs_graph.representation.store import RANDOM

# The array operation in each distribution's density that is a sum over pairs. A Wishart's is its trace.
_SUM_OVER_PAIRS = {"dmnorm": "quadratic_form", "dmnorm.vcov": "quadratic_form", "dwish": "sum"}
_MOST_PAIRS = 20_000_000  # of one statement; each takes about 100 bytes while it is compiled


def write_pairs(draft: Draft) -> Draft:
    if not any(factor.distribution in _SUM_OVER_PAIRS for factor in draft.factors):
        return draft
    needs, inverses = Needs(draft.store, draft.definitions), Inverses(draft.store, draft.definitions)
    return replace(
        draft, factors=[x for old in draft.factors for x in _in_pairs(draft, needs, inverses, old)]
    )


def _in_pairs(draft: Draft, needs: Needs, inverses: Inverses, factor: Factor) -> list[Factor]:
    if factor.distribution not in _SUM_OVER_PAIRS or not (found := next(_sums_in(needs, factor), None)):
        return [factor]
    term, call = found
    assert call.inputs is not None
    if call.inputs.size > 2 * _MOST_PAIRS or _suits_a_factorisation(factor, call, inverses):
        return [factor]
    is_vector = factor.latent and factor.distribution != "dwish"
    if (is_vector and factor.support is not ZERO) or (
        factor.latent and _has_mutual_parents(draft, needs, factor)
    ):
        return [factor]
    rest = replace(factor, density=combine("add", [x for x in summands(factor.density) if x is not term]))
    pairs = _pairs(factor, multiplicands(term)[0], call)
    parts = [
        merged(x) for part in inline(draft.store, draft.definitions, [pairs])[1] if len(x := _nonzero(part))
    ]
    if is_vector:
        return [_flat_elements(draft, factor), *_normaliser(rest), *parts]
    return [rest, *parts] if rest.latent or rest.density is not ZERO else parts


def _suits_a_factorisation(factor: Factor, form: Definition, inverses: Inverses) -> bool:
    """Pairs need the inverse of a covariance, which pays only for unknown vectors, or for many."""
    found = None if factor.latent else inverses.behind_form(form)
    return found is not None and len(factor) <= FEW_VECTORS * len(distinct(found[1]))


def _sums_in(needs: Needs, factor: Factor) -> Iterator[tuple[Expr, Definition]]:
    """The terms that are a constant times such a sum, each with the sum's row for each of the factor's."""
    for term in summands(factor.density):
        _, others = multiplicands(term)
        if len(others) == 1 and others[0].op == "ref":
            addresses = np.broadcast_to(others[0].data, len(factor))
            owners = needs.owner[addresses]
            if owners.min() >= 0 and not np.ptp(owners):
                call = needs.definitions[owners[0]]
                if call.operation == _SUM_OVER_PAIRS[factor.distribution]:
                    order = np.argsort(call.targets[:, 0])
                    yield term, call.take(order[np.searchsorted(call.targets[order, 0], addresses)])


def _pairs(factor: Factor, weight: Expr, call: Definition) -> Factor:
    assert call.inputs is not None
    inputs, weights = call.inputs, np.reshape(weight.data, (-1, 1)) * np.ones((len(factor), 1))
    if call.operation == "sum":
        first = np.arange(inputs.shape[1])
        density = const(np.repeat(weights, len(first))) * ref(inputs.ravel())
    else:
        size = call.shapes[0][0]
        first, second = np.tril_indices(size)
        precision, one, other = (
            ref(inputs[:, k].ravel()) for k in (size + first * size + second, first, second)
        )
        density = const((weights * np.where(first == second, 1, 2)).ravel()) * (precision * (one * other))
    return Factor(factor.members[:, first].reshape(-1, 1), factor.span, GAUSSIAN_PAIRS, False, density)


def _nonzero(pairs: Factor) -> Factor:
    """A sparse precision has few."""
    kept = np.broadcast_to(multiplicands(pairs.density)[0].data != 0, len(pairs))
    return marked_rows(pairs, kept)


def _flat_elements(draft: Draft, vectors: Factor) -> Factor:
    """Each unknown element is a node with no density of its own."""
    members = vectors.members[draft.store.state[vectors.members] == RANDOM].reshape(-1, 1)
    return Factor(members, vectors.span, "dflat", True, ZERO, lower=const(-np.inf), upper=const(np.inf))


def _normaliser(rest: Factor) -> list[Factor]:
    whole = merged(Factor(rest.members, rest.span, GAUSSIAN_PAIRS, False, rest.density))
    return [] if whole.density is ZERO else [whole]


def _has_mutual_parents(draft: Draft, needs: Needs, factor: Factor) -> bool:
    """BUGS reads such nodes in a way of its own, for which each must keep its density."""
    latent = [other for other in draft.factors if other.latent]
    links, rows = Links(draft.store, needs.of(latent), latent), np.arange(len(factor))
    own = grouped(rows, links.relation_start[links.relations.index(factor)] + rows, len(rows))
    found = [links.reach(edges, links.transmits, own) for edges in (links.parents, links.children)]
    parents, children = ((group_of(x) * links.count + x.ids)[x.ids >= links.defined] for x in found)
    return bool(np.isin(parents, children).any())
