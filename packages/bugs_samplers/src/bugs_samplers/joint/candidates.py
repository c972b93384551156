"""The families from which a joint sampler chooses its groups."""

import functools
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from bugs_graph import Model
from bugs_graph.representation.rows import distinct

from bugs_samplers.conditionals.conditional import Conditional
from bugs_samplers.joint.coordinates import has_coordinates
from bugs_samplers.joint.group import BaseGroup
from bugs_samplers.joint.summing import summed_factor
from bugs_samplers.sampler import Sampler


@dataclass(frozen=True, eq=False)
class Candidates:
    """`continuous` and `summable` list what a `Group` can hold. The other fields are private.

    `own_samplers` has every family that is not spoken for, on one side of any cut. The `reserved` ones have
    an installed sampler that keeps them to itself. `fields` must each add up to zero.
    """

    model: Model
    own_samplers: dict[Conditional, Sampler]
    reserved: Collection[Conditional]
    fields: list[Conditional]
    enumerated: list[Conditional]

    @functools.cached_property
    def continuous(self) -> list[Conditional]:
        """The families that can be members."""
        return [
            f for f in (*self.own_samplers, *self.fields) if has_coordinates(f) and f not in self.reserved
        ]

    @functools.cached_property
    def summable(self) -> list[Conditional]:
        """Discrete families that one group can sum out together, if it is the model's only group."""
        found, taken = [], np.zeros(self.model.links.count, bool)
        for family in self.enumerated:
            if not taken[family.factor_rows.ids].any() and summed_factor(family):
                taken[family.factor_rows.ids] = True
                found.append(family)
        return found

    def without(self, groups: Iterable[BaseGroup]) -> Self:
        """What these groups leave. Nothing is left to sum out, since only a lone group may."""
        if not (groups := list(groups)):
            return self
        return replace(
            self,
            own_samplers={f: s for f, s in self.own_samplers.items() if not any(g.holds(f) for g in groups)},
            fields=[field for field in self.fields if not any(group.holds(field) for group in groups)],
            enumerated=[],
        )

    def objection_to(self, group: BaseGroup) -> str | None:
        """Why a group cannot be moved by its log density, if it cannot."""
        for family in group.members:
            if family not in self.continuous:
                return f"{family.label(0)} is not among the continuous candidates"
        for family in group.summed:
            if family not in self.summable:
                return f"{family.label(0)} is not among the summable candidates"
        if len(distinct(group.addresses)) < len(group.addresses) or len({*group.summed}) < len(group.summed):
            return "a group lists a family twice"
        return None
