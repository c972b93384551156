"""Building a block's sampler on one rank, and what it learns during burn-in.

Burn-in is cut into windows that double. At the end of each, the Gaussian for the curved terms becomes their
average over the window, which is also the step of a variational fit (Opper and Archambeau 2009).
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from bugs_graph.links import grouped
from bugs_graph.rows import partition
from bugs_graph.tape_kernels import run_routine

import bugs_samplers.block.kernels as kernels
from bugs_samplers.block.choice import Block, constant_limits
from bugs_samplers.block.kernels import ACCEPTED, ANGLE, LOG_STEP, MOST_STEPS, READY, TRIES, Hyper, State
from bugs_samplers.block.layout import Layout
from bugs_samplers.block.ordering import COMMON
from bugs_samplers.block.scales import make_scales
from bugs_samplers.block.scatter import make_scatters, run_scatters
from bugs_samplers.exchange import make_exchange
from bugs_samplers.site import Home
from bugs_samplers.team import alone, summed

_SHORTEST_WINDOW, _LONGEST_TRACE = 10, 2048
_MOST_SAMPLES = 16  # of the curvature, in a window
_SLOW = 0.6  # the autocorrelation from which a hyperparameter is worth moving with the block


def _windows(burnin: int) -> list[int]:
    """Where they end. The last eighth of burn-in is left for the step size."""
    ends = [burnin * 7 // 8, *(burnin >> k for k in range(1, burnin.bit_length()))]
    return sorted(end for end in ends if end >= _SHORTEST_WINDOW) or [burnin]


class BlockSampler:
    kernel = kernels.update

    def __init__(self, block: Block, home: Home, split: bool) -> None:
        self.block, self._clock, self._team = block, home.clock, home.team if split else alone()
        self._layout = Layout(block, home.values, self._team)
        self.state = self._state(home)
        self._depth = block.elimination.depths()
        self._ends = _windows(home.clock.burnin)
        self._sampled = set() if block.exact else self._sampling_sweeps()
        self._events = sorted({*self._ends, *self._sampled}, reverse=True)
        self._totals: list[np.ndarray] = []
        self._samples, self._healthy = 0, False
        self._moving = np.zeros(self.state.hyper.scales.size, bool)

    def _sampling_sweeps(self) -> set[int]:
        """Each sample takes two gradients for each level of the tree."""
        sweeps: set[int] = set()
        for begin, end in zip([0, *self._ends], self._ends, strict=False):
            count = int(np.clip(2 * (end - begin) // (self._depth.max() + 2), 1, _MOST_SAMPLES))
            sweeps |= {end - k * (end - begin) // count for k in range(count)}
        return sweeps

    def _state(self, home: Home) -> State:
        block, layout, team, values = self.block, self._layout, self._team, home.values
        links, everyone = block.members[0].model.links, [*block.members, *block.hyperparameters]
        needed = np.flatnonzero(np.any([conditional.needed for conditional in everyone], axis=0))
        prelude = links.routine(values, grouped(0 * needed, needed, 1), home.tapes) if len(needed) else None
        counted = layout.matrix.owned if team.rank else layout.size
        owned = np.flatnonzero(layout.owner[:-1] != COMMON)
        sent = block.addresses[block.elimination.order[owned]]
        checked, nothing = any(terms.checks for terms in block.terms), make_scatters(values, [])
        dense = block.hyperparameters or not block.exact
        tuning = np.zeros(5)
        tuning[[LOG_STEP, ANGLE, READY]] = -1.0, kernels.QUARTER_TURN, block.exact
        return State(
            matrix=layout.matrix,
            assembly=layout.assembly(),
            scales=make_scales(
                values, block.addresses[layout.variables], block.limits[:, layout.variables], counted
            ),
            hyper=self._hyper(values),
            exact=kernels.CURVED if not block.exact else kernels.BOUNDED if checked else kernels.FREE,
            counted=counted,
            density=layout.sums("quadratic", "curved", "checks", "others") if dense else nothing,
            checks=layout.sums("checks") if block.exact else nothing,
            quadratic=nothing if block.exact else layout.gradients("quadratic"),
            curved=nothing if block.exact else layout.gradients("curved"),
            **{
                name: np.zeros(layout.size + 1)
                for name in ("x", "old", "white", "old_white", "momentum", "gradient")
            },
            sums=np.zeros(4),
            tuning=tuning,
            streams=np.zeros(2, np.uint64),
            clock=home.clock,
            sent=make_exchange(team, values, sent, layout.owner[owned], 0 * owned, 1),
            prelude=prelude,
            run_routine=run_routine.address if prelude else 0,
            run_scatters=run_scatters.address,
            prepare=kernels.prepare.address,
            hamiltonian=0 if block.exact else kernels.hamiltonian.address,
            transport=kernels.transport.address if block.hyperparameters else 0,
        )

    def _hyper(self, values: np.ndarray) -> Hyper:
        families = self.block.hyperparameters
        addresses = np.concatenate([np.zeros(0, np.int32), *(family.members[:, 0] for family in families)])
        limits, size = np.hstack([np.zeros((2, 0)), *map(constant_limits, families)]), len(addresses)
        return Hyper(
            scales=make_scales(values, addresses, limits, size),
            **{name: np.zeros(size) for name in ("x", "proposed", "centre")},
            **{name: np.zeros((size, size)) for name in ("directions", "coordinates")},
            active=np.zeros(1, np.int64),
            trace=np.zeros((_LONGEST_TRACE, size)),
            trace_length=_LONGEST_TRACE,
        )

    @property
    def next_tuning(self) -> float:
        return self._events[-1] if self._events else math.inf

    def period(self, cost: float) -> int:
        return self.block.period(cost, self._steps(), self.state.hyper.active[0]) if self._healthy else 1

    def _steps(self) -> float:
        return float(self.state.tuning[ANGLE] / math.exp(self.state.tuning[LOG_STEP]))

    def tune(self) -> None:
        sweep = int(self._clock.sweep[0])
        if sweep < self.next_tuning:
            return
        self._events = [event for event in self._events if event > sweep]
        if sweep not in {*self._sampled, *self._ends}:  # resumed without its tuning
            self._sampled.add(sweep)
            self._ends.append(sweep)
        if sweep in self._sampled:
            if not self.state.tuning[READY] and not self._samples and self._sample_curvature():
                self._install()  # a rough one, which tells the next how far to step
            self._sample_curvature()
        if sweep in self._ends:
            tuning = self.state.tuning
            accepted = tuning[ACCEPTED] >= 0.5 * tuning[TRIES] > 0
            self._healthy = bool(
                accepted and (self.block.exact or (self._steps() < MOST_STEPS and tuning[ANGLE] > 0.7))
            )
            if self._samples:
                self._install()
            tuning[[TRIES, ACCEPTED]] = 0
            self._aim_hyperparameters(sweep)

    def _common_arrays(self) -> list[np.ndarray]:
        hyper = self.state.hyper
        learned = hyper.active, hyper.centre, hyper.directions, hyper.coordinates, hyper.trace
        return [self.state.tuning, self._moving, *learned]

    def snapshot(self) -> dict[str, Any]:
        """Entries and columns go by their numbers in the whole block, so that any team can take them up."""
        length = len(self._layout.matrix.row)
        common = [array.copy() for array in self._common_arrays()]
        if not self._events:
            common[-1] = common[-1][:0]
        return {
            "ranks": self._team.size,
            "common": common,
            "healthy": self._healthy,
            "samples": self._samples,
            "entries": self._layout.entry_numbers()[: length * (not self.block.exact)],
            "columns": self._layout.columns[: length * (not self.block.exact)],
            "approximation": self.state.assembly.approximation[: length * (not self.block.exact)].copy(),
            "totals": self._totals if self._samples else [],
        }

    def restore(self, snapshots: Sequence[dict[str, Any]]) -> None:
        first, layout, team = snapshots[0], self._layout, self._team
        for array, saved in zip(self._common_arrays(), first["common"], strict=True):
            array[: len(saved)] = saved
        self._healthy, self._samples = first["healthy"], first["samples"]
        self._events = [sweep for sweep in self._events if sweep > self._clock.sweep[0]]
        if self.block.exact:
            return
        same = first["ranks"] == team.size
        snapshots = [snapshots[team.rank]] if same else snapshots[: first["ranks"]]
        entries = layout.entry_numbers()
        counted = (np.arange(layout.size) < layout.matrix.owned) | (same or team.rank == 0)

        def joined(key: str, mine: np.ndarray, shares: list[np.ndarray]) -> np.ndarray:
            numbers = np.concatenate([snapshot[key] for snapshot in snapshots])
            return np.asarray(np.bincount(numbers, np.concatenate(shares), mine.max() + 1)[mine])

        shares = [snapshot["approximation"] for snapshot in snapshots]
        approximation = joined("entries", entries, shares) * counted[layout.column_of]
        self.state.assembly.approximation[: len(entries)] = approximation
        if self._samples:
            curvatures, gradients, places = zip(*(snapshot["totals"] for snapshot in snapshots), strict=True)
            x = np.zeros(len(self.block.addresses))
            for snapshot, place in zip(snapshots, places, strict=True):
                x[snapshot["columns"]] = place
            self._totals = [
                joined("entries", entries, list(curvatures)) * counted[layout.column_of],
                joined("columns", layout.columns, list(gradients)) * counted,
                x[layout.columns],
            ]

    def _sample_curvature(self) -> bool:
        """Add minus the Hessian of the curved terms, by central differences of their gradient.

        No two variables at one depth of the elimination tree share a term, so a whole depth moves at once.
        """
        state, matrix, size = self.state, self._layout.matrix, self._layout.size
        values, addresses = state.scales.values, state.scales.addresses
        saved = values[addresses]
        kernels.prepare(state)
        kernels.locate(state)
        x = state.x[:size].copy()
        step = 1e-6 * (np.abs(x) + 0.01)
        if state.tuning[READY]:
            step = np.clip(1e-3 * matrix.scale, 1e-3 * step, 0.01 * np.maximum(np.abs(x), 1))

        def gradient_at(point: np.ndarray) -> np.ndarray:
            state.x[:size] = point
            kernels.curved_gradient(state)
            return np.array(state.gradient[:size])

        depth, column = np.append(self._depth[self._layout.columns], -1), self._layout.column_of
        curvature, entry_depth = np.zeros(len(matrix.row)), depth[matrix.row]
        with np.errstate(all="ignore"):
            for entries in partition(entry_depth)[1:]:
                moved = step * (depth[:-1] == entry_depth[entries[0]])
                change = gradient_at(x - moved) - gradient_at(x + moved)
                curvature[entries] = change[column[entries]] / (2 * step[matrix.row[entries]])
            sample = [curvature, gradient_at(x), x]
        values[addresses] = saved
        if summed(self._team, [not all(np.isfinite(part).all() for part in sample)])[0]:
            return False
        self._totals = [a + b for a, b in zip(self._totals, sample, strict=True)] if self._samples else sample
        self._samples += 1
        return True

    def _install(self) -> None:
        state, matrix, size, column = (
            self.state,
            self._layout.matrix,
            self._layout.size,
            self._layout.column_of,
        )
        curvature, gradient, x = (part / self._samples for part in self._totals)
        x, off_diagonal = np.append(x, 0.0), curvature * (matrix.row != column)
        product = np.bincount(column, curvature * x[matrix.row], size)
        product += np.bincount(matrix.row, off_diagonal * x[column], size + 1)[:size]
        curvature[matrix.start[1:] - 1] = gradient + product
        state.assembly.approximation[: len(curvature)] = curvature
        state.tuning[READY], self._samples = 1, 0

    def _aim_hyperparameters(self, sweep: int) -> None:
        """Those that were slow in a late window start to move with the block, and go on doing so."""
        hyper, length = self.state.hyper, min(sweep // 2, _LONGEST_TRACE)
        trace = hyper.trace[np.arange(sweep - length, sweep) % _LONGEST_TRACE]
        if length < 25 or not trace.size or not np.isfinite(trace).all():
            return
        centred = trace - trace.mean(axis=0)
        squares = (centred**2).sum(axis=0)
        if sweep * 8 >= self._clock.burnin:
            self._moving |= (centred[1:] * centred[:-1]).sum(axis=0) > _SLOW * squares
        moving = np.flatnonzero(self._moving & (squares > 0))
        covariance = centred[:, moving].T @ centred[:, moving] / length
        shrunk = len(moving) / (len(moving) + 0.1 * length)
        root = np.linalg.cholesky((1 - shrunk) * covariance + shrunk * np.diag(np.diag(covariance)))
        hyper.centre[:], hyper.active[0] = trace.mean(axis=0), len(moving)
        hyper.directions[:], hyper.coordinates[:] = 0.0, 0.0
        hyper.directions[: len(moving), moving] = root.T
        hyper.coordinates[: len(moving), moving] = np.linalg.inv(root)
