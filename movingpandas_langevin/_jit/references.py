"""Named tuples that compiled code passes by reference, through numba's extension API.

numba passes a tuple as all of its numbers, and an array as seven or more. A model would be hundreds of arguments at
every call, which is slow to compile and to run.
"""

from typing import Any, TypeVar

from llvmlite import ir
from numba import typeof, types
from numba.core import cgutils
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

Class = TypeVar("Class", bound=type)


class Reference(types.Type):
    """The address of a named tuple, which holds for as long as the kernel that was given it runs."""

    def __init__(self, whole: types.NamedTuple) -> None:
        self.whole = whole
        super().__init__(f"&{whole}")

    @property
    def key(self) -> types.NamedTuple:
        return self.whole

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.whole.instance_class.__name__, ()  # numba numbers each compilation, so this need not be unique


def by_reference(cls: Class) -> Class:
    """For a NamedTuple that Python makes. Compiled code can read its fields by name, and do nothing else with it."""
    typeof_impl.register(cls, lambda value, _: Reference(types.NamedTuple(tuple(map(typeof, value)), cls)))
    return cls


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.whole).get_value_type().as_pointer())


@unbox(Reference)
def _put_on_stack(reference: Reference, value: ir.Value, c: Any) -> NativeValue:
    whole = c.unbox(reference.whole, value)
    address = cgutils.alloca_once_value(c.builder, whole.value)
    # An empty instruction that may read any memory: no read of a field can then be moved before the write above.
    address = c.builder.asm(ir.FunctionType(address.type, [address.type]), "", "=r,0,~{memory}", [address], True)

    def release() -> None:
        if whole.cleanup:
            whole.cleanup()
        if c.context.enable_nrt:
            c.context.nrt.decref(c.builder, reference.whole, whole.value)

    return NativeValue(address, whole.is_error, release)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> types.Type | None:
        return dict(zip(reference.whole.fields, reference.whole.types, strict=True)).get(name)


@lower_getattr_generic(Reference)
def _read(context: Any, builder: ir.IRBuilder, reference: Reference, address: ir.Value, name: str) -> ir.Value:
    index = reference.whole.fields.index(name)
    field = _constant_at(builder, cgutils.gep_inbounds(builder, address, 0, index))
    if context.enable_nrt:
        context.nrt.incref(builder, reference.whole.types[index], field)
    return field


def _constant_at(builder: ir.IRBuilder, address: ir.Value) -> ir.Value:
    """LLVM is told that it never changes, so that a loop which writes to arrays need not read it again."""
    value = builder.load(address)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value
