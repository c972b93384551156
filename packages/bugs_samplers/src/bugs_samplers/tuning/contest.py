"""The contest between a chain's line-ups. Each that could win is tuned, and then looked at.

The winner takes the least time for an independent draw of the slowest family. Times are estimated and never
measured, so the outcome follows from the model and the seed alone.
"""

import math
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from bugs_samplers.lockstep.nodes import Clock
from bugs_samplers.plan import Plan
from bugs_samplers.sweep import Trace
from bugs_samplers.tuning.lineups import Lineup, Lineups
from bugs_samplers.tuning.mixing import Mixing, mixing_in, sweeps_per_draw, watched_of
from bugs_samplers.tuning.reserves import Reserves

_CALLING_UP = (Lineup.RESERVES, Lineup.STANDARD)

SHORTEST_BURNIN = 100  # in a shorter one, the samplers are too badly tuned to be judged

# Start-up and the writing of draws, spread over a run of the usual length, cost this much for each sweep.
_NS_PER_SWEEP, USUAL_RUN = 25_000, 20_000
_INTEREST = 0.1  # the user has fixed the sweeps, so a run 10 times as long must be worth 13 times as much
_HOPED_FOR, _HOPED_FOR_RESERVES = 2.5, 2.0  # sweeps for an independent draw
_STANDARD_COST = 2.0  # of a gradient in standard form, beside the usual one
_WORSENED = 1.8
_DOUBT = 1.5  # a hoped gain must also repay the trial, and allow for disappointment
_LEAST_GAIN = 1.15  # over the line-up that was tried first, for any but the plainest

# A sweep that is cheap and mixes slowly is made of several passes.
_LEAST_GAIN_OF_PASSES, _NEARLY_AS_GOOD = 1.4, 1.08  # if they gain that, the fewest that are within this
_MOST_NS_OF_PASSES, _MOST_PASSES = 4 * _NS_PER_SWEEP, 64

_FREE_NS = 4e7  # that tuning or a look may take whatever the burn-in, as nobody would notice it
_SETTLING = 25  # sweeps, in which the nodes' own samplers find their steps
_TUNING_OF_BLOCKS = 200  # when they did not lead from the start
_LEAST_TUNING, _MOST_FREE_TUNING, _SHARE_FOR_TUNING = 400, 2000, 0.6  # of reserves, in what burn-in has left
_FIRST_LOOK, _USUAL_LOOK, _LONGEST_LOOK, _MOST_TRACED = 64, 256, 8192, 200_000  # sweeps, and numbers
_GOOD_ENOUGH = 3.0  # sweeps for a draw, at which a chain is not suspected of sticking
_DRAWS_IN_A_SURE_LOOK, _DRAWS_IN_A_FREE_LOOK = 30, 200  # a chain can stick now and then
_LEAST_PATIENCE_NS, _PATIENCE = 2e10, 10  # the most that a trial may take, and that as a multiple of burn-in


class Stage(IntEnum):
    """Snapshots hold these numbers."""

    OPENING = 0  # the nodes' own samplers leave the starting values, before the reserves take over
    TUNING = 1
    LOOKING = 2
    OVER = 3


class Look(NamedTuple):
    """How the watched nodes moved under a line-up, and roughly the ns of its sweep."""

    mixing: Mixing
    cost: float
    length: int


class Result(NamedTuple):
    """`slowness` is the sweeps for an independent draw."""

    loss: float
    lineup: Lineup
    slowness: float


def _in_passes(slowness: float, passes: Any) -> Any:
    """The sweeps for an independent draw if each has so many passes, as in an autoregression."""
    remembered = ((slowness - 1) / (slowness + 1)) ** passes
    return (1 + remembered) / (1 - remembered)


def passes_for(slowness: float, cost: float) -> int:
    """Not quite the best for a usual run, since a long one feels no start-up."""
    passes = np.arange(1, np.clip(_MOST_NS_OF_PASSES // cost, 1, _MOST_PASSES) + 1)
    losses = _in_passes(slowness, passes) * (passes * cost + _NS_PER_SWEEP) ** (1 + _INTEREST)
    if losses[0] <= _LEAST_GAIN_OF_PASSES * losses.min():
        return 1
    return int(np.argmax(losses <= _NEARLY_AS_GOOD * losses.min())) + 1


def loss(slowness: float, cost: float) -> float:
    """The time for an independent draw, with interest. Each pass takes the ns of `cost`."""
    passes = passes_for(slowness, cost)
    return float(_in_passes(slowness, passes) * (passes * cost + _NS_PER_SWEEP) ** (1 + _INTEREST))


class Contest:
    """The chain runs the `lineup`, with so many `passes` in a sweep, and calls `go_on` when it is `due`.

    `agreed` turns the lead's number into every rank's.
    """

    def __init__(
        self, plan: Plan, lineups: Lineups, reserves: Reserves, clock: Clock, agreed: Callable[[float], float]
    ) -> None:
        self._plan, self._lineups, self._reserves, self._clock = plan, lineups, reserves, clock
        self._agreed = agreed
        families = [c.conditional for c in plan.choices if not (c.extra or plan.is_summed(c.conditional))]
        held = plan.contested and bool(families) and clock.burnin >= SHORTEST_BURNIN
        self._watched = watched_of(families if held else [])
        room = np.clip(_MOST_TRACED // (len(self._watched.addresses) + 1), _USUAL_LOOK, _LONGEST_LOOK)
        self.trace = Trace.of(self._watched.addresses, int(room))
        self._looks: dict[Lineup, Look] = {}
        self._results: dict[Lineup, Result] = {}
        self._tried, self._spent, self._winning_cost = [Lineup.BLOCKS], 0.0, 0.0
        self.lineup, self.passes, self._stage, self._since = Lineup.BLOCKS, 1, Stage.OVER, 0
        self.due: float = math.inf
        if held:
            self._open()

    @property
    def over(self) -> bool:
        return self._stage == Stage.OVER

    @property
    def _now(self) -> int:
        return int(self._clock.sweep[0])

    def _enter(self, stage: Stage, sweeps: float) -> None:
        self._stage, self._since, self.due = stage, self._now, self._now + sweeps

    def _open(self) -> None:
        """Blocks know by an eighth of burn-in whether their variances must move with them."""
        cost, burnin = self._plan.sweep_cost, self._clock.burnin
        if self._plan.reserves and _DOUBT * self._hope(Lineup.RESERVES) < loss(_HOPED_FOR, cost):
            affordable = _SETTLING * self._lineups.cost(Lineup.RESERVES) / cost
            self._tried = []
            self._enter(Stage.OPENING, int(np.clip(affordable, 1, _SETTLING)))
        else:
            self._enter(Stage.TUNING, max(burnin // 8, min(burnin // 4, _USUAL_LOOK)))

    def go_on(self) -> None:
        if self._now < self.due:
            return
        halfway = self._clock.burnin // 2
        if self._stage == Stage.OPENING:
            self._try(Lineup.RESERVES)
        elif self._stage == Stage.LOOKING:
            self._judge()
        elif self._stage == Stage.OVER:
            self._review()
        elif self.lineup in _CALLING_UP and self._now < self._reserves.tuned_at:
            self._check_reserves()
        elif self._tried == [Lineup.BLOCKS] and self._lineups.blocks_are_unsettled and self._now < halfway:
            self._enter(Stage.TUNING, min(self._now // 2, halfway - self._now))
        else:
            self._begin_look()

    def _begin_look(self) -> None:
        self.trace.rows[0], self.trace.wanted[0] = 0, _FIRST_LOOK
        self._enter(Stage.LOOKING, _FIRST_LOOK)

    # Choosing what to try

    def _hope(self, lineup: Lineup) -> float:
        """The least loss that a line-up which has not been tried is likely to have."""
        cost, slowness = self._cost_if_well_tuned(lineup), _HOPED_FOR
        if lineup in _CALLING_UP:
            compiling = sum(group.build_cost for _, group in self._plan.reserves)
            return loss(_HOPED_FOR_RESERVES, cost + compiling / USUAL_RUN)
        if self._looks:  # its steps have been helping the best so far, and now only run more often
            periods, now = self._lineups.periods(lineup), self._lineups.periods(self._best.lineup)
            slowness = max(slowness, self._best.slowness / (now[periods > 0] / periods[periods > 0]).max())
        return loss(slowness, cost)

    def _cost_if_well_tuned(self, lineup: Lineup) -> float:
        if lineup == Lineup.STANDARD:
            return _STANDARD_COST * sum(group.cost() for _, group in self._plan.reserves)
        cost = self._lineups.cost(lineup)
        return min(cost, self._plan.sweep_cost) if lineup == Lineup.BLOCKS else cost

    def _patience(self) -> float:
        cheapest = min(look.cost for look in self._looks.values())
        return max(_LEAST_PATIENCE_NS, _PATIENCE * self._clock.burnin * cheapest)

    def _challenger(self) -> Lineup | None:
        """The standard form is tried between the reserves and their pairing with the blocks, or never."""
        hopes = {
            lineup: hope
            for lineup in self._lineups.possible()
            if lineup not in self._tried
            and self._trial_cost(lineup) < self._patience()
            and _DOUBT * (hope := self._hope(lineup)) < self._best.loss
        }
        is_its_turn = Lineup.RESERVES in self._tried and Lineup.BOTH not in self._tried
        if Lineup.STANDARD in hopes and is_its_turn and any(self._plan.standard_forms):
            hopes.pop(Lineup.BOTH, None)
        else:
            hopes.pop(Lineup.STANDARD, None)
        return min(hopes, key=hopes.__getitem__, default=None)

    def _trial_cost(self, lineup: Lineup) -> float:
        return (self._least_tuning(lineup) + _FIRST_LOOK) * self._cost_if_well_tuned(lineup)

    def _tunes_blocks(self, lineup: Lineup) -> bool:
        first_use = lineup == Lineup.BLOCKS or (lineup == Lineup.BOTH and Lineup.BLOCKS not in self._tried)
        return first_use and self._lineups.has_blocks

    def _least_tuning(self, lineup: Lineup) -> int:
        if self._tunes_blocks(lineup):
            return _TUNING_OF_BLOCKS
        return _LEAST_TUNING if lineup in _CALLING_UP else _SETTLING

    def _try(self, lineup: Lineup) -> None:
        self.lineup, self._spent = lineup, 0.0
        self._tried.append(lineup)
        if self._tunes_blocks(lineup):
            self._lineups.resume_blocks(self._now + _TUNING_OF_BLOCKS)
        else:
            self._lineups.pause_blocks()
        if lineup in _CALLING_UP:
            free = min(_FREE_NS / self._lineups.cost(lineup), _MOST_FREE_TUNING)
            sweeps = max(_LEAST_TUNING, free, _SHARE_FOR_TUNING * (self._clock.burnin - self._now))
            self._reserves.call_up(self._now + int(sweeps), standard=lineup == Lineup.STANDARD)
            self._enter(Stage.TUNING, _LEAST_TUNING // 4)
        else:
            self._enter(Stage.TUNING, self._least_tuning(lineup))

    def _check_reserves(self) -> None:
        """Give up if they take too long, or could not win even with independent draws."""
        cost = self._lineups.cost(Lineup.RESERVES)
        self._spent += (self._now - self._since) * cost
        if self._looks and (self._spent > self._patience() or loss(1, cost) > _DOUBT**2 * self._best.loss):
            self._withdraw(self.lineup)
            self._move_on()
        else:
            self._enter(Stage.TUNING, min(_LEAST_TUNING // 4, self._reserves.tuned_at - self._now))

    def _withdraw(self, lineup: Lineup) -> None:
        self._reserves.dismiss(standard=lineup == Lineup.STANDARD)
        self._looks.pop(lineup, None)
        self._results = {}
        self._compare_looks()

    # Judging

    def _compare_looks(self) -> None:
        for number, (lineup, (mixing, cost, length)) in enumerate(self._looks.items()):
            others = [look.mixing for other, look in self._looks.items() if other != lineup]
            slowness = self._agreed(sweeps_per_draw(mixing, self._watched, *others))
            handicap = _LEAST_GAIN if number and lineup != Lineup.PLAIN else 1.0
            if lineup == Lineup.BOTH and length < _DRAWS_IN_A_FREE_LOOK * slowness:
                handicap = 1 / _DOUBT  # it has more ways out of the traps that so short a look would miss
            self._results[lineup] = Result(loss(slowness, cost) * handicap, lineup, slowness)

    @property
    def _best(self) -> Result:
        return min(self._results.values())

    def _judge(self) -> None:
        """A short look flatters a slow chain. So it goes on until it is sure, or has clearly lost."""
        length, cost = int(self.trace.rows[0]), self._lineups.cost(self.lineup)
        self._looks[self.lineup] = Look(mixing_in(self.trace.values[:length]), cost, length)
        self._compare_looks()
        own_loss, _, slowness = self._results[self.lineup]
        affordable = max(_FREE_NS / cost, (self._clock.burnin - self._now) / 2, _USUAL_LOOK)
        longest, is_free = min(affordable, len(self.trace.values)), 2 * length * cost < _FREE_NS
        draws = _DRAWS_IN_A_FREE_LOOK if is_free and slowness > _GOOD_ENOUGH else _DRAWS_IN_A_SURE_LOOK
        sure = length >= max(draws * slowness, 2 * _FIRST_LOOK)
        if sure or 2 * length > longest or own_loss > _DOUBT * self._best.loss:
            self._move_on()
        else:
            self.trace.wanted[0] = 2 * length
            self._enter(Stage.LOOKING, length)

    def _move_on(self) -> None:
        if all(lineup in self._results for lineup in _CALLING_UP):
            self._withdraw(max(_CALLING_UP, key=self._results.__getitem__))
        if (challenger := self._challenger()) is not None:
            self._try(challenger)
            return
        _, self.lineup, slowness = self._best
        self._winning_cost, self._looks, self._results = self._looks[self.lineup].cost, {}, {}
        self.passes = 1 if self._plan.has_cut else passes_for(slowness, self._winning_cost)
        for standard in (False, True) if self.lineup in (Lineup.BLOCKS, Lineup.PLAIN) else ():
            self._reserves.dismiss(standard)
        left = self._clock.burnin - self._now
        blocks_lead = self.lineup == Lineup.BLOCKS and self._lineups.has_blocks
        if blocks_lead and self._tried != [Lineup.BLOCKS] and left >= _TUNING_OF_BLOCKS:
            self._lineups.resume_blocks(self._clock.burnin)
        self._enter(Stage.OVER, left if blocks_lead and left > 0 else math.inf)

    def _review(self) -> None:
        """Blocks that win go on tuning. If that has left them far dearer, the contest is held again."""
        self.due = math.inf
        in_time = self._now <= self._clock.burnin  # a script may have cut burn-in short
        if in_time and self._lineups.cost(Lineup.BLOCKS) > _WORSENED * self._winning_cost:
            self._tried, self.passes = [Lineup.BLOCKS], 1
            self._begin_look()

    # Saving

    def snapshot(self) -> dict[str, Any]:
        due = -1 if self.due == math.inf else int(self.due)
        return {
            "counts": [int(self.lineup), self.passes, int(self._stage), self._since, due],
            "spent": self._spent,
            "winning_cost": self._winning_cost,
            "tried": [int(lineup) for lineup in self._tried],
            "looks": [[int(lineup), [*mixing], *rest] for lineup, (mixing, *rest) in self._looks.items()],
            "trace": self.trace.values[: self.trace.rows[0] * (self._stage == Stage.LOOKING)].copy(),
            "wanted": int(self.trace.wanted[0]),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        lineup, self.passes, stage, self._since, due = saved["counts"]
        self.lineup, self._stage, self.due = Lineup(lineup), Stage(stage), math.inf if due < 0 else due
        self._spent, self._tried = saved["spent"], [Lineup(number) for number in saved["tried"]]
        self._looks = {Lineup(number): Look(Mixing(*seen), *rest) for number, seen, *rest in saved["looks"]}
        self._winning_cost = saved["winning_cost"]
        self._compare_looks()
        if self._stage == Stage.LOOKING:
            self.trace.rows[0], self.trace.wanted[0] = len(saved["trace"]), saved["wanted"]
            self.trace.values[: len(saved["trace"])] = saved["trace"]
