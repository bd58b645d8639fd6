"""Remembering the values of the latest points, so that none of them is evaluated again.

They lie in a ring in the arena, and so in checkpoints. A point is known by a hash of 128 bits.
"""

import hashlib

import numpy as np

from composer.engine.building.evaluation_pipeline import HASH_WORDS
from composer.engine.running.run import Run
from composer.engine.steps.executor import BARRED, RECALLED, WANTED
from operators.core.outcomes import raw_outcomes, set_raw_outcomes
from operators.core.state import Integers


class Recall:
    def __init__(self, run: Run) -> None:
        self.run = run
        hashes = run.table("cache")[: self._count[0], :HASH_WORDS]
        self.slots = {words.tobytes(): slot for slot, words in enumerate(hashes)}

    @property
    def _count(self) -> Integers:
        return self.run.array("cache's count").view(np.int64)

    def _hashed(self, wanted: np.ndarray) -> list[tuple[int, bytes]]:
        rows = self.run.state.first + np.flatnonzero(wanted)
        points = self.run.state.points[rows] + 0.0  # Zero has two signs.
        hashes = (hashlib.blake2b(point, digest_size=8 * HASH_WORDS).digest() for point in points)
        return list(zip(rows.tolist(), hashes, strict=True))

    def mark_repeats(self, marks: Integers) -> None:
        """Those that are remembered, or that come earlier among the waiting trials."""
        new = set()
        for t, key in self._hashed(marks == WANTED):
            if key in self.slots or key in new:
                self.run.marks[t] = RECALLED
            new.add(key)

    def exchange(self, marks: Integers) -> None:
        """Once all are finished: give the repeats their values, and remember the others'."""
        state, ring, count = self.run.state, self.run.table("cache"), self._count
        new = {key: t for t, key in self._hashed(marks < BARRED)}
        outcomes = raw_outcomes(state, slice(state.first, state.last))
        for t, key in self._hashed(marks == RECALLED):
            known = (
                outcomes[new[key] - state.first]
                if key in new
                else ring[self.slots[key], HASH_WORDS:]
            )
            outcomes[t - state.first] = known
        set_raw_outcomes(state, slice(state.first, state.last), outcomes)
        for key, t in new.items():
            if key not in self.slots:
                slot = int(count[0] % len(ring))
                self.slots.pop(ring[slot, :HASH_WORDS].tobytes(), None)
                ring[slot, :HASH_WORDS] = np.frombuffer(key)
                ring[slot, HASH_WORDS:] = outcomes[t - state.first]
                self.slots[key] = slot
                count[0] += 1
