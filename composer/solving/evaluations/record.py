"""`Record`: every evaluation of a run, in memory and optionally in a file.

A file is ahead of its checkpoint, which is saved less often. So a resumed run finds *surplus* rows
in it: finished evaluations that it has yet to count. It takes their values in place of calls.
"""

import collections
import math
import numbers
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from composer.engine.running.evaluation_cache import keys_of
from composer.engine.running.run import Run
from composer.engine.steps.executor import DONE, INCOMPLETE, NEEDS_CONSTRAINTS
from composer.errors import InputError
from composer.solving.evaluations.columns import Columns, Table, is_blank, numbers_in
from composer.solving.evaluations.outputs import as_json
from composer.solving.evaluations.record_file import RecordFile, escaped_output, value_in
from composer.solving.inputs.answers import Extra
from operators.core.state import Integers, Reals

_NO_EXTRA = Extra({})
# A stored row is its time, its duration, its point, its objectives and then its constraints.
_TIME, _DURATION, _POINT = range(3)


class Surplus(NamedTuple):
    """A row of the file that the run has yet to count."""

    point: Reals
    answer: Any
    """Its entry in a table of answers."""
    extra: Extra
    time: float


def extras_in(table: Table, columns: Columns, place: str) -> list[Extra]:
    """Read the extra outputs and the duration in each row of a record."""
    names, duration = columns.outputs_in(table), columns.times[_DURATION]
    count = len(table[columns.variables[0]])
    seconds = numbers_in(table, duration, place) if duration in table else [math.nan] * count

    def outputs(k: int) -> dict[str, Any]:
        cells = ((name, table[heading][k]) for heading, name in names.items())
        return {
            n: value_in(c) for n, c in cells if not (np.isscalar(c) or c is None) or not is_blank(c)
        }

    return [Extra(outputs(k), float(seconds[k])) for k in range(count)]


def _column_of(values: list[Any]) -> np.ndarray:
    """An extra output's column: of numbers if it can be, and then with NaN for None."""
    if all(isinstance(value, numbers.Real | np.bool_ | None) for value in values):
        column = np.array([math.nan if value is None else value for value in values])
        if column.dtype != object:
            return column
    return np.fromiter(values, object)


class Record:
    """The evaluations of a run, in the order in which they finished."""

    def __init__(self, columns: Columns, dim: int, is_shown: bool) -> None:
        self.columns, self._dim = columns, dim
        self.is_shown = is_shown
        """Whether the user has asked for it. `optima` needs one too."""
        self.file: RecordFile | None = None
        self.surplus: dict[bytes, collections.deque[Surplus]] = {}
        self._chunks: list[Reals] = []
        self._outputs: list[dict[str, Any]] = []
        self._noted_outputs: list[Any] = []
        self._skipped: int | None = None
        """How many rows its file had before the run began; None if it has had no file."""
        self._added: set[int] = set()
        """The waiting trials that it holds. The next two are about those that it does not."""
        self._extras: dict[int, Extra] = {}
        self._replayed: dict[int, float] = {}

    def rows(self) -> Reals:
        """All the stored rows. Early failures lack the constraints whose sizes were unknown."""
        width = _POINT + self._dim + len(self.columns.outcome)
        pads = (((0, 0), (0, width - chunk.shape[1])) for chunk in self._chunks)
        chunks = [
            np.pad(chunk, pad, constant_values=math.nan) if pad[1][1] else chunk
            for chunk, pad in zip(self._chunks, pads, strict=True)
        ]
        self._chunks = [np.concatenate([np.empty((0, width)), *chunks])]
        return self._chunks[0]

    def points_and_outcomes(self) -> list[Reals]:
        """The points, and the objectives and the constraints as the user's functions gave them."""
        return np.split(self.rows()[:, _POINT:], [self._dim], axis=1)

    def table(self) -> dict[str, np.ndarray]:
        """The record as the result has it."""
        return self._table_of(self.rows().copy(), self._outputs, as_text=False)

    def _table_of(self, rows: Reals, outputs: list[Any], as_text: bool) -> dict[str, np.ndarray]:
        columns, (points, outcomes) = self.columns, np.split(rows[:, _POINT:], [self._dim], axis=1)
        table = columns.cells_of(points, as_text)
        table |= dict(zip(columns.outcome, outcomes.T, strict=True))
        table |= dict(zip(columns.times, rows[:, :_POINT].T, strict=True))
        names = list(dict.fromkeys(name for each in outputs for name in each))
        for name, heading in zip(names, columns.of_outputs(names), strict=True):
            values = [each.get(name) for each in outputs]
            table[heading] = _column_of(list(map(escaped_output, values)) if as_text else values)
        return table

    def note_extras(self, rows: Integers, extras: list[Extra]) -> None:
        self._extras.update(zip(rows.tolist(), extras, strict=True))

    def note_replayed(self, row: int, surplus: Surplus) -> None:
        """Note that a trial's value is from a row of the file, which must not be added again."""
        self._replayed[row] = surplus.time

    def is_replayed(self, row: int) -> bool:
        return row in self._replayed

    def add_finished(self, run: Run, has_stopped: bool = False) -> None:
        """Add the waiting trials that have finished since the last call.

        If the run `has_stopped` for good, those that lack only their constraints are added too.
        """
        state = run.state
        statuses = run.trial_status[state.first : state.last]
        is_finished = (statuses >= (NEEDS_CONSTRAINTS if has_stopped else DONE)) & (
            statuses <= INCOMPLETE
        )
        trials = [
            t for t in (state.first + is_finished.nonzero()[0]).tolist() if t not in self._added
        ]
        if not trials:
            return
        now = run.total_elapsed / 1e9
        extras = [self._extras.get(t, _NO_EXTRA) for t in trials]
        times = [
            (self._replayed.get(t, now), e.duration) for t, e in zip(trials, extras, strict=True)
        ]
        rows = np.concatenate([times, state.points[trials], _outcomes_of(run, trials)], axis=1)
        outputs = [extra.outputs for extra in extras]
        new = [k for k, t in enumerate(trials) if t not in self._replayed]
        self._chunks.append(rows)
        self._outputs += outputs
        self._added.update(trials)
        if self.file and new:
            self.file.append(self._table_of(rows[new], [outputs[k] for k in new], as_text=True))

    def end_batch(self) -> None:
        self._added.clear()
        self._extras.clear()
        self._replayed.clear()

    def notes(self) -> dict[str, Any]:
        """What a checkpoint holds beside the `rows`."""
        self._noted_outputs += [e and as_json(e) for e in self._outputs[len(self._noted_outputs) :]]
        waiting = {t: [as_json(e.outputs), e.duration] for t, e in self._extras.items()}
        return {
            "is_shown": self.is_shown,
            "path": self.file and str(self.file.path),
            "skipped": self._skipped,
            "options": self.columns.option_texts,
            "outputs": self._noted_outputs if any(self._noted_outputs) else [],
            "added": sorted(self._added),
            "extras": list(waiting.items()),
            "replayed": list(self._replayed.items()),
        }

    def restore(self, notes: dict[str, Any], rows: Reals) -> None:
        self._chunks, self._outputs = [rows], notes["outputs"] or [{}] * len(rows)
        self._skipped, self._added = notes["skipped"], set(notes["added"])
        self._extras = {t: Extra(*fields) for t, fields in notes["extras"]}
        self._replayed, self.columns.option_texts = dict(notes["replayed"]), notes["options"]

    def write_to(self, path: Path, run: Run, place: str, follows_known: bool) -> None:
        """Keep this file up to date from now on, and find its surplus rows.

        If it `follows_known`, its rows so far are the run's known points, and the new ones follow.
        """
        columns = self.columns
        file = RecordFile(path, columns.variables + columns.outcome + columns.times)
        if self._skipped is None and file.stored_count and not follows_known:
            raise InputError(
                f"{place} already holds {file.stored_count:,} evaluations of another run. To go on "
                "from them, pass that run's checkpoint, or this file as known too. To start "
                "afresh, name another file."
            )
        skipped = file.stored_count if self._skipped is None else self._skipped
        self._skipped = min(skipped, file.stored_count)
        surplus = self._rows_in(file.stored, place) if file.stored_count > self._skipped else {}
        rows, missing = self.rows(), []
        replayed = keys_of(run.state.points[sorted(self._replayed.keys() - self._added)])
        for k, key in enumerate(keys_of(rows[:, _POINT : _POINT + self._dim]) + replayed):
            if surplus.get(key):
                surplus[key].popleft()
            elif k < len(rows):
                missing.append(k)
        self.surplus = {key: found for key, found in surplus.items() if found}
        if missing and self.surplus:
            raise InputError(
                f"{place} holds other evaluations than the checkpoint does, or with fewer digits. "
                "Name another file, which then gets all the run's rows."
            )
        file.begin()
        if missing:
            file.append(self._table_of(rows[missing], [self._outputs[k] for k in missing], True))
        file.stored, self.file = {}, file

    def _rows_in(self, table: Table, place: str) -> dict[bytes, collections.deque[Surplus]]:
        """The rows of the file that this run has written, by their points."""
        columns, found = self.columns, collections.defaultdict[bytes, Any](collections.deque)
        columns.require(table, columns.times, place)
        points, answers = columns.points_in(table, place), columns.answers_in(table, place)
        times = numbers_in(table, columns.times[_TIME], place).tolist()
        rows = list(map(Surplus, points, answers, extras_in(table, columns, place), times))
        for key, row in list(zip(keys_of(points), rows, strict=True))[self._skipped :]:
            found[key].append(row)
        return dict(found)

    def take_surplus(self, point: Reals | None = None) -> Surplus | None:
        """Remove and return a surplus row at this point, or else the first of all."""
        [key] = [next(iter(self.surplus), b"")] if point is None else keys_of(point[None])
        if key not in self.surplus:
            return None
        found = self.surplus[key].popleft()
        if not self.surplus[key]:
            del self.surplus[key]
        return found


def _outcomes_of(run: Run, trials: list[int]) -> Reals:
    """The objectives and the constraints of finished trials, with NaN for what a failure lacks."""
    state = run.state
    values = state.trial_funs[trials, None]
    if state.objective_count:
        values = np.where(np.isnan(values), values, state.trial_objectives[trials] * state.signs)
    if not state.constraint_count:
        return values
    is_whole = run.trial_status[trials, None] == DONE
    return np.hstack([values, np.where(is_whole, state.trial_constraints[trials], math.nan)])
