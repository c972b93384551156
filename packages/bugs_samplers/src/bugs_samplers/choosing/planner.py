"""Choosing the samplers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from bugs_graph import Model
from bugs_graph.representation.relations import Factor
from bugs_math.distributions import ZERO_SUM

from bugs_samplers.choosing.extra_moves import ridge_moves, scaling_moves
from bugs_samplers.choosing.groups import (
    enumerated,
    preferred_groups,
    requested_groups,
    reserve_groups,
)
from bugs_samplers.choosing.requests import as_requested, divided, refusal
from bugs_samplers.conditionals.conditional import Conditional
from bugs_samplers.conditionals.grouping import find_families
from bugs_samplers.conditionals.undirected import Undirected, read_as_in_bugs
from bugs_samplers.conditionals.zero_sum import traded_in_pairs, whole_fields
from bugs_samplers.cut.levels import Levels, find_levels
from bugs_samplers.plan import Choice, Plan
from bugs_samplers.registry import AnySampler, Registry, registry


@dataclass
class _Level:
    """The unknowns on one side of any cut, as joint updates and extra moves may take them."""

    free: list[Choice] = field(default_factory=list)  # the user named no sampler for these
    asked: dict[str, list[Choice]] = field(default_factory=dict)  # by the joint sampler that the user named
    fields: list[Conditional] = field(default_factory=list)  # each adds up to zero


def make_plan(
    model: Model, plain: bool = False, requests: Sequence[str] = (), samplers: Iterable[AnySampler] = ()
) -> Plan:
    """Each of the `requests` is NODE=SAMPLER. `plain` leaves out the joint updates that none of them names.

    `samplers` are used as if they were installed.
    """
    available = registry(samplers)
    found, fields, levels = _families_by_level(model)
    by_level = [_Level() for _ in range(int(levels.of_address.max(initial=0)) + 1)]

    def level_of(family: Conditional) -> _Level:
        return by_level[int(levels.of_address[family.members[0, 0]])]

    choices, free = [], []
    asked_for: dict[Factor, set[str | None]] = {}  # a field moves as a whole only if its nodes agree on how
    for whole, name in as_requested(model, found, requests):
        choice = _own_sampler(read_as_in_bugs(whole), name, available)
        family = choice.conditional
        choices.append(choice)
        if name in available.joint:
            if levels.tangle:
                raise refusal(name, family, available)
            level_of(family).asked.setdefault(name, []).append(choice)
        elif name is None and not isinstance(family, Undirected):
            free.append(choice)
            level_of(family).free.append(choice)
        asked_for.setdefault(family.prior, set()).add(name if choice.sampler.joins_blocks else "")
    for whole in fields:
        names = asked_for.get(whole.prior, {None})
        if len(names) == 1 and names <= {None, *available.joint}:
            level_of(whole).fields.append(whole)

    plain = plain or bool(levels.tangle)  # in a tangle, a joint update would let the likelihood flow back
    plan = Plan(model, choices, [], levels, contested=not plain)
    for level in by_level:
        plan = _with_joint_updates(plan, level, available, alone=len(by_level) == 1)
    # What a joint update sums out must be drawn straight after it.
    choices.sort(key=lambda choice: not plan.is_summed(choice.conditional))
    if not plain:
        choices += ridge_moves(plan, free)
        if not any(isinstance(choice.conditional, Undirected) for choice in choices):
            choices += [move for level in by_level for move in scaling_moves(level.free)]
    return plan


def _families_by_level(model: Model) -> tuple[list[Conditional], list[Conditional], Levels]:
    """The families that get samplers, and the zero-sum fields, whose own samplers move them in pairs."""
    found = find_families(model)
    fields = whole_fields(found)
    found = [family for family in found if family.prior.distribution != ZERO_SUM]
    found += [pairs for whole in fields for pairs in traded_in_pairs(whole)]
    levels = find_levels(model, found)

    def by_level(wholes: list[Conditional]) -> list[Conditional]:
        if not levels.of_address.any():
            return wholes
        return [part for whole in wholes for part in divided(whole, levels.of_address[whole.members[:, 0]])]

    return by_level(found), by_level(fields), levels


def _own_sampler(family: Conditional, name: str | None, available: Registry) -> Choice:
    """Every family has one, even if it is in a joint update too."""
    if name is None or name in available.joint:
        fitting = (s for s in available.node.values() if s.applies(family) and s.prefers(family))
        return Choice(family, next(fitting))
    if name not in available.node or not available.node[name].applies(family):
        raise refusal(name, family, available)
    return Choice(family, available.node[name])


def _with_joint_updates(plan: Plan, level: _Level, available: Registry, alone: bool) -> Plan:
    """Only a level that is `alone` can sum nodes out, as a cut would read their stale values."""
    model, summable = plan.model, enumerated(level.free) if alone else []
    groups = requested = requested_groups(model, level.asked, level.fields, available, summable)
    fields = [whole for whole in level.fields if not any(group.holds(whole) for group in requested)]
    reserves = []
    if plan.contested:
        groups = requested | preferred_groups(model, level.free, fields, available, summable, requested)
        if not any(isinstance(choice.conditional, Undirected) for choice in plan.choices):
            reserves = reserve_groups(model, level.free, fields, available, groups)
    return replace(
        plan,
        blocks=[*plan.blocks, *groups],
        joint_samplers=plan.joint_samplers | groups,
        reserves=[*plan.reserves, *reserves],
        requested=[*plan.requested, *requested],
    )
