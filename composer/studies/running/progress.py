"""Tells the user, on stderr, how far a study has got."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich import progress
from rich.console import Console
from rich.text import Text

LOG_SECONDS = 30.0


class ProgressReporter:
    """Shows progress: a bar on a terminal, an occasional line in a log, or nothing if `quiet`."""

    def __init__(self, *, quiet: bool) -> None:
        self._console = Console(stderr=True, quiet=quiet)

    def say(self, message: str) -> None:
        self._console.print(Text(message), soft_wrap=True)

    @contextmanager
    def counting(self, total: int, unit: str = "runs") -> Iterator[Callable[[int], None]]:
        """Yield a function to call with the number of runs that have just finished."""
        console = self._console
        if console.quiet or not (console.is_terminal or console.is_jupyter):
            yield self._line_counter(total, unit)
            return
        bar = progress.Progress(
            progress.SpinnerColumn(),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            f"{unit},",
            progress.TimeRemainingColumn(),
            "left",
            console=console,
            transient=True,
            refresh_per_second=4,
            speed_estimate_period=math.inf,
            redirect_stdout=False,
        )
        with bar:
            task = bar.add_task("", total=total)
            yield lambda count: bar.advance(task, count)

    def _line_counter(self, total: int, unit: str) -> Callable[[int], None]:
        start = reported = time.monotonic()
        done = 0

        def advance(count: int) -> None:
            nonlocal done, reported
            done += count
            now = time.monotonic()
            if done and now - reported >= LOG_SECONDS:
                reported = now
                left = timedelta(seconds=round((now - start) * (total - done) / done))
                self.say(f"{done:,} of {total:,} {unit}, about {left} left")

        return advance
