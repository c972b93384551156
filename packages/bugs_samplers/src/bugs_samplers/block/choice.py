"""Which nodes form a block, which of their terms are Gaussian, and which hyperparameters they have."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from bugs_graph.representation.expr import Expr, addresses_read, depending_on, reads, walk
from bugs_graph.representation.relations import Factor

from bugs_samplers.block.constraints import deal_sums
from bugs_samplers.block.ordering import eliminate
from bugs_samplers.block.record import Block, Terms
from bugs_samplers.block.smoothness import rough_nodes, with_choices_open
from bugs_samplers.conditionals.boundary_atoms import atom_terms
from bugs_samplers.conditionals.conditional import Conditional
from bugs_samplers.conditionals.polynomial_degree import GAUSSIAN, degrees_in
from bugs_samplers.conditionals.zero_sum import sum_numbers
from bugs_samplers.joint.candidates import Candidates
from bugs_samplers.joint.coordinates import coordinate_count, is_field, is_precision, moves_freely
from bugs_samplers.joint.summing import summed_factor, without

_MOST_ROUNDS = 32  # of sums, each of which costs a solve
_MOST_ROUNDS_IF_INCOMPLETE = 4  # more come from maps stacked in time, which an incomplete factor suits badly
_MOST_BLOCKS, _MOST_HYPERPARAMETERS = 3, 32
_FEW = 50  # nodes in a family of fixed effects
_MOST_PRODUCTS = 40_000_000  # rows times pairs of unknowns, in a factor whose square is expanded
_MOST_PAIRS = 400_000_000


def _is_check(term: Expr) -> bool:
    return term.op == "require" or (term.op == "mul" and {a.op for a in term.args} == {"const", "require"})


class _Chooser:
    def __init__(self, conditionals: Sequence[Conditional]) -> None:
        self.model = conditionals[0].model
        self.terms: dict[Factor, list[Expr]] = {}
        self.leaves: dict[Factor, list[Expr]] = {}
        self.rough = np.zeros(self.model.store.size, bool)
        for factor in dict.fromkeys(part.factor for c in conditionals for part in c.parts):
            self.rough |= self._read(factor)

    def _read(self, factor: Factor) -> np.ndarray:
        """Note the factor's terms, and return a mask of the nodes in which it has no gradient."""
        terms = self.terms[factor] = with_choices_open(self.model, factor.terms)
        self.leaves[factor] = reads(terms)
        return rough_nodes(self.model, terms)

    def _sum_out(
        self, factors: list[Factor], discrete: Sequence[Conditional], mask: np.ndarray
    ) -> tuple[list[Factor], list[Conditional]]:
        """The factors with some families summed out, and those families. Gaussian terms are left so."""
        summed: list[Conditional] = []
        marginals: list[Factor] = []
        taken = np.zeros(self.model.links.count, bool)
        for family in discrete:
            touched = [part for part in family.parts if part.factor in factors]
            if (
                any(part.factor.distribution in GAUSSIAN for part in touched)
                or taken[family.factor_rows.ids].any()
            ):
                continue
            if any(mask[addresses_read(leaf)].any() for part in touched for leaf in reads(part.terms)):
                marginal = summed_factor(family)
                if marginal and not (self._read(marginal) & mask).any():
                    taken[family.factor_rows.ids] = True
                    summed, marginals = [*summed, family], [*marginals, marginal]
        result = [left for factor in factors for left in without(factor, summed, mask)]
        for factor in result:
            if factor not in self.terms:
                self._read(factor)
        return result + marginals, summed

    def mask(self, conditionals: Iterable[Conditional]) -> np.ndarray:
        mask = np.zeros(self.model.store.size, bool)
        for conditional in conditionals:
            mask[conditional.members] = True
        return mask

    def leaves_in(self, factor: Factor, mask: np.ndarray) -> list[Expr]:
        return [leaf for leaf in self.leaves[factor] if leaf.op == "ref" and mask[leaf.data].any()]

    def degrees(self, factor: Factor, mask: np.ndarray) -> list[float]:
        return degrees_in(self.terms[factor], set(self.leaves_in(factor, mask)))

    def _spoils(self, mask: np.ndarray, added: Sequence[Conditional]) -> bool:
        """Observations that are already curved in some rows have nothing to lose."""
        wider = mask | self.mask(added)
        gaussian = {part.factor for c in added for part in c.parts if part.factor.distribution in GAUSSIAN}
        before = {factor: self.degrees(factor, mask) for factor in gaussian}
        curved = {f.span.start for f, degrees in before.items() if not f.latent and max(degrees) > 2}
        pairs = (
            zip(before[f], self.degrees(f, wider), strict=True)
            for f in gaussian
            if f.latent or f.span.start not in curved
        )
        return any(old == 2 and new > 2 for pair in pairs for old, new in pair)

    def grow(self, candidates: Sequence[Conditional]) -> list[Conditional]:
        """Take each statement's families in turn, but none that spoils a term that is Gaussian so far."""
        members: list[Conditional] = []
        mask = self.mask(())
        for prior in dict.fromkeys(candidate.prior for candidate in candidates):
            statement = [candidate for candidate in candidates if candidate.prior is prior]
            for added in [[one] for one in statement] if self._spoils(mask, statement) else [statement]:
                if not self._spoils(mask, added):
                    members, mask = members + added, mask | self.mask(added)
        return members

    def _sorted_terms(self, factor: Factor, mask: np.ndarray, number: np.ndarray, moved: np.ndarray) -> Terms:
        atoms = with_choices_open(self.model, atom_terms(factor, mask))  # a block keeps off its own clamps
        leaves, terms = self.leaves_in(factor, mask), self.terms[factor] + atoms
        expandable = factor.distribution in GAUSSIAN and len(factor) * len(leaves) ** 2 <= 2 * _MOST_PRODUCTS
        changed = {leaf for leaf in self.leaves[factor] + reads(atoms) if moved[addresses_read(leaf)].any()}
        live = depending_on(terms, changed.__contains__)
        found = Terms(factor, [], [], [], [], {})
        for term, degree in zip(terms, degrees_in(terms, set(leaves)), strict=True):
            if degree:
                kind = found.quadratic if expandable and degree <= 2 else found.curved
                (found.checks if _is_check(term) else kind).append(term)
            elif term in live:
                found.others.append(term)
        for leaf, rows in _relevant_rows(found.quadratic + found.curved + found.checks, leaves).items():
            found.variables[leaf] = np.where(rows, number[leaf.data], -1).astype(np.int32)
        return found

    def block(
        self, members: list[Conditional], others: Sequence[Conditional], discrete: Sequence[Conditional]
    ) -> Block | None:
        mask, addresses = self.mask(members), np.concatenate([c.members.ravel() for c in members])
        number = np.full(len(mask), -1, np.int32)
        number[addresses] = np.arange(len(addresses))
        hyperparameters = self._hyperparameters(members, mask, others)
        moved, links = self.mask(hyperparameters), self.model.links
        for conditional in hyperparameters:
            moved |= np.isin(links.writer, conditional.between[1]) if not conditional.direct else False
        factors = list(dict.fromkeys(part.factor for c in (*members, *hyperparameters) for part in c.parts))
        factors, summed = self._sum_out(factors, discrete, mask)
        terms = [self._sorted_terms(factor, mask, number, moved) for factor in factors]
        if sum(len(t.factor) * len(t.variables) ** 2 for t in terms if _by_row(t)) > 2 * _MOST_PAIRS:
            return None
        cells = sum(len(t.factor) * len(t.variables) for t in terms)
        elimination = eliminate(len(addresses), [list(t.variables.values()) for t in terms], cells)
        curved = self.mask(())
        for leaf in reads(term for t in terms for term in t.curved):
            curved[addresses_read(leaf)] = True
        limits = np.hstack([conditional.fixed_limits for conditional in members])
        limits[:, ~curved[addresses]] = [[-np.inf], [np.inf]]  # an exact draw is simply refused beyond them
        sums = sum_numbers(members)
        if elimination is None or len((rounds := deal_sums(sums, elimination)).used) > _MOST_ROUNDS:
            return None
        return Block(members, hyperparameters, addresses, limits, terms, elimination, sums, rounds, summed)

    def _hyperparameters(
        self, members: list[Conditional], mask: np.ndarray, others: Sequence[Conditional]
    ) -> list[Conditional]:
        """The scalars and precision matrices that shape the block's Gaussian terms, smallest first."""
        factors = {part.factor for c in members for part in c.parts if part.factor.distribution in GAUSSIAN}
        shaping = {factor for factor in factors if 2 in self.degrees(factor, mask)}
        found: list[Conditional] = []
        fitting = [c for c in others if is_precision(c) or (c.scalar and moves_freely(c) and not is_field(c))]
        for other in sorted(fitting, key=coordinate_count):
            room = sum(map(coordinate_count, [*found, other])) <= _MOST_HYPERPARAMETERS
            if other not in members and room and any(part.factor in shaping for part in other.parts):
                found.append(other)
        return sorted(found, key=is_precision)


def _by_row(terms: Terms) -> bool:
    return any(numbers.ndim for numbers in terms.variables.values())


def _relevant_rows(terms: Sequence[Expr], leaves: Sequence[Expr]) -> dict[Expr, np.ndarray]:
    """The rows in which each leaf is not multiplied by 0, as it is by a dummy variable."""
    rows = dict.fromkeys(terms, np.array(True))
    active = depending_on(terms, set(leaves).__contains__)
    for node in reversed(walk(terms, lambda node: node not in active)):
        if node in active:
            here = rows[node]
            for arg in node.args:
                if node.op == "mul" and arg.op == "const" and not arg.data.all():
                    here = here & (arg.data != 0)
            for arg in node.args:
                if arg in active:
                    rows[arg] = rows.get(arg, False) | here
    return {leaf: np.array(True) if rows[leaf].all() else rows[leaf] for leaf in leaves if leaf in rows}


def _fields_apart(chooser: _Chooser, waiting: list[Conditional], everyone: list[Conditional]) -> list[Block]:
    """A block for each statement's fields in a loop, if a block of everything could not hold them well.

    Given the other effects, which would join them all, such fields are independent of each other.
    """
    looped = [c for c in waiting if sum_numbers([c]).max() >= _MOST_ROUNDS_IF_INCOMPLETE - 1]
    if not looped or len(waiting) == 1:
        return []
    whole = chooser.block(chooser.grow(waiting), everyone, ())
    if whole and (whole.elimination.domains is None or len(whole.rounds.used) <= _MOST_ROUNDS_IF_INCOMPLETE):
        return []
    return [block for field in looped if (block := chooser.block([field], everyone, ()))]


def choose_blocks(candidates: Candidates) -> list[Block]:
    """Large families come first, so that random effects are in the block and their scales are not.

    If crossed effects make the precision too dense, each gets a block of its own with the fixed effects
    (Papaspiliopoulos, Roberts and Zanella, arXiv:1803.09460).
    """
    own = candidates.own_samplers
    everyone = [*candidates.fields, *own]
    joining = candidates.fields + [family for family, sampler in own.items() if sampler.joins_blocks]
    conjugate = {family for family, sampler in own.items() if sampler.evaluations == 1}
    continuous = [c for c in everyone if not c.distribution.discrete]
    if not continuous:
        return []
    chooser = _Chooser(continuous)
    waiting = [c for c in joining if c.direct and moves_freely(c) and not chooser.rough[c.members].any()]
    waiting.sort(key=lambda c: (-c.prior.members.size, c not in conjugate, math.isfinite(c.interval.low)))
    blocks = _fields_apart(chooser, waiting, everyone)
    waiting = [c for c in waiting if not any(block.holds(c) for block in blocks)]
    shared: list[Conditional] = []
    for _ in range(_MOST_BLOCKS):
        members, block = chooser.grow(waiting + shared), None
        discrete = candidates.enumerated if not blocks and len(members) == len(waiting) else ()
        while sum(c.members.size for c in members) > 1:
            if block := chooser.block(members, everyone, discrete):
                break
            discrete = ()
            large = [c for c in members if c.members.size > _FEW]
            shared = [c for c in members if c not in large]
            members = [c for c in members if c is not large[-1]] if len(large) > 1 else []
        blocks += [block] if block else []
        placed = [*members, *(block.hyperparameters if block and not shared else ())]
        remaining = [c for c in waiting if c not in placed and c not in shared]
        if not remaining or len(remaining) == len(waiting):
            break
        waiting = remaining
    return blocks
