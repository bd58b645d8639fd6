"""Problems and suites by name."""

import functools
import re
from typing import Any

from composer.engine.limits import whole_number
from composer.engine.space import read_space
from composer.errors import InputError, naming_keywords, shown, suggest
from composer.machine import check_memory
from composer.problems.definition import all_functions
from composer.problems.model import Problem

# "name", or "name/dim" where the dimension is not the usual one.
_SUITES = {
    "hus": """sphere schwefel_2_22 schwefel_1_2 schwefel_2_21 rosenbrock step quartic rastrigin
        ackley griewank penalized_1 penalized_2 kowalik six_hump_camel branin hartman_3
        hartman_6_hus shekel_5 shekel_7 shekel_10""",
    "karaboga_akay": """stepint step sphere sum_squares quartic beale easom matyas colville trid/6
        trid/10 zakharov powell schwefel_2_22 schwefel_1_2 rosenbrock dixon_price foxholes branin
        bohachevsky_1 booth rastrigin schwefel_2_26 michalewicz/2 michalewicz/5 michalewicz/10
        schaffer six_hump_camel bohachevsky_2 bohachevsky_3 shubert goldstein_price kowalik
        shekel_5 shekel_7 shekel_10 perm power_sum hartman_3 hartman_6 griewank ackley penalized_1
        penalized_2 langerman/2 langerman/5 langerman/10 fletcher_powell/2 fletcher_powell/5
        fletcher_powell/10""",
    "aho": "ackley/2 beale bohachevsky_1 booth three_hump_camel",
}
_SUITE_BOUNDS = {("hus", "ackley"): (-32, 32), ("karaboga_akay", "ackley"): (-32, 32)}
SUITE_NAMES = tuple(_SUITES)


def _key(name: object) -> str:
    """Names match whatever their case and punctuation: "Schwefel 2.22" is schwefel_2_22."""
    return re.sub(r"[\s_.\-]", "", str(name).lower())


@functools.cache
def _spelled() -> dict[str, str]:
    return {_key(name): name for name in all_functions()}


def problem_names() -> list[str]:
    return sorted(all_functions())


@naming_keywords
def problem(
    name: str,
    dim: int | None = None,
    *,
    shift: int | None = None,
    rotate: int | None = None,
    bounds: Any = None,
) -> Problem:
    """A built-in test problem, with its usual number of variables unless `dim` is given.

    `shift` is a seed that moves the optimum to a random place in the middle 80% of each range;
    `rotate` is one that turns the function about its optimum. `bounds` replaces the box: one
    (low, high) pair for all variables, or a pair for each.
    """
    if (found := _spelled().get(_key(name))) is None:
        raise InputError(f"no problem {shown(name)}. {suggest(name, problem_names())}")
    definition = all_functions()[found]
    dim = whole_number(
        definition.dim if dim is None else dim, f"{found}: dim", definition.least_dim
    )
    if definition.dims and dim not in definition.dims:
        sizes = " or ".join(map(str, definition.dims))
        raise InputError(f"{found} has {sizes} variables, not {dim}. Change dim, or leave it out.")
    words, place = dim * (16 if rotate is None else 4 * dim), f"{found} with {dim:,} variables"
    check_memory(words, place, "Use fewer variables.")
    shift, rotate = (
        None if seed is None else whole_number(seed, f"{found}: the seed of {what}", 0)
        for what, seed in (("shift", shift), ("rotate", rotate))
    )
    if (shift, rotate) != (None, None) and not definition.movable:
        raise InputError(
            f"{found} cannot be shifted or rotated: its minimum holds only inside its own box. "
            "Leave shift and rotate out."
        )
    box = None
    if bounds is not None:
        one_pair = isinstance(bounds, list | tuple) and not any(
            hasattr(b, "__len__") for b in bounds
        )
        space = read_space([bounds] * dim if one_pair else bounds, dim=dim)
        if space.dim != dim:
            raise InputError(f"{found}: bounds have {space.dim} pairs. Give one, or {dim}.")
        box = tuple(zip(space.low.tolist(), space.high.tolist(), strict=True))
    return Problem(found, dim, shift, rotate, box)


def suite(name: str) -> list[Problem]:
    """The problems of a paper, in its order: "hus", "karaboga_akay" or "aho"."""
    found = next((known for known in _SUITES if _key(known) == _key(name)), None)
    if found is None:
        raise InputError(f"no suite {shown(name)}. {suggest(name, _SUITES)}")
    entries = (entry.partition("/") for entry in _SUITES[found].split())
    return [
        problem(function, int(dim) if dim else None, bounds=_SUITE_BOUNDS.get((found, function)))
        for function, _, dim in entries
    ]
