"""Built-in problems and suites as a study's tasks."""

from __future__ import annotations

from typing import Any

import numpy as np

from composer.errors import InputError
from composer.problems.catalogue import problem, suite
from composer.problems.model import Problem
from composer.results.records import ProblemCard
from composer.studies.planning.fields import MOST_DIMS, Fields
from composer.studies.planning.model import Task
from operators.compiler.identity import Identity

MOVES = ("shift", "rotate")
PROBLEM_KEYS = ("problem", "label", "dims", "bounds", *MOVES)
SUITE_KEYS = ("suite", "dims", *MOVES)


def from_problem(chosen: Problem, label: str | None = None) -> Task:
    moves = {move: seed for move in MOVES if (seed := getattr(chosen, move)) is not None}
    if label is None:
        how = ", ".join(f"{move} {seed}" for move, seed in moves.items())
        label = f"{chosen.name} ({how})" if moves else chosen.name
    definition = {"problem": chosen.name, "dims": chosen.dim, **moves, **_own_box(chosen)}
    card = ProblemCard(label, chosen.dim, chosen.minimum, bool(chosen.centred))
    return Task(card, definition, Identity(chosen.fingerprint()), chosen, compiled=True)


def read_problem(fields: Fields, usual_dims: list[int]) -> list[Task]:
    name, label = fields.text("problem") or "", fields.text("label")
    options: dict[str, Any] = _read_moves(fields)
    if "bounds" in fields:
        options["bounds"] = fields.values["bounds"]
    own_dims = fields.wholes("dims", 1, MOST_DIMS)
    try:
        usual = problem(name)
        dims = own_dims or (usual_dims if usual.scalable else []) or [usual.dim]
        return [from_problem(problem(name, dim, **options), label) for dim in dims]
    except InputError as error:
        raise fields.error(str(error)) from error


def read_suite(fields: Fields, usual_dims: list[int], unmoved: dict[str, list[str]]) -> list[Task]:
    """A suite's members, each moved if it can be. `unmoved` gains the names of the others."""
    name, moves = fields.text("suite") or "", _read_moves(fields)
    dims = fields.wholes("dims", 1, MOST_DIMS) or usual_dims
    try:
        return [
            from_problem(_move(member, dim, moves, unmoved))
            for member in suite(name)
            for dim in (dims if member.scalable else []) or [member.dim]
        ]
    except InputError as error:
        raise fields.error(str(error)) from error


def _move(
    member: Problem, dim: int, moves: dict[str, int], unmoved: dict[str, list[str]]
) -> Problem:
    options = _own_box(member)
    moved = problem(member.name, dim, **options)
    for move, seed in moves.items():
        try:
            moved = problem(member.name, dim, **options, **{move: seed})
            options[move] = seed
        except InputError:
            unmoved[move].append(member.name)
    return moved


def _read_moves(fields: Fields) -> dict[str, int]:
    return {move: seed for move in MOVES if (seed := fields.whole(move, 0)) is not None}


def _own_box(chosen: Problem) -> dict[str, Any]:
    """The `bounds` option that gives this problem's box, where that is not the usual one."""
    usual = problem(chosen.name, chosen.dim).space
    pairs = np.column_stack([chosen.space.low, chosen.space.high])
    if np.array_equal(pairs.T, [usual.low, usual.high]):
        return {}
    return {"bounds": (pairs[0] if (pairs == pairs[0]).all() else pairs).tolist()}
