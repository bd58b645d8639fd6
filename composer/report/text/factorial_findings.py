"""A factorial ablation's outcome in plain words."""

from collections.abc import Iterator

from composer.report.analysis.factorial_effects import Term
from composer.report.analysis.study import Analysis
from composer.report.wording import counted, listed, number, too_few_runs
from composer.results.factorial import FEWEST_SEEDS, Estimate

_AVERAGED = "on average with and without the other parts"
MOST_INTERACTIONS = 3


def factorial_headline(analysis: Analysis) -> str:
    """Return a clause on the part whose removal does most harm, or on why none is named."""
    label = analysis.reference.label
    if analysis.fewest_runs < FEWEST_SEEDS:
        return f"{too_few_runs(analysis.fewest_runs)} to tell what any part of {label} does"
    if part := _largest_effect(analysis, 1):
        return f"{label} suffers most without {part}"
    clause = f"no part's removal makes {label} end clearly worse"
    # An average can hide a loss on one problem, or the loss of parts that stand in for each other.
    if losers := [each for each in analysis.by_recipe if each.verdicts["loss"]]:
        worst = max(losers, key=lambda each: (each.verdicts["loss"], -each.mean_a12))
        where = counted(worst.verdicts["loss"], "problem")
        return f"{clause} on average, though it is worse on {where} {worst.recipe.change}"
    return clause


def factorial_gain(analysis: Analysis) -> str:
    """Return a clause on the part whose removal helps most, to follow the recipe's name; or ""."""
    part = _largest_effect(analysis, -1)
    return f"does better without {part}" if part else ""


def _largest_effect(analysis: Analysis, sign: int) -> str | None:
    """Return the part with the largest significant main effect of this sign on the error."""
    mains = (term for term in analysis.factorial_terms if len(term.parts) == 1)
    return next((term.parts[0] for term in mains if term.error.sign == sign), None)


def describe_terms(terms: list[Term], error_name: str) -> Iterator[str]:
    """Yield the sentences on a factorial ablation's main effects and interactions."""
    mains = [term for term in terms if len(term.parts) == 1]
    pairs = [term for term in terms if len(term.parts) == 2]
    for term in filter(_is_clear, mains):
        yield f"Removing {term.parts[0]} multiplies {_multipliers(term, error_name)}, {_AVERAGED}."
    if unclear := [term.parts[0] for term in mains if not _is_clear(term)]:
        yield f"No clear main effect: {listed(unclear, len(unclear))}."
    clear = list(filter(_is_clear, pairs))
    for term in clear[:MOST_INTERACTIONS]:
        yield (
            f"The parts {listed(term.parts)} interact: beyond what each does alone, removing both "
            f"multiplies {_multipliers(term, error_name)}."
        )
    if len(clear) > MOST_INTERACTIONS:
        yield f"The table has {counted(len(clear) - MOST_INTERACTIONS, 'further interaction')}."
    if pairs and not clear:
        yield "No two parts clearly interact."


def _is_clear(term: Term) -> bool:
    return bool(term.error.sign or term.time.sign)


def _multipliers(term: Term, error_name: str) -> str:
    """Say by what a term multiplies the error and the evaluations, where that is significant."""

    def times(estimate: Estimate) -> str:
        logs = estimate.value, estimate.low, estimate.high
        value, low, high = (number(10 ** min(each, 308), 2) for each in logs)
        return f"{value} ({low} to {high})"

    named = (f"the final {error_name}", term.error), ("the evaluations needed", term.time)
    return " and ".join(f"{what} by {times(each)}" for what, each in named if each.sign)
