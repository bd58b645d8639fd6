"""Compile a function once and keep its machine code on disk.

Numba's own cache misses on closures and notebooks, and looks only at a function's own file. Here
an entry's name is a hash of all that went into it, so a stale one is never found.
"""

import contextlib
import functools
import gc
import hashlib
import os
import pickle
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
import platformdirs
from numba.core import serialize
from numba.core.codegen import RuntimeLinker
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from operators.compiler.copies import Copier, renamed
from operators.compiler.fingerprint import fingerprint

# Each is told a function's name just before that function is compiled.
LISTENERS: list[Callable[[str], None]] = []

_loaded: dict[str, Any] = {}


def folder() -> Path:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen) / "metacomposer"
    return platformdirs.user_cache_path("metacomposer")


@functools.cache
def _platform() -> str:
    """A hash of what all compiled code depends on: the core, the compiler, Numba and the CPU."""
    package = Path(__file__).parents[1]
    files = [*package.glob("core/*.py"), *package.glob("compiler/*.py")]
    sources = [file.read_bytes() for file in sorted(files)]
    config = numba.config
    return fingerprint(
        sources,
        (sys.version, numba.__version__, np.__version__),
        cpu_target.target_context.codegen().magic_tuple(),
        (config.BOUNDSCHECK, int(config.OPT), config.LOOP_VECTORIZE, config.DEBUGINFO_DEFAULT),
    )


def compiled(
    function: Callable[..., Any],
    signature: tuple[Any, ...],
    *,
    built_in: bool,
    rows: tuple[str, ...] = (),
    **options: Any,
) -> Any:
    """Numba's result of compiling `function`: from this process, from disk, or made now."""
    with global_compiler_lock:
        inputs = fingerprint(function, str(signature), rows, with_files=not built_in)
        key = fingerprint(_platform(), function.__name__, inputs)
        if key not in _loaded:
            file = folder() / f"{key}.bin"
            _loaded[key] = _read(file, built_in) or _build(
                function if built_in else Copier(key).function(function),
                signature,
                rows,
                options,
                file,
            )
        return _loaded[key]


def _read(file: Path, built_in: bool) -> Any:
    try:
        contents = file.read_bytes()
    except OSError:
        return None
    if hashlib.sha256(contents[32:]).digest() != contents[:32]:
        return None
    context = cpu_target.target_context
    if not built_in:
        # Slow, and needed only by code that calls into Numba's wider library.
        context.refresh()
    rtsys.initialize(context)
    try:
        return CompileResult._rebuild(context, *pickle.loads(contents[32:]))
    except (ImportError, AttributeError):  # It names a user's type that has since moved.
        return None


def _build(
    function: Any,
    signature: tuple[Any, ...],
    rows: tuple[str, ...],
    options: dict[str, Any],
    file: Path,
) -> Any:
    for listener in tuple(LISTENERS):
        listener(function.__name__)
    named = renamed(function, f"{file.stem}.{function.__name__}")
    vars(named)["rows"] = frozenset(rows)  # For the lowering, which gets only the function.
    dispatcher = numba.njit(no_cfunc_wrapper=True, **options)(named)
    with _without_collector(), _own_subroutines(), warnings.catch_warnings():
        # It would say that padded rows are not contiguous, which no author can mend.
        warnings.simplefilter("ignore", numba.NumbaPerformanceWarning)
        dispatcher.compile(signature)
    result = dispatcher.overloads[signature]
    if not _bound_to_process(result.library):
        _write(file, serialize.dumps(result._reduce()))
    return result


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
def _without_collector() -> Iterator[None]:
    """Compiling makes so many objects that collecting them as it goes takes a tenth of its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _write(file: Path, payload: bytes) -> None:
    """A cache that cannot be written only costs time, so failures pass in silence."""
    with contextlib.suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        handle, draft = tempfile.mkstemp(dir=file.parent, suffix=".tmp")
        try:
            with os.fdopen(handle, "wb") as stream:
                stream.write(hashlib.sha256(payload).digest() + payload)
            os.replace(draft, file)
        finally:
            Path(draft).unlink(missing_ok=True)
