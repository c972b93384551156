"""A model being fitted: the one driver under the command line, the scripts and the Python API."""

import dataclasses
import functools
import math
import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from bugs_graph import Model
from bugs_graph.evaluation.likelihood import Observed
from bugs_graph.evaluation.named_values import named_values
from bugs_graph.representation.store import RANDOM
from bugs_graph.starts.rivals import openings
from bugs_lang import Dataset, Source
from bugs_lang.syntax import Dialect
from bugs_math.cache import cache_notices
from bugs_math.jit import on_first_compile
from bugs_samplers.scheduling import Options

from bugs_driver.chains import Chains
from bugs_driver.checkpoints.migration import carried_over, describe_unknowns, has_same_unknowns
from bugs_driver.checkpoints.sealed_file import read_sealed, write_sealed
from bugs_driver.compiled_model import CompiledModel, ModelInputs
from bugs_driver.errors import RunError, mistake
from bugs_driver.interrupts import stop_signals_deferred
from bugs_driver.limits import DEFAULT_CHAINS, MOST_SWEEPS
from bugs_driver.monitoring.criteria import Criterion, RunningCriteria
from bugs_driver.monitoring.monitors import Keep, Monitors
from bugs_driver.monitoring.ranks import Ranks
from bugs_driver.monitoring.summaries import Summaries
from bugs_driver.observer import Observer, Silent, tell
from bugs_driver.versions import ENGINE, UNRECORDED, correction_warning
from bugs_driver.workers.core_choice import choose_cores
from bugs_driver.workers.dispatcher import ChainSetup
from bugs_driver.workers.one_core import OneCoreLauncher
from bugs_driver.workers.pool import Launcher, Pool, Snapshots


class Driver:
    """The chains of one model. Creating it compiles the model. Chains count from 0.

    The same seed gives the same draws however the sweeps are divided among calls, whatever is monitored,
    and within rounding on any number of cores.

    `monitors=None` keeps the main parameters. `burnin` is the number of sweeps in which the samplers
    adapt; it and `seed` and `options` can be assigned until the first sweep or `prepare`.

    `launcher` starts the workers; without one, the chains take turns in this process. `cores=None` chooses
    the fastest for `expected_sweeps`, or for the first call if that is longer. In place of `cores`, a client
    may give a `pool` that it has started while it read its files. The driver closes it.

    Mistakes raise `BugsError` or `RunError`. Ctrl-C waits for the chains to pause, so they can go on, with
    unequal lengths. After any other exception in a sweep, or a second Ctrl-C, the driver is closed, and
    only the running statistics remain.
    """

    def __init__(
        self,
        source: Source,
        data: Dataset,
        *,
        chains: int = DEFAULT_CHAINS,
        seed: int = 1,
        burnin: int = 0,
        monitors: Sequence[str] | None = None,
        options: Options | None = None,
        dialect: Dialect | None = None,
        observer: Observer | None = None,
        launcher: Launcher | None = None,
        cores: int | None = None,
        pool: Pool | None = None,
        expected_sweeps: int = 0,
    ) -> None:
        self.chains, self.seed, self.burnin, self.options = chains, seed, burnin, options or Options()
        self.observer: Observer = observer or Silent()
        self.launcher: Launcher = launcher or OneCoreLauncher()
        self.expected_sweeps = expected_sweeps
        self._chains = Chains(chains, self.observer)
        with self._chains.closed_on_error():
            if pool:  # the workers load their libraries while the model is compiled
                self._chains.use_workers(pool)
            else:
                self.cores = cores
            self._compiled = CompiledModel(ModelInputs(source, data, dialect, seed), monitors, self.observer)
        self._monitors = Monitors(chains, self._compiled.built_for)
        self.labels: list[str] = self.model.labels  # of the columns of the draws
        self._unknowns, self._began_with = describe_unknowns(self.model), ENGINE

    # The model

    @property
    def source(self) -> Source:
        return self._compiled.inputs.source

    @property
    def data(self) -> Dataset:
        return self._compiled.inputs.data

    @property
    def model(self) -> Model:
        return self._compiled.model

    def labels_of(self, requests: Sequence[str], constants: bool = True) -> list[str]:
        """The elements that the requests name, each once, last index fastest. Data count as constants."""
        self._compiled.build_to_name([*self._monitors.requests(), *requests])
        return self._compiled.labels(requests, constants)

    def observed(self) -> list[Observed]:
        """The observed variables, their values and their columns in the pointwise log likelihood."""
        return self._monitors.likelihood(self.model)[1]

    def left_out_of(self, inits: Dataset) -> list[str]:
        """The variables with an unknown element to which `inits` gives no value."""
        return self._compiled.left_out_of(inits)

    # Start

    def start(self, inits: Sequence[Dataset | None] = ()) -> None:
        """Start from `inits`: one for each chain, one for all, or none. What they lack is generated.

        It may be called again, or not at all, before the first sweep.
        """
        if any(self.sweeps):
            raise mistake("the chains have already started", "compile the model again to start afresh")
        if len(inits) not in (0, 1, self.chains):
            raise mistake(f"there are {len(inits)} sets of initial values for {self.chains} chains")
        tell(self.observer, [notice for given in inits if given for notice in given.notices])
        each = [inits[chain % len(inits)] if inits else None for chain in range(self.chains)]
        with on_first_compile(self.observer.compiling):
            snapshots = [[opening] for opening in openings(self.model, each, self.seed)]
        tell(self.observer, [*self.model.notices, *cache_notices()])
        self._chains.start_from(snapshots)

    def prepare(self, end: int = 0) -> None:
        """Choose the samplers, and cores for `end` sweeps, and load the workers. A sweep does so itself."""
        self._chains.require_working()
        if self._chains.loaded:
            return
        self._compiled.build_to_compute(self._monitors.requests())
        if self._chains.need_starting:
            self.start()
        model = dataclasses.replace(self.model, monitored=self._monitors.lay_out(self.model), labels=[])
        likelihood = self._monitors.likelihood(self.model)[0] if self.tracks_criteria else None
        if self.cores is None:
            sweeps = max(self.expected_sweeps, end) - min(self.sweeps)
            available = self.launcher.available_cores()
            with on_first_compile(self.observer.compiling):
                self.cores = choose_cores(model, self.chains, available, sweeps, self.options)
        self._chains.load(ChainSetup(model, likelihood, self.seed, self.burnin, self.options))

    @property
    def cores(self) -> int | None:
        """The cores in all, or None until they have been chosen. Assign to it to move the chains.

        Assigning None stops the workers until they are next needed.
        """
        return self._chains.cores

    @cores.setter
    def cores(self, cores: int | None) -> None:
        self._chains.require_working()
        if cores != self.cores:
            self._chains.unload()
            self._chains.stop_workers()
            if cores is not None:
                self._chains.use_workers(self.launcher.start(self.chains, cores))

    # Sweep on

    @property
    def sweeps(self) -> list[int]:
        """How many each chain has done."""
        return list(self._chains.sweeps)

    def advance(self, sweeps: int) -> None:
        """Sweep without keeping or accumulating anything."""
        self.run_to(max(self.sweeps) + sweeps)

    def sample(
        self, draws: int, thin: int = 1, keep: Keep | None = None, keep_pointwise: Keep | None = None
    ) -> None:
        """Sweep `draws * thin` times. Every `thin`-th sweep is a draw, and feeds the running statistics.

        `keep(chain, draws)` gets the monitored values, shaped (draw, label), a chunk at a time.
        `keep_pointwise(chain, terms)` gets the log likelihood, shaped (draw, observed node): see `observed`.
        """
        self.advance(0)  # chains that an interrupt left behind catch up
        self.run_to(self.sweeps[0] + draws * thin, thin, keep, keep_pointwise)
        self.hear_cautions()

    def run_to(
        self,
        end: int,
        thin: int | None = None,
        keep: Keep | None = None,
        keep_pointwise: Keep | None = None,
        *,
        seconds: float = math.inf,
        paused: Callable[[], None] | None = None,
    ) -> bool:
        """Sweep each chain until it has done `end` sweeps. Sweeps `end`, `end - thin`, ... are draws.

        Return false if it paused instead, after about `seconds`. `paused()` is called at any pause, even
        one for an interrupt, and may write a checkpoint.
        """
        if end > MOST_SWEEPS:
            raise mistake(f"a chain can run {MOST_SWEEPS:,} sweeps, but this asks for {end:,}")
        if end <= min(self.sweeps):
            return True
        if keep_pointwise and not self._monitors.pointwise:
            self._require_observations()
            self._chains.unload()
            self._monitors.pointwise = True
        self.prepare(end)
        deadline = time.monotonic() + seconds
        take_draws = functools.partial(self._monitors.take, keep=keep, keep_pointwise=keep_pointwise)
        with stop_signals_deferred() as interrupted:
            self._chains.sweep(end, thin, take_draws, lambda: interrupted() or time.monotonic() > deadline)
            if paused and (min(self.sweeps) < end or interrupted()):
                paused()
            if interrupted():
                self.hear_cautions()
        return min(self.sweeps) >= end

    def hear_cautions(self) -> None:
        """Ask the chains what they warn of as they stand. The observer hears each text once."""
        self._chains.hear_cautions()

    def values(self, chain: int, everything: bool = False) -> dict[str, np.ndarray]:
        """The chain's sampled nodes, fit for use as inits. `everything` adds the observed and derived."""
        values = self.model.store.values.copy()
        values[self.model.store.state == RANDOM] = self._snapshots()[chain][0]["values"]
        return named_values(self.model, values, everything)

    def _snapshots(self) -> Snapshots:
        if self._chains.need_starting:
            self.start()
        return self._chains.snapshots()

    # Monitor. Any of these may come between sweeps, and a name that is refused changes nothing.

    @property
    def monitors(self) -> list[str]:
        return list(self._monitors.kept)

    def monitor(self, requests: Sequence[str]) -> None:
        """Keep these nodes from now on, in place of the others: "beta", "b[1:3, 2]", "deviance"."""
        if list(requests) != self._monitors.kept:
            self.labels = self.labels_of(requests)
            self._chains.unload()
            self._monitors.kept = list(requests)

    def track_summaries(self, request: str, on: bool = True) -> None:
        """Begin, or drop, running summaries of the nodes. Beginning twice changes nothing."""
        self._track("summaries", request, on)

    def track_ranks(self, request: str, on: bool = True) -> None:
        """Begin, or drop, running ranks of the nodes among themselves."""
        self._track("ranks", request, on)

    def _track(self, kind: str, request: str, on: bool) -> None:
        tracked = (kind, request) in self._monitors.statistics
        if on and not tracked:
            self.labels_of([request])  # refuses a wrong name
            self._chains.unload()
            self._monitors.begin(self.model, kind, request)
        elif tracked and not on:
            self._chains.unload()
            del self._monitors.statistics[kind, request]

    @property
    def tracks_criteria(self) -> bool:
        return self._monitors.criteria is not None

    def track_criteria(self, on: bool = True) -> None:
        """Begin, or drop, DIC and WAIC."""
        if on != self.tracks_criteria:
            if on:
                self._require_observations()
            self._chains.unload()
            self._monitors.criteria = RunningCriteria(self.chains) if on else None

    def _require_observations(self) -> None:
        if not self.observed():
            raise mistake("the model has no observed nodes, so it has no likelihood", "give it data")

    def summaries(self) -> dict[str, Summaries]:
        """By request."""
        return self._monitors.results(self.model, "summaries")

    def ranks(self) -> dict[str, Ranks]:
        """By request."""
        return self._monitors.results(self.model, "ranks")

    def criteria(self) -> list[Criterion]:
        """A row for each observed variable and then the "total", or no rows before a tracked draw."""
        criteria = self._monitors.criteria
        return criteria.result(*self._monitors.likelihood(self.model)) if criteria else []

    # Checkpoint and restore

    def checkpoint(self, path: str | os.PathLike[str], extra: Any = None) -> None:
        """Write everything to one file, replacing any there. `extra` may hold plain values and arrays."""
        write_sealed(Path(path), {"inputs": self.inputs(), "state": self.state(), "extra": extra})

    @classmethod
    def restore(cls, path: str | os.PathLike[str], **settings: Any) -> tuple[Self, Any]:
        """The driver that `checkpoint` wrote, and its `extra`. `settings` are those of `from_state`."""
        saved = read_sealed(Path(path))
        if not {"inputs", "state", "extra"} <= saved.keys():
            raise mistake(f"{path} is only part of a run folder", "use 'parabugs resume' on the folder")
        return cls.from_state(saved["inputs"], saved["state"], **settings), saved["extra"]

    @staticmethod
    def is_checkpoint(path: str | os.PathLike[str]) -> bool:
        """Whether the file is a whole checkpoint, a driver's or a run folder's."""
        try:
            read_sealed(Path(path))
        except RunError:
            return False
        return True

    def inputs(self) -> dict[str, Any]:
        """The part of a checkpoint that never changes: the model and data, as plain values and arrays."""
        return self._compiled.inputs.pack()

    def state(self) -> dict[str, Any]:
        """The rest of a checkpoint. It shares arrays with the driver, so store it before going on."""
        return {
            "chains": self._snapshots(),
            **self._unknowns,
            "engine": ENGINE,
            "began_with": self._began_with,
            "seed": self.seed,
            "burnin": self.burnin,
            "options": dataclasses.asdict(self.options),
            "tracking": self._monitors.state(),
        }

    @classmethod
    def from_state(cls, inputs: dict[str, Any], state: dict[str, Any], **settings: Any) -> Self:
        """Go on from `state`: exactly, if this release saved it, and otherwise from its values.

        `settings` may have `observer`, `launcher`, `cores`, `pool` and `expected_sweeps`.
        """
        driver = cls(
            **ModelInputs.unpack(inputs)._asdict(),
            chains=len(state["chains"]),
            burnin=state["burnin"],
            monitors=Monitors.requests_in(state["tracking"]),
            options=Options(**state["options"]),
            **settings,
        )
        with driver._chains.closed_on_error(), on_first_compile(driver.observer.compiling):
            driver._take_up(state)
        return driver

    def _take_up(self, state: dict[str, Any]) -> None:
        self.seed = state["seed"]
        if any(chain[0]["sweep"] for chain in state["chains"]):
            self._began_with = state.get("began_with", UNRECORDED)
        if warning := correction_warning(self._began_with):
            self.observer.notice(warning)
        snapshots, notices = carried_over(state, self.model)
        self._chains.go_on_from(snapshots)
        tell(self.observer, notices)
        same_unknowns = has_same_unknowns(state, self.model)
        tell(self.observer, self._monitors.restore(self.model, state["tracking"], same_unknowns))
        self.labels = self.labels_of(self.monitors)

    # Finish

    def forget_inputs(self) -> None:
        """Free the data and model. A prepared driver can still sweep, and give `state` and `criteria`."""
        if self.tracks_criteria:
            self._monitors.likelihood(self.model)  # which is kept
        self._compiled.forget(self.labels)

    def close(self) -> None:
        """Stop the workers and drop the chains, as collecting the object or leaving Python also does."""
        self._chains.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
