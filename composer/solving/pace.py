"""Finding how many points can be dealt with in a given time."""

import time

_GROWTH, _MOST = 16, 2**20


class Pace:
    """The number of points to take at once, `size`, adapted so that they take a given time."""

    size = 1
    _began = 0

    def begin(self) -> None:
        self._began = time.monotonic_ns()

    def end(self, count: int, target: float) -> None:
        """Adapt the size to `target` nanoseconds, given `count` points done since `begin`."""
        fitting = count * target / max(time.monotonic_ns() - self._began, 1)
        self.size = int(max(min(fitting, _GROWTH * self.size, _MOST), 1))
