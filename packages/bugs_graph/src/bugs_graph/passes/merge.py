"""Observed rows with the same parents become one row of sufficient statistics."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bugs_graph.representation.algebra import multiplicands, product
from bugs_graph.representation.draft import Draft
from bugs_graph.representation.expr import ZERO, Expr, combine, const, row_leaves, take
from bugs_graph.representation.relations import GAUSSIAN_PAIRS, OBSERVED_SUMS, Factor
from bugs_graph.representation.rows import equal_rows

_WORTHWHILE = 0.8  # merge if no more than this share of the rows remains


def merge_observations(draft: Draft) -> Draft:
    return replace(draft, factors=[factor if factor.latent else merged(factor) for factor in draft.factors])


class _Residual(NamedTuple):
    """`sign * (response - mean)`, where the responses are finite data."""

    response: np.ndarray
    mean: Expr
    sign: float


def _as_residual(expr: Expr) -> _Residual | None:
    if expr.op not in ("add", "sub"):
        return None
    number, other = expr.args if expr.args[0].op == "const" else expr.args[::-1]
    if number.op != "const" or not np.isfinite(number.data).all():
        return None
    if expr.op == "add":
        return _Residual(-number.data, other, -1.0)
    return _Residual(number.data, other, 1.0 if number is expr.args[0] else -1.0)


class _Term:
    """`weight * rest`, or that times two `residuals`: one twice, or two different ones in a row for a pair.

    Residuals need finite weights of one sign, so that they have a weighted mean.
    """

    def __init__(self, term: Expr, of_a_pair: bool) -> None:
        self.weight, self.rest = multiplicands(term)
        self.residuals: list[_Residual] = []
        weights = self.weight.data
        if not (np.isfinite(weights).all() and (weights.max() <= 0 or weights.min() >= 0)):
            return
        for factor in self.rest:
            if factor.op == "square" and (residual := _as_residual(factor.args[0])):
                self.residuals = [residual, residual]
                self.rest.remove(factor)
                return
        if of_a_pair and all(found := [*map(_as_residual, self.rest[-2:])]) and len(found) == 2:
            self.residuals, self.rest = [*filter(None, found)], self.rest[:-2]

    @property
    def parents(self) -> list[Expr]:
        return [*(residual.mean for residual in self.residuals), *self.rest]

    def merged(self, kept: np.ndarray, group: np.ndarray) -> list[Expr]:
        """Within a group, sum w (y - mean)^2 = (sum w) (centre - mean)^2 + sum w (y - centre)^2.

        The same holds of a product of two residuals.
        """

        def sums(numbers: np.ndarray) -> np.ndarray:
            return np.bincount(group, np.broadcast_to(numbers, len(group)))

        def centred(residual: _Residual) -> tuple[Expr, np.ndarray]:
            """The centre less the mean, and the responses less the centre."""
            centre, divisor = np.zeros(len(kept)), np.where(weight == 0, 1.0, weight)
            for _ in range(2):  # the second round recovers the digits that a long sum far from 0 loses
                centre += sums(self.weight.data * (residual.response - centre[group])) / divisor
            return const(centre) - take([residual.mean], kept)[0], residual.response - centre[group]

        rest, weight = take(self.rest, kept), sums(self.weight.data)
        if not self.residuals:
            return [product([const(weight), *rest])]
        one, other = self.residuals
        gap, spread = centred(one)
        other_gap, other_spread = (gap, spread) if other is one else centred(other)
        sign, scatter = one.sign * other.sign, sums(self.weight.data * (spread * other_spread))
        return [
            product([const(sign * weight), *rest, gap * other_gap]),
            product([const(sign * scatter), *rest]),
        ]


def _most_varied_first(leaves: list[Expr]) -> list[Expr]:
    return sorted(leaves, key=lambda leaf: -int(np.ptp(leaf.data)) if leaf.op == "ref" else 1)


def _matters(term: Expr) -> bool:
    return term.op != "const" or not (term.data > -np.inf).all()


def merged(factor: Factor) -> Factor:
    """Rows merge if they agree in every leaf but the weights and responses of their terms.

    The rows also come in the order of their most varied parent, which suits the cache.

    Constant terms are dropped unless they make a row impossible. So is all that only messages and the
    deviance need.
    """
    terms = [term for term in factor.terms if _matters(term)]
    factor = replace(factor, evidence=ZERO, conditions=(), complaints=())
    if factor.latent:
        return factor
    factor = replace(factor, density=combine("add", terms))
    if factor.distribution in OBSERVED_SUMS:
        return factor
    factor = replace(factor, arguments=(), lower=ZERO, upper=ZERO)
    parts = [_Term(term, factor.distribution == GAUSSIAN_PAIRS) for term in terms]
    leaves = _most_varied_first(row_leaves([x for part in parts for x in part.parents]))
    kept, group = equal_rows([leaf.data for leaf in leaves], len(factor))
    if len(kept) <= _WORTHWHILE * len(factor):
        with np.errstate(all="ignore"):
            terms = [term for part in parts for term in part.merged(kept, group)]
        density = combine("add", [term for term in terms if _matters(term)])
        return replace(factor, members=factor.members[kept], density=density)
    if leaves and leaves[0].op == "ref" and (np.diff(leaves[0].data) < 0).any():
        return factor.take(np.argsort(leaves[0].data, kind="stable"))
    return factor
