"""Problems and suites by name."""

import functools
import os
import re
from typing import Any

from composer.engine.limits import whole_number
from composer.engine.space import read_space
from composer.errors import InputError, naming_keywords, shown, suggest
from composer.machine import check_memory
from composer.problems.definition import (
    FUNCTIONS,
    LAST_INSTANCE,
    MOST_BBOB_DIMS,
    Definition,
    all_functions,
)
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
    # The organisers withdrew F2, whose values overflow the digits of a float.
    "cec2017": " ".join(f"cec2017_f{number}" for number in range(1, 31) if number != 2),
    "cec2022": " ".join(f"cec2022_f{number}" for number in range(1, 13)),
    "bbob": " ".join(f"bbob_f{number}" for number in range(1, 25)),
    "designs": "spring pressure_vessel welded_beam speed_reducer three_bar_truss",
}
_SUITE_BOUNDS = {("hus", "ackley"): (-32, 32), ("karaboga_akay", "ackley"): (-32, 32)}
SUITE_NAMES = tuple(_SUITES)


def _key(name: object) -> str:
    """Names match whatever their case and punctuation: "Schwefel 2.22" is schwefel_2_22."""
    return re.sub(r"[\s_.\-]", "", str(name).lower())


@functools.cache
def _spelled(with_suites: bool) -> dict[str, str]:
    return {_key(name): name for name in all_functions(with_suites)}


def problem_names() -> list[str]:
    return sorted(all_functions())


def definition_of(name: object) -> tuple[str, Definition]:
    """With its name as we spell it."""
    if (found := _spelled(False).get(_key(name)) or _spelled(True).get(_key(name))) is None:
        raise InputError(f"no problem {shown(name)}. {suggest(name, problem_names())}")
    return found, FUNCTIONS[found]


@naming_keywords
def problem(
    name: str,
    dim: int | None = None,
    *,
    shift: int | None = None,
    rotate: int | None = None,
    bounds: Any = None,
    instance: int | None = None,
    data: str | os.PathLike[str] | None = None,
) -> Problem:
    """A built-in test problem, with its usual number of variables unless `dim` is given.

    `shift` is a seed that moves the optimum to a random place in the middle 80% of each range;
    `rotate` is one that turns the function about its optimum. `bounds` replaces the box: one
    (low, high) pair for all variables, or a pair for each. `instance` picks one of a BBOB
    function's instances, from 1. `data` is a folder of the CEC organisers' files.
    """
    found, definition = definition_of(name)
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
        cause = "its minimum holds only inside its own box"
        raise InputError(
            f"{found} cannot be shifted or rotated: "
            f"{'its suite has done that' if definition.member else cause}. "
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
    placing = None
    if found.startswith("cec"):
        placing = definition.member.read(dim, data)
    elif data is not None:
        raise InputError(f"{found} reads no files; only CEC's functions do. Leave data out.")
    folder = None if data is None else os.path.abspath(os.path.expanduser(data))
    instance = _read_instance(found, dim, instance)
    return Problem(found, dim, shift, rotate, box, instance, placing, folder)


def _read_instance(name: str, dim: int, given: Any) -> int | None:
    if not name.startswith("bbob"):
        if given is not None:
            raise InputError(f"{name} has no instances; only BBOB's functions do. Leave it out.")
        return None
    instance = whole_number(1 if given is None else given, f"{name}: instance", 1)
    if instance > LAST_INSTANCE or dim > MOST_BBOB_DIMS:
        raise InputError(
            f"{name} has up to {MOST_BBOB_DIMS:,} variables and {LAST_INSTANCE:,} instances, not "
            f"{dim:,} and {instance:,}. Choose fewer."
        )
    return instance


def suite_named(name: object) -> str | None:
    return next((known for known in _SUITES if _key(known) == _key(name)), None)


def members_of(name: str) -> list[tuple[str, int | None, Any]]:
    """Each member's name, and its dimension and bounds where those are not the usual ones."""
    if (found := suite_named(name)) is None:
        raise InputError(f"no suite {shown(name)}. {suggest(name, _SUITES)}")
    entries = (entry.partition("/") for entry in _SUITES[found].split())
    return [(f, int(dim) if dim else None, _SUITE_BOUNDS.get((found, f))) for f, _, dim in entries]


@naming_keywords
def suite(
    name: str, dim: int | None = None, *, data: str | os.PathLike[str] | None = None
) -> list[Problem]:
    """A suite's problems, in its order. `dim` is for those whose size is free.

    The suites are "cec2017", "cec2022", "bbob", "designs", "hus", "karaboga_akay" and "aho".
    """
    return [
        problem(each, dim if dim and is_resizable(each) else own, bounds=box, data=data)
        for each, own, box in members_of(name)
    ]


def is_resizable(name: str) -> bool:
    """Whether it takes the dimension that is asked of a whole suite or study."""
    definition = FUNCTIONS[name]
    return definition.dims is None or definition.member is not None
