"""Records of numbers and raw pointers that Python builds and kernels read by field name.

Passing Numba arrays or tuples of them costs reference counts and copies on every call, and compiles
slowly. A struct is one pointer. Pointers carry no length, so kernels get their sizes as fields.
"""

import inspect
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

if TYPE_CHECKING:
    Floats: TypeAlias = Any
    Ints: TypeAlias = Any
    Indices: TypeAlias = Any
    Streams: TypeAlias = Any
else:
    Floats = types.CPointer(types.float64)
    Ints = types.CPointer(types.int64)
    Indices = types.CPointer(types.int32)
    Streams = types.CPointer(types.uint64)

# Numba's annotations give an intrinsic the signature of its definition, which is not how it is called.
intrinsic: Any = extending.intrinsic


class _StructType(types.Type):
    def __init__(self, name: str, fields: tuple[tuple[str, Any], ...]) -> None:
        self.fields = fields
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self.name, self.fields


register_model(_StructType)(models.OpaqueModel)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, struct: _StructType, name: str) -> Any:  # type: ignore[override]
        return dict(struct.fields).get(name)


@lower_getattr_generic(_StructType)
def _load_field(context: Any, builder: Any, struct: _StructType, value: Any, name: str) -> Any:
    offset = 8 * [field for field, _ in struct.fields].index(name)
    kind = context.get_value_type(dict(struct.fields)[name])
    field = builder.load(cgutils.pointer_add(builder, value, offset, kind.as_pointer()))
    field.set_metadata("invariant.load", builder.module.add_metadata([]))  # lets loops keep it in a register
    return field


class Struct:
    """Subclass it with annotated fields: `int`, `float`, a pointer type, a struct, or `list[SomeStruct]`.

    An instance keeps its arrays alive and shows them as attributes. Kernels cannot assign to a field;
    whatever changes lives in an array. `None` stands for a null pointer.
    """

    numba_type: ClassVar[_StructType]
    _kinds: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        cls._kinds = inspect.get_annotations(cls, eval_str=True)
        fields = tuple((name, numba_type(kind)) for name, kind in cls._kinds.items())
        cls.numba_type = _StructType(f"{cls.__module__}.{cls.__qualname__}", fields)

    def __init__(self, **fields: Any) -> None:
        if fields.keys() != self._kinds.keys():
            raise TypeError(f"{type(self).__name__} takes {list(self._kinds)}, not {list(fields)}")
        self.__dict__.update(fields)
        self._tables = []
        self._slots = np.zeros(len(fields), np.int64)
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
        return int(self._slots.ctypes.data)


def numba_type(kind: Any) -> Any:
    if kind is int or kind is float:
        return types.int64 if kind is int else types.float64
    if getattr(kind, "__origin__", None) is list:
        return types.CPointer(numba_type(kind.__args__[0]))
    return getattr(kind, "numba_type", kind)


def address_of(kind: Any, value: Any) -> int:
    """The address to pass for a pointer or struct, after checking that `value` has that layout."""
    if value is None:
        return 0
    if isinstance(kind, type) and isinstance(value, Struct) and isinstance(value, kind):
        return value.address
    if isinstance(value, np.ndarray) and value.flags.c_contiguous and value.dtype.name == kind.dtype.name:
        return int(value.ctypes.data)
    raise TypeError(
        f"expected {kind}, got {getattr(value, 'dtype', type(value))} (arrays must be contiguous)"
    )


def caster(kind: Any) -> Any:
    """An intrinsic that reads an integer address as a pointer or struct of this kind."""
    target = numba_type(kind)

    @intrinsic
    def cast(_: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(target))

        return target(types.int64), generate

    return cast


as_floats, as_ints, as_indices, as_streams = map(caster, (Floats, Ints, Indices, Streams))


@intrinsic
def shifted(_: Any, pointer: Any, count: Any) -> Any:
    """`pointer + count`, in elements."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [arguments[1]])

    return pointer(pointer, types.int64), generate


def _caller(result: Any) -> Any:
    @intrinsic
    def call_address(_: Any, address: Any, *arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            passed = cgutils.unpack_tuple(builder, values[1])
            returned = ir.VoidType() if result is types.void else context.get_value_type(result)
            function = ir.FunctionType(returned, [value.type for value in passed])
            value = builder.call(builder.inttoptr(values[0], function.as_pointer()), passed)
            return context.get_dummy_value() if result is types.void else value

        return result(types.int64, types.StarArgTuple.from_types(arguments)), generate

    return call_address


# call(address, *arguments) runs the C function there. The arguments must have its exact types.
call = _caller(types.void)
call_for_status = _caller(types.int32)
