"""Giving each copy of an objective random numbers of its own.

Copies of a generator all draw the same numbers. But one that the objective only copies or resets
is part of the problem, and must stay the same. So only those that it draws from are seeded anew.
"""

import pickle
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np


def reseed(generator: Any) -> None:
    """Seed a generator anew, in place, from the operating system."""
    if isinstance(generator, np.random.Generator):
        bits = generator.bit_generator
        type(bits).__init__(bits)  # Setting its state would leave `spawn` as it was.
    else:
        generator.seed()


class Generators:
    """The random number generators that one copy of the objective holds."""

    def __init__(self, generators: Sequence[Any]) -> None:
        self.generators = generators
        self.states = dict(enumerate(map(pickle.dumps, generators)))
        self.calls = 0

    def reseed_once(self, indices: Iterable[int]) -> None:
        """Seed anew each of these generators that has not been seeded anew already."""
        for index in indices:
            if self.states.pop(index, None):
                reseed(self.generators[index])

    def after_call(self) -> list[int]:
        """Seed anew the generators newly found to be drawn from, and return their indices.

        They are looked at after 1, 2, 4, 8 ... calls.
        """
        self.calls += 1
        if not self.states or self.calls & (self.calls - 1):
            return []
        moved = [n for n, state in self.states.items() if pickle.dumps(self.generators[n]) != state]
        self.reseed_once(moved)
        return moved
