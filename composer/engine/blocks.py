"""`Block`: variables that belong together, as bits, a subset or a permutation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from composer.errors import InputError, shown
from operators.core.state import Reals
from operators.discrete.blocks import BITS, PERMUTATION, SCALARS


class Block(NamedTuple):
    """A run of variables of one kind. Checkpoints hold these fields in their order."""

    kind: int
    start: int
    end: int
    least: int = 0
    """The fewest ones that a block of bits may have. `most` is the most."""
    most: int = 0

    @property
    def size(self) -> int:
        return self.end - self.start

    @property
    def high(self) -> int:
        """The highest value of each of its variables. The lowest is 0."""
        return self.size - 1 if self.kind == PERMUTATION else 1

    @property
    def dtype(self) -> str:
        """The type of the array that the objective gets."""
        return "int64" if self.kind == PERMUTATION else "bool"

    def check(self, values: Reals, place: str) -> None:
        """Raise an error unless these numbers are a value of the block."""
        is_allowed = (values >= 0) & (values <= self.high) & (values == np.rint(values))
        fix = "Give only True and False, or 1 and 0."
        if self.kind == PERMUTATION:
            fix = f"Give each of the integers from 0 to {self.high} once."
        if not is_allowed.all():
            j = int(is_allowed.argmin())
            raise InputError(f"{place} has {values[j]:g} at index {j}. {fix}")
        if self.kind == PERMUTATION:
            counts = np.bincount(values.astype(np.int64), minlength=self.size)
            if counts.max() > 1:
                raise InputError(
                    f"{place} is no permutation: it repeats {counts.argmax()}, and lacks "
                    f"{counts.argmin()}. {fix}"
                )
        elif not self.least <= (ones := int(values.sum())) <= self.most:
            wanted = self.least if self.least == self.most else f"{self.least} to {self.most}"
            raise InputError(f"{place} chooses {ones} of the {self.size} items. Choose {wanted}.")


def bits_block(size: int) -> Block:
    """Return a block of free bits that begins at the first variable."""
    return Block(BITS, 0, size, 0, size)


def with_scalars(blocks: Sequence[Block], dim: int) -> list[Block]:
    """Return the blocks, and one of scalars in each gap that they leave."""
    table, start = [], 0
    for block in (*blocks, Block(SCALARS, dim, dim)):
        table += [Block(SCALARS, start, block.start), block]
        start = block.end
    return [block for block in table if block.size]


def blocks_of_group(blocks: Sequence[Block], size: int) -> list[Block]:
    """Return the blocks of a group of so many variables: bits if all are free bits, or else keys.

    A part of a subset or of a permutation is neither, so its keys are searched as scalars.
    """
    are_bits = all(
        block.kind == BITS and block.most - block.least == block.size for block in blocks
    )
    return [bits_block(size) if are_bits else Block(SCALARS, 0, size)]


def check_points(points: Reals, blocks: Sequence[Block], names: Sequence[str], place: str) -> None:
    """Raise an error unless each row holds a value of each block."""
    for k, point in enumerate(points):
        for block in blocks:
            name = f"{shown(names[block.start])} of " if names else ""
            block.check(point[block.start : block.end], f"{place}: {name}point {k}")
