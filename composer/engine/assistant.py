"""A second process that shares the compiling when the cache is cold.

It works through the same operators from the other end, and the two meet in the cache. Nothing
waits for it, so if it cannot start or write, the first run is only slower.
"""

import contextlib
import importlib
import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from composer.engine.executor import executor_entry
from composer.machine import core_count
from operators.compiler import cache
from operators.compiler.declaration import Operator

# With fewer operators left, the work would be over before it had compiled the executor.
_WORTHWHILE = 4
_CODE = "import sys; sys.path.insert(0, sys.argv[1]); from {0} import assist; assist(*sys.argv[2:])"


@contextlib.contextmanager
def assisted(operators: Iterable[Operator], checked: bool) -> Iterator[None]:
    """Start the assistant if one of these built-in operators has to be compiled."""
    ours = {op.name: op.function.__module__ for op in operators if op.built_in}
    started: list[subprocess.Popen[bytes]] = []

    def start(name: str) -> None:
        later = list(ours)[list(ours).index(name) + 1 :] if name in ours else []
        if len(later) >= _WORTHWHILE and not started and _can_assist():
            root, names = str(Path(__file__).parents[2]), [f"{ours[n]}:{n}" for n in later[::-1]]
            command = [sys.executable, "-P", "-c", _CODE.format(__name__), root, str(checked)]
            silent = subprocess.DEVNULL
            with contextlib.suppress(OSError):
                started.append(
                    subprocess.Popen([*command, *names], stdin=silent, stdout=silent, stderr=silent)
                )

    cache.LISTENERS.append(start)
    try:
        yield
    finally:
        cache.LISTENERS.remove(start)
        for process in started:
            process.kill()
            process.wait()


def _can_assist() -> bool:
    # In a frozen or embedded Python, `sys.executable` is the host application.
    return core_count() > 1 and Path(sys.executable or "").name.lower().startswith("python")


def assist(checked: str, *names: str) -> None:
    executor_entry(checked == "True")
    for module, _, name in (each.partition(":") for each in names):
        getattr(importlib.import_module(module), name).entry(checked == "True")
