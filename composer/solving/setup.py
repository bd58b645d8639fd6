"""The arguments that `minimize` and `Optimizer` share, as a job: a new one, or one carried on."""

import json
import numbers
from typing import Any

import attrs
import numpy as np

from composer.engine.building.writer import Writer
from composer.engine.checkpoints.checkpoint import Checkpoint, settings_of
from composer.engine.limits import Limits, read_seed, whole_number
from composer.engine.running.run import Run, check_size
from composer.engine.space import Space, read_points, width_of
from composer.engine.specification import Specification
from composer.errors import InputError, shown, warn
from composer.problems.model import Problem
from composer.recipes.model import Recipe, substance_of
from composer.solving.inputs.constraint_forms import Returned, read_constraints, read_tolerances
from composer.solving.inputs.constraints import Constraints
from composer.solving.inputs.variables import read_variables
from composer.solving.job import Failures, Job
from composer.solving.naming import Naming
from composer.version import VERSION

USUAL_CACHE = 100_000
_WORDS_FOR_READERS = ("description", "reference", "notes")


@attrs.frozen
class Calling:
    """What is known of the objective."""

    problem: Problem | None = None
    vectorized: bool = False
    compiled: bool = False
    forgiving: bool = False


def new_job(
    recipe: Recipe,
    limits: Limits,
    calling: Calling,
    *,
    bounds: Any,
    integrality: Any = None,
    constraints: Any = (),
    equality_tolerance: Any = None,
    seed: Any = None,
    x0: Any = None,
    maximize: Any = False,
    noisy: Any = False,
    cache: Any = False,
    stored: Checkpoint | None = None,
    checked: bool = False,
    writer: type[Writer] = Writer,
    projecting: bool = True,
) -> Job:
    """Set up a job. A `stored` run is carried on, if these arguments are those that began it.

    Unless it is `projecting`, equalities only judge the trials, and do not move them.
    """
    is_drawn = not isinstance(seed, numbers.Real)
    seed = stored.header["seed"] if stored and is_drawn else read_seed(seed)
    if calling.problem:
        check_size(recipe, calling.problem.dim)
    space, naming = space_of(calling.problem, bounds, integrality, x0, seed)
    points = read_points(naming.rows_of(x0, "x0") if naming and x0 is not None else x0, space)
    cache = _read_cache(cache, bool(noisy))
    failures = Failures(calling.forgiving)
    if calling.problem:
        constraints, equality_tolerance = _add_own(calling.problem, constraints, equality_tolerance)
    conditions = _read_conditions(
        constraints, equality_tolerance, space, naming, stored, projecting
    )
    conditions.survey(calling.vectorized, calling.compiled, failures)
    spec = Specification(space, conditions.rules(), bool(maximize), bool(noisy))
    options: dict[str, Any] = {"problem": calling.problem, "checked": checked, "writer": writer}
    run = Run(recipe, spec, limits, seed, points, cache=cache, **options)
    job = Job(run, conditions, naming, failures)
    if stored is None:
        return job
    if stored.header["version"] != VERSION and stored.header["name"] == recipe.name:
        recipe = _recipe_of_then(stored, recipe)
    _refuse_other_run(job, recipe, stored)
    return _restored(stored, recipe, conditions, naming, failures, problem=calling.problem)


def _add_own(problem: Problem, given: Any, tolerance: Any) -> tuple[list[Any], Any]:
    """The user's constraints and their tolerances, followed by those of a design."""
    items = list(given) if isinstance(given, list | tuple) else [] if given is None else [given]
    if any(isinstance(item, Returned) for item in items):
        raise InputError(f"{problem.name} returns no constraints. Leave Returned out.")
    if not (count := problem.definition.constraints):
        return items, tolerance
    return [*items, Returned(count)], [*read_tolerances(tolerance, len(items)), None]


def loaded_job(stored: Checkpoint, constraints: Any, bounds: Any, checked: bool = False) -> Job:
    """A run that goes on with the settings that its checkpoint holds."""
    recipe, header, notes = stored.recipe(), stored.header, stored.header["notes"]
    if isinstance(bounds, Naming):
        naming = bounds
    elif bounds is None:
        naming = Naming.from_notes(notes["variables"], stored.place)
    else:
        space, naming = read_variables(bounds, header["integrality"], None, header["seed"])
        pairs = np.column_stack([space.low, space.high]).tolist()
        if (pairs, naming.to_notes()) != (header["bounds"], notes["variables"]):
            raise InputError(f"{stored.place}: the run has other bounds. Pass those that it had.")
    tolerances = notes["equality_tolerance"]
    conditions = _read_conditions(constraints, tolerances, stored.space, naming, stored)
    conditions.survey(False, False, failures := Failures())
    return _restored(stored, recipe, conditions, naming, failures, checked=checked)


def _restored(
    stored: Checkpoint,
    recipe: Recipe,
    conditions: Constraints,
    naming: Naming,
    failures: Failures,
    **options: Any,
) -> Job:
    notes = stored.header["notes"]
    job = Job(stored.restore(recipe, conditions.rules(), **options), conditions, naming, failures)
    conditions.calls = list(map(sum, zip(conditions.calls, notes["calls"], strict=True)))
    failures.first, job.identity = notes["failure"], notes["identity"]
    return job


def space_of(
    problem: Problem | None, bounds: Any, integrality: Any, x0: Any, seed: int
) -> tuple[Space, Naming]:
    if problem is None:
        return read_variables(bounds, integrality, width_of(x0), seed)
    if bounds is None and integrality is None:
        return problem.space, Naming()
    bounds = problem.bounds if bounds is None else bounds
    space, naming = read_variables(bounds, integrality, problem.dim, seed)
    if naming:
        raise InputError(f"{problem.name} takes an array, so give its bounds as a list.")
    if space.dim != problem.dim:
        raise InputError(
            f"bounds have {space.dim} pairs, and this {problem.name} has {problem.dim} variables. "
            "Leave the bounds out, or change dim."
        )
    return space, naming


def _read_cache(cache: Any, noisy: bool) -> int:
    is_flag = cache is None or isinstance(cache, bool | np.bool_)
    count = USUAL_CACHE * bool(cache) if is_flag else whole_number(cache, "cache", 0)
    if count and noisy:
        raise InputError(
            "cache and noisy are both set, and a noisy point must be evaluated again. Drop one."
        )
    return count


def _read_conditions(
    given: Any,
    tolerance: Any,
    space: Space,
    naming: Naming,
    stored: Checkpoint | None,
    projecting: bool = True,
) -> Constraints:
    count = len(given) if isinstance(given, list | tuple) else int(given is not None)
    if stored and count != stored.header["constraints"]:
        raise InputError(
            f"{stored.place}: the run has {stored.header['constraints']} constraints, and {count} "
            "are given. A file cannot hold functions, so pass the same ones as constraints=."
        )
    parts = read_constraints(given, tolerance, space.dim, naming)
    conditions = Constraints(parts, space, naming, projecting)
    if stored:
        conditions.take_sizes(stored.header["sizes"], stored.place)
        if stored.header["notes"]["constraints"] not in ("", conditions.limits_digest):
            raise InputError(
                f"{stored.place}: the constraints had other limits or another matrix, by which "
                "the run's points have been judged. Pass the same ones, or start afresh."
            )
        conditions.unit = stored.header["unit"]
    return conditions


def _recipe_of_then(stored: Checkpoint, recipe: Recipe) -> Recipe:
    """A built-in recipe may change with the release."""
    then = stored.recipe()
    if substance_of(then) != substance_of(recipe):
        warn(
            f"{stored.place} was made by another release, with another form of {recipe.name}. "
            "The run goes on with that one. Name another file to start afresh."
        )
    return then


def _refuse_other_run(job: Job, recipe: Recipe, stored: Checkpoint) -> None:
    def facts(settings: dict[str, Any], notes: dict[str, Any]) -> dict[str, Any]:
        steps = {k: v for k, v in settings["recipe"].items() if k not in _WORDS_FOR_READERS}
        same = {key: settings[key] for key in ("x0", "seed", "maximize", "noisy", "cache")}
        box = [settings[key] for key in ("bounds", "integrality", "logs")], notes["variables"]
        given = {"seed": same["seed"], "recipe": steps, "bounds": box, **same, **settings["limits"]}
        given["equality_tolerance"] = notes["equality_tolerance"]
        return json.loads(json.dumps(given))

    then = facts(stored.header, stored.header["notes"])
    now = facts(settings_of(job.run) | {"recipe": recipe.to_dict()}, job.notes())
    for name in (name for name in now if now[name] != then[name]):
        was = "" if name in ("recipe", "bounds") else f" ({shown(then[name])})"
        raise InputError(
            f"{stored.place} holds a run with another {name}{was}. Pass the same arguments to "
            "carry it on, or name another file to start afresh."
        )
