"""Worker processes for a Python objective. Each gets it once, and keeps its copy for the run.

A library's pool would do, but for three things: its round trip costs a good part of a millisecond,
it cannot say which point killed a worker, and Ctrl-C loses the finished part of each task.
"""

import atexit
import collections
import contextlib
import math
import multiprocessing
import os
import subprocess
import sys
import time
from multiprocessing.connection import wait
from typing import Any

from composer.engine.executor import BUSY, WANTED
from composer.errors import InputError
from composer.machine import core_count
from composer.solving.job import Job
from composer.solving.pace import Pace
from composer.solving.remote import Failure
from composer.solving.sources import Source, take_all

_CODE = "import sys; sys.path[:] = sys.argv[2:]; import {0}; {0}.work(int(sys.argv.pop(1)))"
_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR", "NUMBA")
# A worker is given as many points as should take this long, in nanoseconds.
_TURN = 25_000_000
_LOOK_SECONDS = 0.05


class Worker:
    def __init__(self, environment: dict[str, str]) -> None:
        self.key = _key_of(environment)
        self.pipe, far = multiprocessing.Pipe()
        handle, options = far.fileno(), dict[str, Any](pass_fds=[far.fileno()])
        if sys.platform == "win32":
            os.set_handle_inheritable(handle, True)
            options = {"close_fds": False}
        paths = [os.path.abspath(path) for path in (*sys.path, f"{__file__}/../../..")]
        command = [sys.executable, "-c", _CODE.format(Failure.__module__), str(handle), *paths]
        self.process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, env=environment, **options
        )
        far.close()
        self.pieces = collections.deque[Any]()
        """What it has been given and has not answered."""
        self.pace, self.answered = Pace(), 0

    def kill(self) -> None:
        """With any program that the objective has started."""
        if self.pieces:
            import psutil

            with contextlib.suppress(psutil.Error):
                for child in psutil.Process(self.process.pid).children(recursive=True):
                    child.kill()
        self.process.kill()
        self.process.wait()
        self.pipe.close()


def _key_of(environment: dict[str, str]) -> Any:
    """What a worker cannot take on once it has started."""
    return os.getpid(), {k: v for k, v in environment.items() if k.endswith("_THREADS")}


# Those that are kept for the next run.
_idle: list[Worker] = []


@atexit.register
def _dismiss() -> None:
    """They leave by themselves, so that their files are flushed."""
    leaving = [worker for worker in _idle if worker.key[0] == os.getpid()]
    for worker in leaving:
        worker.pipe.close()
    for worker in leaving:
        with contextlib.suppress(subprocess.TimeoutExpired):
            worker.process.wait(0.5)


class Processes(Source):
    def __init__(
        self, job: Job, count: int, packed: bytes, vectorized: bool, has_generators: bool
    ) -> None:
        self.job, self.vectorized = job, vectorized
        threads = str(max(core_count() // count, 1))
        self.environment = {f"{name}_NUM_THREADS": threads for name in _THREAD_LIMITS}
        self.environment |= os.environ
        self.message = os.getcwd(), self.environment, sys.path, packed
        # One call must show which generators are drawn from, before any other repeats its draws.
        self.is_scouting, self.drawn = has_generators, set[int]()
        self.workers: list[Worker] = []
        try:
            self._hire(count)
        except BaseException:
            for worker in self.workers:
                worker.kill()
            raise

    def _hire(self, count: int) -> None:
        """One that was kept may have left just now, and is replaced."""
        kept = [worker for _ in range(count) if (worker := self._kept())]
        new = [Worker(self.environment) for _ in range(count - len(kept))]
        self.workers += kept + new
        for worker in kept + new:
            with contextlib.suppress(OSError):
                worker.pipe.send(self.message)
        for worker in kept + new:
            try:
                failure = worker.pipe.recv()
            except (EOFError, OSError):
                failure = Failure(RuntimeError(f"exit code {worker.process.wait()}"))
                if worker in kept:
                    self._replace(worker)
                    continue
            if failure:
                raise InputError(
                    f"a worker cannot load the objective ({failure.error!r}). Use one worker, or "
                    "create what it cannot load inside the function."
                ) from failure.error

    def _kept(self) -> Worker | None:
        with contextlib.suppress(IndexError):
            while (worker := _idle.pop()).key != _key_of(self.environment):
                if worker.key[0] == os.getpid():
                    worker.kill()
            return worker
        return None

    def _replace(self, worker: Worker) -> None:
        worker.kill()
        self.workers.remove(worker)
        self._hire(1)

    def serve(self) -> None:
        self._exchange(until=self.job.run.state.pause_at, handing_out=True)

    def drain(self, hurried: bool) -> None:
        """Only the call that each worker is in can take long."""
        self._exchange(until=0 if hurried else math.inf, handing_out=False)

    def _exchange(self, until: float, handing_out: bool) -> None:
        job, pieces, answers = self.job, list[Any](), list[Any]()
        try:
            while True:
                if handing_out and not all(worker.pieces for worker in self.workers):
                    self._hand_out()
                busy: dict[Any, Worker] = {
                    worker.pipe: worker for worker in self.workers if worker.pieces
                }
                seconds = min(max(until - time.monotonic_ns(), 0) / 1e9, _LOOK_SECONDS)
                ready = wait(list(busy), seconds) if busy else []
                dead = [] if ready else [p for p, w in busy.items() if w.process.poll() is not None]
                for pipe in (*ready, *dead):
                    self._receive(busy[pipe], pieces, answers, is_dead=not ready)
                is_late = time.monotonic_ns() >= until and (handing_out or not ready)
                has_failed = any(isinstance(a, Failure) for a in answers[-len(busy) :])
                has_news = has_failed or (answers and job.constraints.late)
                if not busy or is_late or (handing_out and has_news):
                    break
        finally:
            take_all(job, pieces, answers, self.vectorized)

    def _hand_out(self) -> None:
        job = self.job
        rows, points = job.rows(WANTED), job.run.state.points
        share = -(-len(rows) // len(self.workers))
        for worker in self.workers[: 1 if self.is_scouting else None]:
            if worker.pieces or not len(rows):
                continue
            is_timed = job.run.limits.max_time is not None
            count = min(share, worker.pace.size) if is_timed or not self.vectorized else share
            count = min(count, job.pace.size) if job.constraints.has_loops else count
            given, rows = rows[:count], rows[count:]
            job.run.marks[given] = BUSY
            worker.pieces += [given] if self.vectorized else given.tolist()
            worker.answered = 0
            worker.pace.begin()
            with contextlib.suppress(OSError):  # If it has died, the wait will show that.
                worker.pipe.send(
                    ([points[given]] if self.vectorized else points[given], self.drawn)
                )

    def _receive(
        self, worker: Worker, pieces: list[Any], answers: list[Any], is_dead: bool
    ) -> None:
        try:
            if is_dead:
                raise EOFError
            answer, is_last, drawn = worker.pipe.recv()
        except (EOFError, OSError):
            code, is_last, drawn, is_dead = worker.process.wait(), True, [], True
            answer = Failure(RuntimeError(f"the objective ended its process (exit code {code})"))
        piece = worker.pieces.popleft()
        pieces.append(piece)
        answers.append(answer)
        worker.answered += len(piece) if self.vectorized else 1
        self.is_scouting = False
        self.drawn.update(drawn)
        if is_last:
            worker.pace.end(worker.answered, _TURN)
            if worker.pieces:
                self.job.run.marks[list(worker.pieces)] = WANTED
                worker.pieces.clear()
        if is_dead:
            self._replace(worker)

    def close(self) -> None:
        for worker in self.workers:
            try:
                if worker.pieces:
                    raise OSError
                worker.pipe.send(None)
                _idle.append(worker)
            except OSError:
                worker.kill()
