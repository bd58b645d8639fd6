"""The memory and the cores that this process may have."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from composer.errors import InputError

# Below this, asking the system would take longer than the run.
_SURELY_FITS = 2**24
_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def check_memory(words: int, place: str, mend: str) -> None:
    if 8 * words <= _SURELY_FITS:
        return
    room, holder = min(_limits())
    if 8 * words > room:
        needed = f"{min(8 * words, 10**300) / 2**30:.3g}"
        raise InputError(
            f"{place}: a run needs at least {needed} GiB of memory, and {holder} "
            f"{max(room, 0) / 2**30:.3g}. {mend}"
        )


def core_count() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _limits() -> Iterator[tuple[int, str]]:
    import psutil

    yield psutil.virtual_memory().total, "this machine has"
    for limit in _group_limits():
        yield limit, "this container or job may have"
    if os.name == "posix":
        import resource

        used = psutil.Process().memory_info()
        taken = {resource.RLIMIT_AS: used.vms, resource.RLIMIT_DATA: getattr(used, "data", 0)}
        for kind, size in taken.items():
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - size, "this process's limit (ulimit) leaves"


def _group_limits() -> Iterator[int]:
    """Those of Linux's control groups, of either version, from the process's own to the root."""
    with contextlib.suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers not in ("", "memory"):
                continue
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (inner := Path(group.lstrip("/")), *inner.parents):
                with contextlib.suppress(OSError, ValueError):
                    yield int((_GROUPS / controllers / folder / name).read_text())
