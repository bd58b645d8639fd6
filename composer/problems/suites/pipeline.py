"""A function as data: a list of kernels and their arguments, laid out in a run's arena."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np
from numba import types

from composer.engine.building.arena import Arena, Span
from composer.problems.entries import MATRIX, VECTOR, compile_entry
from composer.problems.suites import kernels, maps, terms
from composer.problems.suites.kernels import BLOCK, Kernel
from operators.core.layout import padded
from operators.core.state import Reals
from operators.introspection.identity import identify

# A function of `maps` or of `terms`.
Formula = Callable[..., float]
_INDICES = types.int64[::1]


@functools.cache
def _digest_of(kernel: Kernel) -> str:
    return identify(kernel).digest


@attrs.frozen(eq=False)
class Block:
    """The output of a step: `width` numbers for each point, in a row of `pitch`."""

    width: int
    pitch: int


class Flat(NamedTuple):
    """A block's numbers as one array, less the first `skip`."""

    block: Block
    skip: int = 0


class Pipeline:
    """A function as a list of steps. Each method appends steps, and most return their output.

    The function's value is `minimum` plus the first of `sums`. A sum is a block one number wide.
    """

    def __init__(self, dim: int, minimum: float, argmin: Reals, sums: int = 1) -> None:
        self.dim, self.minimum, self.argmin = dim, float(minimum), argmin
        self.sums = [Block(1, 1) for _ in range(sums)]
        self._steps: list[tuple[Kernel, tuple[Any, ...]]] = []

    def _append(self, kernel: Kernel, *arguments: Any) -> None:
        self._steps.append((kernel, arguments))

    def shifted(self, centre: Any) -> Block:
        """Compute x - centre, where x is the point."""
        z = Block(self.dim, padded(self.dim))
        self._append(kernels.shift, z, _row(centre, z))
        return z

    def transform(self, x: Block, matrix: Reals, offset: Any = 0.0) -> Block:
        """Compute matrix x + offset."""
        z = Block(len(matrix), padded(len(matrix)))
        columns = np.zeros((x.width, z.pitch))
        columns[:, : z.width] = matrix.T
        self._append(kernels.turn, x, z, columns, _row(offset, z))
        return z

    def each(self, function: Formula, x: Block, y: Any = 1.0, into: Block | None = None) -> Block:
        """Apply a map elementwise. `y` is a number, one for each variable, or a block like x."""
        z = into or attrs.evolve(x)
        if isinstance(y, Block):
            y = Flat(y)
        elif not isinstance(y, Flat):
            y = np.tile(_row(y, x), BLOCK)
        self._append(kernels.mapper(function), x.pitch, Flat(x), y, Flat(z))
        return z

    def pairs(self, function: Formula, x: Block) -> Block:
        """Apply a map to each number and the next."""
        return self.each(function, x, Flat(x, 1), Block(x.width - 1, x.pitch))

    def power(self, x: Block, exponent: Any) -> Block:
        """Compute |x|^exponent."""
        return self.each(maps.exponential, self.each(maps.log_size, x, exponent))

    def add(self, z: Block, term: Formula = terms.total, weight: float = 1.0, to: int = 0) -> None:
        """Add `weight` times a term of each row to the sum numbered `to`."""
        if z.pitch == 1:
            weighted = z if weight == 1 else self.each(maps.times, z, weight)
            self.each(maps.plus, weighted, self.sums[to], self.sums[to])
        else:
            self._append(kernels.adder(term), z, z.width, Flat(self.sums[to]), float(weight))

    def summed(self, z: Block, term: Formula = terms.total, weight: float = 1) -> Block:
        """Compute `weight` times a term of each row as a new sum, which later steps can read."""
        self.sums.append(Block(1, 1))
        self.add(z, term, weight, len(self.sums) - 1)
        return self.sums[-1]

    def blend(self, reaches: Reals, heights: Reals) -> None:
        """Combine the sums of a CEC composition's parts, as `kernels.blend` describes."""
        self._append(kernels.blend, self.sums, reaches, heights)

    def digest(self) -> str:
        """Return a hash of the kernels' code and their arguments.

        Arrays count in single precision, since their last digits may vary with the machine.
        """

        def plain(given: Any) -> Any:
            return given.astype(np.float32) if isinstance(given, np.ndarray) else repr(given)

        steps = [(_digest_of(kernel), *map(plain, given)) for kernel, given in self._steps]
        return identify(_digest_of(kernels.run_pipeline), steps, self.minimum).digest

    def lay_out(self, arena: Arena, checked: bool) -> tuple[int, int]:
        """Put the steps and their data in an arena, and return the entry and its slot."""
        span, sums = arena.reserve(2), arena.reserve(len(self.sums), BLOCK)
        offsets = {block: sums.offset + k * BLOCK for k, block in enumerate(self.sums)}

        def offset_of(block: Block) -> int:
            if block not in offsets:
                offsets[block] = arena.reserve(BLOCK * block.pitch + 1).offset
            return offsets[block]

        def stored(given: Any) -> tuple[Any, Any]:
            """Return what an argument's slot holds, and its Numba type."""
            if isinstance(given, Block):
                return Span(offset_of(given), BLOCK, given.pitch), MATRIX
            if isinstance(given, Flat):
                return Span(offset_of(given.block) + given.skip, BLOCK * given.block.pitch), VECTOR
            if isinstance(given, np.ndarray):
                return arena.array(given), VECTOR if given.ndim == 1 else MATRIX
            if given is self.sums:
                return sums, MATRIX
            return given, types.float64 if isinstance(given, float) else types.int64

        def linked(kernel: Kernel, *arguments: tuple[Any, Any]) -> tuple[int, int]:
            """Return a kernel's entry, and the slot of these arguments."""
            values, kinds = zip((span, _INDICES), *arguments, strict=True)
            return compile_entry(kernel, checked, *kinds), arena.constants(values).offset

        calls = [linked(kernel, *map(stored, arguments)) for kernel, arguments in self._steps]
        table = arena.constants(word for each in calls for word in each), _INDICES
        return linked(kernels.run_pipeline, table, stored(self.sums), stored(self.minimum))


def _row(given: Any, block: Block) -> Reals:
    """Return one padded row of a block. The padding is computed too, and ones keep that quick."""
    row = np.ones(block.pitch)
    row[: block.width] = given
    return row
