"""Setting up a job, new or from a checkpoint, from the arguments of `minimize` or `Optimizer`."""

import json
import numbers
from typing import Any, NamedTuple

import attrs
import numpy as np

from composer.engine.checkpoints.checkpoint import Checkpoint, settings_of
from composer.engine.limits import Limits, read_integer, read_seed
from composer.engine.running.run import Run, check_size
from composer.engine.space import Space, read_points, width_of
from composer.engine.specification import Specification
from composer.errors import InputError, shown, warn
from composer.problems.model import Problem
from composer.recipes.model import Recipe, canonical_json, map_steps, stored_table, without_prose
from composer.solving.inputs import constraint_forms as forms
from composer.solving.inputs import stored_choices
from composer.solving.inputs.constraints import Constraints
from composer.solving.inputs.objectives import (
    read_front_size,
    read_maximize,
    read_objectives,
    refuse_for_several,
)
from composer.solving.inputs.sizes import check_cache_size, check_constraint_sizes
from composer.solving.inputs.variables import read_variables, unnamed
from composer.solving.job import ErrorPolicy, Job
from composer.solving.naming import Naming
from composer.version import VERSION

DEFAULT_CACHE_SIZE = 100_000


class ObjectiveTraits(NamedTuple):
    """What the setup must know of the objective: its kind, and what to do with its exceptions."""

    problem: Problem | None = None
    vectorized: bool = False
    compiled: bool = False
    ignores_errors: bool = False


def new_job(
    recipe: Recipe,
    limits: Limits,
    traits: ObjectiveTraits,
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
    objectives: Any = None,
    front_size: Any = None,
    stored: Checkpoint | None = None,
    projecting: bool = True,
    **options: Any,
) -> Job:
    """Set up a job. A `stored` run is carried on, if these arguments are those that began it.

    Unless it is `projecting`, equalities only rank the trials, and do not move them. `options`
    are further arguments of `Run`: `checked` and `writer`.
    """
    is_drawn = not isinstance(seed, numbers.Real)
    seed = stored.header["seed"] if stored and is_drawn else read_seed(seed)
    if traits.problem:
        check_size(recipe, traits.problem.dim)
    space, naming = space_of(traits.problem, bounds, integrality, x0, seed)
    if stored:
        naming = _in_stored_order(naming, stored)
    points = read_points(naming.rows_of(x0, "x0") if naming and x0 is not None else x0, space)
    objectives = read_objectives(objectives, traits.problem)
    maximize, front_size = (
        read_maximize(maximize, objectives),
        read_front_size(front_size, objectives),
    )
    if objectives > 1:
        refuse_for_several(limits, bool(noisy))
    cache = _read_cache(cache, bool(noisy))
    check_cache_size(cache, limits)
    on_error = ErrorPolicy(traits.ignores_errors)
    if traits.problem:
        constraints, equality_tolerance = _add_own(traits.problem, constraints, equality_tolerance)
    parts = _read_parts(constraints, equality_tolerance, space, naming, stored)
    check_constraint_sizes(recipe, space.dim, parts)
    constraints = Constraints(parts, space, naming, projecting)
    if stored:
        _match_stored(constraints, stored)
    constraints.examine(traits.vectorized, traits.compiled, on_error)
    spec = Specification(space, constraints.constraint_set(), maximize, bool(noisy), front_size)
    run = Run(recipe, spec, limits, seed, points, cache=cache, problem=traits.problem, **options)
    job = Job(run, constraints, on_error)
    if stored is None:
        return job
    if stored.header["version"] != VERSION and stored.header["name"] == recipe.name:
        recipe = _stored_recipe(stored, recipe)
    _refuse_other_run(job, recipe, stored)
    return _restored(stored, recipe, constraints, on_error, problem=traits.problem)


def _add_own(problem: Problem, given: Any, tolerance: Any) -> tuple[list[Any], Any]:
    """The user's constraints and their tolerances, followed by those of a design."""
    items = forms.constraint_list(given)
    if any(isinstance(item, forms.Returned) for item in items):
        raise InputError(f"{problem.name} returns no constraints. Leave Returned out.")
    if not (count := problem.constraint_count):
        return items, tolerance
    return [*items, forms.Returned(count)], [*forms.read_tolerances(tolerance, len(items)), None]


def loaded_job(stored: Checkpoint, constraints: Any, bounds: Any, checked: bool = False) -> Job:
    """Set up a job that goes on with the settings that its checkpoint holds."""
    recipe, header, notes = stored.recipe(), stored.header, stored.header["notes"]
    if isinstance(bounds, Naming):
        naming = bounds
    elif bounds is None:
        named = stored_choices.naming_from(notes["variables"], stored.place)
        naming = named or unnamed(stored.space)
    else:
        space, naming = read_variables(bounds, header["integrality"], None, header["seed"])
        pairs = np.column_stack([space.low, space.high]).tolist()
        is_same = pairs == header["bounds"] and space.blocks == stored.space.blocks
        if not is_same or not stored_choices.fits(naming, notes["variables"]):
            raise InputError(f"{stored.place}: the run has other bounds. Pass those that it had.")
        naming = _in_stored_order(naming, stored)
    parts = _read_parts(constraints, notes["equality_tolerance"], stored.space, naming, stored)
    constraints, on_error = Constraints(parts, stored.space, naming), ErrorPolicy()
    _match_stored(constraints, stored)
    constraints.examine(vectorized=False, compiled=False, on_error=on_error)
    return _restored(stored, recipe, constraints, on_error, checked=checked)


def _in_stored_order(naming: Naming, stored: Checkpoint) -> Naming:
    notes, seed = stored.header["notes"]["variables"], stored.header["seed"]
    return stored_choices.in_stored_order(naming, notes, seed, stored.place)


def _restored(
    stored: Checkpoint, recipe: Recipe, given: Constraints, policy: ErrorPolicy, **options: Any
) -> Job:
    """Rebuild a stored job, whose constraints have been `given` again."""
    notes = stored.header["notes"]
    job = Job(stored.restore(recipe, given.constraint_set(), **options), given, policy)
    given.calls = list(map(sum, zip(given.calls, notes["calls"], strict=True)))
    policy.first, job.identity = notes["failure"], notes["identity"]
    job.variable_notes = stored_choices.resumed_notes(job.note_variables(), notes["variables"])
    job.chunker.takes_rows = notes.get("takes_rows", False)
    return job


def space_of(
    problem: Problem | None, bounds: Any, integrality: Any, x0: Any, seed: int
) -> tuple[Space, Naming]:
    """Read the variables, of a built-in problem or of the user's function."""
    if problem is None:
        return read_variables(bounds, integrality, width_of(x0), seed)
    if bounds is None and integrality is None:
        return problem.space, unnamed(problem.space)
    bounds = problem.bounds if bounds is None else bounds
    space, naming = read_variables(bounds, integrality, problem.dim, seed)
    if problem.space.blocks and (naming or not _lies_within(space, problem.space)):
        raise InputError(f"{problem.name} takes {problem.bounds}. Leave the bounds out.")
    if naming:
        raise InputError(f"{problem.name} takes an array, so give its bounds as a list.")
    if space.dim != problem.dim:
        raise InputError(
            f"bounds have {space.dim} pairs, and this {problem.name} has {problem.dim} variables. "
            "Leave the bounds out, or change dim."
        )
    return space, naming


def _lies_within(space: Space, own: Space) -> bool:
    """Whether each point of a space is one of a problem's `own` bits or permutations."""
    return [block[:3] for block in space.blocks] == [block[:3] for block in own.blocks]


def _read_cache(cache: Any, noisy: bool) -> int:
    """The most points that the evaluation cache is to hold; 0 for no cache."""
    if cache is None or isinstance(cache, bool | np.bool_):
        cache = DEFAULT_CACHE_SIZE if cache else 0
    count = read_integer(cache, "cache", 0)
    if count and noisy:
        raise InputError(
            "cache and noisy are both set, and a noisy point must be evaluated again. Drop one."
        )
    return count


def _read_parts(
    given: Any, tolerance: Any, space: Space, naming: Naming, stored: Checkpoint | None
) -> list[forms.Constraint]:
    """Read the user's constraints, of which a `stored` run must have had as many."""
    given = forms.constraint_list(given)
    count = len(given)
    if stored and count != stored.header["constraints"]:
        raise InputError(
            f"{stored.place}: the run has {stored.header['constraints']} constraints, and {count} "
            "are given. A file cannot hold functions, so pass the same ones as constraints=."
        )
    return forms.read_constraints(given, tolerance, space.dim, naming)


def _match_stored(constraints: Constraints, stored: Checkpoint) -> None:
    """Check the constraints against a stored run's, and take their sizes and unit from it."""
    constraints.adopt_sizes(stored.header["sizes"], stored.place)
    if stored.header["notes"]["constraints"] not in ("", constraints.limits_digest):
        raise InputError(
            f"{stored.place}: the constraints had other limits or another matrix, by which "
            "the run's points have been judged. Pass the same ones, or start afresh."
        )
    constraints.unit = stored.header["unit"]


def _stored_recipe(stored: Checkpoint, recipe: Recipe) -> Recipe:
    """The recipe as it was stored, with a warning if this release's form of it differs."""
    then = stored.recipe()
    unnamed = (map_steps(r, lambda step: attrs.evolve(step, stage=None)) for r in (then, recipe))
    if len(set(map(canonical_json, unnamed))) > 1:
        warn(
            f"{stored.place} was made by another release, with another form of {recipe.name}. "
            "The run goes on with that one. Name another file to start afresh."
        )
    return then


def _refuse_other_run(job: Job, recipe: Recipe, stored: Checkpoint) -> None:
    """Raise an error if any argument differs from that of the stored run."""

    def arguments(settings: dict[str, Any], notes: dict[str, Any]) -> dict[str, Any]:
        steps = without_prose(settings["recipe"])
        same = {key: settings[key] for key in ("x0", "seed", "maximize", "noisy", "cache")}
        same["front_size"] = settings["front_size"]
        same = {"number of objectives": np.size(same["maximize"]), **same}
        box = [settings[key] for key in ("bounds", "integrality", "logs", "blocks")]
        box.append(stored_choices.outline(notes["variables"]))
        given = {"seed": same["seed"], "recipe": steps, "bounds": box, **same, **settings["limits"]}
        given["equality_tolerance"] = notes["equality_tolerance"]
        return json.loads(json.dumps(given))

    then = arguments(stored.header, stored.header["notes"])
    now = arguments(settings_of(job.run) | {"recipe": stored_table(recipe)}, job.notes())
    if name := next((name for name in now if now[name] != then[name]), None):
        was = "" if name in ("recipe", "bounds") else f" ({shown(then[name])})"
        raise InputError(
            f"{stored.place} holds a run with another {name}{was}. Pass the same arguments to "
            "carry it on, or name another file to start afresh."
        )
