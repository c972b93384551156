"""The JIT options, set once: kernels that are cached and called by address, and their helpers."""

import contextlib
import ctypes
import functools
import inspect
import re
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any

import numpy as np

from bugs_math.cache import cached_object
from bugs_math.deferred import Deferred
from bugs_math.kernel_keys import kernel_key
from bugs_math.portable import load_portable, portable_form
from bugs_math.structs import address_of, layout, numba_type

# Division by zero gives infinity, and nothing is reference counted: helpers cannot allocate.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_HELPER_OPTIONS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
_listeners: list[Callable[[], None]] = []  # each is called before a kernel is compiled


def helper(function: Callable[..., Any]) -> Any:
    """A function for kernels to call. It is compiled into each of them, and cannot be called from Python."""
    return _deferred_helper(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A helper that is always inlined, as the body of a SIMD loop must be."""
    return _deferred_helper(function, forceinline=True)


def _deferred_helper(function: Callable[..., Any], **options: Any) -> Any:
    def make() -> Any:
        import numba

        return numba.njit(function, **options, **_HELPER_OPTIONS)

    return functools.update_wrapper(Deferred(make, py_func=function), function)


class Kernel:
    """A C function, compiled or read from the cache when first needed.

    Its signature comes from the annotations: `int`, `float`, the pointer types of `structs`, or a `Struct`.
    Python calls it with numbers, contiguous arrays and structs; other kernels `call` its `address`.
    Kernels made by a factory must each have their own `name`, and must not close over anything but
    numbers: give them their helpers as globals (see `specialise`).
    """

    def __init__(self, function: Callable[..., Any], name: str | None = None, module: str | None = None):
        self.function = function
        self.name = re.sub(r"\W", "_", name or function.__name__)
        self.module = module or function.__module__

    @functools.cached_property
    def _annotations(self) -> tuple[list[Any], Any]:
        hints = inspect.get_annotations(self.function, eval_str=True)
        result = hints.pop("return", None)
        return list(hints.values()), result

    @functools.cached_property
    def _compiled(self) -> Any:
        """Numba's `cfunc`."""
        for listener in tuple(_listeners):
            listener()
        import numba

        parameters, result = self._annotations
        signature = (numba_type(result) if result else numba.void)(*map(numba_type, parameters))
        self.function.__qualname__ = self.name
        return numba.cfunc(signature, **_OPTIONS)(self.function)

    @functools.cached_property
    def address(self) -> int:
        try:
            return self._address_in_cache() or int(self._compiled.address)
        except Exception as error:
            code = self.function.__code__
            error.add_note(
                f'File "{code.co_filename}", line {code.co_firstlineno}, in the kernel {self.name}'
            )
            raise

    def _address_in_cache(self) -> int | None:
        """None if the kernel cannot pass from one process to another."""
        parameters, result = self._annotations
        signature = [layout(kind) for kind in (result, *parameters)]
        key = kernel_key(self.function, self.name, self.module, signature)
        if not (key and (kept := cached_object(key, lambda: portable_form(self._compiled)))):
            return None
        self._code, address = load_portable(kept)
        return address

    @functools.cached_property
    def _callable(self) -> Any:
        parameters, result = self._annotations
        kinds: dict[Any, Any] = {int: ctypes.c_int64, float: ctypes.c_double, None: None}
        return ctypes.CFUNCTYPE(kinds[result], *(kinds.get(p, ctypes.c_void_p) for p in parameters))(
            self.address
        )

    def __call__(self, *arguments: Any) -> Any:
        pairs = zip(self._annotations[0], arguments, strict=True)
        return self._callable(
            *(kind(a) if kind in (int, float) else address_of(kind, a) for kind, a in pairs)
        )


def kernel(function: Callable[..., Any]) -> Kernel:
    return Kernel(function)


def specialise(template: Callable[..., Any], name: str, module: str, **helpers: Any) -> Kernel:
    """A kernel from `template` with some of its globals replaced by `helpers`, which `module` defines."""
    function = FunctionType(template.__code__, {**template.__globals__, **helpers}, name)
    function.__annotations__ = template.__annotations__
    return Kernel(function, name, module)


@contextlib.contextmanager
def on_first_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if a kernel is missing from the cache and has to be compiled."""
    _listeners.append(once := functools.cache(notify))
    try:
        yield
    finally:
        _listeners.remove(once)


def addresses(*arrays: np.ndarray) -> np.ndarray:
    """The table of addresses that an operation's kernel takes. The caller keeps the arrays alive."""
    return np.array([array.ctypes.data for array in arrays], np.int64)
