"""Ranking steps for several objectives, and the steps that need more of values than ranks give.

A rank holds only until the next ranking, and its size means nothing. A population with no ranking
step, in it or below it, gets weights instead, under which every step works.
"""

from composer.recipes.steps import Step, own_steps, walk
from operators.declaring.effects import Effect


def is_ranking(step: Step) -> bool:
    return step.operator is not None and Effect.RANKS_OBJECTIVES in step.operator.effects


def first_ranking(step: Step) -> Step | None:
    """Return the first ranking step at or below this step, if there is one."""
    return next(filter(is_ranking, walk([step])), None)


def stores_values(step: Step) -> bool:
    """Return whether a call relies on values from earlier batches, or on the run's best point."""
    if step.operator is None or is_ranking(step):
        return False
    reads_best = not step.equation and any(map(step.operator.mentions, ("best_x", "best_value")))
    return reads_best or Effect.STORES_VALUES in step.operator.effects


def subtracts_values(step: Step) -> bool:
    if step.operator is None or is_ranking(step):
        return False
    return Effect.SUBTRACTS_VALUES in step.operator.effects


def follows_best_value(step: Step) -> bool:
    """Return whether an `islands` step gives out its turns by the run's best value."""
    is_by_progress = str(step.settings.get("turns")).lower() == "progress"
    return step.kind == "islands" and ("lead" in step.settings or is_by_progress)


def cannot_host_ranks(population: Step) -> bool:
    """Return whether only its islands have ranking steps, and its own steps need true values."""
    steps = own_steps(population)
    if any(map(is_ranking, steps)) or first_ranking(population) is None:
        return False
    tests = stores_values, subtracts_values, follows_best_value
    return any(step.kind == "groups" or any(test(step) for test in tests) for step in steps)
