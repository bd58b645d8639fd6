"""All pointer arithmetic.

A function that operators reach is plain Python, which `NUMBA_DISABLE_JIT=1` runs, with a compiled
twin.
"""

import ctypes
import sys
import time
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr,
    lower_setattr,
    models,
    register_model,
    type_callable,
)

from operators.compiler.rows import Rows
from operators.core.instructions import call, call_aside
from operators.core.layout import FIELDS, FIXED, LANES, POPULATION_WORDS, REGISTERS, WORD

I64 = ir.IntType(64)
WORDS = I64.as_pointer()
ENTRY_SIGNATURE = (types.int64, (types.voidptr, types.voidptr))

# CPython's monotonic clock, which needs no GIL. From 3.13 it writes to its argument.
CLOCK = ctypes.cast(
    getattr(
        ctypes.pythonapi,
        "PyTime_MonotonicRaw" if sys.version_info >= (3, 13) else "_PyTime_GetMonotonicClock",
    ),
    ctypes.c_void_p,
).value


class StateType(types.Type):
    """The address of an arena. Code that takes a checked one is compiled with bounds checks.

    Under code that takes a roaming one, the population may change. A tending one fills in a
    trial's columns as it is proposed.
    """

    def __init__(self, checked: bool, roaming: bool = False, tending: bool = False) -> None:
        self.checked, self.roaming, self.tending = checked, roaming, tending
        super().__init__(f"{'Checked' * checked}{'Roaming' * roaming}{'Tending' * tending}State")


register_model(StateType)(models.OpaqueModel)

ATTRIBUTES = {name: getattr(types, dtype) for name, dtype in REGISTERS.items()} | {
    name: Rows(types.float64)
    if field.padded
    else types.Array(getattr(types, field.dtype), len(field.shape), "C")
    for name, field in FIELDS.items()
}


@infer_getattr
class _StateAttributes(AttributeTemplate):
    key = StateType

    def generic_resolve(self, state: StateType, name: str) -> Any:
        return ATTRIBUTES.get(name)


def _word(builder: Any, base: Any, index: Any, kind: Any = I64) -> Any:
    index = I64(index) if isinstance(index, int) else index
    word = builder.gep(builder.bitcast(base, WORDS), [index], inbounds=True)
    return builder.bitcast(word, kind.as_pointer())


def _read(builder: Any, state: StateType, base: Any, name: str, kind: Any = I64) -> Any:
    if name == "tends_proposals" and not state.tending:
        return kind(0)
    value = builder.load(_word(builder, base, WORD[name], kind))
    swapped = state.roaming and WORD[name] < POPULATION_WORDS and name != "dim"
    if (name in FIXED or name in FIELDS) and not swapped:
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def emit_padded(builder: Any, width: Any, lanes: int = LANES) -> Any:
    return builder.and_(builder.add(width, I64(lanes - 1)), I64(-lanes))


def _view(
    context: Any,
    builder: Any,
    kind: Any,
    base: Any,
    offset: Any,
    shape: list[Any],
    step: Any = None,
) -> Any:
    """An array over arena words. It owns nothing, so it costs no reference counting."""
    strides = [step]
    if len(shape) == 2:
        width = emit_padded(builder, shape[1]) if isinstance(kind, Rows) else shape[1]
        strides = [builder.mul(width, I64(kind.dtype.bitwidth // 8)), None]
    data = _word(builder, base, offset, context.get_data_type(kind.dtype))
    return array_value(context, builder, kind, data, shape, strides)


def array_value(
    context: Any, builder: Any, kind: Any, data: Any, shape: list[Any], strides: list[Any]
) -> Any:
    """A stride of None is one item."""
    model, item = context.data_model_manager[kind], I64(kind.dtype.bitwidth // 8)
    count = shape[0] if len(shape) == 1 else builder.mul(*shape, flags=["nsw"])
    array = context.get_constant_null(kind)
    for name, value in (("nitems", count), ("itemsize", item), ("data", data)):
        array = builder.insert_value(array, value, model.get_field_position(name))
    for name, values in (("shape", shape), ("strides", strides)):
        for axis, value in enumerate(values):
            array = builder.insert_value(
                array, value or item, [model.get_field_position(name), axis]
            )
    return array


def _expose_register(name: str) -> None:
    @lower_getattr(StateType, name)
    def read(context: Any, builder: Any, state: StateType, base: Any) -> Any:
        return _read(builder, state, base, name, context.get_value_type(ATTRIBUTES[name]))

    @lower_setattr(StateType, name)
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        value = context.cast(builder, arguments[1], signature.args[1], ATTRIBUTES[name])
        builder.store(value, _word(builder, arguments[0], WORD[name], value.type))


def _expose_field(name: str) -> None:
    field = FIELDS[name]

    @lower_getattr(StateType, name)
    def read(context: Any, builder: Any, state: StateType, base: Any) -> Any:
        offset = _read(builder, state, base, name)
        if field.start:
            offset = builder.add(offset, _read(builder, state, base, field.start))
        shape = [
            I64(n) if isinstance(n, int) else _read(builder, state, base, n) for n in field.shape
        ]
        return _view(context, builder, ATTRIBUTES[name], base, offset, shape)

    @lower_setattr(StateType, name)
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        """`state.trials *= 2` ends by assigning the array to its own name."""
        own = read(context, builder, signature.args[0], arguments[0])
        kinds = types.none(ATTRIBUTES[name], signature.args[1])
        context.compile_internal(builder, _fill, kinds, [own, arguments[1]])


def _fill(array: Any, values: Any) -> None:
    array[:] = values


for _name in REGISTERS:
    _expose_register(_name)
for _name in FIELDS:
    _expose_field(_name)


def read_arguments(context: Any, builder: Any, kinds: Any, base: Any, slots: Any) -> list[Any]:
    """The arguments that `slots` describes.

    A number takes one slot. An array takes three: its offset, its length, and its width if it
    has two dimensions or else its step. A record is an array of its fields.
    """
    arguments, slot = [], 0
    for kind in kinds:
        if isinstance(kind, StateType):
            arguments.append(base)
        elif isinstance(kind, types.Record):
            offset = builder.load(_word(builder, slots, slot))
            arguments.append(_word(builder, base, offset, context.get_data_type(kind)))
            slot += 3
        elif isinstance(kind, types.Array):
            offset, length, third = (
                builder.load(_word(builder, slots, slot + k)) for k in range(3)
            )
            shape = [length, third][: kind.ndim]
            step = builder.mul(third, I64(8)) if kind.layout == "A" else None
            arguments.append(_view(context, builder, kind, base, offset, shape, step))
            slot += 3
        else:
            stored = types.int64 if kind == types.boolean else kind
            value = builder.load(_word(builder, slots, slot, context.get_value_type(stored)))
            arguments.append(context.cast(builder, value, stored, kind))
            slot += 1
    return arguments


def entry_name(description: Any) -> str:
    return f"{description.mangled_name}.entry"


def emit_entry(context: Any, module: Any, target: Any, description: Any, name: str) -> None:
    """Add `name(arena, slots)`, which calls `target`.

    Every entry has this one signature, so the executor can call any of them by address.
    """
    convention = context.call_conv
    entry = ir.Function(module, convention.get_function_type(*ENTRY_SIGNATURE), name)
    builder = ir.IRBuilder(entry.append_basic_block())
    given = convention.get_arguments(entry)
    arguments = read_arguments(context, builder, description.argtypes, *given)
    returned = description.restype
    status, value = convention.call_function(
        builder, target, returned, description.argtypes, arguments
    )
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    if isinstance(returned, types.Boolean | types.Integer):
        convention.return_value(builder, context.cast(builder, value, returned, types.int64))
    else:
        convention.return_value(builder, I64(0))


@type_callable(call)
def _type_call(_: Any) -> Any:
    return lambda state, entry, slot: types.int64


@lower_builtin(call, types.Any, types.Integer, types.Integer)
def _lower_call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    base, entry, slot = arguments
    if isinstance(signature.args[0], types.Integer):
        base = builder.inttoptr(base, cgutils.voidptr_t)
    convention = context.call_conv
    target = builder.inttoptr(entry, convention.get_function_type(*ENTRY_SIGNATURE).as_pointer())
    slots = builder.bitcast(_word(builder, base, slot), cgutils.voidptr_t)
    status, value = convention.call_function(builder, target, *ENTRY_SIGNATURE, [base, slots])
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return value


def call_through_register(function: Any) -> None:
    """Compile `function(state)` as a call of the entry that the state holds under its name."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        entry = _read(builder, signature.args[0], arguments[0], f"{function.__name__}_entry")
        _lower_call(context, builder, signature, [arguments[0], entry, I64(0)])
        return context.get_dummy_value()

    type_callable(function)(lambda _: lambda state: types.none)
    lower_builtin(function, StateType)(lower)


@type_callable(call_aside)
def _type_call_aside(_: Any) -> Any:
    return lambda state, entry: types.none


@lower_builtin(call_aside, types.Any, types.Integer)
def _lower_call_aside(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Through a function that saves the registers itself, so that the caller's loop keeps them."""
    kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
    saver = cgutils.get_or_insert_function(builder.module, kind, "metacomposer.call_aside")
    if saver.is_declaration:
        saver.linkage, saver.calling_convention = "linkonce_odr", "preserve_mostcc"
        saver.attributes.add("noinline")
        saver.attributes.add("cold")
        inner, convention = ir.IRBuilder(saver.append_basic_block()), context.call_conv
        base, entry = saver.args
        target = inner.inttoptr(entry, convention.get_function_type(*ENTRY_SIGNATURE).as_pointer())
        convention.call_function(inner, target, *ENTRY_SIGNATURE, [base, base])
        inner.ret_void()
    builder.call(saver, arguments)
    return context.get_dummy_value()


@intrinsic
def state_at(typing_context: Any, address: Any) -> Any:
    """The state whose arena lies at `address`. It has no use outside compiled code."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], cgutils.voidptr_t)

    return StateType(checked=False, roaming=True)(types.int64), lower


def now(clock: int) -> int:
    """`time.monotonic_ns()`. Compiled code reaches it through the address `CLOCK`."""
    return time.monotonic_ns()


@type_callable(now)
def _type_now(_: Any) -> Any:
    return lambda clock: types.int64


@lower_builtin(now, types.Integer)
def _lower_now(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    if sys.version_info < (3, 13):
        read = builder.inttoptr(arguments[0], ir.FunctionType(I64, []).as_pointer())
        return builder.call(read, [])
    result = cgutils.alloca_once(builder, I64)
    kind = ir.FunctionType(ir.IntType(32), [WORDS])
    builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [result])
    return builder.load(result)


def stack_vector(length: int) -> Any:
    """Work space of a constant length that lasts until the function returns, unset at first."""
    return np.empty(length)


@type_callable(stack_vector)
def _type_stack_vector(_: Any) -> Any:
    def typer(length: Any) -> Any:
        return types.float64[::1] if isinstance(length, types.IntegerLiteral) else None

    return typer


@lower_builtin(stack_vector, types.IntegerLiteral)
def _lower_stack_vector(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    length = signature.args[0].literal_value
    words = cgutils.alloca_once(builder, I64, size=length)
    return _view(context, builder, signature.return_type, words, 0, [I64(length)])
