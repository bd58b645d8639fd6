"""Reads a study's `problems`, handing each entry to the reader of its kind."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import attrs

from composer.errors import InputError
from composer.problems.catalogue import suite_named
from composer.problems.model import Problem
from composer.report.wording import listed
from composer.results.indicators import MOST_OBJECTIVES
from composer.studies.planning import built_in, fronts, objectives
from composer.studies.planning.budget import EFFORT_KEYS, Budget, Effort
from composer.studies.planning.fields import MOST_DIMS, Fields
from composer.studies.planning.fronts import FrontSettings, with_front_size
from composer.studies.planning.model import Task

KINDS = {
    "problem": built_in.PROBLEM_KEYS + fronts.KEYS,
    "suite": built_in.SUITE_KEYS + fronts.KEYS,
    "bbob": built_in.BBOB_KEYS,
    "objective": objectives.KEYS + fronts.KEYS,
}
NO_SETTINGS = FrontSettings()


def read_tasks(study: Fields, folder: Path | None) -> tuple[tuple[Task, ...], tuple[str, ...]]:
    """Return the study's tasks, and notes on those that could not be moved as asked."""
    if "problems" not in study:
        raise study.error('there are no problems. Add such as problems = ["rastrigin"].')
    dims, usual = study.integers("dims", 1, MOST_DIMS), FrontSettings.read(study)
    tasks: dict[str, Task] = {}
    unmoved: dict[str, list[str]] = {"shift": [], "rotate": []}
    for position, entry in enumerate(study.several("problems"), 1):
        place = f"{study.place}, problem {position}"
        for task in read_entry(entry, place, dims, folder, unmoved, usual):
            task = _with_protocol(task, study)
            if not tasks.setdefault(task.card.title, task).is_same(task):
                raise InputError(
                    f'{place}: two different problems are called "{task.card.title}". '
                    'Give one a "label".'
                )
    fronts.check_objectives(study, list(tasks.values()))
    notes = tuple(
        f'"{move}" does not apply to {listed(distinct, len(distinct))}, which ran without it.'
        for move, names in unmoved.items()
        if (distinct := list(dict.fromkeys(names)))
    )
    return _with_distinct_hashes(list(tasks.values())), notes


def _with_protocol(task: Task, study: Fields) -> Task:
    """Apply a competition's runs, budget and error floor, where the study sets none."""
    if (floor := study.real("error_floor", 0)) is not None:
        task = attrs.evolve(task, card=attrs.evolve(task.card, error_floor=floor))
    protocol = cast(Problem, task.objective).definition.protocol if task.compiled else None
    if not protocol:
        return task
    evaluations = (protocol.evaluations or {}).get(task.card.dim)
    usual = Effort(protocol.runs, Budget(evaluations) if evaluations else None)
    return attrs.evolve(task, effort=task.effort.over(usual.unless(Effort.read(study))))


def _with_distinct_hashes(tasks: list[Task]) -> tuple[Task, ...]:
    """Add the label to the hash of objectives that hash alike, since they may still differ."""
    alike: dict[str, list[Task]] = {}
    for task in tasks:
        alike.setdefault(task.fingerprint, []).append(task)

    def distinct(task: Task) -> Task:
        if task.identity.unread or all(map(task.is_same, alike[task.fingerprint])):
            return task
        digest = f"{task.fingerprint} {task.card.label}"
        return attrs.evolve(task, identity=attrs.evolve(task.identity, digest=digest))

    return tuple(map(distinct, tasks))


def read_entry(
    entry: Any,
    place: str,
    dims: list[int],
    folder: Path | None,
    unmoved: dict[str, list[str]],
    usual: FrontSettings = NO_SETTINGS,
) -> list[Task]:
    """Return the tasks of one entry. `unmoved` gains the problems that a move does not suit."""
    if isinstance(entry, Problem):
        if entry.objectives > MOST_OBJECTIVES:
            raise InputError(
                f"{place}: a study measures up to {MOST_OBJECTIVES} objectives, and this "
                f"{entry.name} has {entry.objectives}. Choose fewer."
            )
        return [with_front_size(built_in.from_problem(entry), None, usual)]
    if not isinstance(entry, str | Mapping):
        raise InputError(
            f"{place}: expected a problem's name or a table, not {entry!r:.80}. A function of your "
            'own goes in a table, under "objective", with its "bounds".'
        )
    table = entry_for_name(entry) if isinstance(entry, str) else entry
    every_key = dict.fromkeys(key for keys in (*KINDS.values(), EFFORT_KEYS) for key in keys)
    kinds = [kind for kind in KINDS if kind in Fields(table, every_key, place)]
    if len(kinds) != 1:
        raise InputError(f"{place}: give exactly one of the keys {', '.join(KINDS)}.")
    fields = Fields(table, KINDS[kinds[0]] + EFFORT_KEYS, place)
    if "problem" in fields:
        tasks = built_in.read_problem(fields, dims, usual, folder)
    elif "suite" in fields:
        tasks = built_in.read_suite(fields, dims, usual, folder, unmoved)
    elif "bbob" in fields:
        tasks = built_in.read_bbob(fields, dims)
    else:
        tasks = objectives.read_objective(fields, dims, usual, folder)
    tasks = [with_front_size(task, fields, usual) for task in tasks]
    return [attrs.evolve(task, effort=Effort.read(fields)) for task in tasks]


def entry_for_name(name: str) -> dict[str, Any]:
    """Return the table that a bare name stands for."""
    if (suite := suite_named(name)) == "bbob":
        return {"bbob": list(built_in.BBOB_FUNCTIONS)}
    return {"suite": suite} if suite else {"problem": name}
