"""The evaluation cache, which remembers the latest points so that none is evaluated again.

The outcomes lie in a ring buffer in the arena, and so in checkpoints. A point is known by a hash of
128 bits.
"""

import hashlib

import numpy as np

from composer.engine.building.evaluation_pipeline import HASH_WORDS
from composer.engine.running.run import Run
from composer.engine.steps.executor import CACHED, NEEDS_VALUE, SKIPPED
from operators.core.outcomes import raw_outcomes, set_raw_outcomes
from operators.core.state import Integers, Reals


def keys_of(points: Reals) -> list[bytes]:
    """Return for each point the bytes by which an equal one is known."""
    return list(map(np.ndarray.tobytes, points + 0.0))  # Zero has two signs.


def _hash_of(key: bytes) -> bytes:
    return hashlib.blake2b(key, digest_size=8 * HASH_WORDS).digest()


class EvaluationCache:
    """A run's evaluation cache. `slots` maps each hash to its row in the ring buffer."""

    def __init__(self, run: Run) -> None:
        self.run = run
        hashes = run.table("cache")[: self._count[0], :HASH_WORDS]
        self.slots = {words.tobytes(): slot for slot, words in enumerate(hashes)}

    @property
    def _count(self) -> Integers:
        """How many points have ever been stored, as a view of one word."""
        return self.run.array("cache's count").view(np.int64)

    def _hashed(self, chosen: np.ndarray) -> list[tuple[int, bytes]]:
        """The index and the hash of each waiting trial that this mask chooses."""
        rows = self.run.state.first + np.flatnonzero(chosen)
        hashes = map(_hash_of, keys_of(self.run.state.points[rows]))
        return list(zip(rows.tolist(), hashes, strict=True))

    def outcome_at(self, key: bytes) -> Reals | None:
        """Return the raw outcome at a point, given its key, if the cache holds that."""
        slot = self.slots.get(_hash_of(key))
        return None if slot is None else self.run.table("cache")[slot, HASH_WORDS:]

    def mark_repeats(self, statuses: Integers) -> None:
        """Mark as CACHED each waiting trial that is in the cache, or repeats an earlier one."""
        new = set()
        for t, key in self._hashed(statuses == NEEDS_VALUE):
            if key in self.slots or key in new:
                self.run.trial_status[t] = CACHED
            new.add(key)

    def update(self, statuses: Integers) -> None:
        """Give the CACHED trials their outcomes and store the others', once all are finished."""
        state, ring, count = self.run.state, self.run.table("cache"), self._count
        new = {key: t for t, key in self._hashed(statuses < SKIPPED)}
        waiting = slice(state.first, state.last)
        outcomes = raw_outcomes(state, waiting)
        if np.count_nonzero(is_cached := statuses == CACHED):
            for t, key in self._hashed(is_cached):
                if key in new:
                    outcomes[t - waiting.start] = outcomes[new[key] - waiting.start]
                elif key in self.slots:  # Any other is a known point, and has its outcome.
                    outcomes[t - waiting.start] = ring[self.slots[key], HASH_WORDS:]
            set_raw_outcomes(state, waiting, outcomes)
        for key, t in new.items():
            if key not in self.slots:
                slot = int(count[0] % len(ring))
                self.slots.pop(ring[slot, :HASH_WORDS].tobytes(), None)
                ring[slot, :HASH_WORDS] = np.frombuffer(key)
                ring[slot, HASH_WORDS:] = outcomes[t - waiting.start]
                self.slots[key] = slot
                count[0] += 1
