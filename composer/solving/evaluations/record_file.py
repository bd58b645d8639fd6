"""A record as a CSV file: reading one however it was saved, and adding rows as they come."""

import csv
import io
import itertools
import json
import math
import os
import re
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from composer.documents import as_spreadsheet_text, check_format, read_file, write_atomically
from composer.encodings import decode
from composer.errors import InputError
from composer.solving.evaluations.columns import FORMAT, FORMAT_COLUMN, Table
from composer.solving.evaluations.outputs import as_json

_DECIMAL_COMMA = re.compile(r"\s*[-+]?\d*,\d+([eE][-+]?\d+)?\s*")
_MOST_TITLES = 20
_SYNC_SECONDS = 1.0
_LONGEST_CELL = 2**30


def read_table(path: str | os.PathLike[str], expected: Iterable[str]) -> Table:
    """Read a CSV file as columns of text. Headings get the spelling of the `expected` ones.

    Any lines above the headings are left out, and so is a last line that a kill has cut short.
    """
    limit = csv.field_size_limit(_LONGEST_CELL)
    try:
        if (raw := read_file(path)).startswith(b"PK\3\4"):  # A checkpoint, or a workbook.
            raise csv.Error
        text = decode(raw)[0].lstrip("\ufeff").rstrip("\x1a\0")
        delimiter, top, names = _headings_in(text, set(expected))
        rows = list(_rows(text, delimiter))[top + 1 :]
    except (UnicodeDecodeError, csv.Error):
        raise InputError(f"{path}: not a CSV file. Give a record, saved as CSV.") from None
    finally:
        csv.field_size_limit(limit)
    if rows and len(rows[-1]) < len(names) and not text.endswith(("\n", "\r")):
        rows.pop()
    rows = [row for row in rows if any(cell.strip() for cell in row)]
    for number, row in enumerate(rows, 1):
        if any(row[len(names) :]):
            fault = f"{path}, row {number}: it has {len(row)} cells, under {len(names)} headings."
            raise InputError(f"{fault} Mend that row, or delete it.")
        if delimiter != ",":
            row[:] = [c.replace(",", ".") if _DECIMAL_COMMA.fullmatch(c) else c for c in row]
        row += [""] * (len(names) - len(row))
    table: Table = {name: [row[k] for row in rows] for k, name in enumerate(names) if name}
    for version in table.get(FORMAT_COLUMN, ())[:1]:
        check_format({"format": version}, FORMAT, str(path))
    return table


def _rows(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)


def _headings_in(text: str, expected: set[str]) -> tuple[str, int, list[str]]:
    """Return the delimiter, the number and the names of the row with the most expected names."""
    spelled = {name.lower(): name for name in expected}

    def names_in(row: list[str]) -> list[str]:
        found = [_unescaped(cell if cell in expected else cell.strip()) for cell in row]
        return [
            name if (own := spelled.get(name.lower(), name)) in found else own for name in found
        ]

    tops = ((each, itertools.islice(_rows(text, each), _MOST_TITLES)) for each in ",;\t")
    candidates = [(each, k, names_in(row)) for each, rows in tops for k, row in enumerate(rows)]
    return max(candidates, key=lambda c: len(expected.intersection(c[2])), default=(",", 0, []))


def _unescaped(text: str) -> str:
    return text[1:] if text and as_spreadsheet_text(text[1:]) == text else text


def value_in(cell: Any) -> Any:
    """Return the extra output that a file's cell holds. Any other cell is returned as it is."""
    if not isinstance(cell, str):
        return cell
    if cell in ("True", "False"):
        return cell == "True"
    for read in (int, float, json.loads if cell.startswith(("[", "{")) else float):
        try:
            return read(cell)
        except ValueError:
            continue
    if cell.startswith("'") and not isinstance(value_in(cell[1:]), str):
        return cell[1:]
    return _unescaped(cell)


def escaped_output(value: Any) -> Any:
    """Put a quote before an output's text if that would be read as something else, as "007" is."""
    return f"'{value}" if isinstance(value, str) and not isinstance(value_in(value), str) else value


def _cell_of(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return "" if math.isnan(value) else value
    if value is None or isinstance(value, int):
        return value
    plain = as_json(value)
    return as_spreadsheet_text(plain) if isinstance(plain, str) else json.dumps(plain)


def _encoded(rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerows(rows)  # Then it quotes either character.
    return text.getvalue().encode(errors="backslashreplace")


class RecordFile:
    """A CSV file that gains whole rows, each as soon as its evaluation has finished."""

    def __init__(self, path: Path, columns: list[str]) -> None:
        """Read what the file holds, which is `stored`. Nothing is written until `begin`."""
        self.path, self._names, self._synced = path, columns, 0.0
        self.stored: Table = read_table(path, columns) if path.exists() else {}
        if self.stored and columns[0] not in self.stored:
            raise InputError(f"record: {path} holds something else. Name another file.")

    @property
    def stored_count(self) -> int:
        return max(map(len, self.stored.values()), default=0)

    def begin(self) -> None:
        """Write the headings, and again the stored rows, which another program may have saved."""
        self._rewrite(self.stored if self.stored_count else {}, self._names)

    def _rewrite(self, table: Table, names: list[str]) -> None:
        self._names = list(dict.fromkeys([*names, *table]))
        blank = [""] * max(map(len, table.values()), default=0)
        rows = zip(*(table.get(name, blank) for name in self._names), strict=True)
        write_atomically(self.path, _encoded([list(map(as_spreadsheet_text, self._names)), *rows]))

    def append(self, table: dict[str, np.ndarray]) -> None:
        """Add rows. If they have a new column, the file is first written again with it."""
        if not set(table).issubset(self._names):
            self._rewrite(read_table(self.path, self._names), list(table))
        blank = [None] * len(next(iter(table.values())))
        columns = (map(_cell_of, table.get(name, blank)) for name in self._names)
        with open(self.path, "ab") as file:
            file.write(_encoded(zip(*columns, strict=True)))
            if time.monotonic() > self._synced + _SYNC_SECONDS:
                file.flush()
                os.fsync(file.fileno())
                self._synced = time.monotonic()
