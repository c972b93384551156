"""The pool that needs no other process: the driver's own is its only worker."""

from bugs_driver.errors import mistake
from bugs_driver.workers.pool import Message, Pool, Report


class OneCorePool:
    def __init__(self) -> None:
        from bugs_driver.workers.worker import Worker  # loads the engine

        self.teams = [1]
        self._worker: Worker | None = Worker()
        self._pausing = False

    def run(self, order: Message, report: Report) -> None:
        assert self._worker
        self._pausing = False
        self._worker.obey(order, report, lambda: self._pausing)

    def pause(self) -> None:
        self._pausing = True

    def close(self) -> None:
        self._worker = None


class OneCoreLauncher:
    """The chains take turns in this process."""

    def available_cores(self) -> int:
        return 1

    def imposed_cores(self) -> int | None:
        return None

    def start(self, chains: int, cores: int) -> Pool:
        if cores != 1:
            raise mistake(
                f"{cores} cores were asked for, but there is nothing to start workers",
                "give the driver a launcher that can, or use one core",
            )
        return OneCorePool()
