"""Getting values from the user's objective, in whichever way it is written."""

import contextlib
import functools
import numbers
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numba
import numpy as np
from numba import NumbaError

from composer.engine.executor import Signal
from composer.engine.run import Run
from composer.errors import InputError, shown
from operators.compiler.entries import call_type
from operators.compiler.native import state_at
from operators.core.instructions import call
from operators.core.state import Reals, copy

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
_NEEDS_VALUES = int(Signal.NEEDS_VALUES)


def _one_value(value: Any) -> float:
    if not isinstance(value, str | bytes | complex | np.complexfloating | type(None)):
        with contextlib.suppress(TypeError, ValueError):
            if np.ndim(value) == 0 and not np.iscomplexobj(value):
                return float(value)
            if np.size(value) == 1:
                return _one_value(np.asarray(value).item())
    what = f"an array of shape {value.shape}" if isinstance(value, np.ndarray) else shown(value)
    mend = "Return a float, or say that it is vectorized if it takes many points at once."
    raise InputError(
        f"the objective returned {what} ({type(value).__name__}) where one real number was "
        f"expected. {'Add a return statement.' if value is None else mend}"
    )


def point_values(values: list[Any]) -> Reals:
    """One result from each call, as floats."""
    with contextlib.suppress(TypeError, ValueError):
        array = np.array(values)
        if array.ndim == 1 and array.dtype.kind in "fiu":
            return array
    return np.array([_one_value(value) for value in values])


def batch_values(values: Any, count: int, what: str) -> Reals:
    """One result for `count` points; `what` says who gave it."""
    with contextlib.suppress(TypeError, ValueError):
        array = np.asarray(values)
        if array.shape in ((count,), (count, 1)) and array.dtype.kind in "fiub":
            return array.reshape(count)
    found = f"shape {values.shape} and type {values.dtype}" if hasattr(values, "dtype") else ""
    found = found or (f"{len(values)} items" if isinstance(values, list | tuple) else shown(values))
    raise InputError(
        f"{what} {found} for {count} points; expected shape ({count},). "
        "Give one real number for each row."
    )


def _with_args(fun: Callable[..., Any], args: tuple[Any, ...], x: Reals) -> Any:
    return fun(x, *args)


def python_stepper(
    run: Run,
    fun: Callable[..., Any],
    args: tuple[Any, ...],
    vectorized: bool,
    mapper: Mapper | None,
) -> Callable[[], int]:
    """Advance the run, calling the objective from Python whenever it needs values."""
    run.state.whole_batches = vectorized or mapper is not None or run.constraints is not None
    bound = functools.partial(_with_args, fun, args) if args else fun
    what = "the vectorized objective returned"

    def step() -> int:
        signal = run.advance()
        if signal != _NEEDS_VALUES:
            return signal
        points = run.wanted_points()
        if vectorized:
            pieces = [points] if mapper is None else np.array_split(points, min(len(points), 16))
            results = zip(pieces, mapper(bound, pieces) if mapper else [bound(points)], strict=True)
            run.give(np.concatenate([batch_values(v, len(p), what) for p, v in results]))
            return signal
        values: list[Any] = []
        try:
            if mapper is None:
                # Not `map`, which would take the objective's StopIteration for the end.
                for point in points:
                    values.append(bound(point))
            else:
                for value in mapper(bound, points):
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


@contextlib.contextmanager
def mapper_for(workers: Any) -> Iterator[Mapper | None]:
    """A parallel `map` for the length of a run, or None for one worker."""
    if callable(workers) or hasattr(workers, "map"):
        yield workers if callable(workers) else workers.map
    elif not isinstance(workers, numbers.Integral) or not (int(workers) > 0 or workers == -1):
        raise InputError(
            f"workers is {shown(workers)}. Give a count, -1 for all cores, or an executor's map."
        )
    elif workers == 1:
        yield None
    else:
        import joblib

        with joblib.Parallel(n_jobs=workers, return_as="generator") as parallel:
            yield lambda fun, points: parallel(joblib.delayed(fun)(point) for point in points)


@functools.lru_cache(maxsize=32)
def _driver(fun: Any) -> Any:
    """The loop of `python_stepper`, compiled around one objective so that it can be inlined."""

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


def compiled_stepper(run: Run, fun: Any, args: tuple[Any, ...]) -> Callable[[], int]:
    """Advance the run with an `@njit` objective, never returning to Python for a value."""
    drive, row = _driver(fun), np.empty(run.space.dim)
    try:
        kinds = numba.typeof(args)
    except (ValueError, NumbaError):
        raise InputError(
            f"args are {shown(args)}, which an @njit objective cannot take. "
            "Pass numbers, arrays and tuples, or drop the decorator."
        ) from None
    signature = (numba.int64, numba.int64, numba.float64[::1], kinds)
    if signature not in drive.overloads:
        _check_compiled(fun, (numba.float64[::1], *kinds))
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
