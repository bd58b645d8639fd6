"""The one operator that runs every equation, by a table of actions."""

import math
from typing import Annotated

import numpy as np

from composer.equations.arithmetic import (
    INSTRUCTION_WORDS,
    KERNELS,
    SHAPE,
    TABLES,
    run_kernel,
    run_other,
)
from composer.equations.leaders import note_leaders, note_trials
from operators.core.marks import helper
from operators.core.parameters import Memory
from operators.core.state import Integers, Reals, State, copy
from operators.core.streams import GAMMA, bits_at
from operators.declaring.declaration import setting_trial_columns

# The engine supplies these arrays itself; the annotations give only their types.
Vector = Annotated[Reals, Memory(0)]
Table = Annotated[Reals, Memory(0, 0)]
Rows = Annotated[Reals, Memory(0, "dim")]
Indices = Annotated[Integers, Memory(0, 0, integer=True)]

# An action is (code, a, b, c). The first three run the instructions from word a to word b: once,
# for each block of the step's subjects, or for each block of all the members.
RUN_ONCE, RUN_SUBJECTS, RUN_EVERYONE = range(3)
TAKE_MEMBERS, TAKE_PENDING, TAKE_EVALUATED = range(3, 6)  # Say what the subjects are.
FILTER = 6  # Keep those whose verdict is true. If none is left, go to action a.
PROPOSE, ACCEPT = 7, 8
FIND_BEST, FIND_WORST, FIND_RANKS, FIND_LEADERS = range(9, 13)
COUNT_ARCHIVE = 13  # Its size is in word a.
START_MEMORY = 14  # Unless word a is set, set it and run the instructions from word b to word c.
NEXT_OTHER = 15  # Go to action a with the next member as the other, if there is one.
NOTE_TRIALS = 16  # Before a selection, for FIND_LEADERS after it.

# An instruction's shape: what it has a result for.
NUMBER, POINT, NUMBER_EACH, POINT_EACH, WIDEST_ROW = range(5)
# The numbers that the operator hands to the instructions.
SIZE, PROGRESS, ITERATION, EVALUATIONS, BEST, WORST, OTHER, LEADERS, ARCHIVED = range(9)
FACTS = 9
# The rows of `subjects` and `block`. A key is the trial if the step works on trials, or the member.
MEMBER, TRIAL, KEY = range(3)
RANKING, RANKS = range(2)


@setting_trial_columns
def follow_equation(
    state: State,
    actions: Indices,
    facts: Vector,
    subjects: Table,
    block: Table,
    verdicts: Vector,
    ranks: Table,
    leaders: Rows,
    ledger: Table,
) -> bool:
    """Run an equation. As a condition, it gives its first verdict."""
    facts[SIZE] = state.size or state.wanted
    facts[PROGRESS] = state.progress
    facts[ITERATION] = state.iteration
    facts[EVALUATIONS] = state.evaluations
    facts[OTHER] = -1.0
    words, dim, room = state.arena_bits, state.dim, block.shape[1]
    count, turn, seed, widest = 0, 0, np.uint64(0), max(room, dim)
    while turn < len(actions):
        code, a, b, c = actions[turn, 0], actions[turn, 1], actions[turn, 2], actions[turn, 3]
        turn += 1
        if code == START_MEMORY and words[a] == 0:
            words[a] = 1
            code, a, b = RUN_ONCE, b, c
        if code <= RUN_EVERYONE:
            total = 1 if code == RUN_ONCE else count if code == RUN_SUBJECTS else state.size
            # Blocks keep the values between instructions in the fastest cache.
            for first in range(0, total, room):
                part = min(room, total - first)
                if code != RUN_ONCE:
                    _fill(block, subjects, first, part, code == RUN_SUBJECTS)
                for at in range(np.uint64(a), np.uint64(b), np.uint64(INSTRUCTION_WORDS)):
                    operation, shape = words[at], words[at + np.uint64(SHAPE)]
                    rows = part if shape == POINT_EACH else 1
                    width = part if shape == NUMBER_EACH else dim
                    width = 1 if shape == NUMBER else widest if shape == WIDEST_ROW else width
                    if operation < KERNELS:
                        run_kernel(state, operation, at + np.uint64(TABLES), rows, width)
                    else:
                        run_other(state, at, rows, width, seed)
        elif code <= TAKE_EVALUATED:
            state.random += GAMMA
            count, seed = _take(state, code, subjects, facts[OTHER]), bits_at(state.random)
        elif code == FILTER:
            count = _filter(subjects, count, verdicts)
            turn = turn if count else a
        elif code == PROPOSE:
            _propose(state, subjects[MEMBER], subjects[TRIAL], count)
        elif code == ACCEPT:
            _accept(state, subjects, _filter(subjects, count, verdicts), verdicts)
        elif code == FIND_BEST:
            facts[BEST] = state.best()
        elif code == FIND_WORST:
            facts[WORST] = state.worst()
        elif code == FIND_RANKS:
            order = state.order(state.values)
            for k in range(len(order)):
                ranks[RANKING, k], ranks[RANKS, order[k]] = order[k], k + 1
        elif code == FIND_LEADERS:
            facts[LEADERS] = note_leaders(state, leaders, ledger)
        elif code == NOTE_TRIALS:
            note_trials(state, ledger)
        elif code == COUNT_ARCHIVE:
            facts[ARCHIVED] = words[a]
        elif code == NEXT_OTHER and facts[OTHER] + 1 < state.size:
            facts[OTHER] += 1.0
            turn = a
    return verdicts[0] != 0.0


@helper
def _fill(block: Reals, subjects: Reals, first: int, count: int, of_subjects: bool) -> None:
    for row in range(3):
        numbers = block[row]
        copy(numbers, subjects[row, first : first + count])
        for k in range(0 if of_subjects else count):
            numbers[k] = first + k


@helper
def _take(state: State, code: int, subjects: Reals, other: float) -> int:
    """Before there are members, the subjects are numbered as the members will be."""
    members, trials, keys, size = subjects[MEMBER], subjects[TRIAL], subjects[KEY], state.size
    if code == TAKE_MEMBERS:
        playing, count = state.members, state.member_count if size else state.wanted
        for k in range(count):
            members[k] = keys[k] = playing[k] if size else k
    else:
        pending = state.pending()
        count = len(pending) if code == TAKE_PENDING else state.evaluated
        for k in range(count):
            t = pending[k] if code == TAKE_PENDING else k
            members[k], trials[k], keys[k] = state.partner(t) if size else k, t, t
    kept = 0
    for k in range(count if other >= 0.0 else 0):
        members[kept], trials[kept], keys[kept] = members[k], trials[k], keys[k]
        kept += members[k] != other
    return kept if other >= 0.0 else count


@helper
def _filter(subjects: Reals, count: int, verdicts: Reals) -> int:
    members, trials, keys, kept = subjects[MEMBER], subjects[TRIAL], subjects[KEY], 0
    for k in range(count):
        members[kept], trials[kept], keys[kept] = members[k], trials[k], keys[k]
        kept += verdicts[int(keys[k])] != 0.0
    return kept


@helper
def _propose(state: State, members: Reals, trials: Reals, count: int) -> None:
    first, has_members = state.trial_count, state.size > 0
    for k in range(count):
        trials[k] = first + k
        state.propose(int(members[k]) if has_members else -1)


@helper
def _accept(state: State, subjects: Reals, count: int, taken: Reals) -> None:
    """Of several trials for one member, the best is kept."""
    for k in range(count):
        taken[int(subjects[MEMBER, k])] = math.nan
    for k in range(count):
        member, trial = int(subjects[MEMBER, k]), int(subjects[TRIAL, k])
        if not state.trial_values[trial] >= taken[member]:
            taken[member] = state.trial_values[trial]
            state.replace(member, trial)
    state.clear_trials()
