"""Built-in problems and suites as a study's tasks."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import attrs
import numpy as np

from composer.errors import InputError
from composer.problems.catalogue import (
    definition_of,
    is_resizable,
    members_of,
    problem,
)
from composer.problems.definition import LAST_INSTANCE, MOST_BBOB_DIMS
from composer.problems.model import Problem
from composer.results.records import ProblemCard
from composer.studies.planning.fields import MOST_DIMS, Fields
from composer.studies.planning.model import Task
from operators.introspection.identity import Identity

MOVES = ("shift", "rotate")
PROBLEM_KEYS = ("problem", "label", "dims", "bounds", *MOVES, "instances", "instance", "data")
SUITE_KEYS = ("suite", "dims", *MOVES, "instances", "data")
BBOB_KEYS = ("bbob", "instances", "dims")
BBOB_FUNCTIONS = range(1, 25)


def from_problem(chosen: Problem, label: str | None = None) -> Task:
    facts, protocol = chosen.definition, chosen.definition.protocol
    moves = {move: seed for move in MOVES if (seed := getattr(chosen, move)) is not None}
    moves |= {"instance": chosen.instance} if chosen.instance not in (None, 1) else {}
    if label is None:
        how = ", ".join(f"{move} {seed}" for move, seed in moves.items())
        label = f"{chosen.name} ({how})" if moves else chosen.name
    definition = {"problem": chosen.name, "dims": chosen.dim, **moves, **_own_box(chosen)}
    definition |= {"data": chosen.folder} if chosen.folder else {}
    card = ProblemCard(label, chosen.dim, chosen.minimum, bool(chosen.centred))
    if protocol:
        card = attrs.evolve(
            card,
            error_floor=protocol.error_floor,
            group=protocol.title + f" in {chosen.dim}-D" * bool(facts.member),
            constrained=facts.constraints > 0,
            variables=facts.variables,
            formulation="" if facts.member else facts.summary,
        )
    return Task(card, definition, Identity(chosen.fingerprint()), chosen, compiled=True)


def read_problem(fields: Fields, usual_dims: list[int], folder: Path | None) -> list[Task]:
    label, options = fields.text("label"), _read_moves(fields) | _read_data(fields, folder)
    if "bounds" in fields:
        options["bounds"] = fields.values["bounds"]
    own_dims, instances = fields.wholes("dims", 1, MOST_DIMS), _read_instances(fields)
    try:
        name, _ = definition_of(fields.text("problem") or "")
        dims: list[Any] = own_dims or (usual_dims if is_resizable(name) else []) or [None]
        return [
            from_problem(problem(name, dim, instance=instance, **options), label)
            for dim in dims
            for instance in instances
        ]
    except InputError as error:
        raise fields.error(str(error)) from error


def read_suite(
    fields: Fields, usual_dims: list[int], folder: Path | None, unmoved: dict[str, list[str]]
) -> list[Task]:
    """A suite's members, each moved if it can be. `unmoved` gains the names of the others."""
    name, moves = fields.text("suite") or "", _read_moves(fields)
    dims: list[Any] = fields.wholes("dims", 1, MOST_DIMS) or usual_dims
    instances, data = _read_instances(fields), _read_data(fields, folder)
    try:
        return [
            _in_suite(_move(member, dim, options, moves, unmoved))
            for member, own_dim, box in members_of(name)
            for dim in (dims if is_resizable(member) else []) or [own_dim]
            for options in ({"bounds": box, "instance": each, **data} for each in instances)
        ]
    except InputError as error:
        raise fields.error(str(error)) from error


def read_bbob(fields: Fields, usual_dims: list[int]) -> list[Task]:
    numbers = fields.wholes("bbob", BBOB_FUNCTIONS[0], BBOB_FUNCTIONS[-1])
    dims: list[Any] = fields.wholes("dims", 2, MOST_BBOB_DIMS) or usual_dims
    if not all(2 <= dim <= MOST_BBOB_DIMS for dim in dims):
        raise fields.error(
            f'BBOB takes 2 to {MOST_BBOB_DIMS:,} dimensions. Give it "dims" of its own.'
        )
    return [
        _in_suite(problem(f"bbob_f{number}", dim, instance=instance))
        for dim in dims or [None]
        for number in numbers
        for instance in _read_instances(fields)
    ]


def _in_suite(member: Problem) -> Task:
    label = member.instance and f"{member.name.replace('_', ' ')} i{member.instance}"
    return from_problem(member, label or None)


def _move(
    name: str,
    dim: int | None,
    options: dict[str, Any],
    moves: dict[str, Any],
    unmoved: dict[str, list[str]],
) -> Problem:
    if definition_of(name)[1].movable:
        return problem(name, dim, **options, **moves)
    for move in moves:
        unmoved[move].append(name)
    return problem(name, dim, **options)


def _read_moves(fields: Fields) -> dict[str, Any]:
    return {move: seed for move in MOVES if (seed := fields.whole(move, 0)) is not None}


def _read_instances(fields: Fields) -> list[Any]:
    given = [n for key in ("instances", "instance") for n in fields.wholes(key, 1, LAST_INSTANCE)]
    return given or [None]


def _read_data(fields: Fields, folder: Path | None) -> dict[str, Any]:
    if "data" not in fields:
        return {}
    return {"data": fields.path("data", folder)}


def _own_box(chosen: Problem) -> dict[str, Any]:
    """The `bounds` option that gives this problem's box, where that is not the usual one."""
    pairs = np.column_stack([chosen.space.low, chosen.space.high])
    if np.array_equal(pairs, chosen.definition.bounds(chosen.dim)):
        return {}
    return {"bounds": (pairs[0] if (pairs == pairs[0]).all() else pairs).tolist()}
