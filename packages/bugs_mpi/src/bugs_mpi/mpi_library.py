"""Starts MPI. Nothing imports it unless a chain is split or a launcher started the program."""

import contextlib
import os
import re
from pathlib import Path
from typing import Any

from bugs_mpi.errors import failure


def join_world(expected_size: int) -> Any:
    """Initialise MPI and return the communicator of all the ranks that were launched together."""
    try:
        import mpi4py

        mpi4py.rc.thread_level = "funneled"  # spares every collective a lock
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise failure(
            f"MPI could not be loaded ({str(error).splitlines()[0]})",
            "install the mpi4py and mpich packages, or use no more cores than chains",
        ) from error
    world = MPI.COMM_WORLD
    if world.size != expected_size:
        raise failure(
            f"mpiexec started {expected_size} ranks, but the MPI library ({MPI.get_vendor()[0]}) "
            f"sees {world.size}",
            "use the mpiexec that belongs to this library",
        )
    world.Barrier()
    _unlink_shared_memory()
    return world


def _unlink_shared_memory() -> None:
    """MPICH removes its segment only in a clean finish. Every rank has it mapped, so its name can go now."""
    with contextlib.suppress(OSError):
        for name in re.findall(rb" (/dev/shm/mpich_shm_\w+)\n", Path("/proc/self/maps").read_bytes()):
            os.unlink(name)
