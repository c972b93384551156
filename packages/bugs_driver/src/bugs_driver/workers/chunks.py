"""Runs a chain in chunks of sweeps, between which Python can report and be interrupted."""

import numpy as np
from bugs_samplers import Chain

CHUNK_SECONDS = 0.2  # short enough for Ctrl-C and a progress bar, and long beside the cost of a report
CHUNK_BYTES = 4 << 20  # of draws, so that many monitors do not fill the memory
_FASTEST_GROWTH = 4  # of the budget, as the timing of a short chunk is rough
_CLOCK_RESOLUTION = 1e-9


class ChunkedChain:
    """`budget` is the most sweeps in the next chunk. The draws do not depend on it."""

    def __init__(self, number: int, chain: Chain, columns: int) -> None:
        self.number, self.chain, self.budget = number, chain, 1
        self._last_length = 0
        self._most_draws = max(1, CHUNK_BYTES // (8 * max(columns, 1)))

    def run_chunk(self, left: int, thin: int | None) -> tuple[int, np.ndarray | None]:
        """Do some of `left` sweeps. A draw is kept whenever the number left is a multiple of `thin`.

        A chunk of the extra sweeps of tuning counts as none.
        """
        if self.chain.owes_tuning:
            self._last_length = self.chain.tune_on(self.budget)
            return 0, None
        self._last_length, draws = self._run_counted(left, thin)
        return self._last_length, draws

    def _run_counted(self, left: int, thin: int | None) -> tuple[int, np.ndarray | None]:
        sweeps = min(self.budget, left, self.chain.burnin_left or left)
        to_next_draw = (left - 1) % thin + 1 if thin else 0
        if not thin or sweeps < to_next_draw:
            self.chain.advance(sweeps)
            return sweeps, None
        if to_next_draw < thin:  # the last chunk ended between two draws
            return to_next_draw, self.chain.sample(1, to_next_draw)
        draws = min(sweeps // thin, self._most_draws)
        return draws * thin, self.chain.sample(draws, thin)

    def adjust_budget(self, seconds: float) -> None:
        """After a chunk that took `seconds`."""
        in_time = int(self._last_length * CHUNK_SECONDS / max(seconds, _CLOCK_RESOLUTION))
        self.budget = max(1, min(_FASTEST_GROWTH * self.budget, in_time))
