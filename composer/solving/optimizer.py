"""`Optimizer`: a run whose caller evaluates the points."""

import contextlib
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any, Self, TypeVar

import numpy as np

from composer.documents import read_file, write_atomically
from composer.engine.checkpoints.checkpoint import Checkpoint
from composer.engine.conversion import unwrapped
from composer.engine.limits import Limits
from composer.engine.result import Result
from composer.engine.running.nonfinite import warn_if_often_nonfinite
from composer.engine.running.run import check_size
from composer.engine.steps.executor import NEEDS_CONSTRAINTS, NEEDS_VALUE, Signal
from composer.errors import InputError, shown, suggesting_keywords
from composer.plugins import preferring
from composer.problems.model import Problem
from composer.recipes.loading import Source, read_recipe_with_warnings
from composer.recipes.model import users_operators
from composer.solving.checkpointer import checkpoint_path
from composer.solving.evaluators.compiled import CompiledCalls
from composer.solving.inputs import arguments as types
from composer.solving.inputs.constraint_forms import constraint_list
from composer.solving.job import Job
from composer.solving.setup import ObjectiveTraits, loaded_job, new_job
from operators.core.state import Integers, Reals
from operators.declaring.declaration import Operator

T = TypeVar("T", bound="Optimizer")


class Optimizer:
    """A run whose caller evaluates the points: `ask` for them, and `tell` their values.

    With the same arguments it makes the same run as `minimize`, which describes them in full.

    Args:
        bounds: The variables' bounds, as for `minimize`, or a `problem` whose bounds to use.
        recipe: A name, `name:variant`, a path, a dict or a `Recipe`.
        params: Values for the recipe's parameters.
        seed: The same seed gives the same run. If None, or a NumPy generator, one is drawn.
        max_evaluations: Stop after this many values have been told.
        max_iterations: Stop after this many iterations.
        max_time: Stop after this many seconds. The time between `ask` and `tell` counts, but not
            that between `save` and `load`.
        target: Stop once a feasible value is at least this good.
        stall: Stop after this many iterations with no improvement.
        x0: A point, or several, to put in the first population.
        maximize: Whether to look for the highest value instead; or that, for each objective.
        integrality: For each variable, whether it is an integer.
        constraints: Functions that are <= 0 where x is feasible, SciPy's constraint objects,
            SciPy's dicts, or `Returned` for those that are told with the values.
        equality_tolerance: By how much an equality may miss: a number, or one for each constraint.
        cache: Whether to remember values, so that no point is asked for twice; or how many.
        noisy: Whether a point has another value each time. The best points are then re-evaluated.
        objectives: How many values are told for each point, if there are several objectives.
        front_size: The most points that their front may have; by default 100.

    Raises:
        InputError: An argument or the recipe is invalid.

    Example:
        >>> import composer
        >>> optimizer = composer.Optimizer([(-5, 5)] * 2, recipe="de", seed=1, max_evaluations=5000)
        >>> while not optimizer.done:
        ...     points = optimizer.ask()
        ...     optimizer.tell([x @ x for x in points])
        >>> optimizer.result.nfev, optimizer.result.fun < 1e-6
        (5000, True)
    """

    @suggesting_keywords
    def __init__(
        self,
        bounds: types.Bounds | Problem,
        *,
        recipe: Source = "auto",
        params: Mapping[str, Any] | None = None,
        seed: types.Seed = None,
        max_evaluations: int | None = None,
        max_iterations: int | None = None,
        max_time: float | None = None,
        target: float | None = None,
        stall: int | None = None,
        x0: types.Points | None = None,
        maximize: types.Flags = False,
        integrality: types.Numbers | None = None,
        constraints: types.Constraints = (),
        equality_tolerance: types.Tolerances = None,
        cache: bool | int = False,
        noisy: bool = False,
        objectives: int | None = None,
        front_size: int | None = None,
    ) -> None:
        loaded = read_recipe_with_warnings(recipe, params)
        if isinstance(bounds, Problem):
            check_size(loaded, bounds.dim)
            objectives = bounds.objectives if objectives is None else objectives
            bounds = bounds.bounds
        constraints = constraint_list(constraints)
        job = new_job(
            loaded,
            Limits(max_evaluations, max_iterations, max_time, target, stall),
            ObjectiveTraits(),
            bounds=bounds,
            integrality=integrality,
            constraints=constraints,
            equality_tolerance=equality_tolerance,
            seed=seed,
            x0=x0,
            maximize=maximize,
            noisy=noisy,
            cache=cache,
            objectives=objectives,
            front_size=front_size,
        )
        self._start(job, constraints, asked=False)

    def _start(self, job: Job, constraints: Any, asked: bool) -> None:
        """Take on a new or a restored job, and advance it to its first batch."""
        self._job, self._constraints, self._asked = job, constraints, asked
        self._is_ready = False
        elapsed = job.run.elapsed
        job.note_variables()
        job.compiled_preparation = CompiledCalls(job).preparation()
        job.run.start_clock(elapsed)
        self._advance()

    def _advance(self) -> None:
        """Advance the run until it needs values or is over. After Ctrl-C, the next call goes on."""
        job = self._job
        while not self._is_ready:
            signal = job.advance()
            if signal == Signal.NEEDS_VALUES:
                job.prepare()
                job.call_constraints_for(math.inf)
                self._is_ready = not job.hand_over()
            else:
                self._is_ready = signal >= Signal.EVALUATIONS

    @property
    def done(self) -> bool:
        """Whether the run has reached one of its limits."""
        self._advance()
        return bool(self._job.run.state.halt)

    @property
    def result(self) -> Result:
        """The `Result` of all that has been told so far."""
        self._advance()
        warn_if_often_nonfinite(self._job.run)
        return self._job.result()

    def ask(self) -> Any:
        """Return the points that wait for values.

        They stay the same until `tell`, and new ones come when all have been told.

        Returns:
            An array with a row for each point, or a list of dicts if the variables have names.

        Raises:
            InputError: The run is over.
        """
        if self.done:
            raise InputError(f"ask: the run is over. {self.result.message} Test `done` first.")
        self._asked = True
        return self._job.naming.points(self._job.run.state.points[self._job.rows(NEEDS_VALUE)])

    def tell(self, values: types.Values, points: types.Points | None = None) -> None:
        """Give the values of some or all of the points from `ask`.

        Args:
            values: A value for each point, in their order. NaN marks a failure. With `Returned`
                or several objectives, each value is what the objective would return.
            points: The points that the values belong to, exactly as `ask` returned them. By
                default, all that are waiting.

        Raises:
            InputError: The run is over, a point is not waiting, or the values are not one number
                for each point.
        """
        if self.done:
            raise InputError("tell: the run is over. Test `done`, and call ask() before each tell.")
        if points is None and not self._asked:
            raise InputError("tell: whose values are these? Call ask() first, or pass the points.")
        job = self._job
        rows, is_one = (job.rows(NEEDS_VALUE), False) if points is None else self._rows_of(points)
        job.store(rows, self._table_of([values] if is_one else values, len(rows)))
        try:
            if len(rows) and job.constraints.late:
                job.call_constraints(rows)
        except BaseException:
            # So that they can be told again.
            job.waiting_status[job.waiting_status == NEEDS_CONSTRAINTS] = NEEDS_VALUE
            raise
        self._asked = self._is_ready = False
        self._advance()

    def _table_of(self, values: Any, count: int) -> Reals:
        """Read what `tell` was given for `count` points."""
        job = self._job
        values = list(values) if hasattr(values, "__next__") else values
        values = [values] if count == 1 and not np.iterable(unwrapped(values)) else values
        is_list = isinstance(values, list)
        if job.form.objectives > 1:
            return self._table_of_several(values, count)
        if job.form.is_one_number or (not is_list and count != 1):
            return job.table_of_batch(values, count, "tell got")
        return self._table_of_items(values if is_list else [values], count)

    def _table_of_several(self, values: Any, count: int) -> Reals:
        """Read several objectives for `count` points: an item for each, or whole tables."""
        if count == 1:
            return self._table_of_items([unwrapped(values)], count)
        parts = values if isinstance(values, tuple) else ()
        has_table = any(getattr(part, "ndim", 0) == 2 for part in parts)
        if has_table or not isinstance(values, list | tuple):
            return self._job.table_of_batch(values, count, "tell got")
        return self._table_of_items(list(unwrapped(values)), count)

    def _table_of_items(self, items: list[Any], count: int) -> Reals:
        """Read one answer for each of `count` points."""
        if len(items) != count:
            raise InputError(f"tell got {len(items)} items for {count} points. Give one for each.")
        return self._job.table_of(items, "tell got")

    def _rows_of(self, points: Any) -> tuple[Integers, bool]:
        """Return the waiting trials that these points are, and whether one was given on its own."""
        job, dim = self._job, self._job.run.space.dim
        points = list(points) if hasattr(points, "__next__") else points
        if job.naming:
            given, is_one = job.naming.rows_of(points, "tell: points"), hasattr(points, "keys")
        else:
            given = _array_of(points, dim)
            given, is_one = given.reshape(-1, dim), given.shape == (dim,)
        waiting: dict[bytes, list[int]] = {}
        rows = job.rows(NEEDS_VALUE)[::-1]
        for row, point in zip(rows.tolist(), job.run.state.points[rows] + 0.0, strict=True):
            waiting.setdefault(point.tobytes(), []).append(row)
        found = []
        for index, point in enumerate(given + 0.0):
            if not waiting.get(point.tobytes()):
                raise InputError(
                    f"tell: point {index} is not waiting for a value. Tell each point once, "
                    "exactly as ask gave it, with all its digits."
                )
            found.append(waiting[point.tobytes()].pop())
        return np.array(found, np.int64), is_one

    def save(self, path: types.FilePath) -> None:
        """Write a checkpoint, even between `ask` and `tell`.

        Args:
            path: The file to write. If writing fails, any old one is left as it was.

        Raises:
            InputError: The file's folder does not exist. This is a `FileNotFoundError` too.
            OSError: The file cannot be written.
        """
        self._advance()
        write_atomically(checkpoint_path(path, "checkpoint"), self._job.to_bytes())

    @classmethod
    def load(
        cls,
        path: types.FilePath,
        *,
        constraints: types.Constraints = (),
        bounds: types.Bounds | None = None,
    ) -> Self:
        """Carry on from a checkpoint. Import any operators of your own first.

        Args:
            path: A file that `save` or `minimize` wrote.
            constraints: The run's constraints again, since a file cannot hold functions.
            bounds: The run's bounds again, needed only if a `Choice` holds objects such as
                functions.

        Returns:
            An optimizer that goes on as the saved one would have.

        Raises:
            InputError: The file is missing or damaged, an operator is not imported, or the
                constraints or the bounds are not those of the run.
        """
        return _restored(
            cls, read_file(os.path.expanduser(path)), constraints, str(path), (), bounds
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle or copy through a checkpoint, since compiled code knows an arena's address."""
        self._advance()
        job = self._job
        own = users_operators(job.run.recipe)
        data = type(self), job.to_bytes(), self._constraints, "a copied Optimizer"
        return _restored, (*data, own, job.naming)


def _array_of(points: Any, dim: int) -> Reals:
    with contextlib.suppress(TypeError, ValueError, IndexError):
        given = np.array(unwrapped(points), dtype=np.float64)
        if given.size == 0 or (given.shape[-1] == dim and given.ndim <= 2):
            return given
    raise InputError(
        f"tell: points is {shown(points)}. Give the values first, and then their points: "
        f"rows of {dim} numbers, as ask gave them."
    )


def _restored(
    kind: type[T],
    data: bytes,
    constraints: Any,
    place: str = "a copied Optimizer",
    operators: Iterable[Operator] = (),
    bounds: Any = None,
) -> T:
    """Rebuild an `Optimizer` from a checkpoint. Users' pickles name this function."""
    constraints = constraint_list(constraints)
    with preferring(operators):
        job = loaded_job(Checkpoint(data, place), constraints, bounds)
    optimizer = kind.__new__(kind)
    optimizer._start(job, constraints, asked=True)
    return optimizer
