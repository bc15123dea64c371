"""Named tuples that compiled code passes by reference, through numba's extension API.

numba passes a tuple as all of its numbers, and an array as seven or more. A model would be hundreds of arguments at
every call, which is slow to compile and to run. Here a kernel copies each tuple, and the tuples within it, to one block
of memory on the stack, and hands on its address.
"""

import hashlib
from typing import Any

from llvmlite import ir
from numba import typeof, types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)


class Reference(types.Type):
    """The address of a named tuple, which holds for as long as the kernel that was given it runs."""

    def __init__(self, title: str, fields: dict[str, types.Type]) -> None:
        self.title, self.fields = title, fields
        super().__init__(f"&{title}({', '.join(f'{name}: {kind}' for name, kind in fields.items())})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """Short, and yet its own for each type: kernels that other processes compiled are told apart by name."""
        return self.title + hashlib.sha256(self.name.encode()).hexdigest()[:12], ()


def register(cls: type) -> None:
    @typeof_impl.register(cls)
    def _(value: Any, context: object) -> Reference:
        return Reference(cls.__name__, {name: typeof(field) for name, field in value._asdict().items()})


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        fields = [(kind, manager.lookup(kind).get_value_type()) for kind in reference.fields.values()]
        block = ir.LiteralStructType([own.pointee if isinstance(kind, Reference) else own for kind, own in fields])
        super().__init__(manager, reference, block.as_pointer())
        self.size = cpu_target.target_context.get_abi_sizeof(block)

    def from_argument(self, builder: ir.IRBuilder, value: ir.Argument) -> ir.Argument:
        """LLVM is told that the whole block can be read, so that it may read a field before it is sure to need it."""
        value.attributes.dereferenceable, value.attributes.align = self.size, 8
        return value


@unbox(Reference)
def _put_on_stack(reference: Reference, value: ir.Value, c: Any) -> NativeValue:
    address = cgutils.alloca_once(c.builder, c.context.get_value_type(reference).pointee)
    _copy(reference, value, address, c)
    # An empty instruction that may read any memory, so that no read of a field is moved before the copy.
    return NativeValue(
        c.builder.asm(ir.FunctionType(address.type, [address.type]), "", "=r,0,~{memory}", [address], True)
    )


def _copy(reference: Reference, value: ir.Value, address: ir.Value, c: Any) -> None:
    """numba has just found the type of each field, so none can fail. The caller holds them, so none is counted."""
    for index, kind in enumerate(reference.fields.values()):
        field, place = c.pyapi.tuple_getitem(value, index), cgutils.gep_inbounds(c.builder, address, 0, index)
        if isinstance(kind, Reference):
            _copy(kind, field, place, c)
        elif isinstance(kind, types.Array):
            c.pyapi.numba_array_adaptor(field, c.builder.bitcast(place, c.pyapi.voidptr))
        else:
            c.builder.store(c.unbox(kind, field).value, place)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> types.Type | None:  # type: ignore[override]
        return reference.fields.get(name)


@lower_getattr_generic(Reference)
def _read(context: Any, builder: ir.IRBuilder, reference: Reference, address: ir.Value, name: str) -> ir.Value:
    """LLVM is told that a field never changes, so that a loop which writes to arrays need not read it again."""
    place = cgutils.gep_inbounds(builder, address, 0, list(reference.fields).index(name))
    if isinstance(reference.fields[name], Reference):
        return place
    field = builder.load(place)
    field.set_metadata("invariant.load", builder.module.add_metadata([]))
    return field
