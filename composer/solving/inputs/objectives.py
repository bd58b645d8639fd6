"""Reading the arguments that say how many objectives there are, and which way each is better."""

from typing import Any

import numpy as np

from composer.engine.limits import Limits, read_integer
from composer.engine.steps.objectives.archive import room_for
from composer.errors import InputError, shown
from composer.machine import check_memory
from composer.problems.model import Problem

DEFAULT_FRONT_SIZE = 100
# What a point of the archive takes, with the room to thin it.
_WORDS_PER_OBJECTIVE = 10


def read_objectives(objectives: Any, problem: Problem | None) -> int:
    """Read the number of objectives. A built-in problem has its own."""
    own = problem.objectives if problem else 1
    count = own if objectives is None else read_integer(objectives, "objectives", 1)
    if problem and count != own:
        raise InputError(f"objectives is {count}, and this {problem.name} has {own}. Leave it out.")
    return count


def read_maximize(maximize: Any, objectives: int) -> bool | tuple[bool, ...]:
    """Read `maximize` as one flag, or with several objectives as a flag for each."""
    if not isinstance(maximize, list | tuple | np.ndarray) or not np.ndim(
        np.array(maximize, object)
    ):
        return bool(maximize) if objectives == 1 else (bool(maximize),) * objectives
    if len(maximize) != objectives:
        fix = f"Give one for each, or pass objectives={len(maximize)}."
        raise InputError(
            f"maximize has {len(maximize)} entries, and objectives is {objectives}. {fix}"
        )
    if not all(np.ndim(flag) == 0 and flag in (0, 1) for flag in maximize):
        raise InputError(f"maximize is {shown(maximize)}. Give True or False for each objective.")
    return bool(maximize[0]) if objectives == 1 else tuple(map(bool, maximize))


def read_front_size(size: Any, objectives: int) -> int:
    """Read the most points of the front, which is 0 with one objective."""
    if objectives > 1:
        size = DEFAULT_FRONT_SIZE if size is None else read_integer(size, "front_size", 1)
        place = f"front_size is {size:,}, with {objectives:,} objectives"
        check_memory(
            _WORDS_PER_OBJECTIVE * objectives * room_for(size, objectives), place, "Lower it."
        )
        return size
    if size is not None:
        raise InputError("front_size is set, and one objective has no front. Pass objectives=.")
    return 0


def refuse_for_several(limits: Limits, noisy: bool) -> None:
    """Refuse the arguments that have no meaning with several objectives."""
    if limits.target is not None:
        raise InputError(
            "target is one value, and with several objectives no one value says that a front is "
            "good enough. Drop it, or stop the run from a callback that looks at snapshot.front."
        )
    if limits.tol is not None:
        raise InputError(
            "tol tests the best value, and several objectives have none. Drop it, and give stall "
            "to stop when the front has ceased to change."
        )
    if noisy:
        raise InputError(
            "noisy cannot be used with several objectives: a front would keep its luckiest draws. "
            "Drop it, and let the function return the mean of several draws."
        )
