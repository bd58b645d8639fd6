"""Finds the algorithm, problem and statistic that each number of a published table belongs to."""

import itertools
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import NamedTuple

from composer.errors import InputError
from composer.studies.published.numbers import is_missing, numbers_in
from composer.studies.published.sheet import Line

# An UNREAD column has numbers, and a heading that says neither what they are nor to skip them.
MEAN, DEVIATION, OTHER, UNREAD = "mean", "deviation", "other", "unread"
# The headings of key columns, which say what a row is about.
_KEYS = {
    "problem": r"(test |benchmark )?(problem|function|func?|fn?|benchmark)s?( name| no| id)?|no",
    "dim": r"d|dims?|dimensions?|dimensionality|variables",
    "algorithm": r"(algorithm|algo|alg|method|optimi[sz]er|solver|recipe|label|rival)s?( name)?",
    "statistic": r"stat|stats|statistics?|metrics?|measures?|index|criteri(on|a)|items?",
}
# The headings of columns that hold no results, and the cells of rows that only sum up.
_ASIDES = r"optim(um|al)( value)?|f ?(min|opt|star)|bias|runs|n|type|year|source|notes?|evaluations"
_TOTALS = r"(sub|grand )?totals?|sum|(mean|average|overall) rank"
_STATISTICS = {
    MEAN: r"mean|average|avg|ave|aver",
    DEVIATION: r"(standard |std |st )?dev(iation)?|stde?v|stddev|std|sd|s d",
    OTHER: r"best|worst|median|min|max|minimum|maximum|rank|p|p value|time|success( rate)?",
}
_MEASURES = {"error": r"errors?|err", "value": r"values?|fitness|cost"}
_DIM = re.compile(r"(?i)(?<![a-z\d])(?:(\d+) ?-?d(?:im\w*)?|d(?:im\w*)? ?[=:]? ?(\d+))(?![a-z\d])")


class Entry(NamedTuple):
    """One cell, with what its row and its column say of it."""

    line: int
    algorithm: str
    problem: str
    dim: int | None
    statistic: str
    measure: str | None
    cell: str


class _Heading(NamedTuple):
    """What a column's heading, or a row's cell of statistics, says of its numbers."""

    algorithm: str
    statistic: str | None
    measure: str | None


def split_dim(text: str) -> tuple[str, int | None]:
    """Split a text such as "F5 (30-D)" into a name and a dimension, which may be None."""
    found = _DIM.search(text)
    if found is None:
        return text, None
    return _DIM.sub("", text).strip(" (),_-"), int(found[1] or found[2])


def _words(cell: str) -> str:
    return " ".join(re.sub(r"[\W_]+", " ", cell.casefold()).split())


def _key_of(cell: str) -> str | None:
    """Return the kind of key column that a heading names, if any."""
    return next((key for key, form in _KEYS.items() if re.fullmatch(form, _words(cell))), None)


def _heading(cell: str) -> _Heading:
    """Read a heading, by taking words such as "mean error" off each end of the algorithm's name."""
    found, name = [], cell
    while True:
        for word, form in (_STATISTICS | _MEASURES).items():
            spaced = form.replace(" ", r"[\W_]+")
            end = rf"(?i)(?:^|[\s_.(±/:-]+)(?:{spaced})[.)]*$|^(?:{spaced})[\s_.(±/:]+"
            if (rest := re.sub(end, "", name, count=1)) != name:
                found.append(word)
                name = rest[:-1] if rest.endswith(")") and "(" not in rest else rest
                break
        else:
            break
    measure = next((word for word in _MEASURES if word in found), None)
    usual = MEAN if measure else None
    statistic = next((word for word in (OTHER, MEAN, DEVIATION) if word in found), usual)
    return _Heading(name, statistic, measure if statistic == MEAN else None)


def _says_only_mean(cell: str) -> bool:
    algorithm, statistic, _ = _heading(cell)
    return statistic == MEAN and not algorithm


def entries_of(lines: list[Line], is_problem: Callable[[str], bool], place: str) -> list[Entry]:
    """Return the entries of a file's tables, whose problems run down the side or across the top."""
    if entries := list(_entries(lines, is_problem, place)):
        return entries
    rows = list(itertools.dropwhile(lambda line: not any(map(is_problem, line.cells)), lines))
    columns = itertools.zip_longest(*(line.cells for line in rows), fillvalue="")
    transposed = [Line(rows[0].number, list(cells)) for cells in columns]
    if transposed:
        transposed[0].cells[0] = "problem"
    return list(_entries(transposed, is_problem, place))


def _entries(lines: list[Line], is_problem: Callable[[str], bool], place: str) -> Iterator[Entry]:
    """Yield each table's entries. Lines without numbers are titles or headings of the next one."""
    headings: list[Line] = []
    body: list[Line] = []
    dim = None
    for line in [*lines, Line(0, [])]:  # The empty line ends the last table.
        filled = [cell for cell in line.cells if cell]
        is_body = len(filled) > 1 and (any(map(numbers_in, filled)) or is_problem(filled[0]))
        if is_body and (headings or any(map(is_problem, filled))):
            body.append(line)
            continue
        if body:
            yield from _Table(headings, body, is_problem, place).entries(dim)
        units = [cell for cell in filled if is_missing(cell) or re.fullmatch(r"[(\[].*[)\]]", cell)]
        if len(filled) > max(len(units), 1) and not is_body:
            headings = [line] if body else [*headings[-1:], line]
        if len(filled) == 1:
            dim = split_dim(filled[0])[1] or dim
        body = []


class _Table:
    """One table: its key columns, such as the problems, and the headings of its other columns."""

    def __init__(
        self, headings: list[Line], body: list[Line], is_problem: Callable[[str], bool], place: str
    ) -> None:
        self.body, self.place = body, place
        if not headings:
            raise InputError(
                f"{place}, line {body[0].number}: no line above it names the columns. "
                "Add such as: problem,JADE,SHADE"
            )
        *above, self.header = headings
        columns = range(max(len(line.cells) for line in (self.header, *body)))
        named = [self.header.at(k) or "".join(line.at(k) for line in above) for k in columns]
        self.keys = {key: k for k in reversed(columns) if (key := _key_of(named[k]))}
        counts = [sum(is_problem(line.at(k)) for line in body) for k in columns]
        if max(counts) > (counts[self.keys["problem"]] if "problem" in self.keys else 0):
            self.keys["problem"] = counts.index(max(counts))
        for k in columns:
            if k != self.keys.get("problem") and any(_says_only_mean(line.at(k)) for line in body):
                self.keys["statistic"] = k
        if self.keys.get("algorithm") == self.keys.get("problem"):  # It heads the other columns.
            self.keys.pop("algorithm", None)
        rest = [k for k in columns if k not in self.keys.values()]
        self.columns = self._read_headings(rest, above[0] if above else Line(0, []))

    def _read_headings(self, columns: list[int], above: Line) -> dict[int, _Heading]:
        """Return the heading of each of these columns that holds numbers.

        A line of statistics may stand under one of algorithms, whose cells were merged.
        """
        found = {}
        merged = ""
        for k in columns:
            cells = [line.at(k) for line in self.body]
            merged = above.at(k) or merged
            if not any(map(numbers_in, cells)) or re.fullmatch(_ASIDES, _words(self.header.at(k))):
                continue
            if not self.header.at(k):
                if k > self.keys.get("problem", -1):
                    line = next(line for line in self.body if numbers_in(line.at(k)))
                    raise InputError(
                        f'{self.place}, line {line.number}: "{line.at(k)}" stands in a column with '
                        "no heading. Name it, or put quotes around any number with a comma in it."
                    )
                continue
            own = _heading(self.header.at(k))
            found[k] = own._replace(algorithm=own.algorithm or merged)
        has_means = any(each.statistic == MEAN for each in found.values())
        last = ""
        for k, (name, statistic, measure) in found.items():
            if has_means and not statistic:
                statistic = UNREAD
            elif not has_means and statistic == OTHER and name:  # Such as DE/best.
                name, statistic = self.header.at(k), None
            last = name or (last if statistic == DEVIATION else "")  # As in: JADE, std, jSO, std.
            found[k] = _Heading(last, statistic, measure)
        return found

    def entries(self, usual_dim: int | None) -> Iterator[Entry]:
        """Yield the table's entries. An empty problem, dimension or algorithm is the one above."""
        if "problem" not in self.keys:
            return
        unnamed = OTHER if "statistic" in self.keys else MEAN
        said = dict.fromkeys(("problem", "dim", "algorithm"), "")
        spellings: dict[str, str] = {}
        for line in self.body:
            if any(re.fullmatch(_TOTALS, _words(cell)) for cell in line.cells):
                continue
            said = {key: line.at(self.keys.get(key)) or old for key, old in said.items()}
            name = said["algorithm"]
            name = spellings.setdefault(name.casefold().rstrip("."), name.rstrip("."))
            problem, named_dim = split_dim(said["problem"])
            row = _heading(line.at(self.keys.get("statistic")))
            for k, column in self.columns.items():
                statistic = column.statistic or row.statistic or unnamed
                if statistic == OTHER or is_missing(line.at(k)):
                    continue
                algorithm = name if name and statistic != UNREAD else column.algorithm
                dim = self._dim(said["dim"], line) or named_dim or usual_dim
                measure = column.measure or row.measure
                yield Entry(line.number, algorithm, problem, dim, statistic, measure, line.at(k))

    def _dim(self, cell: str, line: Line) -> int | None:
        """Read a cell of the column of dimensions."""
        if re.fullmatch(r"\d{1,9}(?:[.,]\d*)?(?:[eE]\+?0?\d)?", cell):
            number = Decimal(cell.replace(",", "."))
            if number == int(number):
                return int(number)
        if is_missing(cell) or split_dim(cell)[1]:
            return split_dim(cell)[1]
        raise InputError(
            f'{self.place}, line {line.number}: the dimension is "{cell}". Give a whole number.'
        )
