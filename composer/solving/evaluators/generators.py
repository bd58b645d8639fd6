"""Giving each copy of an objective random numbers of its own.

Copies of a generator all draw the same numbers. But one that the objective only copies or resets
is part of the problem, and must stay the same. So only those that it draws from are seeded anew.
"""

import pickle
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np


def reseed(generator: Any) -> None:
    if isinstance(generator, np.random.Generator):
        bits = generator.bit_generator
        type(bits).__init__(bits)  # Setting its state would leave `spawn` as it was.
    else:
        generator.seed()


class Generators:
    """Those that one copy of the objective holds."""

    def __init__(self, generators: Sequence[Any]) -> None:
        self.generators = generators
        self.states = dict(enumerate(map(pickle.dumps, generators)))
        self.calls = 0

    def set_apart(self, numbers: Iterable[int]) -> None:
        for number in numbers:
            if self.states.pop(number, None):
                reseed(self.generators[number])

    def after_call(self) -> list[int]:
        """The numbers of those newly found to be drawn from. It looks ever more seldom."""
        self.calls += 1
        if not self.states or self.calls & (self.calls - 1):
            return []
        moved = [n for n, state in self.states.items() if pickle.dumps(self.generators[n]) != state]
        self.set_apart(moved)
        return moved
