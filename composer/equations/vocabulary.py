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


def parted(name: str) -> tuple[str, str]:
    """What a name such as "x_best" or "trial_sigma" would be of, and whose, or else ""."""
    if name.startswith("trial_"):
        return name.removeprefix("trial_"), "trial"
    found = _ENDING.fullmatch(name)
    return (found[1], found[2]) if found else (name, "")


def is_built_in(name: str) -> bool:
    """`name` is in lower case."""
    return name in (*NUMBERS, *POINTS, *OF_TRIAL) or parted(name)[0] in ATTRIBUTES
