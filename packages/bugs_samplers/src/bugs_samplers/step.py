"""A step of a sweep. A chain runs, tunes, saves and questions every kind of update through this interface."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from bugs_math.jit import Kernel
from bugs_math.structs import Struct

from bugs_samplers.conditionals.conditional import Conditional
from bugs_samplers.lockstep.site import Home, Placement, Site
from bugs_samplers.lockstep.stages import run_stages
from bugs_samplers.lockstep.upgrades import Upgrade
from bugs_samplers.sampler import Sampler
from bugs_samplers.team import summed

_STUCK_SHARE = 0.01  # of the tries, beyond which failed updates are reported


class Step:
    """`kernel(state)` runs it once. Every rank makes the same calls in the same order."""

    kernel: Kernel
    state: Struct
    needs_every_value = True  # or can it run while other ranks hold newer values of a joint update's nodes?
    owes = 0  # the address of the exchange that sends this step's new values, if it leaves that for later
    next_tuning: float = math.inf  # the count of sweeps at which `tune` is next due

    def tune(self) -> bool:
        """Learn from the chain so far, if that is due. True if its cost or its need of help may be new."""
        return False

    def upgrades(self, updates: float) -> list[Upgrade]:
        """The machine code that would repay its compiling in so many updates."""
        return []

    def adapted(self) -> list[np.ndarray]:
        """The arrays that running the kernel adapts or counts in. They are put back after the scouts."""
        return []

    def signature(self) -> list[Any]:
        """What must agree for the tuning in a snapshot to be of use."""
        return []

    def snapshot(self) -> Any:
        """This rank's tuning, as plain values and arrays. It needs no communication."""

    def restore(self, snapshots: Sequence[Any]) -> None:
        """Take up the tuning from the snapshots of all the ranks that ran the chain, in order."""

    def cautions(self) -> list[str]:
        """Warnings about the chain as it stands."""
        return []


class FamilyStep(Step):
    """Updates each node of a family with the family's own sampler."""

    kernel = run_stages

    def __init__(self, family: Conditional, sampler: Sampler, home: Home, placement: Placement) -> None:
        self.family, self._name, self._team = family, sampler.name, home.team
        site = Site(family, home, placement)
        self._updater = sampler.build(site)
        self._upgrades, self._evaluations = site.upgrades, sampler.evaluations
        self.state = site.staged(self._updater)
        self.needs_every_value = site.needs_gathering
        self._faults, self._updates = site.nodes.faults, site.nodes.updates
        # Where all ranks update a node, the lead speaks for it, so that a sum over ranks counts it once.
        self._speaks_for = np.maximum(placement.owner, 0) == home.team.rank

    def upgrades(self, updates: float) -> list[Upgrade]:
        moves = self.family.width if self._evaluations > 1 else 1
        return [upgrade for upgrade in self._upgrades if upgrade.pays(updates * moves * self._evaluations)]

    def adapted(self) -> list[np.ndarray]:
        learned = self._updater.learned
        return [self._faults, self._updates, *([] if learned is None else [learned])]

    def signature(self) -> list[Any]:
        return [self._name, int(self.family.members[0, 0]), len(self.family)]

    def snapshot(self) -> list[Any]:
        if (learned := self._updater.learned) is not None:
            learned = learned.reshape(len(self.family), -1) * self._speaks_for[:, None]
        return [int(self._updates[0]), learned]

    def restore(self, snapshots: Sequence[list[Any]]) -> None:
        self._updates[0] = snapshots[0][0]
        if (learned := self._updater.learned) is not None:
            learned[...] = np.sum([share for _, share in snapshots], axis=0).reshape(learned.shape)

    def stuck_warning(self) -> str | None:
        """Names the node that failed most, if it failed often. Every rank must ask."""
        faults = summed(self._team, self._faults * self._speaks_for)
        if faults.max() <= _STUCK_SHARE * self._updates[0] + 1:
            return None
        family, worst = self.family, int(faults.argmax())
        span = family.model.store.span_at(family.members[worst, 0], family.prior.span)
        return (
            f"{span}: warning: {family.label(worst)} could not "
            "be updated in some sweeps, as its density was undefined, infinite or improper, "
            "so do not trust these results\n"
            "hint: give it a proper prior, and check for overflow where it is used"
        )
