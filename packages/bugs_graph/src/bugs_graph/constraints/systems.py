"""The linear equations that tie unknown nodes together, sorted into connected systems.

They come from observed sums, from equalities of counts that an observation demands, and from the totals of
vectors. No node of a system can move alone.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from bugs_lang import BugsError, Span
from bugs_math.distributions import DISTRIBUTIONS, ZERO_SUM

from bugs_graph.constraints.equalities import demanded
from bugs_graph.constraints.lattice import NoLattice, Solutions, solutions
from bugs_graph.constraints.linear import Entries, Forms, joined, linear_forms
from bugs_graph.model import Model, discrete_members
from bugs_graph.representation.expr import combine, const, ref
from bugs_graph.representation.relations import OBSERVED_SUMS, Factor
from bugs_graph.representation.rows import equal_rows, joined_parts, partition, starts

MOST_UNKNOWNS = 3000  # in a system that is more than one plain sum
_VECTORS = ("dmulti", "ddirich", "dmnorm", "dmnorm.vcov", "dmt")  # whose constraints are all known
_HINT = "its terms must be stochastic nodes, or sums and constant multiples of them; all counts, or none"


@dataclass(frozen=True, eq=False)
class Systems:
    """Systems with the same equations: `matrix @ values[members[k]]` must be `totals[k]`."""

    members: np.ndarray
    matrix: np.ndarray
    totals: np.ndarray
    whole: bool
    span: Span

    @property
    def is_one_sum(self) -> bool:
        return len(self.matrix) == 1 and not np.ptp(self.matrix)

    @functools.cached_property
    def solutions(self) -> Solutions:
        try:
            return solutions(self.matrix, self.whole)
        except NoLattice:
            hint = "multiply counts by whole numbers or simple fractions only"
            raise _refusal("its coefficients are not in simple ratios", self.span, hint) from None


class _Equations(NamedTuple):
    """Each form must be 0. One that `ties` makes a system; the others only join one that they touch."""

    forms: Forms
    holds: np.ndarray
    ties: np.ndarray
    span: Span


def _refusal(cause: str, span: Span, hint: str = _HINT) -> BugsError:
    return BugsError(f"this observed sum cannot be sampled: {cause}", span, hint)


def _observed(model: Model, factor: Factor) -> Iterator[_Equations]:
    count = len(factor)
    if factor.distribution in OBSERVED_SUMS:
        forms = linear_forms(model, combine("add", factor.arguments) - factor.lower, count)
        if forms.curved.any():
            raise _refusal("a term is not linear in the unknown nodes", factor.span)
        yield _Equations(forms, ~forms.curved, ~forms.curved, factor.span)
        return
    for difference, rows in demanded(factor.density):
        forms = linear_forms(model, difference, count)
        holds = rows & ~forms.curved
        holds[forms.entries.row[~discrete_members(model)[forms.entries.address]]] = (
            False  # rounding would break it
        )
        yield _Equations(
            forms, holds, holds & (np.bincount(forms.entries.row, minlength=count) > 1), factor.span
        )


def _totals(model: Model, factor: Factor) -> Iterator[_Equations]:
    """Of a vector of counts. If the total is unknown too, neither it nor the counts can change alone."""
    for difference, _ in demanded(factor.support):
        forms = linear_forms(model, difference, len(factor))
        if forms.curved.any():
            raise BugsError(
                f"{model.store.block_label(factor.members[forms.curved.argmax()])} cannot be sampled, "
                "as both it and its total are unknown, and the total is not a sum of stochastic counts",
                factor.span,
                "write the counts one by one, each as dbin of what the earlier ones leave; "
                "or, if the total is Poisson, each as dpois",
            )
        ties = np.bincount(forms.entries.row, minlength=len(factor)) > factor.members.shape[1]
        yield _Equations(forms, ~forms.curved, ties, factor.span)


def _simplex(model: Model, factor: Factor) -> Iterator[_Equations]:
    """The proportions add up to 1, and one whose weight is 0 is 0."""
    count, columns = len(factor), [*map(ref, factor.members.T)]
    fixed = [(combine("add", columns) - const(1.0), np.array(True))]
    fixed += [(x, a.data == 0) for x, a in zip(columns, factor.arguments, strict=True) if a.op == "const"]
    for form, rows in fixed:
        if rows.any():
            holds = np.broadcast_to(rows, count)
            yield _Equations(linear_forms(model, form, count), holds, np.zeros(count, bool), factor.span)


def _equations(model: Model) -> list[_Equations]:
    found: list[_Equations] = []
    for factor in model.factors:
        if not factor.latent:
            found += _observed(model, factor)
        elif factor.distribution == "dmulti":
            found += _totals(model, factor)
    if not any(equations.ties.any() for equations in found):
        return []
    tied = np.zeros(model.store.size, bool)
    for equations in found:
        tied[equations.forms.entries.address] = True
    for factor in model.factors:
        if factor.latent and factor.distribution == "ddirich" and tied[factor.members].any():
            found += _simplex(model, factor)
    return found


def _components(row: np.ndarray, node: np.ndarray, count: int) -> np.ndarray:
    """For each of the `count` nodes, the least that a chain of shared rows joins it to."""
    return joined_parts(node, node[np.searchsorted(row, row)], count)


def find_systems(model: Model) -> list[Systems]:
    """Raises `BugsError` for one that no sampler could explore."""
    if not (found := _equations(model)):
        return []
    first = starts(np.array([len(equations.holds) for equations in found]))
    entries = joined(
        [e.forms.entries._replace(row=e.forms.entries.row + k) for e, k in zip(found, first, strict=False)]
    )
    holds, ties, constant = (
        np.concatenate(x) for x in zip(*((e.holds, e.ties, e.forms.constant) for e in found), strict=True)
    )
    entries = entries.where(holds[entries.row])
    addresses, node = np.unique(entries.address, return_inverse=True)
    system = _components(entries.row, node, len(addresses))[node]
    kept = np.flatnonzero(np.isin(system, system[ties[entries.row]]))
    kept = kept[np.argsort(system[kept], kind="stable")]
    _, begins, sizes = np.unique(system[kept], return_index=True, return_counts=True)
    result, counts = [], discrete_members(model)
    for same_size in partition(sizes):
        table = entries.where(kept[begins[same_size, None] + np.arange(sizes[same_size[0]])])
        equation, column = _ranks(table.row), _ranks(table.address)
        whole = counts[table.address]
        kind = _kinds(np.hstack([equation, column, table.weight, whole]))
        for rows in partition(kind):
            one, alike = rows[0], table.where(rows)
            span = found[int(np.searchsorted(first, alike.row[0][ties[alike.row[0]]][0], "right")) - 1].span
            result.append(_systems(model, alike, equation[one], column[one], whole[one], constant, span))
    return result


def _ranks(table: np.ndarray) -> np.ndarray:
    """Each number's place among the distinct ones of its row."""
    order = np.argsort(table, axis=1)
    ordered, ranks = np.take_along_axis(table, order, 1), np.empty_like(table)
    np.put_along_axis(ranks, order, (np.diff(ordered, prepend=ordered[:, :1]) > 0).cumsum(axis=1), 1)
    return ranks


def _kinds(table: np.ndarray) -> np.ndarray:
    varied = table[:, np.ptp(table, axis=0) > 0]
    return equal_rows(list(varied.T), len(table))[1]


def _systems(
    model: Model, alike: Entries, equation: np.ndarray, column: np.ndarray, whole: np.ndarray,
    constant: np.ndarray, span: Span,
) -> Systems:  # fmt: skip
    """`alike` has a row of entries for each system. The next three arguments describe any one such row."""
    members = alike.address[:, np.unique(column, return_index=True)[1]].astype(np.int32)
    totals = -constant[alike.row[:, np.unique(equation, return_index=True)[1]]]
    links, store = model.links, model.store
    if whole.any() and not whole.all():
        count, real = (store.label(int(alike.address[0, mask.argmax()])) for mask in (whole, ~whole))
        raise _refusal(f"it ties the count {count} to {real}, which is continuous", span)
    relations = links.relation_of(links.writer[members.ravel()])
    for number, place in zip(*np.unique(relations, return_index=True), strict=True):
        prior = links.relations[number]
        assert isinstance(prior, Factor)
        key = prior.distribution
        if key == ZERO_SUM or (DISTRIBUTIONS[key].rank and key not in _VECTORS):
            raise _refusal(f"{store.label(int(members.flat[place]))} has constraints of its own", span)
    if members.shape[1] > MOST_UNKNOWNS and (equation.any() or np.ptp(alike.weight[0])):
        cause = (
            f"with others it ties {members.shape[1]:,} unknowns together, and the limit is {MOST_UNKNOWNS:,}"
        )
        raise _refusal(cause, span, "give the totals a distribution, such as dpois of the sum of the means")
    matrix = np.zeros((totals.shape[1], members.shape[1]))
    matrix[equation, column] = alike.weight[0]
    return Systems(members, matrix, totals, bool(whole.any()), span)
