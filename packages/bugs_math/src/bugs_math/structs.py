"""Records of numbers and raw pointers that Python builds and kernels read by field name.

Passing Numba arrays or tuples of them costs reference counts and copies on every call, and compiles
slowly. A struct is one pointer. Pointers carry no length, so kernels get their sizes as fields.
"""

import functools
import inspect
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np

from bugs_math.deferred import Pointer, intrinsic

if TYPE_CHECKING:
    Floats: TypeAlias = Any
    Ints: TypeAlias = Any
    Indices: TypeAlias = Any
    Streams: TypeAlias = Any
    Bytes: TypeAlias = Any
else:
    Floats = Pointer(np.float64)
    Ints = Pointer(np.int64)
    Indices = Pointer(np.int32)
    Streams = Pointer(np.uint64)
    Bytes = Pointer(np.int8)


class _NumbaType:
    """A class attribute that imports Numba only when it is read."""

    def __get__(self, _: Any, struct: Any) -> Any:
        if struct is Struct:
            raise AttributeError("numba_type")
        return _struct_type(struct)


@functools.cache
def _struct_type(struct: Any) -> Any:
    from bugs_math.struct_types import StructType

    fields = tuple((name, numba_type(kind)) for name, kind in struct._kinds.items())
    return StructType(f"{struct.__module__}.{struct.__qualname__}", fields)


class Struct:
    """Subclass it with annotated fields: `int`, `float`, a pointer type, a struct, or `list[SomeStruct]`.

    An instance keeps its arrays alive and shows them as attributes. Kernels cannot assign to a field;
    whatever changes lives in an array. `None` stands for a null pointer.
    """

    numba_type: ClassVar[Any] = _NumbaType()
    _kinds: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        cls._kinds = inspect.get_annotations(cls, eval_str=True)

    def __init__(self, **fields: Any) -> None:
        if fields.keys() != self._kinds.keys():
            raise TypeError(f"{type(self).__name__} takes {list(self._kinds)}, not {list(fields)}")
        self.__dict__.update(fields)
        self._tables = []
        self._slots = np.zeros(len(fields), np.int64)
        self._address = int(self._slots.ctypes.data)
        for slot, (name, kind) in enumerate(self._kinds.items()):
            value = fields[name]
            if kind is int:
                self._slots[slot] = value
            elif kind is float:
                self._slots.view(np.float64)[slot] = value
            elif isinstance(value, list):
                self._tables.append(np.array([item.address for item in value], np.int64))
                self._slots[slot] = self._tables[-1].ctypes.data
            else:
                self._slots[slot] = address_of(kind, value)

    @property
    def address(self) -> int:
        return self._address


def numba_type(kind: Any) -> Any:
    from numba.core import types

    if kind is int or kind is float:
        return types.int64 if kind is int else types.float64
    if getattr(kind, "__origin__", None) is list:
        return types.CPointer(numba_type(kind.__args__[0]))
    return getattr(kind, "numba_type", kind)


@functools.cache
def layout(kind: Any) -> str:
    """All that compiled code can depend on in a kind of argument."""
    if getattr(kind, "__origin__", None) is list:
        return f"[{layout(kind.__args__[0])}]"
    if isinstance(kind, type) and issubclass(kind, Struct):
        return "{" + ", ".join(f"{name}: {layout(field)}" for name, field in kind._kinds.items()) + "}"
    return repr(kind)


def address_of(kind: Any, value: Any) -> int:
    """The address to pass for a pointer or struct, after checking that `value` has that layout."""
    if value is None:
        return 0
    if isinstance(kind, type) and isinstance(value, Struct) and isinstance(value, kind):
        return value.address
    if isinstance(value, np.ndarray) and value.flags.c_contiguous and value.dtype == _element_type(kind.name):
        return int(value.ctypes.data)
    raise TypeError(
        f"expected {kind}, got {getattr(value, 'dtype', type(value))} (arrays must be contiguous)"
    )


@functools.cache
def _element_type(pointer: str) -> np.dtype:
    return np.dtype(pointer.removesuffix("*"))


def caster(kind: Any) -> Any:
    """An intrinsic that reads an integer address as a pointer or struct of this kind."""

    @intrinsic
    def cast(_: Any, address: Any) -> Any:
        target = numba_type(kind)

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(target))

        return target(numba_type(int)), generate

    return cast


as_floats, as_ints, as_indices, as_streams = map(caster, (Floats, Ints, Indices, Streams))


@intrinsic
def shifted(_: Any, pointer: Any, count: Any) -> Any:
    """`pointer + count`, in elements."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [arguments[1]])

    return pointer(pointer, numba_type(int)), generate


def _caller(result_type: str) -> Any:
    @intrinsic
    def call_address(_: Any, address: Any, *arguments: Any) -> Any:
        from llvmlite import ir
        from numba.core import cgutils, types

        result = getattr(types, result_type)

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            passed = cgutils.unpack_tuple(builder, values[1])
            returned = ir.VoidType() if result is types.void else context.get_value_type(result)
            function = ir.FunctionType(returned, [value.type for value in passed])
            value = builder.call(builder.inttoptr(values[0], function.as_pointer()), passed)
            return context.get_dummy_value() if result is types.void else value

        return result(types.int64, types.StarArgTuple.from_types(arguments)), generate

    return call_address


# call(address, *arguments) runs the C function there. The arguments must have its exact types.
call = _caller("void")
call_for_status = _caller("int32")
