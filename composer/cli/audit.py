"""Printing an audit in the terminal."""

from rich.console import Console

from composer.report.formats.terminal import print_sentences, print_table
from composer.report.tables.paper import audit_table
from composer.report.tables.table import Entry, from_records
from composer.report.wording import percent
from composer.studies.bias import Audit


def print_audit(audit: Audit, console: Console) -> None:
    if audit.random_objective:
        print_table(audit_table(audit.card()), console)
        shares = enumerate(audit.random_objective.shares)
        ends: dict[str, str | Entry] = {"from": "share"}
        ends |= {f"{position / 10:.1f}": percent(share) for position, share in shares}
        title = "Where runs end on a random objective over [0, 1] (10% each if unbiased)"
        print_table(from_records(title, [ends]), console)
    print_sentences(audit.findings, console)
