"""Tables as LaTeX, for a document that loads booktabs and longtable."""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from composer.report.tables.overview import Entry, Table
from composer.report.wording import one_line


class Room(NamedTuple):
    """A table that needs more is set in parts, which repeat the names."""

    letters: int
    number_columns: int


# An A4 page with LaTeX's own margins, and with margins of 2 cm.
PLAIN_PAGE, WIDE_PAGE = Room(82, 6), Room(116, 11)
FEWEST_ROWS_ON_A_PAGE = 8
NAME_LETTERS, HEADING_LETTERS, GAP = 36, 12, 2
ESCAPES = str.maketrans(
    {
        **{special: "\\" + special for special in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # At the start of a row these would be read as arguments of the \\ before it.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "±": r"$\pm$",
        "\N{MINUS SIGN}": "$-$",
        "\N{MULTIPLICATION SIGN}": r"$\times$",
        '"': "''",
    }
)


def escape(text: str) -> str:
    return one_line(text).translate(ESCAPES)


def to_latex(tables: Iterable[Table]) -> str:
    return "\n\n".join([r"% Needs \usepackage{booktabs,longtable}", *map(typeset, tables)]) + "\n"


def typeset(table: Table, room: Room = PLAIN_PAGE) -> str:
    return "\n\n".join("\n".join(_lines(part, table.is_wide)) for part in _split(table, room))


def _split(table: Table, room: Room) -> Iterator[Table]:
    names, widths = table.text_columns, _widths(table)
    start = names
    while start < len(widths):
        sums = itertools.accumulate(widths[start:][: room.number_columns])
        stop = start + max(1, sum(total + sum(widths[:names]) <= room.letters for total in sums))
        yield Table(
            table.title if start == names else f"{table.title.partition('. ')[0]} (continued)",
            table.headings[:names] + table.headings[start:stop],
            tuple(row[:names] + row[start:stop] for row in table.rows),
            names,
            table.footers,
        )
        start = stop


def _widths(table: Table) -> list[int]:
    """In letters, with the gap to the next column."""

    def lines(column: int) -> Iterator[str]:
        yield from _wrapped(table.headings[column], column < table.text_columns)
        for entry in (row[column] for row in table.rows):
            if column < table.text_columns:
                yield from _wrapped(entry.text, True)
            else:
                yield from (entry.text, entry.rest) if table.is_wide else (entry.whole,)

    return [GAP + max(map(len, lines(column))) for column in range(len(table.headings))]


def _wrapped(text: str, is_name: bool) -> list[str]:
    width = NAME_LETTERS if is_name else HEADING_LETTERS
    return textwrap.wrap(one_line(text), width, break_long_words=False) or [""]


def _lines(table: Table, is_stacked: bool) -> Iterator[str]:
    names = table.text_columns
    columns = "l" * names + "r" * (len(table.headings) - names)
    headings = (
        _stack(map(escape, _wrapped(text, k < names)), "b", columns[k])
        for k, text in enumerate(table.headings)
    )
    heading = rf"\toprule {' & '.join(headings)} \\ \midrule"
    yield r"{\footnotesize\setlength{\tabcolsep}{4pt}\setlength{\LTcapwidth}{\linewidth}"
    yield rf"\begin{{longtable}}{{{columns}}}"
    yield rf"\caption{{{escape(table.title)}}} \\"
    yield rf"{heading} \endfirsthead"
    yield rf"{heading} \endhead"
    for position, row in enumerate(table.rows):
        if table.footers and position == len(table.rows) - table.footers:
            yield r"\midrule"
        cells = (_cell(entry, k < names, is_stacked) for k, entry in enumerate(row))
        # A star forbids a page break, which no table should have near either of its ends.
        is_near_an_end = min(position + 1, len(table.rows) - position - 1) < FEWEST_ROWS_ON_A_PAGE
        yield " & ".join(cells) + r" \\" + "*" * is_near_an_end
        if is_stacked and any(entry.rest for entry in row):
            yield r"\addlinespace[2pt]"
    yield r"\bottomrule"
    yield r"\end{longtable}}"


def _cell(entry: Entry, is_name: bool, is_stacked: bool) -> str:
    if is_name:
        return _stack(map(escape, _wrapped(entry.text, True)), "t", "l")
    text = rf"\textbf{{{escape(entry.text)}}}" if entry.strong else escape(entry.text)
    lines = [text, *filter(None, [escape(entry.rest)])]
    return _stack(lines, "t", "r") if is_stacked else " ".join(lines)


def _stack(lines: Iterable[str], anchor: str, side: str) -> str:
    first, *others = lines
    body = r" \\ ".join([first, *others])
    return (
        rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{body}\end{{tabular}}"
        if others
        else first
    )
