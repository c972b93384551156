"""A chain's joint updates in reserve: built only when they are tried, and kept only if they win."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from bugs_samplers.joint import JointSite
from bugs_samplers.joint.group import BaseGroup
from bugs_samplers.joint.standard_step import StandardStep
from bugs_samplers.joint.step import JointStep
from bugs_samplers.lockstep.nodes import Clock
from bugs_samplers.lockstep.site import Home
from bugs_samplers.plan import Plan


class _CalledUp(NamedTuple):
    steps: list[JointStep]
    tuned_at: int
    standard: bool


class Reserves:
    """While they are called up, `steps` has one for each of the plan's reserves.

    They can be called up again in standard form. The first are set aside, until one of the two is dismissed.
    """

    def __init__(self, plan: Plan, home: Home, splits: Callable[[BaseGroup], bool]) -> None:
        self._plan, self._home, self._splits = plan, home, splits
        self._called_up: list[_CalledUp] = []

    @property
    def steps(self) -> list[JointStep]:
        return self._called_up[-1].steps if self._called_up else []

    @property
    def tuned_at(self) -> int:
        return self._called_up[-1].tuned_at

    def call_up(self, tuned_at: int, standard: bool) -> None:
        """They adapt from now until this count of sweeps, whenever the other steps stop."""
        clock, steps = self._home.clock, []
        home = replace(
            self._home, clock=Clock(sweep=clock.sweep, key=clock.key, burnin=tuned_at), holder=None
        )
        for number, (sampler, group) in enumerate(self._plan.reserves):
            site = JointSite(sampler.name, group, home, self._splits(group))
            form = self._plan.standard_forms[number] if standard else None
            steps.append(StandardStep(site, form, sampler.build) if form else sampler.build(site))
        self._called_up.append(_CalledUp(steps, tuned_at, standard))

    def dismiss(self, standard: bool) -> None:
        self._called_up = [called for called in self._called_up if called.standard != standard]

    def snapshot(self) -> list[Any]:
        return [[[step.snapshot() for step in steps], *rest] for steps, *rest in self._called_up]

    def restore(self, snapshots: Sequence[list[Any]]) -> None:
        for of_ranks in zip(*snapshots, strict=True):
            self.call_up(*of_ranks[0][1:])
            for number, step in enumerate(self.steps):
                step.restore([tuning[number] for tuning, *_ in of_ranks])
