"""The stages that are a recipe's own to answer for: in a check, an ablation or a search."""

from composer.recipes.loading import list_recipes
from composer.recipes.model import Recipe
from composer.recipes.steps import Step, named_stages, walk_own


def parts_of(recipe: Recipe, with_start: bool = False) -> dict[str, Step]:
    """A built-in recipe that serves as an island or a local search counts as one part."""
    steps = recipe.start * with_start + recipe.steps
    own = set(map(id, walk_own(steps)))
    parts: dict[str, Step] = {}
    for name, step in named_stages(steps):
        source = step.place.partition(",")[0].partition(":")[0]
        if id(step) in own or step.kind == "population" or source not in list_recipes():
            parts.setdefault(name, step)
    return parts
