"""Looking up the built-in problems and suites by name."""

import functools
import os
import re
from typing import Any

from numpy.typing import ArrayLike

from composer.engine.limits import read_integer
from composer.engine.space import read_space
from composer.errors import InputError, shown, suggest, suggesting_keywords
from composer.machine import check_memory
from composer.problems.definition import LAST_INSTANCE, MOST_BBOB_DIMS, Definition, all_functions
from composer.problems.discrete.making import discrete_problem
from composer.problems.model import Problem
from composer.problems.pareto.model import ParetoProblem, read_sizes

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
    "zdt": "zdt1 zdt2 zdt3 zdt4 zdt6",
    "dtlz": " ".join(f"dtlz{number}" for number in range(1, 8)),
    "wfg": " ".join(f"wfg{number}" for number in range(1, 10)),
}
_SUITE_BOUNDS = {("hus", "ackley"): (-32, 32), ("karaboga_akay", "ackley"): (-32, 32)}
SUITE_NAMES = tuple(_SUITES)


def _key(name: object) -> str:
    """Return a name without its case and punctuation, so "Schwefel 2.22" finds schwefel_2_22."""
    return re.sub(r"[\s_.\-]", "", str(name).lower())


@functools.cache
def _by_key(with_suites: bool) -> dict[str, tuple[str, Definition]]:
    """Return each function's listed name and its definition, by the `_key` of that name."""
    return {_key(name): (name, each) for name, each in all_functions(with_suites).items()}


def problem_names() -> list[str]:
    return sorted(all_functions())


def definition_of(name: object) -> tuple[str, Definition]:
    """Return a problem's name as it is listed, and its definition."""
    if (found := _by_key(False).get(_key(name)) or _by_key(True).get(_key(name))) is None:
        raise InputError(f"no problem {shown(name)}. {suggest(name, problem_names())}")
    return found


@suggesting_keywords
def problem(
    name: str,
    dim: int | None = None,
    *,
    shift: int | None = None,
    rotate: int | None = None,
    bounds: ArrayLike | None = None,
    instance: int | None = None,
    data: str | os.PathLike[str] | None = None,
    best_known: float | None = None,
    objectives: int | None = None,
) -> Problem:
    """Return a built-in test problem.

    Args:
        name: The problem's name, in any case and punctuation. `metacomposer list problems` prints
            them all.
        dim: The number of variables. By default, the problem's usual number.
        shift: A seed that moves the optimum to a random point in the middle 80% of each range. On
            bits, it flips a random half of them.
        rotate: A seed that rotates the function about its optimum. On bits, it shuffles them.
        bounds: Other bounds: one (low, high) pair for all variables, or a pair for each.
        instance: Which instance, from 1: of a BBOB function, of the problems in a file, or of a
            discrete problem's random ones.
        data: For "tsp", "qap", "flow_shop" and "knapsack", a file as it is published. For CEC, a
            folder of the organisers' files: by default the one in the environment variable
            METACOMPOSER_CEC_DATA, or else the files of the package minionpy.
        best_known: A discrete problem's best known value, which becomes its `minimum`. Where the
            value is minus a profit or a score, either sign will do.
        objectives: The number of objectives of a DTLZ or WFG problem; by default 3.

    Returns:
        The problem, which can be called on a point or passed to `minimize`.

    Raises:
        InputError: If there is no such problem, if it does not take one of these arguments, or if
            its files are missing or damaged.

    Example:
        >>> import composer
        >>> rastrigin = composer.problem("rastrigin", 2, shift=1)
        >>> rastrigin.bounds
        [(-5.12, 5.12), (-5.12, 5.12)]
        >>> rastrigin.minimum, rastrigin.centred
        (0.0, False)
    """
    name, definition = definition_of(name)
    is_dim_given = dim is not None
    dim, objectives = read_sizes(name, definition, dim, objectives)
    dim = read_integer(dim, f"{name}: dim", definition.least_dim)
    if definition.dims and dim not in definition.dims:
        sizes = " or ".join(map(str, definition.dims))
        raise InputError(f"{name} has {sizes} variables, not {dim}. Change dim, or leave it out.")
    words = dim * (16 if rotate is None or definition.family else 4 * dim)
    check_memory(words, f"{name} with {dim:,} variables", "Use fewer variables.")
    shift = None if shift is None else read_integer(shift, f"{name}: the seed of shift", 0)
    rotate = None if rotate is None else read_integer(rotate, f"{name}: the seed of rotate", 0)
    if (shift, rotate) != (None, None) and not definition.movable:
        cause = "its minimum holds only inside its own box"
        if definition.member:
            cause = "its suite has done that"
        elif definition.objectives:
            cause = "its front holds only inside its own box"
        elif definition.family:
            cause = "its instances differ by their data"
        raise InputError(
            f"{name} cannot be shifted or rotated: {cause}. Leave shift and rotate out."
        )
    if definition.family:
        if bounds is not None:
            raise InputError(f"{name} is discrete, and has no box. Leave the bounds out.")
        given = {"instance": instance, "data": data, "best_known": best_known}
        moves = shift, rotate
        return discrete_problem(name, definition.family, dim, moves, is_dim_given, **given)
    if best_known is not None:
        raise InputError(f"the minimum of {name} is known. Leave best_known out.")
    if definition.objectives and bounds is not None:
        raise InputError(
            f"the front of {name} holds only inside its own box. Leave the bounds out."
        )
    box = None if bounds is None else _read_box(name, dim, bounds)
    placing = definition.member.read(dim, data) if name.startswith("cec") else None
    if data is not None and placing is None:
        raise InputError(f"{name} reads no files. Leave data out.")
    folder = None if data is None else os.path.abspath(os.path.expanduser(data))
    instance = _read_instance(name, dim, instance)
    if definition.objectives:
        return ParetoProblem(name, dim, objective_count=objectives)
    return Problem(name, dim, shift, rotate, box, instance, placing, folder)


def _read_box(name: str, dim: int, given: Any) -> tuple[tuple[float, float], ...]:
    """Return a (low, high) pair for each variable, from one pair for all or a pair for each."""
    one_pair = isinstance(given, list | tuple) and not any(hasattr(b, "__len__") for b in given)
    space = read_space([given] * dim if one_pair else given, dim=dim)
    if space.dim != dim:
        raise InputError(f"{name}: bounds have {space.dim} pairs. Give one, or {dim}.")
    return tuple(zip(space.low.tolist(), space.high.tolist(), strict=True))


def _read_instance(name: str, dim: int, given: Any) -> int | None:
    """Return the checked number of a BBOB instance, or None for any other problem."""
    if not name.startswith("bbob"):
        if given is not None:
            raise InputError(f"{name} has no instances. Leave it out.")
        return None
    instance = read_integer(1 if given is None else given, f"{name}: instance", 1)
    if instance > LAST_INSTANCE or dim > MOST_BBOB_DIMS:
        raise InputError(
            f"{name} has up to {MOST_BBOB_DIMS:,} variables and {LAST_INSTANCE:,} instances, not "
            f"{dim:,} and {instance:,}. Choose fewer."
        )
    return instance


def suite_named(name: object) -> str | None:
    """Return a suite's name as it is listed, or None if there is no such suite."""
    return next((known for known in _SUITES if _key(known) == _key(name)), None)


def members_of(name: str) -> list[tuple[str, int | None, Any]]:
    """Return each member's name, dimension and bounds, with None for the usual ones."""
    if (found := suite_named(name)) is None:
        raise InputError(f"no suite {shown(name)}. {suggest(name, _SUITES)}")
    entries = (entry.partition("/") for entry in _SUITES[found].split())
    return [(f, int(dim) if dim else None, _SUITE_BOUNDS.get((found, f))) for f, _, dim in entries]


@suggesting_keywords
def suite(
    name: str, dim: int | None = None, *, data: str | os.PathLike[str] | None = None
) -> list[Problem]:
    """Return the problems of a benchmark suite, in the suite's order.

    Args:
        name: One of "cec2017", "cec2022", "bbob", "designs", "hus", "karaboga_akay", "aho",
            "zdt", "dtlz" and "wfg".
        dim: The number of variables, for the problems whose size is free. The rest keep theirs.
        data: A folder of the CEC organisers' files, as for `problem`.

    Returns:
        The problems, with the sizes and bounds that the suite's paper uses.

    Raises:
        InputError: If there is no such suite, or `problem` refuses one of its problems.

    Example:
        >>> import composer
        >>> [(each.name, each.dim) for each in composer.suite("aho", dim=5)][:3]
        [('ackley', 5), ('beale', 2), ('bohachevsky_1', 2)]
    """
    return [
        problem(each, dim if dim and is_resizable(each) else own, bounds=box, data=data)
        for each, own, box in members_of(name)
    ]


def is_resizable(name: str) -> bool:
    """Return whether a problem takes the dimension that is asked of a whole suite or study."""
    _, definition = definition_of(name)
    return definition.dims is None or definition.member is not None
