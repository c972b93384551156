"""The master's side of a run: chains that live on the workers, and can be swept on and on."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Protocol, Self

from bugs_mpi.errors import mistake
from bugs_mpi.machine import available_cores, launcher_size, team_sizes
from bugs_mpi.pool import Message, OneCore, Pool

if TYPE_CHECKING:
    import numpy as np

    from bugs_mpi.planning import Options

Keep = Callable[[int, "np.ndarray"], None]


class Observer(Protocol):
    """Hears how a run is going. Several workers may say the same thing."""

    def compiling(self) -> None: ...

    def notice(self, text: str) -> None: ...

    def swept(self, chain: int, sweeps: int) -> None: ...


def most_cores() -> int:
    """Each core is a process of its own. Far more than the machine has would only exhaust its memory."""
    return max(16, 2 * available_cores())


def _start_pool(chains: int, cores: int) -> Pool:
    if launcher_size() > 1:
        from bugs_mpi.launched import launched_pool

        pool = launched_pool()
        pool.teams = team_sizes(chains, pool.size)
        return pool
    if cores == 1:
        return OneCore()
    if cores > most_cores():
        raise mistake(
            f"{cores} cores were asked for, but this machine has {available_cores()}",
            f"ask for at most {available_cores()}, or start parabugs with mpiexec to use several hosts",
        )
    from bugs_mpi.spawned import SpawnedPool

    return SpawnedPool(team_sizes(chains, cores))


class Session:
    """Starts the workers at once. `load` a model, then `advance` and `sample` as often as wanted.

    Under `mpiexec` the workers are the launcher's ranks, whatever `cores` is.
    After an exception a session is good only for closing.
    """

    def __init__(self, chains: int, cores: int, observer: Observer) -> None:
        self._observer = observer
        self._pool = _start_pool(chains, cores)
        self.cores = sum(self._pool.teams)

    def load(
        self, model: Any, starts: Sequence["np.ndarray"], *, seed: int, burnin: int, options: "Options"
    ) -> None:
        """Build a chain from each start. Once this returns, the caller need not keep the model."""
        from bugs_graph import pack_model

        chains = {"starts": list(starts), "seed": seed, "burnin": burnin, "teams": self._pool.teams}
        self._run(
            {"kind": "load", "model": pack_model(model), "options": dataclasses.asdict(options)} | chains
        )

    def advance(self, sweeps: int) -> None:
        self._run({"kind": "sweep", "sweeps": sweeps, "thin": None})

    def sample(self, draws: int, thin: int, keep: Keep) -> None:
        """Sweep `draws * thin` times. `keep(chain, draws)` gets each chain's draws in order, as they come."""
        self._run({"kind": "sweep", "sweeps": draws * thin, "thin": thin}, keep)

    def _run(self, order: Message, keep: Keep | None = None) -> None:
        def report(message: Message) -> None:
            if message["kind"] == "compiling":
                self._observer.compiling()
            elif message["kind"] == "notices":
                for text in message["notices"]:
                    self._observer.notice(text)
            else:
                if keep and message["draws"] is not None:
                    keep(message["chain"], message["draws"])
                self._observer.swept(message["chain"], message["sweeps"])

        self._pool.run(order, report)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.close()
