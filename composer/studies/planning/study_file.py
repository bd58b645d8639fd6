"""Reads a study from a TOML file, a shipped study's name or a dict."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from composer.documents import BUILT_IN, check_format, read_toml
from composer.engine.running.run import check_size
from composer.errors import InputError, suggest
from composer.recipes.loading import read_recipe_with_warnings
from composer.recipes.model import Recipe
from composer.report.wording import listed
from composer.results.records import Criteria
from composer.studies.planning import fronts
from composer.studies.planning.ablation import ablation_of
from composer.studies.planning.budget import EFFORT_KEYS, Effort
from composer.studies.planning.fields import Fields
from composer.studies.planning.model import Contender, Study, Task
from composer.studies.planning.problem_entries import read_tasks
from composer.studies.planning.quoted import read_quoted
from composer.studies.planning.recipe_entries import read_contenders
from composer.studies.planning.rivals import Rival

FORMAT = 1
THRESHOLDS = ("tie_floor", "success_threshold")
AXES, FIGURE_FORMATS = ("log", "linear"), ("pdf", "svg", "png")
KEYS = (
    *("format", "title", "description", "recipes", "problems", "dims", "seed", *EFFORT_KEYS),
    *("reference", *THRESHOLDS, "error_floor", "rank_by", "x_axis", "y_axis", "figures"),
    *("quoted", "explain", "ablation", "audit", *fronts.KEYS),
)
StudySource = str | os.PathLike[str] | Mapping[str, Any]


def shipped_studies() -> dict[str, Path]:
    """Return the file of each study that can be run by name."""
    return {path.stem: path for path in sorted((BUILT_IN / "studies").glob("*.toml"))}


def load_study(source: StudySource, forced: Effort | None = None, seed: int | None = None) -> Study:
    """Check a study and load all that it names. `forced` runs or budget replace every other."""

    def seeded(table: Mapping[str, Any]) -> Mapping[str, Any]:
        others = {key: value for key, value in table.items() if str(key).lower() != "seed"}
        return table if seed is None else others | {"seed": seed}

    if isinstance(source, Mapping):
        return read_study(seeded(source), "study", "study", None, forced)
    path = _find_file(source)
    return read_study(seeded(read_toml(path)), str(path), path.stem, path.parent, forced)


def read_study(
    table: Mapping[str, Any], place: str, name: str, folder: Path | None, forced: Effort | None
) -> Study:
    """Check a study's table. Relative paths start at `folder`, and `name` is its default title."""
    lowered = {str(key).lower(): value for key, value in table.items()}
    # The format comes first: a newer file may well have keys that are unknown here.
    check_format(lowered, FORMAT, place)
    if "extends" in lowered or "step" in lowered:
        raise InputError(f'{place}: this is a recipe. Name it in a study, under "recipes".')
    fields = Fields(table, KEYS, place)
    seed = fields.integer("seed", 0)
    contenders = read_contenders(fields, folder, Effort.read(fields), forced or Effort())
    tasks, notes = read_tasks(fields, folder)
    with fields.placing_errors():
        for contender in contenders:
            if isinstance(contender.recipe, Recipe):
                check_size(contender.recipe, max(task.card.dim for task in tasks))
            contender.card(tasks)  # A problem's own budget may not suit it.
    reference = _find_entry(fields, "reference", fields.text("reference"), contenders)
    quoted, remarks = read_quoted(fields, folder, tasks, [each.label for each in contenders])
    study = Study(
        name=fields.text("title") or name,
        contenders=contenders,
        tasks=tasks,
        criteria=_read_criteria(fields, reference.label, bool(quoted)),
        seed=1 if seed is None else seed,
        description=fields.text("description") or "",
        notes=(*notes, *remarks, *_penalty_notes(contenders, tasks)),
        explain=fields.flag("explain"),
        quoted=quoted,
        audited=_read_audited(fields, reference, contenders),
    )
    return attrs.evolve(study, ablation=_read_ablation(fields, folder, study, reference))


def load_ablation(
    source: Any,
    params: Mapping[str, Any] | None,
    setting: Mapping[str, Any],
    effort: Effort,
    factorial: bool = False,
    explain: bool | None = None,
) -> Study:
    """Return a recipe's ablation. `setting` has a study file's keys for the problems and seed."""
    table = {"recipes": [read_recipe_with_warnings(source, params)], **setting}
    study = attrs.evolve(read_study(table, "ablate", "ablation", None, effort), explain=explain)
    return ablation_of(study, study.contenders[0], factorial)


def _read_criteria(fields: Fields, reference: str, has_quotes: bool) -> Criteria:
    given: dict[str, Any] = {key: fields.real(key, 0) for key in THRESHOLDS}
    given |= {key: fields.word(key, AXES) for key in ("x_axis", "y_axis")}
    given["rank_by"] = fields.word("rank_by", ("median", "mean"))
    if has_quotes:
        if given["rank_by"] == "median":
            raise fields.error('quoted results have only means to rank. Remove "rank_by".')
        given["rank_by"] = "mean"
    given["figures"] = [str(each).lower() for each in fields.several("figures")]
    if not set(given["figures"]) <= set(FIGURE_FORMATS):
        raise fields.wrong("figures", '"pdf", "svg" or "png", or a list of them')
    return Criteria(reference, **{key: each for key, each in given.items() if each is not None})


def _penalty_notes(contenders: Sequence[Contender], tasks: Sequence[Task]) -> list[str]:
    """Return a note if any rival gets a penalty instead of a task's constraints."""
    rivals = {each.label: each.recipe for each in contenders if isinstance(each.recipe, Rival)}
    labels = [label for label, rival in rivals.items() if not rival.takes_constraints]
    if not labels or not any(task.card.constrained for task in tasks):
        return []
    return [
        f"No constraints were passed to {listed(labels)}. In their place, an infeasible point "
        "got a huge value that grows with its violation."
    ]


def _read_audited(
    fields: Fields, reference: Contender, contenders: Sequence[Contender]
) -> tuple[Contender, ...]:
    """Return the contenders that `audit` names. True means the reference."""
    if (given := fields.values.get("audit", False)) is False:
        return ()
    audited = [reference]
    if given is not True:
        labels = map(str, fields.several("audit"))
        audited = [_find_entry(fields, "audit", label, contenders) for label in labels]
    with fields.placing_errors("audit: "):
        for each in audited:
            each.require_recipe()
    return tuple(audited)


def _read_ablation(
    fields: Fields, folder: Path | None, study: Study, reference: Contender
) -> Study | None:
    """Return the ablation that the study asks for, if any."""
    if (table := fields.values.get("ablation", False)) is False:
        return None
    if table is True:
        table = {}
    elif isinstance(table, str):
        table = {"recipe": table}
    elif not isinstance(table, Mapping):
        raise fields.wrong("ablation", "true, a label, or such as { factorial = true }")
    own = Fields(table, ("recipe", "factorial", "problems"), f"{fields.place}, ablation")
    full = _find_entry(own, "recipe", own.text("recipe") or reference.label, study.contenders)
    study = attrs.evolve(study, notes=(), explain=study.explain if "explain" in fields else None)
    if "problems" in own:
        narrowed = Fields(fields.values | {"problems": own.values["problems"]}, KEYS, own.place)
        tasks, notes = read_tasks(narrowed, folder)
        fronts.refuse_mixture([*study.tasks, *tasks], own.place)
        study = attrs.evolve(study, tasks=tasks, notes=notes)
    factorial = own.flag("factorial")
    with own.placing_errors():
        return ablation_of(study, full, factorial)


def _find_file(source: object) -> Path:
    """Return the study file that a path or a shipped study's name means."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A study is a path, a name or a dict, not {source!r:.80}.")
    path, shipped = Path(source), shipped_studies()
    if path.is_file():
        return path
    if (name := str(source).lower()) in shipped:
        return shipped[name]
    if path.suffix or not shipped:
        raise InputError(f"{source}: there is no such study file. Check the path.")
    hint = suggest(name, shipped)
    raise InputError(f'There is no study file or shipped study "{source}". {hint}')


def _find_entry(
    fields: Fields, key: str, wanted: str | None, contenders: Sequence[Contender]
) -> Contender:
    """Return the contender with this label, in its short or long form, or the first for None."""
    if wanted is None:
        return contenders[0]
    labels = {label: each for each in contenders for label in (each.long_label, each.label)}
    folded = {label.casefold(): each for label, each in reversed(labels.items())}
    if found := labels.get(wanted) or folded.get(wanted.casefold()):
        return found
    hint = suggest(wanted, [each.label for each in contenders])
    raise fields.error(f'the {key} "{wanted}" is not among the recipes. {hint}')
