"""Compile a function once and keep its machine code on disk.

Numba's own cache misses on closures and notebooks, and looks only at a function's own file. Here
an entry's name is a hash of all that went into it, so a stale one is never found.
"""

import contextlib
import functools
import gc
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np

from operators.compiler import disk
from operators.compiler.copies import Copier, renamed
from operators.compiler.pipeline import IS_PLAIN
from operators.introspection import numba_internals
from operators.introspection.fingerprint import fingerprint
from operators.introspection.numba_internals import wake_compiler
from operators.introspection.sources import tree_of

# Each is told a function's name just before that function is compiled.
LISTENERS: list[Callable[[str], None]] = []
# The packages that decide all machine code, in ways that no function's names lead to. What
# `declaring` decides, the signature and the rows, is in each function's own key.
_SHARED_PACKAGES = ("core", "compiler", "introspection")

# The LLVM bitcode of each `@inlinable` entry before it was optimised, by its key.
UNOPTIMISED: dict[str, bytes] = {}

_loaded: dict[str, Any] = {}


def compiled(
    function: Callable[..., Any],
    signature: tuple[Any, ...],
    build: Callable[[Any, tuple[Any, ...]], Any],
    *,
    built_in: bool,
    rows: tuple[str, ...] = (),
    may_compile: bool = True,
) -> Any:
    """Return the compile result of `build(function, signature)`, from memory or disk if it can.

    Returns None if the function needs compiling and `may_compile` is false.
    """
    with numba_internals.compiler_lock():
        is_inlinable = hasattr(function, "is_inlinable")
        inputs = fingerprint(function, str(signature), rows, is_inlinable, with_files=not built_in)
        key = fingerprint(_platform(), function.__name__, inputs)
        if result := _loaded.get(key) or _read(key, built_in):
            _loaded[key] = result
        elif may_compile:
            for listener in tuple(LISTENERS):
                listener(function.__name__)
            own = function if built_in else Copier(key).function(function)
            named = renamed(own, f"{key}.{function.__name__}")
            # These are for the lowering, which gets only the function.
            named.rows, named.is_inlinable = frozenset(rows), is_inlinable
            # Numba would warn that padded rows are not contiguous, which no author can fix.
            quiet = warnings.catch_warnings(action="ignore", category=numba.NumbaPerformanceWarning)
            with without_collector(), numba_internals.own_caches(), quiet:
                _loaded[key] = result = build(named, signature)
            UNOPTIMISED[key] = getattr(result.library, "unoptimised", b"")
            if contents := numba_internals.pickled(result):
                disk.write(key, pickle.dumps((contents, UNOPTIMISED[key])))
        return result


@functools.cache
def _platform() -> str:
    """Return a hash of what all machine code depends on: our shared code, Numba and the CPU."""
    config = numba.config
    return fingerprint(
        _hash_of_shared_code(),
        (sys.version, numba.__version__, np.__version__, IS_PLAIN, numba_internals.processor()),
        (config.BOUNDSCHECK, int(config.OPT), config.LOOP_VECTORIZE, config.DEBUGINFO_DEFAULT),
    )


def _hash_of_shared_code() -> bytes:
    """Return a hash of the shared packages, which an edit of comments or docstrings keeps.

    Parsing them would slow every start, so the answer is kept on disk under a hash of their bytes.
    New bytes inherit the answer for the last ones seen, if the files that differ parse alike.
    """
    root = Path(__file__).parents[1]
    files = [file for name in _SHARED_PACKAGES for file in (root / name).rglob("*.py")]
    sources = [file.read_bytes() for file in sorted(files)]
    key, key_of_last = fingerprint(sources), fingerprint(_SHARED_PACKAGES)
    if (digest := disk.read(key)) is None:
        digest = key.encode()
        if last := disk.read(key_of_last):
            last_digest, *earlier = last.split(b"\0")  # Python source cannot hold that byte.
            if len(earlier) == len(sources) and all(map(_is_same_code, earlier, sources)):
                digest = last_digest
        disk.write(key, digest)
        disk.write(key_of_last, b"\0".join([digest, *sources]))
    return digest


def _is_same_code(first: bytes, second: bytes) -> bool:
    with contextlib.suppress(SyntaxError):  # One may have been written for a newer Python.
        return first == second or tree_of(first, annotated=True) == tree_of(second, annotated=True)
    return False


def _read(key: str, built_in: bool) -> Any:
    """Return the compile result that is on disk under `key`, or None."""
    if (contents := disk.read(key)) is None:
        return None
    if not built_in:
        wake_compiler()
    contents, UNOPTIMISED[key] = pickle.loads(contents)
    try:
        state = pickle.loads(contents)
    except (ImportError, AttributeError):  # It names a user's type that has since moved.
        return None
    return numba_internals.rebuilt(state)


@contextlib.contextmanager
def without_collector() -> Iterator[None]:
    """Pause the garbage collector, which would take a tenth of the time of compiling."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            if not gc.get_freeze_count():  # This marks all objects as old, without visiting each.
                gc.freeze()
                gc.unfreeze()
            gc.enable()
