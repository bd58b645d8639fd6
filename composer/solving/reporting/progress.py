"""A run's progress: a bar in a terminal or a notebook, and otherwise an occasional line."""

import sys
import time
from typing import Any

from composer.engine.running.run import Run

_QUIET_SECONDS, _BAR_SECONDS, _LOG_SECONDS = 0.5, 0.1, 30.0


class Progress:
    """Shows the share of a run's budget that is spent, and its best value.

    Unless it `is_asked_for`, it shows only a run that turns out to be long, and leaves no bar
    behind. A short run then never imports Rich.
    """

    def __init__(self, is_asked_for: bool = False) -> None:
        self._is_asked_for = is_asked_for
        self._bar: Any = None
        self._due: float | None = None
        self._run: Run | None = None
        self._nfev = -1
        self._in_notebook = is_asked_for and _is_in_notebook()
        self._has_bar = self._in_notebook or (sys.stderr is not None and sys.stderr.isatty())

    def close(self) -> None:
        """Show how the run has ended, and release the terminal."""
        if self._is_asked_for and self._run is not None:
            self._draw(self._run.with_finished())
        if self._bar is not None and not self._in_notebook:
            self._bar.stop()

    def show(self, run: Run) -> None:
        """Update the bar or print a line, if one is due."""
        now, self._run = time.monotonic(), run
        if self._due is None:
            quiet = _QUIET_SECONDS if self._has_bar else _LOG_SECONDS
            self._due = now + (
                _QUIET_SECONDS * (not self._has_bar) if self._is_asked_for else quiet
            )
        if now >= self._due:
            self._due = now + (_BAR_SECONDS if self._has_bar else _LOG_SECONDS)
            is_slow_batch, self._nfev = run.state.nfev in (0, self._nfev), run.state.nfev
            self._draw(run.with_finished() if is_slow_batch else run)

    def _draw(self, run: Run) -> None:
        words, spent = f"{run.counts[0]:,} evaluations{_found(run)}", run.spent
        if self._in_notebook:
            self._draw_in_notebook(spent, words)
        elif self._has_bar:
            self._bar = self._bar or _open_bar(transient=not self._is_asked_for)
            self._bar.update(self._bar.task_ids[0], completed=spent, description=words)
        else:
            print(f"{spent:.0%}: {words}", file=sys.stderr)

    def _draw_in_notebook(self, spent: float, words: str) -> None:
        from IPython.display import display

        text = f"{spent:.0%}: {words}"
        bar = f'<progress value="{spent:.3f}" style="vertical-align: middle"></progress>'
        forms = {"text/plain": text, "text/html": f"{bar} {text}"}
        if self._bar is None:
            self._bar = display(forms, raw=True, display_id=True)
        else:
            self._bar.update(forms, raw=True)


def _is_in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def _found(run: Run) -> str:
    """Say what a run has found so far: its best value, or the size of its archive."""
    if not run.has_results:
        return ""
    if run.spec.objectives == 1:
        return (
            f", best {run.state.best_fun:.6g}{' (infeasible)' if run.state.best_violation else ''}"
        )
    [tally] = run.table("archive: tally")
    return f", non-dominated points: {tally['count']:,}"


def _open_bar(transient: bool) -> Any:
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(24), progress.TaskProgressColumn(), progress.TimeRemainingColumn()
    console = Console(stderr=True)
    options: dict[str, Any] = {"transient": transient, "redirect_stdout": sys.stdout.isatty()}
    bar = progress.Progress(*columns, "{task.description}", console=console, **options)
    bar.add_task("", total=1.0)
    bar.start()
    return bar
