"""The commands `show` and `check`."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.text import Text
from rich.tree import Tree

from composer.cli.options import Flag, Plugins, Settings, load_plugins, parse_settings
from composer.errors import InputError
from operators.declaring.effects import Effect

if TYPE_CHECKING:
    from composer.equations.model import Equation
    from composer.recipes.steps import Step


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
    from composer.recipes.description import credits_of, written
    from composer.recipes.loading import load_recipe
    from composer.recipes.model import params_used
    from composer.recipes.steps import DECLARING, declarations_of, walk
    from composer.report.pseudocode.algorithm import recipe_as_latex

    if toml and latex:
        raise InputError("show: --toml and --latex each print a whole file. Give one.")
    load_plugins(plugin)
    loaded = load_recipe(recipe, parse_settings(settings))
    if toml or latex:
        text = loaded.to_toml() if toml else recipe_as_latex(loaded)
        sys.stdout.buffer.write(text.encode())  # Both are UTF-8, whatever the locale.
        return
    tree = Tree(Text.assemble((loaded.name, "bold"), f"  {loaded.description}"), guide_style="dim")
    params = tree.add("params")
    for name, value in loaded.params.items():
        if name != "population" or name in params_used(loaded):
            params.add(Text(f"{name} = {written(value)}"))
    declared = [d for step in walk(loaded.start + loaded.steps) for d in declarations_of(step)]
    for key, wanted in DECLARING.items():
        lines = [f"{name} = {written(start)}" for kind, name, start in declared if kind == wanted]
        branch = tree.add(key) if lines else tree
        for line in dict.fromkeys(lines):
            branch.add(Text(line))
    _grow(tree.add("start"), loaded.start)
    unit = "max_iterations" if loaded.max_evaluations is None else "max_evaluations"
    limit = written(getattr(loaded, unit))
    _grow(tree.add(Text(f"each iteration, until {unit} = {limit}")), loaded.steps)
    console = Console()
    console.print(tree)
    words = [*credits_of(loaded), ("Variants", ", ".join(loaded.variants))]
    for label, text in (*words, *(("Note", note) for note in loaded.notes)):
        if text:
            console.print(Text.assemble((f"{label}: ", "bold"), text))


def _grow(tree: Tree, steps: Sequence[Step], parent: str = "") -> None:
    from composer.recipes.steps import WEIGHT_KEY

    weight_key, role = WEIGHT_KEY.get(parent, ""), "island" if parent == "islands" else "search"
    for step in steps:
        facts = {weight_key: step.weight, "population": step.population}
        facts["min_evaluations"] = step.min_evaluations
        facts["for"] = step.only_for or None
        action = Text(role) if step.kind == "population" else _action(step)
        name = Text(step.stage + ": " * bool(action) if step.stage else "", style="cyan")
        label = Text.assemble(name, action, _settings(facts))
        branch = tree.add(label) if label.plain else tree
        if step.start:
            _grow(branch.add("start"), step.start)
        if step.kind == "population":
            branch = branch.add("each iteration")
        _grow(branch, step.children, step.kind)


def _action(step: Step) -> Text:
    from composer.recipes.steps import ENDING

    if step.condition:
        return Text.assemble(
            f"{step.kind}{' if' * (step.kind in ENDING)} ", _action(step.condition)
        )
    if step.equation:
        return _equation(step, step.equation)
    if step.kind == "op":
        return Text.assemble((step.head, "bold"), _settings(step.settings))
    if step.kind == "founding":
        return Text("that of each island")
    head = "" if step.head is None else f" {step.head}"
    return Text.assemble("" if step.kind == "steps" else step.kind + head, _settings(step.settings))


def _equation(step: Step, equation: Equation) -> Text:
    from composer.equations.vocabulary import CONDITION
    from composer.recipes.steps import values_given

    lines = [line for line in equation.body.lines if line]
    lead = " for each other" * equation.for_others + _settings(values_given(step))
    lead += f" when {' '.join(equation.when.lines).strip()}" if equation.when else ""
    if equation.role == CONDITION:
        return Text("\n  ".join(lines) + lead)
    joint = "\n  " if lead or len(lines) > 1 else " "
    return Text.assemble((equation.role, "bold"), joint.join([lead, *lines]))


def _settings(settings: Any) -> str:
    from composer.recipes.description import written

    pairs = [f"{key} = {written(value)}" for key, value in settings.items() if value is not None]
    return f" ({', '.join(pairs)})" * bool(pairs)


def check(file: str, /, *, settings: Settings = (), plugin: Plugins = ()) -> None:
    """Test a recipe, or each operator in a Python file, against the guarantees.

    A recipe also fails if one of its stages or parameters never affects an evaluated point.

    Parameters
    ----------
    file
        A recipe's name, name:variant or path, or a Python file of operators.
    """
    from composer.contract import suite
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
        passed = suite.check(subject, parse_settings(settings))
        acting = " Each part acts." * (name == file)
        print(f"{name}: ok. It keeps the guarantees in all {len(passed)} cases.{acting}")
    if file in subjects and not any(
        Effect.CLEARS_TRIALS in operator_of(step).effects
        for step in walk(outline(read_recipe(file)).children)
        if step.kind == "op"
    ):
        print('Note: no step selects, so the population never changes. Add op = "keep_better".')
