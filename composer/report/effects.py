"""What removing parts does to a recipe: one at a time, or in a factorial ablation."""

from __future__ import annotations

from collections import Counter

import attrs
import numpy as np

from composer.report.analysis import Analysis
from composer.report.contests import Contest, Standing
from composer.results import factorial
from composer.results.factorial import Estimate
from composer.results.statistics import Floats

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


@attrs.frozen
class Term:
    """A main effect or an interaction, in decades: of the final error, and of the evaluations."""

    parts: tuple[str, ...]
    error: Estimate
    time: Estimate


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


def factorial_terms(analysis: Analysis) -> list[Term]:
    """The main effects and then the interactions, whose intervals all hold together."""
    outline, contests = analysis.outline, analysis.contests
    if not outline.factors:
        return []
    present = np.array([[card.settings[f] for f in outline.factors] for card in outline.recipes])
    weights = factorial.contrasts(present)
    seeds = min(cell.sample.values.size for contest in contests for cell in contest.cells)
    errors = np.mean([_log_errors(contest, seeds) for contest in contests], axis=0)
    times = [[np.log10(cell.times)[:seeds] for cell in contest.cells] for contest in contests]
    miss = outline.criteria.significance / (2 * len(weights))
    of_errors, of_times = (
        factorial.estimates(list(weights.values()), responses, miss)
        for responses in (errors, np.mean(times, axis=0))
    )
    names = (tuple(outline.factors[k] for k in term) for term in weights)
    terms = map(Term, names, of_errors, of_times)
    return sorted(terms, key=lambda t: (len(t.parts), -abs(t.error.value), -abs(t.time.value)))


def _log_errors(contest: Contest, seeds: int) -> Floats:
    """A run with no feasible value counts as ten times the worst error.

    Without a known minimum, errors are measured from the best value, and the next one is the floor.
    """
    values = np.array([cell.sample.values[:seeds] for cell in contest.cells])
    known, minimum = np.isfinite(values), contest.problem.minimum
    if not known.any():
        return np.zeros_like(values)
    errors, floor = values - (values.min() if minimum is None else minimum), contest.floor
    if minimum is None or not floor:
        floor = min(errors[known & (errors > floor)], default=1.0)
    logs = np.log10(np.maximum(errors, floor))
    return np.where(known, logs, logs[known].max() + 1)
