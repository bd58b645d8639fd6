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
_PATIENCE, _LONGEST_SECONDS = 30, 30.0


class Keeper:
    def __init__(self, path: Any) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f'checkpoint is {shown(path)}. Give a path, such as "run.npz".')
        # The objective may change the working folder.
        self.path, self.due = Path(path).expanduser().absolute(), 0.0
        if not self.path.parent.is_dir():
            raise InputError(f"checkpoint: there is no folder {self.path.parent}. Make it first.")
        # An empty file holds nothing to lose, and is what a temporary file is at first.
        data = read_file(self.path) if self.path.exists() else b""
        self.stored = Checkpoint(data, str(path)) if data else None

    def vouch(self, job: Job, identity: str) -> None:
        """A mended simulator must be able to carry on, so another objective is not refused."""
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
        """The run must be waiting for values, or be over."""
        began = time.monotonic()
        write_atomically(self.path, job.to_bytes())
        ended = time.monotonic()
        self.due = ended + min(_PATIENCE * (ended - began), _LONGEST_SECONDS)
