"""Settings of Python itself that shorten a start, for programs that have the process to themselves."""

import gc
from collections.abc import Callable
from types import FunctionType
from typing import TypeVar

_Result = TypeVar("_Result")

# Imports make objects that last, and Python's default searches them for cycles after every 700.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_FRAME_WORDS = 1 << 15  # the frame then gets a chunk of twice this size, of which its callees have the rest


def run_briskly(program: Callable[[], _Result]) -> _Result:
    """Run `program` with rare collections of garbage, and on a stack that seldom has to grow.

    CPython keeps its frames in chunks of 16 KB, which it maps and unmaps whenever a call crosses from one to
    the next. Nested imports do that thousands of times.
    """
    code = _call.__code__.replace(co_stacksize=_FRAME_WORDS)
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        result: _Result = FunctionType(code, globals())(program)
    finally:
        gc.set_threshold(*usual)
    return result


def _call(program: Callable[[], _Result]) -> _Result:
    return program()
