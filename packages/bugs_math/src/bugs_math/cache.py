"""Where compiled code is kept.

A file holds object code and its checksum, and is named after all that the code depends on.
"""

import contextlib
import errno
import hashlib
import os
import stat
import tempfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

_SEAL_BYTES = 4
_notices: dict[str, str] = {}  # by the folder that could not be used


def cache_notices() -> list[str]:
    """Warnings that this process has had to keep kernels elsewhere, or not at all."""
    return list(_notices.values())


def cache_root() -> Path | None:
    """The folder that kernels can be written to, if there is one."""

    def probe(root: Path) -> Path:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
        return root

    return _in_usable_root(probe)  # type: ignore[no-any-return]


def cached_object(key: bytes, compile_object: Callable[[], bytes]) -> bytes:
    """The result of `compile_object()`, which is machine code. `key` must hold all that it depends on."""
    name = hashlib.sha256(key).hexdigest()[:32]
    kept = _in_usable_root(lambda root: _object_at(root / "objects" / name, compile_object))
    return compile_object() if kept is None else kept


def _object_at(path: Path, compile_object: Callable[[], bytes]) -> bytes:
    if code := _unsealed(path):
        return code
    path.parent.mkdir(parents=True, exist_ok=True)
    with _locked(path.with_suffix(".lock")):
        if not (code := _unsealed(path)):  # the process that held the lock may have written it
            path.write_bytes(_sealed(code := compile_object()))
    return code


def _unsealed(path: Path) -> bytes:
    """Empty if the file is missing, damaged or half written."""
    sealed = path.read_bytes() if path.is_file() else b""
    code = sealed[:-_SEAL_BYTES]
    return code if sealed == _sealed(code) else b""


def _sealed(code: bytes) -> bytes:
    return code + zlib.crc32(code).to_bytes(_SEAL_BYTES)


def _in_usable_root(use: Callable[[Path], Any]) -> Any:
    """Try `PARABUGS_CACHE` or else the user's cache folder, and then the fallback. None if both fail."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = os.environ.get("PARABUGS_CACHE") or os.path.join(home, "parabugs")
    try:
        return use(Path(chosen))
    except OSError as error:
        cause = error.strerror or error
    try:
        result, outcome = use(fallback := _fallback()), f"it is kept in {fallback}"
    except OSError:
        result, outcome = None, "every run compiles it again"
    _notices[chosen] = (
        f"warning: compiled code cannot be kept in {chosen} ({cause}), so {outcome}\n"
        "hint: set PARABUGS_CACHE to a folder that you can write to"
    )
    return result


def _fallback() -> Path:
    """Its name can be guessed and its content is run, so nobody else may be able to write in it."""
    user = os.getuid() if hasattr(os, "getuid") else None  # on Windows the temporary folder is private
    folder = Path(tempfile.gettempdir(), "parabugs-cache" + f"-{user}" * (user is not None))
    with contextlib.suppress(FileExistsError):
        folder.mkdir(0o700)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or (
        user is not None and (found.st_uid != user or found.st_mode & 0o22)
    ):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    return folder


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Processes that want one kernel at once take turns."""
    with open(path, "w") as lock:
        with contextlib.suppress(ImportError, OSError):  # without locks each process compiles its own copy
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        yield
