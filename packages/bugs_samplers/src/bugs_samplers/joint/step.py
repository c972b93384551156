"""A joint update as a step of a sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bugs_math.jit import Kernel
from bugs_math.structs import Struct

from bugs_samplers.conditionals.conditional import Conditional
from bugs_samplers.joint.density import Density, Move, run_move
from bugs_samplers.joint.group import BaseGroup
from bugs_samplers.step import Step

# Of the tries. A node at a clamp, which only its own sampler can leave, makes a joint update sit one out.
_IDLE_SHARE = 0.5


class JointStep(Step):
    """`holders`, if the ranks share out the coordinates, has the rank that updates each, or -1 for all."""

    group: BaseGroup
    holders: np.ndarray | None = None

    def period(self, family: Conditional, own_cost: float, cost: float) -> int:
        """How often a member's own sampler should run. `cost` is that of all the members' samplers."""
        return self.group.period(cost)

    def cost(self) -> float:
        """Roughly, the ns of an update as it is now tuned."""
        return self.group.cost()

    @property
    def unsettled(self) -> bool:
        """Whether it has just changed its ways so much that it is too soon to judge it."""
        return False

    def pause_tuning(self) -> None:
        """It is to run only now and then, which would mislead whatever it learns from consecutive sweeps."""

    def resume_tuning(self, end: int) -> None:
        """It runs in every sweep again, and may adapt until this count of sweeps."""

    def draws_exactly(self, family: Conditional) -> bool:
        """Whether the family needs no other sampler, so that failures of its own do not matter."""
        return False


class DensityStep(JointStep):
    """A kernel that moves a group by its `Density`. Every rank runs it, and learns the same."""

    kernel = run_move

    def __init__(
        self,
        name: str,
        group: BaseGroup,
        density: Density,
        update: Kernel,
        state: Struct,
        learned: np.ndarray | None,
    ) -> None:
        self._name, self.group = name, group
        self._learned = np.zeros(0) if learned is None else learned
        self._update_state = state  # kernels know it only by its address, so it must be kept alive
        self.state: Move = Move(
            density=density,
            update=update.address,
            state=state.address,
            old_values=np.zeros(len(group.addresses)),
            old_position=np.zeros(density.size),
            **{name: np.zeros(1, np.int64) for name in ("tries", "failures")},
        )

    def adapted(self) -> list[np.ndarray]:
        return [self._learned, self.state.tries, self.state.failures]

    def signature(self) -> list[Any]:
        return [self._name, int(self.group.addresses[0]), len(self.group.addresses), self._learned.size]

    def snapshot(self) -> np.ndarray:
        return self._learned.copy()

    def restore(self, snapshots: Sequence[np.ndarray]) -> None:
        self._learned[...] = snapshots[0]

    def cautions(self) -> list[str]:
        if self.state.failures[0] <= _IDLE_SHARE * self.state.tries[0] + 1:
            return []
        first = self.group.named
        return [
            f"{first.prior.span}: warning: the sampler '{self._name}' could not move {first.label(0)} and "
            "the nodes updated with it in most sweeps, as their position or density was not finite\n"
            "hint: run with --plain, or give these nodes another sampler with --sampler"
        ]
