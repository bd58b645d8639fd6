"""Deciding when a program is compiled, and keeping its machine code in memory and on disk.

Every program starts at once, on the interpreter. The time that this costs is added up over all the
runs of one outline in a process, and the program is compiled when that is likely to pay.
"""

import functools
import hashlib
import textwrap
import time
import warnings
from pathlib import Path

import attrs

from composer.engine.building.program import Program
from composer.engine.compiling.outline import Equation, Outline, outline_of
from composer.equations.machine.interpreter import run_pass
from operators.compiler import cache, disk, native
from operators.compiler.entries import INTERPRETING, key_of
from operators.compiler.pipeline import IS_PLAIN
from operators.introspection import numba_internals

IS_AVAILABLE = not (IS_PLAIN or INTERPRETING)
# All times are in nanoseconds. A run's time on the interpreter is added up this often.
REVIEW_INTERVAL = 400_000
# Compiling is eager at first, since later processes find its result on disk. Once a process has
# spent this long on it, a program must first lose as much time as compiling it would take.
PATIENCE = 10**10


@attrs.define
class _Account:
    """What this process knows of one outline."""

    cost: int
    """An estimate of the time that compiling it takes."""
    entry: int
    """The address of its machine code, or 0."""
    lost: int = 0
    """The time that it has spent on the interpreter."""
    spent: int = 0
    """The time that compiling it has taken."""


_accounts: dict[str, _Account] = {}


def entry_after(program: Program, lost: int, time_left: float) -> int:
    """Count time that a program has lost, and return the address of its machine code, or else 0.

    A run that has little `time_left` does not wait for the compiler.
    """
    with numba_internals.compiler_lock():
        key = program.outline_key = program.outline_key or _key_of(program)
        if key not in _accounts:
            stored = disk.read(key)
            _accounts[key] = _Account(_cost_of(outline_of(program)), native.address_of(stored) if stored else 0)
        account = _accounts[key]
        account.lost += lost
        if not (account.entry or account.spent) and _is_due(account) and time_left > 10 * account.cost:
            began = time.monotonic_ns()
            account.entry = _compile(program, key)
            account.spent = max(time.monotonic_ns() - began, 1)
        return account.entry


def _is_due(account: _Account) -> bool:
    if account.lost < account.cost**2 / PATIENCE:  # This spares most calls the sum.
        return False
    spent = account.cost + sum(each.spent for each in _accounts.values())
    return account.lost >= account.cost * min(spent / PATIENCE, 1)


def _cost_of(outline: Outline) -> int:
    calls = [row.call for row in outline.rows if row.call]
    steps = [step for c in calls for step in (c.actions if isinstance(c, Equation) else [c])]
    instructions = sum(len(step.body.instructions) for step in steps if step.body)
    return 10**6 * (20 + 8 * sum(step.key is not None for step in steps) + instructions)


def _key_of(program: Program) -> str:
    """Return a hash of all that a program's machine code depends on.

    The keys of steps cover the platform, and that of `run_pass` the operations' definitions.
    """
    has_equations = any(call.actions for call in program.calls.values())
    parts = outline_of(program), key_of(run_pass.entry()) if has_equations else "", _own_code()
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@functools.cache
def _own_code() -> str:
    """Return a hash of this folder, and of the executor, whose codes and limits it shares."""
    folder = Path(__file__).parent
    files = *sorted(folder.glob("*.py")), folder.parent / "steps" / "executor.py"
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()


def _compile(program: Program, key: str) -> int:
    """Compile a program and store its code. If LLVM refuses it, warn and return 0."""
    from composer.engine.compiling import rows  # Most processes never need it.

    try:
        with cache.without_collector():
            code = native.object_code(*rows.modules_of(outline_of(program)))
    except RuntimeError as error:
        cause = textwrap.shorten(str(error), 200)
        warnings.warn(
            f"metacomposer could not compile {program.recipe.name} as a whole ({cause}). It gives "
            "the same results, more slowly. Install a Numba that its README names.",
            RuntimeWarning,
            stacklevel=2,
        )
        return 0
    disk.write(key, code)
    return native.address_of(code)
