"""Teaches Numba to read a struct's fields. Importing this imports Numba."""

from typing import Any

from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model


class StructType(types.Type):
    def __init__(self, name: str, fields: tuple[tuple[str, Any], ...]) -> None:
        self.fields = fields
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self.name, self.fields


register_model(StructType)(models.OpaqueModel)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:  # type: ignore[override]
        return dict(struct.fields).get(name)


@lower_getattr_generic(StructType)
def _load_field(context: Any, builder: Any, struct: StructType, value: Any, name: str) -> Any:
    offset = 8 * [field for field, _ in struct.fields].index(name)
    kind = context.get_value_type(dict(struct.fields)[name])
    field = builder.load(cgutils.pointer_add(builder, value, offset, kind.as_pointer()))
    field.set_metadata("invariant.load", builder.module.add_metadata([]))  # lets loops keep it in a register
    return field


# The first struct may be met in the midst of a compilation, which has read the registries already.
cpu_target.target_context.refresh()
