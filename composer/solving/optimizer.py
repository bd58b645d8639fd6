"""`Optimizer`: a run whose caller evaluates the points."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from composer.documents import write_atomically
from composer.engine import checkpoint
from composer.engine.executor import Signal
from composer.engine.limits import Limits, read_seed
from composer.engine.result import Result
from composer.engine.run import Run
from composer.engine.space import read_points, read_space, width_of
from composer.errors import InputError
from composer.problems.model import Problem
from composer.recipes.loading import Source, load_recipe
from composer.solving.constraints import read_constraints
from composer.solving.objectives import batch_values
from operators.core.state import Reals


class Optimizer:
    """Ask for points and tell their values. The arguments and the run are those of `minimize`.

    `max_time` includes the time between `ask` and `tell`, but not that between `save` and `load`.
    """

    def __init__(
        self,
        bounds: Any,
        *,
        recipe: Source = "auto",
        params: Mapping[str, Any] | None = None,
        seed: int | None = None,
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
        bounds = bounds.bounds if isinstance(bounds, Problem) else bounds
        space = read_space(bounds, integrality, width_of(x0))
        run = Run(
            load_recipe(recipe, params),
            space,
            Limits(max_evaluations, max_iterations, max_time, target, stall),
            read_seed(seed),
            read_points(x0, space),
            maximize=bool(maximize),
            constraints=read_constraints(constraints, space.dim),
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
        values = [values] if count == 1 and np.isscalar(values) else values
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
        try:
            data = Path(path).read_bytes()
        except OSError as error:
            raise InputError(
                f"{path}: cannot be read ({error.strerror}). Check the path."
            ) from None
        optimizer = cls.__new__(cls)
        optimizer._take(_read(data, constraints, str(path)), asked=True)
        return optimizer

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy must not share this one's arena, which compiled code knows by its address."""
        self._settle()
        parts = self._run.constraints.parts if self._run.constraints else ()
        return _restored, (type(self), checkpoint.to_bytes(self._run), parts)


def _read(data: bytes, constraints: Any, place: str) -> Run:
    return checkpoint.from_bytes(data, lambda dim: read_constraints(constraints, dim), place)


def _restored(kind: type[Optimizer], data: bytes, constraints: Any) -> Optimizer:
    optimizer = kind.__new__(kind)
    optimizer._take(_read(data, constraints, "a copied Optimizer"), asked=True)
    return optimizer
