"""The one loop that runs every recipe, and the one place where evaluations are counted."""

from enum import IntEnum
from typing import Any

import numpy as np

from operators.compiler.lowering.clock import now
from operators.core.intrinsics import call, no_vectors, rarely
from operators.core.marks import exact, helper
from operators.core.outcomes import copy_to_best
from operators.core.ranking import plain_value
from operators.core.state import State, copy, skip_draws
from operators.core.streams import below_at
from operators.declaring.declaration import switching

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
TURN = 6  # The flag is the iteration, over c, modulo b.
RELEASE = 7  # Put the enclosing subset of members back in play.
BEGIN = 8  # Make way for a fresh population of b, or of islands if 0; c marks a restart.
NEXT = 9  # Count b iterations, test the limits and go to a.
END = 10  # Halt again, for the reason that ended a noisy search.

KEEP_FLAG = -1  # As the c of a CALL: it leaves the flag as it was.


class Signal(IntEnum):
    """Why the executor came back. From `EVALUATIONS` on, the run is over."""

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
    DRY = 13
    RAISED = 14


# Plain integers compile faster than members of an enumeration.
_PAUSED, _NEEDS_VALUES, _ITERATED, _EVALUATIONS, _ITERATIONS, _TIME, _TARGET, _STALL = range(1, 9)
_IDLE, _TOO_FEW, _DRY = int(Signal.IDLE), int(Signal.TOO_FEW), int(Signal.DRY)

# What `serving` says of the trials that wait: nothing has been done, or they are fit to evaluate.
OPENED, PREPARED = 1, 2

# A waiting trial's mark. Threads pass it from OFFERED to BUSY. A VALUED one lacks its constraints.
WANTED, OFFERED, BUSY, VALUED = range(1, 5)
# From here on it is finished. An UNJUDGED one will never have its constraints, and the last two
# needed no call of the objective: one breaks a constraint that is kept, and one is a repeat.
DONE, UNJUDGED, BARRED, RECALLED = range(5, 9)


@helper
def record(state: State, count: int) -> None:
    """Take in the objective's values for the next `count` trials of a run with no intake."""
    first, before, sign = state.evaluated, state.nfev, state.sign
    state.evaluated = first + count
    state.evaluations += count
    state.nfev = before + count
    funs, values, best = state.trial_funs, state.trial_values, state.best_value
    failures = contenders = 0
    for k in range(count):
        t = np.uint64(first + k)
        values[t] = value = plain_value(sign * funs[t])
        failures += funs[t] != funs[t]
        contenders += value <= best
    state.nfail += failures
    for k in range(count if contenders else 0):
        t = np.uint64(first + k)
        if rarely(values[t] <= best) and is_new_best(state, t, values[t], before + k == 0):
            best = values[t]
            note_best(state, t, best, before + k + 1)


@helper
def is_new_best(state: State, t: Any, value: float, is_first: bool) -> bool:
    """For a `value` that is at least as good as the best."""
    is_tied = state.trial_violations[t] == state.best_violation
    tie_won = is_tied and state.sign * state.trial_funs[t] < state.sign * state.best_fun
    return value < state.best_value or tie_won or is_first


@helper
def note_best(state: State, t: Any, value: float, evaluations: int) -> None:
    copy_to_best(state, t, value)
    state.improved_at = state.nit + state.looping
    copy(state.best_point, state.points[t])
    if evaluations == 0:
        return
    if evaluations >= state.history_due:
        state.history_count += 1
        state.history_due = evaluations * HISTORY_GROWTH
    state.history_evaluations[state.history_count - 1] = evaluations
    state.history_funs[state.history_count - 1] = state.best_fun


@switching
def execute(state: State) -> int:
    """Walk the program until Python is needed, and say why. The position stays in the state."""
    program, pc, flag, credit = state.program, state.pc, state.flag, state.until_clock
    signal, told = 0, state.told
    if state.batch_status and told == 0 and state.halt == 0:
        return _NEEDS_VALUES
    state.told = state.batch_status = 0
    while signal == 0:
        code, a, b, c = program[pc, 0], program[pc, 1], program[pc, 2], program[pc, 3]
        if told:
            if state.record_entry:
                state.last = state.first + told
                call(state, state.record_entry, state.record_slot)
            else:
                record(state, told)
            credit, told = credit - told, 0
            state.idle = 0
        if state.halt:
            break
        if code == CALL:
            state.pc = pc  # So that an exception can be traced to its step.
            if state.size < c:
                state.halt = _TOO_FEW
                break
            answer = call(state, a, b)
            flag, pc = flag if c == KEEP_FLAG else answer, pc + 1
        elif code == EVALUATE:
            count = min(state.trial_count - state.evaluated, state.stop - state.nfev)
            if count > 0 and credit > 0:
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
                state.halt = _DRY
            elif count == 0:
                state.pinned = state.unprojected = 0
                pc += 1
        elif code in (JUMP, JUMP_UNLESS, LOOP):
            if code == LOOP:
                state.counters[b] -= 1
            taken = state.counters[b] > 0 if code == LOOP else code == JUMP or flag != b
            state.idle += taken and a <= pc
            pc = a if taken else pc + 1
        elif code == COUNT:
            state.counters[b], pc = c, pc + 1
        elif code == TURN:
            flag, pc = state.iteration // c % b, pc + 1
        elif code == RELEASE:
            release(state)
            pc += 1
        elif code == BEGIN:
            begin(state, b, c)
            if b:
                draw_column_keys(state)
            pc += 1
        elif code == END:
            state.halt = state.search_halt
        else:
            finish_iteration(state, b)
            draw_column_keys(state)
            signal, pc = _ITERATED if state.reports_iterations else 0, a
        if state.idle > MAX_IDLE and state.halt == 0:
            state.halt = _IDLE
        credit -= 1
        if credit <= 0:
            paused = look_at_clock(state)
            signal, credit = signal or (_PAUSED if paused else 0), state.clock_interval
    state.pc, state.flag, state.until_clock = pc, flag, credit
    return signal or state.halt


@helper
def begin(state: State, size: int, restarting: int) -> None:
    state.restarts = state.restarts + 1 if restarting else 0
    if not restarting:
        state.growth = state.spread = 1.0
    state.wanted = min(int(size * state.growth + 0.5), state.capacity)
    state.size = state.member_count = 0
    state.clear_trials()
    forget(state, False)


@helper
def forget(state: State, everything: bool) -> None:
    forgotten = state.memories
    for k in range(len(forgotten) if state.nfev + state.uncounted else 0):
        memory = state.arena[forgotten[k, 0] :]
        for j in range(forgotten[k, 1] if everything or forgotten[k, 2] else 0):
            memory[j] = 0.0


@helper
def release(state: State) -> None:
    state.depth -= 1
    state.member_start -= state.capacity
    state.member_count = state.outer_subsets[state.depth, 0]
    state.inherited = min(state.inherited, state.outer_subsets[state.depth, 1])


@helper
def draw_column_keys(state: State) -> None:
    keys, draws = state.column_keys, skip_draws(state, state.dim)
    for j in no_vectors(np.uint64(len(keys))):
        keys[j] = below_at(draws, j, 2**32) | 1


@exact
def finish_iteration(state: State, count: int) -> None:
    """Only the run's own population comes here."""
    state.nit = state.iteration = state.iteration + count
    state.clear_trials()
    state.idle += 1
    state.looping = 1
    spent = max(
        state.iteration / max(state.max_iterations, 1), state.evaluations / state.max_evaluations
    )
    if state.max_time < NO_LIMIT:
        spent = max(spent, (now(state.clock) - state.start_time) / state.max_time)
    if (
        state.uncounted_streak > STUCK
    ):  # A phase that finds no new point spends nothing, and must yet give way.
        spent += (1.0 - spent) * (state.uncounted_streak - STUCK) / (MAX_IDLE - STUCK)
    state.spent = state.progress = min(spent, 1.0)
    if state.iteration >= state.max_iterations:
        state.halt = _ITERATIONS
    elif state.evaluations >= state.max_evaluations:
        state.halt = _EVALUATIONS
    elif state.iteration - state.improved_at >= state.max_stall:
        state.halt = _STALL


@helper
def look_at_clock(state: State) -> bool:
    """Whether to let Python in. Quick steps earn the patience to take more between looks."""
    time = now(state.clock)
    gap, state.clock_read_at = time - state.clock_read_at, time
    if gap < 1_000_000:
        state.clock_interval = min(2 * state.clock_interval, 512)
    elif gap > 8_000_000:
        state.clock_interval = max(state.clock_interval * 4_000_000 // gap, 1)
    if (
        time - state.start_time >= state.max_time
        and state.nfev + state.uncounted
        and state.halt == 0
    ):
        state.halt = _TIME
    return time >= state.pause_at
