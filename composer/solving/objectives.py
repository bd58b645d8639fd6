"""Getting values from the user's objective, in whichever way it is written."""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import NumbaError

from composer.engine.executor import Signal
from composer.engine.run import Run
from composer.errors import InputError, shown
from composer.solving.values import batch_values, point_values
from composer.solving.workers import Mapper
from operators.compiler.entries import call_type
from operators.compiler.native import state_at
from operators.core.instructions import call
from operators.core.state import Reals, copy

_NEEDS_VALUES = int(Signal.NEEDS_VALUES)


def _with_args(fun: Callable[..., Any], args: tuple[Any, ...], x: Reals) -> Any:
    return fun(x, *args)


def with_args(fun: Callable[..., Any], args: tuple[Any, ...]) -> Callable[[Reals], Any]:
    return functools.partial(_with_args, fun, args) if args else fun


def python_stepper(
    run: Run, bound: Callable[[Reals], Any], vectorized: bool, mapper: Mapper | None
) -> Callable[[], int]:
    """Advance the run, calling the objective from Python whenever it needs values."""
    run.state.whole_batches = vectorized or mapper is not None or run.constraints is not None
    what = "the vectorized objective returned"

    def step() -> int:
        signal = run.advance()
        if signal != _NEEDS_VALUES:
            return signal
        points = run.wanted_points()
        if vectorized:
            pieces = [points] if mapper is None else np.array_split(points, min(len(points), 16))
            results = zip(pieces, mapper(pieces) if mapper else [bound(points)], strict=True)
            run.give(np.concatenate([batch_values(v, len(p), what) for p, v in results]))
            return signal
        values: list[Any] = []
        try:
            if mapper is None:
                # Not `map`, which would take the objective's StopIteration for the end.
                for point in points:
                    values.append(bound(point))
            else:
                for value in mapper(points):
                    values.append(value)
        except KeyboardInterrupt:
            run.give(point_values(values))
            raise
        if len(values) != len(points):
            raise InputError(
                f"workers gave {len(values)} results for {len(points)} points. "
                "Pass a number, or a function that behaves like map."
            )
        run.give(point_values(values))
        return signal

    return step


@functools.lru_cache(maxsize=32)
def _driver(fun: Any, code: tuple[Any, ...]) -> Any:
    """The loop of `python_stepper`, compiled around one objective so that it can be inlined.

    `code` is the objective's machine code, which `recompile()` replaces.
    """

    @numba.njit(nogil=True)
    def drive(address: int, entry: int, row: Reals, args: tuple[Any, ...]) -> int:
        state = state_at(address)
        while True:
            signal = call(state, entry, 0)
            if signal != _NEEDS_VALUES:
                return signal
            points, funs = state.points, state.trial_funs
            for t in range(state.first, state.last):
                copy(row, points[t])
                funs[t] = fun(row, *args)
            state.told = state.last - state.first

    return drive


def _code_of(fun: Any) -> tuple[Any, ...]:
    return tuple(result.library for result in fun.overloads.values())


def compiled_stepper(run: Run, fun: Any, args: tuple[Any, ...]) -> Callable[[], int]:
    """Advance the run with an `@njit` objective, never returning to Python for a value."""
    row = np.empty(run.space.dim)
    try:
        kinds = numba.typeof(args)
    except (ValueError, NumbaError):
        raise InputError(
            f"args are {shown(args)}, which an @njit objective cannot take. "
            "Pass numbers, arrays and tuples, or drop the decorator."
        ) from None
    signature = (numba.int64, numba.int64, numba.float64[::1], kinds)
    if signature not in (drive := _driver(fun, _code_of(fun))).overloads:
        _check_compiled(fun, (numba.float64[::1], *kinds))
        drive = _driver(fun, _code_of(fun))
        drive.compile(signature)

    def step() -> int:
        run.open_slice()
        try:
            return int(drive(run.state.address, run.entry, row, args))
        except Exception as error:
            run.trace(error, fun.__name__)
            raise

    return step


def _check_compiled(fun: Any, kinds: tuple[Any, ...]) -> None:
    code = fun.__code__
    place = f'{code.co_filename}, line {code.co_firstlineno} (objective "{fun.__name__}")'
    try:
        found = call_type(fun, kinds)
    except (NumbaError, TypeError) as error:
        raise InputError(
            f"{place}: Numba cannot compile it for a point and these args. "
            f"Mend it, or drop the decorator.\n\n{str(error).strip()}"
        ) from None
    reals = (numba.types.Float, numba.types.Integer, numba.types.Boolean)
    if found is None or not isinstance(found.return_type, reals):
        cause = f"returns {found.return_type}" if found else "has no signature that fits"
        raise InputError(
            f"{place}: it {cause}, where one real number for a float64 array was expected. "
            "Return a float, or pass vectorized=True if it takes many points at once."
        )
