"""A user's own objective as a study's task."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import attrs
import numpy as np

from composer.errors import InputError
from composer.problems.model import Problem
from composer.results.records import ProblemCard
from composer.solving.inputs.variables import as_tables, has_kinds, read_kinds, read_variables
from composer.studies.planning.constraints import read_conditions
from composer.studies.planning.fields import MOST_DIMS, Fields
from composer.studies.planning.functions import name_of, named_function, survives_json
from composer.studies.planning.model import Task
from operators.compiler.stale_code import outdated
from operators.introspection.identity import identify

KEYS = (
    *("objective", "label", "bounds", "dims", "minimum", "vectorized", "integrality", "args"),
    *("constraints", "equality_tolerance"),
)


def read_objective(fields: Fields, usual_dims: list[int], folder: Path | None) -> list[Task]:
    function, source = named_function(fields, "objective", folder)
    label = fields.text("label") or name_of(function)
    minimum = fields.real("minimum")
    tasks = []
    for box in _read_boxes(fields, usual_dims):
        options = {"bounds": box, **_read_options(fields, len(box))}
        recorded = {key: value for key, value in options.items() if _is_plain(value)}
        recorded |= {"bounds": box} if has_kinds(box) and survives_json(box) else {}
        conditions, written = read_conditions(fields, box, folder)
        options |= conditions
        recorded |= written
        # Without its arguments the function cannot be called again from the store alone.
        whole_source = source if len(recorded) == len(options) else None
        identity = identify(function, sorted(options.items()))
        if held := outdated(identity.jitted):
            identity = attrs.evolve(identity, digest=identify(identity.digest, held).digest)
        tasks.append(
            Task(
                card=_card(ProblemCard(label, len(box), minimum), function, options),
                definition={"objective": whole_source, **recorded},
                identity=identity,
                objective=function,
                options=options,
                outdated=tuple(held),
            )
        )
    return tasks


def _card(card: ProblemCard, function: Any, options: dict[str, Any]) -> ProblemCard:
    is_design = isinstance(function, Problem) and function.definition.constraints > 0
    named = options["bounds"] if isinstance(options["bounds"], dict) else {}
    choices = {name: kind["choice"] for name, kind in named.items() if "choice" in kind}
    return attrs.evolve(
        card,
        constrained=is_design or "constraints" in options,
        variables=tuple(map(str, named)),
        options={str(name): list(map(str, each)) for name, each in choices.items()},
    )


def _read_boxes(fields: Fields, usual_dims: list[int]) -> list[Any]:
    """One pair of bounds serves every dimension asked for. Any others set the dimension."""
    if "bounds" not in fields:
        raise fields.error('an objective needs "bounds". Add such as bounds = [[0, 1], [-5, 5]].')
    given, own_dims = fields.values["bounds"], fields.wholes("dims", 1, MOST_DIMS)
    box = _read_kinds(fields, given) if has_kinds(given) else _read_pairs(fields, given)
    if isinstance(box, dict) or not isinstance(box[0], float):
        if own_dims not in ([], [len(box)]):
            raise fields.error(f'"bounds" has {len(box)} pairs, but "dims" is {own_dims}. Drop it.')
        return [box]
    if not own_dims and not usual_dims:
        raise fields.error("one pair of bounds does not give the dimension. Add such as dims = 10.")
    return [np.tile(box, (dim, 1)).tolist() for dim in own_dims or usual_dims]


def _read_kinds(fields: Fields, given: Any) -> Any:
    try:
        read_variables(given, None, None, 0)
    except InputError as error:
        raise fields.error(str(error)) from None
    return as_tables(read_kinds(given))


def _read_pairs(fields: Fields, given: Any) -> list[Any]:
    wrong = fields.wrong("bounds", "[low, high] or a list of such pairs, finite, with low <= high")
    try:
        box = np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise wrong from None
    if box.ndim not in (1, 2) or box.shape[-1] != 2 or not box.size:
        raise wrong
    if not np.isfinite(box).all() or np.any(box[..., 0] > box[..., 1]):
        raise wrong
    return box.tolist()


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
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return isinstance(value, str | int | float)
