"""Objectives for the tests of expensive evaluations. Workers get them, so this imports no Numba."""

import heapq
import os
import time

import numpy as np

BOX = [(-2, 2)] * 3


def bowl(x):
    return ((x - 0.3) ** 2).sum(axis=-1)


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def rastrigin(x):
    return ((x - 0.7) ** 2 - 10 * np.cos(2 * np.pi * (x - 0.7)) + 10).sum()


def two_bowls(x):
    return x @ x, (x - 1) @ (x - 1)


def with_mass(x):
    return bowl(x), {"mass": x.sum(axis=-1)}


class Logged:
    """An objective that keeps the points that it gets, in this process."""

    def __init__(self, fun=bowl):
        self.fun, self.seen = fun, []

    def __call__(self, x):
        self.seen.append(x.copy())
        return self.fun(x)

    @property
    def points(self):
        return np.array(self.seen)


def logging_to(x, path, seconds=0.0):
    """The bowl, which appends each point to a file as its call ends."""
    time.sleep(seconds * (1 + 9 * (x[0] > 1)))
    file = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    os.write(file, x.tobytes())
    os.close(file)
    return with_mass(x)


def keys(points):
    return [np.asarray(point, float).tobytes() for point in points]


def on_a_clock(optimizer, fun, workers=16, seed=0):
    """Run simulated workers, of whose calls 15% take 15 times as long. Return the busy share."""
    rng, running, now, work = np.random.default_rng(seed), [], 0.0, 0.0
    while not optimizer.done:
        for x in optimizer.ask(workers - len(running)):
            length = 15 if rng.random() < 0.15 else 1
            work += length
            heapq.heappush(running, (now + length, work, x))
        if running:
            now, _, x = heapq.heappop(running)
            optimizer.tell(fun(x), x)
    return work / workers / now
