"""The executor: the one loop that runs every recipe, and in which evaluations are counted.

When trials need values, it sets `first` and `last` around them, sets `batch_status` to OPENED and
returns NEEDS_VALUES. Its caller takes each trial's `trial_status` to DONE or beyond, sets `told` to
their number, and calls the executor again, which then records them.
"""

from enum import IntEnum
from typing import Any

import numpy as np

from operators.compiler.lowering.clock import now
from operators.core.intrinsics import call, rarely
from operators.core.kernels import fill_column_keys
from operators.core.marks import exact, helper, inlinable
from operators.core.outcomes import copy_to_best
from operators.core.ranking import plain_value
from operators.core.state import State, copy, skip_draws
from operators.declaring.declaration import declare, switching

NO_LIMIT = 2**62
# After so many rounds with no evaluation, or trials with no call, a run ends.
MAX_IDLE = 20_000
# After so many, a local search or a phase has nothing more to try.
STUCK = 1000

# History keeps the last improvement in each 5% of evaluations, which 2^62 cannot overflow.
HISTORY_GROWTH, HISTORY_ROWS = 1.05, 900

# An instruction is (code, a, b, c).
CALL = 0  # Call entry a with the slots at b, if there are c members; its result is the flag.
EVALUATE = 1
JUMP = 2  # Go to a.
JUMP_UNLESS = 3  # Go to a unless the flag is b.
COUNT = 4  # Set counter b to c.
LOOP = 5  # Take one from counter b, and go to a if any is left.
MODULO = 6  # The flag is the iteration, over c, modulo b.
BEGIN = 7  # Empty the population for a new one of b, or of islands if 0; c marks a restart.
NEXT = 8  # Call `end_iteration` with the slots at b, and go to a.
END = 9  # Halt again, for the reason that ended a noisy search.

KEEP_FLAG = -1  # As the c of a CALL: it leaves the flag as it was.


class Signal(IntEnum):
    """The reason why the executor returned. From `EVALUATIONS` on, the run is over."""

    PAUSED = 1
    NEEDS_VALUES = 2
    ITERATED = 3
    EVALUATIONS = 4
    ITERATIONS = 5
    TIME = 6
    TARGET = 7
    STALL = 8
    CALLBACK = 9
    INTERRUPT = 10
    IDLE = 11
    TOO_FEW = 12
    NO_NEW_POINTS = 13
    RAISED = 14
    CONVERGED = 15


# Plain integers compile faster than members of an enumeration.
_PAUSED, _NEEDS_VALUES, _ITERATED, _EVALUATIONS, _ITERATIONS, _TIME, _TARGET, _STALL = range(1, 9)
_IDLE, _TOO_FEW, _NO_NEW_POINTS = int(Signal.IDLE), int(Signal.TOO_FEW), int(Signal.NO_NEW_POINTS)

# The `batch_status` of the trials that wait for values. OPENED: nothing has been done with them.
# PREPARED: they are projected and screened, and each has its `trial_status`.
OPENED, PREPARED = 1, 2

# The `trial_status` of an unfinished trial. A worker that has taken one makes it BUSY. Threads may
# take only those that are OFFERED. One that NEEDS_CONSTRAINTS has its value.
NEEDS_VALUE, OFFERED, BUSY, NEEDS_CONSTRAINTS = range(1, 5)
# That of a finished trial. An INCOMPLETE one will never have its constraints, after an exception or
# a stop. The last two needed no call of the objective: a SKIPPED one breaks a `keep_feasible`
# constraint, and a CACHED one is a repeat.
DONE, INCOMPLETE, SKIPPED, CACHED = range(5, 9)


@declare
@inlinable
def record_plain_trials(state: State) -> None:
    """Count and rank the trials up to `state.last`, and update the best point.

    A run with constraints, logarithms, noise or a cache has `record_trials` instead.
    """
    first, before, sign = state.evaluated, state.nfev, state.sign
    count, state.evaluated = state.last - first, state.last
    state.evaluations += count
    state.nfev = before + count
    funs, values, best = state.trial_funs, state.trial_values, state.best_value
    are_ordinary = True
    for k in range(count):  # With no branch, so that it is vectorised.
        t = np.uint64(first + k)
        values[t] = signed = sign * funs[t]
        are_ordinary &= signed > best
    if are_ordinary:  # None is NaN, or as good as the best.
        return
    for k in range(count):
        t = np.uint64(first + k)
        values[t] = plain_value(values[t])
        state.nfail += funs[t] != funs[t]
    for k in range(count):
        t = np.uint64(first + k)
        if rarely(values[t] <= best) and is_new_best(state, t, values[t], before + k == 0):
            best = values[t]
            set_best(state, t, best, before + k + 1)


@helper
def is_new_best(state: State, t: Any, value: float, is_first: bool) -> bool:
    """Whether a trial replaces the best point, given that its `value` is at least as good."""
    is_tied = state.trial_violations[t] == state.best_violation
    tie_won = is_tied and state.sign * state.trial_funs[t] < state.sign * state.best_fun
    return value < state.best_value or tie_won or is_first


@helper
def set_best(state: State, t: Any, value: float, evaluations: int) -> None:
    """Make a trial the run's best point, and add it to the history."""
    copy_to_best(state, t, value)
    state.improved_at = state.nit + state.looping
    copy(state.best_point, state.points[t])
    if evaluations == 0 and state.best_fun != state.best_fun:  # It was skipped.
        return
    if evaluations >= state.history_due:
        state.history_count += 1
        state.history_due = max(evaluations * HISTORY_GROWTH, 1.0)
    state.history_evaluations[state.history_count - 1] = evaluations
    state.history_funs[state.history_count - 1] = state.best_fun


@switching
def execute(state: State) -> int:
    """Run the program until Python is needed, and return a `Signal`. `pc` keeps the position."""
    program, pc, flag, until_clock = state.program, state.pc, state.flag, state.until_clock
    signal, told = 0, state.told
    if state.batch_status and told == 0 and state.halt == 0:
        return _NEEDS_VALUES
    state.told = state.batch_status = 0
    while signal == 0:
        if told:
            state.last = state.first + told
            call(state, state.record_entry, state.record_slot)
            until_clock -= told
            state.idle = told = 0
        if state.halt:
            break
        is_test_due = False
        if state.compiled_entry:
            # It goes as far as it can. If it stops before a row, that row is interpreted here.
            state.pc, state.flag, state.until_clock = pc, flag, until_clock
            is_test_due = call(state, state.compiled_entry, 0) != 0
            pc, flag, until_clock = state.pc, state.flag, state.until_clock
        code, a, b, c = program[pc, 0], program[pc, 1], program[pc, 2], program[pc, 3]
        if is_test_due:
            pass
        elif code == CALL:
            state.interpreting_time += 5
            state.pc = pc  # So that an exception can be traced to its step.
            if state.size < c:
                state.halt = _TOO_FEW
                break
            answer = call(state, a, b)
            flag = flag if c == KEEP_FLAG else answer
            pc += 1
        elif code == EVALUATE:
            count = min(state.trial_count - state.evaluated, state.stop - state.nfev)
            if count > 0 and until_clock > 0:
                told = count if state.whole_batches else min(count, state.clock_interval)
                state.first, state.last = state.evaluated, state.evaluated + told
                if state.direct:
                    call(state, state.objective_entry, state.objective_slot)
                else:
                    state.batch_status, signal = OPENED, _NEEDS_VALUES
                continue
            # The target waits for the end of the batch, so slicing cannot change the result.
            if count == 0 and state.best_value <= state.target:
                state.halt = _TARGET
            elif count == 0 and state.evaluated < state.trial_count and state.nfev >= state.budget:
                state.halt = _EVALUATIONS
            elif count == 0 and state.uncounted_streak >= MAX_IDLE:
                state.halt = _NO_NEW_POINTS
            elif count == 0:
                state.pinned = state.unprojected = 0
                pc += 1
        elif (code == JUMP) | (code == JUMP_UNLESS) | (code == LOOP):
            taken = code == JUMP or flag != b
            if code == LOOP:
                state.counters[b] -= 1
                taken = state.counters[b] > 0
            state.idle += taken and a <= pc
            pc = a if taken else pc + 1
        elif code == COUNT:
            state.counters[b], pc = c, pc + 1
        elif code == MODULO:
            flag, pc = state.iteration // c % b, pc + 1
        elif code == BEGIN:
            begin(state, b, c)
            if b:
                draw_column_keys(state)
            pc += 1
        elif code == END:
            state.halt = state.search_halt
        else:
            call(state, state.end_iteration_entry, b)
            signal = _ITERATED if state.reports_iterations else 0
            pc = a
        if state.idle > MAX_IDLE and state.halt == 0:
            state.halt = _IDLE
        until_clock -= 1
        if until_clock <= 0:
            if check_clock(state) and signal == 0:
                signal = _PAUSED
            until_clock = state.clock_interval
    state.pc, state.flag, state.until_clock = pc, flag, until_clock
    return signal or state.halt


@helper
def begin(state: State, size: int, restarting: int) -> None:
    """Empty the population, so that a start can make a new one of `size` members."""
    state.restarts = state.restarts + 1 if restarting else 0
    if not restarting:
        state.growth = state.spread = 1.0
    state.wanted = min(int(size * state.growth + 0.5), state.most_wanted)
    state.size = state.member_count = 0
    state.clear_trials()
    clear_memories(state, False)


@helper
def clear_memories(state: State, everything: bool) -> None:
    """Set to zero the memories that a restart clears, or all of them if `everything`."""
    memories = state.memories
    if state.nfev + state.uncounted == 0:
        return
    for k in range(len(memories)):
        offset, length, cleared_by_restart = memories[k, 0], memories[k, 1], memories[k, 2]
        if everything or cleared_by_restart:
            memory = state.arena[offset:]
            for j in range(length):
                memory[j] = 0.0


@helper
def draw_column_keys(state: State) -> None:
    """Draw a new odd key for each variable, from which tables of random numbers are made."""
    fill_column_keys(state, skip_draws(state, state.dim))


@declare
@inlinable
def end_iteration(state: State, count: int) -> None:
    """Count iterations, test the limits, and draw the next iteration's keys."""
    finish_iteration(state, count)
    draw_column_keys(state)


@exact
def finish_iteration(state: State, count: int) -> None:
    """Count iterations, update the progress and test the limits, for the run's own population."""
    state.nit = state.iteration = state.iteration + count
    state.clear_trials()
    state.idle += 1
    state.looping = 1
    spent = state.iteration / max(state.max_iterations, 1)
    spent = max(spent, state.evaluations / state.max_evaluations)
    if state.max_time < NO_LIMIT:
        spent = max(spent, (now(state.clock) - state.start_time) / state.max_time)
    # A phase that finds no new point spends nothing, and must still come to an end.
    if state.uncounted_streak > STUCK:
        spent += (1.0 - spent) * (state.uncounted_streak - STUCK) / (MAX_IDLE - STUCK)
    state.spent = state.progress = min(spent, 1.0)
    if state.iteration >= state.max_iterations:
        state.halt = _ITERATIONS
    elif state.evaluations >= state.max_evaluations:
        state.halt = _EVALUATIONS
    elif state.iteration - state.improved_at >= state.max_stall:
        state.halt = _STALL


@helper
def check_clock(state: State) -> bool:
    """Test `max_time`, and return whether it is time to pause for Python.

    The interval between two readings grows while steps are quick, and shrinks if they are slow.
    """
    time = now(state.clock)
    gap, state.clock_read_at = time - state.clock_read_at, time
    if gap < 1_000_000:
        state.clock_interval = min(2 * state.clock_interval, 512)
    elif gap > 8_000_000:
        state.clock_interval = max(state.clock_interval * 4_000_000 // gap, 1)
    has_results = state.nfev + state.uncounted > 0
    if time - state.start_time >= state.max_time and has_results and state.halt == 0:
        state.halt = _TIME
    return time >= state.pause_at or state.interpreting_time >= state.review_at
