"""Reading the `record` argument, and giving a job its record."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from composer.errors import InputError, shown
from composer.solving.checkpointer import checkpoint_path
from composer.solving.evaluations.columns import Columns
from composer.solving.evaluations.record import Record
from composer.solving.job import Job

_FIX = 'Give True, or a file such as "runs.csv".'


def read_record(record: Any) -> Path | None:
    """Check the `record` argument, and return its file in full, if it names one."""
    if record is None or isinstance(record, bool | np.bool_):
        return None
    if not isinstance(record, str | os.PathLike):
        raise InputError(f"record is {shown(record)}. {_FIX}")
    path = checkpoint_path(record, "record")
    if path.is_dir() or path.suffix.lower() in (".npz", ".xlsx", ".xls", ".json", ".gz", ".zip"):
        raise InputError(f"record is {shown(os.fspath(record))}, and a record is plain CSV. {_FIX}")
    return path


def has_contents(path: Path | None) -> bool:
    return path is not None and path.exists() and path.stat().st_size > 0


def new_record(job: Job, is_shown: bool) -> Record:
    return Record(Columns(job.constraints, job.form.objectives), job.run.space.dim, is_shown)


def keep_record(job: Job, record: Any, follows_known: bool = False) -> None:
    """Give a job the record that this argument or its `optima` ask for. A stored one stays."""
    path = read_record(record)
    if not (record or job.optima):
        return
    job.record = job.record or new_record(job, is_shown=False)
    job.record.is_shown |= bool(record)
    if path:
        job.record.write_to(path, job.run, f"record: {record}", follows_known)
        job.writes_record = True
        job.replay()
