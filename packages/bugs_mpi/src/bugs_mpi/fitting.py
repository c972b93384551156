"""A model being fitted: the one driver under the command line, the scripts and the Python API."""

import contextlib
import dataclasses
import os
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from bugs_graph import Model, build_model, starting_values
from bugs_graph.likelihood import Observed, named_values
from bugs_graph.monitors import default_requests, requested_name, resolve
from bugs_graph.store import RANDOM, Store
from bugs_lang import Dataset, Source, parse_model
from bugs_lang.syntax import Dialect
from bugs_math.jit import on_first_compile

from bugs_mpi import saving
from bugs_mpi.arguments import DEFAULT_CHAINS, MOST_SWEEPS
from bugs_mpi.errors import failure, mistake
from bugs_mpi.machine import available_cores
from bugs_mpi.memory import LARGE_MODEL, return_free_memory
from bugs_mpi.planning import Options, choose_cores
from bugs_mpi.running import Criterion, Ranks, RunningCriteria, Summaries
from bugs_mpi.session import Observer, Session, Silent
from bugs_mpi.signals import held_back
from bugs_mpi.stored import read_stored, write_stored
from bugs_mpi.tracking import Keep, Tracking


class Fitting:
    """Chains of one model, on workers that it starts and stops. It needs no `__main__` guard or `mpiexec`.

        with Fitting(source, data, chains=2, burnin=1000, monitors=["beta"]) as fit:
            fit.advance(1000)
            fit.track_criteria()
            fit.sample(5000, keep=lambda chain, draws: ...)  # (draw, label), in order, a chunk at a time
            fit.criteria()

    Creating it compiles the model. Chains count from 0. The same seed gives the same draws however the
    sweeps are divided among calls, whatever is monitored, and within rounding on any number of cores.
    `monitors=None` keeps the main parameters. `cores=None` chooses the fastest for `expected_sweeps`, or
    for the first call if that is longer. `burnin` is the number of sweeps in which the samplers adapt;
    it and `seed` and `options` can be assigned until the first sweep or `prepare`.

    `sweeps` counts each chain's sweeps, `labels` names the columns of the draws, and `program` and
    `model` are the parsed and compiled model. Mistakes raise `BugsError` or `RunError`. Ctrl-C waits for the
    chains to pause, so the fit can go on, with chains of unequal length. After any other exception in
    a sweep (or a second Ctrl-C) `broken` is true, and only the running statistics remain.
    """

    model: Model

    def __init__(
        self,
        source: Source,
        data: Dataset,
        *,
        chains: int = DEFAULT_CHAINS,
        cores: int | Session | None = None,
        seed: int = 1,
        burnin: int = 0,
        monitors: Sequence[str] | None = None,
        options: Options | None = None,
        dialect: Dialect | None = None,
        observer: Observer | None = None,
        expected_sweeps: int = 0,
    ) -> None:
        self.chains, self.seed, self.burnin, self.options = chains, seed, burnin, options or Options()
        self.observer, self.expected_sweeps = observer or Silent(), expected_sweeps
        self.sweeps, self.broken = [0] * chains, False
        self._data, self._dialect, self._data_seed = data, dialect, seed
        self._tracking, self._loaded = Tracking(chains), False
        self._snapshots: list[list[dict[str, Any]]] | None = None  # None whenever the workers know better
        self._session: Session | None = None
        self._workers = contextlib.ExitStack()
        weakref.finalize(self, self._workers.close)
        with self._guarded():
            if cores is not None:
                self._start_workers(cores)
            self.program = parse_model(source, dialect=dialect, hint=data.dialect)
            self._tell([*data.notices, *self.program.notices])
            self._build(monitors)
        self._tracking.monitors = default_requests(self.model.store) if monitors is None else list(monitors)
        self.labels: list[str] = self.model.labels
        self._unknowns = saving.unknowns(self.model)

    # Starting and sweeping

    def initialise(self, inits: Sequence[Dataset | None] = ()) -> None:
        """Start from `inits`: one for each chain, one for all, or none. What they lack is generated.

        It may be called again, or not at all, before the first sweep.
        """
        if any(self.sweeps):
            raise mistake("the chains have already started", "compile the model again to start afresh")
        if len(inits) not in (0, 1, self.chains):
            raise mistake(f"there are {len(inits)} sets of initial values for {self.chains} chains")
        self._tell([notice for given in inits if given for notice in given.notices])
        unknown, snapshots = self.model.store.state == RANDOM, []
        with on_first_compile(self.observer.compiling):
            for chain in range(self.chains):
                values = starting_values(
                    self.model, inits[chain % len(inits)] if inits else None, self.seed, chain
                )
                snapshots.append([{"sweep": 0, "values": values[unknown[: len(values)]]}])
        self._tell(self.model.notices)
        self._snapshots, self._loaded = snapshots, False

    def advance(self, sweeps: int) -> None:
        """Sweep without keeping or accumulating anything."""
        self.run_to(max(self.sweeps) + sweeps)

    def sample(
        self, draws: int, thin: int = 1, keep: Keep | None = None, keep_pointwise: Keep | None = None
    ) -> None:
        """Sweep `draws * thin` times. Every `thin`-th sweep is a draw, and feeds the running statistics.

        `keep(chain, draws)` gets the monitored values, shaped (draw, label). `keep_pointwise(chain, terms)`
        gets the log likelihood, shaped (draw, observed node): see `observed`. Chains that an interrupt
        left behind first catch up.
        """
        if min(self.sweeps) < max(self.sweeps):
            self.advance(0)
        self.run_to(self.sweeps[0] + draws * thin, thin, keep, keep_pointwise)

    def run_to(
        self,
        end: int,
        thin: int | None = None,
        keep: Keep | None = None,
        keep_pointwise: Keep | None = None,
        *,
        seconds: float = float("inf"),
        paused: Callable[[], None] | None = None,
    ) -> bool:
        """Sweep each chain until it has done `end` sweeps. Sweeps `end`, `end - thin`, ... are draws.

        Return false if it paused instead, after about `seconds`. `paused()` is called at any pause, even
        one for an interrupt, and may save the fit.
        """
        if end > MOST_SWEEPS:
            raise mistake(f"a chain can run {MOST_SWEEPS:,} sweeps, but this asks for {end:,}")
        if end <= min(self.sweeps):
            return True
        if keep_pointwise and not self._tracking.pointwise:
            self._require_observations()
            self._unload()
            self._tracking.pointwise = True
        session, deadline = self.prepare(end), time.monotonic() + seconds

        def swept(report: dict[str, Any]) -> None:
            if report["draws"] is not None:
                self._tracking.take(report, keep, keep_pointwise)
            self.sweeps[report["chain"]] += report["sweeps"]

        with held_back() as interrupted:
            with self._guarded():
                self._snapshots = None
                session.sweep(end, thin, swept, lambda: interrupted() or time.monotonic() > deadline)
            if paused and (min(self.sweeps) < end or interrupted()):
                paused()
        return min(self.sweeps) >= end

    def prepare(self, end: int = 0) -> Session:
        """Choose the samplers and give the workers their chains. The first sweep does so if nothing has."""
        self._require_working()
        if not (self._loaded and self._session):
            self._build_if_needed(self._tracking.requests(), exactly=True)
            snapshots, tracking = self._current(), self._tracking
            model = dataclasses.replace(self.model, monitored=tracking.lay_out(self.model), labels=[])
            likelihood = tracking.likelihood(self.model)[0] if tracking.criteria else None
            with on_first_compile(self.observer.compiling):
                if not self._session:
                    sweeps = max(self.expected_sweeps, end) - min(self.sweeps)
                    self._start_workers(
                        choose_cores(model, self.chains, available_cores(), sweeps, self.options)
                    )
            assert self._session
            with self._guarded():
                self._session.load(model, snapshots, likelihood, self.seed, self.burnin, self.options)
            self._loaded = True
        return self._session

    @property
    def cores(self) -> int | None:
        """The cores in all, or None until they have been chosen. Assign to it to move the chains.

        Assigning None stops the worker processes until they are next needed.
        """
        return self._session.cores if self._session else None

    @cores.setter
    def cores(self, cores: int | None) -> None:
        self._require_working()
        if cores != self.cores:
            self._unload()
            self._stop_workers()
            if cores is not None:
                self._start_workers(cores)

    # What is kept. None of these disturbs the chains, and a name that is refused changes nothing.

    @property
    def monitors(self) -> list[str]:
        return list(self._tracking.monitors)

    def monitor(self, requests: Sequence[str]) -> None:
        """Keep these nodes from now on, in place of the others: "beta", "b[1:3, 2]", "deviance"."""
        if list(requests) != self._tracking.monitors:
            self.labels = self.labels_of(requests)
            self._unload()
            self._tracking.monitors = list(requests)

    def labels_of(self, requests: Sequence[str]) -> list[str]:
        """The elements that the requests name, each once, last index fastest."""
        self._build_if_needed([*self._tracking.requests(), *requests])
        return resolve(self.model.store, requests)[1]

    def track_summaries(self, request: str, on: bool = True) -> None:
        """Begin, or drop, running summaries of the nodes. Beginning twice changes nothing."""
        self._track("summaries", request, on)

    def track_ranks(self, request: str, on: bool = True) -> None:
        """Begin, or drop, running ranks of the nodes among themselves."""
        self._track("ranks", request, on)

    def track_criteria(self, on: bool = True) -> None:
        """Begin, or drop, DIC and WAIC."""
        if on != bool(self._tracking.criteria):
            if on:
                self._require_observations()
            self._unload()
            self._tracking.criteria = RunningCriteria(self.chains) if on else None

    def summaries(self) -> dict[str, Summaries]:
        """By request."""
        return self._tracking.results(self.model, "summaries")

    def ranks(self) -> dict[str, Ranks]:
        """By request."""
        return self._tracking.results(self.model, "ranks")

    def criteria(self) -> list[Criterion]:
        """A row for each observed variable and then the "total", or no rows before a tracked draw."""
        running = self._tracking.criteria
        return running.result(*self._tracking.likelihood(self.model)) if running else []

    def observed(self) -> list[Observed]:
        """The observed variables, their values and their columns in the pointwise log likelihood."""
        return self._tracking.likelihood(self.model)[1]

    def values(self, chain: int, everything: bool = False) -> dict[str, np.ndarray]:
        """The chain's sampled nodes, fit for use as inits. `everything` adds the observed and derived."""
        state = self.model.store.values.copy()
        state[self.model.store.state == RANDOM] = self._current()[chain][0]["values"]
        return named_values(self.model, state, everything)

    # Saving

    def inputs(self) -> dict[str, Any]:
        """The model and data, as plain values and arrays. They never change."""
        source = self.program.source
        model = {"source": [source.name, source.text], "dialect": self._dialect, "seed": self._data_seed}
        return model | {"data": saving.pack_data(self._data)}

    def state(self) -> dict[str, Any]:
        """All else that `from_state` needs. It shares arrays with the fit, so store it before going on."""
        return {
            "chains": self._current(),
            "unknowns": self._unknowns,
            "seed": self.seed,
            "burnin": self.burnin,
            "options": dataclasses.asdict(self.options),
            "tracking": self._tracking.state(),
        }

    @classmethod
    def from_state(cls, inputs: dict[str, Any], state: dict[str, Any], **settings: Any) -> Self:
        """Go on exactly from `state`. `settings` may have `cores`, `observer` and `expected_sweeps`."""
        fit = cls(
            Source(*inputs["source"]),
            saving.unpack_data(inputs["data"]),
            chains=len(state["chains"]),
            seed=inputs["seed"],
            burnin=state["burnin"],
            monitors=Tracking.requests_in(state["tracking"]),
            options=Options(**state["options"]),
            dialect=inputs["dialect"],
            **settings,
        )
        with fit._guarded():
            fit._snapshots = [
                saving.rearranged(chain, state["unknowns"], fit._unknowns) for chain in state["chains"]
            ]
            fit.seed, fit.sweeps = state["seed"], [chain[0]["sweep"] for chain in state["chains"]]
            fit._tracking.restore(fit.model, state["tracking"])
            fit.labels = fit.labels_of(fit.monitors)
        return fit

    def save(self, path: str | os.PathLike[str], extra: Any = None) -> None:
        """Write the whole fit to one file, replacing any there. `extra` may hold plain values and arrays."""
        write_stored(Path(path), {"inputs": self.inputs(), "state": self.state(), "extra": extra})

    @classmethod
    def restore(cls, path: str | os.PathLike[str], **settings: Any) -> tuple[Self, Any]:
        """The fit that `save` wrote, and its `extra`. `settings` are those of `from_state`."""
        saved = read_stored(Path(path))
        if not {"inputs", "state", "extra"} <= saved.keys():
            raise mistake(f"{path} is only part of a run folder", "use 'parabugs resume' on the folder")
        return cls.from_state(saved["inputs"], saved["state"], **settings), saved["extra"]

    def forget_inputs(self) -> None:
        """Free the data and model. A prepared fit can still sweep, and give `state` and `criteria`."""
        if self._tracking.criteria:
            self._tracking.likelihood(self.model)
        large = self.model.store.size > LARGE_MODEL
        self._data, self.model = Dataset(), Model(Store(), [], [], self.model.monitored, self.labels)
        if large:
            return_free_memory()

    def close(self) -> None:
        """Stop the workers and drop the chains, as collecting the object or leaving Python also does."""
        self.broken = True
        self._stop_workers()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _tell(self, notices: Sequence[object]) -> None:
        for notice in notices:
            self.observer.notice(str(notice))

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        """Workers that are left in the middle of an order are of no more use."""
        try:
            yield
        except BaseException:
            self.close()
            raise

    def _require_working(self) -> None:
        if self.broken:
            raise failure("these chains have been closed, or were lost in an error", "start the fit again")

    def _require_observations(self) -> None:
        if not self.observed():
            raise mistake("the model has no observed nodes, so it has no likelihood", "give it data")

    def _start_workers(self, cores: int | Session) -> None:
        session = cores if isinstance(cores, Session) else Session(self.chains, cores, self.observer)
        self._session = self._workers.enter_context(session)

    def _stop_workers(self) -> None:
        self._session, self._loaded = None, False
        self._workers.close()

    def _build(self, requests: Sequence[str] | None) -> None:
        with on_first_compile(self.observer.compiling):
            self.model = build_model(self.program, self._data, requests, seed=self._data_seed)
        self._built_for = set(default_requests(self.model.store) if requests is None else requests)
        self._tell(self.model.notices)

    def _build_if_needed(self, requests: Sequence[str], exactly: bool = False) -> None:
        """Any build can name a variable's elements, but it computes only those that it was built for."""
        unknown = any(requested_name(request) not in self.model.store.variables for request in requests)
        if unknown or (exactly and not self._built_for.issuperset(requests)):
            self._build(requests)

    def _track(self, kind: str, request: str, on: bool) -> None:
        if on and (kind, request) not in self._tracking.running:
            self.labels_of([request])
            self._unload()
            self._tracking.begin(self.model, kind, request)
        elif not on and (kind, request) in self._tracking.running:
            self._unload()
            del self._tracking.running[kind, request]

    def _current(self) -> list[list[dict[str, Any]]]:
        """Every rank's snapshot of every chain."""
        if self._snapshots is None:
            self._require_working()
            if self._session and self._loaded:
                with self._guarded():
                    self._snapshots = self._session.snapshots()
            else:
                self.initialise()
        assert self._snapshots is not None
        return self._snapshots

    def _unload(self) -> None:
        if self._loaded:
            self._current()
            self._loaded = False
