"""Finding how many points can be dealt with in a given time."""

import time

_GROWTH, _MOST = 16, 2**20


class Pace:
    def __init__(self, size: int = 1) -> None:
        self.size = size
        self._began = 0

    def begin(self) -> None:
        self._began = time.monotonic_ns()

    def end(self, count: int, aim: float) -> None:
        """`count` points have been done since `begin`. The next should take `aim` nanoseconds."""
        fitting = count * aim / max(time.monotonic_ns() - self._began, 1)
        self.size = int(max(min(fitting, _GROWTH * self.size, _MOST), 1))
