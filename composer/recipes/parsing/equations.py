"""The grammar of a step that is an equation, and of the columns and memory that files declare.

Such a step's settings map each free name to its value, which at first is that name itself, so
borrowing treats them as it does an operator's. They also hold the start of each column and memory
that the step mentions, under keys such as "column sigma", so that a borrowed step keeps these.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from composer.documents import as_list, known_keys
from composer.equations import vocabulary as words
from composer.equations.machine.actions import follow_equation
from composer.equations.model import Equation
from composer.equations.pasting.plain import words_in
from composer.equations.syntax import Text
from composer.errors import InputError, shown, spellings
from composer.recipes.binding import MOST
from composer.recipes.steps import CONDITIONAL, DECLARING, Step, declarations_of, walk_own
from composer.recipes.symbols import OF_SWARMS
from composer.recipes.values import map_names, names_in

_CONDITION_KEYS = ("with", *DECLARING)
KEYS = ("when", "for_each", "trials", "most", "against", *_CONDITION_KEYS)
_ROLE_OF_KEY = {"trials": words.PROPOSE, "most": words.PROPOSE, "against": words.ACCEPT}
# The keys whose values may be equations.
_TEXT_KEYS = (*words.ROLES, *CONDITIONAL, "when", "trials", "against")


def is_text(value: Any) -> bool:
    """Return whether a value could be an equation: a string, or a list of one or more."""
    lines = as_list(value)
    return bool(lines) and all(isinstance(line, str) for line in lines)


def _text(value: Any, place: str) -> Text:
    if not is_text(value):
        raise InputError(f"{place}: {shown(value)} is no equation. Put one in quotes.")
    return Text("\n".join(as_list(value)), place)


def as_equation(step: Step, role: str, table: Mapping[str, Any]) -> Step:
    """Return the step with the equation that the table gives under the key `role`."""
    place = step.place
    keys = _CONDITION_KEYS if role == words.CONDITION else KEYS
    try:
        table = known_keys(table, (role, *keys), place)
    except InputError as error:
        if "Choose" not in str(error):
            raise
        raise InputError(f"{error} A value of the equation's goes in with = {{ ... }}.") from None
    body = _text(table[role], place if role == words.CONDITION else f"{place}, {role}")
    when = _text(table["when"], f"{place}, when") if "when" in table else None
    if "for_each" in table and str(table["for_each"]).strip().lower() != "other":
        raise InputError(f'{place}: "for_each" is {shown(table["for_each"])}. Write "other".')
    if "for_each" in table and role not in (words.CHANGE, words.UPDATE):
        raise InputError(f'{place}: `{role}` runs once. Give "for_each" to `change` or `update`.')
    if when and role == words.KEEP:
        raise InputError(f'{place}: `keep` takes no "when". Give the others a key of inf.')
    for key, wanted in _ROLE_OF_KEY.items():
        if key in table and role != wanted:
            raise InputError(f'{place}: `{role}` takes no "{key}". Put it beside `{wanted}`.')
    count, most = _read_trials(table, place)
    against = _number_or_text(table["against"], f"{place}, against") if "against" in table else None
    equation = Equation(role, body, when, "for_each" in table, "trials" in table, count, against)
    names = equation.free.values()
    also = names_in(most) - equation.free.keys()
    given = known_keys(table.get("with", {}), [*names, *also], f"{place}, with", "name")
    settings = {name: given.get(name, name) for name in names}
    own = {name.lower(): value for name, value in given.items()}
    most = map_names(most, lambda name: own.get(name.lower(), name))
    step = attrs.evolve(step, kind="op", head=role, settings=settings, operator=follow_equation)
    step = attrs.evolve(step, equation=equation, given=given, most=most)
    return with_declarations(step, read_declarations(table, place), is_own=True)


def _number_or_text(value: Any, place: str) -> Text:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return _text(str(value) if is_number else value, place)


def _read_trials(table: Mapping[str, Any], place: str) -> tuple[Text | None, Any]:
    """Return a step's `trials` if that is an equation, and the most trials that a member has."""
    if "most" in table and "trials" not in table:
        raise InputError(f'{place}: "most" is a limit on "trials". Add that, or remove this.')
    if "most" in table:
        return _number_or_text(table["trials"], f"{place}, trials"), table["most"]
    trials = table.get("trials")
    if isinstance(trials, str) and trials.strip().isdecimal():
        return None, int(trials)
    if is_text(trials) and not str(trials).isidentifier():
        raise InputError(f'{place}: "trials" is {shown(trials)}, which has no limit. {MOST}')
    return None, trials


def read_declarations(table: Mapping[str, Any], place: str) -> dict[str, Any]:
    """Return the starts of a table's columns and memories, under keys such as "column sigma"."""
    starts, taken = {}, set()
    for key, kind in DECLARING.items():
        if not isinstance(entries := table.get(key, {}), Mapping):
            raise InputError(f"{place}: {key} is {shown(entries)}. Write {{ name = start }}.")
        for name, start in entries.items():
            what, lower = f"{place}, {key}: {shown(name)}", str(name).lower()
            if not lower.isidentifier() or words.is_built_in(lower) or lower.startswith("trial_"):
                raise InputError(f"{what} is built in, or no name at all. Pick another.")
            if lower in taken:
                raise InputError(f"{what} is declared twice. Rename one.")
            taken.add(lower)
            starts[f"{kind} {name}"] = start
    return starts


def with_declarations(step: Step, starts: Mapping[str, Any], is_own: bool) -> Step:
    """Return the step with those of these declarations that its equation mentions.

    `is_own` says whether the step is from the file that declares them. In a step from another
    file, a name that is only set stays an intermediate value.
    """
    if step.equation is None:
        return step
    settings = dict(step.settings)
    known = {name.lower(): f"{kind} {name}" for kind, name, _ in declarations_of(step)}
    open_names = spellings(name for name, value in settings.items() if name == value)
    names = {*known, *open_names, *(step.equation.assigned if is_own else ())}
    names |= {words.split_name(name)[0] for name in names}
    if "v" in names and "column v" not in map(str.lower, starts):
        names |= {"velocity", "position"}
    if not names.isdisjoint(OF_SWARMS):
        names.add("position")
    for key, start in starts.items():
        if (name := key.partition(" ")[2].lower()) in names:
            settings.pop(known.get(name, ""), None)
            settings.pop(open_names.get(name, ""), None)
            settings[key] = start
    return attrs.evolve(step, settings=settings)


def remarks_on_shared_names(
    steps: Sequence[Step], borrowed: Sequence[tuple[str, Step]], own: Mapping[str, Any]
) -> Iterator[str]:
    """Yield a remark on each column or memory that a borrowed stage may share by accident.

    `steps` are all the population's steps, `borrowed` has each stage with the place that borrows
    it, and `own` is what the borrowing file declares itself, and so means to share.
    """
    intended = {key.partition(" ")[2].lower() for key in own}
    present = {step.place for step in steps}
    for place, stage in borrowed:
        files = {step.file for step in walk_own([stage])}
        kept = (step for step in walk_own([stage]) if step.place in present)
        names = {name.lower() for step in kept for _, name, _ in declarations_of(step)} - intended
        for other in steps:
            for kind, name, _ in declarations_of(other):
                if name.lower() in names and other.file not in files:
                    yield (
                        f'{place}: this and {other.file} both have a {kind} "{name}", and so '
                        "share it and its start. If they should, list it in this file too; if not, "
                        "rename one, or run them as islands."
                    )


def words_in_equations(value: Any) -> Iterator[str]:
    """Yield every word, in lower case, of whatever in a file may be an equation."""
    if isinstance(value, list):
        for item in value:
            yield from words_in_equations(item)
    elif isinstance(value, Mapping):
        for key, item in value.items():
            if key.strip().lower() in _TEXT_KEYS and is_text(item):
                yield from map(str.lower, words_in("\n".join(as_list(item))))
            yield from words_in_equations(item)
