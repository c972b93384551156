"""The line-ups of a chain's steps. In each, some steps lead and run in every pass, and the rest help.

Helpers never stop, as each kind of step copes with tails, walls or funnels that trap another.
"""

import functools
import math
from collections.abc import Iterable, Sequence
from enum import IntEnum

import numpy as np

from bugs_samplers.joint.step import JointStep
from bugs_samplers.plan import Plan
from bugs_samplers.sweep import OFF
from bugs_samplers.tuning.reserves import Reserves

_HELP = 0.1  # the time that the helpers of one kind may take, beside that of the leaders
_LONGEST_PERIOD = 4096


class Lineup(IntEnum):
    """What leads. Snapshots hold these numbers."""

    BLOCKS = 0  # and the samplers of whatever is in no block
    PLAIN = 1  # each node's own sampler
    RESERVES = 2
    BOTH = 3  # the reserves, and the blocks for as much time again
    STANDARD = 4  # the reserves, in standard form


class Lineups:
    """Periods and costs are listed for the plan's blocks, then its choices, and then its reserves.

    `repeats` has the passes that a sweep makes over each level.
    """

    def __init__(self, plan: Plan, blocks: Sequence[JointStep], reserves: Reserves, repeats: np.ndarray):
        self._plan, self._blocks, self._reserves, self._repeats = plan, blocks, reserves, repeats
        firsts = [group.members[0] for group in plan.blocks] + [choice.conditional for choice in plan.choices]
        firsts += [group.members[0] for _, group in plan.reserves]
        self.levels = np.array([plan.level_of(family) for family in firsts], np.int64)
        self.has_blocks = bool(blocks)
        self._is_block = np.arange(len(firsts)) < len(blocks)
        self._is_reserve = np.arange(len(firsts)) >= len(firsts) - len(plan.reserves)

    def periods(self, lineup: Lineup) -> np.ndarray:
        of_families = self._plan.periods([block.period for block in self._blocks])
        periods = self._listed([1] * len(self._blocks), of_families, OFF).astype(np.int64)
        if lineup == Lineup.BLOCKS:
            return periods
        if lineup == Lineup.PLAIN:
            helps = self._beyond_plain
            periods[(self.levels == 0) & ~self._is_reserve] = 1
        else:
            helps, periods[self._is_reserve] = self._within_reserves, 1
        costs = self._costs()
        leading = np.bincount(self.levels, costs / np.maximum(periods, 1) * (~helps & (periods != OFF)))
        share_of_blocks = 1.0 if lineup == Lineup.BOTH else _HELP
        for kind, share in ((helps & self._is_block, share_of_blocks), (helps & ~self._is_block, _HELP)):
            allowed = share * leading[self.levels[kind]] / max(kind.sum(), 1)
            periods[kind] = np.maximum(periods[kind], _power_of_two(costs[kind] / allowed))
        return periods

    def cost(self, lineup: Lineup) -> float:
        """Roughly, the ns of one pass over the first level, and of all the passes over the later ones."""
        periods, passes = self.periods(lineup), np.append(1, self._repeats[1:])[self.levels]
        return float((self._costs() * passes / np.where(periods == OFF, math.inf, periods)).sum())

    def possible(self) -> list[Lineup]:
        return [
            Lineup.BLOCKS,
            *[Lineup.PLAIN] * bool(self._beyond_plain.any()),
            *[Lineup.RESERVES] * bool(self._plan.reserves),
            *[Lineup.STANDARD] * bool(self._plan.reserves),
            *[Lineup.BOTH] * bool(self._reserves.steps and self._blocks),
        ]

    @property
    def blocks_are_unsettled(self) -> bool:
        return any(block.unsettled for block in self._blocks)

    def pause_blocks(self) -> None:
        for block in self._blocks:
            block.pause_tuning()

    def resume_blocks(self, end: int) -> None:
        for block in self._blocks:
            block.resume_tuning(end)

    def _listed(self, blocks: Sequence[float], choices: Iterable[float], reserves: float) -> np.ndarray:
        return np.array([*blocks, *choices, *[reserves] * len(self._plan.reserves)])

    def _costs(self) -> np.ndarray:
        costs = self._listed([b.cost() for b in self._blocks], [c.best_cost for c in self._plan.choices], 0.0)
        if self._reserves.steps:
            costs[self._is_reserve] = [step.cost() for step in self._reserves.steps]
        else:
            costs[self._is_reserve] = [group.cost() for _, group in self._plan.reserves]
        return costs

    @functools.cached_property
    def _beyond_plain(self) -> np.ndarray:
        """What `--plain` leaves out. Below a cut a trace cannot show what mixes better, so all stays."""
        plan = self._plan
        unasked = [group not in plan.requested for group in plan.blocks]
        return self._listed(unasked, [c.extra for c in plan.choices], False).astype(bool) & (self.levels == 0)

    @functools.cached_property
    def _within_reserves(self) -> np.ndarray:
        plan, held = self._plan, np.zeros(self._plan.model.store.size, bool)
        for _, group in plan.reserves:
            held[group.addresses] = True
        blocks = [held[group.addresses].all() for group in plan.blocks]
        return self._listed(blocks, [held[c.conditional.members].all() for c in plan.choices], 0).astype(bool)


def _power_of_two(periods: np.ndarray) -> np.ndarray:
    """Rounded up, so that the rare steps coincide."""
    return np.asarray(2 ** np.ceil(np.log2(np.clip(periods, 1, _LONGEST_PERIOD))), np.int64)
