"""What this process may use, and how the cores are shared among chains."""

import functools
import math
import os
from collections.abc import Sequence
from pathlib import Path

ALONE_SWITCH = "PARABUGS_ALONE"
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
ONE_THREAD = dict.fromkeys(_THREAD_LIMITS, "1")  # read when NumPy is first imported


def allowed_cores() -> set[int]:
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))


@functools.cache
def core_quota(groups: str = "/proc/self/cgroup", root: str = "/sys/fs/cgroup") -> float:
    """The cores' worth of time that a container or any control group above this process allows."""
    quota = math.inf
    for line in _words(Path(groups)):
        controllers, _, place = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        own = Path(place.lstrip("/"))
        for folder in (Path(root, controllers, group) for group in (own, *own.parents)):
            names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
            numbers = [int(word) for name in names for word in _words(folder / name) if word.isdecimal()]
            if len(numbers) == 2 and numbers[1]:  # no limit is written "max" or -1
                quota = min(quota, numbers[0] / numbers[1])
    return quota


def _words(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").split()
    except OSError:
        return []


def available_cores() -> int:
    """A part of a core does not count: a rank that is throttled holds up its whole team."""
    return max(1, int(min(len(allowed_cores()), core_quota())))


def _launcher_number(names: Sequence[str], default: int) -> int:
    return next((int(text) for name in names if (text := os.environ.get(name, "")).isdecimal()), default)


def launcher_size() -> int:
    """How many ranks an `mpiexec` or `srun` says that it started, or 1 if there is none. Loads no MPI."""
    if os.environ.get(ALONE_SWITCH, "") not in ("", "0"):
        return 1
    names = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE"]
    if "SLURM_PTY_PORT" in os.environ:  # the shell of `srun --pty` is one task, whatever the step says
        return _launcher_number(names, 1)
    return _launcher_number([*names, "SLURM_STEP_NUM_TASKS"], 1)


def launcher_rank() -> int:
    return _launcher_number(["OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "SLURM_PROCID"], 0)


def team_sizes(chains: int, cores: int) -> list[int]:
    """The ranks in each team. Of n teams, team t runs chains t, t + n, ... in turns."""
    teams = min(chains, cores)
    return [cores // teams + (team < cores % teams) for team in range(teams)]
