"""The main effects and interactions of a factorial ablation."""

from collections.abc import Sequence

import attrs
import numpy as np

from composer.report.analysis.comparisons import Comparison
from composer.results import factorial
from composer.results.factorial import Estimate
from composer.results.records import Outline
from composer.results.statistics import Floats


@attrs.frozen
class Term:
    """A main effect or an interaction, in decades: of the final error, and of the evaluations."""

    parts: tuple[str, ...]
    error: Estimate
    time: Estimate


def factorial_terms(outline: Outline, comparisons: Sequence[Comparison]) -> list[Term]:
    """Return the main effects and then the interactions, with simultaneous intervals."""
    if not outline.factors:
        return []
    present = np.array([[card.settings[f] for f in outline.factors] for card in outline.recipes])
    weights = factorial.contrasts(present)
    seeds = min(cell.sample.values.size for comparison in comparisons for cell in comparison.cells)
    errors = np.mean([_log_errors(comparison, seeds) for comparison in comparisons], axis=0)
    times = [[np.log10(cell.times)[:seeds] for cell in each.cells] for each in comparisons]
    alpha = outline.criteria.significance / (2 * len(weights))
    of_errors = factorial.estimates(list(weights.values()), errors, alpha)
    of_times = factorial.estimates(list(weights.values()), np.mean(times, axis=0), alpha)
    names = (tuple(outline.factors[k] for k in term) for term in weights)
    terms = map(Term, names, of_errors, of_times)
    return sorted(terms, key=lambda t: (len(t.parts), -abs(t.error.value), -abs(t.time.value)))


def _log_errors(comparison: Comparison, seeds: int) -> Floats:
    """Return the log10 errors, with a row for each combination and a column for each seed.

    A run with no feasible value counts as ten times the worst error. Without a known minimum,
    errors are measured from the best value, and the next one is the floor. The least hypervolume
    gap above 0 is the floor of those.
    """
    values = np.array([cell.sample.values[:seeds] for cell in comparison.cells])
    known = np.isfinite(values)
    if not known.any():
        return np.zeros_like(values)
    minimum, floor = comparison.problem.minimum, comparison.floor
    is_from_best = minimum is None and comparison.problem.objectives == 1
    errors = values - (values.min() if is_from_best else comparison.problem.origin)
    if minimum is None or not floor:
        floor = min(errors[known & (errors > floor)], default=1.0)
    logs = np.log10(np.maximum(errors, floor))
    return np.where(known, logs, logs[known].max() + 1)
