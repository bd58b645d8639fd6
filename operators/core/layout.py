"""Where each part of a run lies in its arena.

A run is one block of 8-byte words. It opens with the registers, then the offset of each array.
Nothing in it is an address of data, so an arena can be copied and still works.
"""

from typing import NamedTuple

import numba
from llvmlite import binding

# Set once, before the run: compiled code may keep them in CPU registers.
FIXED = (
    *("dim", "capacity", "words", "carried_count", "instruction_count"),
    *("forgotten_count", "counter_count", "max_depth", "work_size", "work_rows_size"),
)

INTEGERS = (
    *FIXED,
    # The population, the members in play and the trials.
    *("size", "wanted", "member_start", "member_count", "depth"),
    *("trial_count", "trial_capacity", "evaluated"),
    # Counters.
    *("iteration", "evaluations", "restarts", "successes", "improved_at", "idle", "history_count"),
    # The executor's position.
    *("pc", "flag", "looping", "halt", "first", "last", "told"),
    # Limits and options.
    *("max_iterations", "max_evaluations", "max_stall", "constrained", "watched", "whole_batches"),
    *("objective_entry", "objective_slot"),
    # Time, in nanoseconds.
    *("clock", "began", "max_time", "pause_at", "looked_at", "patience", "credit"),
)
UNSIGNED = ("random", "noise")
REALS = (
    *("spent", "progress", "growth", "spread", "sign", "target", "history_due"),
    *("best_value", "best_fun", "best_violation"),
)


def _has_avx512() -> bool:
    """Whether Numba will compile for it: its settings can name another processor than this."""
    if numba.config.CPU_FEATURES is not None:
        return "+avx512f" in numba.config.CPU_FEATURES
    try:
        return bool(numba.config.ENABLE_AVX and binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:
        return False


AVX512 = _has_avx512()
# A row with an entry for each variable is padded to whole vectors of this many words. A masked
# vector that reached into the next row would stall the loads from that row.
LANES = 8 if AVX512 else 4


def padded(width: int) -> int:
    return width + -width % LANES


class Field(NamedTuple):
    """An array in the arena; registers give its live shape and, optionally, its first row."""

    dtype: str
    shape: tuple[str | int, ...]
    start: str | None = None

    @property
    def padded(self) -> bool:
        return len(self.shape) == 2 and self.shape[1] == "dim"


FIELDS = {
    "arena": Field("float64", ("words",)),
    "low": Field("float64", ("dim",)),
    "high": Field("float64", ("dim",)),
    "best_x": Field("float64", ("dim",)),
    "column_keys": Field("uint32", ("dim",)),
    "x": Field("float64", ("size", "dim")),
    "values": Field("float64", ("size",)),
    "funs": Field("float64", ("size",)),
    "violations": Field("float64", ("size",)),
    "members": Field("int64", ("member_count",), "member_start"),
    "trials": Field("float64", ("trial_count", "dim")),
    "parents": Field("int64", ("trial_count",)),
    "trial_values": Field("float64", ("evaluated",)),
    "trial_funs": Field("float64", ("trial_count",)),
    "trial_violations": Field("float64", ("trial_count",)),
    # The trials as the objective sees them: the same memory unless there are integers.
    "points": Field("float64", ("trial_count", "dim")),
    "history_evaluations": Field("int64", ("history_count",)),
    "history_funs": Field("float64", ("history_count",)),
    # A row for each array that follows the members: offset, width, offset of the trials' array
    # that fills it (or -1), and offset of the (low, high) pair that fills it otherwise.
    "carried": Field("int64", ("carried_count", 4)),
    # The offset and length of each memory that a fresh start clears.
    "forgotten": Field("int64", ("forgotten_count", 2)),
    "program": Field("int64", ("instruction_count", 4)),
    "counters": Field("int64", ("counter_count",)),
    "member_counts": Field("int64", ("max_depth",)),
    # Work space of the state's own methods.
    "work_order": Field("int64", ("work_size",)),
    "work_merge": Field("int64", ("work_size",)),
    "work_pending": Field("int64", ("work_size",)),
    "work_values": Field("float64", ("work_size",)),
    "work_rows": Field("float64", ("work_rows_size",)),
}

REGISTERS = (
    dict.fromkeys(INTEGERS, "int64")
    | dict.fromkeys(UNSIGNED, "uint64")
    | dict.fromkeys(REALS, "float64")
)
WORD = {name: index for index, name in enumerate([*REGISTERS, *FIELDS])}
