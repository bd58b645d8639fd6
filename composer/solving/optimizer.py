"""`Optimizer`: a run whose caller evaluates the points."""

import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from composer.documents import read_file, write_atomically
from composer.engine.checkpoints.checkpoint import Checkpoint
from composer.engine.conversion import unwrapped
from composer.engine.limits import Limits
from composer.engine.result import Result
from composer.engine.running.run import check_size
from composer.engine.steps.executor import VALUED, WANTED, Signal
from composer.errors import InputError, naming_keywords, shown
from composer.plugins import preferring
from composer.problems.model import Problem
from composer.recipes.loading import Source, take_recipe
from composer.recipes.model import users_operators
from composer.solving.evaluators.compiled import Compiled
from composer.solving.job import Job
from composer.solving.setup import Calling, loaded_job, new_job
from operators.core.state import Integers, Reals
from operators.declaring.declaration import Operator

T = TypeVar("T", bound="Optimizer")


class Optimizer:
    """Ask for points and tell their values. The arguments and the run are those of `minimize`.

    `max_time` includes the time between `ask` and `tell`, but not that between `save` and `load`.
    """

    @naming_keywords
    def __init__(
        self,
        bounds: Any,
        *,
        recipe: Source = "auto",
        params: Mapping[str, Any] | None = None,
        seed: Any = None,
        max_evaluations: int | None = None,
        max_iterations: int | None = None,
        max_time: float | None = None,
        target: float | None = None,
        stall: int | None = None,
        x0: Any = None,
        maximize: bool = False,
        integrality: Any = None,
        constraints: Any = (),
        equality_tolerance: Any = None,
        cache: bool | int = False,
        noisy: bool = False,
    ) -> None:
        loaded = take_recipe(recipe, params)
        if isinstance(bounds, Problem):
            check_size(loaded, bounds.dim)
            bounds = bounds.bounds
        job = new_job(
            loaded,
            Limits(max_evaluations, max_iterations, max_time, target, stall),
            Calling(),
            bounds=bounds,
            integrality=integrality,
            constraints=constraints,
            equality_tolerance=equality_tolerance,
            seed=seed,
            x0=x0,
            maximize=maximize,
            noisy=noisy,
            cache=cache,
        )
        self._take(job, constraints, asked=False)

    def _take(self, job: Job, constraints: Any, asked: bool) -> None:
        self._job, self._constraints, self._asked, self._settled = job, constraints, asked, False
        elapsed = job.run.elapsed
        job.compiled_preparation = Compiled(job).preparation()
        job.run.start_clock(elapsed)
        self._settle()

    def _settle(self) -> None:
        """Go on until the run wants values or is over. After Ctrl-C, the next call carries on."""
        job = self._job
        while not self._settled:
            signal = job.advance()
            if signal == Signal.NEEDS_VALUES:
                job.prepare()
                job.measure_for(math.inf)
                self._settled = not job.settle()
            else:
                self._settled = signal >= Signal.EVALUATIONS

    @property
    def done(self) -> bool:
        """Whether the run has reached one of its stops."""
        self._settle()
        return bool(self._job.run.state.halt)

    @property
    def result(self) -> Result:
        """The best that has been told so far."""
        self._settle()
        return self._job.result()

    def ask(self) -> Any:
        """The points that wait for values: a row each, or a dict each if they have names.

        They stay the same until `tell`, and new ones come when all have been told.
        """
        if self.done:
            raise InputError(f"ask: the run is over. {self.result.message} Test `done` first.")
        job, self._asked = self._job, True
        return job.naming.points(job.run.state.points[job.rows(WANTED)])

    def tell(self, values: Any, points: Any = None) -> None:
        """Give the values of some `points` from `ask`, or else of them all, in their order.

        NaN marks a failure. With `Returned`, each value is what the objective would return.
        """
        if self.done:
            raise InputError("tell: the run is over. Test `done`, and call ask() before each tell.")
        if points is None and not self._asked:
            raise InputError("tell: whose values are these? Call ask() first, or pass the points.")
        job = self._job
        rows, is_one = (job.rows(WANTED), False) if points is None else self._rows_of(points)
        job.take(rows, self._table_of([values] if is_one else values, len(rows)))
        try:
            if len(rows) and job.constraints.late:
                job.measure(rows)
        except BaseException:
            job.marks[job.marks == VALUED] = WANTED  # So that they can be told again.
            raise
        self._asked = self._settled = False
        self._settle()

    def _table_of(self, values: Any, count: int) -> Reals:
        job = self._job
        values = list(values) if hasattr(values, "__next__") else values
        values = [values] if count == 1 and not np.iterable(unwrapped(values)) else values
        if job.constraints.returned is None or not isinstance(values, list):
            if job.constraints.returned is not None and count == 1:
                return job.table_of([values], "tell got")
            return job.table_of_batch(values, count, "tell got")
        if len(values) != count:
            raise InputError(f"tell got {len(values)} items for {count} points. Give one for each.")
        return job.table_of(values, "tell got")

    def _rows_of(self, points: Any) -> tuple[Integers, bool]:
        """The waiting trials that these points are, and whether one was given on its own."""
        job, dim = self._job, self._job.run.space.dim
        points = list(points) if hasattr(points, "__next__") else points
        if job.naming:
            given, is_one = job.naming.rows_of(points, "tell: points"), hasattr(points, "keys")
        else:
            given = _array_of(points, dim)
            given, is_one = given.reshape(-1, dim), given.shape == (dim,)
        waiting: dict[bytes, list[int]] = {}
        rows = job.rows(WANTED)[::-1]
        for row, point in zip(rows.tolist(), job.run.state.points[rows] + 0.0, strict=True):
            waiting.setdefault(point.tobytes(), []).append(row)
        found = []
        for number, point in enumerate(given + 0.0):
            if not waiting.get(point.tobytes()):
                raise InputError(
                    f"tell: point {number} is not waiting for a value. Tell each point once, "
                    "exactly as ask gave it, with all its digits."
                )
            found.append(waiting[point.tobytes()].pop())
        return np.array(found, np.int64), is_one

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, even between `ask` and `tell`. A failure leaves any old one whole."""
        self._settle()
        write_atomically(Path(path), self._job.to_bytes())

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], *, constraints: Any = (), bounds: Any = None
    ) -> Self:
        """Carry on from a checkpoint. Import your operators first, and pass constraints again.

        `bounds` are needed only if a `Choice` holds objects, such as functions.
        """
        return _restored(cls, read_file(path), constraints, str(path), (), bounds)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy must not share this one's arena, which compiled code knows by its address."""
        self._settle()
        job = self._job
        own = users_operators(job.run.recipe)
        data = type(self), job.to_bytes(), self._constraints, "a copied Optimizer"
        return _restored, (*data, own, job.naming)


def _array_of(points: Any, dim: int) -> Reals:
    try:
        given = np.array(unwrapped(points), dtype=np.float64)
        if given.size == 0 or (given.shape[-1] == dim and given.ndim <= 2):
            return given
    except (TypeError, ValueError, IndexError):
        pass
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
    with preferring(operators):
        job = loaded_job(Checkpoint(data, place), constraints, bounds)
    optimizer = kind.__new__(kind)
    optimizer._take(job, constraints, asked=True)
    return optimizer
