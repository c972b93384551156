"""A digest of a module's source and of all that it imports, found without importing anything."""

import functools
import hashlib
import importlib.util
import os
import re
import sys
from collections.abc import Iterator

# Parsing the files would slow every start. A false match only adds to the digest.
_STATEMENT = re.compile(r"[\n\r;][ \t]*(?:from +([\w.]+) +)?import\b")
_IMPORTED = re.compile(r" *(\((?:[^)#]++|#[^\n\r]*+)*+\)|(?:\\\r?\n?|[^\n\r;#])*+)")
_COMMENT = re.compile(r"#[^\n\r]*")
_NAME = re.compile(r"(?:^|,)[^\w,]*(\w[\w.]*)")
_LIBRARIES = sys.stdlib_module_names | {"llvmlite", "numba", "numpy", "scipy"}


@functools.cache
def digest(module: str) -> bytes:
    reached, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in reached:
            reached.add(name)
            waiting += _read(name)[1]
    return hashlib.sha256(b"".join(_read(name)[0] for name in sorted(reached))).digest()


def source_file(module: str) -> str | None:
    return _find(module)[0]


def forget() -> None:
    """Read the files again when next asked."""
    digest.cache_clear()
    _read.cache_clear()
    _find.cache_clear()


@functools.cache
def _find(module: str) -> tuple[str | None, tuple[str, ...]]:
    """A module's file, and its folders if it is a package. The same whether or not it has been imported."""
    if loaded := sys.modules.get(module):
        return vars(loaded).get("__file__"), tuple(vars(loaded).get("__path__", ()))
    parent, _, name = module.rpartition(".")
    if not parent:
        spec = importlib.util.find_spec(name) if name else None
        folders = tuple((spec and spec.submodule_search_locations) or ())
        return spec.origin if spec and spec.has_location else None, folders
    for stem in (os.path.join(folder, name) for folder in _find(parent)[1]):
        if os.path.isfile(path := os.path.join(stem, "__init__.py")):
            return path, (stem,)
        if os.path.isfile(stem + ".py"):
            return stem + ".py", ()
    return None, ()


@functools.cache
def _read(module: str) -> tuple[bytes, tuple[str, ...]]:
    """A module's own digest, and the modules that may give its kernels code or constants."""
    path, folders = _find(module)
    if not (path and os.path.isfile(path)):
        return b"", ()
    with open(path, "rb") as file:
        content = file.read()
    names = _imported(content.decode(errors="replace"), module if folders else module.rpartition(".")[0])
    if module.startswith("bugs_"):
        names = (name for name in names if name.startswith("bugs_"))
    followed = tuple(name for name in names if name.partition(".")[0] not in _LIBRARIES)
    return hashlib.sha256(content).digest(), followed


def _imported(text: str, package: str) -> Iterator[str]:
    text = "\n" + text.lstrip("\ufeff")
    for statement in _STATEMENT.finditer(text, 0, text.rfind("import") + len("import ")):
        if not (origin := statement[1]):  # `import a.b` also gives what `a` defines
            for name in _names_after(statement):
                yield from (name.rsplit(".", k)[0] for k in range(name.count(".") + 1))
            continue
        if level := len(origin) - len(origin.lstrip(".")):
            origin = f"{package.rsplit('.', level - 1)[0]}.{origin[level:]}".strip(".")
        yield origin
        if origin.partition(".")[0] not in _LIBRARIES and _find(origin)[1]:
            yield from (f"{origin}.{name}" for name in _names_after(statement))


def _names_after(statement: re.Match[str]) -> list[str]:
    listed = _IMPORTED.match(statement.string, statement.end())
    return _NAME.findall(_COMMENT.sub("", listed[1])) if listed else []
