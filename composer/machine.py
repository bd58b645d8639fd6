"""Refusing what would not fit in this machine."""

import functools
import os

from composer.errors import InputError


@functools.cache
def _machine_bytes() -> int:
    if hasattr(os, "sysconf"):
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    import psutil

    return int(psutil.virtual_memory().total)


def check_memory(words: int, place: str) -> None:
    if 8 * words > _machine_bytes():
        needed = f"{min(8 * words, 10**300) / 2**30:.3g}"
        raise InputError(
            f"{place}: a run needs at least {needed} GiB of memory, and this machine has "
            f"{_machine_bytes() / 2**30:.3g}. Lower the population, or evaluate and select sooner."
        )
