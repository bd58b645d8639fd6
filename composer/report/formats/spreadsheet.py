"""Rows as CSV that a spreadsheet opens without running anything."""

import csv
import io
from collections.abc import Iterable, Sequence

from composer.documents import as_spreadsheet_text
from composer.report.analysis.rows import Row


def to_csv(columns: Sequence[str], rows: Iterable[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(as_spreadsheet_text, columns))
    writer.writerows([as_spreadsheet_text(row[column]) for column in columns] for row in rows)
    return text.getvalue()
