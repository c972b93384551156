"""Offering families to the joint samplers, and checking the groups that they make of them."""

from collections.abc import Iterable, Mapping, Sequence

from bugs_graph import Model

from bugs_samplers.builtin import DISCRETE
from bugs_samplers.choosing.requests import refusal
from bugs_samplers.conditionals.conditional import Conditional
from bugs_samplers.conditionals.undirected import Undirected
from bugs_samplers.joint import Candidates, Group, JointSampler
from bugs_samplers.joint.group import BaseGroup
from bugs_samplers.plan import Choice, Reserve
from bugs_samplers.registry import Registry, fault_of, is_built_in

Groups = dict[BaseGroup, JointSampler]


def enumerated(choices: Iterable[Choice]) -> list[Conditional]:
    """The families that a joint update may sum out, as their own sampler then draws them exactly."""
    return [family for family, sampler in choices if sampler is DISCRETE]


def requested_groups(
    model: Model,
    asked: Mapping[str, list[Choice]],
    fields: list[Conditional],
    samplers: Registry,
    summable: list[Conditional],
) -> Groups:
    """Each joint sampler is offered the families for which it was `asked`, and must take them all."""
    found: Groups = {}
    for name, choices in asked.items():
        # Nodes that are each other's parents have no joint density.
        own = {family: sampler for family, sampler in choices if not isinstance(family, Undirected)}
        own_fields = [whole for whole in fields if any(whole.prior is family.prior for family in own)]
        candidates = Candidates(model, own, (), own_fields, summable if len(asked) == 1 else [])
        groups = _checked(samplers.joint[name], candidates)
        for family, _ in choices:
            if not any(group.holds(family) for group in groups):
                raise refusal(name, family, samplers)
        found |= dict.fromkeys(groups, samplers.joint[name])
    return found


def preferred_groups(
    model: Model,
    free: Sequence[Choice],
    fields: list[Conditional],
    samplers: Registry,
    summable: list[Conditional],
    earlier: Groups,
) -> Groups:
    """Each joint sampler in turn chooses from what the others, and the `earlier` groups, have left."""
    candidates = Candidates(model, dict(free), _kept_to_themselves(free), fields, summable)
    found: Groups = {}
    for sampler in (sampler for sampler in samplers.joint.values() if not sampler.in_reserve):
        taken = [*earlier, *found]
        if any(group.summed for group in taken):  # a later update would read the summed nodes' stale values
            break
        groups = _checked(sampler, candidates.without(taken))
        found |= dict.fromkeys(filter(sampler.prefers, groups), sampler)
    return found


def reserve_groups(
    model: Model, free: Sequence[Choice], fields: list[Conditional], samplers: Registry, groups: Groups
) -> list[Reserve]:
    """The first group that a sampler in reserve prefers, if any. It must sum out just what the `groups` do.

    Nodes that an outside sampler has taken are left to it.
    """
    outside = [group for group, sampler in groups.items() if not is_built_in(sampler)]
    own = {family: sampler for family, sampler in free if not any(group.holds(family) for group in outside)}
    summed = [family for group in groups for family in group.summed]
    fields = [whole for whole in fields if not any(group.holds(whole) for group in outside)]
    candidates = Candidates(model, own, _kept_to_themselves(free), fields, summed)
    for sampler in (sampler for sampler in samplers.joint.values() if sampler.in_reserve):
        for group in filter(sampler.prefers, _checked(sampler, candidates)):
            if set(group.summed) == set(summed):
                return [Reserve(sampler, group)]
    return []


def _kept_to_themselves(free: Sequence[Choice]) -> set[Conditional]:
    return {family for family, sampler in free if not (sampler.joins_blocks or is_built_in(sampler))}


def _checked(sampler: JointSampler, candidates: Candidates) -> Sequence[BaseGroup]:
    groups, blame = sampler.choose(candidates), fault_of(sampler.name)
    for group in groups:
        if not isinstance(group, BaseGroup):
            raise blame("choose must return a list of Group")
        if isinstance(group, Group) and (objection := candidates.objection_to(group)):
            raise blame(objection)
        if group.summed and len(groups) > 1:
            raise blame("a group that sums nodes out must be the only one")
    return groups
