"""What `state.keep` does: moving members and trials, with all that they carry."""

from typing import Any

import numpy as np

from operators.core.intrinsics import whole_vectors
from operators.core.layout import LANES
from operators.core.marks import apart, helper


@helper
def copy(target: Any, source: Any) -> None:
    """Copy as many entries as both have. Numba takes seconds to compile `target[:] = source`."""
    for j in range(min(len(target), len(source))):
        target[j] = source[j]


@helper
def note_changed(state: Any, first: int | np.int64, end: int | np.int64) -> None:
    """Note that the members from `first` to before `end` may have other values now."""
    if state.keeps_leaders:
        state.changed_from = min(state.changed_from, first)
        state.changed_until = max(state.changed_until, end)


@helper
def lineage(state: Any, trial: int) -> int:
    """The member whose columns a trial inherits, or -1."""
    return -1 if state.disowned[trial] == state.batch else state.parents[trial]


@helper
def draw_start(state: Any, numbers: Any, limits: int) -> None:
    """Draw a new member's entry of a column from the (low, high) pair at offset `limits`."""
    low, high = state.arena[limits], state.arena[limits + 1]
    for j in range(len(numbers)):
        numbers[j] = low if low == high else low + (high - low) * state.uniform()


@helper
def _move(arena: Any, target: int, source: int, width: int) -> None:
    """Copy `width` words between two offsets, which are the same or do not overlap."""
    to, of = np.uint64(target), np.uint64(source)
    if width % LANES:
        for j in range(np.uint64(width)):
            arena[to + j] = arena[of + j]
    else:
        for j in whole_vectors(np.uint64(width)):
            arena[to + j] = arena[of + j]


@helper
def _gather(state: Any, chosen: Any, own: int, width: int, of_trials: int, limits: int) -> None:
    """Rearrange one array so that its entries are the chosen ones.

    It is filled from its end, and what would be overwritten too soon waits in the spare rows.
    """
    arena, size, spare = state.arena, state.size, state.spare_rows
    sources, trials = state.work_merge, of_trials - size * width
    if width == 1 and (of_trials >= 0 or not state.evaluated):
        for k in range(len(chosen)):
            start = own + (chosen[k] >= size) * (trials - own)
            arena[np.uint64(spare + k)] = arena[np.uint64(start + chosen[k])]
        copy(arena[own:], arena[spare : spare + len(chosen)])
        return
    for k in range(len(chosen)):
        member, sources[k] = chosen[k], spare + k * width
        if member >= size and of_trials >= 0:
            sources[k] = trials + member * width
            continue
        member = lineage(state, member - size) if member >= size else member
        if 0 <= member <= k or member >= len(chosen):
            sources[k] = own + member * width
        elif member >= 0:
            _move(arena, sources[k], own + member * width, width)
        else:
            draw_start(state, arena[sources[k] : sources[k] + width], limits)
    for k in range(len(chosen) - 1, -1, -1):
        if sources[k] != own + k * width:
            _move(arena, own + k * width, sources[k], width)


@apart
def keep_chosen(state: Any) -> None:
    """Make the entries of the pool that `work_chosen` lists the members."""
    count, size, pool = state.work_count, state.size, state.size + state.evaluated
    chosen, faults, successes = state.work_chosen[:count], int(not 0 < count <= state.capacity), 0
    for k in range(len(chosen)):
        faults += (chosen[k] < 0) | (chosen[k] >= pool)
        successes += chosen[k] >= size
    if faults:
        raise ValueError("state.keep takes from 1 to `population` indices into state.pool()")
    state.successes += successes
    for c in range(state.carried_count):
        carried = state.carried[c]
        _gather(state, chosen, carried[0], carried[1], carried[2], carried[3])
    state.size = state.member_count = count
    note_changed(state, 0, count)
    members = state.members
    for i in range(count):
        members[i] = i
    state.clear_trials()
