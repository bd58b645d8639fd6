"""The records that a store holds: plain data, readable without the recipes or problems.

`Outline` and the records inside it are stored as JSON under their fields' names. Never rename such
a field, and give each new one a default.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


def _to_tuple(given: Iterable[Any]) -> tuple[Any, ...]:
    return tuple(given)


class Trace(NamedTuple):
    """The work of each stage of a run, and the population's diversity over time."""

    stages: dict[str, list[float]]
    """Each stage's evaluations, its new best points, and the decades of error that they gained."""
    diversity: list[list[float]]
    """Rows of evaluations and the population's diversity then."""


class StoredFront(NamedTuple):
    """The front of a run with several objectives, whose values are as the function returned."""

    x: NDArray[np.float64]
    """A row for each point, in which a choice is the index of its option."""
    fun: NDArray[np.float64]
    earlier: NDArray[np.float64]
    """Earlier fronts: for each of their points, the evaluations by then and the objectives."""


@attrs.frozen(eq=False)
class Run:
    """One finished run. If it failed, `failure` says why and `fun` is None.

    `violation` is 0 if `x` is feasible. The history holds only feasible points. With several
    objectives a store keeps only the `front`, since `fun`, `history` and the indicators may depend
    on other runs. `report/analysis/fronts.py` fills them in.
    """

    seed: int
    fun: float | None
    nfev: int | None
    nit: int | None
    x: NDArray[np.float64]
    history: NDArray[np.float64]
    failure: str | None
    seconds: float
    version: str
    violation: float = 0.0
    trace: Trace | None = None
    nonfinite_share: float = 0.0
    """As in `Result`. It is 0 for the runs of releases 1.0 and 1.1, which did not count."""
    front: StoredFront | None = None
    hypervolume: float | None = None
    igd_plus: float | None = None


def ending_of(run: Any) -> float | bytes | None:
    """Return what a `Run` or a `Result` ended on: its value, or its front's objectives."""
    return run.fun if run.front is None else run.front.fun.tobytes()


@attrs.frozen
class RecipeCard:
    """A recipe as a report shows it. In an ablation, `change` says what it lacks."""

    label: str
    runs: int
    budget: str
    description: str = ""
    toml: str = ""
    change: str = ""
    settings: dict[str, Any] = attrs.field(factory=dict, hash=False)
    """The recipe's values in a grid, or whether it has each part of a factorial ablation."""
    grid: str = ""
    """The name of the parameter grid that the recipe belongs to."""
    credit: str = ""
    """The recipe's description, source and parameters, for a paper."""


@attrs.frozen
class ProblemCard:
    """A problem as a report shows it."""

    label: str
    dim: int
    minimum: float | None = None
    centred: bool = False
    error_floor: float = 0.0
    """The size below which an error counts as 0."""
    constrained: bool = False
    group: str = ""
    """The heading of the problem's table, such as a suite in one dimension."""
    variables: tuple[str, ...] = attrs.field(default=(), converter=_to_tuple)
    options: dict[str, list[str]] = attrs.field(factory=dict, hash=False)
    """The options of each variable that is a choice."""
    formulation: str = ""
    kind: str = ""
    """Empty for scalars. Otherwise "bits", "permutation", "tour", or for a dict "mixed"."""
    coordinates: list[list[float]] = attrs.field(factory=list, hash=False)
    """Where to draw each city of a tour."""
    maximize: tuple[bool, ...] = attrs.field(default=(), converter=_to_tuple)
    """Whether each of several objectives is maximised. Empty with one objective."""
    front_size: int = 0
    built_in: str = ""
    """The name of a built-in problem with several objectives, which finds its true front."""

    @property
    def objectives(self) -> int:
        return len(self.maximize) or 1

    @property
    def title(self) -> str:
        return f"{self.label} {self.dim}-D"

    @property
    def origin(self) -> float:
        """The value that errors are measured from: the minimum, or 0 if that is unknown."""
        return self.minimum or 0.0

    @property
    def is_design(self) -> bool:
        """Whether it has constraints, and a best point whose variables a table can list."""
        return self.constrained and self.kind in ("", "mixed") and self.objectives == 1

    @property
    def variable_names(self) -> tuple[str, ...]:
        return self.variables or tuple(f"x{j + 1}" for j in range(self.dim))

    @property
    def has_gap(self) -> bool:
        """Whether it is discrete, and has a best known value other than 0."""
        return bool(self.kind and self.minimum)

    def gap(self, error: float) -> float:
        """Return an error as a percentage of the best known value."""
        return 100 * error / abs(self.origin)

    def floored(self, value: float) -> float:
        """Return the minimum if `value` is within the error floor of it, and else `value`."""
        if self.minimum is not None and abs(value - self.minimum) < self.error_floor:
            return self.minimum
        return value

    def error_of(self, run: Run) -> float | None:
        """Return a run's error; None if it failed or is infeasible, or the minimum is unknown."""
        if run.fun is None or self.minimum is None or run.violation:
            return None
        return self.floored(run.fun) - self.minimum


@attrs.frozen
class Quote:
    """A published mean, less the problem's minimum if that is known."""

    mean: float
    deviation: float | None
    rounding: float
    """The most by which the mean may have been rounded in print."""


def _to_quotes(given: Iterable[Any]) -> tuple[Quote | None, ...]:
    return tuple(Quote(**each) if isinstance(each, dict) else each for each in given)


@attrs.frozen
class QuotedCard:
    """An algorithm whose results are quoted, with a quote or None for each problem."""

    label: str
    source: str
    quotes: tuple[Quote | None, ...] = attrs.field(converter=_to_quotes)


@attrs.frozen
class AuditCard:
    """An audit of one of the study's recipes. A row of `evidence` is one of its contrasts."""

    label: str
    fingerprint: str
    dim: int
    findings: list[str]
    evidence: list[dict[str, Any]]


@attrs.frozen
class Criteria:
    """The settings for testing and drawing results. They change the report, never the runs."""

    reference: str
    tie_floor: float = 1e-12
    success_threshold: float = 1e-8
    significance: float = 0.05
    rank_by: str = "median"
    x_axis: str = "log"
    y_axis: str = "log"
    figures: tuple[str, ...] = attrs.field(default=(), converter=_to_tuple)


@attrs.frozen
class Outline:
    """The index of a study's stored runs. `keys[p][r]` is the case of recipe r on problem p."""

    name: str
    recipes: tuple[RecipeCard, ...]
    problems: tuple[ProblemCard, ...]
    keys: tuple[tuple[str, ...], ...]
    criteria: Criteria
    seed: int = 1
    description: str = ""
    notes: tuple[str, ...] = ()
    counts: tuple[tuple[int, ...], ...] = ()
    """The number of runs of each case, indexed like `keys`. If empty, each recipe's `runs`."""
    quoted: tuple[QuotedCard, ...] = ()
    factors: tuple[str, ...] = ()
    """The parts that a factorial ablation switches on and off."""
    ablation: Outline | None = None
    """An ablation that belongs to the study, and shares its store."""
    audits: tuple[AuditCard, ...] = ()

    @property
    def labels(self) -> list[str]:
        """The recipes' labels, in order."""
        return [card.label for card in self.recipes]

    @property
    def has_constraints(self) -> bool:
        return any(problem.constrained for problem in self.problems)

    @property
    def has_fronts(self) -> bool:
        """Whether the problems have several objectives. Either all do or none does."""
        return any(problem.objectives > 1 for problem in self.problems)

    @property
    def error_name(self) -> str:
        """What a report calls the number that falls toward 0 as a run improves."""
        return "hypervolume gap" if self.has_fronts else "error"

    @property
    def is_ablation(self) -> bool:
        return any(card.change for card in self.recipes)

    def cases(self, problem: int) -> Iterator[tuple[RecipeCard, str, range]]:
        """Yield each recipe with its case's key and seeds, for the problem of this index."""
        counts = self.counts[problem] if self.counts else [card.runs for card in self.recipes]
        seeds = (range(self.seed, self.seed + count) for count in counts)
        return zip(self.recipes, self.keys[problem], seeds, strict=True)

    def to_json(self) -> str:
        return json.dumps(attrs.asdict(self), default=str)

    @classmethod
    def from_json(cls, text: str) -> Outline:
        return cls._from_fields(json.loads(text))

    @classmethod
    def _from_fields(cls, fields: dict[str, Any]) -> Outline:
        """Build an outline from parsed JSON. Format 1 lacks the fields after `notes`."""
        ablation = fields.get("ablation")
        return cls(
            name=fields["name"],
            recipes=tuple(RecipeCard(**card) for card in fields["recipes"]),
            problems=tuple(ProblemCard(**card) for card in fields["problems"]),
            keys=tuple(map(tuple, fields["keys"])),
            criteria=Criteria(**fields["criteria"]),
            seed=fields["seed"],
            description=fields["description"],
            notes=tuple(fields["notes"]),
            counts=tuple(map(tuple, fields.get("counts", ()))),
            quoted=tuple(QuotedCard(**card) for card in fields.get("quoted", ())),
            factors=tuple(fields.get("factors", ())),
            ablation=cls._from_fields(ablation) if ablation else None,
            audits=tuple(AuditCard(**card) for card in fields.get("audits", ())),
        )


@attrs.frozen
class Provenance:
    """All that a case's runs need to be repeated, apart from their seeds."""

    recipe: dict[str, object]
    problem: dict[str, object]
    max_evaluations: int | None
    max_iterations: int | None
