"""Where a driver's chains are: loaded on its workers, or at rest as snapshots."""

import contextlib
import weakref
from collections.abc import Callable, Iterator

from bugs_math.streams import mix_words
from bugs_samplers.scheduling import in_place_of

from bugs_driver.errors import failure
from bugs_driver.observer import Observer, tell
from bugs_driver.workers.dispatcher import ChainSetup, Dispatcher
from bugs_driver.workers.pool import Message, Pool, Report, Snapshots

_RETUNING_STREAM = -3  # no chain has this number, so a repeated burn-in gets random numbers of its own


class Chains:
    """Chains move between the two without loss, which is how monitors and cores change in mid-run."""

    def __init__(self, count: int, observer: Observer) -> None:
        self.count, self.sweeps, self._observer = count, [0] * count, observer
        self.loaded = self.broken = False
        self._snapshots: Snapshots | None = None  # None whenever the workers know better
        self._tuning_in_doubt = False
        self._cautions_heard: set[str] = set()
        self._dispatcher: Dispatcher | None = None
        self._open_pool = contextlib.ExitStack()
        weakref.finalize(self, self._open_pool.close)

    # The workers

    @property
    def cores(self) -> int | None:
        return self._dispatcher.cores if self._dispatcher else None

    def use_workers(self, pool: Pool) -> None:
        self._open_pool.callback(pool.close)
        self._dispatcher = Dispatcher(pool, self.count, self._observer)

    def stop_workers(self) -> None:
        self._dispatcher, self.loaded = None, False
        self._open_pool.close()

    def close(self) -> None:
        self.broken = True
        self.stop_workers()

    def require_working(self) -> None:
        if self.broken:
            raise failure("these chains have been closed, or were lost in an error", "start the fit again")

    @contextlib.contextmanager
    def closed_on_error(self) -> Iterator[None]:
        """Workers that are left in the middle of an order are of no more use."""
        try:
            yield
        except BaseException:
            self.close()
            raise

    @property
    def _workers(self) -> Dispatcher:
        assert self._dispatcher
        return self._dispatcher

    # At rest

    @property
    def need_starting(self) -> bool:
        return self._snapshots is None and not self.loaded and not self.broken

    def start_from(self, snapshots: Snapshots) -> None:
        self._snapshots, self.loaded = snapshots, False

    def go_on_from(self, snapshots: Snapshots) -> None:
        """From stored snapshots, whose tuning may be for other samplers."""
        self.start_from(snapshots)
        self.sweeps = [chain[0]["sweep"] for chain in snapshots]
        self._tuning_in_doubt = True

    def snapshots(self) -> Snapshots:
        if self._snapshots is None:
            self.require_working()
            with self.closed_on_error():
                self._snapshots = self._workers.snapshots()
        return self._snapshots

    def unload(self) -> None:
        """Bring the chains to rest, so that they can be loaded with another setup."""
        if self.loaded:
            self.snapshots()
            self.loaded = False

    # On the workers

    def load(self, setup: ChainSetup) -> None:
        snapshots = self.snapshots()
        with self.closed_on_error():
            self._workers.load(setup, snapshots)
            if self._tuning_in_doubt and any(self.sweeps) and self._tuning_was_refused(snapshots):
                self._snapshots = self._tuned_afresh(setup, snapshots)
                self._workers.load(setup, self._snapshots)
        self.loaded, self._tuning_in_doubt = True, False
        self.hear_cautions()

    def _tuning_was_refused(self, snapshots: Snapshots) -> bool:
        """A chain takes the tuning only of a snapshot that has its own signature."""
        return bool(snapshots[0][0].get("signature") != self._workers.snapshots()[0][0]["signature"])

    def _tuned_afresh(self, setup: ChainSetup, snapshots: Snapshots) -> Snapshots:
        """Repeat the burn-in so far from the saved values, with other random numbers and uncounted."""
        sweeps = min(setup.burnin, *self.sweeps)
        self._observer.notice(
            "warning: the chains were saved by another release or with other samplers, so they go on from "
            "their saved values, and are tuned again in sweeps that are not kept"
        )
        starts = [[{"sweep": 0, "values": chain[0]["values"]}] for chain in snapshots]
        self._workers.load(setup._replace(seed=mix_words(setup.seed, _RETUNING_STREAM) >> 1), starts)
        end = sweeps + (sweeps == setup.burnin)  # the first sweep after burn-in completes the tuning
        self._workers.sweep(end, thin=None, swept=lambda _: None, pausing=lambda: False)
        pairs = zip(snapshots, self._workers.snapshots(), strict=True)
        return [[in_place_of(old[0], new, setup.burnin) for new in chain] for old, chain in pairs]

    def sweep(self, end: int, thin: int | None, take_draws: Report, pausing: Callable[[], bool]) -> None:
        """Take every chain to `end` sweeps, unless `pausing()` first. Without `thin` there are no draws."""

        def swept(chunk: Message) -> None:
            if chunk["draws"] is not None:
                take_draws(chunk)
            self.sweeps[chunk["chain"]] += chunk["sweeps"]

        with self.closed_on_error():
            self._snapshots = None
            self._workers.sweep(end, thin, swept, pausing)

    def hear_cautions(self) -> None:
        if self.loaded:
            with self.closed_on_error():
                cautions = dict.fromkeys(self._workers.cautions())
            fresh = [text for text in cautions if text not in self._cautions_heard]
            self._cautions_heard.update(fresh)
            tell(self._observer, fresh)
