"""The checkpoint that `minimize` keeps as it runs."""

import os
import time
from pathlib import Path
from typing import Any

from composer.documents import read_file, write_atomically
from composer.engine.checkpoints.checkpoint import Checkpoint
from composer.errors import InputError, shown, warn
from composer.solving.job import Job

# The time between two saves, as a multiple of the time that the last took, and at most.
_INTERVAL_FACTOR, _LONGEST_SECONDS = 30, 30.0


class Checkpointer:
    """Keeps one checkpoint file up to date. `stored` is what the file first held, if anything."""

    def __init__(self, path: Any) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f'checkpoint is {shown(path)}. Give a path, such as "run.npz".')
        # The objective may change the working folder.
        self.path = Path(path).expanduser().absolute()
        self.due = 0.0
        if not self.path.parent.is_dir():
            raise InputError(f"checkpoint: there is no folder {self.path.parent}. Make it first.")
        # An empty file holds nothing to lose, and is what a temporary file is at first.
        data = read_file(self.path) if self.path.exists() else b""
        self.stored = Checkpoint(data, str(path)) if data else None

    def warn_if_objective_changed(self, job: Job, identity: str) -> None:
        """Warn if the user's functions differ from those that the stored run began with.

        They are not refused, since a run must be able to carry on once its simulator is fixed.
        """
        if self.stored and job.identity not in ("", identity):
            warn(
                f"{self.stored.place}: the objective, its args or the constraints have changed "
                "since this run began, and its values so far are kept. If they no longer hold, "
                "delete the file to start afresh."
            )
        job.identity = job.identity or identity

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self.due

    def save(self, job: Job) -> None:
        """Write the checkpoint, and set when the next is due. The run must be waiting or over."""
        began = time.monotonic()
        write_atomically(self.path, job.to_bytes())
        ended = time.monotonic()
        self.due = ended + min(_INTERVAL_FACTOR * (ended - began), _LONGEST_SECONDS)
