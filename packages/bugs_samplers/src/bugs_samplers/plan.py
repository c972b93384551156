"""Which sampler updates what. A plan depends on the model alone, never on timings or on the core count."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from bugs_graph import Model
from bugs_graph.representation.rows import distinct, starts

from bugs_samplers.builtin import BLOCK, DISCRETE, SAMPLERS
from bugs_samplers.conditionals.conditional import Conditional
from bugs_samplers.conditionals.undirected import Undirected
from bugs_samplers.cut.levels import Levels
from bugs_samplers.joint import JointSampler
from bugs_samplers.joint.group import BaseGroup, Group
from bugs_samplers.joint.standard_form import StandardForm, standard_form
from bugs_samplers.sampler import Sampler

_EXACT = [sampler for sampler in SAMPLERS if sampler.evaluations == 1 or sampler is DISCRETE]
_NS_TO_BEGIN = 150  # a family's update
_NS_PER_NODE, _NS_PER_PASS = 15, 50  # what a sampler spends besides evaluating the conditionals

# Given a member of a joint update, the cost of its own sampler, and that of all the members' samplers.
PeriodRule = Callable[[Conditional, float, float], int]


class Choice(NamedTuple):
    """A family and its sampler."""

    conditional: Conditional
    sampler: Sampler

    @property
    def extra(self) -> bool:
        """Whether this moves several nodes that have samplers of their own as well."""
        return False

    @property
    def moves(self) -> int:
        """For each node. Only an exact draw takes all the elements of a vector at once."""
        return self.conditional.width if self.sampler.evaluations > 1 else 1

    @property
    def cost(self) -> float:
        """Roughly, the ns that updating the whole family takes."""
        one_pass = self.conditional.cost + _NS_PER_NODE * len(self.conditional) + _NS_PER_PASS
        return self.sampler.evaluations * self.moves * one_pass

    @property
    def full_cost(self) -> float:
        """With the overhead of the tapes, which is most of the time where statements have few rows."""
        return _NS_TO_BEGIN + self.cost + self.sampler.evaluations * self.moves * self.conditional.overhead

    @property
    def best_cost(self) -> float:
        """The same once machine code has replaced the tapes."""
        return self.full_cost - self.sampler.evaluations * self.moves * self.conditional.saving


class Reserve(NamedTuple):
    """A joint update that a chain takes up only if a trial in burn-in shows that it pays."""

    sampler: JointSampler
    group: BaseGroup


class Dependence(NamedTuple):
    """A graph in CSR arrays. The first vertices are the updaters, family by family; the rest, their terms."""

    start: np.ndarray
    terms: np.ndarray
    family: np.ndarray


@dataclass(frozen=True, eq=False)
class Plan:
    """Level by level, a sweep updates each of the `blocks` jointly, and then runs the `choices`.

    If the plan is `contested`, each chain finds out in burn-in whether it does better with the `reserves`,
    of which a level has at most one, or with less of the blocks that the user has not `requested`.
    """

    model: Model
    choices: list[Choice]
    blocks: list[BaseGroup]
    levels: Levels | None = None
    joint_samplers: dict[BaseGroup, JointSampler] = field(default_factory=dict)
    reserves: Sequence[Reserve] = ()
    requested: Sequence[BaseGroup] = ()
    contested: bool = False

    def sampler_of(self, group: BaseGroup) -> JointSampler:
        return self.joint_samplers.get(group, BLOCK)

    @property
    def has_cut(self) -> bool:
        return bool(self.levels and (self.levels.tangle or self.levels.of_address.any()))

    @property
    def has_joint_density(self) -> bool:
        """Whether the conditionals all come from one density."""
        return not (self.has_cut or any(isinstance(c.conditional, Undirected) for c in self.choices))

    @property
    def sweep_cost(self) -> float:
        """Roughly, the ns of a sweep before any tuning."""
        costs = np.array([choice.best_cost for choice in self.choices])
        return float((costs / self.periods()).sum() + sum(group.cost() for group in self.blocks))

    @property
    def least_sweep_cost(self) -> float:
        """The same, unless the reserves would be quicker."""
        return min(self.sweep_cost, sum(group.cost() for _, group in self.reserves) or math.inf)

    @functools.cached_property
    def standard_forms(self) -> list[StandardForm | None]:
        """Of each reserve's group, if it has one."""
        plain = [isinstance(group, Group) and not group.summed for _, group in self.reserves]
        return [
            standard_form(r.group.members) if fits else None
            for r, fits in zip(self.reserves, plain, strict=True)
        ]

    def choices_at(self, level: int) -> list[Choice]:
        return [choice for choice in self.choices if self.level_of(choice.conditional) == level]

    def level_of(self, family: Conditional) -> int:
        return int(self.levels.of_address[family.members[0, 0]]) if self.levels else 0

    def drawn_at_once(self, level: int) -> bool:
        """Whether one pass is an exact draw of the whole level: its nodes are independent, and so drawn."""
        choices = self.choices_at(level)
        rows = np.concatenate([choice.conditional.factor_rows.ids for choice in choices])
        exact = all(choice.sampler in _EXACT for choice in choices)
        return exact and len(distinct(rows)) == len(rows)

    def periods(self, period_of: Sequence[PeriodRule] = ()) -> np.ndarray:
        """In every how-manyth sweep each family's own sampler runs. The first group that holds it decides.

        `period_of` has a rule for each group once it is running. Until then its estimated costs decide.
        """
        periods = np.ones(len(self.choices), np.int64)
        for number, group in reversed([*enumerate(self.blocks)]):
            inside = {k: choice for k, choice in enumerate(self.choices) if group.holds(choice.conditional)}
            cost = sum(choice.best_cost for choice in inside.values())
            for k, choice in inside.items():
                if period_of:
                    periods[k] = period_of[number](choice.conditional, choice.best_cost, cost)
                else:
                    periods[k] = group.period(cost)
        return periods

    def is_summed(self, family: Conditional) -> bool:
        return any(family in group.summed for group in self.blocks)

    @functools.cached_property
    def readers_of_summed(self) -> dict[int, list[int]]:
        """For each choice that a joint update sums out, the others whose conditionals hold its nodes."""
        found, families = {}, [choice.conditional for choice in self.choices]
        for number, family in enumerate(families):
            if self.is_summed(family):
                rows = family.factor_rows.ids
                sharing = [np.isin(other.factor_rows.ids, rows).any() for other in families]
                found[number] = [k for k, shares in enumerate(sharing) if shares and k != number]
        return found

    def dependence(self) -> Dependence:
        links, rows = self.model.links, [choice.conditional.factor_rows for choice in self.choices]
        family = np.repeat(np.arange(len(rows)), [len(choice.conditional) for choice in self.choices])
        counts = [*(np.diff(found.start) for found in rows), np.zeros(links.count - links.defined, np.int64)]
        terms = np.concatenate([np.zeros(0, np.int32), *(found.ids for found in rows)])
        return Dependence(starts(np.concatenate(counts)), terms - links.defined + len(family), family)
