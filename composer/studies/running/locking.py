"""A lock that keeps two studies out of one folder."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from composer.errors import warn
from composer.studies.running.progress import ProgressReporter

LOCK_NAME = ".lock"
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)


@contextmanager
def locked(folder: Path, reporter: ProgressReporter) -> Iterator[None]:
    """Hold the folder's lock, after waiting for any study that has it."""
    lock = filelock.FileLock(folder / LOCK_NAME)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        reporter.say(f"Another study is running in {folder}. Waiting for it to finish.")
        lock.acquire()
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise
        warn(
            f"{folder}: this file system cannot lock files (flock), so nothing keeps a second "
            "study out. Run one at a time here, or choose a folder on a local disk."
        )
    try:
        yield
    finally:
        lock.release()
