"""The actions that an equation's step is made of, and the operator that calls them in turn.

The subjects are the members or the trials that the step runs for. The first `state.subject_count`
columns of `subjects` list them. An action that returns true makes the operator jump.
"""

import math
from typing import Annotated

import numpy as np

from composer.equations.machine import interpreter, leaders, lookups
from composer.equations.machine.definitions import call_library
from composer.equations.machine.interpreter import KEY, MEMBER, TRIAL, Subjects
from operators.core.intrinsics import call, rarely
from operators.core.marks import helper, inlinable
from operators.core.parameters import Memory
from operators.core.state import PROPOSED, Integers, Reals, State, notify_columns
from operators.core.streams import GAMMA, bits_at
from operators.declaring.declaration import declare

# The engine supplies these arrays itself; the annotations give only their types.
Vector = Annotated[Reals, Memory(0)]
Table = Annotated[Reals, Memory(0, 0)]
Counter = Annotated[Integers, Memory(0, integer=True)]
Actions = Annotated[Integers, Memory(0, 0, integer=True)]

# The numbers that actions hand to the instructions: their names in a graph, and their indices.
FACTS = ("population", "progress", "iteration", "evaluations", "best", "worst", "archived", "other")
SIZE, PROGRESS, ITERATION, EVALUATIONS, BEST, WORST, ARCHIVED, OTHER = range(len(FACTS))


@declare
def follow_equation(state: State, actions: Actions, tests: Vector) -> bool:
    """Call an equation's actions, and return the result of its test if it is a condition.

    An action's row holds its entry, its slot, and the action to go to if it returns true.
    """
    turn = 0
    while turn < len(actions):
        state.interpreting_time += 4
        jumps = call(state, actions[turn, 0], actions[turn, 1])
        turn = actions[turn, 2] if jumps else turn + 1
    return tests[0] != 0.0


@declare
@inlinable
def note_fact(state: State, facts: Vector, fact: int, archived: Counter) -> None:
    """Bring one of the facts up to date. `archived` holds the size of the archive, if any."""
    if fact == SIZE:
        facts[fact] = state.size or state.wanted
    elif fact == PROGRESS:
        facts[fact] = state.progress
    elif fact == ITERATION:
        facts[fact] = state.iteration
    elif fact == EVALUATIONS:
        facts[fact] = state.evaluations
    elif fact == BEST:
        facts[fact] = state.best()
    elif fact == WORST:
        facts[fact] = state.worst()
    else:
        facts[fact] = archived[0]


@declare
@inlinable
def has_started(state: State, started: Counter) -> bool:
    """Return whether a memory has been set to its start, and note that from now on it has."""
    answer = started[0] != 0
    started[0] = 1
    return answer


@helper
def _begin_subjects(state: State, count: int) -> None:
    """Set the number of subjects, and give their draws a new counter."""
    state.random += GAMMA
    state.subject_count, state.draw_counter = count, bits_at(state.random)


@declare
@inlinable
def take_members(state: State, subjects: Subjects) -> None:
    """Make the active members the subjects. Before there are any, number them as they will be."""
    members, keys, active = subjects[MEMBER], subjects[KEY], state.members
    if rarely(state.size == 0):
        _begin_subjects(state, state.wanted)
        for k in range(state.wanted):
            members[k] = keys[k] = k
        return
    _begin_subjects(state, len(active))
    for k in range(len(active)):
        members[k] = keys[k] = active[k]


@declare
@inlinable
def take_trials(state: State, subjects: Subjects, are_pending: bool) -> None:
    """Make the pending trials the subjects, or else the evaluated ones."""
    members, trials, keys, parents = subjects[MEMBER], subjects[TRIAL], subjects[KEY], state.parents
    first = state.evaluated if are_pending else 0
    count, orphans = state.evaluated, 0
    if are_pending:
        count = state.trial_count - first
    if rarely(are_pending and state.depth > 0 and state.inherited > first):
        pending = state.pending()
        count = len(pending)
        for k in range(count):
            trials[k] = keys[k] = pending[k]
        orphans = count
    else:
        for k in range(count):
            members[k] = parent = parents[np.uint64(first + k)]
            trials[k] = keys[k] = first + k
            orphans += parent < 0
    if rarely(orphans or state.size == 0):
        for k in range(count):
            members[k] = state.partner(trials[k]) if state.size else k
    _begin_subjects(state, count)


@helper
def _keep_subject(subjects: Integers, kept: int, k: int) -> None:
    """Move subject `k` to place `kept`."""
    place = np.uint64(kept)
    subjects[MEMBER, place] = subjects[MEMBER, k]
    subjects[TRIAL, place] = subjects[TRIAL, k]
    subjects[KEY, place] = subjects[KEY, k]


@declare
@inlinable
def skip_other(state: State, subjects: Subjects, facts: Vector) -> None:
    """Drop the subjects whose member is the current other one."""
    kept, other = 0, int(facts[OTHER])
    for k in range(state.subject_count):
        _keep_subject(subjects, kept, k)
        kept += subjects[MEMBER, k] != other
    state.subject_count = kept


@declare
@inlinable
def next_other(state: State, facts: Vector) -> bool:
    """Make the next member the other one. After the last, go back to the first and return false."""
    following = int(facts[OTHER]) + 1
    facts[OTHER] = following if following < state.size else 0
    return following < state.size


@declare
@inlinable
def filter_subjects(state: State, subjects: Subjects, tests: Vector) -> bool:
    """Keep the subjects whose test is true, and return whether none is left."""
    kept = 0
    for k in range(state.subject_count):
        _keep_subject(subjects, kept, k)
        kept += tests[np.uint64(subjects[KEY, k])] != 0.0
    state.subject_count = kept
    return kept == 0


@declare
def repeat_subjects(state: State, subjects: Subjects, wanted: Vector, most: int) -> None:
    """Put each member's copies in its place: as many as `wanted` has for it, and at most `most`."""
    members, keys, size, total = subjects[MEMBER], subjects[KEY], state.size or state.wanted, 0
    for k in range(state.subject_count):
        copies = np.rint(wanted[members[k]])
        for number in range(int(min(copies, most)) if copies > 0.0 else 0):
            keys[total] = members[k] + number * size
            total += 1
    for k in range(total):
        members[k] = keys[k] % size
    state.subject_count = total


@declare
@inlinable
def challenge(state: State, subjects: Subjects, tests: Vector) -> None:
    """Give each subject the member that its test names."""
    for k in range(state.subject_count):
        subjects[MEMBER, k] = int(tests[np.uint64(subjects[KEY, k])])


@declare
@inlinable
def add_trials(state: State, subjects: Subjects) -> None:
    """Add a trial for each subject, with its columns."""
    members, trials = subjects[MEMBER], subjects[TRIAL]
    first, count, has_members = state.trial_count, state.subject_count, state.size > 0
    if first + count > state.trial_capacity:
        raise ValueError("an equation proposed more trials than there is room for")
    state.trial_count = first + count
    parents = state.parents
    for k in range(count):
        trials[k] = first + k
        parents[np.uint64(first + k)] = members[k] if has_members else -1
    if state.updates_trial_columns:
        for t in range(first, first + count):
            notify_columns(state, PROPOSED, parents[t], t)


@declare
@inlinable
def accept(state: State, subjects: Subjects, taken: Vector, leader_table: Table) -> None:
    """Move each subject's member to its trial. Of several trials for one member, the best wins."""
    count = state.subject_count
    for k in range(count):
        taken[np.uint64(subjects[MEMBER, k])] = math.nan
    for k in range(count):
        member, trial = subjects[MEMBER, k], subjects[TRIAL, k]
        value = state.trial_values[np.uint64(trial)]
        if not value >= taken[np.uint64(member)]:
            taken[np.uint64(member)] = value
            state.replace(member, trial)
            if len(leader_table):  # As `note_trials` would, had it known the member.
                leader_table[leaders.OFFERED, member] = value


@declare
@inlinable
def end_selection(state: State) -> None:
    """Drop all the trials."""
    state.clear_trials()


@declare
def rearrange(state: State, merges: bool, keys: Vector, old_size: Counter) -> None:
    """Add the evaluated trials to the members, or afterwards keep the wanted ones by their keys.

    Only a trial that outlasts both counts as a success.
    """
    successes = state.successes
    if merges:
        old_size[0] = state.size
        chosen = state.work_order[: state.size + state.evaluated]
        for k in range(len(chosen)):
            chosen[k] = k
    else:
        chosen = state.order(keys[: state.size])[: state.wanted]
        for k in range(len(chosen)):
            successes += chosen[k] >= old_size[0]
    state.keep(chosen)
    state.successes = successes


# The first equation compiles all of these, so that no later one has to wait.
STEPS = (
    *(follow_equation, note_fact, has_started, take_members, take_trials, skip_other, next_other),
    *(filter_subjects, repeat_subjects, challenge, add_trials, accept, end_selection, rearrange),
    *(interpreter.run_pass, interpreter.run_lookup, call_library, lookups.tabulate),
    *(leaders.note_trials, leaders.note_leaders),
)
