"""Learning a Gaussian for the curved terms: their average gradient and curvature over a window of burn-in.

That is also the step of a variational fit (Opper and Archambeau 2009).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bugs_graph.representation.rows import partition

import bugs_samplers.block.kernels as kernels
from bugs_samplers.block.layout import Layout
from bugs_samplers.block.structs import READY, State
from bugs_samplers.team import summed

_PIN = 0.01  # about twice the log density that is given up to make an intrinsic field proper
_CENTRING_STEPS = 4


class Curvature:
    """Each rank learns its own share of the entries; `x` is the same wherever a column is held."""

    def __init__(self, state: State, layout: Layout) -> None:
        self._state, self._layout = state, layout
        self.height = state.refinement.height
        self._depth = np.append(state.refinement.depth, -1)
        self._totals: list[np.ndarray] = []
        self.samples = 0

    def sample(self) -> bool:
        """Add minus the Hessian, by central differences of the gradient. False if it is not finite.

        No two variables at one depth of the elimination tree share a term, so a whole depth moves at once.
        """
        state, matrix, size, column = (
            self._state,
            self._layout.matrix,
            self._layout.size,
            self._layout.column_of,
        )
        values, addresses = state.scales.values, state.scales.addresses
        saved = values[addresses]
        kernels.prepare(state)
        kernels.locate(state)
        x = state.x[:size].copy()
        step = 1e-6 * (np.abs(x) + 0.01)
        if state.tuning[READY]:
            diagonal = state.assembly.approximation[matrix.start[:-1]]
            diagonal[matrix.owned :] = summed(matrix.team, diagonal[matrix.owned :])
            reach = np.minimum(
                matrix.scale, 3 / np.sqrt(np.abs(diagonal) + 1e-300)
            )  # a ridge is long but narrow
            step = np.clip(1e-3 * reach, 1e-3 * step, 0.01 * np.maximum(np.abs(x), 1))

        def gradient_at(point: np.ndarray) -> np.ndarray:
            state.x[:size] = point
            kernels.curved_gradient(state)
            return np.array(state.gradient[:size])

        curvature, shared = np.zeros(len(matrix.row)), self._layout.curved_entries
        with np.errstate(all="ignore"):
            for part in partition(self._depth[matrix.row[shared]]):
                entries = shared[part]
                moved = step * (self._depth[:-1] == self._depth[matrix.row[entries[0]]])
                change = gradient_at(x - moved) - gradient_at(x + moved)
                curvature[entries] = change[column[entries]] / (2 * step[matrix.row[entries]])
            sample = [curvature, gradient_at(x), x]
        values[addresses] = saved
        if summed(matrix.team, [not all(np.isfinite(part).all() for part in sample)])[0]:
            return False
        self._totals = [a + b for a, b in zip(self._totals, sample, strict=True)] if self.samples else sample
        self.samples += 1
        return True

    def install(self) -> None:
        state, matrix, size, column = (
            self._state,
            self._layout.matrix,
            self._layout.size,
            self._layout.column_of,
        )
        curvature, gradient, x = (part / self.samples for part in self._totals)
        x, off_diagonal = np.append(x, 0.0), curvature * (matrix.row != column)
        product = np.bincount(column, curvature * x[matrix.row], size)
        product += np.bincount(matrix.row, off_diagonal * x[column], size + 1)[:size]
        curvature[matrix.start[1:] - 1] = gradient + product
        if state.constraints.rounds:  # beside a flat intercept, the precision would be singular
            sums = self._layout.block.sums
            group = sums[self._layout.variables[: state.counted]]
            field = np.flatnonzero(group >= 0)
            squares = np.bincount(
                group[field],
                state.scales.values[state.scales.addresses[field]] ** 2 + 1e-8,
                sums.max() + 1,
            )
            curvature[matrix.start[field]] += _PIN / summed(matrix.team, squares)[group[field]]
        state.assembly.approximation[: len(curvature)] = curvature
        state.tuning[READY], self.samples = 1, 0
        if matrix.centred:
            matrix.centre[:] = x
            for _ in range(_CENTRING_STEPS):
                kernels.find_mean(state)
                matrix.centre[:size] += 0.7 * (state.x[:size] - matrix.centre[:size])

    def snapshot(self) -> dict[str, Any]:
        """Entries and columns go by their numbers in the whole block, so that any team can take them up."""
        layout = self._layout
        return {
            "ranks": layout.matrix.team.size,
            "samples": self.samples,
            "entries": layout.entry_numbers(),
            "columns": layout.columns,
            "approximation": self._state.assembly.approximation[: len(layout.matrix.row)].copy(),
            "centre": layout.matrix.centre[:-1].copy(),
            "totals": self._totals if self.samples else [],
        }

    def restore(self, snapshots: Sequence[dict[str, Any]]) -> None:
        first, layout, team = snapshots[0], self._layout, self._layout.matrix.team
        same = first["ranks"] == team.size
        snapshots = [snapshots[team.rank]] if same else snapshots[: first["ranks"]]
        counted = (np.arange(layout.size) < self._state.counted) | same

        def share(key: str, parts: Sequence[np.ndarray]) -> np.ndarray:
            mine = layout.entry_numbers() if key == "entries" else layout.columns
            numbers = np.concatenate([snapshot[key] for snapshot in snapshots])
            whole = np.bincount(numbers, np.concatenate(parts), mine.max() + 1)
            return np.asarray(whole[mine] * counted[layout.column_of if key == "entries" else ...])

        def by_column(parts: Sequence[np.ndarray]) -> np.ndarray:
            whole = np.zeros(len(layout.block.addresses))
            whole[np.concatenate([snapshot["columns"] for snapshot in snapshots])] = np.concatenate(parts)
            return np.asarray(whole[layout.columns])

        approximation = share("entries", [snapshot["approximation"] for snapshot in snapshots])
        self._state.assembly.approximation[: len(approximation)] = approximation
        layout.matrix.centre[:-1] = by_column([snapshot["centre"] for snapshot in snapshots])
        self.samples = first["samples"]
        if self.samples:
            curvatures, gradients, places = zip(*(snapshot["totals"] for snapshot in snapshots), strict=True)
            self._totals = [share("entries", curvatures), share("columns", gradients), by_column(places)]
