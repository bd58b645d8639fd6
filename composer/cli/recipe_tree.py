"""Printing a recipe as a tree of its steps, for `show`."""

from collections.abc import Mapping, Sequence
from typing import Any

from rich.console import Console
from rich.text import Text
from rich.tree import Tree

from composer.equations.model import Equation
from composer.equations.vocabulary import CONDITION
from composer.recipes import steps as grammar
from composer.recipes.description import credits_of, on_several_objectives
from composer.recipes.model import Recipe, params_used
from composer.recipes.steps import Step
from composer.recipes.values import written


def print_recipe(recipe: Recipe, console: Console) -> None:
    """Print a recipe's parameters, columns, memories and steps, and then its credits and notes."""
    tree = Tree(Text.assemble((recipe.name, "bold"), f"  {recipe.description}"), guide_style="dim")
    params = tree.add("params")
    for name, value in recipe.params.items():
        if name != "population" or name in params_used(recipe):
            params.add(Text(f"{name} = {written(value)}"))
    steps = grammar.walk(recipe.all_steps)
    declared = [each for step in steps for each in grammar.declarations_of(step)]
    for key, wanted in grammar.DECLARING.items():
        lines = [f"{name} = {written(start)}" for kind, name, start in declared if kind == wanted]
        if lines:
            branch = tree.add(key)
            for line in dict.fromkeys(lines):
                branch.add(Text(line))
    _add_steps(tree.add("start"), recipe.start)
    unit = "max_iterations" if recipe.max_evaluations is None else "max_evaluations"
    limit = written(getattr(recipe, unit))
    _add_steps(tree.add(Text(f"each iteration, until {unit} = {limit}")), recipe.steps)
    console.print(tree)
    notes = [("Note", note) for note in recipe.notes]
    notes.append(("Several objectives", on_several_objectives(recipe)))
    for label, text in (*credits_of(recipe), ("Variants", ", ".join(recipe.variants)), *notes):
        if text:
            console.print(Text.assemble((f"{label}: ", "bold"), text))


def _add_steps(tree: Tree, steps: Sequence[Step], parent: str = "") -> None:
    """Add a branch for each step. `parent` is the kind of the step that holds them."""
    role = "island" if parent == "islands" else "search"
    for number, step in enumerate(steps, 1):
        facts = {grammar.WEIGHT_KEY.get(parent, ""): step.weight, "population": step.population}
        facts |= {"min_evaluations": step.min_evaluations, "for": step.only_for or None}
        action = Text(role) if step.kind == "population" else _action(step)
        lender = grammar.lender_of(step) if parent == "phases" else step.lender
        if lender and step.kind == "steps":
            action = Text(f"from {lender.name}")
        name = step.stage or ""
        if parent in grammar.BRANCHING and step.kind == "steps":
            name = name or f"{'phase' if parent == 'phases' else 'branch'} {number}"
        stage = f"{name}: " if name and action else name
        label = Text.assemble((stage, "cyan"), action, _settings(facts))
        branch = tree.add(label) if label.plain else tree
        if step.start:
            _add_steps(branch.add("start"), step.start)
        if step.kind == "population":
            branch = branch.add("each iteration")
        _add_steps(branch, step.children, step.kind)


def _action(step: Step) -> Text:
    """Return the words for what a step does, without its stage or the steps below it."""
    if step.condition:
        prefix = f"{step.kind} if " if step.kind in grammar.ENDING else f"{step.kind} "
        return Text.assemble(prefix, _action(step.condition))
    if step.equation:
        return _equation(step, step.equation)
    if step.kind == "op":
        return Text.assemble((step.head, "bold"), _settings(step.settings))
    if step.kind == "founding":
        return Text("that of each island")
    head = "" if step.head is None else f" {step.head}"
    return Text.assemble("" if step.kind == "steps" else step.kind + head, _settings(step.settings))


def _equation(step: Step, equation: Equation) -> Text:
    lines = [line for line in equation.body.lines if line]
    options = " for each other" if equation.for_others else ""
    options += _settings(grammar.values_given(step))
    beside = {"when": equation.when, "trials =": equation.count, "against": equation.against}
    for key, text in beside.items():
        if text:
            own = list(filter(None, text.lines))
            options += (
                f" {key} ({'; '.join(own)})" if text.assignments else f" {key} {' '.join(own)}"
            )
    if equation.has_copies:
        options += f"{', at most' if equation.count else ' trials ='} {written(step.most)}"
    if equation.role == CONDITION:
        return Text("\n  ".join(lines) + options)
    separator = "\n  " if options or len(lines) > 1 else " "
    return Text.assemble((equation.role, "bold"), separator.join([options, *lines]))


def _settings(settings: Mapping[str, Any]) -> str:
    """Return the settings that have a value, in parentheses, or nothing if none has."""
    pairs = [f"{key} = {written(value)}" for key, value in settings.items() if value is not None]
    return f" ({', '.join(pairs)})" if pairs else ""
