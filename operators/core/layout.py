"""Where each part of a run lies in its arena.

A run is one block of 8-byte words. It opens with a header of registers and of each array's offset.
Nothing in it is an address of data, so an arena can be copied and still works.

The first words of the header belong to the population whose turn it is. Each population has a home
for them elsewhere in the arena, so entering another is no more than swapping those words.
"""

from typing import NamedTuple

import numba
from llvmlite import binding

# What stays the same while an operator runs: compiled code may keep these in CPU registers.
_POPULATION_FIXED = (
    *("home", "dim", "capacity", "trial_capacity", "carried_count", "forgotten_count", "max_depth"),
    # The entry that tends the columns, if there are any, and whether it must hear of each trial
    # that is proposed or dropped, and of each that is kept.
    *("tender", "tends_trials", "tends_members"),
    # The same as `tends_trials`, but compiled as false unless an operator takes a TrialColumn. For
    # the others the engine fills in the trials' columns afterwards, which leaves their loops lean.
    "tends_proposals",
)
_RUN_FIXED = (
    *("words", "instruction_count", "counter_count", "work_size", "bucket_count"),
    # The offset of room for a copy of any array that follows the members.
    "spare_rows",
    # The entries of the functions that are compiled `apart`.
    *("sort_keys_entry", "keep_chosen_entry"),
    *("constraint_count", "most_trials"),
)
FIXED = (*_POPULATION_FIXED, *_RUN_FIXED)

_POPULATION_INTEGERS = (
    *_POPULATION_FIXED,
    *("size", "wanted", "member_start", "member_count", "depth"),
    # `batch` counts how often the trials have been cleared, and `inherited` those that were there
    # before the members in play were picked.
    *("trial_count", "evaluated", "batch", "inherited"),
    *("iteration", "evaluations", "restarts", "successes", "max_iterations", "max_evaluations"),
    # The run's `nfev` at which the population must stop, and at which it last gave up its turn.
    *("stop", "left_at"),
)
_POPULATION_REALS = ("spent", "progress", "growth", "spread", "level")

_RUN_INTEGERS = (
    *_RUN_FIXED,
    *("nfev", "nfail", "nit", "improved_at", "idle", "history_count"),
    # The evaluation at which an infeasible point last became the best.
    "infeasible_at",
    # The trials that needed no call of the objective: all, and those since the last that did.
    *("spared", "dry"),
    # The executor's position. It waits for the trials from `first` to `last` while it is `serving`.
    *("pc", "flag", "looping", "halt", "first", "last", "told", "serving"),
    # Whether the waiting trials must stay as they are, and the stop that a noisy search reached.
    *("pinned", "ending"),
    # Whether their operator sees to the equalities itself, so that they need no projection.
    "unprojected",
    # Whether an operator has named a point as the likely answer of a noisy run.
    "nominated",
    # Limits and options.
    *("budget", "max_stall", "constrained", "watched", "whole_batches"),
    # What a trial passes through, where a run has it. A `direct` objective needs no driver.
    *("projection_entry", "projection_slot", "screen_entry", "screen_slot"),
    *("objective_entry", "objective_slot", "direct", "intake_entry", "intake_slot"),
    # What the tender of the columns is told.
    *("event", "event_member", "event_trial"),
    # How many of `work_keys` are to be sorted, or of `work_chosen` kept.
    "work_count",
    # Time, in nanoseconds.
    *("clock", "began", "max_time", "pause_at", "looked_at", "patience", "credit"),
)
_RUN_UNSIGNED = ("random", "noise")
_RUN_REALS = ("sign", "target", "history_due", "best_value", "best_fun", "best_violation")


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
LONG = 4
# A sort has so many buckets for each value.
BUCKETS_EACH = 4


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


class Carried(NamedTuple):
    """An array that follows the members. Its places in the arena are offsets."""

    own: int
    width: int
    of_trials: int
    """The trials' array that fills it when one of them is kept, or -1."""
    origin: int
    """The (low, high) pair that a new member's entry is drawn from, or else one of the below."""
    follows: int
    """Whether a member that moves to its own trial takes the trial's entry too."""


FROM_POINT, FROM_VALUE, NO_COLUMN = -1, -2, -3

_POPULATION_FIELDS = {
    "low": Field("float64", ("dim",)),
    "high": Field("float64", ("dim",)),
    "x": Field("float64", ("size", "dim")),
    "values": Field("float64", ("size",)),
    "funs": Field("float64", ("size",)),
    "violations": Field("float64", ("size",)),
    "members": Field("int64", ("member_count",), "member_start"),
    "trials": Field("float64", ("trial_count", "dim")),
    "parents": Field("int64", ("trial_count",)),
    # The batch in which each trial was last disowned.
    "disowned": Field("int64", ("trial_count",)),
    "trial_values": Field("float64", ("evaluated",)),
    "trial_funs": Field("float64", ("trial_count",)),
    "trial_violations": Field("float64", ("trial_count",)),
    "constraints": Field("float64", ("size", "constraint_count")),
    "trial_constraints": Field("float64", ("trial_count", "constraint_count")),
    # The trials as the objective sees them: the same memory, without integers or logarithms.
    "points": Field("float64", ("trial_count", "dim")),
    # A `Carried` for each array that follows the members.
    "carried": Field("int64", ("carried_count", len(Carried._fields))),
    # The offset and length of each memory that a new population clears, and whether a fresh start
    # within the population's own steps clears it too.
    "forgotten": Field("int64", ("forgotten_count", 3)),
    # `member_count` and `inherited` outside each subset that is open.
    "outer_subsets": Field("int64", ("max_depth", 2)),
}
_RUN_FIELDS = {
    "arena": Field("float64", ("words",)),
    "arena_bits": Field("int64", ("words",)),
    # The run's box. That of a local search is narrower.
    "outer_low": Field("float64", ("dim",)),
    "outer_high": Field("float64", ("dim",)),
    "integers": Field("float64", ("dim",)),
    "best_x": Field("float64", ("dim",)),
    # The same as the objective saw it, and its constraints' values.
    "best_point": Field("float64", ("dim",)),
    "nominee": Field("float64", ("dim",)),
    "best_constraints": Field("float64", ("constraint_count",)),
    "constraint_low": Field("float64", ("constraint_count",)),
    "constraint_high": Field("float64", ("constraint_count",)),
    # Each equality's tolerance, or NaN, and whether the trials are moved onto it.
    "tolerances": Field("float64", ("constraint_count",)),
    "projected": Field("int64", ("constraint_count",)),
    # How far each waiting trial has got, as one of the executor's marks.
    "marks": Field("int64", ("most_trials",)),
    # The points at which a projection wants the equalities, and their values there.
    "probes": Field("float64", ("most_trials", "dim")),
    "readings": Field("float64", ("most_trials", "constraint_count")),
    "column_keys": Field("uint32", ("dim",)),
    "history_evaluations": Field("int64", ("history_count",)),
    "history_funs": Field("float64", ("history_count",)),
    "program": Field("int64", ("instruction_count", 4)),
    "counters": Field("int64", ("counter_count",)),
    # Work space of the state's own methods.
    "work_order": Field("int64", ("work_size",)),
    "work_merge": Field("int64", ("work_size",)),
    "work_pending": Field("int64", ("work_size",)),
    "work_values": Field("float64", ("work_size",)),
    "work_keys": Field("float64", ("work_size",)),
    "work_chosen": Field("int64", ("work_size",)),
    "work_buckets": Field("int64", ("bucket_count",)),
}

FIELDS = _POPULATION_FIELDS | _RUN_FIELDS
REGISTERS = (
    dict.fromkeys((*_POPULATION_INTEGERS, *_RUN_INTEGERS), "int64")
    | dict.fromkeys(_RUN_UNSIGNED, "uint64")
    | dict.fromkeys((*_POPULATION_REALS, *_RUN_REALS), "float64")
)
_POPULATION = (*_POPULATION_INTEGERS, *_POPULATION_REALS, *_POPULATION_FIELDS)
_RUN = (*_RUN_INTEGERS, *_RUN_UNSIGNED, *_RUN_REALS, *_RUN_FIELDS)
WORD = {name: index for index, name in enumerate([*_POPULATION, *_RUN])}
POPULATION_WORDS = len(_POPULATION)
