"""`Optimizer`: a run whose caller evaluates the points."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from composer.documents import read_file, write_atomically
from composer.engine import checkpoint
from composer.engine.executor import Signal
from composer.engine.foreign import unwrapped
from composer.engine.limits import Limits
from composer.engine.result import Result
from composer.engine.run import Run, check_size
from composer.errors import InputError, naming_keywords
from composer.plugins import preferring
from composer.problems.model import Problem
from composer.recipes.loading import Source, take_recipe
from composer.recipes.model import users_operators
from composer.solving.constraints import read_constraints
from composer.solving.setup import new_run
from composer.solving.values import batch_values
from operators.compiler.declaration import Operator
from operators.core.state import Reals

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
    ) -> None:
        loaded = take_recipe(recipe, params)
        if isinstance(bounds, Problem):
            check_size(loaded, bounds.dim)
            bounds = bounds.bounds
        run = new_run(
            loaded,
            None,
            Limits(max_evaluations, max_iterations, max_time, target, stall),
            bounds=bounds,
            integrality=integrality,
            constraints=constraints,
            seed=seed,
            x0=x0,
            maximize=maximize,
        )
        self._take(run, asked=False)
        self._settle()

    def _take(self, run: Run, asked: bool) -> None:
        self._run, self._asked, self._settled = run, asked, asked
        run.state.whole_batches = True

    def _settle(self) -> None:
        """Go on until the run wants values or is over. After Ctrl-C, the next call carries on."""
        while not self._settled:
            signal = self._run.advance()
            if signal == Signal.NEEDS_VALUES:
                self._run.wanted_points()
            self._settled = signal == Signal.NEEDS_VALUES or signal >= Signal.EVALUATIONS

    @property
    def done(self) -> bool:
        """Whether the run has reached one of its stops."""
        self._settle()
        return bool(self._run.state.halt)

    @property
    def result(self) -> Result:
        """The best that has been told so far."""
        self._settle()
        return self._run.result()

    def ask(self) -> Reals:
        """The points to evaluate next, a row each. They stay the same until `tell`."""
        if self.done:
            raise InputError(f"ask: the run is over. {self.result.message} Test `done` first.")
        state, self._asked = self._run.state, True
        return state.points[state.first : state.last].copy()

    def tell(self, values: Any) -> None:
        """Give the values of the points from `ask`, in their order. NaN marks a failure."""
        if not self._asked or self.done:
            raise InputError("tell: no points are waiting for values. Call ask() before each tell.")
        state = self._run.state
        values = list(values) if hasattr(values, "__next__") else values
        count = state.last - state.first
        values = [values] if count == 1 and not np.iterable(unwrapped(values)) else values
        self._run.give(batch_values(values, count, "tell got"))
        self._asked = self._settled = False
        self._settle()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, even between `ask` and `tell`. A failure leaves any old one whole."""
        self._settle()
        write_atomically(Path(path), checkpoint.to_bytes(self._run))

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, constraints: Any = ()) -> Self:
        """Carry on from a checkpoint. Import your operators first; pass constraints again."""
        return _restored(cls, read_file(path), constraints, str(path))

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy must not share this one's arena, which compiled code knows by its address."""
        self._settle()
        run = self._run
        parts = run.constraints.parts if run.constraints else ()
        own = users_operators(run.recipe)
        return _restored, (type(self), checkpoint.to_bytes(run), parts, "a copied Optimizer", own)


def _restored(
    kind: type[T],
    data: bytes,
    constraints: Any,
    place: str = "a copied Optimizer",
    operators: Iterable[Operator] = (),
) -> T:
    with preferring(operators):
        run = checkpoint.from_bytes(data, lambda dim: read_constraints(constraints, dim), place)
    optimizer = kind.__new__(kind)
    optimizer._take(run, asked=True)
    return optimizer
