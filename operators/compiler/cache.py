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
from numba.core import serialize
from numba.core.codegen import RuntimeLinker
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from operators.compiler import disk
from operators.compiler.copies import Copier, renamed
from operators.compiler.pipeline import IS_PLAIN
from operators.introspection.fingerprint import fingerprint

# Each is told a function's name just before that function is compiled.
LISTENERS: list[Callable[[str], None]] = []

_loaded: dict[str, Any] = {}


@functools.cache
def _platform() -> str:
    """A hash of what all compiled code depends on: the core, the compiler, Numba and the CPU."""
    package = Path(__file__).parents[1]
    files = [file for name in ("core", "compiler") for file in (package / name).rglob("*.py")]
    sources = [file.read_bytes() for file in sorted(files)]
    config = numba.config
    return fingerprint(
        sources,
        (sys.version, numba.__version__, np.__version__, IS_PLAIN),
        cpu_target.target_context.codegen().magic_tuple(),
        (config.BOUNDSCHECK, int(config.OPT), config.LOOP_VECTORIZE, config.DEBUGINFO_DEFAULT),
    )


def compiled(
    function: Callable[..., Any],
    signature: tuple[Any, ...],
    build: Callable[[Any, tuple[Any, ...]], Any],
    *,
    built_in: bool,
    rows: tuple[str, ...] = (),
    may_compile: bool = True,
) -> Any:
    """What `build` makes of the function: from this process, from disk, or now if it may be."""
    with global_compiler_lock:
        inputs = fingerprint(function, str(signature), rows, with_files=not built_in)
        key = fingerprint(_platform(), function.__name__, inputs)
        if result := _loaded.get(key) or _read(key, built_in):
            _loaded[key] = result
        elif may_compile:
            for listener in tuple(LISTENERS):
                listener(function.__name__)
            own = function if built_in else Copier(key).function(function)
            named = renamed(own, f"{key}.{function.__name__}")
            vars(named)["rows"] = frozenset(rows)  # For the lowering, which gets only the function.
            with without_collector(), _own_subroutines(), warnings.catch_warnings():
                # It would say that padded rows are not contiguous, which no author can mend.
                warnings.simplefilter("ignore", numba.NumbaPerformanceWarning)
                _loaded[key] = result = build(named, signature)
            if not _bound_to_process(result.library):
                disk.write(key, serialize.dumps(result._reduce()))
        return result


def wake_compiler() -> None:
    """Slow, and needed only to compile, or by code that calls into Numba's wider library."""
    cpu_target.target_context.refresh()


def _read(key: str, built_in: bool) -> Any:
    if (contents := disk.read(key)) is None:
        return None
    if not built_in:
        wake_compiler()
    rtsys.initialize(cpu_target.target_context)
    try:
        return CompileResult._rebuild(cpu_target.target_context, *pickle.loads(contents))
    except (ImportError, AttributeError):  # It names a user's type that has since moved.
        return None


def _bound_to_process(library: Any) -> bool:
    """Whether the code holds an address, or a recursive call that only compiling can link."""
    names = (variable.name for variable in library._final_module.global_variables)
    return library.has_dynamic_globals or any(n.startswith(RuntimeLinker.PREFIX) for n in names)


@contextlib.contextmanager
def _own_subroutines() -> Iterator[None]:
    """Numba shares its small routines, such as an array's sum, whatever flags they first met."""
    context = cpu_target.target_context
    shared, context.cached_internal_func = context.cached_internal_func, {}
    try:
        yield
    finally:
        context.cached_internal_func = shared


@contextlib.contextmanager
def without_collector() -> Iterator[None]:
    """Compiling makes so many objects that collecting them as it goes takes a tenth of its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            if not gc.get_freeze_count():  # This files them all as old, without a look at each.
                gc.freeze()
                gc.unfreeze()
            gc.enable()
