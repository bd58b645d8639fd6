"""Does the runs of a study that its store does not have yet."""

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from pathlib import Path

import attrs

from composer.errors import InputError, warn
from composer.recipes.model import Recipe
from composer.report.wording import counted, listed
from composer.results.store import Store
from composer.solving.evaluators.packing import stale_code
from composer.solving.evaluators.planning import read_workers
from composer.studies.planning.model import Case, Study
from composer.studies.running.adoption import adopt_earlier_runs
from composer.studies.running.backlog import Backlog
from composer.studies.running.batches import Batch
from composer.studies.running.locking import locked
from composer.studies.running.pools import Pool, ProcessPool, ThreadPool
from composer.studies.running.progress import ProgressReporter
from composer.studies.running.recorder import Recorder

WAKE_SECONDS = 0.25


@attrs.frozen
class Execution:
    """Where and how the runs are done. None of it changes their results."""

    workers: int | None = None
    scheduler: str | None = None
    retry_failed: bool = False
    progress: bool = False

    def __attrs_post_init__(self) -> None:
        if self.workers is None or self.workers == -1:
            return
        if not isinstance(self.workers, int) or self.workers < 1:
            raise InputError(
                f"workers must be at least 1, not {self.workers!r}. Leave it out to use every core."
            )
        if self.scheduler is not None:
            raise InputError("A scheduler brings its own workers. Give workers or a scheduler.")

    @property
    def reporter(self) -> ProgressReporter:
        return ProgressReporter(quiet=not self.progress)


@contextmanager
def claim_store(folder: Path, reporter: ProgressReporter) -> Iterator[Store]:
    """Open the folder's store, once no other study is using it."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file, and a study needs a folder. Choose another.")
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder, reporter), Store(folder, create=True) as store:
        yield store


def run_missing(study: Study, store: Store, execution: Execution) -> int:
    """Do and store those of the study's runs that the store lacks, and return their number."""
    reporter = execution.reporter
    outline, cases = study.lay_out()
    store.merge_fallback()
    if caution := caution_about_unhashed(
        [c for c in cases if c.unhashed and store.finished_seeds(c.key)]
    ):
        warn(caution)
        outline = attrs.evolve(outline, notes=(*outline.notes, caution))
    store.begin_study(outline, {case.key: case.provenance for case in cases})
    adopt_earlier_runs(store, cases)
    backlog = Backlog(store, cases, retry_failed=execution.retry_failed)
    stored = sum(len(case.seeds) for case in cases) - backlog.size
    reporter.say(f"{counted(backlog.size, 'run')} to do, {stored:,} already stored.")
    if not backlog:
        return 0
    try:
        with Recorder(store) as recorder, reporter.counting(backlog.size) as advance:
            _work_through(backlog, _open_pool(backlog, execution), recorder, advance)
    except KeyboardInterrupt:
        if store.path is not None:
            reporter.say("The finished runs are stored. Repeat the command to do the rest.")
        raise
    return backlog.size


def caution_about_unhashed(reused: list[Case]) -> str | None:
    """Return a caution if the keys of these reused cases leave something out."""
    unhashed = {case.unhashed: None for case in reused if case.unhashed}
    if not unhashed:
        return None
    return (
        f"Stored results are reused, though {listed(list(unhashed), 3)}. That cannot be hashed, so "
        'a change to it goes unseen. If it has changed, give the entry a new "label" or use '
        "another folder."
    )


def _open_pool(backlog: Backlog, execution: Execution) -> Pool:
    """Return the kind of pool that suits these cases and the user's options."""
    if names := [name for case in backlog.cases for name in case.task.outdated]:
        if execution.scheduler is not None:
            raise InputError(stale_code(names))
        warn(f"{stale_code(names)} So the study runs in this process alone.")
        return Pool()
    if execution.scheduler is not None:
        from composer.studies.running.cluster import ClusterPool

        return ClusterPool(execution.scheduler, backlog.cases)
    workers = min(read_workers(execution.workers or -1), backlog.size)
    if workers == 1:
        return Pool()
    if all(case.task.compiled and isinstance(case.recipe, Recipe) for case in backlog.cases):
        return ThreadPool(workers)
    return ProcessPool(workers, backlog.cases)


def _work_through(
    backlog: Backlog, pool: Pool, recorder: Recorder, advance: Callable[[int], None]
) -> None:
    """Keep the pool supplied until the backlog is empty, and record each batch that finishes."""
    submitted: dict[Future[Batch], tuple[Case, list[int]]] = {}
    try:
        while backlog or submitted:
            pool.refresh()
            while backlog and len(submitted) < pool.capacity:
                work = backlog.take()
                submitted[pool.submit(*work)] = work
            wait(submitted, WAKE_SECONDS, FIRST_COMPLETED)
            for future in [future for future in submitted if future.done()]:
                case, seeds = submitted[future]
                batch = pool.collect(future)
                recorder.add(case.key, batch.runs)
                del submitted[future]
                backlog.finish(case, seeds, batch)
                advance(len(batch.runs))
                if batch.interrupted:
                    raise KeyboardInterrupt
            recorder.keep_up()
    finally:
        pool.close()
        for future, (case, _) in submitted.items():
            if future.done() and not future.cancelled() and future.exception() is None:
                recorder.add(case.key, future.result().runs)
