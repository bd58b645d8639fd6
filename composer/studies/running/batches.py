"""Runs a batch, which is a few runs of one case and the unit of work that a worker gets."""

import errno
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from composer.results.records import Run
from composer.solving.inputs.variables import as_numbers
from composer.studies.planning.model import Case
from composer.studies.running.solving import solve
from composer.version import VERSION

# A batch that turns out slow hands back what it has, so that finished runs reach the store.
LONGEST_BATCH_SECONDS = 0.5
LONGEST_FAILURE_MESSAGE = 500


class Batch(NamedTuple):
    """The runs of the first seeds asked for. Ctrl-C or slow runs leave the other seeds undone."""

    runs: list[Run]
    interrupted: bool = False


def run_batch(case: Case, seeds: Sequence[int]) -> Batch:
    """Run the case with each seed in turn, until Ctrl-C or `LONGEST_BATCH_SECONDS`."""
    runs = []
    deadline = time.perf_counter() + LONGEST_BATCH_SECONDS
    try:
        for seed in seeds:
            runs.append(_run(case, seed))
            if time.perf_counter() > deadline:
                break
    except KeyboardInterrupt:
        return Batch(runs, interrupted=True)
    return Batch(runs)


def _run(case: Case, seed: int) -> Run:
    """Do one run and return its record. An exception in it makes a failed run."""
    start = time.perf_counter()
    try:
        result, history, violation, trace, front = solve(case, seed)
    except (Exception, SystemExit) as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise  # A full disk is no result of the run, which is left to be done later.
        return _failed(seed, f"{type(error).__name__}: {error}", start)
    if result.interrupted:
        raise KeyboardInterrupt
    if not np.isfinite(result.fun).all():
        return _failed(seed, result.message, start)
    seconds = time.perf_counter() - start
    fun, nfev, nit = None if front else float(result.fun), int(result.nfev), int(result.nit)
    x = as_numbers(result.x, case.task.options.get("bounds"))
    share = result.nonfinite_share
    return Run(
        seed, fun, nfev, nit, x, history, None, seconds, VERSION, violation, trace, share, front
    )


def _failed(seed: int, cause: str, start: float) -> Run:
    cause = " ".join(cause.split())[:LONGEST_FAILURE_MESSAGE].encode(errors="replace").decode()
    seconds = time.perf_counter() - start
    return Run(seed, None, None, None, np.empty(0), np.empty((0, 2)), cause, seconds, VERSION)
