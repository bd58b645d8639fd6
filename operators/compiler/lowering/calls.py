"""Entries in compiled code: how one finds its arguments, and how it is called by address."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from operators.compiler.lowering.emitting import I64, lowers
from operators.compiler.lowering.state import StateType, read_word, view_of, word_at
from operators.core.intrinsics import call, call_aside
from operators.core.layout import LANES

ENTRY_SIGNATURE = (types.int64, (types.voidptr, types.voidptr))


def read_arguments(context: Any, builder: Any, kinds: Any, base: Any, slots: Any) -> list[Any]:
    """Return the arguments that `slots` describes.

    A number takes one slot. An array takes three: its offset, its length, and its width if it
    has two dimensions or else its step. A record is an array of its fields.
    """
    arguments = []
    slot = 0
    for kind in kinds:
        if isinstance(kind, StateType):
            arguments.append(base)
        elif isinstance(kind, types.Record):
            offset = builder.load(word_at(builder, slots, slot))
            arguments.append(word_at(builder, base, offset, context.get_data_type(kind)))
            slot += 3
        elif isinstance(kind, types.Array):
            words = (word_at(builder, slots, slot + k) for k in range(3))
            offset, length, third = map(builder.load, words)
            shape = [length, third][: kind.ndim]
            step = builder.mul(third, I64(8)) if kind.layout == "A" else None
            arguments.append(view_of(context, builder, kind, base, offset, shape, step))
            slot += 3
        else:
            stored = types.int64 if kind == types.boolean else kind
            value = builder.load(word_at(builder, slots, slot, context.get_value_type(stored)))
            arguments.append(context.cast(builder, value, stored, kind))
            slot += 1
    return arguments


def entry_name(description: Any) -> str:
    """Return the symbol of the entry for the function that Numba describes."""
    return f"{description.mangled_name}.entry"


def emit_entry(context: Any, module: Any, target: Any, description: Any) -> None:
    """Add the function `entry(arena, slots)` to the module, which calls `target`.

    Every entry has this one signature, so the executor can call any of them by address.
    """
    convention = context.call_conv
    entry = ir.Function(
        module, convention.get_function_type(*ENTRY_SIGNATURE), entry_name(description)
    )
    # Spilled vectors that straddle a cache line or a page would make some processes slow.
    entry.attributes.alignstack = 8 * LANES
    entry.attributes.add("nounwind")  # llvmlite prints no alignment on its own.
    builder = ir.IRBuilder(entry.append_basic_block())
    returned, kinds = description.restype, description.argtypes
    arguments = read_arguments(context, builder, kinds, *convention.get_arguments(entry))
    status, value = convention.call_function(builder, target, returned, kinds, arguments)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    if isinstance(returned, types.Boolean | types.Integer):
        convention.return_value(builder, context.cast(builder, value, returned, types.int64))
    else:
        convention.return_value(builder, I64(0))


@lowers(call, types.int64, types.Any, types.Integer, types.Integer)
def _lower_call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    base, entry, slot = arguments
    if isinstance(signature.args[0], types.Integer):
        base = builder.inttoptr(base, cgutils.voidptr_t)
    convention = context.call_conv
    target = builder.inttoptr(entry, convention.get_function_type(*ENTRY_SIGNATURE).as_pointer())
    slots = builder.bitcast(word_at(builder, base, slot), cgutils.voidptr_t)
    status, value = convention.call_function(builder, target, *ENTRY_SIGNATURE, [base, slots])
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return value


def call_through_register(function: Any) -> None:
    """Compile `function(state)` as a call of the entry that the state holds under its name."""

    @lowers(function, types.none, StateType)
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        entry = read_word(builder, signature.args[0], arguments[0], f"{function.__name__}_entry")
        _lower_call(context, builder, signature, [arguments[0], entry, I64(0)])
        return context.get_dummy_value()


@lowers(call_aside, types.none, types.Any, types.Integer)
def _lower_call_aside(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Call through a function that saves the CPU's registers, so the caller's loop keeps them."""
    kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
    saver = cgutils.get_or_insert_function(builder.module, kind, "metacomposer.call_aside")
    if saver.is_declaration:
        saver.linkage, saver.calling_convention = "linkonce_odr", "preserve_mostcc"
        saver.attributes.add("noinline")
        saver.attributes.add("cold")
        inner = ir.IRBuilder(saver.append_basic_block())
        convention = context.call_conv
        base, entry = saver.args
        target = inner.inttoptr(entry, convention.get_function_type(*ENTRY_SIGNATURE).as_pointer())
        convention.call_function(inner, target, *ENTRY_SIGNATURE, [base, base])
        inner.ret_void()
    builder.call(saver, arguments)
    return context.get_dummy_value()
