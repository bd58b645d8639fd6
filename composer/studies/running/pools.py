"""Where batches run on this machine: in line, on threads or in processes."""

from __future__ import annotations

import ctypes
import os
import signal
import threading
import time
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, wait
from typing import Protocol

from composer.studies.planning.model import Case
from composer.studies.running.batches import Batch, run_batch
from composer.studies.running.shipping import Packer, run_parcel

# Each worker has a second batch waiting, so it does not idle while the first is collected.
BATCHES_A_WORKER = 2


class Pool(Protocol):
    def room(self) -> int:
        """How many batches to keep submitted."""

    def submit(self, case: Case, seeds: Sequence[int]) -> Future[Batch]: ...

    def collect(self, future: Future[Batch]) -> Batch:
        """A finished batch, or an error that a user can act on."""

    def close(self) -> None:
        """Stop whatever is still running."""


class InlinePool:
    """Runs on the caller's thread, where a debugger can follow and nothing needs pickling."""

    def room(self) -> int:
        return 1

    def submit(self, case: Case, seeds: Sequence[int]) -> Future[Batch]:
        future: Future[Batch] = Future()
        future.set_result(run_batch(case, seeds))
        return future

    def collect(self, future: Future[Batch]) -> Batch:
        return future.result()

    def close(self) -> None:
        """Nothing outlives `submit`."""


class ThreadPool:
    """For compiled problems, which release the GIL: threads start at once and compile once."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._executor = ThreadPoolExecutor(workers, "metacomposer")
        self._unfinished: set[Future[Batch]] = set()
        self._busy: set[int] = set()

    def room(self) -> int:
        return BATCHES_A_WORKER * self._workers

    def submit(self, case: Case, seeds: Sequence[int]) -> Future[Batch]:
        future = self._executor.submit(self._work, case, seeds)
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        return future

    def collect(self, future: Future[Batch]) -> Batch:
        return future.result()

    def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)
        while unfinished := [future for future in self._unfinished.copy() if not future.done()]:
            # Only the main thread hears Ctrl-C, so pass it on. A run stops when its slice ends.
            for thread in self._busy.copy():
                if thread in self._busy:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(
                        ctypes.c_ulong(thread), ctypes.py_object(KeyboardInterrupt)
                    )
            wait(unfinished, timeout=0.5)

    def _work(self, case: Case, seeds: Sequence[int]) -> Batch:
        thread = threading.get_ident()
        try:
            self._busy.add(thread)
            return run_batch(case, seeds)
        finally:
            self._busy.discard(thread)


class ProcessPool:
    """For objectives that hold the GIL."""

    def __init__(self, workers: int, cases: Sequence[Case]) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        self._workers = workers
        self._packer = Packer(cases)
        self._executor = ProcessPoolExecutor(workers, initializer=_follow, initargs=(os.getpid(),))

    def room(self) -> int:
        return BATCHES_A_WORKER * self._workers

    def submit(self, case: Case, seeds: Sequence[int]) -> Future[Batch]:
        try:
            future: Future[Batch] = self._executor.submit(
                run_parcel, self._packer.pack(case), seeds
            )
        except BrokenExecutor as error:
            raise worker_died() from error
        return future

    def collect(self, future: Future[Batch]) -> Batch:
        try:
            return future.result()
        except BrokenExecutor as error:
            raise worker_died() from error

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


def worker_died() -> ChildProcessError:
    return ChildProcessError(
        "A worker process died: it ran out of memory, or an objective or operator crashed it. "
        "The finished runs are stored. Repeat the command to go on, perhaps with fewer workers."
    )


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
