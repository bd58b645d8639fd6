"""The plan of a search: its space, its training runs and the test that it never sees."""

import contextlib
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from composer.documents import check_format, read_toml
from composer.errors import InputError
from composer.problems.catalogue import problem
from composer.problems.definition import all_functions
from composer.recipes.model import Recipe
from composer.recipes.parts import for_kinds, is_for_fronts
from composer.results.indicators import Scaling
from composer.studies.planning import fronts
from composer.studies.planning.fields import MOST_DIMS, Fields
from composer.studies.planning.model import Study, Task
from composer.studies.planning.study_file import read_study
from composer.tuning.derived import derive_space
from composer.tuning.space import SPACE_KEYS, SearchSpace

FORMAT = 1
KEYS = (
    *("format", "description", *SPACE_KEYS),
    *("problems", "test_problems", "dims", "max_evaluations", "runs", "test_runs", "seed"),
    *("anytime", "finalists", *fronts.KEYS),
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
# The problems with several objectives, which cannot be moved.
FRONT_TRAINING = ("zdt1", "zdt4", "dtlz2", "dtlz7", "wfg4", "wfg6")
FRONT_TESTING = ("zdt2", "zdt3", "zdt6", "dtlz1", "dtlz4", "wfg5", "wfg7", "wfg9")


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
    pilot: Study
    """The training study with its first seeds, whose runs scale a problem with no true front."""
    scalings: dict[int, Scaling] = attrs.field(factory=dict, eq=False)
    """The scalings that have been worked out, by the index of their training problem."""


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

    efforts: dict[str, dict[str, Any]] = {
        "problems": {"runs": runs, "seed": seed},
        "test_problems": {"runs": given.integer("test_runs", 1), "seed": seed + runs},
    }

    def study(key: str, problems: Any) -> Study:
        shared = {
            name: given.values.get(name) for name in ("dims", "max_evaluations", *fronts.KEYS)
        }
        own = {"recipes": [base], "problems": problems}
        return read_study(shared | own | efforts[key], f"{place}, {key}", key, folder, None)

    named = {key: study(key, given.values[key]) for key in efforts if key in given}
    tasks = [task for each in named.values() for task in each.tasks]
    if _wants_fronts(base, given, tasks):
        usual = [_fitted_fronts(names, given, tasks) for names in (FRONT_TRAINING, FRONT_TESTING)]
    else:
        usual = [_fitted(entries, given) for entries in (TRAINING, TESTING)]
    pairs = zip(efforts, usual, strict=True)
    training, testing = (named.get(key) or study(key, problems) for key, problems in pairs)
    _check_problems(training, testing, place)
    varied = {key: written[key] for key in SPACE_KEYS if key in written}
    used = for_kinds(base, [task.conditions for task in training.tasks])
    varied = varied or derive_space(used, training.tasks[0].card.dim)
    space = SearchSpace(base, varied, place, folder)
    space.check()
    anytime = given.flag("anytime")
    return Plan(
        space, training, testing, anytime, given.integer("finalists", 1, 100) or 1, training
    )


def _wants_fronts(base: Recipe, given: Fields, named: list[Task]) -> bool:
    """Return whether the usual problems are those with several objectives.

    The problems that the user has named decide, or else the keys, or else the recipe.
    """
    if named:
        return named[0].card.objectives > 1
    counts, size = fronts.FrontSettings.read(given)
    return max(counts) > 1 if counts else bool(size) or is_for_fronts(base)


def _fitted_fronts(names: Sequence[str], given: Fields, named: list[Task]) -> list[dict[str, Any]]:
    """Return these problems' entries, in those of the given sizes that each has.

    A problem that the user has named is left out, so that none is both trained and tested on.
    """
    taken, entries = {task.card.built_in for task in named}, []
    counts: Sequence[int | None] = fronts.FrontSettings.read(given).objectives or [None]
    for name in (name for name in names if name not in taken):
        for dim, count in itertools.product(given.integers("dims", 1, MOST_DIMS), counts):
            with contextlib.suppress(InputError):
                chosen = problem(name, dim, objectives=count)
                entries.append({"problem": name, "dims": dim, "objectives": chosen.objectives})
    return entries


def _fitted(usual: list[dict[str, Any]], given: Fields) -> list[dict[str, Any]]:
    """Return the usual problems' entries, each with those of the given dimensions that it has."""
    dims = given.integers("dims", 1, MOST_DIMS)
    least = {name: definition.least_dim for name, definition in all_functions().items()}
    entries = [each | {"dims": [d for d in dims if d >= least[each["problem"]]]} for each in usual]
    return [entry for entry in entries if entry["dims"]]


def _check_problems(training: Study, testing: Study, place: str) -> None:
    """Refuse a training problem that has no known minimum, or is also a test problem."""
    fronts.refuse_mixture([*training.tasks, *testing.tasks], place)
    for task in training.tasks:
        if task.card.minimum is None and task.card.objectives == 1:
            raise InputError(
                f'{place}: "{task.card.label}" has no minimum, and candidates are scored by their '
                f"errors. Add {'best_known' if task.compiled else 'minimum'} = 0, or any other "
                "bound that no value goes below."
            )
        if any(map(task.is_same, testing.tasks)):
            or_move = ", or give it another shift" if task.card.objectives == 1 else ""
            raise InputError(
                f"{place}: {task.card.title} is both a training and a test problem, which would "
                f"flatter the winner. Remove it from one list{or_move}."
            )
