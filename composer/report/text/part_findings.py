"""An ablation's outcome in plain words."""

from collections.abc import Iterator, Sequence

from composer.report.analysis.effects import (
    FAILED,
    IDLE,
    OUTCOME_WORDS,
    TOO_FEW,
    Effect,
    Evidence,
    can_tell_on_one_problem,
    rank_effects,
)
from composer.report.analysis.study import Analysis
from composer.report.text.factorial_findings import (
    describe_terms,
    factorial_gain,
    factorial_headline,
)
from composer.report.wording import counted, listed, number, too_few_runs


def describe_ablation(analysis: Analysis) -> Iterator[str]:
    """Yield the sentences on an ablation, the main one first."""
    yield summarise_ablation(analysis)[0]
    if analysis.outline.factors:
        yield from describe_terms(analysis.factorial_terms, analysis.outline.error_name)
        return
    for effect in rank_effects(analysis):
        removal = effect.removal
        yield f"{removal[0].upper()}{removal[1:]}, {_describe_effect(analysis, effect)}."


def summarise_ablation(analysis: Analysis) -> list[str]:
    """Return an ablation's main finding, and the removal that helps most if that leaves it out."""
    first, *others = analysis.comparisons
    prefix = f"On {1 + len(others)} problems," if others else f"On {first.problem.title},"
    if analysis.outline.factors:
        main, gain = factorial_headline(analysis), factorial_gain(analysis)
        names_harm = any(len(t.parts) == 1 and t.error.sign > 0 for t in analysis.factorial_terms)
    else:
        effects = rank_effects(analysis)
        harm = _harm(analysis.reference.label, effects)
        main, gain, names_harm = harm or _no_harm(analysis, effects), _gain(effects), bool(harm)
    if gain and names_harm:
        return [f"{prefix} {main}.", f"It {gain}."]
    return [f"{prefix} {main}; it {gain}." if gain else f"{prefix} {main}."]


def _harm(label: str, effects: list[Effect]) -> str:
    """Return a clause on the most harmful removal that has a loss in any test; else ""."""
    harmful = [each for each in effects if each.outcome.direction in ("loss", "mixed")]
    if not harmful:
        return ""
    worst = max(harmful, key=lambda e: (e.outcome.is_firm, e.outcome.direction == "loss"))
    subject = label if worst.outcome.is_firm else f"{label} probably"
    change = worst.results.recipe.change
    if worst.outcome.direction == "mixed":
        return f"{subject} does worse on some problems and better on others {change}"
    # The table may rank a removal higher, whose harm is larger but not significant.
    return f"{subject} {'suffers most' if worst is effects[0] else 'suffers'} {change}"


def _gain(effects: list[Effect]) -> str:
    """Return a clause on the removal that helps most, to follow the recipe's name; else ""."""
    helpful = [each for each in reversed(effects) if each.outcome.direction == "win"]
    if not helpful:
        return ""
    best = max(helpful, key=lambda each: each.outcome.is_firm)
    verb = "does" if best.outcome.is_firm else "probably does"
    return f"{verb} {best.outcome.words.removeprefix('probably ')} {best.results.recipe.change}"


def _no_harm(analysis: Analysis, effects: list[Effect]) -> str:
    """Return a clause on why no removal is called harmful, and on what comes nearest to that."""
    label = analysis.reference.label
    if failed := [each.results.recipe.change for each in effects if each.verdict == FAILED]:
        return f"failed runs hide how {label} does {listed(failed, 3)}"
    if any(each.outcome.words == TOO_FEW for each in effects):
        runs = too_few_runs(analysis.fewest_runs)
        clause = f"{runs} to tell whether a removal makes {label} end worse"
    elif any(one.verdict == "loss" for each in effects for one in each.outcome.evidence):
        clause = f"no removal makes {label} end clearly worse on the whole"
    elif any(one.verdict == "loss" for each in effects for one in each.speed.evidence):
        clause = f"no removal makes {label} end clearly worse"
    else:
        clause = f"no removal makes {label} clearly worse"
    signs = " and ".join(_signs_of_harm(effects))
    return f"{clause}, but {signs}" if signs else clause


def _signs_of_harm(effects: list[Effect]) -> Iterator[str]:
    """Yield a clause on the slowest removal, and one on a loss that the seeds do not confirm."""
    if slower := [each for each in effects if each.speed.direction == "loss"]:
        slowest = max(slower, key=lambda each: (each.speed.is_firm, each.results.speed_ratio))
        is_slowest = slowest.results.speed_ratio == max(e.results.speed_ratio for e in effects)
        words = "slowest" if is_slowest and slowest.speed.words == "slower" else slowest.speed.words
        yield f"it is {words} {slowest.results.recipe.change}"
    for each in effects:
        if (test := each.unconfirmed) and test.worse > test.better and not each.outcome.direction:
            yield f"its means are worse {each.results.recipe.change}, which more runs may confirm"
            return


def _describe_effect(analysis: Analysis, effect: Effect) -> str:
    if effect.verdict == IDLE:
        return "every run is the same as before: this removal changes nothing"
    if effect.verdict == FAILED:
        return "failed runs hide the effect"
    if len(analysis.comparisons) > 1:
        verdicts = _describe_verdicts(effect)
        return f"it is {verdicts}" if verdicts else _describe_no_verdict(analysis, effect)
    [comparison] = analysis.comparisons
    pair = effect.results, analysis.reference
    after, before = (comparison.shown(each.cells[0], "median") for each in pair)
    medians = f"the median {comparison.measure} is {after} against {before}"
    time = f"it needs {number(effect.results.speed_ratio, 2)} times the evaluations"
    if effect.outcome.direction:
        speed = f". It is {effect.speed.words}: {time}" if effect.speed.direction else ""
        return f"it is significantly {effect.outcome.words}: {medians}{speed}"
    if effect.speed.direction:
        return f"it is significantly {effect.speed.words}: {time}, and {medians}"
    return f"{_describe_no_verdict(analysis, effect)}: {medians}"


def _describe_no_verdict(analysis: Analysis, effect: Effect) -> str:
    """Say that no test finds a difference, and whether there were enough runs to find one."""
    runs = too_few_runs(min(effect.results.fewest_runs, analysis.reference.fewest_runs))
    if test := effect.unconfirmed:
        word = "better" if test.better > test.worse else "worse"
        cause = runs if effect.outcome.words == TOO_FEW else "the seeds agree too little"
        return (
            f"its means are {word} across the problems (signed ranks, p = "
            f"{number(test.p_holm, 2)}), but {cause} to rule out a few lucky seeds"
        )
    clause = "there is no significant difference"
    if can_tell_on_one_problem(effect.results, analysis):
        return clause
    where = " on a single problem" if len(analysis.comparisons) > 1 else ""
    return f"{clause}, but {runs} to show one{where}"


def _describe_verdicts(effect: Effect) -> str:
    """Say where a removal is worse, better, slower and faster; "" if it is so nowhere."""
    on_values = list(_claims_across(effect.outcome.evidence))
    ends, speeds = effect.results.verdicts, effect.results.speed_verdicts
    if is_counted := ends["loss"] or ends["win"]:
        on_values.append(f"worse on {counted(ends['loss'], 'problem')} and better on {ends['win']}")
    claims: dict[bool, list[str]] = {True: [], False: []}
    claims[effect.outcome.is_firm] += on_values
    if effect.speed.direction:
        slower = speeds["loss"] if is_counted else counted(speeds["loss"], "problem")
        claims[effect.speed.is_firm].append(f"slower on {slower} and faster on {speeds['win']}")
    adverbs = {True: "significantly", False: "probably"}
    return ". It is ".join(
        f"{adverbs[is_firm]} {'; '.join(own)}" for is_firm, own in claims.items() if own
    )


def _claims_across(evidence: Sequence[Evidence]) -> Iterator[str]:
    """Yield the verdicts across problems, without those that repeat one over all problems."""
    said = set()
    for each in evidence:
        if each.test and each.verdict not in said:
            where = f"on {each.group}" if each.group else "across the problems"
            yield f"{OUTCOME_WORDS[each.verdict]} {where} ({each.test}, p = {number(each.p, 2)})"
            if not each.group:
                said.add(each.verdict)
