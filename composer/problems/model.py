"""`Problem`: a test function at one size and position, ready for compiled code."""

import functools
import itertools
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from composer.engine.building.arena import Arena
from composer.engine.space import Space, read_space
from composer.errors import InputError
from composer.problems.definition import FUNCTIONS, Definition
from composer.problems.entries import design_entry, function_entry, lay_out_function, round_to_step
from operators.compiler.entries import enter
from operators.core.state import Reals
from operators.introspection.identity import identify

if TYPE_CHECKING:
    from composer.problems.suites.cec_files import Placing
    from composer.problems.suites.pipeline import Pipeline


@attrs.frozen(slots=False)
class Problem:
    """A compiled test problem. Get one from `problem` or `suite`.

    Call it on a point or on rows of points, or pass it to `minimize`, which needs no bounds for it.

    Attributes:
        name: The test function's name.
        dim: The number of variables.
        shift: The seed that moved the optimum, or None.
        rotate: The seed that rotated the function about its optimum, or None.
        instance: The number of a BBOB function's or a discrete problem's instance, or None.
        folder: The folder of CEC data that the user named, or None.
        objectives: The number of objectives.
        bounds: A (low, high) pair for each variable; of a discrete problem, its `Bits` or
            `Permutation`.
        minimum: The lowest value, noise aside. A discrete problem has its `best_known`, or None if
            no value is known. With several objectives it is None.
        argmin: A point at which the value is `minimum`, or None if none is known.
        scalable: Whether the function takes any number of variables.
        movable: Whether the function takes `shift` and `rotate`.
        centred: Whether the optimum lies at the centre of the bounds.

    Example:
        >>> import composer
        >>> sphere = composer.problem("sphere", 2)
        >>> sphere([3, 4])
        25.0
        >>> sphere([[0, 0], [1, 2]]).tolist()
        [0.0, 5.0]
    """

    # A pickle holds these fields by position, so their order is a stored format.
    name: str
    dim: int
    shift: int | None = None
    rotate: int | None = None
    _box: tuple[tuple[float, float], ...] | None = attrs.field(default=None, repr=False)
    instance: int | None = attrs.field(default=None, repr=False)
    _placing: "Placing | None" = attrs.field(default=None, repr=False)
    folder: str | None = attrs.field(default=None, repr=False, eq=False)

    @property
    def definition(self) -> Definition:
        """The facts about the test function. For internal use."""
        return FUNCTIONS[self.name]

    @functools.cached_property
    def _pipeline(self) -> "Pipeline":
        return self.definition.member.build(self.dim, self.instance, self._placing)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """A (low, high) pair for each variable."""
        return list(zip(self.space.low.tolist(), self.space.high.tolist(), strict=True))

    @property
    def minimum(self) -> float:
        """The lowest value, noise aside."""
        if self.definition.member:
            return self._pipeline.minimum
        return self.definition.minimum(self.dim)

    @property
    def argmin(self) -> Reals | None:
        """A point at which the value is `minimum`, or None if none is known."""
        if self.definition.member:
            return self._pipeline.argmin.copy()
        if self.shift is None:
            return self.definition.argmin(self.dim)
        shares = np.random.default_rng([1, self.shift]).uniform(0.1, 0.9, self.dim)
        return self.space.low + (self.space.high - self.space.low) * shares

    @property
    def objectives(self) -> int:
        """The number of objectives."""
        return 1

    def true_front(self, count: int = 1000) -> Reals | None:
        """Compute points of the true front of a problem with several objectives.

        Args:
            count: About how many points. They include the front's ends or corners.

        Returns:
            A row of objectives for each point, or None if the front is not known.

        Raises:
            InputError: If `count` is not a whole number from 2 up.
        """
        return None

    @property
    def scalable(self) -> bool:
        """Whether the function takes any number of variables."""
        return self.definition.dims is None

    @property
    def movable(self) -> bool:
        """Whether the function takes `shift` and `rotate`."""
        return self.definition.movable

    @property
    def centred(self) -> bool:
        """Whether the optimum lies at the centre of the bounds."""
        best, low, high = self.argmin, self.space.low, self.space.high
        return best is not None and bool((abs(2 * best - low - high) <= 1e-9 * (high - low)).all())

    @property
    def constraint_count(self) -> int:
        """The number of the problem's own constraints. For internal use."""
        return self.definition.constraints

    @functools.cached_property
    def space(self) -> Space:
        """The bounds as the engine takes them. For internal use."""
        return read_space(self._box or self.definition.bounds(self.dim))

    def fingerprint(self) -> str:
        """Return the hash under which runs on this problem are stored.

        Returns:
            A hash of the function's code, its bounds, its shift and its rotation, in hexadecimal.
        """
        definition = self.definition
        position = (self.space.low, self.space.high, self.shift, self.rotate)
        if definition.member:
            data = attrs.astuple(self._placing) if self._placing else None
            return identify(self.name, self._pipeline.digest(), position, data).digest
        terms = [definition.term] if definition.term else []
        code = definition.function, definition.finish, definition.noisy, *terms
        return identify(self.name, code, position, *definition.steps).digest

    @functools.cached_property
    def _motion(self) -> tuple[Reals, Reals]:
        """The moved and the original optimum as rows, and the rotation; each empty if unused."""
        centres, rotation = np.empty((0, self.dim)), np.empty((0, self.dim))
        if self.shift is not None or self.rotate is not None:
            centres = np.array([self.argmin, self.definition.argmin(self.dim)])
        if self.rotate is not None:
            normal = np.random.default_rng([2, self.rotate]).standard_normal((self.dim, self.dim))
            q, r = np.linalg.qr(normal)
            rotation = np.ascontiguousarray(q * np.sign(np.diag(r)))
        return centres, rotation

    def attach(self, arena: Arena, checked: bool) -> tuple[int, int]:
        """Make this the objective of an arena's runs, and return its entry and slot.

        For internal use.
        """
        if self.definition.member:
            entry, slot = self._pipeline.lay_out(arena, checked)
        elif self.definition.constraints:
            entry = design_entry(self.name, checked)
            slot = arena.constants([arena.array(self._steps), arena.reserve(self.dim)]).offset
        else:
            entry = function_entry(self.name, len(self._motion[0]) > 0, checked)
            slot = lay_out_function(arena, self.name, *self._motion)
        arena.set(objective_entry=entry, objective_slot=slot)
        return entry, slot

    @property
    def _steps(self) -> Reals:
        return np.zeros(self.dim) + (self.definition.steps or 0.0)

    def rounded(self, x: Reals) -> Reals:
        """Return the point that is evaluated for `x`. Some designs have discrete variables.

        Args:
            x: A point.

        Returns:
            The point with each discrete variable rounded to its step, or `x` if there is none.
        """
        return np.array(list(map(round_to_step, x, self._steps))) if self.definition.steps else x

    @functools.cached_property
    def _evaluator(self) -> "_Evaluator":
        return _Evaluator(self, itertools.count())

    def _points_of(self, x: ArrayLike) -> Reals:
        """Check a point, or rows of points."""
        points = np.asarray(x, dtype=np.float64)
        if points.ndim not in (1, 2) or points.shape[-1] != self.dim:
            raise InputError(
                f"{self.name} got shape {points.shape}. Give {self.dim} numbers, or rows of them."
            )
        return points

    def _evaluate(self, x: ArrayLike) -> tuple[float | Reals, Reals]:
        """Return the value and the constraints of a point, or those of each row."""
        points = self._points_of(x)
        values, constraints = self._evaluator.evaluate(points.reshape(-1, self.dim))
        if points.ndim == 2:
            return values, constraints
        return values[0] if self.objectives > 1 else float(values[0]), constraints[0]

    def __call__(self, x: ArrayLike) -> float | Reals:
        """Evaluate the objective.

        Args:
            x: A point of `dim` numbers, or rows of such points.

        Returns:
            A float for a point, or an array with a value for each row. With several objectives,
            each value is an array of them.

        Raises:
            InputError: If `x` has another shape, or is not the bits or permutation that it takes.
        """
        return self._evaluate(x)[0]

    def constraints(self, x: ArrayLike) -> Reals:
        """Evaluate a design's or a knapsack's constraints. Each holds where its value is <= 0.

        Args:
            x: A point of `dim` numbers, or rows of such points.

        Returns:
            The value of each constraint, in a row for each point if `x` has rows. A problem with
            no constraints returns an empty array.

        Raises:
            InputError: If `x` has another shape, or is not the bits or permutation that it takes.
        """
        return self._evaluate(x)[1]

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, attrs.astuple(self, recurse=False)


class _Evaluator(threading.local):
    """Evaluates a problem for calls from Python, in an arena with only what the problem needs.

    Each thread gets an arena of its own. All share `calls`, whose count seeds a noisy function.
    """

    def __init__(self, problem: Problem, calls: Iterator[int]) -> None:
        arena, dim, count = Arena(), problem.dim, problem.constraint_count
        rows = 1 + 1024 // dim
        arena.set(dim=dim, points=arena.reserve(rows, dim, per_variable=True))
        arena.set(trial_count=rows, trial_funs=arena.reserve(rows))
        arena.set(constraint_count=count, trial_constraints=arena.reserve(rows, count))
        if several := problem.objectives > 1:
            arena.set(
                objective_count=problem.objectives, signs=arena.array(np.ones(problem.objectives))
            )
            arena.set(trial_objectives=arena.reserve(rows, problem.objectives))
        self._calls = calls
        self._objective = problem.attach(arena, checked=False)
        state = self._state = arena.new_state()
        funs = state.trial_objectives if several else state.trial_funs
        self._arrays = state.points, funs, state.trial_constraints

    def evaluate(self, points: Reals) -> tuple[Reals, Reals]:
        """Return the values and the constraints of rows of points."""
        state = self._state
        batch, funs, batch_constraints = self._arrays
        values = np.empty((len(points), *funs.shape[1:]))
        constraints = np.empty((len(points), batch_constraints.shape[1]))
        state.noise = np.uint64(next(self._calls))
        for first in range(0, len(points), len(batch)):
            rows = slice(first, first + len(batch))
            state.last = count = len(points[rows])
            state.nfev = first
            batch[:count] = points[rows]
            enter(state, *self._objective)
            values[rows], constraints[rows] = funs[:count], batch_constraints[:count]
        return values, constraints
