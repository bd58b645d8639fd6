"""The command `list`."""

from collections.abc import Iterator
from typing import Literal

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from composer.cli.arguments import load_plugins
from composer.cli.flags import Plugins

# The columns' headings come first. A later row with no name is the title of a group.
Rows = Iterator[tuple[str, ...]]


def list_names(
    kind: Literal["recipes", "operators", "problems", "studies"] = "recipes",
    /,
    *,
    plugin: Plugins = (),
) -> None:
    """List the recipes, operators, problems or shipped studies.

    Parameters
    ----------
    kind
        What to list.
    """
    load_plugins(plugin)
    listing = {"recipes": _recipes, "operators": _operators, "problems": _problems}
    headings, *rows = listing.get(kind, _studies)()
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, heading in enumerate(headings):
        table.add_column(heading, no_wrap=position == 0, overflow="fold")
    for name, *others in rows:
        if name:
            table.add_row(Text(name, style="bold"), *map(Text, others))
        else:
            gap = "\n" if table.rows else ""
            table.add_row("", Text(gap + others[0].upper(), style="bold cyan"))
    Console().print(table)


def _recipes() -> Rows:
    from composer.recipes.description import by_family
    from composer.recipes.loading import list_recipes, load_recipe

    yield "recipe", "what it is"
    for family, recipes in by_family(map(load_recipe, list_recipes())).items():
        yield "", family
        for recipe in recipes:
            variants = f"\nVariants: {', '.join(recipe.variants)}" if recipe.variants else ""
            yield recipe.name, recipe.description + variants


def _operators() -> Rows:
    """Yield each operator by the name that a user's recipe must give it."""
    from composer.plugins import BUILT_IN_PREFIX, all_operators
    from composer.recipes.description import EVALUATE, parameters_of
    from operators.declaring.declaration import BUILT_IN_OPERATORS, USERS_OPERATORS

    yield "operator", "what it does, and its parameters"
    yield "evaluate", EVALUATE
    by_name = {operator.name: operator for operator in all_operators()}
    for name in sorted(USERS_OPERATORS.keys() & BUILT_IN_OPERATORS):
        by_name[BUILT_IN_PREFIX + name] = BUILT_IN_OPERATORS[name]
    for name, operator in by_name.items():
        yield name, "\n  ".join([operator.summary, *parameters_of(operator)]).replace("`", "")


def _problems() -> Rows:
    from composer.problems.definition import all_functions

    yield "problem", "variables", "what it is"
    families: dict[str, list[tuple[str, ...]]] = {}
    for name, definition in all_functions().items():
        family = definition.protocol.title if definition.protocol else ""
        summary = definition.summary
        if several := definition.objectives:
            count = "2+ objectives, usually {}" if several.usual_dim else "{} objectives"
            summary += f" ({count.format(several.usual)})"
        families.setdefault(family, []).append((name, definition.sizes, summary))
    yield from sorted(families.pop(""))
    for family, rows in families.items():
        yield "", family
        yield from rows


def _studies() -> Rows:
    from composer.documents import read_toml
    from composer.studies.planning.study_file import shipped_studies

    yield "study", "what it is"
    for name, path in shipped_studies().items():
        table = read_toml(path)
        yield name, f"{table['title']}. {table['description']}"
