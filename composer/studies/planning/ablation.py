"""Turns a study of one recipe into a study of that recipe with parts removed."""

from collections.abc import Iterator

import attrs

from composer.errors import InputError
from composer.recipes.composition import editing
from composer.recipes.loading import variant_of
from composer.recipes.model import Recipe, title_of
from composer.recipes.parts import for_kinds, parts_of
from composer.recipes.steps import SEARCHING, named_stages
from composer.report.wording import listed
from composer.results.factorial import MOST_FACTORS, design
from composer.studies.planning.model import Contender, Study

FROZEN = "with frozen schedules"
# The parts that are no stages, and what removes each.
_OTHER_PARTS = {"migrants": editing.without_migration, "schedules": editing.with_frozen_schedules}


def ablation_of(study: Study, full: Contender, factorial: bool) -> Study:
    """Return the ablation of one of a study's recipes, on the study's problems."""
    recipe = full.require_recipe()
    notes = list(study.notes)
    full = attrs.evolve(full, settings={}, grid="")
    used = attrs.evolve(full, recipe=for_kinds(recipe, [task.conditions for task in study.tasks]))
    factors = []
    if factorial:
        factors = _factors(used.require_recipe(), notes)
        contenders = tuple(_combinations(used, factors, notes))
    else:
        contenders = _declared(full) or (full, *_derived(used, notes))
    if len(contenders) == 1:
        raise InputError(
            f"{recipe.name}: nothing can be removed, since it has no schedule and no stage "
            'that it can run without. Name its optional steps with stage = "...".'
        )
    return Study(
        name=f"Ablation of {full.label}",
        contenders=contenders,
        tasks=study.tasks,
        criteria=attrs.evolve(study.criteria, reference=contenders[0].label),
        seed=study.seed,
        description=recipe.description,
        notes=tuple(notes),
        explain=study.explain,
        factors=tuple(factors),
    )


def _declared(full: Contender) -> tuple[Contender, ...]:
    """Return the ablations that the recipe declares.

    There are none for a variant that already lacks what one of them would drop.
    """
    recipe = full.require_recipe()
    try:
        variants = [variant_of(recipe, variant) for variant in recipe.ablations]
    except InputError:
        if recipe.origin and recipe.origin.variants:
            return ()
        raise
    changes = [_difference(recipe, each) if k else "" for k, each in enumerate(variants)]
    return tuple(
        attrs.evolve(full, label=title_of(each.name), recipe=each, change=change)
        for each, change in zip(variants, changes, strict=True)
    )


def _difference(full: Recipe, ablated: Recipe) -> str:
    """Return what a declared ablation lacks, in words such as "without crossover"."""
    before, after = (dict(named_stages(each.all_steps)) for each in (full, ablated))
    if dropped := [stage for stage in before if stage not in after]:
        return f"without {listed(_outermost(full, dropped))}"
    if editing.with_frozen_schedules(full) and not editing.with_frozen_schedules(ablated):
        return FROZEN
    return f"as {title_of(ablated.name)}"


def _outermost(recipe: Recipe, stages: list[str]) -> list[str]:
    """Return those of the stages that are not inside another of them."""
    steps = dict(named_stages(recipe.all_steps))
    inner = set()
    for stage in stages:
        prefix = stage.removesuffix(steps[stage].stage or "")
        inner |= {name for name, _ in named_stages([steps[stage]], prefix)} - {stage}
    return [stage for stage in stages if stage not in inner]


def _without_each_stage(recipe: Recipe, notes: list[str]) -> dict[str, Recipe]:
    """Return the recipe without each stage that can be dropped, and add a note on the others."""
    ablated: dict[str, Recipe] = {}
    needed = []
    for stage, step in parts_of(recipe, with_start=True).items():
        if (rest := editing.without_stage(recipe, stage)) is None:
            needed.append(stage)
        # A local search has a name by default, and may be all that the stage around it holds.
        elif step.kind not in SEARCHING or rest not in ablated.values():
            ablated[stage] = rest
    if needed:
        names = listed(needed, len(needed))
        notes.append(f"Not removed, since the rest cannot run alone: {names}.")
    return ablated


def _derived(full: Contender, notes: list[str]) -> Iterator[Contender]:
    """Yield the recipe without each of its parts in turn."""
    recipe = full.require_recipe()
    ablated: dict[str, Recipe | None] = {
        f"without {stage}": rest for stage, rest in _without_each_stage(recipe, notes).items()
    }
    ablated["without migrants"] = editing.without_migration(recipe)
    ablated[FROZEN] = editing.with_frozen_schedules(recipe)
    for change, rest in ablated.items():
        if rest is not None:
            yield attrs.evolve(full, label=f"{full.label} {change}", recipe=rest, change=change)


def _factors(recipe: Recipe, notes: list[str]) -> list[str]:
    """Return the parts that a factorial ablation varies."""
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


def _combinations(full: Contender, factors: list[str], notes: list[str]) -> Iterator[Contender]:
    """Yield a contender for each row of the factorial design that can run."""
    rows = design(len(factors)).tolist()
    unrunnable = 0
    for row in rows:
        settings = dict(zip(factors, row, strict=True))
        absent = [name for name in factors if not settings[name]]
        if (rest := _without(full.require_recipe(), absent)) is None:
            unrunnable += 1
            continue
        change = f"without {listed(absent, len(absent))}" if absent else ""
        label = f"{full.label} {change}".rstrip()
        yield attrs.evolve(full, label=label, recipe=rest, change=change, settings=settings)
    if unrunnable:
        notes.append(
            f"Left out: {unrunnable} of the {len(rows)} combinations, which cannot run. The "
            "effects are fitted to the others, and any that those cannot measure is not shown."
        )


def _without(recipe: Recipe, parts: list[str]) -> Recipe | None:
    """Return the recipe without these parts, or None if the rest cannot run."""
    stages = parts_of(recipe, with_start=True)
    rest = editing.without_stage(recipe, *(part for part in parts if part in stages))
    for part in parts:
        if rest is not None and part not in stages:
            rest = _OTHER_PARTS[part.removeprefix("all ")](rest) or rest
    return rest
