"""Assimilating deterministic nodes: their expressions replace the references to them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from bugs_lang import Span

from bugs_graph.analysis.links import Links
from bugs_graph.analysis.needs import Needs, in_order_of_need
from bugs_graph.representation.draft import Draft
from bugs_graph.representation.expr import (
    ZERO,
    Expr,
    addresses_read,
    const,
    reads,
    rewrite,
    row_leaves,
    substitute,
    take,
    walk,
)
from bugs_graph.representation.picks import is_small_pick, written_out
from bugs_graph.representation.relations import MOST_PARTS, Definition, Factor, Relation, SameRelation
from bugs_graph.representation.rows import distinct, equal_rows, partition
from bugs_graph.representation.store import DERIVED, FIXED, Store

# Beyond these sizes, copies of a definition cost more to compile and to keep than it costs as a node.
MOST_OPERATIONS = 800  # in a definition that is inlined
_MOST_INLINED = 20_000  # operations brought into one relation
_MOST_CELLS = 100  # of a table of definitions whose pick is written out
MOST_STEPS = 8  # of a recursion that is written out, as each becomes a relation of its own
_MOST_REPEATED = 3_000  # operations in all the parts of a relation, if there are more than a few
_FEW_PARTS = 8
_MOST_COPIES = 2_000_000  # of terms, where many rows read few
_FEW_TERMS = 16  # a definition with no more is copied however many rows read it
_OPERATIONS_A_TERM = 3
_MANY_READERS = 4  # rows that read each row of a definition, from which its copies count

_NORMAL = ("dnorm", "dlnorm", "dmnorm")


def inline_definitions(draft: Draft) -> Draft:
    definitions, factors = inline(draft.store, draft.definitions, draft.factors)
    return replace(draft, definitions=definitions, factors=factors)


def normal_nodes(store: Store, factors: Sequence[Factor]) -> np.ndarray:
    """A mask by address."""
    normal = np.zeros(store.size, bool)
    for factor in factors:
        normal[factor.members] |= factor.latent and factor.distribution in _NORMAL
    return normal


def inline(
    store: Store, definitions: Sequence[Definition], factors: Sequence[Factor]
) -> tuple[list[Definition], list[Factor]]:
    """Every definition is kept, for monitors. Long recursions and array operations stay as nodes."""
    wanted, inliner = Needs(store, definitions).of(factors), _Inliner(store)
    used = set(wanted)
    result = [definition for definition in definitions if definition not in used]
    normal = normal_nodes(store, factors)
    for group, recursive in in_order_of_need(store, wanted):
        parts = [part for definition in group for part in inliner.inline(definition)]
        if recursive:
            result += inliner.unrolled(parts, normal) or parts
        else:
            result += parts
            for part in parts:
                inliner.offer(part)
    return result, [part for factor in factors for part in inliner.inline(factor)]


def with_definitions_inlined(
    store: Store, definitions: Sequence[Definition], expr: Expr, rows: int, span: Span
) -> Iterator[tuple[np.ndarray, Expr]]:
    """Sets of rows, each with the expression that it then has."""
    if not any((store.state[addresses_read(leaf)] == DERIVED).any() for leaf in reads([expr])):
        yield np.arange(rows), fold_fixed(store, [expr])[0]
        return
    numbered = Factor(np.zeros((rows, 1), np.int32), span, "", False, expr, ZERO, const(np.arange(rows)))
    for part in inline(store, definitions, [numbered])[1]:
        yield np.atleast_1d(part.lower.data).astype(np.int64), part.density


def fold_fixed(store: Store, roots: Sequence[Expr]) -> list[Expr]:
    def fold(node: Expr) -> Expr:
        if node.op == "ref" and (store.state[node.data] == FIXED).all():
            return const(store.values[node.data])
        return node

    return rewrite(roots, fold)


class _Offer(NamedTuple):
    definition: Definition
    operations: int
    terms: int  # roughly, of those that differ between rows
    reads_stored: bool

    def copies(self, readers: int) -> int:
        """The terms that inlining into so many rows makes, if that could be many more."""
        costly = self.terms > _FEW_TERMS and readers >= _MANY_READERS * len(self.definition)
        return self.terms * readers if costly else 0


class _Inliner:
    """By address, `owner` numbers the definition on offer, or is -1; and `row` is its row."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.offers: list[_Offer] = []
        self.owner = np.full(store.size, -1, np.int32)
        self.row = np.zeros(store.size, np.int32)

    def offer(self, definition: Definition) -> bool:
        """Only a plain function of its parents may stand in for its node: never a `cut` or a draw."""
        operations = walk([definition.value])
        if definition.role != "plain" or definition.operation or len(operations) > MOST_OPERATIONS:
            return False
        targets = definition.targets[:, 0]
        self.owner[targets], self.row[targets] = len(self.offers), np.arange(len(targets))
        state = self.store.state
        stored = any(((state[x] == DERIVED) & (self.owner[x] < 0)).any() for x in definition.sources())
        by_row = sum(not node.uniform for node in operations) // _OPERATIONS_A_TERM
        terms = max(len(row_leaves([definition.value])), by_row)
        self.offers.append(_Offer(definition, len(operations), terms, stored))
        return True

    def _open_choice(self, node: Expr) -> Expr:
        """A larger table is written out if its cells each come from one statement, as transitions do."""
        if node.op != "pick" or len(node.data) > _MOST_CELLS:
            return node
        owners = self.owner[addresses_read(node)]
        if not (owners >= 0).any():
            return node
        rows_agree = len(owners) > 1 and (owners == owners[0]).all()
        several_statements = len(set(owners[0])) > 2
        return written_out(node) if is_small_pick(node) or rows_agree or several_statements else node

    def inline(self, relation: SameRelation) -> list[SameRelation]:
        """Rows that read different definitions become relations of their own."""
        relation = relation.with_expressions(rewrite(relation.expressions, self._open_choice))
        owners = [self.owner[leaf.data] for leaf in reads(relation.expressions) if leaf.op == "ref"]
        mixed = [found for found in owners if np.ptp(found)]
        if mixed:
            kinds, kind = equal_rows(mixed, len(relation))
            if len(kinds) <= self._most_parts(relation, mixed):
                return [self._replace(relation.take(rows)) for rows in partition(kind)]
        return [self._replace(relation)]

    def _most_parts(self, relation: Relation, owners: list[np.ndarray]) -> int:
        """Many parts pay only if they are small, and then show all that their rows depend on."""
        if any(self.offers[number].reads_stored for number in distinct(np.array(owners)) if number >= 0):
            return _FEW_PARTS
        return min(max(_MOST_REPEATED // len(walk(relation.expressions)), _FEW_PARTS), MOST_PARTS)

    def unrolled(self, recursion: Sequence[Definition], normal: np.ndarray) -> list[Definition] | None:
        """A short recursion that takes in a `normal` unknown at each step, written out level by level.

        Updating those unknowns one by one was quadratic already; this way they can move together.
        """
        leaves = (leaf for definition in recursion for leaf in row_leaves([definition.value]))
        if not any(leaf.op == "ref" and normal[leaf.data].all() for leaf in leaves):
            return None
        links = Links(self.store, recursion)
        depth = links.levels.max() + 1
        too_long = depth > MOST_STEPS * len(recursion) or depth * links.count > _MOST_COPIES
        if too_long or links.unordered.any():
            return None
        owner_before, parts = self.owner.copy(), []
        number_of = links.relation_of(np.arange(links.count))
        for vertices in partition(links.levels * np.int64(len(recursion)) + number_of):
            number = number_of[vertices[0]]
            step = self.inline(recursion[number].take(vertices - links.relation_start[number]))
            if not all(map(self.offer, step)):
                self.owner = owner_before
                return None
            parts += step
        return parts

    def _replace(self, relation: SameRelation) -> SameRelation:
        """A definition takes no copies of a total that its rows share, as `p[i, k]` do `sum(e[i, ])`.

        A factor that reads all of `p[i, ]` then finds the total in a second round, and only once.
        """
        most_copies = _MOST_COPIES if isinstance(relation, Factor) else 0
        roots, room = fold_fixed(self.store, relation.expressions), _MOST_INLINED
        while True:
            changes = {}
            for leaf in (leaf for leaf in reads(roots) if leaf.op == "ref"):
                owners = self.owner[leaf.data]
                if owners.min() < 0 or np.ptp(owners):
                    continue
                offer = self.offers[owners.flat[0]]
                if offer.operations <= room and offer.copies(leaf.data.size) <= most_copies:
                    room -= offer.operations
                    changes[leaf] = take([offer.definition.value], self.row[leaf.data])[0]
            if not changes:
                return relation.with_expressions(roots)
            roots = fold_fixed(self.store, substitute(roots, changes))
