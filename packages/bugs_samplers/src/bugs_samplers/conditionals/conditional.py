"""The full conditionals of a family of like nodes: which rows they read, and which terms of those rows."""

import functools
from collections.abc import Sequence

import numpy as np
from bugs_graph.analysis.links import Adjacency, group_of, grouped
from bugs_graph.representation.algebra import summands
from bugs_graph.representation.expr import Expr, addresses_read, depending_on, reads
from bugs_graph.representation.relations import Factor
from bugs_graph.representation.rows import distinct, partition

from bugs_samplers.conditionals.boundary_atoms import atom_shapes, atom_terms
from bugs_samplers.conditionals.costs import array_row_cost, batch_cost, cost_of, loop_cost, tape_cost
from bugs_samplers.conditionals.family import Family
from bugs_samplers.conditionals.parts import Part, Reached, pair_keys
from bugs_samplers.conditionals.symbolic import Symbolic

_NS_PER_PART = 40  # to start its tape
_MOST_COPIED_ROWS = 200_000  # machine code needs the rows of each node side by side
_NS_PER_DEFINITION = 30  # that lies between a node and its terms, and is computed again for each evaluation


def _changing(changed: np.ndarray, *groups: Sequence[Expr]) -> list[list[Expr]]:
    """Those of each group that read one of the `changed` addresses."""
    roots = [root for group in groups for root in group]
    leaves = {leaf for leaf in reads(roots) if changed[addresses_read(leaf)].any()}
    dependent = depending_on(roots, leaves.__contains__)
    return [[root for root in group if root in dependent] for group in groups]


class Conditional(Family):
    """A `Family` with its full conditionals. Each is the sum of a node's rows in the `parts`."""

    @functools.cached_property
    def _reached(self) -> Reached:
        """Each node's own vertex is included."""
        links = self.model.links
        own = links.writer[self.members if self.tied else self.members[:, :1]]
        nodes = np.repeat(np.arange(len(self)), own.shape[1])
        found = links.reach(links.children, links.transmits, grouped(nodes, own.ravel(), len(self)))
        keys = pair_keys(np.append(group_of(found), nodes), np.append(found.ids, own), links.count)
        node, vertex = np.divmod(distinct(keys), links.count)
        return Reached(node.astype(np.int32), vertex.astype(np.int32))

    @property
    def factor_rows(self) -> Adjacency:
        """For each node, the factor vertices of its conditional. Nodes that share one are dependent."""
        node, vertex = self._reached
        is_factor = vertex >= self.model.links.defined
        return grouped(node[is_factor], vertex[is_factor], len(self))

    @functools.cached_property
    def needed(self) -> np.ndarray:
        """A mask of the definitions that the conditionals read."""
        links, vertex = self.model.links, self._reached.vertex
        if not links.defined:
            return np.zeros(0, bool)
        factor_vertices = distinct(vertex[vertex >= links.defined])
        return links.closure(links.parents, factor_vertices, links.computed)[: links.defined]

    @functools.cached_property
    def between(self) -> Reached:
        """Pairs of a node and a definition through which it changes its conditional."""
        links, (node, vertex) = self.model.links, self._reached
        computed = np.flatnonzero(vertex < links.defined)
        computed = computed[self.needed[vertex[computed]] & links.transmits[vertex[computed]]]
        return Reached(node[computed], vertex[computed])

    @property
    def direct(self) -> bool:
        """Whether the terms show all their dependence on the nodes."""
        return not len(self.between.node)

    def _changed_addresses(self) -> np.ndarray:
        """A mask of the members, and of the definitions between them and their terms."""
        writer = self.model.links.writer
        changed = np.zeros(len(writer), bool) if self.direct else np.isin(writer, self.between.vertex)
        changed[self.members] = True
        return changed

    @functools.cached_property
    def parts(self) -> list[Part]:
        links, (node, vertex), changed = self.model.links, self._reached, self._changed_addresses()
        relation, parts = links.relation_of(vertex), []
        for pairs in partition(relation):
            number = relation[pairs[0]]
            if isinstance(factor := links.relations[number], Factor):
                row = (vertex[pairs] - links.relation_start[number]).astype(np.int32)
                parts += self._parts_in(factor, node[pairs], row, changed)
        return parts

    def _parts_in(self, factor: Factor, node: np.ndarray, row: np.ndarray, changed: np.ndarray) -> list[Part]:
        """A node may change the mass of a child's atom. Its own atoms are left to its sampler."""
        density, support = _changing(changed, summands(factor.density), summands(factor.support))
        [changing_shapes] = _changing(changed, atom_shapes(factor))
        if not changing_shapes:
            return [Part(factor, node, row, density, support)] if density or support else []
        [of_atoms] = _changing(changed, atom_terms(factor))
        own = self._is_member(node, factor.members[row, 0])
        kinds = (own, density), (~own, density + of_atoms)
        return [Part(factor, node[kept], row[kept], terms, support) for kept, terms in kinds if kept.any()]

    def _is_member(self, node: np.ndarray, address: np.ndarray) -> np.ndarray:
        size = len(self.model.links.writer)
        memberships = pair_keys(np.arange(len(self))[:, None], self.members, size)
        return np.isin(pair_keys(node, address, size), memberships)

    @functools.cached_property
    def symbolic(self) -> Symbolic:
        return Symbolic(self, self.parts, self.between)

    @functools.cached_property
    def cost(self) -> float:
        """Roughly, the ns to evaluate every node's conditional once."""
        of_terms = sum(_NS_PER_PART + len(part.row) * cost_of(part.terms) for part in self.parts)
        return of_terms + _NS_PER_DEFINITION * len(self.between.node)

    @functools.cached_property
    def _turns(self) -> float:
        """The most nodes that share a vertex. One that only a monitor reads must not change a cost."""
        return float(np.bincount(np.append(self.factor_rows.ids, self.between.vertex)).max())

    def saving_in(self, part: Part, roots: list[Expr]) -> float:
        """Roughly, the ns that machine code takes off a sum of the `roots` for each of the part's nodes."""
        rows, nodes = len(part.row), int(np.count_nonzero(np.diff(part.node))) + 1
        if rows > _MOST_COPIED_ROWS and (np.diff(part.row) != 1).any():
            return 0.0
        return max(tape_cost(roots, rows, min(rows, self._turns)) - loop_cost(roots, rows, nodes), 0.0)

    @functools.cached_property
    def saving(self) -> float:
        return float(sum(self.saving_in(part, part.terms) for part in self.parts))

    @functools.cached_property
    def overhead(self) -> float:
        """The ns that `cost` leaves out: the starting of batches, and the work of the definitions between.

        Nodes that share a row are updated in turn, and so each in a batch of its own.
        """
        links, vertex, turns = self.model.links, self.between.vertex, self._turns
        total = sum(min(len(part.row), turns) * batch_cost(part.terms) for part in self.parts)
        relation = links.relation_of(vertex)
        for pairs in partition(relation):
            definition = links.definitions[relation[pairs[0]]]
            if definition.operation:
                total += len(pairs) * array_row_cost(definition)
            else:
                batches = min(len(pairs), turns * len(distinct(links.levels[vertex[pairs]])))
                total += batches * batch_cost([definition.value])
        return float(total)
