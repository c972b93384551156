"""Nodes that are each other's parents, as in ordered bounds and hand-written autoregressions.

BUGS reads each such node's distribution as already conditional on the other, so the other's density is not
counted again as a likelihood. Its bounds still hold.
"""

import functools
from dataclasses import fields

import numpy as np
from bugs_graph.links import group_of, grouped

from bugs_samplers.conditional import Conditional, Part


def _mutual_edges(conditional: Conditional, parts: list[Part]) -> list[np.ndarray]:
    """For each part, a mask of the rows that are also parents of their node."""
    links, count = conditional.model.links, len(conditional)
    own = links.writer[conditional.members[:, 0]]
    parents = links.reach(links.parents, links.transmits, grouped(np.arange(count), own, count))
    pairs = group_of(parents) * links.count + parents.ids
    masks = []
    for part in parts:
        mask = np.zeros(len(part.row), bool)
        if part.factor.latent:
            first = links.piece_start[links.pieces.index(part.factor)]
            mask = np.isin(part.node * np.int64(links.count) + first + part.row, pairs)
        masks.append(mask)
    return masks


class Undirected(Conditional):
    """These conditionals need not come from one joint density, so no block may hold their nodes."""

    @functools.cached_property
    def parts(self) -> list[Part]:
        everything, parts = super().parts, []
        for part, mutual in zip(everything, _mutual_edges(self, everything), strict=True):
            if not mutual.all():
                parts.append(
                    Part(part.factor, part.node[~mutual], part.row[~mutual], part.density, part.support)
                )
            if mutual.any() and part.support:
                parts.append(Part(part.factor, part.node[mutual], part.row[mutual], [], part.support))
        return parts


def read_as_in_bugs(conditional: Conditional) -> Conditional:
    """Flat priors that only bound each other have a joint density, and stay as they are."""
    parts = [part for part in conditional.parts if part.factor.latent and part.factor.distribution != "dflat"]
    if conditional.tied or not any(mask.any() for mask in _mutual_edges(conditional, parts)):
        return conditional
    return Undirected(**{field.name: getattr(conditional, field.name) for field in fields(conditional)})
