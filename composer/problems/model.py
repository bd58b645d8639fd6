"""A test function at one size and position, ready for compiled code."""

import functools
import itertools
from typing import Any

import attrs
import numpy as np
from numba import types

from composer.engine.arena import Arena
from composer.engine.space import Space, read_space
from composer.errors import InputError
from composer.problems.definition import FUNCTIONS, Definition
from operators.compiler.entries import CHECKED_STATE, STATE, enter, entry_of
from operators.compiler.identity import identify
from operators.core.marks import helper
from operators.core.state import Reals, State
from operators.core.streams import uniform_at

_VECTOR, _MATRIX = types.float64[::1], types.float64[:, ::1]


@helper
def _move(state: State, x: Reals, centres: Reals, rotation: Reals, out: Reals) -> None:
    """out = own optimum + rotation (x - moved optimum)."""
    for j in range(state.dim):
        out[j] = centres[1, j] + (0.0 if len(rotation) else x[j] - centres[0, j])
    for k in range(len(rotation)):
        offset = x[k] - centres[0, k]
        for j in range(state.dim):
            out[j] += rotation[k, j] * offset


@functools.cache
def _entry(name: str, moved: bool, checked: bool) -> int:
    definition = FUNCTIONS[name]
    function, finish, noisy = definition.function, definition.finish, definition.noisy

    @helper
    def value(state: State, t: int, centres: Reals, rotation: Reals, work: Reals) -> Any:
        x = state.points[np.uint64(t)]
        if moved:
            _move(state, x, centres, rotation, work)
            return function(work)
        return function(x)

    def at_once(state: State, centres: Reals, rotation: Reals, work: Reals) -> None:
        first = state.first
        funs = state.trial_funs[first : state.last]
        for k in range(len(funs)):
            funs[k] = value(state, first + k, centres, rotation, work)
            if noisy:
                funs[k] += uniform_at(state.noise, state.nfev + state.spared + k)

    def in_two_passes(state: State, centres: Reals, rotation: Reals, work: Reals) -> None:
        first, others = state.first, state.work_values
        funs = state.trial_funs[first : state.last]
        for k in range(len(funs)):
            funs[k], others[k] = value(state, first + k, centres, rotation, work)
        for k in range(len(funs)):
            funs[k] = finish(funs[k], others[k], state.dim)  # type: ignore[misc]

    batch = in_two_passes if finish else at_once
    batch.__name__ = name
    signature = (CHECKED_STATE if checked else STATE, _MATRIX, _MATRIX, _VECTOR)
    return entry_of(batch, signature, built_in=True)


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

    @property
    def _definition(self) -> Definition:
        return FUNCTIONS[self.name]

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """A (low, high) pair for each variable."""
        return list(zip(self.space.low.tolist(), self.space.high.tolist(), strict=True))

    @property
    def minimum(self) -> float:
        """The lowest value there is, noise aside."""
        return self._definition.minimum(self.dim)

    @property
    def argmin(self) -> Reals | None:
        """A point that gives the minimum, where one is known."""
        if self.shift is None:
            return self._definition.argmin(self.dim)
        low, high = self.space.low, self.space.high
        return low + (high - low) * np.random.default_rng([1, self.shift]).uniform(
            0.1, 0.9, self.dim
        )

    @property
    def scalable(self) -> bool:
        """Whether the function takes any number of variables."""
        return self._definition.dims is None

    @property
    def movable(self) -> bool:
        """Whether the function takes `shift` and `rotate`."""
        return self._definition.movable

    @property
    def centred(self) -> bool:
        """Whether the optimum lies at the centre of the box."""
        best, low, high = self.argmin, self.space.low, self.space.high
        return best is not None and bool((abs(2 * best - low - high) <= 1e-9 * (high - low)).all())

    @functools.cached_property
    def space(self) -> Space:
        return read_space(self._box or self._definition.bounds(self.dim))

    def fingerprint(self) -> str:
        """A hash of the function's code, its box and its position."""
        definition = self._definition
        place = (self.space.low, self.space.high, self.shift, self.rotate)
        code = definition.function, definition.finish, definition.noisy
        return identify(self.name, code, place).digest

    @functools.cached_property
    def _motion(self) -> tuple[Reals, Reals]:
        centres, rotation = np.empty((0, self.dim)), np.empty((0, self.dim))
        if self.shift is not None or self.rotate is not None:
            centres = np.array([self.argmin, self._definition.argmin(self.dim)])
        if self.rotate is not None:
            normal = np.random.default_rng([2, self.rotate]).standard_normal((self.dim, self.dim))
            q, r = np.linalg.qr(normal)
            rotation = np.ascontiguousarray(q * np.sign(np.diag(r)))
        return centres, rotation

    def attach(self, arena: Arena, checked: bool) -> tuple[int, int]:
        """Make this the objective of the runs that `arena` plans."""
        centres, rotation = self._motion
        slots = arena.constants(
            [arena.array(centres), arena.array(rotation), arena.reserve(self.dim)]
        )
        entry = _entry(self.name, len(centres) > 0, checked)
        arena.set(objective_entry=entry, objective_slot=slots.offset)
        return entry, slots.offset

    @functools.cached_property
    def _bench(self) -> tuple[Arena, int, int]:
        """An arena with only what the objective needs, for calls from Python."""
        arena, rows = Arena(), 1 + 1024 // self.dim
        arena.set(dim=self.dim, trial_count=rows, work_size=rows, work_values=arena.reserve(rows))
        arena.set(
            points=arena.reserve(rows, self.dim, per_variable=True), trial_funs=arena.reserve(rows)
        )
        return arena, *self.attach(arena, checked=False)

    @functools.cached_property
    def _calls(self) -> Any:
        return itertools.count()

    def _evaluate(self, points: Reals, noise: int) -> Reals:
        arena, entry, slot = self._bench
        state, values = arena.new_state(), np.empty(len(points))
        state.noise = noise
        for first in range(0, len(points), state.trial_count):
            rows = points[first : first + state.trial_count]
            state.points[: len(rows)] = rows
            state.last = len(rows)
            state.nfev = first
            enter(state, entry, slot)
            values[first : first + len(rows)] = state.trial_funs[: len(rows)]
        return values

    def __call__(self, x: Any) -> Any:
        points = np.asarray(x, dtype=np.float64)
        if points.ndim not in (1, 2) or points.shape[-1] != self.dim:
            raise InputError(
                f"{self.name} got shape {points.shape}. Give {self.dim} numbers, or rows of them."
            )
        values = self._evaluate(points.reshape(-1, self.dim), next(self._calls))
        return float(values[0]) if points.ndim == 1 else values

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.name, self.dim, self.shift, self.rotate, self._box)
