"""The memory and the cores that this process may use."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from composer.errors import InputError

# Below this, asking the system would take longer than the run.
_SURELY_FITS = 2**24
_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def check_memory(words: int, place: str, fix: str) -> None:
    """Refuse a run that needs more 8-byte words than this process may have. `fix` is the advice."""
    size = 8 * words
    if size <= _SURELY_FITS:
        return
    available, reason = min(_memory_limits())
    if size > available:
        raise InputError(
            f"{place}: a run needs at least {min(size, 10**300) / 2**30:.3g} GiB of memory, "
            f"and {reason} {max(available, 0) / 2**30:.3g}. {fix}"
        )


def core_count() -> int:
    """Return the number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _memory_limits() -> Iterator[tuple[int, str]]:
    """Yield each limit on memory in bytes, with the words that introduce it in an error."""
    import psutil

    yield psutil.virtual_memory().total, "this machine has"
    for limit in _group_limits():
        yield limit, "this container or job may have"
    if os.name == "posix":
        import resource

        used = psutil.Process().memory_info()
        taken = {resource.RLIMIT_AS: used.vms, resource.RLIMIT_DATA: getattr(used, "data", 0)}
        for kind, size in taken.items():
            limit, _ = resource.getrlimit(kind)
            if limit != resource.RLIM_INFINITY:
                yield limit - size, "this process's limit (ulimit) leaves"


def _group_limits() -> Iterator[int]:
    """Yield the memory limits of Linux's control groups (v1 or v2), from our own to the root."""
    with contextlib.suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers not in ("", "memory"):
                continue
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            own = Path(group.lstrip("/"))
            for folder in (own, *own.parents):
                with contextlib.suppress(OSError, ValueError):
                    yield int((_GROUPS / controllers / folder / name).read_text())
