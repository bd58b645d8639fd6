"""The tables on a recipe's parts: what removing them does, and what work they do."""

from __future__ import annotations

import numpy as np

from composer.report.analysis.effects import rank_effects
from composer.report.analysis.rows import Row
from composer.report.analysis.study import Analysis
from composer.report.analysis.traces import stage_totals
from composer.report.tables.overview import Entry, Table, from_records
from composer.report.wording import MISSING, percent
from composer.results.factorial import Estimate

_TONES = {"better": "win", "faster": "win", "worse": "loss", "slower": "loss"}


def effect_table(analysis: Analysis) -> Table | None:
    """An ablation's removals, the most harmful first, or its main effects and interactions."""
    if analysis.outline.factors:
        return _factorial_table(analysis)
    label = analysis.reference.recipe.label
    records: list[dict[str, str | Entry]] = []
    for effect in rank_effects(analysis):
        recipe = effect.standing.recipe
        named = "" if recipe.change in recipe.label else f" ({recipe.label})"
        records.append(
            {
                "change": recipe.change + named,
                "harm": f"{effect.harm:.2f}",
                "final result": Entry(effect.outcome, tone=_TONES.get(effect.outcome, "")),
                "time": f"{effect.standing.speed_ratio:.2f}",
                "speed": Entry(effect.speed, tone=_TONES.get(effect.speed, "")),
            }
        )
    title = (
        f"Removals by harm: the chance that {label} does better. Time is the evaluations needed "
        "for the same errors, as a multiple of its own."
    )
    return from_records(title, records) if records else None


def _factorial_table(analysis: Analysis) -> Table:
    records: list[dict[str, str | Entry]] = [
        {
            "removed": " \N{MULTIPLICATION SIGN} ".join(term.parts),
            "final error": _interval(term.error),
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
    tone = {1: "loss", -1: "win", 0: ""}[estimate.sign]
    return Entry(value, bool(estimate.sign), tone, f"[{low}, {high}]")


def effect_rows(analysis: Analysis) -> list[Row]:
    """Those of effects.csv."""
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
        for response, estimate in (("log10_error", term.error), ("log10_evaluations", term.time))
    ]


def _share(share: float) -> str:
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else percent(share)


def stage_table(analysis: Analysis) -> Table | None:
    """Of a factorial ablation, only the whole recipe is shown."""
    records: list[dict[str, str | Entry]] = []
    for standing in [analysis.reference] if analysis.outline.factors else analysis.standings:
        totals = stage_totals(standing.cells)
        sums = np.sum(list(totals.values()), axis=0)
        for position, (stage, own) in enumerate(totals.items()):
            shares = [_share(a / b) if b else MISSING for a, b in zip(own, sums, strict=True)]
            names = {"recipe": "" if position else standing.recipe.label, "stage": stage}
            headings = ("evaluations", "improvements", "progress")
            records.append({**names, **dict(zip(headings, shares, strict=True))})
    title = (
        "Each stage's share of the evaluations, of the new best points, and of the decades by "
        "which the error fell"
    )
    return from_records(title, records, text_columns=2) if records else None
