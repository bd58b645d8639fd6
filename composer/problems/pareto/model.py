"""`ParetoProblem`: a `Problem` with several objectives."""

import functools
from typing import Any

import attrs

from composer.engine.building.arena import Arena
from composer.engine.limits import read_integer
from composer.errors import InputError
from composer.problems.definition import FUNCTIONS, Definition
from composer.problems.entries import VECTOR, compile_entry
from composer.problems.model import Problem
from operators.core.state import Reals, State, copy
from operators.introspection.identity import identify


@functools.cache
def _entry(name: str, checked: bool) -> int:
    """Compile a problem, and return the address of its entry.

    The entry writes the problem's constraints after any of the user's.
    """
    function = FUNCTIONS[name].function

    def batch(state: State, excesses: Reals, work: Reals) -> None:
        signs, first = state.signs, state.constraint_count - len(excesses)
        for t in range(state.first, state.last):
            objectives = state.trial_objectives[t]
            function(state.points[t], objectives, excesses, work)
            state.trial_funs[t] = 0.0
            for k in range(len(signs)):
                objectives[k] *= signs[k]
            if len(excesses) and first >= 0:
                copy(state.trial_constraints[t][first:], excesses)

    batch.__name__ = name
    return compile_entry(batch, checked, VECTOR, VECTOR)


@attrs.frozen(slots=False, repr=False)
class ParetoProblem(Problem):
    """A problem with several objectives. `Problem` describes what is public."""

    # A pickle holds this field by position, after those of a `Problem`.
    objective_count: int = 2

    def __repr__(self) -> str:
        return f"Problem(name={self.name!r}, dim={self.dim}, objectives={self.objectives})"

    @property
    def objectives(self) -> int:
        """The number of objectives."""
        return self.objective_count

    @property
    def minimum(self) -> Any:
        """None, since no one value is the lowest."""
        return None

    def true_front(self, count: int = 1000) -> Reals | None:
        count = read_integer(count, "true_front: count", 2)
        return self.definition.objectives.front(self.objectives, count)

    def fingerprint(self) -> str:
        """Return a hash of the function's code and sizes."""
        return identify(self.name, self.definition.function, self.dim, self.objectives).digest

    def attach(self, arena: Arena, checked: bool) -> tuple[int, int]:
        slots = arena.constants([arena.reserve(self.constraint_count), arena.reserve(self.dim)])
        entry = _entry(self.name, checked)
        arena.set(objective_entry=entry, objective_slot=slots)
        return entry, slots.offset

    def __reduce__(self) -> tuple[Any, ...]:
        return ParetoProblem, attrs.astuple(self, recurse=False)


def read_sizes(name: str, definition: Definition, dim: Any, objectives: Any) -> tuple[Any, int]:
    """Return the variables and the objectives of a problem, with the usual ones for None."""
    family = definition.objectives
    usual = family.usual if family else 1
    count = usual if objectives is None else read_integer(objectives, f"{name}: objectives", 1)
    if not (family and family.usual_dim):
        if count != usual:
            has = f"{usual} objectives" if family else "one objective"
            raise InputError(f"{name} has {has}, not {count}. Leave objectives out.")
        return definition.dim if dim is None else dim, count
    read_integer(count, f"{name}: objectives", 2)
    dim = family.usual_dim(count) if dim is None else read_integer(dim, f"{name}: dim", 1)
    if cause := family.refusal(dim, count):
        raise InputError(
            f"{name} with {count} objectives cannot have {dim} variables: {cause}. "
            "Change dim, or leave it out."
        )
    return dim, count
