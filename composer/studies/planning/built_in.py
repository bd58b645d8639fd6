"""Reads built-in problems and suites into a study's tasks."""

from pathlib import Path
from typing import Any

import attrs
import numpy as np

from composer.problems.catalogue import definition_of, is_resizable, members_of, problem
from composer.problems.definition import LAST_INSTANCE, MOST_BBOB_DIMS
from composer.problems.model import Problem
from composer.results.records import ProblemCard
from composer.studies.planning.fields import MOST_DIMS, Fields
from composer.studies.planning.model import Task
from operators.introspection.identity import Identity

# The transformations that move a problem's optimum.
MOVES = ("shift", "rotate")
PROBLEM_KEYS = ("problem", "label", "dims", "bounds", *MOVES, "instances", "instance", "data")
SUITE_KEYS = ("suite", "dims", *MOVES, "instances", "data")
BBOB_KEYS = ("bbob", "instances", "dims")
BBOB_FUNCTIONS = range(1, 25)


def from_problem(chosen: Problem, label: str | None = None) -> Task:
    """Return the task for a built-in problem, labelled by its name and moves by default."""
    facts, protocol = chosen.definition, chosen.definition.protocol
    moves = {move: seed for move in MOVES if (seed := getattr(chosen, move)) is not None}
    if chosen.instance not in (None, 1):
        moves["instance"] = chosen.instance
    if label is None:
        how = ", ".join(f"{move} {seed}" for move, seed in moves.items())
        label = f"{chosen.name} ({how})" if moves else chosen.name
    definition = {"problem": chosen.name, "dims": chosen.dim, **moves, **_own_box(chosen)}
    if chosen.folder:
        definition["data"] = chosen.folder
    card = ProblemCard(label, chosen.dim, chosen.minimum, bool(chosen.centred))
    if protocol:
        card = attrs.evolve(
            card,
            error_floor=protocol.error_floor,
            group=f"{protocol.title} in {chosen.dim}-D" if facts.member else protocol.title,
            constrained=facts.constraints > 0,
            variables=facts.variables,
            formulation="" if facts.member else facts.summary,
        )
    return Task(card, definition, Identity(chosen.fingerprint()), chosen, compiled=True)


def read_problem(fields: Fields, usual_dims: list[int], folder: Path | None) -> list[Task]:
    """Return a task for each dimension and instance of a `problem` entry."""
    label = fields.text("label")
    options = _read_moves(fields) | _read_data(fields, folder)
    if "bounds" in fields:
        options["bounds"] = fields.values["bounds"]
    own_dims, instances = fields.integers("dims", 1, MOST_DIMS), _read_instances(fields)
    with fields.placing_errors():
        name, _ = definition_of(fields.text("problem") or "")
        dims: list[Any] = own_dims or (usual_dims if is_resizable(name) else [])
        return [
            from_problem(problem(name, dim, instance=instance, **options), label)
            for dim in dims or [None]
            for instance in instances
        ]


def read_suite(
    fields: Fields, usual_dims: list[int], folder: Path | None, unmoved: dict[str, list[str]]
) -> list[Task]:
    """Return a suite's tasks, each moved if it can be. `unmoved` gains the others' names."""
    name, moves = fields.text("suite") or "", _read_moves(fields)
    dims: list[Any] = fields.integers("dims", 1, MOST_DIMS) or usual_dims
    instances, data = _read_instances(fields), _read_data(fields, folder)

    def moved(member: str, dim: int | None, **options: Any) -> Problem:
        if definition_of(member)[1].movable:
            return problem(member, dim, **options, **moves)
        for move in moves:
            unmoved[move].append(member)
        return problem(member, dim, **options)

    with fields.placing_errors():
        return [
            _in_suite(moved(member, dim, bounds=box, instance=instance, **data))
            for member, own_dim, box in members_of(name)
            for dim in (dims if dims and is_resizable(member) else [own_dim])
            for instance in instances
        ]


def read_bbob(fields: Fields, usual_dims: list[int]) -> list[Task]:
    """Return a task for each dimension, function and instance of a `bbob` entry."""
    numbers = fields.integers("bbob", BBOB_FUNCTIONS[0], BBOB_FUNCTIONS[-1])
    dims: list[Any] = fields.integers("dims", 2, MOST_BBOB_DIMS) or usual_dims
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
    """Return the task for a suite's member, with any instance in its label."""
    if not member.instance:
        return from_problem(member)
    return from_problem(member, f"{member.name.replace('_', ' ')} i{member.instance}")


def _read_moves(fields: Fields) -> dict[str, Any]:
    return {move: seed for move in MOVES if (seed := fields.integer(move, 0)) is not None}


def _read_instances(fields: Fields) -> list[Any]:
    given = [n for key in ("instances", "instance") for n in fields.integers(key, 1, LAST_INSTANCE)]
    return given or [None]


def _read_data(fields: Fields, folder: Path | None) -> dict[str, Any]:
    return {"data": fields.path("data", folder)} if "data" in fields else {}


def _own_box(chosen: Problem) -> dict[str, Any]:
    """Return the `bounds` option for this problem's box, unless that is the usual one."""
    pairs = np.column_stack([chosen.space.low, chosen.space.high])
    if np.array_equal(pairs, chosen.definition.bounds(chosen.dim)):
        return {}
    return {"bounds": (pairs[0] if (pairs == pairs[0]).all() else pairs).tolist()}
