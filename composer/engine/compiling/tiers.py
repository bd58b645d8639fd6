"""Deciding when a program is compiled, and keeping its machine code in memory and on disk.

Every program starts at once, on the interpreter. The time that this costs is added up over all the
runs of one outline in a process, and the program is compiled when that is likely to pay.
"""

import functools
import hashlib
import textwrap
import time
import warnings
import weakref
from pathlib import Path

import attrs

from composer.engine.building.program import Program
from composer.engine.compiling.outline import Equation, Outline, outline_of
from operators.compiler import cache, disk, native
from operators.compiler.entries import INTERPRETING
from operators.compiler.pipeline import IS_PLAIN
from operators.introspection import numba_internals

IS_AVAILABLE = not (IS_PLAIN or INTERPRETING)
# All times are in nanoseconds. A run's time on the interpreter is added up this often.
REVIEW_INTERVAL = 400_000
# Compiling is eager at first, since later processes find its result on disk. Once a process has
# spent this long on it, a program must first lose as much time as compiling it would take.
PATIENCE = 10**10


@attrs.define
class Account:
    """What this process knows of one outline."""

    key: str
    cost: int
    """An estimate of the time that compiling it takes."""
    entry: int
    """The address of its machine code, or 0."""
    lost: int = 0
    """The time that it has spent on the interpreter."""
    spent: int = 0
    """The time that compiling it has taken, even in vain."""

    @property
    def is_due(self) -> bool:
        """Whether it has lost enough time to be compiled."""
        spent = self.cost + sum(each.spent for each in _compiled)
        return self.lost >= self.cost * min(spent / PATIENCE, 1)


# The accounts by their keys, and those of each program, by whether its run is direct.
_accounts: dict[str, Account] = {}
_of_programs = weakref.WeakKeyDictionary[Program, dict[bool, Account]]()
_compiled: list[Account] = []


def known_entry(program: Program, is_direct: bool) -> int:
    """Return the address of a program's machine code if an earlier run has got it, or else 0."""
    account = _of_programs.get(program, {}).get(is_direct)
    return account.entry if account else 0


def entry_after(program: Program, is_direct: bool, lost: int, time_left: float) -> int:
    """Count time that a program has lost, and return the address of its machine code, or else 0.

    A run that has little `time_left` does not wait for the compiler.
    """
    with numba_internals.compiler_lock():
        accounts = _of_programs.setdefault(program, {})
        if is_direct not in accounts:
            accounts[is_direct] = _account_of(outline_of(program, is_direct))
        account = accounts[is_direct]
        account.lost += lost
        is_open = not (account.entry or account.spent)
        if is_open and account.is_due and time_left > 10 * account.cost:
            began, outline = time.monotonic_ns(), outline_of(program, is_direct)
            account.entry = _compile(outline, account.key, program.recipe.name)
            account.spent = max(time.monotonic_ns() - began, 1)
            _compiled.append(account)
        return account.entry


def _account_of(outline: Outline) -> Account:
    """Find an outline's account, or open one and look for its code on disk."""
    # The keys of its steps cover the platform, and that of a pass the operations' definitions.
    key = hashlib.sha256(repr((outline, _own_code())).encode()).hexdigest()
    if key not in _accounts:
        code = disk.read(key)
        _accounts[key] = Account(key, _cost_of(outline), native.address_of(code) if code else 0)
    return _accounts[key]


def _cost_of(outline: Outline) -> int:
    """Estimate the time to compile, from the steps to inline and the instructions to fuse."""
    calls = [row.call for row in outline.rows if row.call]
    steps = [step for c in calls for step in (c.actions if isinstance(c, Equation) else [c])]
    instructions = sum(len(step.body.instructions) for step in steps if step.body)
    return 10**6 * (20 + 8 * sum(bool(step.key and not step.body) for step in steps) + instructions)


@functools.cache
def _own_code() -> str:
    """Return a hash of this folder, and of the executor, whose codes and limits it shares."""
    folder = Path(__file__).parent
    files = *sorted(folder.glob("*.py")), folder.parent / "steps" / "executor.py"
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()


def _compile(outline: Outline, key: str, name: str) -> int:
    """Compile a program and store its code. If LLVM refuses it, warn and return 0."""
    from composer.engine.compiling import rows  # Most processes never need it.

    try:
        with cache.without_collector():
            code = native.object_code(*rows.modules_of(outline))
    except RuntimeError as error:
        cause = textwrap.shorten(str(error), 200)
        warnings.warn(
            f"metacomposer could not compile {name} as a whole ({cause}). It gives "
            "the same results, more slowly. Install a Numba that its README names.",
            RuntimeWarning,
            stacklevel=2,
        )
        return 0
    disk.write(key, code)
    return native.address_of(code)
