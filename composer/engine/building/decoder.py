"""The one decoder from a search row to the objective's point, in a program or on its own."""

import numpy as np

from composer.engine.building.arena import Arena, Span, write
from composer.engine.space import Space
from composer.engine.specification import Shape, Specification
from composer.engine.steps.decoding import round_integers, undo_logarithms
from operators.compiler.entries import enter
from operators.core.state import Reals, State
from operators.declaring.declaration import Operator

_ROWS_AT_ONCE = 128


class Decoder:
    """The decoding step for a shape of problem, and the arrays that it reads.

    `step` is None if the rows are the points already.
    """

    def __init__(self, arena: Arena, shape: Shape, x0_count: int = 0) -> None:
        dim = shape.dim
        self.is_integer = arena.reserve(dim if shape.integers else 0)
        self.x0 = arena.reserve(x0_count if shape.logs else 0, dim)
        # The projection onto equalities reads these three too.
        length = dim if shape.logs or shape.equalities else 0
        self.is_log, self.low, self.high = (arena.reserve(length) for _ in range(3))
        self.step: Operator | None = None
        self.arguments: list[Span] = []
        if shape.logs:
            self.step = undo_logarithms
            self.arguments = [self.is_log, self.is_integer, self.low, self.high, self.x0]
        elif shape.integers:
            self.step, self.arguments = round_integers, [self.is_integer]

    def fill(self, state: State, space: Space, x0: Reals) -> None:
        """Write one run's space into its state."""
        state.outer_low[:], state.outer_high[:] = space.search_bounds()
        if space.is_integer is not None:
            write(state, self.is_integer, space.is_integer.astype(float))
        if space.is_log is not None:
            write(state, self.is_log, space.is_log.astype(float))
            write(state, self.x0, x0)
        if self.low.length:
            low, high = space.value_bounds()
            write(state, self.low, low)
            write(state, self.high, high)


class RowDecoder:
    """A decoder for rows that are not a run's trials. It runs the same step in its own arena."""

    def __init__(self, space: Space) -> None:
        arena, dim = Arena(), space.dim
        decoder = Decoder(arena, Specification(space).shape)
        self._step = decoder.step
        if self._step:
            self._slot = arena.constants(decoder.arguments).offset
            arena.set(dim=dim, outer_low=arena.reserve(dim), outer_high=arena.reserve(dim))
            arena.set(trials=arena.reserve(_ROWS_AT_ONCE, dim, per_variable=True))
            arena.set(points=arena.reserve(_ROWS_AT_ONCE, dim, per_variable=True))
            self._state = arena.new_state()
            decoder.fill(self._state, space, np.empty((0, dim)))

    def __call__(self, rows: Reals) -> Reals:
        """Return the points for these rows, in a new array."""
        points = rows.copy()
        if self._step:
            state = self._state
            for first in range(0, len(points), _ROWS_AT_ONCE):
                block = points[first : first + _ROWS_AT_ONCE]
                state.trial_count = len(block)
                state.trials[:] = block
                enter(state, self._step.entry(), self._slot)
                block[:] = state.points
        return points
