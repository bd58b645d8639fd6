"""Turns a study of one recipe into a study of that recipe with parts removed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from composer.errors import InputError
from composer.recipes.editing import (
    with_frozen_schedules,
    without_migration,
    without_stage,
)
from composer.recipes.loading import take_recipe, variant_of
from composer.recipes.model import Recipe
from composer.recipes.parts import parts_of
from composer.recipes.steps import named_stages, walk
from composer.report.wording import listed
from composer.studies.planning.model import Contender, Study
from composer.studies.planning.recipe_entries import Effort
from composer.studies.planning.study_file import read_study

FROZEN = "with frozen schedules"


def load_ablation(
    source: Any, params: Mapping[str, Any] | None, setting: Mapping[str, Any], effort: Effort
) -> Study:
    """`setting` holds a study file's keys for the problems and the seed."""
    table = {"recipes": [take_recipe(source, params)], **setting}
    study = read_study(table, "ablate", "ablation", None, effort)
    [whole] = study.contenders
    notes: list[str] = []
    contenders = _declared(whole) or (whole, *_derived(whole, notes))
    if len(contenders) == 1:
        raise InputError(
            f"{whole.recipe.name}: nothing can be removed, since it has no schedule and no stage "
            'that it can run without. Name its optional steps with stage = "...".'
        )
    return attrs.evolve(
        study,
        name=f"Ablation of {whole.recipe.name}",
        description=whole.recipe.description,
        contenders=contenders,
        criteria=attrs.evolve(study.criteria, reference=contenders[0].label),
        notes=(*study.notes, *notes),
    )


def _declared(whole: Contender) -> tuple[Contender, ...]:
    """None fit a variant that already lacks what one of them would drop."""
    try:
        recipes = [variant_of(whole.recipe, variant) for variant in whole.recipe.ablations]
    except InputError:
        if whole.recipe.origin and whole.recipe.origin.variants:
            return ()
        raise
    changes = [_difference(whole.recipe, each) if k else "" for k, each in enumerate(recipes)]
    return tuple(
        attrs.evolve(whole, label=recipe.name, recipe=recipe, change=change)
        for recipe, change in zip(recipes, changes, strict=True)
    )


def _difference(whole: Recipe, ablated: Recipe) -> str:
    before, after = (dict(named_stages(each.start + each.steps)) for each in (whole, ablated))
    if dropped := [stage for stage in before if stage not in after]:
        inner = {step.stage for stage in dropped for step in walk(before[stage].children)}
        inner |= {name for name in dropped if name.rpartition("/")[0] in dropped}
        return f"without {listed([stage for stage in dropped if stage not in inner])}"
    frozen = with_frozen_schedules(whole) is not None and with_frozen_schedules(ablated) is None
    return FROZEN if frozen else f"as {ablated.name}"


def _derived(whole: Contender, notes: list[str]) -> Iterator[Contender]:
    ablated: dict[str, Recipe | None] = {}
    needed = []
    for stage, step in parts_of(whole.recipe, with_start=True).items():
        if (rest := without_stage(whole.recipe, stage)) is None:
            needed.append(stage)
        # A search has a name by default, and may be all that the stage around it holds.
        elif step.kind != "refine" or rest not in ablated.values():
            ablated[f"without {stage}"] = rest
    ablated["without migrants"] = without_migration(whole.recipe)
    ablated[FROZEN] = with_frozen_schedules(whole.recipe)
    if needed:
        notes.append(
            f"Not removed, since the rest cannot run alone: {listed(needed, len(needed))}."
        )
    for change, recipe in ablated.items():
        if recipe is not None:
            label = f"{whole.recipe.name} {change}"
            yield attrs.evolve(whole, label=label, recipe=recipe, change=change)
