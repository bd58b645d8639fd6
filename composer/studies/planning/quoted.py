"""Reads a study's `quoted`: published means, matched to the study's problems."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from composer.errors import InputError
from composer.problems.catalogue import problem_names
from composer.report.wording import counted, listed
from composer.results.records import ProblemCard, Quote, QuotedCard
from composer.studies.planning.fields import MOST_DIMS, Fields
from composer.studies.planning.model import Task
from composer.studies.published.layout import DEVIATION, MEAN, UNREAD, Entry, entries_of, split_dim
from composer.studies.published.numbers import Printed, decimal_mark, numbers_in, read_number
from composer.studies.published.sheet import read_lines

KEYS = ("file", "source", "label", "measure", "dim", "suite", "decimal")
# As in "5", "f_05" and "F5: Rastrigin".
_NUMBERED = re.compile(r"(?i)(?:f|fn|func|function|c)[\s_.-]*0*(\d+)(?:[\s:(].*)?|0*(\d+)")
# A mean and a deviation, by algorithm and by the problem's number in the study.
Found = dict[tuple[str, int], dict[str, tuple[Printed, Entry]]]


def read_quoted(
    study: Fields, folder: Path | None, tasks: Sequence[Task], labels: list[str]
) -> tuple[tuple[QuotedCard, ...], list[str]]:
    """Return the quoted algorithms, and notes on what was assumed or left out."""
    cards: dict[str, QuotedCard] = {}
    notes: list[str] = []
    for position, entry in enumerate(study.several("quoted"), 1):
        table = entry if isinstance(entry, Mapping) else {"file": entry}
        fields = Fields(table, KEYS, f"{study.place}, quoted {position}")
        if "file" not in fields:
            raise fields.error('it names no file. Add such as file = "published.csv".')
        for card in _File(fields, folder, tasks, notes).cards():
            if card.label in labels:
                raise fields.error(f'"{card.label}" is a recipe\'s label too. Change that label.')
            cards[card.label] = _joined(cards.get(card.label, card), card, fields)
    return tuple(cards.values()), notes


def _joined(first: QuotedCard, second: QuotedCard, fields: Fields) -> QuotedCard:
    """Join one algorithm's results from two files."""
    pairs = list(zip(first.quotes, second.quotes, strict=True))
    if any(a and b and a != b for a, b in pairs):
        raise fields.error(f'an earlier file has other means for "{first.label}". Rename one.')
    sources = "; ".join(dict.fromkeys([first.source, second.source]))
    return QuotedCard(first.label, sources, tuple(a or b for a, b in pairs))


def _key(name: str) -> str:
    """Return a name in the form in which names are compared: lower-case letters and digits."""
    return re.sub(r"[\W_]", "", name.casefold())


def _number_in(name: str) -> str | None:
    """Return the number of a function that is named as in "F5", or else None."""
    found = _NUMBERED.fullmatch(name)
    return (found[1] or found[2]) if found else None


class _File:
    """One file of published results, and the study's problems to match it with."""

    def __init__(
        self, fields: Fields, folder: Path | None, tasks: Sequence[Task], notes: list[str]
    ) -> None:
        self.fields, self.notes = fields, notes
        self.path = fields.path("file", folder)
        self.problems = [task.card for task in tasks]
        self.names: dict[str, set[int]] = {}
        for k, task in enumerate(tasks):
            for name in self._names_of(task):
                self.names.setdefault(name, set()).add(k)
        self.labels = {_key(card.label) for card in self.problems}
        self.built_in = set(map(_key, problem_names()))

    def _names_of(self, task: Task) -> list[str]:
        """Return the names that a table may give a task. A moved problem has only its label."""
        names = [_key(task.card.label)]
        if member := re.fullmatch(r"(cec\d+|bbob)_f(\d+)", str(task.definition.get("problem"))):
            suite, number = member.groups()
            names.append(_key(member.string))
            if _key(self.fields.text("suite") or suite) == suite:
                names.append(f"f{number}")
        return names

    def _is_problem(self, cell: str) -> bool:
        name = split_dim(cell)[0]
        is_numbered = _number_in(name) is not None and not name.isdigit()
        return is_numbered or _key(name) in self.names or _key(name) in self.built_in

    def _error(self, entry: Entry, message: str) -> InputError:
        return InputError(f"{self.path}, line {entry.line}: {message}")

    def cards(self) -> list[QuotedCard]:
        """Return a card for each algorithm in the file, with its means as errors if possible."""
        entries = entries_of(read_lines(self.path), self._is_problem, str(self.path))
        if unread := list({each.algorithm: None for each in entries if each.statistic == UNREAD}):
            self.notes.append(f"Columns of {self.path.name} that were not read: {listed(unread)}.")
        entries = [each for each in entries if each.statistic != UNREAD]
        self._refuse_renumbering(entries)
        found = self._match(entries)
        measures = self._measures(found)
        quotes: dict[str, list[Quote | None]] = {}
        for (algorithm, k), numbers in found.items():
            problem = self.problems[k]
            mean, entry = numbers[MEAN]
            deviation = numbers[DEVIATION][0].value if DEVIATION in numbers else None
            error = mean.value
            if problem.minimum is not None:
                if (entry.measure or measures[k]) == "value":
                    error -= problem.minimum
                # A value that was rounded in print may lie a little below the minimum.
                if -mean.rounding <= error < 0 or abs(error) < problem.error_floor:
                    error = 0.0
            own = quotes.setdefault(algorithm, [None] * len(self.problems))
            own[k] = Quote(error, deviation, mean.rounding)
        source = self.fields.text("source") or self.path.name
        return [QuotedCard(f"{name} (quoted)", source, tuple(own)) for name, own in quotes.items()]

    def _refuse_renumbering(self, entries: list[Entry]) -> None:
        """Refuse a table that numbers CEC 2017 otherwise than its organisers do."""
        numbers = {_number_in(each.problem) for each in entries}
        named = (self.problems[k] for number in numbers for k in self.names.get(f"f{number}", ()))
        is_2017 = any(problem.group.startswith("CEC 2017") for problem in named)
        if is_2017 and {"2", "29"} <= numbers and "30" not in numbers:
            raise InputError(
                f"{self.path}: it has F2 and F29 but no F30, so it seems to number CEC 2017 from 1 "
                "to 29. Use the organisers' numbers, in which F2 is left out and the last is F30."
            )

    def _match(self, entries: list[Entry]) -> Found:
        """Read the entries that belong to the study's problems, and add notes on the others."""
        mark = self.fields.word("decimal", (".", ",")) or decimal_mark(e.cell for e in entries)
        found: Found = {}
        unmatched, assumed_dims = dict[str, None](), dict[str, None]()
        for entry in entries:
            entry = entry._replace(dim=entry.dim or self.fields.integer("dim", 1, MOST_DIMS))
            if (k := self._problem_of(entry)) is None:
                title = entry.problem or "a blank"
                unmatched[f"{title} {entry.dim}-D" if entry.dim else title] = None
                continue
            if entry.dim is None and not self.problems[k].variables:
                assumed_dims[f"{self.problems[k].dim}-D"] = None
            name = entry.algorithm or self.fields.text("label") or self.path.stem
            own = found.setdefault((name, k), {})
            numbers = self._numbers(entry, mark)
            for statistic, number in zip((entry.statistic, DEVIATION), numbers, strict=False):
                earlier, first = own.setdefault(statistic, (number, entry))
                if earlier.value != number.value:
                    raise self._error(
                        entry,
                        f"{name} has another {statistic} for {entry.problem} on line {first.line}. "
                        'Remove one, or tell them apart by an "algorithm" or "dim" column.',
                    )
        if not (found := {key: own for key, own in found.items() if MEAN in own}):
            seen = f"; it names {listed(list(unmatched))}" if unmatched else ""
            raise InputError(
                f"{self.path}: it holds no mean for a problem of this study{seen}. It needs a "
                f'column of problems, such as "{self.problems[0].label}", and one for each '
                "algorithm."
            )
        if unmatched:
            rows = f"{counted(len(unmatched), 'name')} in {self.path.name}"
            self.notes.append(f"Left out, as no problem here: {rows}, {listed(list(unmatched))}.")
        if assumed_dims:
            taken = listed(list(assumed_dims))
            self.notes.append(f"{self.path.name} gives no dimension, so it was taken for {taken}.")
        return found

    def _numbers(self, entry: Entry, mark: str | None) -> list[Printed]:
        try:
            if not (texts := numbers_in(entry.cell)):
                raise ValueError("it is no number. Mend it, or leave the cell empty")
            return [read_number(text, mark) for text in texts]
        except ValueError as error:
            raise self._error(entry, f'"{entry.cell}" cannot be read, since {error}.') from None

    def _problem_of(self, entry: Entry) -> int | None:
        """Return the index of the problem that an entry belongs to, if the study has it."""
        key = _key(entry.problem)
        if key not in self.labels and (number := _number_in(entry.problem)):
            key = f"f{number}"
        named = self.names.get(key, set())
        exact = {k for k in named if _key(self.problems[k].label) == key}
        fitting = sorted(k for k in exact or named if entry.dim in (None, self.problems[k].dim))
        # The dimension of a whole file or title is not meant for its designs.
        fitting = fitting or [k for k in exact if self.problems[k].formulation]
        if len(fitting) > 1:
            titles = listed([self.problems[k].title for k in fitting], 3).replace(" and ", " or ")
            raise self._error(
                entry,
                f'"{entry.problem}" could be {titles}. Give its whole name, or add "dim" or '
                '"suite" beside "file" in the study.',
            )
        return fitting[0] if fitting else None

    def _measures(self, found: Found) -> list[str]:
        """Return whether each problem's means are errors or values, where no heading says so."""
        given = self.fields.word("measure", ("error", "value"))
        means = [(self.problems[k], *own[MEAN]) for (_, k), own in found.items()]
        doubtful = [
            (problem, mean, entry)
            for problem, mean, entry in means
            if not entry.measure and problem.minimum and not problem.constrained
        ]
        evident = {_evident_measure(problem, mean) for problem, mean, _ in doubtful} - {None}
        if not given and doubtful and len(evident) != 1:
            problem, _, entry = doubtful[0]
            raise self._error(
                entry,
                f'"{entry.cell}" may be an error, or a value that includes the minimum of '
                f'{problem.minimum:g}. In the study, write quoted = {{ file = "{self.path.name}", '
                'measure = "error" }, or "value".',
            )
        for problem, _, entry in means:
            if problem.minimum is None and (entry.measure or given) == "error":
                message = f'it gives an error, and {problem.label} has no "minimum". Add that.'
                raise self._error(entry, message)
        usual = next(iter(evident), None) or "value"
        return [given or ("value" if each.constrained else usual) for each in self.problems]


def _evident_measure(problem: ProblemCard, mean: Printed) -> str | None:
    """Return "value" for a mean below 0, "error" for one below the minimum, and else None."""
    if mean.value < 0:
        return "value"
    return "error" if mean.value + mean.rounding < 0.99 * (problem.minimum or 0.0) else None
