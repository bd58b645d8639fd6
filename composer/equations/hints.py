"""The error message for a name that an equation does not know."""

from collections.abc import Collection

from composer.equations import vocabulary as vocab
from composer.equations.model import Equation, Scope
from composer.errors import shown, suggest

# Names from papers and other languages, and what to write in their stead.
_FOREIGN_NAMES = {
    **dict.fromkeys(("rand", "random", "r", "r1", "r2", "u"), "uniform()"),
    **dict.fromkeys(("randn", "gauss", "gaussian"), "normal()"),
    **dict.fromkeys(("best", "gbest"), "x_best"),
    **dict.fromkeys(("x_rand", "x_r", "x_r1"), "x_a"),
    **dict.fromkeys(("lb", "lower"), "low"),
    **dict.fromkeys(("ub", "upper"), "high"),
    **dict.fromkeys(("f", "fitness", "cost"), "value"),
    **dict.fromkeys(("n", "np", "size"), "population"),
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tanh")},
    "t": "iteration, or progress for t / T",
    "\u03c0": "pi",
    "std_over_members": "x_std, or a column's _std",
    "trial_mean": "mean_over_trials(trial)",
    "max_iterations": "progress",
    "d": "dim",
    "i": "index",
    "j": "coordinate",
    "x_i": "x",
    "x_r2": "x_b",
    "x_r3": "x_c",
    "x_pbest": "x_top(n)",
    "e": "exp(1)",
    "randint": "integer(low, high)",
    "norm": "length",
    "ln": "log",
    "pow": "**",
    "mod": "%",
    "minimum": "min",
    "maximum": "max",
    "mean": "x_mean, or mean_over_members",
    "sum": "sum_over_members, or sum_over_coordinates",
}


def explain_unknown(
    name: str, is_called: bool, equation: Equation, scope: Scope, named: Collection[str]
) -> str:
    """Return what is wrong with a name, and a fix. `named` holds those set by the lines above."""
    lower = name.lower()
    columns = [key for key, each in scope.of_population.items() if each.kind == "column"]
    bases = (*vocab.ATTRIBUTES, *columns)
    calls = [*vocab.CALLS, *(f"{base}_{end}" for base in bases for end in vocab.CALLED_ENDINGS)]
    values = [*named, *scope.parameters.values(), *bases, *vocab.OF_TRIAL, *scope.of_population]
    values += [*vocab.NUMBERS, *vocab.POINTS, *(f"trial_{column}" for column in columns)]
    values += [f"{base}_{ending}" for base in bases for ending in vocab.PLAIN_ENDINGS]
    if is_called and lower in map(str.lower, values):
        return f'"{name}" is no function. Write * to multiply.'
    if not is_called and lower in equation.assigned:
        fix = "Set it on a line above; to keep it from call to call, list it in [columns]."
        return f'"{name}" has no value yet. {fix}'
    if not is_called and lower in calls:
        return f'"{name}" is a function. Write {name}(...).'
    if not is_called and lower in scope.set_by_steps:
        return f'"{name}" lasts only for the step that sets it. List it in [columns] or [memory].'
    if (base := vocab.split_name(lower)[0]) in equation.assigned:
        fix = "List it in [columns], and set it in an earlier step."
        return f'"{base}" is not kept for each member. {fix}'
    hint = suggest(name, calls if is_called else values)
    if lower in _FOREIGN_NAMES and (len(lower) > 2 or not hint.startswith("Did")):
        hint = f"Did you mean {_FOREIGN_NAMES[lower]}?"
        hint += "" if is_called else " If not, add it to [params]."
    elif not hint.startswith("Did"):
        hint = f"Choose from: {', '.join(vocab.CALLS)}." if is_called else "Add it to [params]."
    return f"no {'function' if is_called else 'name'} {shown(name)}. {hint}"
