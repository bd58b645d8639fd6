"""Worker processes for a Python objective. Each gets it once, and keeps its copy for the run.

A library's pool would do, but for three things: its round trip costs a good part of a millisecond,
it cannot say which point killed a worker, and Ctrl-C loses the finished part of each task.
"""

import atexit
import collections
import contextlib
import math
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from multiprocessing.connection import Pipe, wait
from typing import Any

import numpy as np

from composer.engine.steps.executor import BUSY, NEEDS_VALUE
from composer.errors import InputError
from composer.installation import ROOT
from composer.solving.evaluators.serial import Evaluator, store_all
from composer.solving.evaluators.worker import AnswerBuffer, Failure
from composer.solving.job import Job
from composer.solving.pace import Pace
from composer.thread_limits import thread_limits
from operators.core.state import Reals

_CODE = "import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]; import {0}; {0}.work(*{1})"
# A worker is given as many points as should take this long, in nanoseconds.
_TASK_TIME = 25_000_000
_POLL_SECONDS = 0.05


class Worker:
    """One worker process, as its parent sees it."""

    def __init__(self, environment: dict[str, str], is_apart: bool) -> None:
        self.key, self.is_apart = _key_of(environment, is_apart), is_apart
        self.pipe, far = Pipe()
        options: dict[str, Any] = {"pass_fds": [far.fileno()]}
        if sys.platform == "win32":
            os.set_handle_inheritable(far.fileno(), True)
            options = {"close_fds": False}
        with tempfile.NamedTemporaryFile(prefix="metacomposer-", delete=False) as file:
            file.write(bytes(AnswerBuffer.BYTES))
        self.buffer, self.path = AnswerBuffer(file.name), file.name
        paths = [os.path.abspath(path) for path in (*sys.path, str(ROOT))]
        code = _CODE.format(AnswerBuffer.__module__, (far.fileno(), file.name))
        command = [sys.executable, "-c", code, *paths]
        options |= {"stdin": subprocess.DEVNULL, "env": environment}
        if is_apart:
            options["process_group"] = 0
        self.process = subprocess.Popen(command, **options)
        far.close()
        self.chunks = collections.deque[Any]()
        """The chunks that the worker has been given and has not answered."""
        self.pace, self.answered = Pace(), 0

    def send_task(self, message: bytes) -> None:
        with contextlib.suppress(OSError):  # If it has died, the wait will show that.
            self.pipe.send_bytes(message)

    def new_answers(self, is_ready: bool) -> Iterator[tuple[bool, Any]]:
        """Yield (is_last, message) for each new answer. If the process has died, one says so."""
        # A child of the objective's may hold the pipe open.
        is_gone = not is_ready and self.process.poll() is not None and not self.pipe.poll()
        for message in self.buffer.unread():
            yield False, pickle.loads(message)
        try:
            if is_gone:
                raise EOFError
            last = self.pipe.recv() if is_ready else None
        except (EOFError, OSError):
            cause = f"the objective ended its process (exit code {self.process.wait()})"
            last = Failure(RuntimeError(cause)), len(self.chunks) - 1, []
        if last:
            yield True, last

    def kill(self) -> None:
        """Kill the process, and any program that the objective has started."""
        if self.chunks:
            import psutil

            children = []
            with contextlib.suppress(psutil.Error):
                if self.process.returncode is None:
                    (
                        own := psutil.Process(self.process.pid)
                    ).suspend()  # So that it starts no more.
                    children = own.children(recursive=True)
            for child in children:
                with contextlib.suppress(psutil.Error):
                    child.kill()
            if self.is_apart:  # This finds those too whose parent has exited.
                with contextlib.suppress(OSError):
                    os.killpg(self.process.pid, signal.SIGKILL)
        self.process.kill()
        self.process.wait()
        self.pipe.close()
        with contextlib.suppress(OSError):  # A worker that has started has removed it.
            os.unlink(self.path)


def _key_of(environment: dict[str, str], is_apart: bool) -> Any:
    """The settings that a worker cannot change once it has started."""
    return os.getpid(), is_apart, {k: v for k, v in environment.items() if k.endswith("_THREADS")}


# The workers that are kept for the next run.
_idle: list[Worker] = []


@atexit.register
def _close_idle() -> None:
    """Let the idle workers exit by themselves, so that their files are flushed."""
    leaving = [worker for worker in _idle if worker.key[0] == os.getpid()]
    for worker in leaving:
        worker.pipe.close()
    for worker in leaving:
        with contextlib.suppress(subprocess.TimeoutExpired):
            worker.process.wait(0.5)


class WorkerGroup:
    """The worker processes of one run, each of which has loaded its objective.

    If they `are_apart`, each leads a process group, so that all that it starts can be killed.
    """

    def __init__(self, count: int, packed: bytes, has_generators: bool, are_apart: bool) -> None:
        self.environment = dict(os.environ) | thread_limits(count)
        self.message = os.getcwd(), self.environment, sys.path, packed
        # One call must show which generators are drawn from, before any other repeats its draws.
        self.is_first_call, self.drawn = has_generators, set[int]()
        self.workers: list[Worker] = []
        self.are_apart = are_apart and os.name == "posix"
        try:
            self._add(count)
        except BaseException:
            for worker in self.workers:
                worker.kill()
            raise

    def _add(self, count: int) -> None:
        """Add workers, idle ones first, and wait until they have loaded the objective.

        An idle one may have exited just now, and is then replaced.
        """
        reused = [worker for _ in range(count) if (worker := self._take_idle())]
        new = [Worker(self.environment, self.are_apart) for _ in range(count - len(reused))]
        self.workers += reused + new
        for worker in reused + new:
            self._send_objective(worker)
        for worker in reused + new:
            self.check_loaded(worker, may_have_left=worker in reused)

    def _send_objective(self, worker: Worker) -> None:
        worker.pace = Pace()
        with contextlib.suppress(OSError):
            worker.pipe.send(self.message)

    def check_loaded(self, worker: Worker, may_have_left: bool = False) -> None:
        """Wait until a worker has loaded the objective, and raise an error if it cannot."""
        try:
            failure = worker.pipe.recv()
        except (EOFError, OSError):
            failure = Failure(RuntimeError(f"exit code {worker.process.wait()}"))
            if may_have_left:
                self.replace(worker)
                return
        if failure:
            raise InputError(
                f"a worker cannot load the objective ({failure.error!r}). Use one worker, or "
                "create what it cannot load inside the function."
            ) from failure.error

    def _take_idle(self) -> Worker | None:
        """Take an idle worker with the right settings, and kill any others found on the way."""
        with contextlib.suppress(IndexError):
            while (worker := _idle.pop()).key != _key_of(self.environment, self.are_apart):
                if worker.key[0] == os.getpid():
                    worker.kill()
            return worker
        return None

    def remove(self, worker: Worker) -> None:
        worker.kill()
        self.workers.remove(worker)

    def replace(self, worker: Worker) -> None:
        self.remove(worker)
        self._add(1)

    def start_in_place_of(self, worker: Worker) -> Worker:
        """Replace a worker without waiting. The caller must `check_loaded` the new one."""
        self.remove(worker)
        self.workers.append(Worker(self.environment, self.are_apart))
        self._send_objective(self.workers[-1])
        return self.workers[-1]

    def task_of(self, items: Reals) -> bytes:
        """The message that has a worker call the objective with each of these items."""
        # Plain bytes are pickled several times as fast as an array.
        return pickle.dumps((bytearray(items), items.shape, self.drawn))

    def note_drawn(self, drawn: list[int]) -> None:
        """Note that a call has ended, and which generators it has shown to be drawn from."""
        self.is_first_call = False
        self.drawn.update(drawn)

    def close(self) -> None:
        """Keep the free workers for the next run, and kill the busy ones."""
        for worker in self.workers:
            if worker.chunks:
                worker.kill()
                continue
            try:
                worker.pipe.send(None)
                _idle.append(worker)
            except OSError:
                worker.kill()


class ProcessEvaluator(Evaluator):
    """Evaluates a Python objective in worker processes. A task is some points for one worker."""

    def __init__(self, job: Job, group: WorkerGroup, vectorized: bool) -> None:
        self.job, self.group, self.workers, self.vectorized = job, group, group.workers, vectorized
        self.is_hurried = False
        self.planned = collections.deque[int]()
        """The sizes of a vectorised batch's chunks that no worker has been given yet."""

    def evaluate(self) -> None:
        self._exchange(until=self.job.run.state.pause_at, handing_out=True)

    def drain(self, hurried: bool) -> None:
        """Store the answers under way. Only the call that each worker is in can take long."""
        self.is_hurried = hurried
        self._exchange(until=0 if hurried else math.inf, handing_out=False)

    def _exchange(self, until: float, handing_out: bool) -> None:
        """Send tasks if `handing_out`, and store the answers that come before the time `until`."""
        job, chunks, answers = self.job, list[Any](), list[Any]()
        try:
            while True:
                if handing_out:
                    self._hand_out()
                if not (busy := [worker for worker in self.workers if worker.chunks]):
                    break
                seconds = min(max(until - time.monotonic_ns(), 0) / 1e9, _POLL_SECONDS)
                ready, known = wait([worker.pipe for worker in busy], seconds), len(answers)
                for worker in busy:
                    if worker.pipe in ready or not ready:
                        self._receive(worker, bool(ready), chunks, answers)
                has_failed = any(isinstance(answer, Failure) for answer in answers[known:])
                must_return = has_failed or (answers and job.constraints.late)
                is_late = time.monotonic_ns() >= until
                if (is_late or must_return) if handing_out else (is_late and not ready):
                    break
        finally:
            store_all(job, chunks, answers, self.vectorized)

    def _hand_out(self) -> None:
        """Give each free worker a task."""
        job = self.job
        if not (rows := job.rows(NEEDS_VALUE).tolist()):
            return
        points, tasks = job.run.state.points, []
        share = math.ceil(len(rows) / len(self.workers))
        share = min(share, job.pace.size) if job.constraints.looped else share
        for worker in self.workers[: 1 if self.group.is_first_call else None]:
            if worker.chunks or not rows:
                continue
            count = min(share, worker.pace.size)
            count = self._next_chunk_size(len(rows), count) if self.vectorized else count
            given, rows = rows[:count], rows[count:]
            job.run.trial_status[given] = BUSY
            worker.buffer.clear()
            worker.chunks += [np.array(given)] if self.vectorized else given
            worker.answered = 0
            items = points[given][None] if self.vectorized else points[given]
            tasks.append((worker, self.group.task_of(items)))
        for worker, message in tasks:
            worker.pace.begin()
            worker.send_task(message)

    def _next_chunk_size(self, waiting: int, paced: int) -> int:
        """How many of the `waiting` trials the next call of a vectorised objective gets.

        A point's last digits, and its failure, may depend on the others in its call. So the clock,
        which gave the `paced` size, plays a part only under `max_time`.
        """
        chunker = self.job.chunker
        if self.job.run.limits.max_time is not None:
            return chunker.sizes(paced, 1)[0]
        if sum(self.planned) != waiting:
            self.planned = collections.deque(chunker.sizes(waiting, len(self.workers)))
        return self.planned.popleft()

    def _receive(self, worker: Worker, ready: bool, chunks: list[Any], answers: list[Any]) -> None:
        """Add a worker's new answers to `answers`, and their trials to `chunks`."""
        for is_last, (answer, left, drawn) in worker.new_answers(ready):
            while len(worker.chunks) > left:  # Once, unless Ctrl-C has made us miss an answer.
                chunk = worker.chunks.popleft()
            # Ctrl-C reaches the workers too, and what it makes fail must be tried again.
            if not (self.is_hurried and isinstance(answer, Failure)):
                chunks.append(chunk)
                answers.append(answer)
            worker.answered += len(chunk) if self.vectorized else 1
            self.group.note_drawn(drawn)
            if is_last:
                worker.pace.end(worker.answered, _TASK_TIME)
                while worker.chunks:
                    self.job.run.trial_status[worker.chunks.pop()] = NEEDS_VALUE
        if worker.process.returncode is not None and not (worker.chunks or self.is_hurried):
            self.group.replace(worker)

    def close(self) -> None:
        self.group.close()
