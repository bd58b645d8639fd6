"""Turns a study of one recipe into a study of that recipe with parts removed."""

from __future__ import annotations

from collections.abc import Iterator

import attrs

from composer.errors import InputError
from composer.recipes.composition.editing import (
    with_frozen_schedules,
    without_migration,
    without_stage,
)
from composer.recipes.loading import variant_of
from composer.recipes.model import Recipe, title_of
from composer.recipes.parts import parts_of
from composer.recipes.steps import named_stages
from composer.report.wording import listed
from composer.results.factorial import MOST_FACTORS, design
from composer.studies.planning.model import Contender, Study

FROZEN = "with frozen schedules"
# The parts that are no stages, and what removes each.
_OTHER_PARTS = {"migrants": without_migration, "schedules": with_frozen_schedules}


def ablation_of(study: Study, whole: Contender, factorial: bool) -> Study:
    """The ablation of one of a study's recipes, on the study's problems."""
    recipe, notes = whole.composed, list(study.notes)
    whole = attrs.evolve(whole, settings={}, grid="")
    factors = _factors(recipe, notes) if factorial else []
    if factorial:
        contenders = tuple(_combinations(whole, factors, notes))
    else:
        contenders = _declared(whole) or (whole, *_derived(whole, notes))
    if len(contenders) == 1:
        raise InputError(
            f"{recipe.name}: nothing can be removed, since it has no schedule and no stage "
            'that it can run without. Name its optional steps with stage = "...".'
        )
    return Study(
        name=f"Ablation of {whole.label}",
        contenders=contenders,
        tasks=study.tasks,
        criteria=attrs.evolve(study.criteria, reference=contenders[0].label),
        seed=study.seed,
        description=recipe.description,
        notes=tuple(notes),
        explain=study.explain,
        factors=tuple(factors),
    )


def _declared(whole: Contender) -> tuple[Contender, ...]:
    """None fit a variant that already lacks what one of them would drop."""
    recipe = whole.composed
    try:
        variants = [variant_of(recipe, variant) for variant in recipe.ablations]
    except InputError:
        if recipe.origin and recipe.origin.variants:
            return ()
        raise
    changes = [_difference(recipe, each) if k else "" for k, each in enumerate(variants)]
    return tuple(
        attrs.evolve(whole, label=title_of(each.name), recipe=each, change=change)
        for each, change in zip(variants, changes, strict=True)
    )


def _difference(whole: Recipe, ablated: Recipe) -> str:
    before, after = (dict(named_stages(each.start + each.steps)) for each in (whole, ablated))
    if dropped := [stage for stage in before if stage not in after]:
        return f"without {listed(_outermost(whole, dropped))}"
    frozen = with_frozen_schedules(whole) is not None and with_frozen_schedules(ablated) is None
    return FROZEN if frozen else f"as {title_of(ablated.name)}"


def _outermost(recipe: Recipe, stages: list[str]) -> list[str]:
    steps = dict(named_stages(recipe.start + recipe.steps))
    inner = set()
    for stage in stages:
        prefix = stage.removesuffix(steps[stage].stage or "")
        inner |= {name for name, _ in named_stages([steps[stage]], prefix)} - {stage}
    return [stage for stage in stages if stage not in inner]


def _without_each_stage(recipe: Recipe, notes: list[str]) -> dict[str, Recipe]:
    ablated: dict[str, Recipe] = {}
    needed = []
    for stage, step in parts_of(recipe, with_start=True).items():
        if (rest := without_stage(recipe, stage)) is None:
            needed.append(stage)
        # A search has a name by default, and may be all that the stage around it holds.
        elif step.kind != "refine" or rest not in ablated.values():
            ablated[stage] = rest
    if needed:
        notes.append(
            f"Not removed, since the rest cannot run alone: {listed(needed, len(needed))}."
        )
    return ablated


def _derived(whole: Contender, notes: list[str]) -> Iterator[Contender]:
    recipe = whole.composed
    ablated: dict[str, Recipe | None] = {
        f"without {stage}": rest for stage, rest in _without_each_stage(recipe, notes).items()
    }
    ablated["without migrants"] = without_migration(recipe)
    ablated[FROZEN] = with_frozen_schedules(recipe)
    for change, rest in ablated.items():
        if rest is not None:
            yield attrs.evolve(whole, label=f"{whole.label} {change}", recipe=rest, change=change)


def _factors(recipe: Recipe, notes: list[str]) -> list[str]:
    stages = list(_without_each_stage(recipe, notes))
    factors = _outermost(recipe, stages)
    if inner := [stage for stage in stages if stage not in factors]:
        notes.append(f"Removed only with the stage around them: {listed(inner, len(inner))}.")
    others = (name for name, remove in _OTHER_PARTS.items() if remove(recipe))
    factors += [f"all {name}" if name in stages else name for name in others]
    if len(factors) > MOST_FACTORS:
        raise InputError(
            f"{recipe.name} has {len(factors)} parts, and a factorial ablation takes "
            f"{MOST_FACTORS}. Group some stages in one, or remove each in turn."
        )
    return factors


def _combinations(whole: Contender, factors: list[str], notes: list[str]) -> Iterator[Contender]:
    rows, unrunnable = design(len(factors)).tolist(), 0
    for row in rows:
        settings = dict(zip(factors, row, strict=True))
        absent = [name for name in factors if not settings[name]]
        if (rest := _without(whole.composed, absent)) is None:
            unrunnable += 1
            continue
        change = f"without {listed(absent, len(absent))}" if absent else ""
        label = f"{whole.label} {change}".rstrip()
        yield attrs.evolve(whole, label=label, recipe=rest, change=change, settings=settings)
    if unrunnable:
        notes.append(
            f"Left out: {unrunnable} of the {len(rows)} combinations, which cannot run. The "
            "effects are fitted to the others, and any that those cannot measure is not shown."
        )


def _without(recipe: Recipe, parts: list[str]) -> Recipe | None:
    stages = parts_of(recipe, with_start=True)
    if (rest := without_stage(recipe, *(part for part in parts if part in stages))) is None:
        return None
    for part in (part for part in parts if part not in stages):
        rest = _OTHER_PARTS[part.removeprefix("all ")](rest) or rest
    return rest
