"""What this process may use, and how the cores are shared among chains."""

import os

_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
ONE_THREAD = dict.fromkeys(_THREAD_LIMITS, "1")  # read when NumPy is first imported


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def launcher_size() -> int:
    """How many ranks an `mpiexec` says that it started, or 1 if there is none. Loads no MPI."""
    names = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"]
    if "PMIX_RANK" in os.environ:
        names.append("SLURM_STEP_NUM_TASKS")
    sizes = [os.environ.get(name, "") for name in names]
    return next((int(size) for size in sizes if size.isdecimal()), 1)


def team_sizes(chains: int, cores: int) -> list[int]:
    """The ranks in each team. Of n teams, team t runs chains t, t + n, ... in turns."""
    teams = min(chains, cores)
    return [cores // teams + (team < cores % teams) for team in range(teams)]
