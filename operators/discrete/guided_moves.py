"""Moves that give an item a neighbour or a position that it has lately had in a better trial.

They do for a black box what lists of near cities do for a tour. An item's row of `recent` holds
three lists, newest first: the items before it, the items after it, and its positions. An entry is
one more than what it stands for, so 0 is an empty one.
"""

import math

from operators.core.marks import helper
from operators.core.state import Integers, Reals, State
from operators.discrete.bit_moves import flip
from operators.discrete.blocks import BITS, count_of_kind, nth_of_kind
from operators.discrete.order_moves import reverse, rotate

BEFORE, AFTER, POSITION = range(3)
LIST_LENGTH = 6
# A change of more items than this shifts them, which says little about where each belongs.
_MOST_PLACED = 3
_LONGEST_INSERTED = 3
_MOST_ENTRANTS = 64


@helper
def _item(key: float, size: int) -> int:
    """Return the item that a key is. Undecoded keys only make a move less well guided."""
    return int(key) if 0.0 <= key < size else 0


@helper
def _note(row: Integers, which: int, entry: int) -> None:
    """Move an entry to the front of a list, and drop the oldest if it is new."""
    own, carried = row[which * LIST_LENGTH :], entry + 1
    for k in range(LIST_LENGTH):
        own[k], carried = carried, own[k]
        if carried == entry + 1:
            return


@helper
def note_changes(recent: Integers, old: Reals, new: Reals, position: Integers) -> None:
    """Note the neighbours that are new in a permutation, and the positions if few have changed."""
    size, changed = len(old), 0
    for j in range(size):
        position[_item(old[j], size)] = j
        changed += old[j] != new[j]
    before = _item(new[size - 1], size)
    for j in range(size if changed else 0):
        item = _item(new[j], size)
        gap = abs(position[item] - position[before])
        if gap != 1 and gap != size - 1:
            _note(recent[item], BEFORE, before)
            _note(recent[before], AFTER, item)
        if changed <= _MOST_PLACED and old[j] != new[j]:
            _note(recent[item], POSITION, j)
        before = item


@helper
def _recall(state: State, recent: Integers, items: Reals, j: int, which: int) -> int:
    """Draw an entry from a list of the item at position `j`. It is -1 if that entry is empty."""
    return recent[_item(items[j], len(items)), which * LIST_LENGTH + state.below(LIST_LENGTH)] - 1


@helper
def _find_neighbour(state: State, recent: Integers, items: Reals, j: int, which: int) -> int:
    """Return where a recent neighbour of the item at `j` stands, or -1 if it is there already."""
    wanted, found = float(_recall(state, recent, items, j, which)), 0
    if wanted < 0.0:
        return -1
    for k in range(len(items)):  # With no branch, so that it is vectorised.
        found += k * (items[k] == wanted)
    return found if found < len(items) and 1 < abs(found - j) < len(items) - 1 else -1


@helper
def _move_segment(items: Reals, start: int, end: int, gap: int) -> None:
    """Move a segment to the gap before position `gap`, which lies outside it."""
    if gap <= start:
        rotate(items[gap:end], start - gap)
    else:
        rotate(items[start:gap], end - start)


@helper
def invert_to_neighbour(state: State, recent: Integers, items: Reals, j: int) -> bool:
    """Join the item at `j` to a recent neighbour by an inversion. Return whether that was done."""
    other, side = _find_neighbour(state, recent, items, j, state.below(2)), state.below(2)
    if other >= 0:
        reverse(items[min(j, other) + side : max(j, other) + side])
    return other >= 0


@helper
def insert_at_neighbour(state: State, recent: Integers, items: Reals, j: int) -> bool:
    """Bring a recent neighbour to the item at `j`, with up to two more items behind it."""
    side, length = state.below(2), 1 + state.below(_LONGEST_INSERTED)
    other, extends_right = _find_neighbour(state, recent, items, j, side), state.below(2)
    start = other if extends_right else max(other - length + 1, 0)
    end = min(other + length, len(items)) if extends_right else other + 1
    if other < 0 or start <= j < end:
        return False
    if extends_right != side:
        reverse(items[start:end])
    _move_segment(items, start, end, j + side)
    return True


@helper
def exchange_to_neighbours(state: State, recent: Integers, items: Reals, j: int) -> bool:
    """Move a segment in after position `j`, so that both its ends get a recent neighbour."""
    following = j + 1 if j + 1 < len(items) else 0
    first = _find_neighbour(state, recent, items, j, AFTER)
    last = _find_neighbour(state, recent, items, following, BEFORE) if first >= 0 else -1
    if 0 <= last < first and last < j < first:  # Round the end of a cycle: the same exchange.
        _move_segment(items, j + 1, first, last + 1)
        return True
    if last < 0 or last < first or first <= j <= last:
        return False
    _move_segment(items, first, last + 1, j + 1)
    return True


@helper
def swap_to_position(state: State, recent: Integers, items: Reals, j: int) -> bool:
    """Swap the item at `j` to a position that it has lately had."""
    other = _recall(state, recent, items, j, POSITION)
    if other < 0 or other == j:
        return False
    items[j], items[other] = items[other], items[j]
    return True


@helper
def note_effect(effects: Reals, old: Reals, new: Reals, change: float) -> None:
    """Note by how much the value changed, for each bit that was flipped."""
    size = abs(change) if change == change else 0.0
    for j in range(len(effects)):
        effects[j] = size if old[j] != new[j] else effects[j]


@helper
def flip_weak_bits(state: State, effects: Reals, trial: Reals, chosen: Integers) -> None:
    """Flip a different bit for each entry of `chosen`: those whose last flips changed little.

    Each wins a tournament on the least effect. A bit that had none comes last.
    """
    size = count_of_kind(state, BITS)
    for k in range(min(len(chosen), size)):
        winner, least = -1, math.inf
        entrants = 1 + state.below(min(size, _MOST_ENTRANTS))
        while entrants > 0 or winner < 0:
            j, entrants = nth_of_kind(state, BITS, state.below(size)), entrants - 1
            is_new = True
            for earlier in chosen[:k]:
                is_new &= earlier != j
            if is_new and (winner < 0 or 0.0 < effects[j] < least):
                winner, least = j, effects[j] or math.inf
        chosen[k] = winner
        flip(state, trial, winner)
