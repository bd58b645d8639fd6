"""The grammar of a step that is an equation, and of the columns and memory that files declare.

Such a step's settings hold what each name from outside stands for, at first that name itself, so
borrowing treats them as it does an operator's. They also hold the start of each column and memory
that the step mentions, under keys such as "column sigma", so these travel with the step.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from composer.documents import known_keys
from composer.equations import vocabulary as words
from composer.equations.machine import follow_equation
from composer.equations.model import Equation
from composer.equations.syntax import Text
from composer.errors import InputError, shown
from composer.recipes.steps import CONDITIONAL, DECLARING, Step, declarations_of, walk_own

KEYS = ("when", "for_each", "with", *DECLARING)


def is_text(value: Any) -> bool:
    lines = value if isinstance(value, list | tuple) and value else [value]
    return all(isinstance(line, str) for line in lines)


def _text(value: Any, place: str) -> Text:
    if not is_text(value):
        raise InputError(f"{place}: {shown(value)} is no equation. Put one in quotes.")
    return Text(value if isinstance(value, str) else "\n".join(value), place)


def as_equation(step: Step, role: str, table: Mapping[str, Any]) -> Step:
    place, keys = step.place, KEYS[2:] if role == words.CONDITION else KEYS
    try:
        table = known_keys(table, (role, *keys), place)
    except InputError as error:
        more = " A value of the equation's goes in with = { ... }." * ("Choose" in str(error))
        raise InputError(f"{error}{more}") from None
    body = _text(table[role], place if role == words.CONDITION else f"{place}, {role}")
    when = _text(table["when"], f"{place}, when") if "when" in table else None
    if "for_each" in table and str(table["for_each"]).strip().lower() != "other":
        raise InputError(f'{place}: "for_each" is {shown(table["for_each"])}. Write "other".')
    if "for_each" in table and role not in (words.CHANGE, words.UPDATE):
        raise InputError(f'{place}: `{role}` runs once. Give "for_each" to `change` or `update`.')
    equation = Equation(role, body, when, "for_each" in table)
    names = equation.free.values()
    given = known_keys(table.get("with", {}), names, f"{place}, with", "name")
    settings = {name: name for name in names} | given
    step = attrs.evolve(step, kind="op", head=role, settings=settings, operator=follow_equation)
    return declaring(attrs.evolve(step, equation=equation), read_declarations(table, place), True)


def read_declarations(table: Mapping[str, Any], place: str) -> dict[str, Any]:
    """Their starts, under the keys that they have in a step's settings."""
    starts, taken = {}, set()
    for key, kind in DECLARING.items():
        if not isinstance(entries := table.get(key, {}), Mapping):
            raise InputError(f"{place}: {key} is {shown(entries)}. Write {{ name = start }}.")
        for name, start in entries.items():
            lead, lower = f"{place}, {key}: {shown(name)}", str(name).lower()
            if not lower.isidentifier() or words.is_built_in(lower) or lower.startswith("trial_"):
                raise InputError(f"{lead} is built in, or no name at all. Pick another.")
            if lower in taken:
                raise InputError(f"{lead} is declared twice. Rename one.")
            taken.add(lower)
            starts[f"{kind} {name}"] = start
    return starts


def declaring(step: Step, starts: Mapping[str, Any], is_own: bool) -> Step:
    """The step with those of these declarations that it mentions.

    In a step from another file, a name that is only set stays an intermediate value.
    """
    if step.equation is None:
        return step
    settings = dict(step.settings)
    known = {name.lower(): f"{kind} {name}" for kind, name, _ in declarations_of(step)}
    open_names = {name.lower(): name for name, value in settings.items() if name == value}
    names = {*known, *open_names, *(step.equation.assigned if is_own else ())}
    names |= {words.parted(name)[0] for name in names}
    for key, start in starts.items():
        if (name := key.partition(" ")[2].lower()) in names:
            settings.pop(known.get(name, ""), None)
            settings.pop(open_names.get(name, ""), None)
            settings[key] = start
    return attrs.evolve(step, settings=settings)


def shared_by_chance(
    steps: Sequence[Step], brought: Sequence[tuple[str, Step]], own: Mapping[str, Any]
) -> Iterator[str]:
    """A remark on each column or memory that a borrowed stage and another recipe's step declare.

    `steps` are all those of the population, and `own` is what the borrowing file declares itself.
    """
    meant = {key.partition(" ")[2].lower() for key in own}
    for place, stage in brought:
        files = {_file_of(step) for step in walk_own([stage])}
        present = {step.place for step in steps}
        lent = (step for step in walk_own([stage]) if step.place in present)
        names = {name.lower() for step in lent for _, name, _ in declarations_of(step)} - meant
        for other in (step for step in steps if _file_of(step) not in files):
            for kind, name, _ in declarations_of(other):
                if name.lower() in names:
                    yield (
                        f'{place}: this and {_file_of(other)} both have a {kind} "{name}", and so '
                        "share it. If they should, list it in this file too; if not, rename one."
                    )


def _file_of(step: Step) -> str:
    return step.place.partition(",")[0].partition(":")[0]


def words_in_equations(value: Any) -> Iterator[str]:
    """Every word, in lower case, of whatever in a file may be an equation."""
    for key, item in value.items() if isinstance(value, Mapping) else ():
        if key.strip().lower() in (*words.ROLES, *CONDITIONAL, "when") and is_text(item):
            yield from re.findall(
                r"\w+", (item if isinstance(item, str) else " ".join(item)).lower()
            )
        yield from words_in_equations(item)
    for item in value if isinstance(value, list) else ():
        yield from words_in_equations(item)
