"""The commands `show` and `check`."""

import sys
from typing import Any

from rich.console import Console

from composer.cli.arguments import load_plugins, parse_settings
from composer.cli.flags import Flag, Plugins, Settings
from composer.errors import InputError
from operators.declaring.effects import Effect


def show(
    recipe: str,
    /,
    *,
    settings: Settings = (),
    toml: Flag = False,
    latex: Flag = False,
    plugin: Plugins = (),
) -> None:
    """Show a recipe with every `extends`, variant and borrowed stage resolved.

    Parameters
    ----------
    recipe
        A recipe's name, name:variant or path.
    toml
        Print it as a recipe file that needs no other.
    latex
        Print it as pseudocode with a table of settings, for a paper.
    """
    from composer.cli.recipe_tree import print_recipe
    from composer.plugins import users_operator_names
    from composer.recipes.loading import load_recipe
    from composer.recipes.model import with_prefixes
    from composer.report.pseudocode.algorithm import recipe_as_latex

    if toml and latex:
        raise InputError("show: --toml and --latex each print a whole file. Give one.")
    load_plugins(plugin)
    loaded = load_recipe(recipe, parse_settings(settings))
    if toml or latex:
        text = loaded.to_toml() if toml else recipe_as_latex(loaded)
        sys.stdout.buffer.write(text.encode())  # Both are UTF-8, whatever the locale.
    else:
        print_recipe(with_prefixes(loaded, users_operator_names()), Console())


def check(file: str, /, *, settings: Settings = (), plugin: Plugins = ()) -> None:
    """Test a recipe, or each operator in a Python file, against the guarantees.

    A recipe also fails if one of its stages or parameters never affects an evaluated point.

    Parameters
    ----------
    file
        A recipe's name, name:variant or path, or a Python file of operators.
    """
    from composer.contract import checking
    from composer.plugins import load_plugin
    from composer.recipes.binding import operator_of
    from composer.recipes.loading import read_recipe
    from composer.recipes.populations import outline
    from composer.recipes.steps import walk
    from operators.declaring.declaration import Operator

    load_plugins(plugin)
    subjects: dict[str, Any] = {file: file}
    if file.lower().endswith(".py"):
        found = vars(load_plugin(file)).values()
        subjects = {op.name: op for op in found if isinstance(op, Operator) and not op.built_in}
        if not subjects:
            raise InputError(f"{file}: it has no operators. Mark one with @composer.operator.")
    for name, subject in subjects.items():
        passed = checking.check(subject, parse_settings(settings))
        acting = " Each part acts." if name == file else ""
        print(f"{name}: ok. It keeps the guarantees in all {len(passed)} cases.{acting}")
    if file in subjects:
        steps = (step for step in walk(outline(read_recipe(file)).children) if step.kind == "op")
        if not any(Effect.CLEARS_TRIALS in operator_of(step).effects for step in steps):
            print('Note: no step selects, so the population never changes. Add op = "keep_better".')
