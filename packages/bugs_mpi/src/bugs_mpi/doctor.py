"""`parabugs doctor`: what this installation has, and whether a chain can be split over MPI."""

import argparse
import math
import platform
import sys
from collections.abc import Callable

from bugs_cli import Console
from bugs_cli.internal import plural
from bugs_driver import RunError
from bugs_driver.internal import allowed_cores, available_cores, core_quota, failure

from bugs_mpi import __version__
from bugs_mpi.launch_environment import launched_ranks
from bugs_mpi.launcher import MpiLauncher
from bugs_mpi.mpi_library import load_mpi

_MODEL = "model { for (i in 1:N) { y[i] ~ dnorm(mu * x[i], 1) }\n mu ~ dnorm(0, 1) }"
_ROWS, _DRAWS = 64, 400
_STANDARD_ERRORS = 5  # by which the mean of the draws may miss
_SIMD = {"avx512f": "AVX-512", "avx2": "AVX2", "avx": "AVX", "sse2": "SSE2", "sve": "SVE", "neon": "NEON"}


def doctor(arguments: argparse.Namespace) -> None:
    console, troubles = Console(arguments.quiet), []
    checks: dict[str, Callable[[], str]] = {
        "Software": _software,
        "Cores": _cores,
        "SIMD": _simd,
        "Cache": _cache,
        "MPI": _library,
        "Launcher": _launcher,
        "Trial": lambda: _trial(console),
    }
    for name, check in checks.items():
        try:
            finding = check()
        except RunError as error:
            finding = "failed"
            troubles.append(error)
        print(f"{name:<9} {finding}", flush=True)
    if troubles:
        raise troubles[0]


def _software() -> str:
    import numba
    import numpy

    system = f"{platform.system()} {platform.machine()}"
    libraries = f"NumPy {numpy.__version__}, Numba {numba.__version__}"
    return f"parabugs {__version__}, Python {platform.python_version()}, {libraries}, {system}"


def _cores() -> str:
    quota = "no container limit" if core_quota() == math.inf else f"a container limit of {core_quota():g}"
    return f"{available_cores()} usable ({len(allowed_cores())} by CPU affinity, {quota})"


def _simd() -> str:
    from bugs_math.linking import processor

    features = processor()[2].split(",")
    return next((name for flag, name in _SIMD.items() if f"+{flag}" in features), "not reported")


def _cache() -> str:
    from bugs_math.cache import cache_root

    if not (root := cache_root()):
        return "none can be written, so every run compiles; set PARABUGS_CACHE"
    count = sum(not path.suffix for path in root.glob("objects/*"))
    return f"{root} ({plural(count, 'compiled kernel')})"


def _library() -> str:
    vendor, version = load_mpi(initialise=False).get_vendor()
    return f"{vendor} {'.'.join(map(str, version))}, through mpi4py {sys.modules['mpi4py'].__version__}"


def _launcher() -> str:
    if launched_ranks() > 1:
        from bugs_mpi.launched_pool import launched_pool

        return f"started {launched_ranks()} ranks on {plural(launched_pool().hosts.count, 'host')}"
    from bugs_mpi.spawned_pool import find_mpiexec

    return find_mpiexec()


def _trial(console: Console) -> str:
    """A regression whose posterior is known, and which a rank that lost its rows would get wrong."""
    import numpy as np
    from bugs_driver import Driver, Options
    from bugs_lang import Dataset, Source, Span

    x = np.linspace(1, 2, _ROWS)
    values, source = {"N": np.array(float(_ROWS)), "x": x, "y": x**3}, Source("trial", _MODEL)
    data = Dataset(values, dict.fromkeys(values, Span(source, 0, 0)))
    split = Options(always_split=True)
    with Driver(
        source, data, chains=1, options=split, observer=console, launcher=MpiLauncher(), cores=2
    ) as driver:
        driver.track_summaries("mu")
        driver.sample(_DRAWS)
        mean, ranks = driver.summaries()["mu"].mean[0], driver.cores
    precision = 1 + x @ x
    if not abs(mean - (x**4).sum() / precision) < _STANDARD_ERRORS / math.sqrt(precision * _DRAWS):
        raise failure(
            f"a chain on {ranks} ranks gave a wrong posterior",
            "please report it, and meanwhile use no more cores than chains",
        )
    return f"one chain on {ranks} ranks found the known posterior mean"
