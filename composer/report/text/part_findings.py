"""An ablation's outcome in plain words."""

from collections.abc import Iterator

from composer.report.analysis.effects import UNCLEAR, Effect, rank_effects
from composer.report.analysis.factorial_effects import Term
from composer.report.analysis.study import Analysis
from composer.report.wording import counted, listed, number
from composer.results.factorial import Estimate

_AVERAGED = "on average with and without the other parts"
MOST_INTERACTIONS = 3


def describe_ablation(analysis: Analysis) -> Iterator[str]:
    """Yield the sentences on an ablation, the main one first."""
    first, *others = analysis.comparisons
    prefix = f"On {1 + len(others)} problems," if others else f"On {first.problem.title},"
    label = analysis.reference.label
    if analysis.outline.factors:
        yield from _describe_terms(prefix, label, analysis.factorial_terms)
        return
    effects = rank_effects(analysis)
    harmful = [each.results for each in effects if each.verdict == "worse"]
    slower = [each.results for each in effects if each.verdict == "slower"]
    if harmful:
        yield f"{prefix} {label} suffers most {harmful[0].recipe.change}."
    elif slower:
        change = max(slower, key=lambda each: each.speed_ratio).recipe.change
        yield f"{prefix} no removal makes {label} end clearly worse, but it is slowest {change}."
    else:
        yield f"{prefix} no removal makes {label} clearly worse."
    for effect in effects:
        removal = effect.removal
        yield f"{removal[0].upper()}{removal[1:]}, {_describe_effect(analysis, effect)}."


def _describe_effect(analysis: Analysis, effect: Effect) -> str:
    if effect.verdict == "changes nothing":
        return "every run is the same as before: this removal changes nothing"
    if effect.verdict == "runs failed":
        return "failed runs hide the effect"
    if len(analysis.comparisons) > 1:
        return _describe_tallies(effect)
    [comparison] = analysis.comparisons
    pair = effect.results, analysis.reference
    after, before = (comparison.number(each.cells[0].errors.median) for each in pair)
    medians = f"the median {comparison.measure} is {after} against {before}"
    time = f"it needs {number(effect.results.speed_ratio, 2)} times the evaluations"
    if effect.verdict == UNCLEAR:
        return f"there is no significant difference: {medians}"
    if effect.outcome == UNCLEAR:
        return f"it is significantly {effect.speed}: {time}, and {medians}"
    speed = "" if effect.speed == UNCLEAR else f". It is {effect.speed}: {time}"
    return f"it is significantly {effect.outcome}: {medians}{speed}"


def _describe_tallies(effect: Effect) -> str:
    """Say on how many problems a removal is worse, better, slower and faster."""
    ends, speeds = effect.results.verdicts, effect.results.speed_verdicts
    claims = []
    if effect.outcome != UNCLEAR:
        claims.append(f"worse on {counted(ends['loss'], 'problem')} and better on {ends['win']}")
    if effect.speed != UNCLEAR:
        slower = speeds["loss"] if claims else counted(speeds["loss"], "problem")
        claims.append(f"slower on {slower} and faster on {speeds['win']}")
    if not claims:
        return "there is no significant difference"
    return f"it is significantly {'; '.join(claims)}"


def _describe_terms(prefix: str, label: str, terms: list[Term]) -> Iterator[str]:
    """Yield the sentences on a factorial ablation's main effects and interactions."""
    mains = [term for term in terms if len(term.parts) == 1]
    pairs = [term for term in terms if len(term.parts) == 2]
    if harmful := [term for term in mains if term.error.sign > 0]:
        yield f"{prefix} {label} suffers most without {harmful[0].parts[0]}."
    else:
        yield f"{prefix} no part's removal makes {label} end clearly worse."
    for term in filter(_is_clear, mains):
        yield f"Removing {term.parts[0]} multiplies {_multipliers(term)}, {_AVERAGED}."
    if unclear := [term.parts[0] for term in mains if not _is_clear(term)]:
        yield f"No clear main effect: {listed(unclear, len(unclear))}."
    clear = list(filter(_is_clear, pairs))
    for term in clear[:MOST_INTERACTIONS]:
        yield (
            f"The parts {listed(term.parts)} interact: beyond what each does alone, removing both "
            f"multiplies {_multipliers(term)}."
        )
    if len(clear) > MOST_INTERACTIONS:
        yield f"The table has {counted(len(clear) - MOST_INTERACTIONS, 'further interaction')}."
    if pairs and not clear:
        yield "No two parts clearly interact."


def _is_clear(term: Term) -> bool:
    return bool(term.error.sign or term.time.sign)


def _multipliers(term: Term) -> str:
    """Say by what a term multiplies the error and the evaluations, where that is significant."""

    def times(estimate: Estimate) -> str:
        logs = estimate.value, estimate.low, estimate.high
        value, low, high = (number(10 ** min(each, 308), 2) for each in logs)
        return f"{value} ({low} to {high})"

    named = ("the final error", term.error), ("the evaluations needed", term.time)
    return " and ".join(f"{what} by {times(each)}" for what, each in named if each.sign)
