"""What a run gives back."""

from typing import Any, NamedTuple

import attrs

from composer.errors import suggest
from operators.core.state import Reals


class _Fields:
    """Lets fields be read by name too, as those of SciPy's results can."""

    __slots__ = ()

    def keys(self) -> list[str]:
        return list(attrs.fields_dict(type(self)))  # type: ignore[arg-type]

    def items(self) -> list[tuple[str, Any]]:
        return [(name, getattr(self, name)) for name in self.keys()]

    def get(self, name: str, default: Any = None) -> Any:
        return getattr(self, name) if name in self else default

    def __contains__(self, name: object) -> bool:
        is_derived = isinstance(getattr(type(self), str(name), None), property)
        return is_derived or name in self.keys()

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise KeyError(f"{type(self).__name__} has no {name!r}. {suggest(name, self.keys())}")
        return getattr(self, name)

    # Python would otherwise try to iterate by asking for item 0.
    __iter__ = None


class Answer(NamedTuple):
    """The point that a run stands by. `draws` counts the evaluations of a noisy run's recheck."""

    x: Reals
    fun: float
    violation: float
    constraints: Reals
    draws: int = 0
    stderr: float | None = None


@attrs.frozen(eq=False)
class Result(_Fields):
    """The outcome of a run, under the field names of SciPy's `OptimizeResult`."""

    x: Any
    """The best point ever evaluated: an array, or a dict if the variables have names."""
    fun: float
    """Its value; in a noisy run, the mean of its evaluations after the search."""
    nfev: int
    """Evaluations made."""
    nit: int
    """Iterations finished."""
    success: bool
    """Whether the run reached one of its stops holding a feasible point with a finite value."""
    status: int
    """0 on success; 1 if no value was finite; 2 if no point was feasible; 3 if interrupted;
    4 if the recipe stopped evaluating; 5 if the run is not over; 6 if an exception ended it."""
    message: str
    """Why the run stopped."""
    maxcv: float
    """The most by which `x` breaks a constraint."""
    seed: int
    """The seed that repeats this run."""
    history: Reals = attrs.field(repr=False)
    """Rows of (evaluations, best value so far), thinned to one in each 5% of evaluations."""
    nfail: int = 0
    """The evaluations that gave NaN, or whose exception was passed over."""
    constr_nfev: list[int] = attrs.field(factory=list)
    """For each constraint, the number of points at which its function was called."""
    stderr: float | None = None
    """In a noisy run, the standard error of `fun`."""

    @property
    def constr_violation(self) -> float:
        """`maxcv`, as `scipy.optimize.differential_evolution` also calls it."""
        return self.maxcv

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C ended the run."""
        return self.status == 3

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain Python numbers and lists."""
        history = [[int(count), value] for count, value in self.history.tolist()]
        x = dict(self.x) if isinstance(self.x, dict) else self.x.tolist()
        return dict(self.items()) | {"x": x, "history": history}


@attrs.frozen(eq=False)
class Snapshot(_Fields):
    """What a callback sees after each iteration. The arrays are copies."""

    x: Any
    """The best point so far."""
    fun: float
    """Its value."""
    nfev: int
    nit: int
    population: Any
    """The members' points: a row each, or a dict each."""
    population_energies: Reals
    """Their values, under SciPy's name."""
