"""`Result`, which a run returns, and `Snapshot`, which a callback is given."""

from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from composer.engine.front import Front
from composer.errors import suggest
from operators.core.state import Reals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Programs that write a result's fields to a table must find those of release 1.1.
_POPULATION = ("population", "population_energies")
_ASKED_FOR = ("outputs", "evaluations", "optima")
# From this `nonfinite_share` on, results and reports warn of it.
LARGE_NONFINITE_SHARE = 0.05


def _plain(point: Any) -> Any:
    """Convert a point's array, or the arrays in its dict, to lists."""
    if not isinstance(point, dict):
        return point.tolist()
    return {name: each.tolist() if _is_block(each) else each for name, each in point.items()}


def _listed(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _is_block(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype in (bool, np.int64, np.float64)


class _Fields:
    """A base class whose fields can be read as a dict's are, like those of SciPy's results."""

    __slots__ = ()

    def keys(self) -> list[str]:
        """Return the names of the fields."""
        return list(attrs.fields_dict(type(self)))  # type: ignore[arg-type]

    def items(self) -> list[tuple[str, Any]]:
        """Return a (name, value) pair for each field."""
        return [(name, getattr(self, name)) for name in self.keys()]

    def get(self, name: str, default: Any = None) -> Any:
        """Read a field by its name.

        Args:
            name: The name of a field or a property.
            default: What to return if there is none of that name.

        Returns:
            The field's value, or else `default`.
        """
        return getattr(self, name) if name in self else default

    def __contains__(self, name: object) -> bool:
        is_derived = isinstance(getattr(type(self), str(name), None), property)
        return is_derived or name in self.keys() or name in _POPULATION

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise KeyError(f"{type(self).__name__} has no {name!r}. {suggest(name, self.keys())}")
        return getattr(self, name)

    # Python would otherwise try to iterate by asking for item 0.
    __iter__ = None


class Solution(NamedTuple):
    """The point that a run reports. `draws` counts its re-evaluations, in a noisy run."""

    x: Reals
    fun: Any
    violation: float
    constraints: Reals
    draws: int = 0
    stderr: float | None = None


@attrs.frozen(eq=False)
class Optima:
    """Distinct minima, best first: their points as `x`, and their values as `fun`."""

    x: Any
    fun: Reals

    def __len__(self) -> int:
        return len(self.fun)


@attrs.frozen(eq=False)
class Result(_Fields):
    """The outcome of a run, under the field names of SciPy's `OptimizeResult`.

    A field can be read as `result.fun` or as `result["fun"]`.

    Attributes:
        x: The best point ever evaluated: an array, or a dict if the variables have names.
        fun: The objective's value at `x`; in a noisy run, the mean of its re-evaluations. With
            several objectives it is an array, and `x` is a balanced choice from the `front`.
        nfev: The number of evaluations made.
        nit: The number of iterations finished.
        success: Whether the run reached one of its limits holding a feasible point with a finite
            value.
        status: 0 on success; 1 if no value was finite; 2 if no point was feasible; 3 if
            interrupted; 4 if the recipe stopped evaluating; 5 if the run is not over; 6 if an
            exception ended it.
        message: Why the run stopped.
        maxcv: The most by which `x` breaks a constraint.
        seed: The seed that repeats this run.
        history: Rows of (evaluations, best value so far), thinned to one in each 5% of evaluations.
            With several objectives, a row has the best feasible value of each.
        nfail: The number of evaluations that returned NaN, or whose exception was ignored.
        constr_nfev: For each constraint, the number of points at which its function was called.
        stderr: The standard error of `fun` in a noisy run, and otherwise None.
        population: The members' points at the end: an array with a row for each, or a list of
            dicts. `keys` and `to_dict` leave it out, and the next too.
        population_energies: The objective's value for each member, under SciPy's name.
        outputs: The extra outputs that the objective returned at `x`. Like the next two, it is
            None, and left out of `keys` and `to_dict`, in a run that has none.
        evaluations: With `record`, a dict of columns with an entry for each evaluation, which
            `pandas.DataFrame` takes as it is.
        optima: With `optima`, the best distinct minima that were found, as `x` and `fun`.

    Example:
        >>> import composer
        >>> result = composer.minimize(
        ...     lambda x: x @ x, [(-5, 5)] * 2, recipe="de", seed=1, max_evaluations=500
        ... )
        >>> result.success, result["nfev"], result.x.shape
        (True, 500, (2,))
        >>> result.message
        'Used all 500 evaluations (max_evaluations).'
    """

    # The arguments decide what type these two have, and a union would make every caller test which.
    x: Any
    fun: Any
    nfev: int
    nit: int
    success: bool
    status: int
    message: str
    maxcv: float
    seed: int
    history: Reals = attrs.field(repr=False)
    nfail: int = 0
    constr_nfev: list[int] = attrs.field(factory=list)
    stderr: float | None = None
    population: Any = attrs.field(default=None, kw_only=True, repr=False)
    population_energies: Any = attrs.field(default=None, kw_only=True, repr=False)
    outputs: Any = attrs.field(default=None, kw_only=True, repr=False)
    evaluations: Any = attrs.field(default=None, kw_only=True, repr=False)
    optima: Any = attrs.field(default=None, kw_only=True, repr=False)

    def keys(self) -> list[str]:
        """Return the names of the fields, but for the population's and those that the run lacks."""
        lacking = [name for name in _ASKED_FOR if getattr(self, name, None) is None]
        names = super().keys()
        return [name for name in names if name not in (*_POPULATION, *lacking)]

    @property
    def constr_violation(self) -> float:
        """`maxcv`, as `scipy.optimize.differential_evolution` also calls it."""
        return self.maxcv

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C ended the run."""
        return self.status == 3

    @property
    def nonfinite_share(self) -> float:
        """The share of the trials' coordinates that were NaN or infinite, and were replaced.

        `keys` and `to_dict` have it only if it is above 0.
        """
        return 0.0

    @property
    def front(self) -> Any:
        """The `Front` of a run with several objectives, and otherwise None.

        `keys` and `to_dict` have it only in such a run.
        """
        return None

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as a dict of plain Python numbers and lists."""
        history = [[int(count), *values] for count, *values in self.history.tolist()]
        fields = dict(self.items()) | {"x": _plain(self.x), "history": history}
        if "outputs" in fields:
            fields["outputs"] = {name: _listed(each) for name, each in self.outputs.items()}
        if "evaluations" in fields:
            fields["evaluations"] = {name: each.tolist() for name, each in self.evaluations.items()}
        if "optima" in fields:
            fields["optima"] = {
                "x": list(map(_plain, self.optima.x)),
                "fun": self.optima.fun.tolist(),
            }
        return fields

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the convergence: the best value so far, against the evaluations.

        With several objectives it draws the best of each. `front.plot` draws their front.

        Args:
            ax: Matplotlib's axes to draw on. By default, those of a new figure.

        Returns:
            The axes. Show them with `matplotlib.pyplot.show()`, or call `figure.savefig` on them.
        """
        from composer.engine.history_drawing import draw_history

        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.figure(layout="constrained").add_subplot()
        draw_history(ax, self.history)
        return ax


@attrs.frozen(eq=False)
class RepairedResult(Result):
    """The `Result` of a run in which some coordinates were NaN or infinite.

    Other runs lack the field, so that programs which write a result's fields to a table find those
    of release 1.1.
    """

    nonfinite_share: float = 0.0


@attrs.frozen(eq=False)
class FrontResult(RepairedResult):
    """The `Result` of a run with several objectives."""

    front: Front = attrs.field(kw_only=True)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as a dict of plain Python numbers and lists."""
        front = {"x": list(map(_plain, self.front.x)), "fun": self.front.fun.tolist()}
        return super().to_dict() | {"fun": self.fun.tolist(), "front": front}


@attrs.frozen(eq=False)
class Snapshot(_Fields):
    """The state of a run that a callback is given after each iteration. The arrays are copies.

    Attributes:
        x: The best point so far: an array, or a dict if the variables have names.
        fun: The objective's value at `x`.
        nfev: The number of evaluations made.
        nit: The number of iterations finished.
        population: The members' points: an array with a row for each, or a list of dicts.
        population_energies: The objective's value for each member, under SciPy's name.

    Example:
        >>> import composer
        >>> seen = []
        >>> result = composer.minimize(
        ...     lambda x: x @ x, [(-5, 5)] * 2, recipe="de", max_iterations=3, callback=seen.append
        ... )
        >>> [snapshot.nit for snapshot in seen], seen[-1].fun == result.fun
        ([1, 2, 3], True)
    """

    x: Any
    fun: Any
    nfev: int
    nit: int
    population: Any
    population_energies: Reals

    @property
    def front(self) -> Any:
        """The `Front` so far of a run with several objectives, and otherwise None."""
        return None


@attrs.frozen(eq=False)
class FrontSnapshot(Snapshot):
    """The `Snapshot` of a run with several objectives. A member's energies are a row of them."""

    front: Front = attrs.field(kw_only=True)
