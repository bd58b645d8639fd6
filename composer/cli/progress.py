"""A progress bar for a run that turns out to be long."""

import sys
import time
from typing import Any

from composer.engine.running.run import Run

_QUIET_SECONDS, _BAR_SECONDS, _LOG_SECONDS = 0.5, 0.1, 30.0


class Progress:
    """A run's progress, as a bar on a terminal or as an occasional line in a log.

    A short run never imports Rich.
    """

    def __init__(self) -> None:
        self._bar: Any = None
        self._due: float | None = None
        self._on_terminal = sys.stderr.isatty()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()

    def show(self, run: Run) -> None:
        """Update the bar or print a line, if one is due."""
        now = time.monotonic()
        if self._due is None:
            self._due = now + (_QUIET_SECONDS if self._on_terminal else _LOG_SECONDS)
        if now < self._due:
            return
        words = f"{run.state.nfev:,} evaluations, {_found(run)}"
        self._due = now + (_BAR_SECONDS if self._on_terminal else _LOG_SECONDS)
        if self._on_terminal:
            self._bar = self._bar or _open_bar()
            self._bar.update(self._bar.task_ids[0], completed=run.spent, description=words)
        else:
            print(f"{run.spent:.0%}: {words}", file=sys.stderr)


def _found(run: Run) -> str:
    """Say what a run has found so far: its best value, or the size of its archive."""
    if run.spec.objectives == 1:
        return f"best {run.state.best_fun:.6g}"
    [tally] = run.table("archive: tally")
    return f"non-dominated points: {tally['count']:,}"


def _open_bar() -> Any:
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(24), progress.TaskProgressColumn(), progress.TimeRemainingColumn()
    console = Console(stderr=True)
    bar = progress.Progress(*columns, "{task.description}", console=console, transient=True)
    bar.add_task("", total=1.0)
    bar.start()
    return bar
