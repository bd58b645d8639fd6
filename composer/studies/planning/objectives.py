"""Reads a user's own objective into a study's tasks."""

from pathlib import Path
from typing import Any

import attrs
import numpy as np

from composer.problems.model import Problem
from composer.results.records import ProblemCard
from composer.solving.inputs.kind_tables import as_tables, has_kinds, read_kinds
from composer.solving.inputs.objectives import read_maximize, read_objectives
from composer.solving.inputs.variables import listed_naming, read_variables
from composer.solving.naming import Naming
from composer.studies.planning.built_in import kind_of
from composer.studies.planning.constraints import read_constraint_options
from composer.studies.planning.fields import MOST_DIMS, Fields
from composer.studies.planning.fronts import FrontSettings, refuse_keys_for_one_objective
from composer.studies.planning.functions import name_of, named_function, survives_json
from composer.studies.planning.model import Task
from operators.compiler.stale_code import outdated
from operators.introspection.identity import identify

_OPTION_KEYS = ("vectorized", "integrality", "args", "constraints", "equality_tolerance")
KEYS = ("objective", "label", "bounds", "dims", "minimum", "maximize", *_OPTION_KEYS)


def read_objective(
    fields: Fields, usual_dims: list[int], usual: FrontSettings, folder: Path | None
) -> list[Task]:
    """Return a task for each dimension of an `objective` entry."""
    function, source = named_function(fields, "objective", folder)
    label = fields.text("label") or name_of(function)
    minimum, maximize = fields.real("minimum"), _read_directions(fields, function, usual)
    tasks = []
    for box in _read_boxes(fields, usual_dims):
        with fields.placing_errors():
            space, naming = read_variables(box, None, None, 0)
        options = {"bounds": box, **_read_options(fields, space.dim)}
        if maximize:
            options |= {"objectives": len(maximize), "maximize": maximize}
        stored = {key: value for key, value in options.items() if _is_plain(value)}
        if has_kinds(box) and survives_json(box):
            stored["bounds"] = box
        constraint_options, written = read_constraint_options(fields, box, folder)
        options |= constraint_options
        stored |= written
        # Without all its options the function cannot be called again from the store alone.
        definition = {"objective": source if len(stored) == len(options) else None, **stored}
        identity = identify(function, sorted(options.items()))
        if stale := outdated(identity.jitted):
            identity = attrs.evolve(identity, digest=identify(identity.digest, stale).digest)
        card = ProblemCard(label, space.dim, minimum, kind=kind_of(space), maximize=maximize)
        card = _card(card, function, options, naming)
        tasks.append(Task(card, definition, identity, function, options, outdated=tuple(stale)))
    return tasks


def _read_directions(fields: Fields, function: Any, usual: FrontSettings) -> tuple[bool, ...]:
    """Return whether each of several objectives is maximised, or nothing if there is one."""
    known = function if isinstance(function, Problem) else None
    counts = FrontSettings.read(fields).objectives or (() if known else usual.objectives)
    if len(counts) > 1:
        raise fields.error('a function has one number of "objectives". Give it, such as 2.')
    given = fields.values.get("maximize", False)
    if not isinstance(given, bool | np.bool_ | list | tuple | np.ndarray):
        raise fields.wrong("maximize", "true or false, or a list with one for each objective")
    with fields.placing_errors():
        maximize = read_maximize(given, read_objectives(counts[0] if counts else None, known))
    if isinstance(maximize, tuple):
        refuse_keys_for_one_objective(fields)
        return maximize
    if maximize:
        raise fields.error(
            '"maximize" is for several objectives, and a study minimises a single one. Let the '
            'function return minus its value, or set "objectives".'
        )
    return ()


def _card(card: ProblemCard, function: Any, options: dict[str, Any], naming: Naming) -> ProblemCard:
    """Add to a card whether the problem has constraints, and its named variables."""
    is_design = isinstance(function, Problem) and function.constraint_count > 0
    variables = listed_naming(options["bounds"]).variables if naming else ()
    return attrs.evolve(
        card,
        constrained=is_design or "constraints" in options,
        variables=tuple(label for variable in variables for label in variable.labels),
        options={v.name: list(map(str, v.options)) for v in variables if v.options},
    )


def _read_boxes(fields: Fields, usual_dims: list[int]) -> list[Any]:
    """Return the bounds for each dimension that is asked for.

    A single pair serves every dimension, and any other bounds set the dimension.
    """
    if "bounds" not in fields:
        raise fields.error('an objective needs "bounds". Add such as bounds = [[0, 1], [-5, 5]].')
    given, own_dims = fields.values["bounds"], fields.integers("dims", 1, MOST_DIMS)
    if has_kinds(given):
        box, dim = _read_kinds(fields, given)
    else:
        box = _read_pairs(fields, given)
        dim = len(box)
    if isinstance(box, dict) or not isinstance(box[0], float):
        if own_dims not in ([], [dim]):
            raise fields.error(f'"bounds" has {dim} pairs, but "dims" is {own_dims}. Drop it.')
        return [box]
    if not own_dims and not usual_dims:
        raise fields.error("one pair of bounds does not give the dimension. Add such as dims = 10.")
    return [np.tile(box, (dim, 1)).tolist() for dim in own_dims or usual_dims]


def _read_kinds(fields: Fields, given: Any) -> tuple[Any, int]:
    """Check bounds that have names or kinds. Return them as plain tables, and their dimension."""
    with fields.placing_errors():
        space, _ = read_variables(given, None, None, 0)
        return as_tables(read_kinds(given)), space.dim


def _read_pairs(fields: Fields, given: Any) -> list[Any]:
    try:
        box = np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        box = np.empty(0)
    are_pairs = box.ndim in (1, 2) and box.shape[-1] == 2 and box.size > 0
    if are_pairs and np.isfinite(box).all() and np.all(box[..., 0] <= box[..., 1]):
        return box.tolist()
    raise fields.wrong("bounds", "[low, high] or a list of such pairs, finite, with low <= high")


def _read_options(fields: Fields, dim: int) -> dict[str, Any]:
    options: dict[str, Any] = {"vectorized": fields.flag("vectorized")}
    if "args" in fields:
        if not isinstance(fields.values["args"], list | tuple):
            raise fields.wrong("args", "a list of the objective's further arguments")
        options["args"] = tuple(fields.values["args"])
    if flags := fields.several("integrality"):
        if len(flags) not in (1, dim) or any(flag not in (True, False) for flag in flags):
            raise fields.wrong("integrality", f"true or false, or a list of {dim} of them")
        options["integrality"] = np.broadcast_to(np.array(flags, dtype=bool), dim).tolist()
    return options


def _is_plain(value: object) -> bool:
    """Return whether a value is text, a number, or nested lists of those."""
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return isinstance(value, str | int | float)
