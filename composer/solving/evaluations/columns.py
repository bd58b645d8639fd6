"""The columns of a record: their names, and converting the variables to cells and back."""

import collections
import math
import numbers
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from composer.documents import as_spreadsheet_text
from composer.engine.conversion import unwrapped
from composer.errors import InputError, shown
from composer.solving.inputs.choices import originals_of
from composer.solving.inputs.constraints import Constraints
from composer.solving.naming import Variable
from operators.core.state import Reals

# A record of format 1 has no such column, so that it is a plain table. A later one would.
FORMAT_COLUMN, FORMAT = "record_format", 1
Table = dict[str, Sequence[Any]]
_CONSTRAINT = re.compile(r"(constraint\d+|returned_constraint)(\[\d+\])?")
# What pandas calls an index that has become a column.
_INDEX = re.compile(r"index|Unnamed: \d+")
_WORDS = {"true": 1.0, "false": 0.0, **dict.fromkeys(("", "na", "n/a", "#n/a"), math.nan)}


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, float) and math.isnan(cell)) or cell == ""


def number_in(cell: Any) -> float:
    """Read a cell as a number, which is NaN if it is blank. Raise `ValueError` if it holds none."""
    if isinstance(cell, str):
        text = (
            cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
        )
        return _WORDS[word] if (word := text.strip().lower()) in _WORDS else float(text)
    if (cell := unwrapped(cell)) is None:
        return math.nan
    if not isinstance(cell, numbers.Real | np.bool_):
        raise ValueError
    return float(cell)


def _option_texts(variable: Variable) -> list[str]:
    """How a file spells each option. Those that look alike get their positions in the list."""
    labels = (original.description.label for original in originals_of(variable.options))
    pairs = zip(variable.options, labels, strict=True)
    texts = [str.__str__(option) if isinstance(option, str) else label for option, label in pairs]
    counts, positions = collections.Counter(texts), variable.positions or range(len(texts))
    return [f"{t} #{p}" if counts[t] > 1 else t for t, p in zip(texts, positions, strict=True)]


class Columns:
    """The columns of one problem's record.

    The variables come first. A later column whose name is taken gets an underscore after it.
    """

    def __init__(self, constraints: Constraints, objectives: int) -> None:
        self._constraints, self._objectives = constraints, objectives
        space, naming = constraints.space, constraints.naming
        unnamed = Variable("x", size=space.dim, dtype=naming.dtype or "float64", shape=naming.shape)
        variables = naming.variables or (unnamed,)
        self._coordinates = [(v, k, label) for v in variables for k, label in enumerate(v.labels)]
        """For each coordinate: its variable, its index in that, and the name of its column."""
        self.variables = list(dict.fromkeys(label for *_, label in self._coordinates))
        self._taken = {FORMAT_COLUMN, *self.variables}
        self.option_texts = [_option_texts(v) if v.options else [] for v, *_ in self._coordinates]
        """How a file spells the options at each coordinate. A resumed run keeps its first."""

    def _free(self, names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
        used, found = {*self._taken, *taken}, []
        for name in names:
            while name in used:
                name += "_"
            used.add(name)
            found.append(name)
        return found

    @property
    def objectives(self) -> list[str]:
        count = self._objectives
        return self._free(["fun"] if count == 1 else (f"fun[{k}]" for k in range(count)))

    def of_constraint(self, index: int) -> list[str]:
        is_returned, size = index == self._constraints.returned, self._constraints.sizes[index] or 0
        name = "returned_constraint" if is_returned else f"constraint{index}"
        return self._free([name] if size == 1 else (f"{name}[{k}]" for k in range(size)))

    @property
    def answer(self) -> list[str]:
        """The columns of what the objective returns: its values, and any `Returned` constraints."""
        returned = self._constraints.returned
        return self.objectives + ([] if returned is None else self.of_constraint(returned))

    @property
    def outcome(self) -> list[str]:
        """The columns of the objectives and of all the constraints."""
        indices = range(len(self._constraints.sizes))
        return self.objectives + [name for index in indices for name in self.of_constraint(index)]

    @property
    def times(self) -> list[str]:
        return self._free(["time", "duration"])

    def of_outputs(self, names: Iterable[str]) -> list[str]:
        return self._free(names, self.outcome + self.times)

    def outputs_in(self, table: Table) -> dict[str, str]:
        """A record's other columns, each with the name of the extra output that it holds."""
        own = {*self._taken, *self.outcome, *self.times}
        others = (name for name in table if name not in own and not _CONSTRAINT.fullmatch(name))
        return {
            name: name[:-1] if name[-1:] == "_" and name[:-1] in own else name for name in others
        }

    def other_variables_in(self, table: Table) -> list[str]:
        """A record's variables that this problem lacks. Its values then say nothing of this one."""
        names, others = list(table), self.outputs_in(table)
        first = names[: names.index(self.objectives[0])]
        if not set(self.variables).issubset(first):  # Its columns have been rearranged.
            first = [
                name for name in names if name.startswith("x[") and not self._constraints.naming
            ]
        return [name for name in first if name in others and not _INDEX.fullmatch(name)]

    def cells_of(self, points: Reals, as_text: bool = False) -> dict[str, np.ndarray]:
        """Return a column for each variable, which is blank where that is unused."""
        columns: dict[str, np.ndarray] = {}
        for j, (variable, _, label) in enumerate(self._coordinates):
            if as_text and variable.options:
                variable = variable._replace(options=tuple(self.option_texts[j]))
            own = points[:, j]
            cells = own.astype(variable.dtype) if variable.dtype else variable.column_of(own)
            if variable.when:
                is_used = np.all([points[:, k] == option for k, option in variable.when], axis=0)
                blank = np.full(len(own), None if variable.options else math.nan)
                cells = np.where(is_used, cells, columns.get(label, blank))
            columns[label] = cells
        return columns

    def points_in(self, table: Table, place: str) -> Reals:
        """Read a record's variables as points. An option that the run lacks is NaN."""
        self.require(table, self.variables, place)
        points = np.empty((len(table[self.variables[0]]), self._constraints.space.dim))
        for j, (variable, entry, label) in enumerate(self._coordinates):
            is_used = np.ones(len(points), dtype=bool)
            for parent, option in variable.when:
                is_used &= points[:, parent] == option
                points[:, j] = variable.default[entry]
            rows = np.flatnonzero(is_used)
            if variable.options:
                cells = [table[label][k] for k in rows.tolist()]
                points[rows, j] = _indices_of(variable, self.option_texts[j], cells)
            else:
                points[rows, j] = numbers_in(table, label, place, rows)
        return points

    def answers_in(self, table: Table, place: str) -> Reals:
        """Read what the objective returned in each row of a record, as `Answers` has it."""
        self.require(table, names := self.answer, place)
        answers = np.column_stack([numbers_in(table, name, place) for name in names])
        return answers[:, 0] if self._constraints.returned is None and len(names) == 1 else answers

    def require(self, table: Table, names: list[str], place: str) -> None:
        """Raise an error unless the table has these columns."""
        if missing := [name for name in names if name not in table]:
            raise InputError(
                f'{place} has no column "{missing[0]}", only {shown(list(table))}. Give a record '
                "of the same variables and objectives, or rename its columns."
            )


def numbers_in(table: Table, name: str, place: str, rows: Any = None) -> Reals:
    """Read a column, or these rows of it, as numbers."""
    column = table[name]
    if isinstance(column, np.ndarray) and column.dtype.kind in "fiub":
        return (column if rows is None else column[rows]).astype(np.float64)
    found = []
    for k in range(len(column)) if rows is None else rows:
        try:
            found.append(number_in(column[k]))
        except ValueError:
            raise InputError(
                f'{place}, row {k + 1}: "{name}" is {shown(column[k])}. Give a number, or leave '
                "the cell empty for a failure."
            ) from None
    return np.array(found, np.float64)


def _indices_of(variable: Variable, spellings: list[str], cells: list[Any]) -> list[float]:
    """Find the option in each cell: itself, its text in a file, or that as another saved it."""
    spelled: dict[Any, int] = {}
    texts = list(enumerate(spellings))
    for k, text in texts:
        spelled |= {_loosely(text): k, _loosely(as_spreadsheet_text(text)): k}
    spelled |= {as_spreadsheet_text(text): k for k, text in texts} | {t: k for k, t in texts}

    def index_of(cell: Any) -> float:
        if isinstance(cell, str) and cell in spelled:
            return spelled[cell]
        try:
            return variable.number_of(cell, "")
        except InputError:
            return spelled.get(_loosely(str(cell)), math.nan)

    return list(map(index_of, cells))


def _loosely(text: str) -> tuple[Any]:
    """A key that stays the same when a table's reader takes text for a number, or for none."""
    try:
        number = number_in("" if text == "None" else text)
    except ValueError:
        return (unicodedata.normalize("NFC", text.strip()),)
    return (None if math.isnan(number) else number,)
