"""One chain on one rank."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from bugs_graph.backends.memory import padded
from bugs_graph.backends.tape.assembler import compile_routine
from bugs_graph.backends.tape.interpreter import run_routine
from bugs_graph.representation.rows import starts
from bugs_graph.representation.store import RANDOM
from bugs_math.streams import mix_words

from bugs_samplers.cut.settling import Settling
from bugs_samplers.joint import JointSite
from bugs_samplers.joint.group import BaseGroup
from bugs_samplers.joint.step import JointStep
from bugs_samplers.lockstep.nodes import Clock
from bugs_samplers.lockstep.site import Home, Placement
from bugs_samplers.plan import Plan
from bugs_samplers.scouting.best_start import scout
from bugs_samplers.scouting.other_modes import OtherMode, unvisited_mode
from bugs_samplers.scouting.race import Sweeper
from bugs_samplers.step import FamilyStep, Step
from bugs_samplers.sweep import OFF, Sweep, run_sweeps
from bugs_samplers.team import Team, summed
from bugs_samplers.tuning.contest import Contest
from bugs_samplers.tuning.lineups import Lineups
from bugs_samplers.tuning.reserves import Reserves
from bugs_samplers.tuning.upgrading import Upgrading

_TUNING_VERSION = 5  # raise it whenever what the samplers learn changes its meaning
_NEVER = 2**62  # as a period


def _key_of(parent: int, number: int) -> int:
    return mix_words(parent, number) >> 1  # a struct's integers are signed


def _run_unrecorded(sweep: Sweep, count: int) -> None:
    run_sweeps(sweep, 1, count, 0, None)


class Chain:
    """Every rank of the team must make the same calls in the same order.

    `placements` has one for each of the plan's choices, and `split_blocks` says which joint updates the ranks
    share. A `start` that is already padded is used in place. `resume` holds every rank's snapshot, in order.
    `split_reserve` is asked the same about the plan's reserves, if they are called up.
    The snapshot of a start may list `rivals` and `outsiders`, from which scouts are sent out.

    Tuning lasts `least_tuning` sweeps at least, and until the contest of the samplers is over. What burn-in
    leaves of it is done in extra sweeps, which are not counted, before the first sweep after burn-in.
    """

    def __init__(
        self,
        plan: Plan,
        start: np.ndarray,
        placements: Sequence[Placement],
        split_blocks: Sequence[bool],
        *,
        seed: int,
        chain: int,
        burnin: int,
        team: Team,
        resume: Sequence[dict[str, Any]] = (),
        split_reserve: Callable[[BaseGroup], bool] = lambda group: False,
        least_tuning: int = 0,
    ) -> None:
        self._plan, self._team, self._burnin, self._uncounted = plan, team, burnin, 0
        tuning = max(burnin, least_tuning)
        self._clock = Clock(sweep=np.zeros(1, np.int64), key=np.zeros(1, np.uint64), burnin=tuning)
        values = start if len(start) > plan.model.store.size else padded(start)
        home = Home(values, self._clock, team, tapes={})
        self._blocks = self._joint_steps(home, split_blocks)
        self._families = [
            FamilyStep(choice.conditional, choice.sampler, home, placement)
            for choice, placement in zip(plan.choices, placements, strict=True)
        ]
        levels = [plan.level_of(group.members[0]) for group in plan.blocks]
        levels += [plan.level_of(choice.conditional) for choice in plan.choices]
        repeats = np.ones(max(levels, default=0) + 1, np.int64)
        repeated = [level for level in range(1, len(repeats)) if not plan.drawn_at_once(level)]
        self._settling = [self._settling_of(level, home, repeats) for level in repeated]
        self._reserves = Reserves(plan, home, split_reserve)
        self._lineups = Lineups(plan, self._blocks, self._reserves, repeats)
        self._contest = Contest(plan, self._lineups, self._reserves, self._clock, self._agreed)
        # A step's place here keys its random numbers. The reserves have the places after them all.
        self._steps: list[Step] = [*self._blocks, *self._families, *self._settling]

        self._make_sweep = self._lay_out_sweep(home, np.array(levels + repeated, np.int64), repeats)
        self._sweep = self._make_sweep(key=_key_of(seed, chain))
        self._family_periods = self._sweep.periods[len(self._blocks) :][: len(self._families)]
        self._reported: set[FamilyStep] = set()
        self._upgrading = Upgrading(values, [*self._blocks, *self._families])
        self._suspected: OtherMode | None = None
        self._begin(resume)

    def _joint_steps(self, home: Home, split_blocks: Sequence[bool]) -> list[JointStep]:
        """Ranks may keep a lone group's newest values to themselves, if later steps follow its split."""
        plan, steps = self._plan, []
        for group, split in zip(plan.blocks, split_blocks, strict=True):
            sampler = plan.sampler_of(group)
            steps.append(sampler.build(JointSite(sampler.name, group, home, split)))
        if len(steps) > 1:
            for step in steps:
                step.needs_every_value = True
        elif steps and steps[0].holders is not None and not plan.has_cut:
            home.holder = np.full(plan.model.store.size, -1, np.int16)
            home.holder[plan.blocks[0].addresses] = steps[0].holders
        return steps

    def _settling_of(self, level: int, home: Home, repeats: np.ndarray) -> Settling:
        choices = self._plan.choices_at(level)
        families, cost = [choice.conditional for choice in choices], sum(choice.cost for choice in choices)
        return Settling(families, home.values, repeats[level:], cost, self._clock, lambda: self._sweeps_kept)

    def _agreed(self, number: float) -> float:
        return float(summed(self._team, [number if self._team.rank == 0 else 0.0])[0])

    def _lay_out_sweep(self, home: Home, levels: np.ndarray, repeats: np.ndarray) -> Callable[..., Sweep]:
        """All of a `Sweep` but its key. `levels` has each step's. Reserves run first, and are off."""
        model, steps, links = self._plan.model, self._steps, self._plan.model.links
        monitored = links.writers(model.monitored)
        derived = links.closure(links.parents, monitored[monitored < links.defined], links.computed)
        shown = derived.copy()  # the vertices that the monitors read
        shown[monitored] = True
        self._unmonitored = [not shown[links.writer[step.family.members]].any() for step in self._families]
        spare = [self._plan.level_of(group.members[0]) for _, group in self._plan.reserves]
        order = np.append(len(steps) + np.arange(len(spare)), np.arange(len(steps)))
        levels = np.array([*spare, *levels], np.int64)

        def listed(of_steps: Iterable[int], of_a_reserve: int) -> np.ndarray:
            return np.array([*of_steps, *[of_a_reserve] * len(spare)], np.int64)

        shows_unsent = home.holder is None or shown[links.writers(np.flatnonzero(home.holder >= 0))].any()
        return functools.partial(
            Sweep,
            count=len(order),
            kernels=listed((step.kernel.address for step in steps), 0),
            states=listed((step.state.address for step in steps), 0),
            periods=listed((1 for _ in steps), OFF),
            deferred=listed((step.owes for step in steps), 0),
            needs_every_value=listed((step.needs_every_value for step in steps), True),
            monitors_need_every_value=int(shows_unsent),
            levels=len(repeats),
            level_start=starts(np.bincount(levels, minlength=len(repeats))),
            order=order[np.argsort(levels, kind="stable")],
            repeats=repeats,
            followed=np.zeros(1, np.int64),
            lowest=np.zeros(1),
            highest=np.zeros(1),
            trace=self._contest.trace,
            clock=self._clock,
            values=home.values,
            derived=compile_routine(home.values, links, derived),
            run_routine=run_routine.address,
            monitored=np.ascontiguousarray(model.monitored, np.int32),
            width=len(model.monitored),
        )

    def _begin(self, resume: Sequence[dict[str, Any]]) -> None:
        if resume:
            self._clock.sweep[0] = resume[0]["sweep"]
            self._sweep.values[self._unknown_addresses()] = resume[0]["values"]
            if resume[0].get("signature") == self._signature():
                self._restore_tuning(resume)
                return
            if "rivals" in resume[0]:
                self._scout(resume[0])
        for settling in self._settling:
            settling.begin()
        self._set_periods(self._lineups.periods(self._contest.lineup))
        self._tune()

    def _scout(self, opening: dict[str, Any]) -> None:
        """Only the values are kept. Scouts use no Hamiltonian steps, which would have to be tuned."""
        rewind = self._bookmark()
        joint = [True] * len(self._blocks) + [choice.extra for choice in self._plan.choices]
        one_at_a_time = np.array([*np.where(joint, _NEVER, 1), *[OFF] * len(self._plan.reserves)], np.int64)

        def restart(number: int) -> Sweeper:
            rewind()
            key = _key_of(self._sweep.key, number)
            whole, plain = self._make_sweep(key=key), self._make_sweep(key=key, periods=one_at_a_time)
            return lambda count, *, joint_moves: _run_unrecorded(whole if joint_moves else plain, count)

        values = self._sweep.values
        suspected = scout(self._plan, values, opening, self._burnin, self._team, restart)
        restart(0)
        if suspected:
            self._follow(suspected, lowest=values[suspected.address], highest=values[suspected.address])

    def _bookmark(self) -> Callable[[], None]:
        """What puts the clock, and all that the steps adapt or count, back as they are now."""
        adapted = [self._clock.sweep, *(array for step in self._steps for array in step.adapted())]
        fresh = [array.copy() for array in adapted]

        def rewind() -> None:
            for array, saved in zip(adapted, fresh, strict=True):
                array[...] = saved

        return rewind

    def _follow(self, suspected: OtherMode, lowest: float, highest: float) -> None:
        """Keep the range of the node that would show a visit to the other mode."""
        self._suspected, sweep = suspected, self._sweep
        sweep.followed[0], sweep.lowest[0], sweep.highest[0] = suspected.address, lowest, highest

    @property
    def _followed_range(self) -> tuple[float, float]:
        return float(self._sweep.lowest[0]), float(self._sweep.highest[0])

    @property
    def _now(self) -> int:
        """The sweeps so far, counted or not."""
        return int(self._clock.sweep[0])

    @property
    def sweeps_done(self) -> int:
        return self._now - self._uncounted

    @property
    def burnin_left(self) -> int:
        return max(self._burnin - self.sweeps_done, 0)

    @property
    def _sweeps_kept(self) -> int:
        return max(self.sweeps_done - self._burnin, 0)

    @property
    def owes_tuning(self) -> bool:
        """Whether extra sweeps must come before the next one that counts."""
        unfinished = self._now < self._clock.burnin or not self._contest.over
        return unfinished and not self.burnin_left

    def tune_on(self, most: float = math.inf) -> int:
        """Make the extra sweeps, or at `most` so many of them. Returns how many it made."""
        before = self._uncounted
        while self.owes_tuning and self._uncounted - before < most:
            end = self._next_tuning if self._now >= self._clock.burnin else self._clock.burnin
            sweeps = int(min(most - (self._uncounted - before), min(end, self._next_tuning) - self._now))
            _run_unrecorded(self._sweep, sweeps)
            self._uncounted += sweeps
            self._tune_if_due()
        return self._uncounted - before

    def advance(self, sweeps: int) -> None:
        end = self.sweeps_done + sweeps
        while self.sweeps_done < end:
            self.tune_on()
            _run_unrecorded(self._sweep, int(min(end - self.sweeps_done, self._until_next_pause)))
            self._tune_if_due()

    def sample(self, draws: int, thin: int = 1) -> np.ndarray:
        """A row of the monitored values for every `thin`-th sweep. Only rank 0 fills it in."""
        out, done, keep = np.zeros((draws, self._sweep.width)), 0, int(self._team.rank == 0)
        while done < draws:
            self.tune_on()
            before_pause = int(min(draws - done, (self._until_next_pause - 1) / thin))
            if before_pause > 0:
                run_sweeps(self._sweep, before_pause, thin, keep, out[done:])
            else:
                self.advance(thin)
                run_sweeps(self._sweep, 1, 0, keep, out[done:])  # no sweep: it only writes the row
            done += max(before_pause, 1)
        return out

    @property
    def _until_next_pause(self) -> float:
        return min(self._next_tuning - self._now, self.burnin_left or math.inf)

    @property
    def _next_tuning(self) -> float:
        steps = (*self._steps, *self._reserves.steps)
        return min([self._contest.due, self._upgrade_due, *(step.next_tuning for step in steps)])

    @property
    def _upgrade_due(self) -> float:
        return self._upgrading.due if self._contest.over else math.inf

    def _tune_if_due(self) -> None:
        if self._now >= self._next_tuning:
            self._tune()

    def _tune(self) -> None:
        """Steps learn from the chain when they choose to. Joint ones then say how much help they need."""
        changed = [step.tune() for step in (*self._steps, *self._reserves.steps)]
        lineup, is_contests_turn = self._contest.lineup, self._now >= self._contest.due
        self._contest.go_on()
        for settling in self._settling if self._contest.lineup != lineup else ():
            settling.test_afresh()
        if any(changed) or is_contests_turn:
            self._set_periods(self._lineups.periods(self._contest.lineup))
        if self._now >= self._upgrade_due:
            passes = self._sweep.repeats[self._lineups.levels]
            self._upgrading.go_on(self._now, passes / np.maximum(self._periods, 1))

    def _set_periods(self, periods: np.ndarray) -> None:
        """A family that is summed out is drawn only when a step or a monitor will read it."""
        sweep, own, self._periods = self._sweep, len(self._blocks) + len(self._families), periods
        sweep.periods[:own], sweep.periods[len(self._steps) :] = periods[:own], periods[own:]
        sweep.repeats[0], of_families = self._contest.passes, self._family_periods
        for number, readers in self._plan.readers_of_summed.items():
            read_every = max(np.gcd.reduce(of_families[readers]), 1)
            of_families[number] = read_every if self._unmonitored[number] else 1
        for place, step in enumerate(self._reserves.steps, len(self._steps)):
            sweep.kernels[place], sweep.states[place] = step.kernel.address, step.state.address

    def _unknown_addresses(self) -> np.ndarray:
        return np.flatnonzero(self._plan.model.store.state == RANDOM)

    def _signature(self) -> list[Any]:
        families, blocks = ([step.signature() for step in kind] for kind in (self._families, self._blocks))
        reserves = [[sampler.name, len(group.addresses)] for sampler, group in self._plan.reserves]
        return [_TUNING_VERSION, families, blocks, reserves]

    def _steps_by_key(self) -> dict[str, Sequence[Step]]:
        """The keys are those of stored snapshots."""
        return {"learned": self._families, "blocks": self._blocks, "settling": self._settling}

    def snapshot(self) -> dict[str, Any]:
        """This rank's state, as plain values and arrays. It needs no communication."""
        return {
            "sweep": self.sweeps_done,
            "values": self._sweep.values[self._unknown_addresses()] if self._team.rank == 0 else np.zeros(0),
            "signature": self._signature(),
            "uncounted": self._uncounted,
            "periods": self._periods,
            "upgrading": self._upgrading.snapshot(),
            "contest": self._contest.snapshot(),
            "reserves": self._reserves.snapshot(),
            "suspected": self._suspected and [*self._suspected, *self._followed_range],
            **{key: [step.snapshot() for step in steps] for key, steps in self._steps_by_key().items()},
        }

    def _restore_tuning(self, snapshots: Sequence[dict[str, Any]]) -> None:
        self._uncounted = snapshots[0]["uncounted"]
        self._clock.sweep[0] += self._uncounted
        for key, steps in self._steps_by_key().items():
            for number, step in enumerate(steps):
                step.restore([snapshot[key][number] for snapshot in snapshots])
        if saved := snapshots[0].get("suspected"):
            *mode, lowest, highest = saved
            self._follow(OtherMode(*mode), lowest, highest)
        self._reserves.restore([snapshot["reserves"] for snapshot in snapshots])
        self._contest.restore(snapshots[0]["contest"])
        self._set_periods(snapshots[0]["periods"])
        self._upgrading.restore(snapshots[0]["upgrading"])
        self._tune_if_due()

    def cautions(self) -> list[str]:
        """Warnings about the chain as it stands. Every rank is asked, and the lead's answer is used."""
        model, levels = self._plan.model, self._plan.levels
        found = [levels.tangle] if levels and levels.tangle else []
        found += [text for step in self._settling for text in step.cautions()]
        if self._suspected and self._sweeps_kept:
            found += unvisited_mode(model, self._sweep.values, self._suspected, *self._followed_range)
        return found + [text for step in (*self._blocks, *self._reserves.steps) for text in step.cautions()]

    def notices(self) -> list[str]:
        """Warnings about nodes that could not be updated, each given once."""
        found = []
        for step in self._families:
            warning = step.stuck_warning()
            drawn_jointly = any(block.draws_exactly(step.family) for block in self._blocks)
            if warning and not drawn_jointly and step not in self._reported:
                self._reported.add(step)
                found.append(warning)
        return found
