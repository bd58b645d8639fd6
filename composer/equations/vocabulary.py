"""The names that every equation knows."""

import re

from composer.equations.functions import DRAWS, FUNCTIONS

# What a step does with its equation. A condition has no key of its own.
PROPOSE, CHANGE, ACCEPT, UPDATE, CONDITION = "propose", "change", "accept", "update", "condition"
ROLES = (PROPOSE, CHANGE, ACCEPT, UPDATE)

NUMBERS = ("progress", "iteration", "evaluations", "dim", "population", "pi", "inf")
POINTS = ("low", "high", "coordinate")
OF_TRIAL = ("trial", "trial_value")
# Each of these, and each column, is the member's own; with one of the endings, it is another's.
ATTRIBUTES = ("x", "value", "rank", "index")
LETTERS = tuple("abcde")
PLAIN_ENDINGS = (*LETTERS, "best_ever", "best", "worst", "mean", "std", "other", "archive")
CALLED_ENDINGS = ("best_ever", "best", "worst", "top", "at")

FOLDS = ("sum", "mean", "min", "max")
DOMAINS = ("coordinates", "members", "trials")
REDUCTIONS = tuple(f"{fold}_over_{domain}" for fold in FOLDS for domain in DOMAINS)
CALLS = (*FUNCTIONS, *DRAWS, *REDUCTIONS, "once", "shared")

_ENDING = re.compile(rf"(.+?)_({'|'.join(dict.fromkeys(PLAIN_ENDINGS + CALLED_ENDINGS))})")

# What other languages and papers call these.
ELSEWHERE = {
    **dict.fromkeys(("rand", "random", "r", "r1", "r2", "u"), "uniform()"),
    **dict.fromkeys(("randn", "gauss", "gaussian"), "normal()"),
    **dict.fromkeys(("best", "gbest"), "x_best"),
    **dict.fromkeys(("x_rand", "x_r", "x_r1"), "x_a"),
    **dict.fromkeys(("lb", "lower"), "low"),
    **dict.fromkeys(("ub", "upper"), "high"),
    **dict.fromkeys(("f", "fitness", "cost"), "value"),
    **dict.fromkeys(("n", "np", "size"), "population"),
    "t": "iteration",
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


def parted(name: str) -> tuple[str, str]:
    """What a name such as "x_best" or "trial_sigma" would be of, and whose, or else ""."""
    if name.startswith("trial_"):
        return name.removeprefix("trial_"), "trial"
    found = _ENDING.fullmatch(name)
    return (found[1], found[2]) if found else (name, "")


def is_built_in(name: str) -> bool:
    """`name` is in lower case."""
    return name in (*NUMBERS, *POINTS, *OF_TRIAL) or parted(name)[0] in ATTRIBUTES
