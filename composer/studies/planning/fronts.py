"""Reads and checks what a study says about several objectives."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs

from composer.errors import InputError
from composer.results.indicators import MOST_OBJECTIVES
from composer.solving.inputs.objectives import DEFAULT_FRONT_SIZE
from composer.studies.planning.fields import Fields
from composer.studies.planning.model import Task
from operators.introspection.identity import identify

KEYS = ("objectives", "front_size")
MOST_POINTS = 100_000
# The keys that speak of one objective's values, and why each has no meaning for fronts.
_FOR_ONE_OBJECTIVE = {
    "minimum": "no one value is the lowest",
    "error_floor": "a front has no error",
    "success_threshold": "a front has no error by which to succeed",
    "quoted": "a published indicator depends on its paper's scaling and reference point",
    "audit": "an audit measures errors on functions with one objective",
}


class FrontSettings(NamedTuple):
    """The numbers of objectives and the front's size that a study or an entry sets, if any."""

    objectives: Sequence[int] = ()
    front_size: int | None = None

    @classmethod
    def read(cls, fields: Fields) -> "FrontSettings":
        counts = fields.integers("objectives", 1, MOST_OBJECTIVES)
        return cls(counts, fields.integer("front_size", 1, MOST_POINTS))


def with_front_size(task: Task, entry: Fields | None, usual: FrontSettings) -> Task:
    """Give a task with several objectives the front's size of its entry, or else of its study."""
    own = FrontSettings.read(entry).front_size if entry else None
    if task.card.objectives == 1:
        if entry and own:
            raise entry.error(
                f'"front_size" is set, and {task.card.label} has one objective, so no front. '
                'Remove it, or set "objectives".'
            )
        return task
    size = own or usual.front_size or DEFAULT_FRONT_SIZE
    setting: dict[str, Any] = {"front_size": size}
    return attrs.evolve(
        task,
        card=attrs.evolve(task.card, front_size=size),
        definition=task.definition | setting,
        identity=attrs.evolve(task.identity, digest=identify(task.fingerprint, size).digest),
        options=task.options | setting,
    )


def refuse_keys_for_one_objective(fields: Fields) -> None:
    """Refuse the keys of a study or an entry that have no meaning with several objectives."""
    for key, cause in _FOR_ONE_OBJECTIVE.items():
        if fields.values.get(key, False) is not False:
            raise fields.error(
                f'"{key}" cannot be used with several objectives: {cause}. Remove it.'
            )


def refuse_mixture(tasks: Sequence[Task], place: str) -> None:
    """Refuse tasks of which some have one objective and some have several."""
    by_kind = {task.card.objectives > 1: task.card for task in reversed(tasks)}
    if len(by_kind) > 1:
        one, several = by_kind[False], by_kind[True]
        raise InputError(
            f"{place}: {one.label} has one objective and {several.label} has {several.objectives}, "
            "and errors cannot be ranked together with hypervolumes. Keep the problems of one kind."
        )


def check_objectives(study: Fields, tasks: Sequence[Task]) -> None:
    """Check that a study's tasks are of one kind, and that its keys suit that kind."""
    refuse_mixture(tasks, study.place)
    usual = FrontSettings.read(study)
    if tasks[0].card.objectives > 1:
        refuse_keys_for_one_objective(study)
    elif usual.front_size or max(usual.objectives, default=1) > 1:
        key = "front_size" if usual.front_size else "objectives"
        raise study.error(
            f'"{key}" is set, and every problem has one objective. Remove it, or name such '
            'problems as "dtlz2".'
        )
