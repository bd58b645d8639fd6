"""Runs batches on a Dask cluster."""

import time
from collections.abc import Sequence
from concurrent.futures import CancelledError, Future

from composer.errors import InputError, warn
from composer.studies.planning.model import Case
from composer.studies.running.batches import Batch
from composer.studies.running.pools import BATCHES_PER_WORKER, Pool, worker_died
from composer.studies.running.shipping import Packer, run_packed

CONNECT_SECONDS = 10
RECOUNT_SECONDS = 2.0


class ClusterPool(Pool):
    """Runs batches on a scheduler's workers. Dask passes a lost worker's batches to the others."""

    def __init__(self, address: str, cases: Sequence[Case]) -> None:
        try:
            import distributed
        except ImportError as error:
            message = 'A scheduler needs Dask. Run: pip install "dask[distributed]"'
            raise InputError(message) from error
        self._address = address
        self._packer = Packer(cases)
        self._killed_worker = distributed.KilledWorker
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f'No Dask scheduler answers at "{address}" ({error}). Give the address that '
                '"dask scheduler" printed, such as tcp://127.0.0.1:8786.'
            ) from error
        self._executor = self._client.get_executor(pure=False)
        self._threads: int | None = None
        self._counted_at = -RECOUNT_SECONDS

    def refresh(self) -> None:
        """Count the cluster's threads again, every few seconds."""
        if time.monotonic() - self._counted_at < RECOUNT_SECONDS:
            return
        if self._client.status != "running":
            raise self._lost()
        try:
            count = sum(self._client.nthreads().values())
        except OSError as error:
            raise self._lost() from error
        if not count and self._threads != 0:
            state = "has no workers yet" if self._threads is None else "has lost its last worker"
            warn(
                f"The Dask scheduler at {self._address} {state}. Waiting for one to join; "
                "Ctrl-C stops the study and keeps its finished runs."
            )
        self._threads, self._counted_at = count, time.monotonic()
        self.capacity = BATCHES_PER_WORKER * max(1, count)

    def submit(self, case: Case, seeds: Sequence[int]) -> Future[Batch]:
        if self._client.status != "running":
            raise self._lost()
        return self._executor.submit(run_packed, self._packer.pack(case), seeds)

    def collect(self, future: Future[Batch]) -> Batch:
        try:
            return future.result()
        except self._killed_worker as error:
            raise worker_died() from error
        except CancelledError as error:
            raise self._lost() from error

    def close(self) -> None:
        self._client.close(timeout=CONNECT_SECONDS)

    def _lost(self) -> ConnectionError:
        return ConnectionError(
            f"Lost the Dask scheduler at {self._address}. The finished runs are stored. "
            "Start it again, and repeat the command to go on."
        )
