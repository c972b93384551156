"""A fault in an installed sampler is reported as that sampler's, with its file and line."""

import dis
import functools
import os
import re
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType
from typing import Any

from bugs_graph import BugsError

_NOT_THEIRS = re.compile(r"(bugs_\w+|numba|numpy|importlib|functools|inspect|contextlib)(\.|$)")
_QUOTED_PLACE = re.compile(r'File "(.+)", line (\d+)')
_UNDEFINED = re.compile(r"name '(\w+)' is not defined")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_PREAMBLE = ("Failed in nopython mode", "During:")


def blamed(function: Callable[..., Any], blame: Callable[[str], BugsError]) -> Any:
    """`function`, but any fault in it is raised as `blame(description)`."""

    @functools.wraps(function)
    def guarded(*arguments: Any) -> Any:
        try:
            return function(*arguments)
        except (BugsError, MemoryError):
            raise
        except Exception as error:
            raise blame(described(error)) from error

    return guarded


def described(error: Exception) -> str:
    return _cause(error) + _place(error)


def _is_numbas(error: Exception) -> bool:
    from numba.core.errors import NumbaError

    return isinstance(error, NumbaError)


def _cause(error: Exception) -> str:
    lines = [line.strip() for line in _COLOUR.sub("", str(error)).splitlines()]
    if _is_numbas(error):
        return next(
            (line for line in lines if line and not line.startswith(_PREAMBLE)), "it does not compile"
        )
    return f"{type(error).__name__}: {next(iter(lines), '')}"


def _place(error: Exception) -> str:
    """The innermost line that is neither ours nor a library's. Numba gives its places only as text."""
    places = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not _NOT_THEIRS.match(frame.f_globals.get("__name__", ""))
    ][::-1]
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        places.insert(0, (error.filename, error.lineno))
    quoted = _QUOTED_PLACE.findall("\n".join([str(error), *getattr(error, "__notes__", [])]))
    places = [(path, int(line)) for path, line in quoted if not _in_library(path)] + places
    for path, line in places:
        if os.path.isfile(path):
            if _is_numbas(error) and (undefined := _UNDEFINED.search(str(error))):
                line = min(
                    _lines_reading(compile(Path(path).read_bytes(), path, "exec"), undefined[1]), default=line
                )
            return f"\n  in {os.path.abspath(path)}, line {line}"
    return ""


def _lines_reading(code: CodeType, name: str) -> Iterator[int]:
    """Where a global is read. Numba does not say where it met one that is undefined."""
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            yield from _lines_reading(step.argval, name)
        elif (step.opname, step.argval) == ("LOAD_GLOBAL", name) and step.positions and step.positions.lineno:
            yield step.positions.lineno


def _in_library(path: str) -> bool:
    return bool(re.search(r"[/\\](bugs_(math|graph|samplers)|numba|numpy)[/\\]", os.path.abspath(path)))
