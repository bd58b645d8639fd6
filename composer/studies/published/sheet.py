"""Reads the cells of a table saved as CSV, or pasted from a spreadsheet, Markdown or LaTeX."""

import csv
import io
import re
from pathlib import Path
from typing import NamedTuple

from composer.documents import read_file
from composer.encodings import decode
from composer.errors import InputError
from composer.studies.published.numbers import numbers_in, tidy

MOST_BYTES = 2**24
_DELIMITERS = "\t;|&,"
_RULE = re.compile(r"\\(?:hline|(?:top|mid|bottom)rule|c(?:mid)?(?:rule|line)\S*)|\\\\(?=\s|$)")
_NO_ROW = re.compile(r"\s*(?:```|~~~|sep=.|\\(?:begin|end)\b|[-=:+| ]*$)", re.IGNORECASE)


class Line(NamedTuple):
    """A row of cells, with its line number in the file."""

    number: int
    cells: list[str]

    def at(self, column: int | None) -> str:
        """Return a cell, which is empty if there is no such column."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""


def read_lines(path: Path) -> list[Line]:
    """Return the file's non-empty rows, split by the delimiter that yields the most numbers."""
    lines = ["" if _NO_ROW.match(line) else line for line in _text_of(path)]
    try:
        tries = [_split(lines, delimiter) for delimiter in _DELIMITERS]
    except csv.Error as error:
        raise InputError(f"{path}: not a table ({error}). Save it as CSV.") from None
    best = max(tries, key=_count_numbers)
    if _count_numbers(best):
        return best
    # Try wide gaps, and then any space that does not part a mean from its deviation or mark.
    for gap in (r"\s{2,}", r"(?<![\s±])\s+(?![\s±(]|[-+=≈](?:\s|$))"):
        rows = (Line(k, list(map(tidy, re.split(gap, s.strip())))) for k, s in enumerate(lines, 1))
        if _count_numbers(spaced := [row for row in rows if any(row.cells)]):
            return spaced
    return best


def _text_of(path: Path) -> list[str]:
    """Return the file's lines, without LaTeX's rules and row ends."""
    raw = read_file(path, MOST_BYTES + 1)
    try:
        # These begin an XLSX, an XLS and a PDF file.
        if len(raw) > MOST_BYTES or raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"%PDF")):
            raise ValueError
        text = decode(raw)[0]
    except ValueError:
        raise InputError(f"{path}: not a small table in plain text. Save it as CSV.") from None
    lines = re.split(r"\r\n|\r|\n", text.strip("\ufeff\x1a\0"))
    return [_RULE.sub("", line) for line in lines]


def _split(lines: list[str], delimiter: str) -> list[Line]:
    text = io.StringIO("\n".join(lines))
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    rows = [Line(reader.line_num, list(map(tidy, cells))) for cells in reader]
    return [row for row in rows if any(row.cells)]


def _count_numbers(lines: list[Line]) -> int:
    return sum(bool(numbers_in(cell)) for _, cells in lines if len(cells) > 1 for cell in cells)
