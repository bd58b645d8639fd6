"""Stores runs soon after they finish, many to a commit."""

import threading
from collections import deque
from collections.abc import Iterable
from typing import Self

from composer.results.records import Run
from composer.results.store import Store, StoreBusyError

COMMIT_SECONDS = 0.2
MOST_WAITING = 1_000


class Recorder:
    """Queues finished runs and commits them to the store.

    It has a thread of its own, so a long run in the caller's thread delays no commit.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._waiting: deque[tuple[str, Run]] = deque()
        self._writing = threading.Lock()
        self._closing = threading.Event()
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._keep_committing, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        """Commit the rest. After Ctrl-C or an error, do not wait for another program's lock."""
        self._closing.set()
        try:
            if failure is None:
                self._try_to_commit()
        finally:
            self._store.never_wait.set()
            self._thread.join()
            try:
                self._commit()
            except StoreBusyError:
                self._store.save_to_fallback(list(self._waiting))
            finally:
                self._store.never_wait.clear()
        if failure is None and self._waiting and self._error is not None:
            raise self._error

    def add(self, key: str, runs: Iterable[Run]) -> None:
        """Queue a case's runs. This never waits or fails, so it is safe while cleaning up."""
        self._waiting.extend([(key, run) for run in runs])

    def keep_up(self) -> None:
        """Wait if the store has fallen behind, and raise what has stopped it."""
        if len(self._waiting) > MOST_WAITING:
            self._try_to_commit()
        if self._error is not None:
            raise self._error

    def _keep_committing(self) -> None:
        while not self._closing.wait(COMMIT_SECONDS):
            self._try_to_commit()

    def _try_to_commit(self) -> None:
        with self._writing:
            try:
                if self._error is None:
                    self._commit()
            except Exception as error:
                self._error = error

    def _commit(self) -> None:
        if runs := self._waiting.copy():
            self._store.add_runs(runs)
            for _ in runs:
                self._waiting.popleft()
