"""One rank's share of a run: it builds its team's chains, sweeps them, and reports if it is the lead."""

import time
from collections.abc import Callable
from typing import Protocol

from bugs_graph import unpack_model
from bugs_graph.evaluation.likelihood import Likelihood
from bugs_math.cache import cache_notices
from bugs_math.jit import on_first_compile
from bugs_samplers import Team, alone
from bugs_samplers.scheduling import Options, make_chain, plan_for

from bugs_driver.monitoring.criteria import likelihood_moments
from bugs_driver.workers.chunks import ChunkedChain
from bugs_driver.workers.memory import LARGE_MODEL, forget_analysis
from bugs_driver.workers.pool import Message, Report


class Teammates(Protocol):
    """A worker's link to the others that share its chain. Rank 0 is the lead."""

    rank: int

    def for_kernels(self) -> Team:
        """The sums and gathers that the samplers call."""

    def from_lead(self, number: int) -> int:
        """Every rank calls this together, and gets the lead's `number`."""


class Worker:
    """A rank of team number `team`. A team of one has no `teammates`."""

    def __init__(self, team: int = 0, teammates: Teammates | None = None) -> None:
        self._team, self._teammates = team, teammates
        self._rank = teammates.rank if teammates else 0
        self._leads = self._rank == 0
        self._chains: list[ChunkedChain] = []
        self._likelihood: Likelihood | None = None

    def obey(self, order: Message, report: Report, pausing: Callable[[], bool]) -> None:
        with on_first_compile(lambda: report({"kind": "compiling"})):
            if order["kind"] == "load":
                self._load(order)
            elif order["kind"] == "sweep":
                self._sweep(order["end"], order["thin"], report, pausing)
            elif order["kind"] == "cautions":
                self._report_cautions(report)
            else:
                self._report_snapshots(report)

    def _load(self, order: Message) -> None:
        self._chains = []
        values, options = order["model"]["values"], Options(**order["options"])
        model = unpack_model(order["model"] | {"values": values[: len(order["model"]["state"])]})
        self._likelihood = order["likelihood"] and Likelihood.unpack(order["likelihood"])
        for number in range(self._team, len(order["snapshots"]), len(order["teams"])):
            chain = make_chain(
                model,
                # A team's rank has one chain, and runs it in the image: it copies only the pages it writes.
                values if self._teammates else model.store.values,
                seed=order["seed"],
                chain=number,
                burnin=order["burnin"],
                team=self._teammates.for_kernels() if self._teammates else alone(),
                options=options,
                resume=order["snapshots"][number],
                tune_fully=True,
            )
            self._chains.append(ChunkedChain(number, chain, len(model.monitored)))
        if sum(order["teams"]) > 1 and model.store.size > LARGE_MODEL:
            forget_analysis(plan_for(model, options))

    def _sweep(self, end: int, thin: int | None, report: Report, pausing: Callable[[], bool]) -> None:
        """The chain furthest behind goes next, so that a run cut short has chains of similar length."""
        while True:
            behind = min(self._chains, key=lambda chunked: chunked.chain.sweeps_done)
            left = end - behind.chain.sweeps_done
            if left <= 0 or not self._agree_to_go_on(behind, pausing()):
                break
            self._sweep_one_chunk(behind, left, thin, report)
        for chunked in self._chains:
            if (notices := chunked.chain.notices()) and self._leads:
                report({"kind": "notices", "notices": [str(notice) for notice in notices]})

    def _agree_to_go_on(self, chunked: ChunkedChain, pausing: bool) -> bool:
        """Clocks differ, and so do the moments at which a request arrives, so the lead's word rules."""
        budget = 0 if pausing else chunked.budget
        if self._teammates:
            budget = self._teammates.from_lead(budget)
        chunked.budget = budget or chunked.budget
        return budget > 0

    def _sweep_one_chunk(self, chunked: ChunkedChain, left: int, thin: int | None, report: Report) -> None:
        started = time.perf_counter()
        with on_first_compile(lambda: report({"kind": "compiling"})):  # each such chunk goes untimed
            sweeps, draws = chunked.run_chunk(left, thin)
        if self._leads:
            message: Message = {"kind": "swept", "chain": chunked.number, "sweeps": sweeps, "draws": draws}
            if self._likelihood and draws is not None:
                parents = draws[:, draws.shape[1] - len(self._likelihood.parents) :]
                message["likelihood"] = likelihood_moments(self._likelihood, parents)
            chunked.adjust_budget(time.perf_counter() - started)
            report(message)

    def _report_cautions(self, report: Report) -> None:
        for chunked in self._chains:
            cautions = [str(text) for text in chunked.chain.cautions()] + cache_notices()
            if self._leads:
                report({"kind": "cautions", "chain": chunked.number, "cautions": cautions})

    def _report_snapshots(self, report: Report) -> None:
        for chunked in self._chains:
            snapshot = chunked.chain.snapshot()
            report({"kind": "snapshot", "chain": chunked.number, "rank": self._rank, "snapshot": snapshot})
