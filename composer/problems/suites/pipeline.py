"""A function as data: a list of kernels and their arguments, laid out in a run's arena."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np
from numba import types

from composer.engine.building.arena import Arena, Span
from composer.problems.suites import kernels, maps, terms
from composer.problems.suites.kernels import BLOCK, Kernel
from operators.compiler.entries import CHECKED_STATE, STATE, entry_of
from operators.core.layout import padded
from operators.core.state import Reals
from operators.introspection.identity import identify

_VECTOR, _MATRIX, _INDICES = types.float64[::1], types.float64[:, ::1], types.int64[::1]


@functools.cache
def _entry(kernel: Kernel, checked: bool, *kinds: Any) -> int:
    return entry_of(kernel, (CHECKED_STATE if checked else STATE, *kinds), built_in=True)


@functools.cache
def _digest_of(kernel: Kernel) -> str:
    return identify(kernel).digest


@attrs.frozen(eq=False)
class Block:
    """What a step gives: for each point, `width` numbers in a row of `pitch`."""

    width: int
    pitch: int


class Flat(NamedTuple):
    """A block's numbers as one array, which may begin at the second."""

    block: Block
    skip: int = 0


class Pipeline:
    """Its value is `minimum` plus the first of its sums. A sum is a block one number wide."""

    def __init__(self, dim: int, minimum: float, argmin: Reals, sums: int = 1) -> None:
        self.dim, self.minimum, self.argmin = dim, float(minimum), argmin
        self.sums = [Block(1, 1) for _ in range(sums)]
        self._steps: list[tuple[Kernel, tuple[Any, ...]]] = []

    def shifted(self, centre: Any) -> Block:
        """x - centre."""
        z = Block(self.dim, padded(self.dim))
        self._steps.append((kernels.shift, (z, _row(centre, z))))
        return z

    def turn(self, x: Block, matrix: Reals, offset: Any = 0.0) -> Block:
        """matrix x + offset."""
        z = Block(len(matrix), padded(len(matrix)))
        columns = np.zeros((x.width, z.pitch))
        columns[:, : z.width] = matrix.T
        self._steps.append((kernels.turn, (x, z, columns, _row(offset, z))))
        return z

    def each(
        self, function: Callable[..., float], x: Block, y: Any = 1.0, into: Block | None = None
    ) -> Block:
        """One of the maps. `y` is a number, a number for each variable, or a block like x."""
        z = into or attrs.evolve(x)
        y = Flat(y) if isinstance(y, Block) else y
        y = y if isinstance(y, Flat) else np.tile(_row(y, x), BLOCK)
        self._steps.append((kernels.mapper(function), (x.pitch, Flat(x), y, Flat(z))))
        return z

    def pairs(self, function: Callable[..., float], x: Block) -> Block:
        """A map of each number and the next."""
        return self.each(function, x, Flat(x, 1), Block(x.width - 1, x.pitch))

    def power(self, x: Block, exponent: Any) -> Block:
        """Of the numbers' sizes."""
        return self.each(maps.exponential, self.each(maps.log_size, x, exponent))

    def add(
        self, z: Block, term: Callable[..., float] = terms.total, weight: float = 1.0, to: int = 0
    ) -> None:
        """Add a term of each row to one of the sums."""
        if z.pitch == 1:
            weighted = z if weight == 1 else self.each(maps.times, z, weight)
            self.each(maps.plus, weighted, self.sums[to], self.sums[to])
        else:
            self._steps.append(
                (kernels.adder(term), (z, z.width, Flat(self.sums[to]), weight + 0.0))
            )

    def summed(
        self, z: Block, term: Callable[..., float] = terms.total, weight: float = 1
    ) -> Block:
        """That term alone, to be worked on further."""
        self.sums.append(Block(1, 1))
        self.add(z, term, weight, len(self.sums) - 1)
        return self.sums[-1]

    def blend(self, reaches: Reals, heights: Reals) -> None:
        self._steps.append((kernels.blend, (self.sums, reaches, heights)))

    def digest(self) -> str:
        """Of its kernels' code and their arguments, whose last digits may vary with the machine."""

        def plain(given: Any) -> Any:
            return given.astype(np.float32) if isinstance(given, np.ndarray) else repr(given)

        steps = [(_digest_of(kernel), *map(plain, given)) for kernel, given in self._steps]
        return identify(_digest_of(kernels.run_pipeline), steps, self.minimum).digest

    def lay_out(self, arena: Arena, checked: bool) -> tuple[int, int]:
        """Its entry, and the slot of that entry's arguments."""
        span, sums = arena.reserve(2), arena.reserve(len(self.sums), BLOCK)
        places = {block: sums.offset + k * BLOCK for k, block in enumerate(self.sums)}

        def place(block: Block) -> int:
            if block not in places:
                places[block] = arena.reserve(BLOCK * block.pitch + 1).offset
            return places[block]

        def placed(given: Any) -> tuple[Any, Any]:
            """What its slot holds, and its type."""
            if isinstance(given, Block):
                return Span(place(given), BLOCK, given.pitch), _MATRIX
            if isinstance(given, Flat):
                return Span(place(given.block) + given.skip, BLOCK * given.block.pitch), _VECTOR
            if isinstance(given, np.ndarray):
                return arena.array(given), _VECTOR if given.ndim == 1 else _MATRIX
            if given is self.sums:
                return sums, _MATRIX
            return given, types.float64 if isinstance(given, float) else types.int64

        def linked(kernel: Kernel, *arguments: tuple[Any, Any]) -> tuple[int, int]:
            values, kinds = zip((span, _INDICES), *arguments, strict=True)
            return _entry(kernel, checked, *kinds), arena.constants(values).offset

        calls = [linked(kernel, *map(placed, arguments)) for kernel, arguments in self._steps]
        table = arena.constants(word for each in calls for word in each), _INDICES
        return linked(kernels.run_pipeline, table, placed(self.sums), placed(self.minimum))


def _row(given: Any, block: Block) -> Reals:
    """The padding is computed too, and ones keep that quick."""
    row = np.ones(block.pitch)
    row[: block.width] = given
    return row
