"""`DiscreteProblem`: a `Problem` on bits or on a permutation."""

import functools
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from composer.engine.blocks import check_points
from composer.engine.building.arena import Arena
from composer.engine.discrete_variables import as_block
from composer.engine.space import Space, space_of_block
from composer.problems.definition import FUNCTIONS
from composer.problems.discrete.instance import Instance
from composer.problems.entries import MATRIX, VECTOR, compile_entry
from composer.problems.model import Problem
from operators.core.state import Reals, State, copy
from operators.introspection.identity import identify

# The rows of a problem's `moves`: which bit each input of its function is, and if that is flipped.
SOURCE, FLIPPED = range(2)


@functools.cache
def _entry(name: str, checked: bool) -> int:
    """Compile a discrete problem, and return the address of its entry.

    The entry writes the problem's `count` constraints after any of the user's.
    """
    function = FUNCTIONS[name].function

    def batch(
        state: State, first: Reals, second: Reals, moves: Reals, work: Reals, excesses: Reals
    ) -> None:
        for t in range(state.first, state.last):
            x = state.points[t][: state.dim]
            if len(moves):
                moved = work[len(work) - len(x) :]
                for j in range(len(x)):
                    moved[j] = x[np.uint64(moves[SOURCE, j])] != moves[FLIPPED, j]
                x = moved
            state.trial_funs[t] = function(x, first, second, work)
            if 0 < len(excesses) <= state.constraint_count:
                copy(state.trial_constraints[t][state.constraint_count - len(excesses) :], excesses)

    batch.__name__ = name
    return compile_entry(batch, checked, MATRIX, MATRIX, MATRIX, VECTOR, VECTOR)


@attrs.frozen(slots=False, repr=False)
class DiscreteProblem(Problem):
    """A problem whose points are bits or permutations. `Problem` describes what is public."""

    # A pickle holds these fields by position, after those of a `Problem`.
    contents: Instance = attrs.field(default=Instance(0), eq=lambda contents: contents.digest)
    path: str | None = attrs.field(default=None, eq=False)
    """The file that it was read from."""
    best_known: float | None = None
    is_complemented: bool = False
    """Whether all its bits are flipped. An audit compares that with the problem as it is."""

    def __repr__(self) -> str:
        fields = {"name": self.name, "dim": self.dim, "instance": self.instance, "data": self.path}
        fields |= {"shift": self.shift, "rotate": self.rotate}
        return f"Problem({', '.join(f'{k}={v!r}' for k, v in fields.items() if v is not None)})"

    @property
    def bounds(self) -> Any:
        """The problem's `Bits` or `Permutation`."""
        return self.definition.family.kind(self.dim)

    @property
    def minimum(self) -> Any:
        """The best known value that was given, or else the lowest value, or else None."""
        return self.contents.minimum if self.best_known is None else self.best_known

    @property
    def argmin(self) -> Any:
        """A point at which the value is lowest, or None if none is known."""
        if self.contents.minimum is None:
            return None
        best = np.ones(self.dim, dtype=bool)
        if len(self._moves):
            best[self._moves[SOURCE].astype(int)] = self._moves[FLIPPED] == 0
        return best

    @property
    def scalable(self) -> bool:
        """Whether the problem takes any number of variables: all do but those from a file."""
        return self.path is None

    @property
    def centred(self) -> bool:
        """False, since bits and permutations have no centre."""
        return False

    @property
    def constraint_count(self) -> int:
        return self.contents.constraints

    @functools.cached_property
    def space(self) -> Space:
        return space_of_block(as_block(self.bounds))

    @functools.cached_property
    def _moves(self) -> Reals:
        """The rows SOURCE and FLIPPED, or no rows if the bits are taken as they are."""
        if self.shift is None and self.rotate is None and not self.is_complemented:
            return np.empty((0, self.dim))
        moves = np.array([np.arange(self.dim), np.full(self.dim, self.is_complemented)], float)
        if self.shift is not None:
            moves[FLIPPED] = np.random.default_rng([1, self.shift]).integers(0, 2, self.dim)
        if self.rotate is not None:
            moves[SOURCE] = np.random.default_rng([2, self.rotate]).permutation(self.dim)
        return moves

    def fingerprint(self) -> str:
        """Return a hash of the function's code and data. A best known value is no part of it."""
        code = self.definition.function
        return identify(self.name, code, self.contents.digest, self._moves).digest

    def attach(self, arena: Arena, checked: bool) -> tuple[int, int]:
        first, second = self.contents.first, self.contents.second
        tables = [arena.array(table) for table in (first, second, self._moves)]
        work = arena.reserve(max(first.shape) + 2 * self.dim)
        slots = arena.constants([*tables, work, work._replace(length=self.constraint_count)])
        entry = _entry(self.name, checked)
        arena.set(objective_entry=entry, objective_slot=slots)
        return entry, slots.offset

    def _points_of(self, x: ArrayLike) -> Reals:
        points = super()._points_of(x)
        check_points(points.reshape(-1, self.dim), self.space.blocks, (), self.name)
        return points

    def __reduce__(self) -> tuple[Any, ...]:
        return DiscreteProblem, attrs.astuple(self, recurse=False)
