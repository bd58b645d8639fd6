"""The effects of removing one part of a recipe at a time."""

from collections import Counter

import attrs

from composer.report.analysis.comparisons import RecipeResults
from composer.report.analysis.study import Analysis

UNCLEAR = "no clear effect"


@attrs.frozen(eq=False)
class Effect:
    """The effect of removing one part."""

    results: RecipeResults
    harm: float
    """The chance that a run of the whole recipe beats a run of the ablated one."""
    outcome: str
    """The effect on the final values, in words such as "worse" or "mixed"."""
    speed: str
    """The effect on the evaluations needed, in words such as "slower"."""

    @property
    def removal(self) -> str:
        """The change in words, followed by the recipe's label unless that says the same."""
        recipe = self.results.recipe
        if recipe.change in recipe.label:
            return recipe.change
        return f"{recipe.change} ({recipe.label})"

    @property
    def verdict(self) -> str:
        """The effect on the final values, or on the speed if the former is unclear."""
        return self.speed if self.outcome == UNCLEAR else self.outcome


def rank_effects(analysis: Analysis) -> list[Effect]:
    """Return the removals' effects, the most harmful first; none if the study is no ablation."""
    ablated = (each for each in analysis.by_recipe if each.recipe.change)
    effects = [_effect_of(each, analysis.reference) for each in ablated]
    return sorted(effects, key=lambda e: (-e.harm, -e.results.mean_rank, -e.results.speed_ratio))


def _effect_of(ablated: RecipeResults, whole: RecipeResults) -> Effect:
    outcome = _summarise(ablated.verdicts, "better", "worse")
    speed = _summarise(ablated.speed_verdicts, "faster", "slower")
    pairs = zip(ablated.cells, whole.cells, strict=True)
    if ablated.failures or whole.failures:
        outcome = speed = "runs failed"
    elif all(cell.sample.digest == other.sample.digest for cell, other in pairs):
        outcome = speed = "changes nothing"
    return Effect(ablated, 1 - ablated.mean_a12, outcome, speed)


def _summarise(tally: Counter[str], for_wins: str, for_losses: str) -> str:
    if tally["win"]:
        return "mixed" if tally["loss"] else for_wins
    return for_losses if tally["loss"] else UNCLEAR
