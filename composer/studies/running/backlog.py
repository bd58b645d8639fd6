"""The runs still to do, handed out in batches that are short but worth sending."""

from collections import deque
from collections.abc import Sequence

from composer.results.store import Store
from composer.studies.planning.model import Case
from composer.studies.running.batches import Batch

BATCH_SECONDS = 0.1
LARGEST_BATCH = 200


class Backlog:
    """The runs of these cases that the store lacks.

    A case's seeds are listed only when its turn comes, so memory does not grow with the study.
    """

    def __init__(self, store: Store, cases: Sequence[Case], *, retry_failed: bool) -> None:
        self._store = store
        self._retry_failed = retry_failed
        counts = [len(self._missing(case)) for case in cases]
        self.cases = [case for case, count in zip(cases, counts, strict=True) if count]
        self.size = sum(counts)
        self._waiting = deque(self.cases)
        self._open: deque[tuple[Case, deque[int]]] = deque()
        self._seconds_per_run: dict[str, float] = {}

    def __bool__(self) -> bool:
        return bool(self._open or self._waiting)

    def take(self) -> tuple[Case, list[int]]:
        """Return the next batch. A case's runs go out singly until one of them has been timed."""
        if not self._open:
            case = self._waiting.popleft()
            self._open.append((case, self._missing(case)))
        case, seeds = self._open[0]
        seconds = self._seconds_per_run.get(case.key, BATCH_SECONDS)
        size = max(1, int(BATCH_SECONDS / max(seconds, BATCH_SECONDS / LARGEST_BATCH)))
        taken = [seeds.popleft() for _ in range(min(size, len(seeds)))]
        if not seeds:
            self._open.popleft()
        return case, taken

    def finish(self, case: Case, seeds: Sequence[int], batch: Batch) -> None:
        """Learn how long the case's runs take, and take back the seeds that were left undone."""
        if runs := batch.runs:
            self._seconds_per_run[case.key] = sum(run.seconds for run in runs) / len(runs)
        if left := seeds[len(runs) :]:
            self._open.appendleft((case, deque(left)))

    def _missing(self, case: Case) -> deque[int]:
        done = self._store.finished_seeds(
            case.key, with_failures=not self._retry_failed, traced=bool(case.explain)
        )
        return deque(seed for seed in case.seeds if seed not in done)
