"""What an `@njit` function may return, and how compiled code takes the numbers from it."""

from typing import Any

import numba
from numba import NumbaError, types
from numba.extending import overload

from composer.errors import InputError, shown
from composer.solving.inputs.values import ONE_OBJECTIVE, AnswerForm
from operators.compiler.entries import call_type
from operators.core.state import Reals

_REALS = (types.Float, types.Integer)


def put(out: Reals, at: int, value: Any) -> int:
    """Write the numbers in `value` to `out` from `at` on, as far as they fit. Return their end."""
    raise NotImplementedError


@overload(put, strict=False, jit_options={"forceinline": True})
def _put(out: Any, at: Any, value: Any) -> Any:
    """Choose the compiled form of `put` for the type of `value`."""

    def number(out: Reals, at: int, value: Any) -> int:
        if at < len(out):
            out[at] = value
        return at + 1

    def array(out: Reals, at: int, value: Any) -> int:
        for each in value.flat:
            at = put(out, at, each)
        return at

    def sequence(out: Reals, at: int, value: Any) -> int:
        for each in value:
            at = put(out, at, each)
        return at

    def mixed(out: Reals, at: int, value: Any) -> int:
        return put(out, put(out, at, value[0]), value[1:])

    if isinstance(value, types.BaseTuple) and not isinstance(value, types.UniTuple):
        return mixed if len(value) else lambda out, at, value: at
    if isinstance(value, _REALS):
        return number
    return array if hasattr(value, "ndim") else sequence


def holds_numbers(kind: Any) -> bool:
    """Whether `put` can take a value of this Numba type."""
    if isinstance(kind, types.BaseTuple):
        return not isinstance(kind, types.BaseNamedTuple) and all(map(holds_numbers, kind.types))
    if isinstance(kind, types.Array | types.List):
        return holds_numbers(kind.dtype)
    return isinstance(kind, _REALS)


def check_objective(fun: Any, point: Any, args: tuple[Any, ...], form: AnswerForm) -> None:
    """Raise an error unless compiled code can call `fun` on such a `point` and use its answer."""
    try:
        kinds = tuple(map(numba.typeof, args))
    except (ValueError, NumbaError):
        raise InputError(
            f"args are {shown(args)}, which an @njit objective cannot take. "
            "Pass numbers, arrays and tuples, or drop the decorator."
        ) from None
    code, kinds = fun.__code__, (point, *kinds)
    place = f'{code.co_filename}, line {code.co_firstlineno} (objective "{fun.__name__}")'
    try:
        known = fun.overloads.get(kinds)
        found = known.signature if known else call_type(fun, kinds)
    except (NumbaError, TypeError) as error:
        raise InputError(
            f"{place}: Numba cannot compile it for a point and these args. "
            f"Mend it, or drop the decorator.\n\n{str(error).strip()}"
        ) from None
    given = found and found.return_type
    if isinstance(given, (*_REALS, types.Boolean)) if form.is_one_number else holds_numbers(given):
        return
    cause = f"returns {given}" if found else "has no signature that fits"
    if form.objectives > 1:
        raise InputError(f"{place}: it {cause}, and {form.cause}. {form.advice}")
    fix = "Return a float, or pass vectorized=True if it takes many points at once."
    if isinstance(given, types.BaseTuple | types.Array | types.List):
        fix = ONE_OBJECTIVE
    raise InputError(
        f"{place}: it {cause}, where one real number for an array of {point.dtype} was "
        f"expected. {fix}"
    )
