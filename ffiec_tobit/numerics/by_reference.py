"""Pass a named tuple to subroutines as one pointer.

numba passes a tuple as all of its fields, and an array as seven or more words. For a sampler's
state that makes hundreds of arguments to every call, which is slow to compile and to run.
"""

from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, imputils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        super().__init__(f"&{target}")
        self.target = target

    def field(self, name: str) -> tuple[int, Any]:
        """Return a field's position and type. A nested named tuple stays a reference."""
        position = self.target.fields.index(name)
        kind = self.target[position]
        return position, _Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return f"ref{self.target.instance_class.__name__}", ()


register_model(_Reference)(models.OpaqueModel)


@intrinsic
def by_reference(typing_context: Any, fields: Any) -> Any:
    """Return a pointer with the tuple's attributes, valid until the calling kernel returns."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.bitcast(
            cgutils.alloca_once_value(builder, arguments[0]), cgutils.voidptr_t
        )
        # Fields are read as constants. This empty barrier keeps those reads after the write above.
        identity = ir.FunctionType(pointer.type, [pointer.type])
        return builder.asm(identity, "", "=r,0,~{memory}", [pointer], side_effect=True)

    return _Reference(fields)(fields), emit


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.field(name)[1] if name in reference.target.fields else None


@cache
def _offsets(context: Any, fields: Any) -> list[int]:
    offsets, end = [], 0
    for layout in map(context.get_value_type, fields):
        end += -end % context.get_abi_alignment(layout)
        offsets.append(end)
        end += context.get_abi_sizeof(layout)
    return offsets


def _constant_memory(module: Any) -> Any:
    """Return the alias tag of constant memory, which lets LLVM move a read out of a loop.

    `invariant.load` would not do: LLVM drops it when it splits the read of an array's fields.
    """
    zero, is_constant = ir.IntType(64)(0), ir.IntType(64)(1)
    kind = module.add_metadata(["field", module.add_metadata(["references"]), zero])
    return module.add_metadata([kind, kind, zero, is_constant])


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, value: Any, name: str) -> Any:
    position, kind = reference.field(name)
    # The offset is in bytes, as an index would repeat the whole tuple's type at every read.
    offset = _offsets(context, reference.target)[position]
    field = builder.gep(value, [ir.IntType(32)(offset)], inbounds=True)
    if isinstance(kind, _Reference):
        return field
    content = builder.load(builder.bitcast(field, context.get_value_type(kind).as_pointer()))
    content.set_metadata("tbaa", _constant_memory(builder.module))
    return imputils.impl_ret_borrowed(context, builder, kind, content)
