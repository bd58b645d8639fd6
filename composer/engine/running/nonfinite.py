"""Reporting the trials' coordinates that were NaN or infinite, and that `repair` replaced."""

import ast
import itertools
from collections.abc import Iterable, Iterator

from composer.engine.building.storage import full_name
from composer.engine.result import LARGE_NONFINITE_SHARE
from composer.engine.running.run import Run
from composer.equations.diagnostics.hazards import hazards_in
from composer.errors import warn
from composer.recipes.binding import operator_of
from composer.recipes.populations import outline
from composer.recipes.steps import Step, in_sequence, walk
from operators.common.bounds import repair

# A division by `iteration` spoils one iteration, which is a large share until so many are done.
_EARLY_ITERATIONS = round(1 / LARGE_NONFINITE_SHARE)
_MOST_NAMED = 3


def nonfinite_share(run: Run) -> float:
    """The share of the trials' coordinates that were NaN or infinite."""
    state = run.state
    if not (count := state.nan_coordinates + state.infinite_coordinates):
        return 0.0
    # The last batch is repaired whole, even if the run ends before all of it is evaluated.
    trials = state.nfev + state.uncounted + state.trial_count - state.evaluated
    return min(count / max(trials * run.space.dim - state.held_coordinates, 1), 1.0)


def summary(run: Run) -> str:
    """A sentence that gives the share, and says what those coordinates were."""
    counts = {"NaN": run.state.nan_coordinates, "infinite": run.state.infinite_coordinates}
    kinds = " or ".join(kind for kind, count in counts.items() if count)
    return f"{nonfinite_share(run):.0%} of the trials' coordinates were {kinds}, and were replaced."


def diagnosis(run: Run) -> str:
    """The summary, with what it means for the search, the likely causes and the fix."""
    effect = "An infinite coordinate is brought into the bounds, whatever was meant."
    if run.state.nan_coordinates >= run.state.infinite_coordinates:
        effect = "A NaN is drawn anew, so that part of the run is a random search."
    steps = _steps_before_repair(run)
    causes = [cause for step in steps if (cause := _cause_in(step))]
    suspects = [step for step in steps if step.equation] or steps
    causes = causes or [f"Look at {step.place}, and at what it reads." for step in suspects]
    fix = "Guard that arithmetic, as with abs(a), max(a, 1e-12) or where(test, a, b)."
    return " ".join([summary(run), effect, *list(dict.fromkeys(causes))[:_MOST_NAMED], fix])


def warn_if_often_nonfinite(run: Run) -> None:
    """Warn, once in a run, if a large share of the coordinates were NaN or infinite."""
    if run.has_warned_of_nonfinite or nonfinite_share(run) < LARGE_NONFINITE_SHARE:
        return
    if run.state.halt or run.state.nit > _EARLY_ITERATIONS:
        run.has_warned_of_nonfinite = True
        warn(f"{run.recipe.name}: {diagnosis(run)}")


def columns_left_at_start(run: Run) -> Iterator[str]:
    """Yield a sentence on each column of points that risky arithmetic sets, and that is unchanged.

    A NaN leaves a column as it was, so it never reaches a trial to be counted.
    """
    for population in run.program.storage.populations:
        needs, size = population.needs, run.state_of(population).size
        points = {name for name, column in needs.arrays.columns.items() if column.per_variable}
        points -= _set_to_constants(needs.steps)
        for step in in_sequence(needs.population.children):
            if not (size and step.equation and len(step.equation.texts) == 1):
                continue
            for name in sorted(step.equation.assigned & points):
                table = run.table(full_name(population.address, f"column {name}"))[:size]
                start, cause = needs.arrays.columns[name].start, _cause_in(step)
                if cause and isinstance(start, float | int) and (table == start).all():
                    yield f'column "{name}" ends as it began, as if set to NaN. {cause}'


def _set_to_constants(steps: Iterable[Step]) -> set[str]:
    """The names, in lower case, that some line resets to a plain number."""
    lines = (line for step in steps if step.equation for line in step.equation.body.assignments)
    return {
        target.id.lower()
        for target, value in lines
        if isinstance(target, ast.Name) and isinstance(value, ast.Constant)
    }


def _steps_before_repair(run: Run) -> list[Step]:
    """The steps that write the trials of the repair that met most such coordinates.

    A run that has met none since it was loaded from a checkpoint knows of no such repair, and
    gives all the steps that write trials.
    """
    program, last = run.program, run.state.nonfinite_row
    first = max((row for row in program.evaluations.values() if row < last), default=0)
    between = (call for row, call in program.calls.items() if first < row <= last)
    # The steps of a default start share one place, and its selection follows its evaluation.
    places = {call.place for call in between if call.actions or call.operator.may_change_trials}
    calls = (step for step in walk([outline(run.recipe)]) if step.kind == "op")
    writers = [s for s in calls if s.operator is not repair and operator_of(s).may_change_trials]
    return [step for step in writers if step.place in places] or writers


def _cause_in(step: Step) -> str | None:
    """A sentence on how a step could make NaN or infinity, unless that is unlikely."""
    if step.equation:
        hazards = "; ".join(itertools.islice(hazards_in(step.equation.body), _MOST_NAMED))
        return f"In {step.place}, {hazards}." if hazards else None
    return None if operator_of(step).built_in else f"Look at {step.head}, in {step.place}."
