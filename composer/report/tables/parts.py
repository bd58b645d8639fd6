"""The tables on a recipe's parts: what removing them does, and what work they do."""

import numpy as np

from composer.report.analysis.effects import Judgement, rank_effects
from composer.report.analysis.rows import Row
from composer.report.analysis.study import Analysis
from composer.report.analysis.traces import stage_totals
from composer.report.tables.table import Entry, Record, Table, from_records
from composer.report.wording import MISSING, percent
from composer.results.factorial import Estimate


def effect_table(analysis: Analysis) -> Table | None:
    """Tabulate an ablation's removals, the most harmful first, or its factorial effects."""
    if analysis.outline.factors:
        return _factorial_table(analysis)
    records: list[Record] = [
        {
            "change": effect.removal,
            "harm": f"{effect.harm:.2f}",
            "final result": _judged(effect.outcome),
            "time": f"{effect.results.speed_ratio:.2f}",
            "speed": _judged(effect.speed),
        }
        for effect in rank_effects(analysis)
    ]
    title = (
        f"Removals by harm: the chance that {analysis.reference.label} does better. Time is the "
        f"evaluations needed for the same {analysis.outline.error_name}s, as a multiple of its own."
    )
    return from_records(title, records) if records else None


def _judged(judgement: Judgement) -> Entry:
    highlight = "" if judgement.direction == "mixed" else judgement.direction
    return Entry(judgement.words, highlight=highlight)


def _factorial_table(analysis: Analysis) -> Table:
    records: list[Record] = [
        {
            "removed": " \N{MULTIPLICATION SIGN} ".join(term.parts),
            f"final {analysis.outline.error_name}": _interval(term.error),
            "evaluations": _interval(term.time),
        }
        for term in analysis.factorial_terms
    ]
    level = 1 - analysis.outline.criteria.significance
    title = (
        f"Main effects and interactions, in decades (+1 is ten times as much), with {level:.0%} "
        "intervals that hold together. Those that exclude 0 are in bold."
    )
    return from_records(title, records)


def _interval(estimate: Estimate) -> Entry:
    value, low, high = (f"{each:+.2f}" for each in (estimate.value, estimate.low, estimate.high))
    highlight = {1: "loss", -1: "win", 0: ""}[estimate.sign]
    return Entry(value, bool(estimate.sign), highlight, f"[{low}, {high}]")


def effect_rows(analysis: Analysis) -> list[Row]:
    """Return the rows of effects.csv."""
    of_error = f"log10_{analysis.outline.error_name.replace(' ', '_')}"
    return [
        {
            "part": term.parts[0],
            "other_part": "".join(term.parts[1:]),
            "response": response,
            "effect": estimate.value,
            "low": estimate.low,
            "high": estimate.high,
            "significant": bool(estimate.sign),
        }
        for term in analysis.factorial_terms
        for response, estimate in ((of_error, term.error), ("log10_evaluations", term.time))
    ]


def _share(share: float) -> str:
    if 0 < share < 0.01:
        return "<1%"
    return ">99%" if 0.99 < share < 1 else percent(share)


def stage_table(analysis: Analysis) -> Table | None:
    """Tabulate each stage's share of the work. A factorial ablation shows only the whole recipe."""
    records: list[Record] = []
    for results in [analysis.reference] if analysis.outline.factors else analysis.by_recipe:
        totals = stage_totals(results.cells)
        sums = np.sum(list(totals.values()), axis=0)
        for position, (stage, own) in enumerate(totals.items()):
            shares = [_share(a / b) if b else MISSING for a, b in zip(own, sums, strict=True)]
            label = results.label if position == 0 else ""
            headings = ("recipe", "stage", "evaluations", "improvements", "progress")
            records.append(dict(zip(headings, [label, stage, *shares], strict=True)))
    title = (
        "Each stage's share of the evaluations, of the new best points, and of the decades by "
        "which the error fell"
    )
    if not records:
        return None
    if analysis.outline.has_fronts:  # No point is the best, so no stage has gains.
        return from_records("Each stage's share of the evaluations", records, 2).select(range(3))
    return from_records(title, records, text_columns=2)
