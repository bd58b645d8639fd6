"""`Optimizer`: a run whose caller evaluates the points."""

import contextlib
import os
from collections.abc import Iterable, Mapping
from typing import Any, Self, TypeVar

import attrs
import numpy as np

from composer.documents import read_file, write_atomically
from composer.engine.checkpoints.checkpoint import Checkpoint
from composer.engine.conversion import unwrapped
from composer.engine.limits import Limits, read_integer
from composer.engine.result import Result
from composer.engine.running.evaluation_cache import keys_of
from composer.engine.running.nonfinite import warn_if_often_nonfinite
from composer.engine.running.run import check_size
from composer.errors import InputError, shown, suggesting_keywords
from composer.plugins import preferring
from composer.problems.model import Problem
from composer.recipes.loading import Source, read_recipe_with_warnings
from composer.recipes.model import users_operators
from composer.solving.checkpointer import checkpoint_path
from composer.solving.evaluators.compiled import CompiledCalls
from composer.solving.exchanges import ALL, exchange_for
from composer.solving.inputs import arguments as types
from composer.solving.inputs.constraint_forms import constraint_list
from composer.solving.job import Job
from composer.solving.recording import keep_record
from composer.solving.reporting.optima import with_optima
from composer.solving.resuming import raise_limits, refuse_tighter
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
        tol: Stop once the best value has long gained no more than this share.
        known: Earlier evaluations to start from, at no cost: (points, values), or a record.
        record: Whether to keep all that is told in `result.evaluations`; or a CSV file for it too.
        optima: How many distinct minima `result.optima` may have.
        batch: How many evaluations can go at once. A recipe may search otherwise for that.
        asynchronous: Whether `ask(n)` gives n new points, whatever is outstanding.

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
        tol: float | None = None,
        known: types.Known | None = None,
        record: bool | types.FilePath = False,
        optima: int | None = None,
        batch: int = 1,
        asynchronous: bool = False,
    ) -> None:
        loaded = read_recipe_with_warnings(recipe, params)
        if isinstance(bounds, Problem):
            check_size(loaded, bounds.dim)
            objectives = bounds.objectives if objectives is None else objectives
            bounds = bounds.bounds
        constraints = constraint_list(constraints)
        job = new_job(
            loaded,
            Limits(max_evaluations, max_iterations, max_time, target, stall, tol),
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
            known=known,
            record=record,
            optima=optima,
            batch=batch,
            asynchronous=asynchronous,
        )
        self._start(job, constraints, asked=None)

    def _start(self, job: Job, constraints: Any, asked: int | list[int] | None) -> None:
        """Take on a new or a restored job, and advance it to its first batch."""
        self._job, self._constraints = job, constraints
        elapsed = job.run.elapsed
        job.is_saved = job.shows_population = True
        job.note_variables()
        job.compiled_preparation = CompiledCalls(job).preparation()
        job.start_clock(elapsed)
        self._exchange = exchange_for(job, asked)

    @property
    def done(self) -> bool:
        """Whether the run has reached one of its limits."""
        return self._exchange.is_over()

    @property
    def result(self) -> Result:
        """The `Result` of all that has been told so far."""
        self._exchange.is_over()
        warn_if_often_nonfinite(self._job.search)
        return with_optima(self._job, self._job.result())

    @property
    def pending(self) -> Any:
        """The points that wait for values. In an asynchronous run, those that `ask` has given."""
        return self._job.naming.points(self._exchange.points_at(self._exchange.waiting()))

    def ask(self, n: int | None = None) -> Any:
        """Return points to evaluate.

        In an asynchronous run they are always new, whatever is outstanding. There are fewer than
        `n`, or none, once the whole budget has been handed out.

        In any other run they are the points that wait for values. Those stay the same until
        `tell`, and new ones come when all have been told.

        Args:
            n: The most points to return. By default all that wait, or if the run is asynchronous
                as many as its `batch`.

        Returns:
            An array with a row for each point, or a list of dicts if the variables have names.

        Raises:
            InputError: The run is over, or `n` is not an integer of 0 or more.
        """
        n = None if n is None else read_integer(n, "ask: n", 0)
        if self._exchange.was_over():
            raise InputError(f"ask: the run is over. {self.result.message} Test `done` first.")
        return self._job.naming.points(self._exchange.ask(n))

    def tell(self, values: types.Values, points: types.Points | None = None) -> None:
        """Give the values of some or all of the points from `ask`.

        Args:
            values: A value for each point, in their order. NaN marks a failure. With `Returned`,
                several objectives or extra outputs, each value is what the objective would return.
            points: The points that the values belong to, exactly as `ask` returned them. By
                default, those of the last `ask`, or in an asynchronous run all that are `pending`.

        Raises:
            InputError: The run is over, a point is not waiting, or the values are not one number
                for each point.
        """
        exchange = self._exchange
        if exchange.was_over() and not len(exchange.waiting()):
            raise InputError("tell: the run is over. Test `done`, and call ask() before each tell.")
        numbers, is_one = (exchange.asked(), False) if points is None else self._numbers_of(points)
        if numbers is None:
            raise InputError("tell: whose values are these? Call ask() first, or pass the points.")
        try:
            answers = self._job.reader.of_told(
                [values] if is_one else values, len(numbers), "tell got"
            )
        except InputError as error:
            if points is not None or not self._job.search.mode.asynchronous:
                raise
            raise InputError(
                f"{error} To tell only some that are outstanding, pass the points too."
            ) from None
        exchange.tell(numbers, answers)

    def _numbers_of(self, points: Any) -> tuple[Integers, bool]:
        """Return which of the waiting points these are, and whether one was given on its own."""
        job, dim = self._job, self._job.run.space.dim
        points = list(points) if hasattr(points, "__next__") else points
        if job.naming:
            given, is_one = job.naming.rows_of(points, "tell: points"), hasattr(points, "keys")
            is_one = is_one and not hasattr(points, "columns")
        else:
            given = _array_of(points, shape := job.naming.shape or (dim,))
            given, is_one = given.reshape(-1, dim), given.shape == shape
        waiting: dict[bytes, list[int]] = {}
        numbers = self._exchange.waiting()[::-1]
        for number, key in zip(
            numbers.tolist(), keys_of(self._exchange.points_at(numbers)), strict=True
        ):
            waiting.setdefault(key, []).append(number)
        found = []
        for index, key in enumerate(keys_of(given)):
            if not waiting.get(key):
                raise InputError(
                    f"tell: point {index} is not waiting for a value. Tell each point once, "
                    "exactly as ask gave it, with all its digits. Pass earlier evaluations to "
                    "Optimizer as known=(points, values)."
                )
            found.append(waiting[key].pop())
        return np.array(found, np.int64), is_one

    def save(self, path: types.FilePath) -> None:
        """Write a checkpoint, even between `ask` and `tell`.

        Args:
            path: The file to write. If writing fails, any old one is left as it was.

        Raises:
            InputError: The file's folder does not exist. This is a `FileNotFoundError` too.
            OSError: The file cannot be written.
        """
        data = self._exchange.to_bytes()
        write_atomically(checkpoint_path(path, "checkpoint"), data)

    @classmethod
    def load(
        cls,
        path: types.FilePath,
        *,
        constraints: types.Constraints = (),
        bounds: types.Bounds | None = None,
        max_evaluations: int | None = None,
        max_iterations: int | None = None,
        max_time: float | None = None,
        record: bool | types.FilePath | None = None,
    ) -> Self:
        """Carry on from a checkpoint. Import any operators of your own first.

        Args:
            path: A file that `save` or `minimize` wrote.
            constraints: The run's constraints again, since a file cannot hold functions.
            bounds: The run's bounds again, needed only if a `Choice` holds objects such as
                functions.
            max_evaluations: A larger limit than the run had, with which it goes on.
            max_iterations: Likewise.
            max_time: Likewise.
            record: Another file for the run's record, or False for none. By default it goes on
                writing the file that it had.

        Returns:
            An optimizer that goes on as the saved one would have.

        Raises:
            InputError: The file is missing or damaged, an operator is not imported, the
                constraints or the bounds are not those of the run, or a limit is smaller.
        """
        data, limits = (
            read_file(os.path.expanduser(path)),
            Limits(max_evaluations, max_iterations, max_time),
        )
        return _restored(cls, data, constraints, str(path), (), bounds, limits, record)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle or copy through a checkpoint, since compiled code knows an arena's address."""
        job = self._job
        own = users_operators(job.search.recipe)
        data = type(self), self._exchange.to_bytes(), self._constraints, "a copied Optimizer"
        return _restored, (*data, own, job.naming)


def _array_of(points: Any, shape: tuple[int, ...]) -> Reals:
    with contextlib.suppress(TypeError, ValueError, IndexError):
        given = np.array(unwrapped(points), dtype=np.float64)
        if given.size == 0 or shape in (given.shape, given.shape[1:]):
            return given
    form = f"arrays of shape {shape}" if len(shape) > 1 else f"rows of {shape[0]} numbers"
    raise InputError(
        f"tell: points is {shown(points)}. Give the values first, and then their points: "
        f"{form}, as ask gave them."
    )


def _restored(
    kind: type[T],
    data: bytes,
    constraints: Any,
    place: str = "a copied Optimizer",
    operators: Iterable[Operator] = (),
    bounds: Any = None,
    larger: Limits | None = None,
    record: Any = None,
) -> T:
    """Rebuild an `Optimizer` from a checkpoint. Users' pickles name this function."""
    constraints, stored = constraint_list(constraints), Checkpoint(data, place)
    notes = stored.header["notes"]
    with preferring(operators):
        job = loaded_job(stored, constraints, bounds)
    limits, asked, start = job.run.total_limits, notes.get("asked", ALL), job.search
    if larger:
        given = {name: each for name, each in attrs.asdict(larger).items() if each is not None}
        refuse_tighter(job, limits := attrs.evolve(limits, **given), place)
    keep_record(job, (notes["record"] or {}).get("path") if record is None else record)
    raise_limits(job, limits)
    optimizer = kind.__new__(kind)
    optimizer._start(job, constraints, asked if job.search is start else None)
    return optimizer
