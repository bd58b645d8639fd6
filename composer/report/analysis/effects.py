"""What removing one part at a time does to a recipe."""

from __future__ import annotations

from collections import Counter

import attrs

from composer.report.analysis.comparisons import Standing
from composer.report.analysis.study import Analysis

UNCLEAR = "no clear effect"


@attrs.frozen(eq=False)
class Effect:
    """`harm` is the chance that a run of the whole recipe beats a run of the ablated one."""

    standing: Standing
    harm: float
    outcome: str
    """What becomes of the final values."""
    speed: str

    @property
    def verdict(self) -> str:
        return self.speed if self.outcome == UNCLEAR else self.outcome


def rank_effects(analysis: Analysis) -> list[Effect]:
    """The removals, the most harmful first. Empty for a study that is no ablation."""
    effects = [
        _judge(each, analysis.reference) for each in analysis.standings if each.recipe.change
    ]
    return sorted(effects, key=lambda e: (-e.harm, -e.standing.mean_rank, -e.standing.speed_ratio))


def _judge(ablated: Standing, whole: Standing) -> Effect:
    outcome = _word(ablated.verdicts, "better", "worse")
    speed = _word(ablated.speed_verdicts, "faster", "slower")
    pairs = zip(ablated.cells, whole.cells, strict=True)
    if ablated.failures or whole.failures:
        outcome = speed = "runs failed"
    elif all(cell.sample.digest == other.sample.digest for cell, other in pairs):
        outcome = speed = "changes nothing"
    return Effect(ablated, 1 - ablated.mean_a12, outcome, speed)


def _word(tally: Counter[str], for_wins: str, for_losses: str) -> str:
    if tally["win"] and tally["loss"]:
        return "mixed"
    return for_wins if tally["win"] else for_losses if tally["loss"] else UNCLEAR
