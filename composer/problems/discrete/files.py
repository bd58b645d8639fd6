"""Reading the published files of assignments, flow shops and knapsacks."""

import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from composer.problems.discrete.instance import Instance
from composer.problems.discrete.lines import Line, Lines
from operators.core.state import Reals

_JOBS_HEADING = re.compile(r"(number of |nb of )jobs", re.IGNORECASE)
_TIMES_HEADING = re.compile(r"processing times", re.IGNORECASE)
_PISINGER_SETTING = re.compile(r"(n|c|z|time)\s+(\S+)")


def _after(line: Line, count: int) -> list[Line]:
    """Return what is left of a line after so many words, as a list of one line or none."""
    rest = line.words[count:]
    return [Line(line.number, " ".join(rest))] if rest else []


def read_assignments(lines: Lines) -> list[Instance]:
    """Read a QAPLIB file: n, and two matrices. Some copies have the best known value after n."""
    head, *rest = lines.all
    size = lines.size(head, lines.numbers(head, "the size")[0], "the size")
    if len(head.words) > 3 or sum(len(line.words) for line in lines.all) == 1 + 2 * size**2:
        rest = _after(head, 1) + rest
    flows, distances = lines.table(rest, head, "the two matrices", 2 * size**2).reshape(2, size, -1)
    return [Instance(size, flows, distances)]


def read_flow_shops(lines: Lines) -> list[Instance]:
    """Read one or more of Taillard's problems, or one whose rows are jobs of (machine, time)."""
    groups = itertools.groupby(lines.all, lambda line: bool(_JOBS_HEADING.match(line.text)))
    parts = [list(part) for is_heading, part in groups if not is_heading]
    if _JOBS_HEADING.match(lines.all[-1].text):
        raise lines.error(lines.all[-1], "the file ends after a heading")
    return [_flow_shop(lines, *part) for part in parts]


def _flow_shop(lines: Lines, head: Line, *rest: Line) -> Instance:
    """Read one flow shop. The bounds in Taillard's heading are out of date, and are left out."""
    sizes = lines.numbers(head, "the numbers of jobs and machines")
    if not 2 <= len(sizes) <= 5:
        raise lines.error(head, "the numbers of jobs and machines should stand on this line")
    jobs, machines = (lines.size(head, size, "a number of jobs or machines") for size in sizes[:2])
    is_taillards = bool(rest and _TIMES_HEADING.match(rest[0].text))
    rows = rest[is_taillards:]
    lines.refuse_negative(rows, "the processing times")
    if is_taillards or sum(len(line.words) for line in rows) < 1.5 * jobs * machines:
        times = lines.table(rows, head, "the processing times", jobs * machines)
        return Instance(jobs, times.reshape(machines, jobs).T)
    pairs = lines.table(rows, head, "the machines and times", 2 * jobs * machines)
    route, times = pairs.reshape(jobs, machines, 2).transpose(2, 0, 1)
    if len(wrong := np.flatnonzero(route - route[0, 0] != np.arange(machines))):
        line = [line for line in rows for _ in line.words][2 * wrong[0]]
        fix = "In a flow shop, each job visits the machines in their order."
        raise lines.error(line, "this job takes another route", fix)
    return Instance(jobs, times)


def knapsack_of(profits: Reals, weights: Reals, capacities: Sequence[float] | Reals) -> Instance:
    """Return a knapsack, with a row of `weights` for each of its capacities."""
    table = np.column_stack([np.atleast_2d(weights), capacities])
    return Instance(len(profits), table, profits, constraints=len(table))


def read_knapsacks(lines: Lines) -> list[Instance]:
    """Read knapsacks: Pisinger's, as plain pairs or as his tables, or the OR-Library's."""
    head, *rest = lines.all
    if rest and _PISINGER_SETTING.fullmatch(rest[0].text):
        parts = itertools.groupby(lines.all, lambda line: line.text.startswith("---"))
        return [_pisinger_table(lines, *part) for is_rule, part in parts if not is_rule]
    if len(head.words) == 2:
        return [_pairs(lines, head, rest)]
    return _or_library(lines)


def _pairs(lines: Lines, head: Line, rest: list[Line]) -> Instance:
    """Read "n capacity", a line of "profit weight" for each item, and perhaps a solution."""
    number, capacity = lines.numbers(head, "the number of items and the capacity")
    count = lines.size(head, number, "the number of items")
    is_solved = bool(rest) and set(rest[-1].words) <= {"0", "1"}
    if is_solved and (len(rest) > count or len(rest[-1].words) > 2):
        rest = rest[:-1]
    items = [lines.numbers(line, "an item's profit and weight", 2) for line in rest]
    if len(items) != count:
        fault = f"there are {len(items)} items, and line {head.number} says {count}"
        raise lines.error([head, *rest][-1], fault)
    profits, weights = np.array(items).T
    return knapsack_of(profits, weights, [capacity])


def _pisinger_table(lines: Lines, name: Line, *rest: Line) -> Instance:
    """Read a name, the settings n, c, z and time, and lines of "index,profit,weight,chosen"."""
    settings, items = {}, []
    for line in rest:
        if found := _PISINGER_SETTING.fullmatch(line.text):
            [settings[found[1]]] = lines.numbers(Line(line.number, found[2]), found[1])
        else:
            items.append(
                lines.numbers(Line(line.number, line.text.replace(",", " ")), "an item", 4)
            )
    if "c" not in settings or not items or settings.get("n") != len(items):
        fault = f"this problem needs n and c, and n items; it has {len(items)}"
        raise lines.error(name, fault)
    _, profits, weights, _ = np.array(items).T
    return knapsack_of(profits, weights, [settings["c"]])


def _or_library(lines: Lines) -> list[Instance]:
    """Read a count, and for each problem: n, m, its optimum, profits, weights and capacities.

    A file of one problem may leave the count out.
    """
    head = lines.all[0]
    stream: Iterator[tuple[Line, float]] = (
        (line, number) for line in lines.all for number in lines.numbers(line, "the knapsacks")
    )

    def take(count: int, what: str) -> tuple[Line, Reals]:
        found = list(itertools.islice(stream, min(count, 2**62)))
        if len(found) < count:
            raise lines.error(lines.all[-1], f"the file ends within {what}")
        return found[0][0], np.array([number for _, number in found])

    has_count, problems = len(head.words) != 3, []
    count = lines.size(head, take(1, "the count")[1][0], "the count") if has_count else 1
    for number in range(1, count + 1):
        line, (n, m, _) = take(3, f"the sizes of problem {number} of {count}")
        # A number too few or too many shows as sizes that do not open their line.
        if number > 1 and len(head.words) == 1 and lines.numbers(line, "")[:2] != [n, m]:
            raise lines.error(line, f"problem {number - 1} has too few or too many numbers")
        n, m = (lines.size(line, size, f"a size of problem {number}") for size in (n, m))
        _, numbers = take(n + m * n + m, f"problem {number}, which begins at line {line.number}")
        problems.append(knapsack_of(numbers[:n], numbers[n:-m].reshape(m, n), numbers[-m:]))
    if extra := next(stream, None):
        raise lines.error(extra[0], "there are more numbers than the problems' sizes allow")
    return problems
