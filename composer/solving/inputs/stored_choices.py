"""Noting a run's variables in its checkpoint, and finding their options again when it is resumed.

A run knows an option only by its index, so a resumed one takes its order from the checkpoint. The
objective may have changed the options. So each is described as this process first met it, as the
run began with it, and as it is at the save, and it is recognised by any of the three.
"""

import ast
import collections
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from composer.errors import InputError, shown, warn
from composer.solving.inputs.choices import (
    Description,
    describe,
    methods_digest,
    originals_of,
    rank_of,
)
from composer.solving.naming import Naming, Variable, is_literal, label_of, standard_label
from operators.introspection.identity import identify

Note = dict[str, Any]
_ADDRESS = re.compile(r"[0-9a-fA-F]{7,}")
_OPTIONAL = ("shape", "when", "default")


class _Stored(NamedTuple):
    """One option's descriptions in a checkpoint."""

    original: Description
    at_start: Description
    at_save: Description


def first_notes(naming: Naming) -> list[Note]:
    """Describe the variables of a run that has not begun."""
    notes = []
    for variable in naming.variables:
        options = variable.options
        note = {"name": variable.name, "whole": variable.whole}
        note |= {"options": list(map(label_of, options)), "literal": all(map(is_literal, options))}
        if variable.dtype:
            note |= {"size": variable.size, "dtype": variable.dtype}
        note |= {key: getattr(variable, key) for key in _OPTIONAL if getattr(variable, key)}
        originals = [original.description for original in originals_of(options)]
        if any(each.digest for each in originals) or len(set(originals)) < len(options):
            note |= {"original": originals, "at_start": list(map(describe, options))}
            note["positions"] = list(variable.positions or range(len(options)))
            note["methods"] = methods_digest(options)
        notes.append(note)
    return notes


def resumed_notes(fresh: list[Note], stored: list[Note]) -> list[Note]:
    """The notes with which a resumed run goes on. Those of release 1.1 gain descriptions."""
    return [then if "original" in then else now for then, now in zip(stored, fresh, strict=True)]


def notes_at_save(naming: Naming, notes: list[Note]) -> list[Note]:
    """Add to a run's notes what its options are now."""
    return [_at_save(v.options, note) for v, note in zip(naming.variables, notes, strict=True)]


def _at_save(options: tuple[Any, ...], note: Note) -> Note:
    if "original" not in note:
        return note
    now = list(map(describe, options))
    labels = [each.label for each in now]
    can_be_rebuilt = len(set(labels)) == len(labels) and all(map(is_literal, options))
    return note | {"at_save": now} | ({"options": labels} if can_be_rebuilt else {})


def naming_from(notes: list[Note], place: str) -> Naming:
    """Rebuild the variables from a checkpoint alone."""
    if unfit := [note["name"] for note in notes if not note["literal"]]:
        raise InputError(
            f'{place}: the options of "{unfit[0]}" are Python objects, which a file cannot '
            "hold. Pass the same bounds again, as bounds=."
        )
    return Naming(*map(_variable_from, notes))


def _variable_from(note: Note) -> Variable:
    options = tuple(map(ast.literal_eval, note["options"]))
    array: Note = {key: note[key] for key in ("size", "dtype") if key in note}
    shape, when, default = (tuple(note.get(key, ())) for key in _OPTIONAL)
    array |= {"shape": shape, "when": tuple(map(tuple, when)), "default": default}
    return Variable(note["name"], note["whole"], options, **array)


def outline(notes: list[Note]) -> list[tuple[str, bool, int]]:
    """What must be equal in two runs' variables before their options are compared."""
    return [(note["name"], note["whole"], len(note["options"])) for note in notes]


def fits(naming: Naming, notes: list[Note]) -> bool:
    """Whether these variables have the `outline` of a stored run's."""
    return [(v.name, v.whole, len(v.options)) for v in naming.variables] == outline(notes)


def in_stored_order(naming: Naming, notes: list[Note], seed: int, place: str) -> Naming:
    """Put each choice's options in the order of a stored run, and refuse any that it did not have.

    Variables that differ in other ways are returned as they are, for the caller to refuse.
    """
    if not naming or not fits(naming, notes):
        return naming
    pairs = zip(naming.variables, notes, strict=True)
    return Naming(*(_reordered(variable, note, seed, place) for variable, note in pairs))


def _reordered(variable: Variable, note: Note, seed: int, place: str) -> Variable:
    if not variable.options:
        return variable
    by_position = dict(zip(variable.positions, variable.options, strict=True))
    options = [by_position[position] for position in sorted(by_position)]
    if "original" in note:
        found = _match_descriptions(options, note, place)
    else:
        found = _match_labels(options, note, seed, place)
    if strangers := sorted(set(range(len(options))) - set(found.values())):
        raise InputError(
            f'{place} holds a run with other bounds: "{variable.name}" had no option like '
            f"{shown(options[strangers[0]])}, at index {strangers[0]}. Pass the options as they "
            "were, or name another file to start afresh. An option is known by its repr, and by "
            "its contents if several have one repr."
        )
    positions = tuple(found[k] for k in range(len(options)))
    return variable._replace(options=tuple(options[p] for p in positions), positions=positions)


def _pair_off(found: dict[int, int], then: dict[int, Any], now: Sequence[Any]) -> None:
    """Add to `found` the stored and the given options that have equal keys, and are not yet in it.

    `found` maps an index in the run to a position in the user's list. Equal keys pair off in turn.
    """
    free: dict[Any, collections.deque[int]] = collections.defaultdict(collections.deque)
    taken = set(found.values())
    for position, key in enumerate(now):
        if position not in taken:
            free[key].append(position)
    for k, key in then.items():
        if k not in found and free[key]:
            found[k] = free[key].popleft()


def _comparable(description: Description) -> tuple[str, str]:
    """A description without any address that an object's `repr` shows in a form of its own."""
    label, digest = description
    return _ADDRESS.sub("", label) if digest else label, digest


def _match_descriptions(options: list[Any], note: Note, place: str) -> dict[int, int]:
    """Match the options by their descriptions, and warn of one that has changed since the save."""
    columns = ([Description(*each) for each in note[moment]] for moment in _Stored._fields)
    rows = dict(enumerate(map(_Stored, *columns)))
    stored = {k: rows[k] for k in sorted(rows, key=note["positions"].__getitem__)}
    originals = [original.description for original in originals_of(options)]
    now, found = list(map(describe, options)), dict[int, int]()
    for moment, given in (("original", originals), *((each, now) for each in _Stored._fields)):
        then = {k: _comparable(getattr(each, moment)) for k, each in stored.items()}
        _pair_off(found, then, list(map(_comparable, given)))
    labels = {k: each.at_start.label for k, each in stored.items()}
    counts = collections.Counter(labels.values())
    unique = {k: label for k, label in labels.items() if counts[label] == 1}
    _pair_off(found, unique, [each.label for each in now])
    changed = [p for k, p in found.items() if now[p].digest not in {d.digest for d in stored[k]}]
    if len(found) == len(options) and (changed or methods_digest(options) != note["methods"]):
        what = f"the option {shown(options[changed[0]])}" if changed else "a method of an option"
        warn(
            f'{place}: {what} of "{note["name"]}" has changed '
            "since the run was saved, and its values so far are kept. If they no longer hold, "
            "delete the file to start afresh."
        )
    return found


def _match_labels(options: list[Any], note: Note, seed: int, place: str) -> dict[int, int]:
    """Match the options by their labels, which is all that release 1.1 noted.

    It ordered those that share a label by a hash of all that they lead to.
    """
    labels, written = list(map(label_of, options)), note["options"]
    then = dict(enumerate(map(standard_label, written)))
    counts, spellings = collections.Counter(labels), dict(zip(then.values(), written, strict=True))

    def rank(position: int) -> bytes:
        if counts[label := labels[position]] == 1:
            return b""
        digest = identify(options[position]).digest
        return rank_of(seed, note["name"], spellings.get(label, label), digest)

    order, found = sorted(range(len(options)), key=rank), dict[int, int]()
    _pair_off(found, then, [labels[position] for position in order])
    if len(counts) < len(options) == len(found):
        warn(
            f"{place} is from release 1.1, and does not say which is which of the options of "
            f'"{note["name"]}" that have one repr. They are taken to be exactly as when the run '
            "began. If one of them, or any code that it uses, has changed, start afresh."
        )
    return {k: order[index] for k, index in found.items()}
