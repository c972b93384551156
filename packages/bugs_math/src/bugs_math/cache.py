"""Where compiled kernels are kept, and when they go stale.

Numba checks only the file that defines a function, so a kernel would outlive a change to anything that
it calls. Each module therefore gets a folder named after its own source and the sources that it imports.
"""

import contextlib
import functools
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba

_IMPORT = re.compile(rb"^(?:from|import) ([\w.]+)", re.MULTILINE)


def cache_root() -> Path:
    """`PARABUGS_CACHE`, else the user's cache folder, else a temporary one if that is read-only."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return _writable(os.environ.get("PARABUGS_CACHE") or os.path.join(home, "parabugs"))


@functools.cache
def _writable(folder: str) -> Path:
    try:
        os.makedirs(folder, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="parabugs-"))
    return Path(folder)


@functools.cache
def _read(module: str) -> tuple[bytes, tuple[str, ...]]:
    """A module's digest, and its imports from parabugs or from its own package."""
    path = getattr(sys.modules.get(module), "__file__", None)
    text = Path(path).read_bytes() if path else b""
    imported = [name.decode() for name in _IMPORT.findall(text)]
    ours = ("bugs_", module.partition(".")[0] + ".")
    return hashlib.sha256(text).digest(), tuple(name for name in imported if name.startswith(ours))


def module_folder(module: str) -> Path:
    reached, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in reached:
            reached.add(name)
            waiting += _read(name)[1]
    stamp = hashlib.sha256(numba.__version__.encode() + b"".join(_read(n)[0] for n in sorted(reached)))
    return cache_root() / f"{module}-{stamp.hexdigest()[:12]}"


@contextlib.contextmanager
def caching(module: str, name: str) -> Iterator[None]:
    """Point Numba at the module's folder. Processes that want one kernel at once take turns."""
    folder = module_folder(module)
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / f"{name}.lock", "w") as lock:
        with contextlib.suppress(ImportError, OSError):  # without locks each process compiles its own copy
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        config: Any = numba.config
        before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            yield
        finally:
            config.CACHE_DIR = before
