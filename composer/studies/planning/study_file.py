"""Reads a study from a TOML file, a shipped study's name or a dict."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from composer.documents import BUILT_IN, check_format, read_toml
from composer.engine.run import check_size
from composer.errors import InputError, suggest
from composer.results.records import Criteria
from composer.studies.planning.budget import BUDGET_KEYS
from composer.studies.planning.fields import Fields
from composer.studies.planning.model import Study
from composer.studies.planning.problem_entries import read_tasks
from composer.studies.planning.recipe_entries import Effort, read_contenders

FORMAT = 1
THRESHOLDS = ("tie_floor", "success_threshold")
KEYS = (
    *("format", "title", "description", "recipes", "problems", "dims", "runs", "seed"),
    *("reference", *THRESHOLDS, *BUDGET_KEYS),
)
StudySource = str | os.PathLike[str] | Mapping[str, Any]


def shipped_studies() -> dict[str, Path]:
    """The studies that can be run by name."""
    return {path.stem: path for path in sorted((BUILT_IN / "studies").glob("*.toml"))}


def load_study(source: StudySource, forced: Effort | None = None) -> Study:
    """Check a study and load all that it names. `forced` runs or budget replace every other."""
    if isinstance(source, Mapping):
        return read_study(source, "study", "study", None, forced)
    path = _find(source)
    return read_study(read_toml(path), str(path), path.stem, path.parent, forced)


def read_study(
    table: Mapping[str, Any], place: str, name: str, folder: Path | None, forced: Effort | None
) -> Study:
    # The format comes first: a newer file may well have keys that are unknown here.
    check_format({str(key).lower(): value for key, value in table.items()}, FORMAT, place)
    if {"extends", "step"} & {str(key).lower() for key in table}:
        raise InputError(f'{place}: this is a recipe. Name it in a study, under "recipes".')
    fields = Fields(table, KEYS, place)
    seed = fields.whole("seed", 0)
    contenders = read_contenders(fields, folder, Effort.read(fields), forced or Effort())
    reference = _read_reference(fields, [contender.label for contender in contenders])
    thresholds = {key: value for key in THRESHOLDS if (value := fields.real(key, 0)) is not None}
    tasks, notes = read_tasks(fields, folder)
    try:
        for contender in contenders:
            check_size(contender.recipe, max(task.card.dim for task in tasks))
    except InputError as error:
        raise fields.error(str(error)) from None
    return Study(
        name=fields.text("title") or name,
        contenders=contenders,
        tasks=tasks,
        criteria=Criteria(reference, **thresholds),
        seed=1 if seed is None else seed,
        description=fields.text("description") or "",
        notes=notes,
    )


def _find(source: object) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A study is a path, a name or a dict, not {source!r:.80}.")
    path, shipped = Path(source), shipped_studies()
    if path.is_file():
        return path
    if (name := str(source).lower()) in shipped:
        return shipped[name]
    if path.suffix or not shipped:
        raise InputError(f"{source}: there is no such study file. Check the path.")
    raise InputError(
        f'There is no study file or shipped study "{source}". {suggest(name, shipped)}'
    )


def _read_reference(fields: Fields, labels: list[str]) -> str:
    wanted = fields.text("reference") or labels[0]
    if wanted in labels:
        return wanted
    for label in labels:
        if label.casefold() == wanted.casefold():
            return label
    raise fields.error(
        f'the reference "{wanted}" is not among the recipes. {suggest(wanted, labels)}'
    )
