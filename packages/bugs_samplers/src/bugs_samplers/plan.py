"""Choosing the samplers. The choice depends on the model alone, never on timings or on the core count."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np
from bugs_graph import BugsError, Model
from bugs_graph.monitors import resolve
from bugs_graph.rows import partition, starts
from bugs_math.distributions import ZERO_SUM

from bugs_samplers.block.choice import find_blocks
from bugs_samplers.block.record import Block
from bugs_samplers.builtin import DISCRETE
from bugs_samplers.conditional import Conditional
from bugs_samplers.families import families
from bugs_samplers.registry import Sampler, SamplingError, installed_samplers
from bugs_samplers.undirected import Undirected, read_as_in_bugs
from bugs_samplers.zero_sum import traded_in_pairs, whole_fields


class Choice(NamedTuple):
    conditional: Conditional
    sampler: Sampler

    @property
    def cost(self) -> float:
        """Roughly, the ns that updating the whole family takes."""
        conditional, evaluations = self.conditional, self.sampler.evaluations
        moves = conditional.width if evaluations > 1 else 1
        return evaluations * moves * (conditional.cost + 15 * len(conditional) + 50)


class Dependence(NamedTuple):
    """A graph in CSR arrays. The first vertices are the updaters, family by family; the rest, their terms."""

    start: np.ndarray
    terms: np.ndarray
    family: np.ndarray


@dataclass(frozen=True, eq=False)
class Plan:
    """A sweep runs the `blocks`, and then the sampler of each family."""

    model: Model
    choices: list[Choice]
    blocks: list[Block]

    def periods(self, period_of: Sequence[Callable[[Conditional, float, float], int]] = ()) -> np.ndarray:
        """How often each family's own sampler runs.

        A block decides that for its members, given one, its cost, and the cost of them all.
        """
        periods = np.ones(len(self.choices), np.int64)
        for number, block in reversed([*enumerate(self.blocks)]):
            inside = {k: choice for k, choice in enumerate(self.choices) if block.holds(choice.conditional)}
            cost = sum(choice.cost for choice in inside.values())
            for k, choice in inside.items():
                periods[k] = (
                    period_of[number](choice.conditional, choice.cost, cost)
                    if period_of
                    else block.period(cost)
                )
        return periods

    @functools.cached_property
    def readers_of_summed(self) -> dict[int, list[int]]:
        """For each choice that a block sums out, the others whose conditionals hold its nodes."""
        found, families = {}, [choice.conditional for choice in self.choices]
        for number, family in enumerate(families):
            if any(family in block.summed for block in self.blocks):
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


def make_plan(model: Model, plain: bool = False, requests: Sequence[str] = ()) -> Plan:
    """`plain` leaves out the blocks. Each of the `requests` is NODE=SAMPLER."""
    samplers, choices, free = installed_samplers(), [], []
    found = families(model)
    fields = whole_fields(found)
    found = [c for c in found if c.prior.distribution != ZERO_SUM] + [*chain(*map(traded_in_pairs, fields))]
    for family, name in _as_requested(model, found, requests):
        conditional = read_as_in_bugs(family)
        if name is None:
            sampler = next(s for s in samplers.values() if s.applies(conditional) and s.prefers(conditional))
            free.append(Choice(conditional, sampler))
        elif name not in samplers or not samplers[name].applies(conditional):
            usable = ", ".join(s.name for s in samplers.values() if s.applies(conditional))
            cause = "does not fit" if name in samplers else "does not exist, so cannot update"
            raise SamplingError(
                f"the sampler '{name}' {cause} {conditional.label(0)}",
                conditional.prior.span,
                f"use one of: {usable}",
            )
        choices.append(free[-1] if name is None else Choice(conditional, samplers[name]))
    if plain:
        return Plan(model, choices, [])
    held = {
        choice.conditional.prior
        for choice in choices
        if choice not in free or not choice.sampler.joins_blocks
    }
    fields = [field for field in fields if field.prior not in held]
    free = [choice for choice in free if not isinstance(choice.conditional, Undirected)]
    members = fields + [choice.conditional for choice in free if choice.sampler.joins_blocks]
    exact = {choice.conditional for choice in free if choice.sampler.evaluations == 1}
    enumerated = [choice.conditional for choice in free if choice.sampler is DISCRETE]
    blocks = find_blocks(members, fields + [choice.conditional for choice in free], exact, enumerated)
    choices.sort(key=lambda choice: not any(choice.conditional in block.summed for block in blocks))
    return Plan(model, choices, blocks)


def _as_requested(
    model: Model, conditionals: list[Conditional], requests: Sequence[str]
) -> list[tuple[Conditional, str | None]]:
    if not requests:
        return [(conditional, None) for conditional in conditionals]
    wanted, names = np.full(model.store.size, -1), []
    for number, request in enumerate(requests):
        node, _, name = map(str.strip, request.rpartition("="))
        try:
            addresses = resolve(model.store, [node])[0]
        except BugsError as error:
            raise SamplingError(
                error.message.replace("monitor", "choose a sampler for"), hint=error.hint
            ) from None
        if not any(np.isin(conditional.members, addresses).any() for conditional in conditionals):
            raise SamplingError(f"{node} has no sampler", hint="name an unknown node that the data depend on")
        wanted[addresses] = number
        names.append(name)
    result: list[tuple[Conditional, str | None]] = []
    for whole in conditionals:
        request_of = wanted[whole.members].max(axis=1)
        for nodes in partition(request_of):
            number = request_of[nodes[0]]
            part = replace(whole, members=whole.members[nodes], rows=whole.rows[nodes])
            result.append((part, names[number] if number >= 0 else None))
    return result
