"""A progress bar for a run that turns out to be long."""

import sys
import time
from typing import Any, Self

from composer.engine.running.run import Run

_QUIET_SECONDS, _BAR_SECONDS, _LOG_SECONDS = 0.5, 0.1, 30.0


class Progress:
    """A bar on a terminal, and a line now and then in a log. A short run never imports Rich."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._due: float | None = None
        self._on_terminal = sys.stderr.isatty()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def show(self, run: Run) -> None:
        now = time.monotonic()
        if self._due is None:
            self._due = now + (_QUIET_SECONDS if self._on_terminal else _LOG_SECONDS)
        if now < self._due:
            return
        state = run.state
        share = run.spent
        words = f"{state.nfev:,} evaluations, best {state.best_fun:.6g}"
        self._due = now + (_BAR_SECONDS if self._on_terminal else _LOG_SECONDS)
        if not self._on_terminal:
            print(f"{share:.0%}: {words}", file=sys.stderr)
            return
        self._bar = self._bar or _open_bar()
        self._bar.update(self._bar.task_ids[0], completed=share, description=words)


def _open_bar() -> Any:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(24),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    bar = progress.Progress(
        *columns, "{task.description}", console=Console(stderr=True), transient=True
    )
    bar.add_task("", total=1.0)
    bar.start()
    return bar
