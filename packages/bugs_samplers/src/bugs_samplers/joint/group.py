"""The nodes that one joint update moves, and what that is expected to cost."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from bugs_graph.representation.expr import walk
from bugs_math.distributions import ZERO_SUM

from bugs_samplers.conditionals.conditional import Conditional
from bugs_samplers.joint.coordinates import is_shaped
from bugs_samplers.joint.terms import changing_parts, cost_of_pass

_NS_TO_COMPILE = 1e6  # for each operation of a density, with those that its gradient adds


class BaseGroup(ABC):
    """What the plan and the scheduler ask of any joint update. Costs are rough ns, and never timed.

    The members' elements are at `addresses`. The `summed` families are not in its density, so they are
    drawn afresh straight after it (van Dyk and Park 2008).
    """

    members: list[Conditional]
    addresses: np.ndarray
    summed: list[Conditional]

    @property
    def exact(self) -> bool:
        """Whether an update is an independent draw from the members' conditional."""
        return False

    @property
    def method(self) -> str | None:
        """How the members move, if there is more to say than the sampler's name."""
        return None

    @property
    def carried(self) -> list[Conditional]:
        """Other families that the update may move as well."""
        return []

    @property
    def build_cost(self) -> float:
        """Of compiling whatever the update needs for this model."""
        return 0.0

    @functools.cached_property
    def named(self) -> Conditional:
        """The family by which messages refer to the group."""
        return self.members[0]

    def holds(self, family: Conditional) -> bool:
        in_pairs = family.tied and family.prior.distribution == ZERO_SUM  # as a field's own sampler takes it
        return family in self.members or (in_pairs and any(family.prior is c.prior for c in self.members))

    @abstractmethod
    def cost(self) -> float:
        """Of one update."""

    @abstractmethod
    def period(self, own_cost: float) -> int:
        """How many sweeps may pass between updates by the members' own samplers, given their cost."""

    @abstractmethod
    def predicted_ns(self, cores: int, latency_ns: float, ns_per_value: float) -> float:
        """The time of one update that is split over these cores."""


class Group(BaseGroup):
    """Families that move together, by their log density with the `summed` families summed out.

    `evaluations` is about how often an update evaluates that density, a gradient counting as two more.
    The members' own samplers also run, in every `own_period`-th sweep.
    """

    def __init__(
        self,
        members: Sequence[Conditional],
        summed: Sequence[Conditional] = (),
        *,
        evaluations: float = 2.0,
        own_period: int = 1,
    ) -> None:
        if not members:
            raise ValueError("a group needs at least one member")
        if not (own_period >= 1 and 0 < evaluations < math.inf):
            raise ValueError("own_period must be at least 1, and evaluations must be a positive number")
        self.members = sorted(members, key=is_shaped)
        self.summed = list(summed)
        self.evaluations, self.own_period = evaluations, int(own_period)
        self.addresses = np.concatenate([family.members.ravel() for family in self.members])

    @functools.cached_property
    def _costs(self) -> tuple[float, float]:
        changed, terms = changing_parts(self.members, self.summed)
        operations = len(walk(term for _, term in terms))
        return cost_of_pass(self.members[0].model.links, changed, terms), _NS_TO_COMPILE * operations

    @property
    def pass_cost(self) -> float:
        """Of one evaluation of the density."""
        return self._costs[0]

    @functools.cached_property
    def gradient_cost(self) -> float:
        """The same with the gradient. It is dear where an operation has no formula for its derivative."""
        changed, terms = changing_parts(self.members, self.summed)
        return cost_of_pass(self.members[0].model.links, changed, terms, gradient=True)

    @property
    def build_cost(self) -> float:
        return self._costs[1]

    def cost(self) -> float:
        return (self.evaluations + 1) * self.pass_cost  # one more gives the density at the start

    def period(self, own_cost: float) -> int:
        return self.own_period

    def predicted_ns(self, cores: int, latency_ns: float, ns_per_value: float) -> float:
        message = (latency_ns + ns_per_value * len(self.addresses)) * math.log2(cores)
        return self.cost() / cores + (self.evaluations + 1) * message
