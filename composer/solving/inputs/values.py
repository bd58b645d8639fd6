"""Reading what an objective returned, or what `tell` was given, as real numbers."""

import contextlib
from typing import Any, NamedTuple

import numpy as np

from composer.engine.conversion import unwrapped
from composer.errors import InputError, shown, warn
from operators.core.state import Reals

ONE_OBJECTIVE = (
    "If they are several objectives, pass their number, as in objectives=2. "
    "If the others are constraints, pass constraints=composer.Returned(count). "
    'Extra outputs go in a dict after the value, as in (value, {"mass": 3.1}).'
)


class AnswerForm(NamedTuple):
    """What the answer for one point holds: its objectives, and then any `Returned` constraints."""

    objectives: int = 1
    returned: int | None = None

    @property
    def is_one_number(self) -> bool:
        return self.objectives == 1 and self.returned is None

    @property
    def width(self) -> int:
        return self.objectives + (self.returned or 0)

    @property
    def cause(self) -> str:
        """The arguments that ask for this form, for a message."""
        causes = [f"objectives is {self.objectives}"] * (self.objectives > 1)
        causes += [f"constraints has Returned({self.returned})"] * (self.returned is not None)
        return " and ".join(causes)

    @property
    def advice(self) -> str:
        """What to return for one point."""
        if self.returned is None:
            return f"Give {self.objectives} numbers, as in (f1, f2), or NaN for a failure."
        first, example = ("value", "value") if self.objectives == 1 else ("objectives", "[f1, f2]")
        rest = f"the {self.returned} of the constraints, as in ({example}, [g1, g2])"
        return f"Give the {first} and then {rest}."

    def advice_for(self, rows: int) -> str:
        """What to return for so many points at once."""
        shape = f"({rows},)" if self.objectives == 1 else f"({rows}, {self.objectives})"
        if self.returned is None:
            return f"Give an array of shape {shape}, with a row for each point."
        values = "values" if self.objectives == 1 else f"objectives of shape {shape}"
        return (
            f"Give ({values}, [g1, g2, ...]) with each of shape ({rows},), or ({values}, table) "
            f"with an array of shape ({rows}, {self.returned})."
        )


def _width_of(answer: Any) -> int:
    """How many values one point's answer holds."""
    return len(answer) if isinstance(answer, dict) else len(flattened(answer))


def _one_value(value: Any) -> float:
    """Read one answer as a float, or raise an error that says what to return."""
    if not isinstance(value, str | bytes | complex | np.complexfloating | type(None)):
        with contextlib.suppress(TypeError, ValueError):
            if np.ndim(value) == 0 and not np.iscomplexobj(value):
                return float(value)
            if np.size(value) == 1:
                return _one_value(np.asarray(value).item())
    what = f"an array of shape {value.shape}" if isinstance(value, np.ndarray) else shown(value)
    fix = "Add a return statement; NaN marks a failure." if value is None else "Return a float."
    if _width_of(value) > 1:
        fix = ONE_OBJECTIVE
    raise InputError(
        f"the objective returned {what} ({type(value).__name__}) where one real number was "
        f"expected. {fix}"
    )


def point_values(values: list[Any]) -> Reals:
    """Read one answer from each call, as floats."""
    values = unwrapped(values)
    with contextlib.suppress(TypeError, ValueError):
        array = np.array(values)
        if array.ndim == 1 and array.dtype.kind in "fiu":
            return array
    return np.array([_one_value(value) for value in values])


def _is_shuffled(values: Any, count: int) -> bool:
    """Whether these are a pandas table whose index is 0 to `count` - 1 in another order."""
    if not hasattr(values, "sort_index"):
        return False
    labels, numbers = list(values.index), range(count)
    return labels != list(numbers) and set(labels) == set(numbers)


def _has_several_each(values: Any, count: int) -> bool:
    """Whether an answer holds several values for each of `count` points, as rows or as columns."""
    if not isinstance(values, list | tuple | np.ndarray) or not np.iterable(values):
        return False
    widths = set(map(_width_of, values))
    as_rows = len(values) == count and min(widths, default=0) > 1
    return as_rows or (len(values) > 1 and widths == {count} and np.iterable(values[0]))


def batch_values(values: Any, count: int, what: str) -> Reals:
    """Read one answer for `count` points, as floats. `what` begins any message."""
    if _is_shuffled(values, count):
        warn(
            f"{what} a table whose index is the points' numbers in another order. It is read by "
            "position: if it was sorted, call sort_index() on it first."
        )
    with contextlib.suppress(TypeError, ValueError):
        array = np.atleast_1d(unwrapped(values))
        if array.shape in ((count,), (count, 1)) and array.dtype.kind in "fiub":
            return array.reshape(count)
    with contextlib.suppress(TypeError, InputError):
        if len(each := unwrapped(values)) == count and isinstance(each, list | tuple | np.ndarray):
            return point_values(list(each))
    items = values
    if not np.iterable(values):
        items = [values] if count == 1 else []
    if gaps := [k for k, item in enumerate(items) if item is None]:
        raise InputError(
            f"{what} None for point {gaps[0]} of {count}. NaN marks a failure: give "
            'float("nan") for a point that has no value.'
        )
    found = f"shape {values.shape} and type {values.dtype}" if hasattr(values, "dtype") else ""
    found = found or (f"{len(values)} items" if isinstance(values, list | tuple) else shown(values))
    fix = "Give one real number for each row."
    if _has_several_each(unwrapped(values), count):
        fix += f" {ONE_OBJECTIVE}"
    raise InputError(f"{what} {found} for {count} points; expected shape ({count},). {fix}")


def flattened(answer: Any) -> list[Any]:
    """All the numbers in a nested answer, as one list."""
    answer = unwrapped(answer)
    if isinstance(answer, list | tuple):
        return [number for item in answer for number in flattened(item)]
    return answer.ravel().tolist() if isinstance(answer, np.ndarray) else [answer]


def point_tables(answers: list[Any], form: AnswerForm, what: str) -> Reals:
    """Read answers that hold several numbers, as a row each."""
    if form.returned is None:
        with contextlib.suppress(TypeError, ValueError):
            table = np.array(unwrapped(answers))
            if table.shape == (len(answers), form.width) and table.dtype.kind in "fiu":
                return table
    table = np.empty((len(answers), form.width))
    for row, answer in zip(table, answers, strict=True):
        numbers = flattened(answer)
        if any(isinstance(number, bool | np.bool_) for number in numbers[form.objectives :]):
            raise InputError(
                f"{what} {shown(answer)}. Give by how much each constraint holds or fails, "
                "and not true or false."
            )
        is_single = len(numbers) == 1 and (form.objectives == 1 or isinstance(numbers[0], float))
        if is_single and np.isnan(_one_value(numbers[0])):
            numbers *= len(row)
        if len(numbers) != len(row):
            raise InputError(f"{what} {shown(answer)}, and {form.cause}. {form.advice}")
        row[:] = point_values(numbers)
    return table


def batch_table(answer: Any, rows: int, form: AnswerForm, what: str) -> Reals:
    """Read one answer that holds several numbers for each of many points, as a row for each.

    A tuple holds the table's parts. A list in it holds an array for each column.
    """
    items = answer if isinstance(answer, tuple) else (answer,)
    with contextlib.suppress(TypeError, ValueError):
        columns = [_columns_of(item, rows, form.objectives > 1) for item in items]
        if all(column.dtype.kind in "fiu" for column in columns):
            table = np.column_stack(columns).astype(np.float64)
            if table.shape == (rows, form.width):
                return table
    found = f"an array of shape {answer.shape}" if hasattr(answer, "shape") else shown(answer)
    raise InputError(f"{what} {found} for {rows} points, and {form.cause}. {form.advice_for(rows)}")


def _columns_of(item: Any, rows: int, may_list_rows: bool) -> np.ndarray:
    """Read a part of a table. A list holds its columns, or else its rows if it `may_list_rows`."""
    array = np.asarray(unwrapped(item))
    lists_rows = may_list_rows and array.ndim == 2 and array.shape[1] != rows
    return array.T if isinstance(item, list | tuple) and not lists_rows else array
