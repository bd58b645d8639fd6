"""The names that every equation knows."""

import re

from composer.equations.functions import DRAWS, FUNCTIONS

# What a step does with its equation. A condition has no key of its own.
ROLES = PROPOSE, CHANGE, ACCEPT, KEEP, UPDATE = "propose", "change", "accept", "keep", "update"
CONDITION = "condition"

NUMBERS = ("progress", "iteration", "evaluations", "dim", "population", "pi", "inf")
POINTS = ("low", "high", "coordinate")
OF_TRIAL = ("trial", "trial_value")
# Beside `trials`, which of its member's trials this is. A recipe may give it another meaning.
COPY = "copy"
# 1 for each variable of a Bits or a Subset. A recipe may give it another meaning too.
IS_BIT = "is_bit"
# An attribute or a column is the member's own; with one of the endings, it is another member's.
ATTRIBUTES = ("x", "value", "rank", "index")
LETTERS = tuple("abcde")
PLAIN_ENDINGS = (*LETTERS, "best_ever", "best", "worst", "mean", "std", "other", "archive")
CALLED_ENDINGS = ("best_ever", "best", "worst", "top", "at")

FOLDS = ("sum", "mean", "min", "max")
DOMAINS = ("coordinates", "members", "others", "trials")
REDUCTIONS = (
    *(f"{fold}_over_{domain}" for fold in FOLDS for domain in DOMAINS),
    *(f"{fold}_over_{domain}" for fold in ("argmin", "argmax") for domain in DOMAINS[:-1]),
    "median_over_members",
)
# These take the name of a list.
OF_LISTS = tuple(f"{fold}_over_entries" for fold in (*FOLDS, "median"))
PICKS = ("roulette", "tournament", "nearest", "shuffled")
LOOKUPS = (*PICKS, "rank_over_members", "to_axes", "from_axes")
# The calls that say how often the draws within them are fresh.
FRESHNESS = ("once", "shared", "per_coordinate")
CALLS = (*FUNCTIONS, *DRAWS, *REDUCTIONS, *OF_LISTS, *LOOKUPS, *FRESHNESS)

_ENDING = re.compile(rf"(.+?)_({'|'.join(dict.fromkeys(PLAIN_ENDINGS + CALLED_ENDINGS))})")


def split_name(name: str) -> tuple[str, str]:
    """Split a name into its base and its ending, which may be "".

    "x_best" is ("x", "best"), and "trial_sigma" is ("sigma", "trial").
    """
    if name.startswith("trial_"):
        return name.removeprefix("trial_"), "trial"
    found = _ENDING.fullmatch(name)
    return (found[1], found[2]) if found else (name, "")


def is_function(name: str) -> bool:
    """Return whether a lower-case name has the form of one that can be called."""
    return name in CALLS or split_name(name)[1] in CALLED_ENDINGS


def is_built_in(name: str) -> bool:
    """Return whether a lower-case name is one that every equation can read."""
    return name in (*NUMBERS, *POINTS, *OF_TRIAL) or split_name(name)[0] in ATTRIBUTES
