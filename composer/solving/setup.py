"""The arguments that `minimize` and `Optimizer` share, as a run."""

from typing import Any

from composer.engine.limits import Limits, read_seed
from composer.engine.run import Run, check_size
from composer.engine.space import Space, read_points, read_space, width_of
from composer.errors import InputError
from composer.problems.model import Problem
from composer.recipes.model import Recipe
from composer.solving.constraints import read_constraints


def new_run(
    recipe: Recipe,
    problem: Problem | None,
    limits: Limits,
    *,
    bounds: Any,
    integrality: Any,
    constraints: Any,
    seed: Any,
    x0: Any,
    maximize: Any,
) -> Run:
    """Compiled code evaluates the `problem`, if there is one and it has no constraints."""
    if problem is None:
        space = read_space(bounds, integrality, width_of(x0))
    else:
        check_size(recipe, problem.dim)
        space = _space_of(problem, bounds, integrality)
    conditions = read_constraints(constraints, space.dim)
    return Run(
        recipe,
        space,
        limits,
        read_seed(seed),
        read_points(x0, space),
        maximize=bool(maximize),
        constraints=conditions,
        problem=None if conditions else problem,
    )


def _space_of(problem: Problem, bounds: Any, integrality: Any) -> Space:
    if bounds is None and integrality is None:
        return problem.space
    space = read_space(problem.bounds if bounds is None else bounds, integrality, problem.dim)
    if space.dim != problem.dim:
        raise InputError(
            f"bounds have {space.dim} pairs, and this {problem.name} has {problem.dim} variables. "
            "Leave the bounds out, or change dim."
        )
    return space
