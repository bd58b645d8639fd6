"""The one decoder from a search row to the objective's point, in a program or on its own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from composer.engine.blocks import Block
from composer.engine.building.arena import Arena, reserve_work_space, write
from composer.engine.grids import Dependency
from composer.engine.space import Space
from composer.engine.specification import Shape, Specification
from composer.engine.steps.block_decoding import copy_points, decode_points
from composer.engine.steps.decoding import (
    GRID_COLUMNS,
    look_up_grids,
    reset_unused,
    round_integers,
    undo_logarithms,
)
from composer.engine.steps.state_methods import sort_keys
from operators.compiler.entries import enter
from operators.core.state import Reals, State
from operators.declaring.declaration import Operator

_ROWS_AT_ONCE = 128

DecodingCall = tuple[Operator, list[Any]]


def block_registers(arena: Arena, blocks: Sequence[Block]) -> dict[str, Any]:
    """Put a table of blocks in an arena, and return the registers that show it."""
    return {"blocks": arena.table(blocks, len(Block._fields)), "block_count": len(blocks)}


class Decoder:
    """The decoding steps for a shape of problem, and the arrays that they read.

    Unless a program `has_keys`, its steps keep bits, subsets and permutations decoded, so only its
    starts need decode them.
    """

    def __init__(
        self, arena: Arena, shape: Shape, x0_count: int = 0, has_keys: bool = True
    ) -> None:
        dim, self._has_blocks, self._has_keys = shape.dim, bool(shape.blocks), has_keys
        self.needs_repair = has_keys or shape.conditions(0).scalars
        """Whether a trial can be out of bounds, after the start."""
        self.is_integer = arena.reserve(dim if shape.integers else 0)
        self.x0 = arena.reserve(x0_count if shape.logs else 0, dim)
        # The projection onto equalities reads these three too.
        length = dim if shape.logs or shape.equalities else 0
        self.is_log, self.low, self.high = (arena.reserve(length) for _ in range(3))
        arena.set(always_decoded=not has_keys)
        self._of_scalars: list[DecodingCall] = []
        if shape.logs:
            arrays = [self.is_log, self.is_integer, self.low, self.high, self.x0]
            self._of_scalars.append((undo_logarithms, arrays))
        elif shape.integers:
            self._of_scalars.append((round_integers, [self.is_integer]))
        elif shape.blocks and has_keys:
            self._of_scalars.append((copy_points, []))
        self._last: list[DecodingCall] = []
        if shape.grids:
            self._grids = arena.reserve(shape.grids, GRID_COLUMNS)
            self._listed = arena.reserve(shape.listed)
            self._of_scalars.append((look_up_grids, [self._grids, self._listed]))
        if shape.dependencies:
            self._dependencies = arena.reserve(shape.dependencies, len(Dependency._fields))
            self._last.append((reset_unused, [self._dependencies]))

    @property
    def is_in_place(self) -> bool:
        """Whether the trials serve as their own points."""
        return not self._of_scalars

    def calls(self) -> list[DecodingCall]:
        """Return the steps that decode any row, each with its arguments."""
        return self._of_scalars + [(decode_points, [False])] * self._has_blocks + self._last

    def calls_in(self, start: bool) -> list[DecodingCall]:
        """Return the steps that decode a recipe's trials. In a start, they replace the keys too."""
        if self._has_blocks and start:
            return [*self._of_scalars, (decode_points, [True]), *self._last]
        return self.calls() if self._has_keys else self._of_scalars + self._last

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
        if space.grids:
            rows, listed = [], list[float]()
            for grid in space.grids:
                start = len(listed) if grid.listed else -1
                rows.append((grid.variable, grid.first, grid.step, grid.scale, start))
                listed += grid.listed
            write(state, self._grids, np.array(rows, np.float64))
            write(state, self._listed, np.array(listed, np.float64))
        if space.dependencies:
            write(state, self._dependencies, np.array(space.dependencies, np.float64))


class RowDecoder:
    """A decoder for rows that are not a run's trials. It runs the same steps in its own arena."""

    def __init__(self, space: Space) -> None:
        arena, dim = Arena(), space.dim
        shape = Specification(space).shape
        decoder = Decoder(arena, shape)
        steps = decoder.calls()
        self._calls = [(step, arena.constants(arguments).offset) for step, arguments in steps]
        if space.blocks:
            reserve_work_space(arena, dim)
            arena.set(**block_registers(arena, shape.all_blocks))
            arena.set(sort_keys_entry=sort_keys.entry())
        if self._calls:
            arena.set(dim=dim, outer_low=arena.reserve(dim), outer_high=arena.reserve(dim))
            arena.set(trials=arena.reserve(_ROWS_AT_ONCE, dim, per_variable=True))
            arena.set(points=arena.reserve(_ROWS_AT_ONCE, dim, per_variable=True))
            self._state = arena.new_state()
            decoder.fill(self._state, space, np.empty((0, dim)))

    def __call__(self, rows: Reals) -> Reals:
        """Return the points for these rows, in a new array."""
        points = rows.copy()
        if self._calls:
            state = self._state
            for first in range(0, len(points), _ROWS_AT_ONCE):
                block = points[first : first + _ROWS_AT_ONCE]
                state.trial_count = len(block)
                state.trials[:] = block
                for step, slot in self._calls:
                    enter(state, step.entry(), slot)
                block[:] = state.points
        return points
