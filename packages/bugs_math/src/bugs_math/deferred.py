"""Stand-ins for Numba's functions and types, so that a run whose kernels are all cached never imports it."""

import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np


class Deferred:
    """A helper or an intrinsic, which `make` creates when Numba first meets it in code that it compiles."""

    def __init__(self, make: Callable[[], Any], **known: Any) -> None:
        vars(self).update(known, _make=make)

    @functools.cached_property
    def _made(self) -> Any:
        return self._make()

    @property
    def _numba_type_(self) -> Any:
        """Numba asks this of any value that it does not know."""
        from numba.core.registry import cpu_target

        made, context = self._made, cpu_target.typing_context
        context.refresh()  # an intrinsic is unknown to a compilation that began before it was made
        return context.resolve_value_type(made)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._made(*arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._made, name)


def intrinsic(*args: Any, **kwargs: Any) -> Any:
    """`numba.extending.intrinsic`. A definition imports what it needs of Numba in its own body."""
    if not args:
        return functools.partial(intrinsic, **kwargs)

    def make() -> Any:
        from numba import extending

        return extending.intrinsic(*args, **kwargs)

    return Deferred(make)


class Pointer:
    """Numba's `CPointer` to numbers of this `dtype`.

    Plug-ins may put it in Numba's signatures, which take no stand-in. So it turns into the real type, in
    place, as soon as it is used as one.
    """

    def __init__(self, dtype: type[np.number]) -> None:
        self.name = f"{np.dtype(dtype).name}*"

    def __repr__(self) -> str:
        return self.name

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """What `isinstance` reads, and Numba's comparison of types."""
        return type(_turned(self) if "numba" in sys.modules else self)

    def __call__(self, *arguments: Any) -> Any:
        return _turned(self)(*arguments)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(_turned(self), name)


def _turned(pointer: Pointer) -> Any:
    """Not a method, as another thread may have turned it already."""
    from numba.core import types

    real = types.CPointer(getattr(types, pointer.name.removesuffix("*")))
    vars(pointer).update(vars(real), _interned=real)  # Numba forgets a type that nothing refers to
    vars(object)["__class__"].__set__(pointer, types.CPointer)
    return pointer
