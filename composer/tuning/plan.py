"""The plan of a search: its space, its training runs and the test that it never sees."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from composer.documents import check_format, read_toml
from composer.errors import InputError
from composer.problems.definition import all_functions
from composer.recipes.model import Recipe
from composer.recipes.parts import for_kinds
from composer.studies.planning.fields import MOST_DIMS, Fields
from composer.studies.planning.model import Study
from composer.studies.planning.study_file import read_study
from composer.tuning.derived import derive_space
from composer.tuning.space import SPACE_KEYS, SearchSpace

FORMAT = 1
KEYS = (
    *("format", "description", *SPACE_KEYS),
    *("problems", "test_problems", "dims", "max_evaluations", "runs", "test_runs", "seed"),
    *("anytime", "finalists"),
)
_DEFAULTS = {
    "dims": 10,
    "max_evaluations": {"per_dim": 2000},
    "runs": 3,
    "test_runs": 30,
    "seed": 1,
    "finalists": 5,
}


def _moved(names: str, seed: int) -> list[dict[str, Any]]:
    """Return a study file's entries for these problems, all shifted and every other one rotated.

    With the shift, a pull toward the centre wins nothing.
    """
    return [
        {"problem": name, "shift": seed, "rotate": seed if position % 2 else None}
        for position, name in enumerate(names.split())
    ]


TRAINING = _moved("sphere rosenbrock rastrigin ackley schwefel_1_2 penalized_2", 1)
TESTING = _moved(
    "zakharov sum_squares griewank dixon_price schwefel_2_22 schwefel_2_21 penalized_1 powell", 2
)


@attrs.frozen
class Plan:
    """The plan of a search. Each of its two studies holds only the starting recipe."""

    space: SearchSpace
    training: Study
    testing: Study
    anytime: bool
    """Whether a run is scored along its whole course, and not just at its end."""
    finalists: int
    """The number of best candidates that are scored again to choose the winner."""


def load_plan(base: Recipe, file: Path | None, flags: Mapping[str, Any]) -> Plan:
    """Return the plan that a search file gives, if there is one, for a starting recipe.

    `flags` holds keys of a search file, and replaces the file's own.
    """
    place, folder = (str(file), file.parent) if file else ("tune", Path())
    table = read_toml(file) if file else {}
    check_format(table, FORMAT, place)
    written = Fields(table, KEYS, place).values | Fields(flags, KEYS, place).values
    given = Fields(_DEFAULTS | written, KEYS, place)
    seed = given.integer("seed", 0) or 0
    runs = given.integer("runs", 1, 10_000) or 1

    def study(key: str, usual: Any, **effort: Any) -> Study:
        shared = {name: given.values[name] for name in ("dims", "max_evaluations")}
        problems = given.values[key] if key in given else _fitted(usual, given)
        own = {"recipes": [base], "problems": problems}
        return read_study(shared | own | effort, f"{place}, {key}", key, folder, None)

    training = study("problems", TRAINING, runs=runs, seed=seed)
    testing = study("test_problems", TESTING, runs=given.integer("test_runs", 1), seed=seed + runs)
    _check_problems(training, testing, place)
    varied = {key: written[key] for key in SPACE_KEYS if key in written}
    used = for_kinds(base, [task.conditions for task in training.tasks])
    varied = varied or derive_space(used, training.tasks[0].card.dim)
    space = SearchSpace(base, varied, place, folder)
    space.check()
    anytime = given.flag("anytime")
    return Plan(space, training, testing, anytime, given.integer("finalists", 1, 100) or 1)


def _fitted(usual: list[dict[str, Any]], given: Fields) -> list[dict[str, Any]]:
    """Return the usual problems' entries, each with those of the given dimensions that it has."""
    dims = given.integers("dims", 1, MOST_DIMS)
    least = {name: definition.least_dim for name, definition in all_functions().items()}
    entries = [each | {"dims": [d for d in dims if d >= least[each["problem"]]]} for each in usual]
    return [entry for entry in entries if entry["dims"]]


def _check_problems(training: Study, testing: Study, place: str) -> None:
    """Refuse a training problem that has no known minimum, or is also a test problem."""
    for task in training.tasks:
        if task.card.minimum is None:
            raise InputError(
                f'{place}: "{task.card.label}" has no minimum, and candidates are scored by their '
                f"errors. Add {'best_known' if task.compiled else 'minimum'} = 0, or any other "
                "bound that no value goes below."
            )
        if any(map(task.is_same, testing.tasks)):
            raise InputError(
                f"{place}: {task.card.title} is both a training and a test problem, which would "
                "flatter the winner. Remove it from one list, or give it another shift."
            )
