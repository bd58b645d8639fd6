"""A test function at one size and position, ready for compiled code."""

import functools
import itertools
import threading
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from composer.engine.building.arena import Arena
from composer.engine.space import Space, read_space
from composer.errors import InputError
from composer.problems.definition import FUNCTIONS, Definition
from composer.problems.entries import design_entry, function_entry, lay_out_function, on_step
from operators.compiler.entries import enter
from operators.core.state import Reals
from operators.introspection.identity import identify

if TYPE_CHECKING:
    from composer.problems.suites.cec_files import Placing
    from composer.problems.suites.pipeline import Pipeline


@attrs.frozen(slots=False)
class Problem:
    """A compiled test problem. Get one from `problem`; call it on a point or on rows of points."""

    name: str
    dim: int
    shift: int | None = None
    """The seed that placed the optimum, if it has been moved."""
    rotate: int | None = None
    """The seed that turned the function about its optimum, if it has been turned."""
    _box: tuple[tuple[float, float], ...] | None = attrs.field(default=None, repr=False)
    instance: int | None = attrs.field(default=None, repr=False)
    """Which of a BBOB function's instances it is."""
    _placing: "Placing | None" = attrs.field(default=None, repr=False)
    folder: str | None = attrs.field(default=None, repr=False, eq=False)
    """Where its CEC data came from, if the user has said."""

    @property
    def definition(self) -> Definition:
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
        """The lowest value there is, noise aside."""
        if self.definition.member:
            return self._pipeline.minimum
        return self.definition.minimum(self.dim)

    @property
    def argmin(self) -> Reals | None:
        """A point that gives the minimum, where one is known."""
        if self.definition.member:
            return self._pipeline.argmin.copy()
        if self.shift is None:
            return self.definition.argmin(self.dim)
        low, high = self.space.low, self.space.high
        return low + (high - low) * np.random.default_rng([1, self.shift]).uniform(
            0.1, 0.9, self.dim
        )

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
        """Whether the optimum lies at the centre of the box."""
        best, low, high = self.argmin, self.space.low, self.space.high
        return best is not None and bool((abs(2 * best - low - high) <= 1e-9 * (high - low)).all())

    @functools.cached_property
    def space(self) -> Space:
        return read_space(self._box or self.definition.bounds(self.dim))

    def fingerprint(self) -> str:
        """A hash of the function's code, its box and its position."""
        definition = self.definition
        place = (self.space.low, self.space.high, self.shift, self.rotate)
        terms = [definition.term] * bool(definition.term)
        code = definition.function, definition.finish, definition.noisy, *terms
        if definition.member:
            data = self._placing and attrs.astuple(self._placing)
            return identify(self.name, self._pipeline.digest(), place, data).digest
        return identify(self.name, code, place, *definition.steps).digest

    @functools.cached_property
    def _motion(self) -> tuple[Reals, Reals]:
        centres, rotation = np.empty((0, self.dim)), np.empty((0, self.dim))
        if self.shift is not None or self.rotate is not None:
            centres = np.array([self.argmin, self.definition.argmin(self.dim)])
        if self.rotate is not None:
            normal = np.random.default_rng([2, self.rotate]).standard_normal((self.dim, self.dim))
            q, r = np.linalg.qr(normal)
            rotation = np.ascontiguousarray(q * np.sign(np.diag(r)))
        return centres, rotation

    def attach(self, arena: Arena, checked: bool) -> tuple[int, int]:
        """Make this the objective of the runs that `arena` plans."""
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
        """The point that it evaluates when it is given this one."""
        return np.array(list(map(on_step, x, self._steps))) if self.definition.steps else x

    @functools.cached_property
    def _calls(self) -> Any:
        return itertools.count()

    @functools.cached_property
    def _benches(self) -> threading.local:
        return threading.local()

    def _measured(self, x: Any) -> tuple[Any, Reals]:
        points = np.asarray(x, dtype=np.float64)
        if points.ndim not in (1, 2) or points.shape[-1] != self.dim:
            raise InputError(
                f"{self.name} got shape {points.shape}. Give {self.dim} numbers, or rows of them."
            )
        own = vars(self._benches)
        bench = own.get("bench") or own.setdefault("bench", Bench(self))
        values, constraints = bench.measure(points.reshape(-1, self.dim), next(self._calls))
        return (float(values[0]), constraints[0]) if points.ndim == 1 else (values, constraints)

    def __call__(self, x: Any) -> Any:
        return self._measured(x)[0]

    def constraints(self, x: Any) -> Reals:
        """A design's constraints at a point, or at rows of points. Each holds where it is <= 0."""
        return self._measured(x)[1]

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, attrs.astuple(self, recurse=False)


class Bench:
    """An arena with only what a problem needs, for calls from one Python thread."""

    def __init__(self, problem: Problem) -> None:
        arena, dim, count = Arena(), problem.dim, problem.definition.constraints
        rows = 1 + 1024 // dim
        arena.set(dim=dim, trial_count=rows)
        arena.set(
            points=arena.reserve(rows, dim, per_variable=True), trial_funs=arena.reserve(rows)
        )
        arena.set(constraint_count=count, trial_constraints=arena.reserve(rows, count))
        self._call = problem.attach(arena, checked=False)
        state = self._state = arena.new_state()
        self._arrays = state.points, state.trial_funs, state.trial_constraints

    def measure(self, points: Reals, noise: int) -> tuple[Reals, Reals]:
        """Their values and their constraints. `noise` seeds a noisy function."""
        state, (room, funs, held) = self._state, self._arrays
        values, constraints = np.empty(len(points)), np.empty((len(points), held.shape[1]))
        state.noise = np.uint64(noise)
        for first in range(0, len(points), len(room)):
            rows = slice(first, first + len(room))
            state.last = count = len(points[rows])
            state.nfev = first
            room[:count] = points[rows]
            enter(state, *self._call)
            values[rows], constraints[rows] = funs[:count], held[:count]
        return values, constraints
