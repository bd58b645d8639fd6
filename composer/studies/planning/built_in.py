"""Reads built-in problems and suites into a study's tasks."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from composer.engine.space import Space
from composer.problems.catalogue import definition_of, is_resizable, members_of, problem
from composer.problems.definition import LAST_INSTANCE, MOST_BBOB_DIMS
from composer.problems.discrete.model import DiscreteProblem
from composer.problems.model import Problem
from composer.results.records import ProblemCard
from composer.studies.planning.fields import MOST_DIMS, Fields
from composer.studies.planning.fronts import FrontSettings
from composer.studies.planning.model import Task
from operators.discrete.blocks import PERMUTATION
from operators.introspection.identity import Identity

# The transformations that move a problem's optimum.
MOVES = ("shift", "rotate")
_INSTANCE_KEYS = ("instances", "instance", "data", "best_known")
PROBLEM_KEYS = ("problem", "label", "dims", "bounds", *MOVES, *_INSTANCE_KEYS)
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
        if facts.objectives and chosen.objectives != facts.objectives.usual:
            how = f"{chosen.objectives} objectives"
        label = f"{_name_of(chosen)} ({how})" if how else _name_of(chosen)
    definition = {"problem": chosen.name, "dims": chosen.dim, **moves, **_own_options(chosen)}
    card = ProblemCard(label, chosen.dim, chosen.minimum, bool(chosen.centred))
    if facts.objectives:
        definition["objectives"] = chosen.objectives
        card = attrs.evolve(
            card,
            constrained=chosen.constraint_count > 0,
            maximize=(False,) * chosen.objectives,
            built_in=chosen.name,
        )
    elif protocol:
        card = attrs.evolve(
            card,
            error_floor=protocol.error_floor,
            group=f"{protocol.title} in {chosen.dim}-D" if facts.member else protocol.title,
            constrained=chosen.constraint_count > 0,
            variables=facts.variables,
            formulation="" if facts.member else facts.summary,
        )
    if isinstance(chosen, DiscreteProblem):
        points = chosen.contents.coordinates
        kind = "tour" if chosen.name == "tsp" else kind_of(chosen.space)
        card = attrs.evolve(card, kind=kind, coordinates=[] if points is None else points.tolist())
    return Task(card, definition, Identity(chosen.fingerprint()), chosen, compiled=True)


def kind_of(space: Space) -> str:
    """Return what a problem's card calls these variables."""
    if not space.blocks:
        return ""
    if space.blocks[0].size < space.dim:
        return "mixed"
    return "permutation" if space.blocks[0].kind == PERMUTATION else "bits"


def _name_of(chosen: Problem) -> str:
    """Return the problem's name, or that of the file that it was read from."""
    if isinstance(chosen, DiscreteProblem) and chosen.path:
        return Path(chosen.path.removesuffix(".gz")).stem
    return chosen.name


def _objective_counts(name: str, own: Sequence[int], usual: Sequence[int]) -> Sequence[int | None]:
    """Return an entry's numbers of objectives, or else its study's if the problem takes any."""
    family = definition_of(name)[1].objectives
    return own or (usual if family and family.usual_dim else ()) or [None]


def read_problem(
    fields: Fields, usual_dims: list[int], usual: FrontSettings, folder: Path | None
) -> list[Task]:
    """Return a task for each dimension, instance and number of objectives of a `problem` entry."""
    label = fields.text("label")
    options = _read_moves(fields) | _read_data(fields, folder)
    if "bounds" in fields:
        options["bounds"] = fields.values["bounds"]
    own_dims, instances = fields.integers("dims", 1, MOST_DIMS), _read_instances(fields)
    with fields.placing_errors():
        name, definition = definition_of(fields.text("problem") or "")
        takes_dim = is_resizable(name) and not (definition.family and "data" in options)
        dims: list[Any] = own_dims or (usual_dims if takes_dim else [])
    cases = list(itertools.product(dims or [None], instances))
    values = fields.several("best_known") or [None] * len(cases)
    if len(values) != len(cases):
        raise fields.wrong("best_known", f"one value for each of these {len(cases)} problems")
    counts = _objective_counts(name, FrontSettings.read(fields).objectives, usual.objectives)
    with fields.placing_errors():
        chosen = [
            problem(name, dim, instance=instance, best_known=best, objectives=count, **options)
            for count in counts
            for (dim, instance), best in zip(cases, values, strict=True)
        ]
        return [from_problem(each, label) for each in chosen]


def read_suite(
    fields: Fields,
    usual_dims: list[int],
    usual: FrontSettings,
    folder: Path | None,
    unmoved: dict[str, list[str]],
) -> list[Task]:
    """Return a suite's tasks, each moved if it can be. `unmoved` gains the others' names."""
    name, moves = fields.text("suite") or "", _read_moves(fields)
    dims: list[Any] = fields.integers("dims", 1, MOST_DIMS) or usual_dims
    instances, data = _read_instances(fields), _read_data(fields, folder)
    counts = FrontSettings.read(fields).objectives, usual.objectives

    def moved(member: str, dim: int | None, **options: Any) -> Problem:
        if definition_of(member)[1].movable:
            return problem(member, dim, **options, **moves)
        for move in moves:
            unmoved[move].append(member)
        return problem(member, dim, **options)

    with fields.placing_errors():
        return [
            _in_suite(moved(member, dim, bounds=box, instance=instance, objectives=count, **data))
            for member, own_dim, box in members_of(name)
            for count in _objective_counts(member, *counts)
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


def _own_options(chosen: Problem) -> dict[str, Any]:
    """Return the options for this problem's files, best known value and box, where it has any."""
    if isinstance(chosen, DiscreteProblem):
        given = {"data": chosen.path, "best_known": chosen.best_known}
        return {key: value for key, value in given.items() if value is not None}
    options: dict[str, Any] = {}
    pairs = np.column_stack([chosen.space.low, chosen.space.high])
    if not np.array_equal(pairs, chosen.definition.bounds(chosen.dim)):
        options["bounds"] = (pairs[0] if (pairs == pairs[0]).all() else pairs).tolist()
    return options | ({"data": chosen.folder} if chosen.folder else {})
