"""Stochastic nodes that are their own ancestors."""

from dataclasses import replace

import numpy as np
from bugs_lang import BugsError

from bugs_graph.frontend.scope import Scope
from bugs_graph.inline import Needs
from bugs_graph.links import Links, group_of, grouped


def free_mutual_bounds(scope: Scope) -> None:
    """Where two nodes bound each other, BUGS takes each statement as that node's whole prior given the rest.

    The width of its interval then says nothing about the other, so the normalising constant is dropped.
    """
    if not (factors := [factor for factor in scope.recursive_factors if factor in scope.unnormalised]):
        return
    links = Links(scope.store, Needs(scope.store, scope.definitions).of(factors), factors)
    rows = np.arange(links.count - links.defined)
    found = links.reach(links.parents, links.computed, grouped(rows, rows + links.defined, len(rows)))
    stochastic = found.ids >= links.defined
    child, parent = group_of(found)[stochastic], found.ids[stochastic].astype(np.int64) - links.defined
    mutual = np.isin(rows, child[np.isin(child * len(rows) + parent, parent * len(rows) + child)])
    for factor, mask in zip(factors, np.split(mutual, np.cumsum([*map(len, factors)])), strict=False):
        if mask.any():
            freed = replace(factor, density=scope.unnormalised[factor], simulable=False)
            parts = [freed.take(np.flatnonzero(mask))]
            parts += [] if mask.all() else [factor.take(np.flatnonzero(~mask))]
            place = scope.factors.index(factor)
            scope.factors[place : place + 1] = parts


def warn_of_cycles(scope: Scope) -> None:
    if not (draws := scope.recursive_draws):
        return
    try:
        Links(scope.store, [*draws, *Needs(scope.store, scope.definitions).of(draws)]).refuse_cycles()
    except BugsError as cycle:
        text = "the densities are multiplied, whereas BUGS takes them as full conditionals"
        scope.notice(f"{cycle.message}; {text}, so results may differ", cycle.span)
