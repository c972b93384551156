"""A Wishart full conditional, in the form of `dwish(R, k)`, for a matrix X with p rows.

log p(X) = (k - p - 1) / 2 * logdet(X) - trace(RX) / 2.
"""

import itertools
import math

import numpy as np
from bugs_graph.representation.expr import const

from bugs_samplers.conditionals.conditional import Conditional
from bugs_samplers.conditionals.expansion import monomial_of
from bugs_samplers.conditionals.symbolic import ROWS_MEMBER
from bugs_samplers.lockstep.site import Site, Updater
from bugs_samplers.updates.conjugate.coefficients import AddTo, Columns, coefficients_by_part, has_only
from bugs_samplers.updates.exact_draws import Summands, array_draw

_OF_THE_ROW = monomial_of("x", ROWS_MEMBER)


def _columns(side: int) -> Columns:
    """The sums are R row by row, and then k. An element and its mirror image both add to both cells of R."""
    columns = {monomial_of("logdet"): [AddTo(side * side, times=2.0)]}
    for i, j in itertools.product(range(side), repeat=2):
        cell, mirror = i * side + j, j * side + i
        columns[monomial_of("x", cell)] = [AddTo(cell, times=-1.0), AddTo(mirror, times=-1.0)]
    return columns


def applies(conditional: Conditional) -> bool:
    if conditional.prior.distribution != "dwish":
        return False
    if not has_only(conditional, [_OF_THE_ROW, *_columns(math.isqrt(conditional.width))]):
        return False
    by_part = conditional.symbolic.polynomials or ()
    return all(len(terms) == 1 for terms in by_part if _OF_THE_ROW in terms)


def build(site: Site) -> Updater:
    """A row with a member of its own adds to that cell of R's lower triangle, which is all that is read."""
    conditional, side = site.conditional, math.isqrt(site.conditional.width)
    by_part = coefficients_by_part(conditional, {_OF_THE_ROW: [AddTo(0, times=-1.0)], **_columns(side)})
    offsets, symbolic = {}, conditional.symbolic
    for part, terms, outputs in zip(conditional.parts, symbolic.polynomials or (), by_part, strict=True):
        if _OF_THE_ROW in terms:
            i, j = np.divmod(symbolic.members_by_row[part], side)
            offsets[part] = np.maximum(i, j) * side + np.minimum(i, j)
            outputs[0] *= const(1 + (i == j))
    summands = Summands(by_part, {side * side: const(side + 1)}, offsets)
    return array_draw(site, "draw_wishart", ((side, side), ()), summands)
