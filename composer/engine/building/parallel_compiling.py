"""Compiling in parallel, with assistant processes, when the cache is cold.

All take their work from one queue, the longest first, and the results meet in the cache. What an
assistant fails to deliver is compiled here, so if none can start, the first run is only slower.
"""

import collections
import contextlib
import gc
import importlib
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from composer.installation import ROOT
from composer.machine import core_count
from operators.compiler import cache, disk
from operators.declaring.declaration import Operator, declare

# An assistant takes as long to start as a few operators take to compile.
_OPERATORS_EACH, _MOST = 5, 3
_CODE = "import sys; sys.path.insert(0, sys.argv[1]); from {0} import assist; assist(sys.argv[2])"
Queue = collections.deque[list[Operator]]


def compile_built_ins(
    operators: Iterable[Operator], checked: bool, meanwhile: Callable[[], object]
) -> None:
    """Compile the built-in operators that the cache lacks, if enough of them are missing.

    `meanwhile` is other compiling that this process will need, to do as the assistants start.
    """
    ours = dict.fromkeys(operator for operator in operators if operator.built_in)
    missing = [operator for operator in ours if not operator.entry(checked, may_compile=False)]
    count = min(core_count() - 1, len(missing) // _OPERATORS_EACH, _MOST)
    if count < 1 or not _can_assist():
        return
    # The operators of one module share their helpers, so they go together.
    modules = collections.defaultdict(list)
    for operator in missing:
        modules[operator.function.__module__].append(operator)
    queue = Queue(sorted(modules.values(), key=lambda ops: -sum(op.compile_cost for op in ops)))
    with cache.without_collector(), contextlib.ExitStack() as stack:
        for _ in range(count):
            with contextlib.suppress(OSError, RuntimeError):  # No process, or no thread.
                stack.enter_context(_assistant(queue, checked))
        meanwhile()
        for group in _drained(queue):
            for operator in group:
                operator.entry(checked)


def _can_assist() -> bool:
    # In a frozen or embedded Python, `sys.executable` is the host application.
    return Path(sys.executable or "").name.lower().startswith("python") and disk.is_writable()


def _drained(queue: Queue) -> Iterator[list[Operator]]:
    """Take groups from a queue that other threads share, until it is empty."""
    with contextlib.suppress(IndexError):
        while True:
            yield queue.popleft()


@contextlib.contextmanager
def _assistant(queue: Queue, checked: bool) -> Iterator[None]:
    """Run one assistant. On leaving, it may finish its group, unless there is an exception."""
    root, pipe = str(ROOT), subprocess.PIPE
    command = [sys.executable, "-P", "-c", _CODE.format(__name__), root, str(checked)]
    is_working = threading.Lock()

    def feed() -> None:
        assert process.stdin and process.stdout
        with contextlib.suppress(OSError, ValueError):
            if process.stdout.readline():
                with is_working:
                    for group in _drained(queue):
                        names = group[0].function.__module__, *(each.name for each in group)
                        process.stdin.write(f"{' '.join(names)}\n".encode())
                        if not process.stdout.readline():
                            return

    options = {"stdin": pipe, "stdout": pipe, "stderr": subprocess.DEVNULL, "bufsize": 0}
    with subprocess.Popen(command, **options) as process:  # type: ignore[call-overload]
        try:
            threading.Thread(target=feed, daemon=True).start()
            yield
            is_working.acquire()
        finally:
            process.kill()


def assist(checked: str) -> None:
    """The assistant's main loop: compile the operators on each line, and print a line when free."""
    gc.disable()
    sys.modules["scipy"] = None  # type: ignore[assignment]  # Numba would import it in vain.
    cache.wake_compiler()
    print(flush=True)
    for line in sys.stdin:
        module, *names = line.split()
        for name in names:
            found = getattr(importlib.import_module(module), name)
            (found if isinstance(found, Operator) else declare(found)).entry(checked == "True")
        print(flush=True)
