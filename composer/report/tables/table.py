"""A table as plain text, which each output format escapes in its own way."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import attrs


@attrs.frozen
class Entry:
    """One cell of a table. `highlight` is "win", "loss" or empty."""

    text: str
    bold: bool = False
    highlight: str = ""
    suffix: str = ""
    """More text, which gets a line of its own where the table is wide."""

    @property
    def full_text(self) -> str:
        return f"{self.text} {self.suffix}" if self.suffix else self.text


# A row of a table, by the headings of its columns.
Record = dict[str, str | Entry]


@attrs.frozen
class Table:
    """A titled table. The first `text_columns` hold names and are set left; the rest, right."""

    title: str
    headings: tuple[str, ...]
    rows: tuple[tuple[Entry, ...], ...]
    text_columns: int = 1
    footers: int = 0
    """The number of rows at the end that sum up the others."""

    @property
    def is_wide(self) -> bool:
        return len(self.headings) > 4

    def without(self, headings: Collection[str]) -> Table:
        """Return the table without the columns of these headings."""
        return self.select([k for k, each in enumerate(self.headings) if each not in headings])

    def select(self, columns: Sequence[int]) -> Table:
        """Return the table with only the columns of these indices."""
        return attrs.evolve(
            self,
            headings=tuple(self.headings[index] for index in columns),
            rows=tuple(tuple(row[index] for index in columns) for row in self.rows),
            text_columns=sum(index < self.text_columns for index in columns),
        )


def from_records(title: str, records: list[Record], text_columns: int = 1) -> Table:
    """Build a table from one or more records, which have the same keys in the same order."""
    rows = tuple(
        tuple(Entry(value) if isinstance(value, str) else value for value in record.values())
        for record in records
    )
    return Table(title, tuple(records[0]), rows, text_columns)
