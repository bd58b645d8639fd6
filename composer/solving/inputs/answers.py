"""Reading the objective's answers as a table, apart from any extra outputs that follow them."""

import math
from collections.abc import Callable, Mapping, Sized
from typing import Any, NamedTuple

import attrs
import numpy as np

from composer.engine.conversion import TimedAnswer, detached, unwrapped
from composer.errors import InputError, shown
from composer.solving.inputs.values import (
    AnswerForm,
    batch_table,
    batch_values,
    point_tables,
    point_values,
)
from operators.core.state import Reals

_NUMBERS = {float, np.float64}


class Extra(NamedTuple):
    """What came with one point's value: the objective's extra outputs, and the call's seconds."""

    outputs: dict[str, Any]
    duration: float = math.nan


@attrs.define(eq=False, on_setattr=attrs.setters.NO_OP)
class Answers:
    """The answers for some points."""

    table: Reals
    """A value for each point, or else a row of its objectives and returned constraints."""
    extras: list[Extra] | None = None

    def at(self, rows: list[int]) -> "Answers":
        return Answers(self.table[rows], self.extras and [self.extras[k] for k in rows])


def _has_extra(answer: Any) -> bool:
    if isinstance(answer, tuple | list):
        return len(answer) > 1 and isinstance(answer[-1], Mapping)
    return isinstance(answer, TimedAnswer)


def _split(answer: Any) -> tuple[Any, Extra]:
    """Return an answer without its extras, and those."""
    duration = math.nan
    if isinstance(answer, TimedAnswer):
        answer, duration = answer.answer, answer.duration
    if not _has_extra(answer):
        return answer, Extra({}, duration)
    *rest, outputs = answer
    named = {str(name): detached(value) for name, value in outputs.items()}
    return rest[0] if len(rest) == 1 else tuple(rest), Extra(named, duration)


def _for_each(extra: Extra, count: int, what: str) -> list[Extra]:
    """Share out the extras of one call for `count` points. A plain value holds for them all."""
    columns = {}
    for name, given in extra.outputs.items():
        is_plain = isinstance(given, str | Mapping) or not np.iterable(given)
        if not is_plain and hasattr(given, "__len__") and len(given) == count:
            columns[name] = list(given)
        elif is_plain or count == 1:
            columns[name] = [given] * count
        else:
            raise InputError(
                f'{what} the output "{name}" as {shown(given)} for {count} points. '
                "Give an entry for each point."
            )
    rows = ({name: column[k] for name, column in columns.items()} for k in range(count))
    return [Extra(outputs, extra.duration / count) for outputs in rows]


class AnswerReader:
    """Reads answers of one form. In each method, `what` begins any message."""

    def __init__(self, form: AnswerForm) -> None:
        self.form = form
        self._expects_extras = False
        """Whether any has come. Until then they are looked for only in answers that are invalid."""

    def of_points(self, answers: list[Any], what: str = "the objective returned") -> Answers:
        """Read one answer for each point."""
        if not self._expects_extras:
            try:
                return Answers(self._table_of(answers, what))
            except InputError:
                if not any(map(_has_extra, answers)):
                    raise
                self._expects_extras = True
        pairs = list(map(_split, answers))
        return Answers(self._table_of([a for a, _ in pairs], what), [extra for _, extra in pairs])

    def of_batch(self, answer: Any, count: int, what: str) -> Answers:
        """Read one answer for `count` points."""
        return self._of_all(self._table_of_batch, answer, count, what)

    def of_told(self, values: Any, count: int, what: str) -> Answers:
        """Read what a user gives for `count` points: an item for each, or one answer for all."""
        if type(values) is np.ndarray and self.form.is_one_number:
            return Answers(batch_values(values, count, what))
        values = list(values) if hasattr(values, "__next__") else values
        if (
            isinstance(values, list | tuple)
            and not _NUMBERS.issuperset(map(type, values))
            and any(map(_has_extra, values))
        ):
            self._check_count(values, count, what)
            return self.of_points(list(values), what)
        return self._of_all(self._table_of_told, values, count, what)

    def _of_all(
        self, read: Callable[[Any, int, str], Reals], answer: Any, count: int, what: str
    ) -> Answers:
        if not _has_extra(answer):
            return Answers(read(answer, count, what))
        answer, extra = _split(answer)
        return Answers(read(answer, count, what), _for_each(extra, count, what))

    def _table_of(self, answers: list[Any], what: str) -> Reals:
        if self.form.is_one_number:
            return point_values(answers)
        return point_tables(answers, self.form, what)

    def _table_of_batch(self, answer: Any, count: int, what: str) -> Reals:
        if self.form.is_one_number:
            return batch_values(answer, count, what)
        return batch_table(answer, count, self.form, what)

    def _table_of_told(self, values: Any, count: int, what: str) -> Reals:
        values = [values] if count == 1 and not np.iterable(unwrapped(values)) else values
        is_list = isinstance(values, list)
        if self.form.objectives > 1:
            return self._table_of_several(values, count, what)
        if self.form.is_one_number or (not is_list and count != 1):
            return self._table_of_batch(values, count, what)
        self._check_count(items := values if is_list else [values], count, what)
        return self._table_of(items, what)

    def _table_of_several(self, values: Any, count: int, what: str) -> Reals:
        """Read several objectives for `count` points: an item for each, or whole tables."""
        if count == 1:
            return self._table_of([unwrapped(values)], what)
        parts = values if isinstance(values, tuple) else ()
        has_table = any(getattr(part, "ndim", 0) == 2 for part in parts)
        if has_table or not isinstance(values, list | tuple):
            return self._table_of_batch(values, count, what)
        self._check_count(values, count, what)
        return self._table_of(list(unwrapped(values)), what)

    @staticmethod
    def _check_count(items: Sized, count: int, what: str) -> None:
        if len(items) != count:
            raise InputError(f"{what} {len(items)} items for {count} points. Give one for each.")
