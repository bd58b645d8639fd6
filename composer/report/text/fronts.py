"""What a report says of its indicators, in a study with several objectives."""

from collections.abc import Iterator

from composer.report.analysis.study import Analysis
from composer.report.wording import counted, integer, listed, number, point_text
from composer.results.indicators import DIRECTIONS, REFERENCE


def describe_scaling(analysis: Analysis) -> Iterator[str]:
    """Yield a sentence on the scaling and the reference point, with numbers for one problem."""
    scalings = [each.scaling for each in analysis.comparisons if each.scaling]
    if not scalings:
        return
    fronts = " or ".join(sorted({each.source for each in scalings}, reverse=True))
    ideal = nadir = reference = ""
    if len(analysis.comparisons) == 1:
        [own] = scalings
        ideal, nadir = (f" {point_text(own.point_at(at), own.unit)}" for at in (0, 1))
        reference = f", which is {point_text(own.point_at(REFERENCE), own.unit)} unscaled"
    yield (
        f"The objectives are scaled to 0 at the {fronts} front's ideal point{ideal} and 1 at its "
        f"nadir point{nadir}. The hypervolume's reference point is {REFERENCE} in each{reference}."
    )


def describe_indicators(analysis: Analysis) -> Iterator[str]:
    """Yield the method's sentences on the indicators."""
    sizes = sorted({each.problem.front_size for each in analysis.comparisons})
    yield (
        f"A run's result is its front: up to {' or '.join(map(integer, sizes))} feasible points "
        "that it evaluated, of which none dominates another. It is measured against a reference "
        "front: a sample of the true front where that is known, and otherwise the pooled front, "
        "which is the non-dominated points of all this study's fronts."
    )
    yield from describe_scaling(analysis)
    yield (
        "The hypervolume and IGD+ are moocore's, on the scaled objectives. Tests and ranks are of "
        "the hypervolume gap, which is the share of the reference front's hypervolume that a run "
        "lacks. A front with no hypervolume has a gap of 1 plus its distance from the region that "
        "dominates the reference point. IGD+ is not tested. Curves join samples of each run's "
        "front."
    )


def front_cautions(analysis: Analysis) -> list[str | None]:
    """Return a sentence or two, or None, for each way in which the indicators could mislead."""
    return [check(analysis) for check in (_beyond, _pooled, _flat, _above_best, _estimated)]


def _beyond(analysis: Analysis) -> str | None:
    cases = [
        (each.problem.title, cell.label)
        for each in analysis.comparisons
        for cell in each.cells
        for run in cell.sample.with_fronts
        if run.fun is not None and run.hypervolume == 0
    ]
    if not cases:
        return None
    titles, labels = (listed(list(dict.fromkeys(names))) for names in zip(*cases, strict=True))
    return (
        f"In {counted(len(cases), 'run')} of {labels} on {titles}, the front lies wholly beyond "
        "the reference point, so its hypervolume is 0. Such runs rank by how near they come to it."
    )


def _pooled(analysis: Analysis) -> str | None:
    titles = [c.problem.title for c in analysis.comparisons if c.scaling and c.scaling.is_pooled]
    if not titles:
        return None
    return (
        f"No true front is known for {listed(titles)}, so the indicators are relative to the "
        "pooled front of this study's runs. They change when recipes or runs are added, and cannot "
        "be compared with another study's."
    )


def _flat(analysis: Analysis) -> str | None:
    cases = [
        f"{each.problem.title} (objective {listed([str(k + 1) for k in each.scaling.flat])})"
        for each in analysis.comparisons
        if each.scaling and each.scaling.flat
    ]
    if not cases:
        return None
    return (
        f"The pooled front has no range on {listed(cases)}, so these objectives may not conflict. "
        "In place of its nadir point, the worst value in any run's front scales such an objective, "
        "or a range of 1 if all are equal."
    )


def _above_best(analysis: Analysis) -> str | None:
    least = {
        each.problem.title: min(float(cell.sample.values.min()) for cell in each.cells)
        for each in analysis.comparisons
    }
    if not (above := {title: gap for title, gap in least.items() if gap < -1e-9}):
        return None
    return (
        f"On {listed(list(above))}, some runs have more hypervolume than the reference front, "
        f"which is only a sample, so gaps go down to {number(min(above.values()), 2)}."
    )


def _estimated(analysis: Analysis) -> str | None:
    scalings = {each.problem.title: each.scaling for each in analysis.comparisons if each.scaling}
    of_runs = [title for title, own in scalings.items() if not own.is_exact]
    of_best = [title for title, own in scalings.items() if own.is_exact and not own.is_best_exact]
    which = [f"every hypervolume on {listed(of_runs)}"] if of_runs else []
    which += [f"the reference front's hypervolume on {listed(of_best)}"] if of_best else []
    if not which:
        return None
    return (
        f"The exact hypervolume is slow with many objectives, so {' and '.join(which)} "
        f"{'is' if len(which) == 1 else 'are'} approximate: an estimate from {DIRECTIONS:,} "
        "directions, which are the same for every front."
    )
