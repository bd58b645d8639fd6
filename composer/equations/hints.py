"""What to say of a name that an equation does not know."""

from collections.abc import Collection

from composer.equations import vocabulary as words
from composer.equations.model import Equation, Scope
from composer.errors import shown, suggest

# What other languages and papers call these.
_ELSEWHERE = {
    **dict.fromkeys(("rand", "random", "r", "r1", "r2", "u"), "uniform()"),
    **dict.fromkeys(("randn", "gauss", "gaussian"), "normal()"),
    **dict.fromkeys(("best", "gbest"), "x_best"),
    **dict.fromkeys(("x_rand", "x_r", "x_r1"), "x_a"),
    **dict.fromkeys(("lb", "lower"), "low"),
    **dict.fromkeys(("ub", "upper"), "high"),
    **dict.fromkeys(("f", "fitness", "cost"), "value"),
    **dict.fromkeys(("n", "np", "size"), "population"),
    "t": "iteration, or progress for t / T",
    "\u03c0": "pi",
    "std_over_members": "x_std, or a column's _std",
    "trial_mean": "mean_over_trials(trial)",
    "arctanh": "atanh",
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
    "arctan": "atan",
    "arcsin": "asin",
    "arccos": "acos",
    "mean": "x_mean, or mean_over_members",
    "sum": "sum_over_members, or sum_over_coordinates",
}


def explained(
    name: str, is_called: bool, equation: Equation, scope: Scope, named: Collection[str]
) -> str:
    """`named` holds the names that the lines above have set."""
    lower = name.lower()
    columns = [key for key, each in scope.elsewhere.items() if each.kind == "column"]
    bases = (*words.ATTRIBUTES, *columns)
    calls = [*words.CALLS, *(f"{base}_{end}" for base in bases for end in words.CALLED_ENDINGS)]
    values = [*named, *scope.parameters.values(), *bases, *words.OF_TRIAL, *scope.elsewhere]
    values += [*words.NUMBERS, *words.POINTS, *(f"trial_{column}" for column in columns)]
    values += [f"{base}_{ending}" for base in bases for ending in words.PLAIN_ENDINGS]
    if is_called and lower in map(str.lower, values):
        return f'"{name}" is no function. Write * to multiply.'
    if not is_called and lower in equation.assigned:
        mend = "Set it on a line above; to keep it from call to call, list it in [columns]."
        return f'"{name}" has no value yet. {mend}'
    if not is_called and lower in calls:
        return f'"{name}" is a function. Write {name}(...).'
    if not is_called and lower in scope.set_by_steps:
        return f'"{name}" lasts only for the step that sets it. List it in [columns] or [memory].'
    if (base := words.parted(lower)[0]) in equation.assigned:
        mend = "List it in [columns], and set it in an earlier step."
        return f'"{base}" is not kept for each member. {mend}'
    hint = suggest(name, calls if is_called else values)
    if lower in _ELSEWHERE and (len(lower) > 2 or not hint.startswith("Did")):
        hint = f"Did you mean {_ELSEWHERE[lower]}?" + " If not, add it to [params]." * (
            not is_called
        )
    elif not hint.startswith("Did"):
        hint = f"Choose from: {', '.join(words.CALLS)}." if is_called else "Add it to [params]."
    return f"no {'function' if is_called else 'name'} {shown(name)}. {hint}"
