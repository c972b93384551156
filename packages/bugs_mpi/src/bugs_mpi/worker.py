"""One rank's share of a run: it builds its team's chains, sweeps them, and reports if it is the lead.

Orders and reports are dictionaries of plain values and arrays, told apart by their "kind".
"""

import time
from typing import Any

import numpy as np
from bugs_graph import unpack_model
from bugs_math.jit import on_first_compile
from bugs_samplers import alone

from bugs_mpi.collectives import Collectives
from bugs_mpi.planning import Options, make_chain
from bugs_mpi.pool import Message, Report

CHUNK_SECONDS = 0.2
CHUNK_BYTES = 4 << 20


class Runner:
    """Runs one chain in chunks, between which Python can report and be interrupted."""

    def __init__(self, number: int, chain: Any, width: int, communicator: Any) -> None:
        self.number, self.chain, self.communicator = number, chain, communicator
        self.most_draws = max(1, CHUNK_BYTES // (8 * max(width, 1)))
        self.budget = np.ones(1, np.int64)

    def run_chunk(self, left: int, thin: int | None) -> tuple[int, np.ndarray | None]:
        """Do some of `left` sweeps. A draw is kept whenever the number left is a multiple of `thin`."""
        if self.communicator:
            self.communicator.Bcast(self.budget)  # clocks differ, so the lead's estimate rules
        budget = int(self.budget[0])
        sweeps, draws, started = min(budget, left), None, time.perf_counter()
        to_next_draw = (left - 1) % thin + 1 if thin else 0
        if not thin or sweeps < to_next_draw:
            self.chain.advance(sweeps)
        else:
            count = min(sweeps // thin, self.most_draws) if to_next_draw == thin else 1
            sweeps, draws = count * to_next_draw, self.chain.sample(count, to_next_draw)
        affordable = sweeps * CHUNK_SECONDS / max(time.perf_counter() - started, 1e-9)
        self.budget[0] = max(1, min(4 * budget, int(affordable)))
        return sweeps, draws


class Worker:
    """A rank of team number `team`. A team of one has no communicator."""

    def __init__(self, team: int = 0, communicator: Any = None, crowded: bool = False) -> None:
        self._team, self._communicator, self._crowded = team, communicator, crowded
        self._leads = not communicator or communicator.rank == 0
        self._runners: list[Runner] = []

    def obey(self, order: Message, report: Report) -> None:
        with on_first_compile(lambda: report({"kind": "compiling"})):
            if order["kind"] == "load":
                self._load(order)
            else:
                self._sweep(order["sweeps"], order["thin"], report if self._leads else lambda _: None)
        for runner in self._runners:
            notices = runner.chain.notices()
            if notices and self._leads:
                report({"kind": "notices", "notices": [str(notice) for notice in notices]})

    def _load(self, order: Message) -> None:
        model = unpack_model(order["model"])
        self._collectives = self._communicator and Collectives(self._communicator, self._crowded)
        self._runners = []
        for number in range(self._team, len(order["starts"]), len(order["teams"])):
            chain = make_chain(
                model,
                order["starts"][number],
                seed=order["seed"],
                chain=number,
                burnin=order["burnin"],
                team=self._collectives.team if self._collectives else alone(),
                options=Options(**order["options"]),
            )
            self._runners.append(Runner(number, chain, len(model.labels), self._communicator))

    def _sweep(self, total: int, thin: int | None, report: Report) -> None:
        """The chain furthest behind goes next, so that a run cut short has chains of similar length."""
        left = dict.fromkeys(self._runners, total)
        while left[runner := max(left, key=left.__getitem__)]:
            sweeps, draws = runner.run_chunk(left[runner], thin)
            left[runner] -= sweeps
            report({"kind": "swept", "chain": runner.number, "sweeps": sweeps, "draws": draws})
