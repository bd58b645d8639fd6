"""The state in compiled code: the address of an arena, with its registers and arrays.

Like each module here that extends Numba, it is the compiled twin of plain Python, which
`NUMBA_DISABLE_JIT=1` runs.
"""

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

from operators.compiler.lowering.rows import Rows
from operators.core.layout import CONSTANT, FIELDS, LANES, POPULATION_WORDS, REGISTERS, WORD

I64 = ir.IntType(64)
WORDS = I64.as_pointer()


class StateType(types.Type):
    """The address of an arena. Code that takes a checked one is compiled with bounds checks.

    Under code that takes a roaming one, the population may change. A tending one fills in a
    trial's columns as it is proposed.
    """

    def __init__(self, checked: bool, switching: bool = False, trial_columns: bool = False) -> None:
        self.checked, self.switching, self.trial_columns = (
            checked,
            switching,
            trial_columns,
        )
        super().__init__(
            f"{'Checked' * checked}{'Switching' * switching}{'Column' * trial_columns}State"
        )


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


def word_at(builder: Any, base: Any, index: Any, kind: Any = I64) -> Any:
    index = I64(index) if isinstance(index, int) else index
    word = builder.gep(builder.bitcast(base, WORDS), [index], inbounds=True)
    return builder.bitcast(word, kind.as_pointer())


def read_word(builder: Any, state: StateType, base: Any, name: str, kind: Any = I64) -> Any:
    if name == "updates_on_proposal" and not state.trial_columns:
        return kind(0)
    value = builder.load(word_at(builder, base, WORD[name], kind))
    swapped = state.switching and WORD[name] < POPULATION_WORDS and name != "dim"
    if (name in CONSTANT or name in FIELDS) and not swapped:
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def emit_padded(builder: Any, width: Any, lanes: int = LANES) -> Any:
    return builder.and_(builder.add(width, I64(lanes - 1)), I64(-lanes))


def view_of(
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
    data = word_at(builder, base, offset, context.get_data_type(kind.dtype))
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
        return read_word(builder, state, base, name, context.get_value_type(ATTRIBUTES[name]))

    @lower_setattr(StateType, name)
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        value = context.cast(builder, arguments[1], signature.args[1], ATTRIBUTES[name])
        builder.store(value, word_at(builder, arguments[0], WORD[name], value.type))


def _expose_field(name: str) -> None:
    field = FIELDS[name]

    @lower_getattr(StateType, name)
    def read(context: Any, builder: Any, state: StateType, base: Any) -> Any:
        offset = read_word(builder, state, base, name)
        if field.start:
            offset = builder.add(offset, read_word(builder, state, base, field.start))
        shape = [
            I64(n) if isinstance(n, int) else read_word(builder, state, base, n)
            for n in field.shape
        ]
        return view_of(context, builder, ATTRIBUTES[name], base, offset, shape)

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


@intrinsic
def state_at(typing_context: Any, address: Any) -> Any:
    """The state whose arena lies at `address`. It has no use outside compiled code."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], cgutils.voidptr_t)

    return StateType(checked=False, switching=True)(types.int64), lower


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
    return view_of(context, builder, signature.return_type, words, 0, [I64(length)])
