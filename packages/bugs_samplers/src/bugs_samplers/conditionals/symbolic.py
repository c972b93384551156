"""The terms of a conditional as formulas in the node that is being updated."""

import functools

import numpy as np
from bugs_graph.backends.tape.interpreter import BATCH
from bugs_graph.representation.algebra import multiplicands
from bugs_graph.representation.expr import (
    ONE,
    Expr,
    addresses_read,
    apply,
    combine,
    const,
    reads,
    register,
    substitute,
)
from bugs_graph.representation.relations import Definition
from bugs_graph.representation.rows import distinct

from bugs_samplers.conditionals.expansion import (
    CONSTANT,
    Case,
    Expander,
    Monomial,
    NoExpansion,
    Polynomial,
    monomial_of,
)
from bugs_samplers.conditionals.family import Family
from bugs_samplers.conditionals.parts import Part, Reached, pair_keys

_MOST_MEMBERS = 600  # that one leaf can be, as each has expressions of its own

ROWS_MEMBER = -1  # in a monomial: the member that `Symbolic.members_by_row` gives for the row


class Symbolic:
    """A leaf may be the node in some rows only. There, a mask compares its address with the `owner`'s.

    `owner` is the first address of the node that a row is being evaluated for.
    """

    def __init__(self, family: Family, parts: list[Part], between: Reached) -> None:
        self._family, self._parts, self._between, members = family, parts, between, family.members
        self.owner = const(members[0, 0]) if len(members) == 1 else register(np.zeros(BATCH))
        self._offsets = members[0] - members[0, 0]
        self._same_offsets = bool((members - members[:, :1] == self._offsets).all())
        self.members_by_row: dict[Part, np.ndarray] = {}
        self._order = np.argsort(members, axis=None)
        self._sorted = members.ravel()[self._order]

    def _find(self, addresses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The node and the member at each address. The node is -1 if there is none."""
        near = np.minimum(np.searchsorted(self._sorted, addresses), len(self._sorted) - 1)
        node, member = np.divmod(self._order[near], self._family.width)
        return np.where(self._sorted[near] == addresses, node, -1), member

    def matches(self, part: Part, leaf: Expr) -> list[tuple[Expr, int]]:
        """The members that the leaf can be, each with the mask of where it is."""
        node, member = self._find(distinct(addresses_read(leaf)) if leaf.op == "pick" else leaf.data)
        if not (node >= 0).any():
            return []
        if leaf.op == "pick":  # a random index, so the address is known only when the row is evaluated
            address, possible = leaf.args[0] + leaf.args[1], distinct(member[node >= 0])
        else:
            node, member = (x[part.row] if x.ndim else np.full(len(part.row), x) for x in (node, member))
            address, possible = const(leaf.data), distinct(member[node == part.node])
            if len(possible) == 1 and (node == part.node).all():
                return [(ONE, int(possible[0]))]
        if not self._same_offsets or len(possible) > _MOST_MEMBERS:
            raise NoExpansion
        return [(apply("equals", address - float(self._offsets[k]), self.owner), int(k)) for k in possible]

    def at(self, part: Part, value: float) -> list[Expr]:
        """The terms where a scalar node has this value."""
        leaves = reads(part.terms)
        masks = {leaf: self.matches(part, leaf) for leaf in leaves if leaf.op == "ref"}
        if any(self.matches(part, leaf) for leaf in leaves if leaf.op == "pick"):
            raise NoExpansion
        changes = {x: apply("where", found[0][0], value, x) for x, found in masks.items() if found}
        return substitute(part.terms, changes)

    def _determinants(self) -> np.ndarray:
        """The addresses of the nodes' log determinants. Nothing else may lie between a node and its terms."""
        links, (node, vertex) = self._family.model.links, self._between
        relation, addresses = links.relation_of(vertex), [np.zeros(0, np.int32)]
        for number in distinct(relation):
            definition, within = links.relations[number], relation == number
            if not isinstance(definition, Definition) or definition.operation != "logdet":
                raise NoExpansion
            rows = vertex[within] - links.relation_start[number]
            if not np.array_equal(np.asarray(definition.inputs)[rows], self._family.members[node[within]]):
                raise NoExpansion
            addresses.append(definition.targets[rows, 0])
        return np.concatenate(addresses)

    def _takes_members_in_turn(self, part: Part, leaf: Expr) -> bool:
        """As the precision in a row for each pair does. Only one leaf of a part can, and it is noted."""
        if self._family.prior.distribution != "dwish" or leaf.op != "ref" or leaf.uniform:
            return False
        node, member = self._find(leaf.data[part.row])
        if part in self.members_by_row or (node != part.node).any() or not np.ptp(member):
            return False
        self.members_by_row[part] = np.zeros(len(part.factor), np.int32)
        self.members_by_row[part][part.row] = member
        return True

    def _member_cases(self, part: Part, leaf: Expr) -> list[Case]:
        """Where the leaf is each member of the node, and where it is none. Empty if it never is one."""
        if self._takes_members_in_turn(part, leaf):
            return [(ONE, ONE, monomial_of("x", ROWS_MEMBER))]
        if not (found := self.matches(part, leaf)):
            return []
        if leaf.op == "pick" and any(self.matches(part, index) for index in reads(leaf.args)):
            raise NoExpansion
        cases: list[Case] = [(mask, ONE, monomial_of("x", member)) for mask, member in found]
        elsewhere = ONE - combine("add", [mask for mask, _ in found])
        return cases if elsewhere.number == 0 else [*cases, (elsewhere, leaf, CONSTANT)]

    def _expand(self, part: Part, determinants: np.ndarray) -> Polynomial:
        is_drawn_within_support = part.factor is self._family.prior and self._keeps_support(part)
        terms = part.density if is_drawn_within_support else part.terms
        leaves: dict[Expr, list[Case]] = {}
        for leaf in reads(terms):
            if cases := self._member_cases(part, leaf):
                leaves[leaf] = cases
            elif len(determinants) and np.isin(addresses_read(leaf), determinants).any():
                if leaf.op == "pick" or not self._is_own_determinant(part, leaf):
                    raise NoExpansion
                leaves[leaf] = [(ONE, ONE, monomial_of("logdet"))]
                definite = apply("require", apply("less", -np.inf, leaf))  # true of every Wishart draw
                terms = [term for term in terms if multiplicands(term)[1] != [definite]]
            elif leaf.op == "pick" and any(index in leaves for index in reads(leaf.args)):
                raise NoExpansion
        return Expander(terms, leaves, positive=self._family.interval.low >= 0).sum_of(terms)

    def _is_own_determinant(self, part: Part, leaf: Expr) -> bool:
        links = self._family.model.links
        read = links.writer[leaf.data[part.row] if leaf.data.ndim else leaf.data]
        own = pair_keys(self._between.node, self._between.vertex, links.count)
        return bool(np.isin(pair_keys(part.node, read, links.count), own).all())

    def _keeps_support(self, part: Part) -> bool:
        """Whether the prior's support terms say no more than a draw between the node's bounds obeys."""
        prior = part.factor
        if self._family.distribution.rank and prior.distribution not in ("ddirich", "dwish"):
            return False
        return not any(self.matches(part, x) for x in reads([prior.lower, prior.upper, *prior.arguments]))

    @functools.cached_property
    def polynomials(self) -> list[Polynomial] | None:
        """One for each part, or None if the conditional has no such form."""
        family = self._family
        too_wide = family.width > _MOST_MEMBERS and family.prior.distribution != "dwish"
        if family.tied or family.distribution.discrete or too_wide:
            return None
        try:
            determinants = self._determinants()
            return [self._expand(part, determinants) for part in self._parts]
        except NoExpansion:
            return None

    @property
    def monomials(self) -> set[Monomial] | None:
        return None if self.polynomials is None else set().union(*self.polynomials)
