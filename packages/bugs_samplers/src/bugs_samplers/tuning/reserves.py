"""A chain's joint updates in reserve: built only when they are tried, and kept only if they win."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from bugs_samplers.joint import JointSite
from bugs_samplers.joint.group import BaseGroup
from bugs_samplers.joint.step import JointStep
from bugs_samplers.lockstep.nodes import Clock
from bugs_samplers.lockstep.site import Home
from bugs_samplers.plan import Plan


class Reserves:
    """While they are called up, `steps` has one for each of the plan's reserves."""

    def __init__(self, plan: Plan, home: Home, splits: Callable[[BaseGroup], bool]) -> None:
        self._plan, self._home, self._splits = plan, home, splits
        self.steps: list[JointStep] = []
        self.tuned_at = 0

    def call_up(self, tuned_at: int) -> None:
        """They adapt from now until this count of sweeps, whenever the other steps stop."""
        clock, self.tuned_at = self._home.clock, tuned_at
        home = replace(
            self._home, clock=Clock(sweep=clock.sweep, key=clock.key, burnin=tuned_at), holder=None
        )
        self.steps = [
            sampler.build(JointSite(sampler.name, group, home, self._splits(group)))
            for sampler, group in self._plan.reserves
        ]

    def dismiss(self) -> None:
        self.steps = []

    def snapshot(self) -> dict[str, Any] | None:
        if not self.steps:
            return None
        return {"tuned_at": self.tuned_at, "tuning": [step.snapshot() for step in self.steps]}

    def restore(self, snapshots: Sequence[Any]) -> None:
        if snapshots[0]:
            self.call_up(snapshots[0]["tuned_at"])
            for number, step in enumerate(self.steps):
                step.restore([snapshot["tuning"][number] for snapshot in snapshots])
