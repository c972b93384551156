"""The no-U-turn sampler as a step of a sweep, and the windows of burn-in in which it learns its metric."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from bugs_math.vector_passes import padded_zeros

from bugs_samplers.hamiltonian.funnels import Funnels, find_funnels, learn_powers, straighten_rows
from bugs_samplers.hamiltonian.metric import Metric, learn, unit_metric
from bugs_samplers.hamiltonian.step_size import first_step_size
from bugs_samplers.hamiltonian.trajectory import (
    MOST_DOUBLINGS,
    Counts,
    Path,
    Point,
    Stretches,
    Window,
    update,
)
from bugs_samplers.joint import Candidates, Density, Group, JointSite
from bugs_samplers.joint.step import DensityStep
from bugs_samplers.team import summed

_PASSES_PER_GRADIENT = 2.5
_NS_PER_STEP, _NS_PER_COORDINATE = 120.0, 3.5  # of a leapfrog step, with the transforms
_NS_PER_DIRECTION = 0.13  # of the metric, for each coordinate in a leapfrog step
_FEWEST_DIRECTIONS, _MOST_DIRECTIONS = 32, 400  # between these, as many as cost two gradients
_FIRST_WINDOW, _WINDOW_GROWTH = 8, 1.5
_LAST_SHARE = 0.12  # of burn-in, in which only the step size adapts
_RECENT_SHARE = 0.6  # of the draws so far, from which the metric is learned
_MOST_DRAWS, _MOST_NUMBERS, _FEWEST_DRAWS = 400, 1_000_000, 32  # that a window keeps
_EARLY_DOUBLINGS, _EARLY_SWEEPS = 6, 70  # with no metric yet, long paths would be dear and gain little
_DIVERGENT_SHARE = 0.1  # of the paths after burn-in, beyond which they are reported


def usual_steps(size: int) -> float:
    """The leapfrog steps of an update on a nearly normal posterior."""
    return 2 + 3 * size**0.25


def choose_everything(candidates: Candidates) -> list[Group]:
    if not (members := candidates.continuous):
        return []
    steps = usual_steps(sum(family.members.size for family in members))
    return [Group(members, candidates.summable, evaluations=_PASSES_PER_GRADIENT * steps)]


def window_ends(sweeps: int) -> list[int]:
    """Each window is longer than the one before. The last takes up what is too short for another."""
    ends, length, last = [0], float(_FIRST_WINDOW), int(sweeps * (1 - _LAST_SHARE))
    while ends[-1] + length * (1 + _WINDOW_GROWTH) <= last:
        ends.append(ends[-1] + int(length))
        length *= _WINDOW_GROWTH
    return [*ends[1:], last] if last >= _FIRST_WINDOW else []


def _new_path(density: Density, funnels: Funnels, metric: Metric) -> Path:
    size, room = density.size, int(np.clip(_MOST_NUMBERS // density.size, _FEWEST_DRAWS, _MOST_DRAWS))

    def vectors(*names: str, rows: int | None = None) -> dict[str, np.ndarray]:
        return {name: padded_zeros(size, rows) for name in names}

    def counters(*names: str) -> dict[str, np.ndarray]:
        return {name: np.zeros(1, np.int64) for name in names}

    rings = {name: np.zeros((room, size)) for name in ("draws", "gradients")}
    return Path(
        density=density,
        funnels=funnels,
        metric=metric,
        step_size=first_step_size(size),
        most_doublings=np.array([MOST_DOUBLINGS]),
        window=Window(room=room, **counters("stride", "seen"), **rings),
        stream=np.zeros(1, np.uint64),
        ends=[
            Point(**vectors("position", "momentum", "velocity", "gradient", "acceleration")) for _ in range(2)
        ],
        **vectors("chosen", "chosen_in_extension", "scratch"),
        stretches=Stretches(
            length=metric.length, **vectors("first", "previous", rows=2 * MOST_DOUBLINGS + 2)
        ),
        acceptance=np.zeros(1),
        counts=Counts(**counters("steps", "paths", "divergences")),
    )


class NoUTurnStep(DensityStep):
    """It adapts from the sweep at which it is built, `_began[0]`, until its clock's burn-in ends."""

    def __init__(self, site: JointSite) -> None:
        assert isinstance(site.group, Group)
        self._clock, self._team, size = site.home.clock, site.home.team, site.size
        self._gradient_cost = _NS_PER_STEP + site.group.gradient_cost + _NS_PER_COORDINATE * size
        affordable = 2 * self._gradient_cost / (_NS_PER_DIRECTION * size)
        metric = unit_metric(size, min(size, int(np.clip(affordable, _FEWEST_DIRECTIONS, _MOST_DIRECTIONS))))
        self._path = _new_path(site.density(gradient=True), find_funnels(site.group.members), metric)
        self._began, self._steps_per_path = self._clock.sweep.copy(), np.array([usual_steps(size)])
        super().__init__("nuts", site.group, self._path.density, update, self._path, None)
        self._begin_window()

    def cost(self) -> float:
        metric = self._path.metric
        step = self._gradient_cost + _NS_PER_DIRECTION * metric.length * metric.rank[0]
        return float((self._steps_per_path[0] + 2) * step)

    def tune(self) -> bool:
        if self._clock.sweep[0] < self.next_tuning:
            return False
        counts = self._path.counts
        if counts.paths[0]:
            self._steps_per_path[0] = counts.steps[0] / counts.paths[0]
        counts.steps[0] = counts.paths[0] = counts.divergences[0] = 0
        if self._clock.sweep[0] < self._clock.burnin:
            self._learn()
        self._begin_window()
        return True

    def _learn(self) -> None:
        """Every rank takes the lead's, as linear algebra may round differently on another processor."""
        window, funnels, metric = self._path.window, self._path.funnels, self._path.metric
        count = math.ceil(window.seen[0] / window.stride[0])
        rows = np.arange(count - min(math.ceil(_RECENT_SHARE * count), window.room), count) % window.room
        rows = rows[np.isfinite(window.gradients[rows]).all(axis=1)]
        if len(rows) > 2:
            draws, gradients = window.draws[rows], window.gradients[rows]
            with np.errstate(all="ignore"):
                learn_powers(funnels, draws, gradients)
            straighten_rows(funnels, draws, gradients, *draws.shape)
            learn(metric, draws, gradients, _NS_PER_DIRECTION * metric.length / self._gradient_cost)
            self._path.step_size.updates[0] = 0
        for array in self._geometry() if self._team.size > 1 else ():
            array[...] = summed(self._team, array * (self._team.rank == 0))

    def _begin_window(self) -> None:
        path, began = self._path, int(self._began[0])
        done, length = self._clock.sweep[0] - began, self._clock.burnin - began
        ends = [end for end in [*window_ends(length), length] if end > done]
        self.next_tuning = began + ends[0] if ends else math.inf
        path.window.stride[0] = max(round(_RECENT_SHARE * length / path.window.room), 1)
        path.most_doublings[0] = _EARLY_DOUBLINGS if ends and ends[0] <= _EARLY_SWEEPS else MOST_DOUBLINGS

    def cautions(self) -> list[str]:
        paths, divergences = self._path.counts.paths[0], self._path.counts.divergences[0]
        if self.next_tuning < math.inf or divergences <= _DIVERGENT_SHARE * paths + _FEWEST_DRAWS:
            return super().cautions()
        first = self.group.named
        return [
            f"{first.prior.span}: warning: over {_DIVERGENT_SHARE:.0%} of the joint updates of "
            f"{first.label(0)} and the nodes with it diverged, so a narrow part of the posterior may be "
            "visited too seldom\n"
            "hint: check the result with --plain; a prior that keeps a variance away from 0 often helps"
        ]

    def _geometry(self) -> list[np.ndarray]:
        funnels, metric = self._path.funnels, self._path.metric
        return [
            funnels.power,
            funnels.reach,
            funnels.centre,
            metric.rank,
            metric.scale,
            metric.variance,
            metric.directions,
        ]

    def _tuning(self) -> list[np.ndarray]:
        path, step_size = self._path, self._path.step_size
        counts = [path.counts.steps, path.counts.paths, path.counts.divergences, path.window.seen]
        return [*self._geometry(), step_size.log_step, step_size.updates, *counts, self._steps_per_path]

    def adapted(self) -> list[np.ndarray]:
        return [*super().adapted(), *self._tuning()]

    def snapshot(self) -> Any:
        """A window's draws are kept only while they can still be learned from."""
        window = self._path.window
        rows = slice(window.room if self.next_tuning < math.inf else 0)
        arrays = [*self._tuning(), self._began, window.draws[rows], window.gradients[rows]]
        return [array.copy() for array in arrays]

    def restore(self, snapshots: Sequence[Any]) -> None:
        window = self._path.window
        arrays = [*self._tuning(), self._began, window.draws, window.gradients]
        for array, saved in zip(arrays, snapshots[0], strict=True):
            array[: len(saved)] = saved
        self._begin_window()
