"""A block as it was chosen, and what updating it is expected to cost."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from bugs_graph.representation.algebra import multiplicands, total
from bugs_graph.representation.expr import Expr, depending_on
from bugs_graph.representation.relations import Factor

from bugs_samplers.block.constraints import Rounds
from bugs_samplers.block.tree import COMMON, Elimination
from bugs_samplers.conditionals.conditional import Conditional
from bugs_samplers.conditionals.costs import loop_cost
from bugs_samplers.joint.group import BaseGroup

USUAL_STEPS = 2
_NS_PER_FACTOR = 50
_MOST_WATCHED = 16
_HELP = 0.1  # the share of the time left to the members' own samplers
_RAREST_HELP = 500


class Terms(NamedTuple):
    """A factor's terms, by how they depend on the block. `variables` numbers each leaf in it, or is -1."""

    factor: Factor
    quadratic: list[Expr]
    curved: list[Expr]
    checks: list[Expr]
    others: list[Expr]  # those that only the hyperparameters change
    variables: dict[Expr, np.ndarray]


@dataclass(frozen=True, eq=False)
class Block(BaseGroup):
    """Variable k is at `addresses[k]`. `limits[:, k]` are the bounds that a change of scale removes.

    The variables that share a number in `sums` add up to zero. The others have -1.
    Those sums are dealt into `rounds`.
    Only a lone block has `summed` families.
    """

    members: list[Conditional]
    hyperparameters: list[Conditional]
    addresses: np.ndarray
    limits: np.ndarray
    terms: list[Terms]
    elimination: Elimination
    sums: np.ndarray
    rounds: Rounds
    summed: list[Conditional]

    @functools.cached_property
    def exact(self) -> bool:
        whole = self.elimination.domains is None and self.sums.max() < 0
        return whole and not any(terms.curved for terms in self.terms)

    @property
    def method(self) -> str:
        return "one Gaussian draw" if self.exact else "Hamiltonian steps"

    @property
    def carried(self) -> list[Conditional]:
        return self.hyperparameters

    @functools.cached_property
    def pass_cost(self) -> float:
        """Roughly, the ns of one pass over the terms with a solve."""
        sums = ((len(t.factor), total(t.quadratic + t.curved + t.checks)) for t in self.terms)
        rows = sum(_NS_PER_FACTOR + loop_cost([term], count, runs=1) for count, term in sums)
        return rows + self.elimination.entries + 3.0 * len(self.addresses)

    @functools.cached_property
    def factor_cost(self) -> float:
        """Of assembling and factorising. Rows with a precision of their own are assembled one by one."""
        entries, size = self.elimination.entries, len(self.addresses)
        by_row = sum(len(t.factor) * len(t.variables) ** 2 for t in self.terms if self._weighs_by_row(t))
        orienting = len(self.rounds.used) * (entries + 4.0 * size)
        return 200 + 0.5 * (by_row + self.elimination.work) + 1.5 * entries + 6.0 * size + orienting

    def _weighs_by_row(self, terms: Terms) -> bool:
        inside = depending_on(terms.quadratic, terms.variables.__contains__)
        weights = [x for term in terms.quadratic for x in multiplicands(term)[1] if x not in inside]
        return not all(weight.uniform for weight in weights)

    @functools.cached_property
    def watched(self) -> list[Conditional]:
        """Lone bounded members, such as a scale that multiplies its effects. A Gaussian suits them least."""
        lone = [c for c in self.members if c.members.size == 1 and np.isfinite(c.fixed_limits).any()]
        return [] if self.exact else lone[:_MOST_WATCHED]

    def cost(self, steps: float = USUAL_STEPS, moves: float = 0.0) -> float:
        """Of an update with this many Hamiltonian steps, and moves of hyperparameters."""
        passes = moves + (0 if self.exact else 1.5 + 1.3 * steps)
        return self.factor_cost * (1 + 2 * moves) + self.pass_cost * passes

    def period(self, own_cost: float, steps: float = USUAL_STEPS, moves: float = 0.0) -> int:
        """How many sweeps may pass between updates by the members' own samplers, given their cost.

        Those never stop, as they cope with the long tails and walls that a Gaussian misses.
        """
        share = _HELP / 5 if self.exact else _HELP
        return min(math.ceil(own_cost / (share * self.cost(steps, moves))), _RAREST_HELP)

    def predicted_ns(self, cores: int, latency_ns: float, ns_per_value: float) -> float:
        """The common columns are repeated on every rank; the rest is shared, and gathered now and then."""
        tree, size = self.elimination, len(self.addresses)
        if cores == 1:
            return self.cost()
        common = tree.owners(np.ones(size), cores)[:-1] == COMMON
        counts = np.diff(tree.start)[common] + 2.0
        reductions = 1 if self.exact else 3 + USUAL_STEPS
        repeated = min((counts**2).sum() / 2 + 4 * counts.sum() * reductions, self.cost())
        sent = ns_per_value * (counts.sum() + 0.2 * (size - common.sum()))
        messages = (latency_ns * (reductions + 1) + sent) * math.log2(cores)
        return float(repeated + (self.cost() - repeated) / cores + messages)
