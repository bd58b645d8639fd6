"""Reading the user's `known` evaluations, and seeding a run's first batch with the best."""

import hashlib
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from composer.engine.building.decoder import RowDecoder
from composer.engine.result import Result
from composer.engine.running import fronts
from composer.engine.running.evaluation_cache import keys_of
from composer.engine.running.run import Run
from composer.engine.space import Space, read_rows
from composer.engine.specification import Specification
from composer.engine.steps.executor import CACHED, PREPARED, Signal
from composer.errors import InputError, shown, warn
from composer.solving.evaluations.columns import Columns, Table
from composer.solving.evaluations.known import Known, with_width
from composer.solving.evaluations.record import extras_in
from composer.solving.evaluations.record_file import read_table
from composer.solving.inputs.answers import AnswerReader, Answers
from composer.solving.inputs.constraints import Constraints, ErrorPolicy
from composer.solving.job import OVER, Job
from composer.solving.passive import ROWS_AT_ONCE, PassiveJob, set_equality_units
from composer.solving.pipeline import answer_form
from operators.core.outcomes import raw_outcomes, set_raw_outcomes
from operators.core.state import Integers, Reals

# The first batch takes at most so many points, which every population then has room for.
_MOST_SEEDS, _MOST_BESIDE_ARCHIVE = 1000, 400
_RECORDS = str, os.PathLike, Result
_FORMS = "Give (points, values), an earlier result with a record, its evaluations, or its CSV file."


class Given(NamedTuple):
    """The user's known evaluations, as they have been read."""

    points: Reals
    answers: Answers

    @property
    def digest(self) -> str:
        """A hash of the points and their values."""
        table = np.ascontiguousarray(self.answers.table, np.float64)
        return hashlib.sha256(self.points.tobytes() + table.tobytes()).hexdigest()[:32]


class Seeds(NamedTuple):
    """The evaluated points that head a run's first batch, best first."""

    points: Reals
    outcomes: Reals
    values: Reals
    convergence: Integers
    units: Reals | None
    """The constraints' units by which they were ranked, if the run must keep to them."""


def read_known(given: Any, constraints: Constraints, objectives: int) -> Given | None:
    """Check `known`. Points that the run could not propose are left out, with a warning."""
    points, answers = _read(given, constraints, objectives)
    space = constraints.space
    decoded, is_inside = _in_space(points, space)
    if not is_inside.all():
        fault = f"{np.count_nonzero(~is_inside):,} of the {len(points):,} points"
        fault = f"known: {fault} lie outside the bounds, or between a variable's values"
        first = f"The first is point {is_inside.argmin()}."
        if not is_inside.any():
            raise InputError(f"{fault}. Pass the bounds that they had, or leave known out.")
        warn(f"{fault}, and are left out. {first}")
    kept = Given(decoded[is_inside], answers.at(np.flatnonzero(is_inside).tolist()))
    return kept if len(kept.points) else None


def _read(given: Any, constraints: Constraints, objectives: int) -> Given:
    columns, place = Columns(constraints, objectives), "known"
    if isinstance(given, Result):
        if (given := given.evaluations) is None:
            raise InputError("known is a result with no record. Run it with record=True.")
    elif isinstance(given, str | os.PathLike):
        place = f"known: {given}"
        given = read_table(
            os.path.expanduser(given), columns.variables + columns.outcome + columns.times
        )
    if isinstance(given, Mapping) or hasattr(given, "columns"):
        table = _as_table(given)
        points, answers = columns.points_in(table, place), columns.answers_in(table, place)
        if more := columns.other_variables_in(table):
            raise InputError(
                f'{place} has a variable "{more[0]}", which the bounds lack. Add it to them. If it '
                "is now fixed, keep the rows that have that value, and drop the column."
            )
        return Given(points, Answers(answers, extras_in(table, columns, place)))
    if isinstance(given, tuple | list) and any(isinstance(each, _RECORDS) for each in given[:1]):
        raise InputError("known is several records. Join them into one table, as by pandas.concat.")
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f"known is {shown(given)}. {_FORMS}")
    first, second = (list(each) if hasattr(each, "__next__") else each for each in given)
    return _read_pair(first, second, constraints, objectives)


def _read_pair(points: Any, values: Any, constraints: Constraints, objectives: int) -> Given:
    naming = constraints.naming
    if _is_empty(points) and _is_empty(values):
        return Given(np.empty((0, constraints.space.dim)), Answers(np.empty(0)))
    if not naming:
        points = read_rows(points, constraints.space, "known: points")
    elif hasattr(points, "columns"):
        points = Columns(constraints, objectives).points_in(_as_table(points), "known: points")
    else:
        points = naming.rows_of(points, "known: points")
    reader = AnswerReader(answer_form(constraints, objectives))
    return Given(points, reader.of_told(values, len(points), "known has"))


def _is_empty(given: Any) -> bool:
    return given.size == 0 if hasattr(given, "size") else given in ([], ())


def _as_table(given: Any) -> Table:
    """Read a dict of columns, or a data frame, by the positions of its rows."""
    names = list(given.columns if hasattr(given, "columns") else given)
    table = {str(name): given[name] for name in names}
    table = {n: c.to_numpy() if hasattr(c, "to_numpy") else c for n, c in table.items()}
    are_columns = all(isinstance(column, list | tuple | np.ndarray) for column in table.values())
    if not are_columns or len(set(map(len, table.values()))) > 1:
        raise InputError(f"known is {shown(given)}, which is no table of columns. {_FORMS}")
    return table


def _in_space(points: Reals, space: Space) -> tuple[Reals, np.ndarray]:
    """Return the points as the run would give them to the objective, and which of them it could."""
    slack = np.zeros(space.dim)
    slack[space.on_grids] = 1e-12 * np.maximum(abs(space.low), abs(space.high))[space.on_grids]
    is_inside: Any = ((points >= space.low - slack) & (points <= space.high + slack)).all(axis=1)
    points = np.where(is_inside[:, None], points, space.low)
    decoded = RowDecoder(space)(space.encode(points))
    if space.is_log is not None:  # A logarithm does not keep the last digit.
        is_real = space.is_log & space.movable
        decoded[:, is_real] = points[:, is_real]
    return decoded, is_inside & (abs(decoded - points) <= slack).all(axis=1)


def judged(
    given: Given, spec: Specification, constraints: Constraints, on_error: ErrorPolicy
) -> tuple[Known, Seeds]:
    """Call the constraints at the known points, and choose the best points as seeds."""
    judge, chunks = PassiveJob(spec, constraints, on_error), []
    set_equality_units(judge)
    for first in range(0, len(given.points), ROWS_AT_ONCE):
        chunk = slice(first, first + ROWS_AT_ONCE)
        rows = judge.open(given.points[chunk])
        judge.store(rows, Answers(given.answers.table[chunk]))
        judge.close(are_free=True)
        chunks.append((raw_outcomes(judge.run.state, rows), judge.run.state.trial_values.copy()))
    outcomes = np.concatenate([with_width(each, judge.run) for each, _ in chunks])
    values = np.concatenate([each for _, each in chunks])
    seeds = best_of(judge.run, given.points, outcomes, values, np.zeros(len(values), np.int64))
    order = np.argsort(values, kind="stable")  # Of two values at one point, the better counts.
    return Known(given.points[order], outcomes[order]), seeds


def best_of(judge: Run, points: Reals, outcomes: Reals, values: Reals, ends: Integers) -> Seeds:
    """Choose the seeds among points that this run has ranked. `ends` is their `convergence`."""
    keys, order, most = keys_of(points), np.argsort(values, kind="stable"), _MOST_SEEDS
    if judge.spec.objectives > 1:
        archived = set(keys_of(fronts.archived_points(judge)))
        order = order[np.argsort([keys[k] not in archived for k in order], kind="stable")]
        most = max(len(archived), _MOST_BESIDE_ARCHIVE)
    distinct: dict[bytes, int] = {}
    for k in order.tolist():
        if len(distinct) < most and (values[k] < np.inf or not distinct):
            distinct.setdefault(keys[k], k)
    chosen = list(distinct.values())
    units = (
        judge.array("units")[: judge.state.constraint_count] if judge.state.units_given else None
    )
    units = units if judge.state.constrained else None
    return Seeds(points[chosen], outcomes[chosen], values[chosen], ends[chosen], units)


def plant(job: Job, seeds: Seeds) -> None:
    """Give the seeds, which head the first batch of a run that has not begun, their outcomes."""
    run, state, count = job.run, job.run.state, len(seeds.points)
    state.known_values[:] = np.inf
    if run.spec.objectives == 1:
        state.known_values[:count] = seeds.values
    if seeds.units is not None:
        run.array("units")[: len(seeds.units)], state.units_given = seeds.units, True
    while (signal := run.advance()) != Signal.NEEDS_VALUES:
        if signal >= OVER:
            return
    rows = slice(0, count)
    state.last = state.told = count
    state.points[rows] = seeds.points
    set_raw_outcomes(state, rows, with_width(seeds.outcomes, run))
    if state.constrained:
        run.convergence[rows] = seeds.convergence
        run.table("openings")[rows] = np.nan
    run.trial_status[rows], state.batch_status = CACHED, PREPARED
    if seeds.values[0] <= state.target:
        run.stop(Signal.TARGET)


def keep_outputs(job: Job, given: Given, seeds: Seeds) -> None:
    """Keep the extra outputs of the known points that may be the result."""
    if any(extra.outputs for extra in given.answers.extras or ()):
        chosen = set(keys_of(seeds.points))
        rows = [k for k, key in enumerate(keys_of(given.points)) if key in chosen]
        job.note_outputs(given.points[rows], given.answers.at(rows))
