"""All that a kernel's machine code depends on. When any of it changes, the cached code is stale."""

import functools
import hashlib
import numbers
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any

import llvmlite

from bugs_math.linking import processor
from bugs_math.sources import digest, source_file

_NUMBA_SETTINGS = ("BOUNDSCHECK", "CPU_FEATURES", "CPU_NAME", "DEBUGINFO", "ENABLE_AVX", "OPT")


def kernel_key(
    function: Callable[..., Any], name: str, module: str, signature: Sequence[str]
) -> bytes | None:
    """None if there is no telling: the kernel has no source file, or closes over more than numbers."""
    code = function.__code__
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    if not all(isinstance(value, numbers.Number | str | None) for value in enclosed):
        return None
    if not (source_file(module) and os.path.isfile(code.co_filename)):
        return None
    own = module, name, code.co_firstlineno, code.co_code, enclosed, signature
    status = os.stat(code.co_filename)  # `digest` reads a file once, and would miss a reload of it
    own_file = _file_digest(code.co_filename, status.st_mtime_ns, status.st_size)
    return repr(own).encode() + own_file + digest(module) + _toolchain()


@functools.cache
def _toolchain() -> bytes:
    settings = [os.environ.get(f"NUMBA_{name}") for name in _NUMBA_SETTINGS]
    versions = sys.implementation.cache_tag, llvmlite.__version__
    # Numba's version is a constant in that file.
    return repr((versions, processor(), settings)).encode() + digest("numba._version")


@functools.cache
def _file_digest(path: str, *_version: int) -> bytes:
    with open(path, "rb") as file:
        return hashlib.sha256(file.read()).digest()
