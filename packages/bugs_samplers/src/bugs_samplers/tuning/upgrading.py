"""When a chain's tapes give way to machine code. The longer it has run, the more compiling it can repay."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bugs_samplers.lockstep.upgrades import install
from bugs_samplers.step import Step
from bugs_samplers.tuning.contest import USUAL_RUN

# After so many sweeps, the sweeps of all chains that are expected to follow. A shorter run repays nothing.
_ROUNDS = ((200, USUAL_RUN), (USUAL_RUN, 25 * USUAL_RUN))


class Upgrading:
    """The `steps` run in these `values`. Only the rounding of their sums changes."""

    def __init__(self, values: np.ndarray, steps: Sequence[Step]) -> None:
        self._values, self._steps, self._rounds_done = values, steps, 0
        self._expected_updates = np.zeros(len(steps))

    @property
    def due(self) -> float:
        return _ROUNDS[self._rounds_done][0] if self._rounds_done < len(_ROUNDS) else math.inf

    def go_on(self, now: int, updates_per_sweep: np.ndarray) -> None:
        while now >= self.due:
            expected = _ROUNDS[self._rounds_done][1] * updates_per_sweep[: len(self._steps)]
            self.restore([self._rounds_done + 1, np.maximum(self._expected_updates, expected)])

    def snapshot(self) -> list[Any]:
        return [self._rounds_done, self._expected_updates]

    def restore(self, saved: Sequence[Any]) -> None:
        self._rounds_done, self._expected_updates = saved
        steps = zip(self._steps, self._expected_updates, strict=True)
        paying = (upgrade for step, updates in steps if updates for upgrade in step.upgrades(updates))
        install(self._values, [upgrade for upgrade in paying if not upgrade.slot.calls[0]])
