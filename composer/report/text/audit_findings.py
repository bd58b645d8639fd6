"""An audit's outcome in plain words."""

import statistics
from collections.abc import Sequence

from composer.report.analysis import centre_bias
from composer.report.analysis.centre_bias import BIASED_RATIO, Row
from composer.report.wording import number
from composer.results.records import AuditCard

# A store keeps an audit's lean only in its second sentence, so these words must stay.
TOWARD_THE_ORIGIN = "lean toward the origin"


def audit_findings(card: AuditCard) -> list[str]:
    """Return a stored audit's sentences, with the first written anew from its evidence."""
    _, *others = card.findings
    leans_to_origin = any(TOWARD_THE_ORIGIN in sentence for sentence in others)
    return [describe_bias(card.label, card.evidence, leans_to_origin), *others]


def describe_bias(label: str, evidence: Sequence[Row], leans_to_origin: bool) -> str:
    """Return a sentence with the verdict on centre bias, and the figures that lead to it."""
    if not evidence:
        return f"{label} does not run on real variables, so it was not tested for centre bias."
    verdict = centre_bias.verdict_on(evidence, leans_to_origin)
    strongest = centre_bias.strongest_budget(evidence)
    grown = centre_bias.significant_growth(evidence)
    if verdict == centre_bias.BIASED:
        ratio = number(statistics.median(row["ratio"] for row in strongest))
        return (
            f"{label} is centre-biased: moving the optimum makes its error at least "
            f"{BIASED_RATIO:g} times larger on {centre_bias.count_favouring(strongest)} of "
            f"{len(strongest)} functions (median ratio {ratio} at "
            f"{strongest[0]['evaluations']:,} evaluations)."
        )
    if verdict == centre_bias.SOME_BIAS:
        goal = "origin" if leans_to_origin else "centre or a weakness near the bounds"
        return (
            f"{label} shows some centre bias, a weaker pull toward the {goal}: moving the optimum "
            f"makes its error significantly larger on {len({row['problem'] for row in grown})} of "
            f"{len(strongest)} functions, by a factor of up to {_ratio_at(grown[0])}."
        )
    return f"{label} shows no centre bias in its errors: {_describe_small_growth(evidence)}."


def _describe_small_growth(evidence: Sequence[Row]) -> str:
    """Say how little the error grows, and name a large ratio that the runs cannot confirm."""
    clause = "moving the optimum makes none of them significantly larger"
    if grown := centre_bias.significant_growth(evidence):
        clause = (
            "where moving the optimum makes them significantly larger, the factor is at most "
            f"{_ratio_at(grown[0])}, too little to tell from the effect of the bounds"
        )
    largest = max(evidence, key=lambda row: row["ratio"])
    if largest["ratio"] >= centre_bias.SOME_BIAS_RATIOS[0]:
        clause += (
            f". A factor of {_ratio_at(largest)} could be chance (p = {number(largest['p'], 2)}); "
            "more runs would tell"
        )
    return clause


def _ratio_at(row: Row) -> str:
    return f"{number(row['ratio'])} ({row['problem']} at {row['evaluations']:,} evaluations)"
