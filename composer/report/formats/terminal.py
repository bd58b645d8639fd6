"""A study's outcome in the terminal."""

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from composer.report.analysis.study import Analysis
from composer.report.tables.fronts import median_igd_plus_table, scaling_table
from composer.report.tables.gaps import gap_table
from composer.report.tables.overview import comparison_table, median_table, ranking_table
from composer.report.tables.parts import effect_table
from composer.report.tables.table import Entry, Table
from composer.report.text.cautions import cautions
from composer.report.text.findings import findings
from composer.report.wording import number, one_line

MOST_DETAILED_ROWS = 30
COLOURS = {"win": "green", "loss": "red", "": ""}
# Left out in this order until a table fits: a number that is cut short would mislead.
OPTIONAL_COLUMNS = (
    *("deviation", "A12", "best", "mean", "targets", "worst", "p (Nemenyi)", "p (Holm)"),
    "success",
)
UNLIMITED_WIDTH = 10_000


def print_analysis(analysis: Analysis, console: Console) -> None:
    """Print the tables and then the findings, so that the findings stay on the screen."""
    several = len(analysis.comparisons) > 1
    is_short = len(analysis.comparisons) * (len(analysis.by_recipe) + 3) <= MOST_DETAILED_ROWS
    if (is_short or not several) and not analysis.outline.factors:
        for comparison in analysis.comparisons:
            print_table(comparison_table(comparison), console)
    elif analysis.outline.has_fronts and not analysis.outline.factors:
        for table in (median_table(analysis), median_igd_plus_table(analysis)):
            _print_in_parts(table, console)
    if not analysis.outline.factors and (gaps := gap_table(analysis)):
        print_table(gaps, console)
    if several and (scaling := scaling_table(analysis)) and len(scaling.rows) <= MOST_DETAILED_ROWS:
        print_table(scaling, console)
    if effects := effect_table(analysis):
        print_table(effects, console)
    elif several:
        print_table(ranking_table(analysis, analysis.rankings[0]), console)
    threshold = number(analysis.outline.criteria.success_threshold)
    if any(comparison.problem.minimum is not None for comparison in analysis.comparisons):
        console.print(Text(f"A success is an error of at most {threshold}.\n", style="dim"))
    print_sentences(findings(analysis), console)
    for caution in cautions(analysis):
        console.print(Text.assemble(("Note: ", "yellow"), one_line(caution)))


def print_sentences(sentences: list[str], console: Console) -> None:
    """Print sentences, the first in bold."""
    for position, sentence in enumerate(sentences):
        console.print(Text(one_line(sentence), style="" if position else "bold"))


def print_table(table: Table, console: Console) -> None:
    """Print a table, without as many optional columns as the console's width requires."""
    unlimited = console.options.update_width(UNLIMITED_WIDTH)
    for heading in OPTIONAL_COLUMNS:
        if console.measure(_draw(table), options=unlimited).maximum <= console.width:
            break
        table = table.without({heading})
    console.print(Text(one_line(table.title), style="bold"))
    console.print(_draw(table))
    console.print()


def _print_in_parts(table: Table, console: Console) -> None:
    """Print a table with a column for each recipe, with as many at a time as fit the console."""
    unlimited, columns = console.options.update_width(UNLIMITED_WIDTH), [0, 1]
    for column in range(2, len(table.headings)):
        wider = _draw(table.select([*columns, column]))
        if console.measure(wider, options=unlimited).maximum > console.width:
            print_table(table.select(columns), console)
            columns = [0]
        columns.append(column)
    print_table(table.select(columns), console)


def _draw(table: Table) -> RichTable:
    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for position, heading in enumerate(table.headings):
        if position < table.text_columns:
            drawn.add_column(Text(heading), overflow="fold")
        else:
            drawn.add_column(Text(heading), justify="right", no_wrap=True)
    for row in table.rows:
        drawn.add_row(*map(_styled, row))
    return drawn


def _styled(entry: Entry) -> Text:
    style = "bold" if entry.bold else COLOURS[entry.highlight]
    return Text(one_line(entry.full_text), style=style)
