"""A block's sampler, and what it learns at the ends of the windows into which burn-in is cut."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

import bugs_samplers.block.kernels as kernels
from bugs_samplers.block.curvature import Curvature
from bugs_samplers.block.hamiltonian import MOST_STEPS
from bugs_samplers.block.layout import Layout
from bugs_samplers.block.record import USUAL_STEPS, Block
from bugs_samplers.block.state import LONGEST_TRACE, make_state
from bugs_samplers.block.structs import (
    ACCEPTED,
    ADAPT_UNTIL,
    ANGLE,
    FREE,
    LOG_STEP,
    LOST,
    READY,
    TRIES,
    State,
)
from bugs_samplers.block.transport import slices_for
from bugs_samplers.conditionals.conditional import Conditional
from bugs_samplers.joint import JointSite
from bugs_samplers.joint.step import JointStep
from bugs_samplers.lockstep.exchange import make_exchange
from bugs_samplers.lockstep.scatter import upgrades_of
from bugs_samplers.lockstep.upgrades import Upgrade
from bugs_samplers.team import alone

_SHORTEST_WINDOW, _SHORTEST_TRACE = 10, 25
_LONG_ENOUGH = 100  # updates in burn-in, for what was learned from them to be kept
_MOST_SAMPLES, _SWEEPS_PER_SAMPLE = 16, 8  # of the curvature, in a window
_LOST_SHARE = 0.01  # of the sweeps after burn-in, beyond which draws lost to rounding are reported
_LEAST_ACCEPTANCE = 0.5  # below it, the members' own samplers must run in every sweep
_SETTLED = 0.12  # the share of its tuning, before which a slow trace may only show the way in from the start
_WIDENED = 1.4
_SLOW = 0.6  # the autocorrelation from which a hyperparameter is worth moving with the block
_STALLED = 0.8  # and from which a member's own sampler gets more time


def _windows(burnin: int) -> list[int]:
    """Where they end. They lengthen, but the last is short, in case the chain settled late.

    The last eighth of burn-in is left for the step size.
    """
    ends = {burnin * sixteenths // 16 for sixteenths in (3, 6, 12, 14)}
    ends |= {burnin >> k for k in range(1, burnin.bit_length())}
    return sorted(end for end in ends if end >= _SHORTEST_WINDOW) or [burnin]


class BlockSampler(JointStep):
    kernel = kernels.update
    state: State

    def __init__(self, site: JointSite) -> None:
        block, home = site.group, site.home
        assert isinstance(block, Block)
        self.group = self.block = block
        self._clock = home.clock
        layout = Layout(block, home.values, home.team if site.split else alone())
        self.state = make_state(layout, home)
        holders = np.empty(len(block.addresses), np.int64)
        holders[block.elimination.order] = layout.owner[:-1]
        self.holders = holders if site.split else None
        held = np.flatnonzero(holders >= 0)
        self._sent = make_exchange(home.team, home.values, block.addresses[held], holders[held], 0 * held, 1)
        self.owes = self._sent.address
        # Every rank must trace the same values of the watched members, or they would tune differently.
        self.needs_every_value = any(np.isin(c.members, block.addresses[held]).any() for c in block.watched)
        self._curvature = None if block.exact else Curvature(self.state, layout)
        self._healthy = np.zeros(1, bool)
        self._slow = np.zeros(self.state.hyper.trace.shape[1], bool)
        self._unsettled = np.zeros(1, bool)  # whether the last window widened the moves, or began some
        self._began = np.zeros(1, np.int64)  # the sweep from which the windows count
        self._skipped = np.zeros(1, np.int64)  # and that up to which they are left out
        self.state.tuning[ADAPT_UNTIL] = home.clock.burnin
        self._plan_windows()
        self.next_tuning = self._events[-1]

    def _plan_windows(self) -> None:
        began, end = int(self._began[0]), int(self.state.tuning[ADAPT_UNTIL])
        self._ends = [began + length for length in _windows(end - began)] if end >= began else []
        self._sampled: set[int] = set()
        height = self._curvature.height if self._curvature else 0
        for first, last in pairwise([began, *self._ends] if height else ()):
            count = int(
                np.clip((last - first) // max((height + 1) / 2, _SWEEPS_PER_SAMPLE), 1, _MOST_SAMPLES)
            )
            self._sampled |= {last - k * (last - first) // count for k in range(count)}
        self._events = sorted({*self._ends, *self._sampled}, reverse=True)

    def pause_tuning(self) -> None:
        self.resume_tuning(end=0)

    def resume_tuning(self, end: int) -> None:
        """A block that has led before skips the short windows, which would replace what it knows by less."""
        sweep = self._began[0] = int(self._clock.sweep[0])
        self.state.tuning[ADAPT_UNTIL], has_led = end, self.state.hyper.traced[0] >= _LONG_ENOUGH
        self._plan_windows()
        self._skipped[0] = sweep + has_led * max(end - sweep, 0) // 4
        self._drop_events_until(self._skipped[0])

    def _drop_events_until(self, sweep: int) -> None:
        self._events = [event for event in self._events if event > sweep]
        self.next_tuning = self._events[-1] if self._events else math.inf

    @property
    def steps(self) -> float:
        """About how many a Hamiltonian path takes."""
        return min(float(self.state.tuning[ANGLE] / math.exp(self.state.tuning[LOG_STEP])), MOST_STEPS)

    @property
    def _slices(self) -> float:
        return slices_for(int(self.state.hyper.active[0]))

    @property
    def unsettled(self) -> bool:
        return bool(self._unsettled[0])

    def period(self, family: Conditional, own_cost: float, cost: float) -> int:
        watched = zip(self.block.watched, self._slow[self.state.hyper.size :], strict=True)
        cost = own_cost / 10 if dict(watched).get(family) else cost
        return self.block.period(cost, self.steps, self._slices) if self._healthy[0] else 1

    def cost(self) -> float:
        return self.block.cost(self.steps, self._slices)

    def upgrades(self, updates: float) -> list[Upgrade]:
        """By usual counts and not by its tuning, so that a resumed chain makes the same choice."""
        state, steps = self.state, USUAL_STEPS * (not self.block.exact)
        carried = bool(self.block.hyperparameters)
        uses = (
            (state.density, state.sums, 2 * bool(steps) + carried),
            (state.checks, state.sums, 1),
            (state.quadratic, state.gradient, steps),
            (state.curved, state.gradient, steps),
            (state.assembly.changing, state.matrix.entries, 1 + carried),
        )
        return [
            upgrade
            for scatters, sums, evaluations in uses
            for upgrade in upgrades_of(scatters, sums)
            if upgrade.pays(updates * evaluations)
        ]

    def draws_exactly(self, family: Conditional) -> bool:
        return self.block.exact and bool(self._healthy[0]) and self.block.holds(family)

    def adapted(self) -> list[np.ndarray]:
        return [self.state.tuning, self.state.hyper.traced]

    def signature(self) -> list[Any]:
        return [len(self.block.addresses), self.block.elimination.entries]

    def cautions(self) -> list[str]:
        """Within bounds a precision that is always singular can be proper, and the members' samplers cope."""
        share = self.state.tuning[LOST] / max(self._clock.sweep[0] - self._clock.burnin, 1)
        if share <= _LOST_SHARE or (self.state.exact != FREE and share > 1 - _LOST_SHARE):
            return []
        first = self.block.members[0]
        return [
            f"{first.prior.span}: warning: {first.label(0)} and the nodes updated with it are tied so "
            "closely that rounding hides their spread, so do not trust these results\n"
            "hint: keep variances away from 0, centre the covariates, and give proper priors to any nodes "
            "that the data cannot tell apart"
        ]

    def tune(self) -> bool:
        sweep, curvature, tuning = int(self._clock.sweep[0]), self._curvature, self.state.tuning
        if sweep < self.next_tuning:
            return False
        overdue = sweep > self.next_tuning  # the chain was resumed without its tuning
        self._drop_events_until(sweep)
        if curvature and (sweep in self._sampled or overdue):
            if not tuning[READY] and not curvature.samples and curvature.sample():
                curvature.install()  # a rough one, which tells the next how far to step
            curvature.sample()
        if sweep in self._ends or overdue:
            far = self.block.exact or (self.steps < MOST_STEPS and tuning[ANGLE] > 0.7)
            self._healthy[0] = far and tuning[ACCEPTED] >= _LEAST_ACCEPTANCE * tuning[TRIES] > 0
            if curvature and curvature.samples:
                curvature.install()
            tuning[[TRIES, ACCEPTED]] = 0
            self._read_trace(sweep)
        return sweep in self._ends or overdue

    def _read_trace(self, sweep: int) -> None:
        """Hyperparameters that were slow in a late window start to move with the block, and go on so."""
        hyper, size, traced = self.state.hyper, self.state.hyper.size, int(self.state.hyper.traced[0])
        done = (sweep - self._began[0]) / max(self.state.tuning[ADAPT_UNTIL] - self._began[0], 1)
        length = min(traced // (3 if done > 0.5 else 2), LONGEST_TRACE)
        trace = hyper.trace[np.arange(traced - length, traced) % LONGEST_TRACE]
        if length < _SHORTEST_TRACE or not trace.size or not np.isfinite(trace).all():
            return
        centred = trace - trace.mean(axis=0)
        squares, lagged = (centred**2).sum(axis=0), (centred[1:] * centred[:-1]).sum(axis=0)
        if done >= _SETTLED or traced >= 2 * _LONG_ENOUGH:
            self._slow |= lagged > np.where(np.arange(len(squares)) < size, _SLOW, _STALLED) * squares
        moving = np.flatnonzero((self._slow & (squares > 1e-20))[:size])
        covariance = centred[:, moving].T @ centred[:, moving] / length
        shrunk = len(moving) / (len(moving) + 0.1 * length)
        root = np.linalg.cholesky((1 - shrunk) * covariance + shrunk * np.diag(np.diag(covariance)))
        spreads = np.linalg.norm(hyper.directions[:, moving], axis=0)
        self._unsettled[0] = (np.sqrt(np.diag(covariance)) > _WIDENED * spreads).any()
        hyper.centre[:], hyper.active[0] = trace.mean(axis=0)[:size], len(moving)
        hyper.directions[:], hyper.coordinates[:] = 0.0, 0.0
        hyper.directions[: len(moving), moving] = root.T
        hyper.coordinates[: len(moving), moving] = np.linalg.inv(root)

    def _learned(self) -> list[np.ndarray]:
        hyper = self.state.hyper
        aim = hyper.active, hyper.centre, hyper.directions, hyper.coordinates
        paused = self.state.tuning[ADAPT_UNTIL] == 0
        may_tune_again = paused or self._events or self._clock.sweep[0] < self._clock.burnin
        return [
            self.state.tuning,
            self._healthy,
            self._slow,
            *aim,
            hyper.traced,
            self._unsettled,
            self._began,
            self._skipped,
            hyper.trace[: hyper.traced[0] if may_tune_again else 0],
        ]

    def snapshot(self) -> dict[str, Any]:
        curvature = self._curvature and self._curvature.snapshot()
        learned = [array.copy() for array in self._learned()]
        return {"learned": learned, "curvature": curvature, "burnin": self._clock.burnin}

    def restore(self, snapshots: Sequence[dict[str, Any]]) -> None:
        arrays = [*self._learned()[:-1], self.state.hyper.trace]
        for array, saved in zip(arrays, snapshots[0]["learned"], strict=True):
            array[: len(saved)] = saved
        if self.state.tuning[ADAPT_UNTIL] == snapshots[0]["burnin"]:  # a script may have changed it since
            self.state.tuning[ADAPT_UNTIL] = self._clock.burnin
        self._plan_windows()
        self._drop_events_until(max(self._clock.sweep[0], self._skipped[0]))
        if self._curvature:
            self._curvature.restore([snapshot["curvature"] for snapshot in snapshots])
