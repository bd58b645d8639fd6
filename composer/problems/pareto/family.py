"""What is known about a test problem with several objectives, and the decorator that records it.

Its function takes a point, and then rows in which to write the objectives and the constraints, and
a row of work space as long as the point.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from composer.problems.definition import F, Protocol, benchmark
from operators.core.marks import helper
from operators.core.state import Reals

SEVERAL_OBJECTIVES = Protocol("Several objectives")


class Objectives(NamedTuple):
    """The sizes and the true front of a problem with several objectives."""

    front: Callable[[int, int], Reals | None]
    """The function of the objectives' number and about how many points, or None if not known."""
    usual: int = 2
    usual_dim: Callable[[int], int] | None = None
    """The usual variables for a number of objectives, if the problem takes any number of those."""
    refusal: Callable[[int, int], str] | None = None
    """Why it cannot have so many variables and objectives, or else an empty text."""


def several(box: Any, objectives: Objectives, mark: Any = helper, **facts: Any) -> Callable[[F], F]:
    """Return a decorator that registers a problem with several objectives."""
    if objectives.usual_dim:
        facts |= {"dim": objectives.usual_dim(objectives.usual), "least_dim": 2}
    facts |= {"protocol": SEVERAL_OBJECTIVES, "objectives": objectives, "at": None}
    return benchmark(box, mark, movable=False, **facts)
