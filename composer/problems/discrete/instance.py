"""The data of one discrete problem, and what a family of them has in common."""

import functools
import hashlib
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from composer.engine.discrete_variables import Bits, Permutation
from composer.problems.discrete.lines import Lines
from operators.core.state import Reals


def _table(values: object) -> Reals:
    return np.array(values, dtype=np.float64, ndmin=2, order="C")


@attrs.frozen(eq=False, slots=False)
class Instance:
    """The numbers that define a problem. Its function says what the two tables hold."""

    dim: int
    first: Reals = attrs.field(converter=_table, default=())
    second: Reals = attrs.field(converter=_table, default=())
    constraints: int = 0
    minimum: float | None = None
    """The lowest value, if it is known to be that of all ones."""
    coordinates: Reals | None = None
    """Where to draw each city of a tour."""

    @functools.cached_property
    def digest(self) -> str:
        """A hash of all that a value depends on."""
        digest = hashlib.sha256(repr((self.dim, self.first.shape, self.second.shape)).encode())
        for table in (self.first, self.second):
            digest.update(table.tobytes())
        return digest.hexdigest()[:32]


class Family(NamedTuple):
    """A kind of discrete problem, and where its instances come from."""

    kind: type[Bits] | type[Permutation]
    make: Callable[[int, np.random.Generator], Instance]
    """The function that makes an instance of a size."""
    is_random: bool = True
    """Whether its instances differ."""
    read: Callable[[Lines], list[Instance]] | None = None
    """The function that reads all the instances in a file."""
    is_negated: bool = False
    """Whether the field maximises it, so that its value here is the negative."""
