"""What a store holds: plain data, readable without the recipes or problems that made it."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

import attrs

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


@attrs.frozen(eq=False)
class Run:
    """One finished run. If it failed, `failure` says why and `fun` is None."""

    seed: int
    fun: float | None
    nfev: int | None
    nit: int | None
    x: NDArray[np.float64]
    history: NDArray[np.float64]
    failure: str | None
    seconds: float
    version: str


@attrs.frozen
class RecipeCard:
    """A recipe as a report shows it. In an ablation, `change` says what it lacks."""

    label: str
    runs: int
    budget: str
    description: str = ""
    toml: str = ""
    change: str = ""


@attrs.frozen
class ProblemCard:
    """A problem as a report shows it."""

    label: str
    dim: int
    minimum: float | None = None
    centred: bool = False

    @property
    def title(self) -> str:
        return f"{self.label} {self.dim}-D"


@attrs.frozen
class Criteria:
    """How results are judged. Changing these changes the report, never the runs."""

    reference: str
    tie_floor: float = 1e-12
    success_threshold: float = 1e-8
    significance: float = 0.05


@attrs.frozen
class Outline:
    """Which stored runs make up a study. `keys[p][r]` is the case of recipe r on problem p."""

    name: str
    recipes: tuple[RecipeCard, ...]
    problems: tuple[ProblemCard, ...]
    keys: tuple[tuple[str, ...], ...]
    criteria: Criteria
    seed: int = 1
    description: str = ""
    notes: tuple[str, ...] = ()

    def seeds(self, recipe: RecipeCard) -> range:
        return range(self.seed, self.seed + recipe.runs)

    def to_json(self) -> str:
        return json.dumps(attrs.asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Outline:
        fields = json.loads(text)
        return cls(
            name=fields["name"],
            recipes=tuple(RecipeCard(**card) for card in fields["recipes"]),
            problems=tuple(ProblemCard(**card) for card in fields["problems"]),
            keys=tuple(tuple(row) for row in fields["keys"]),
            criteria=Criteria(**fields["criteria"]),
            seed=fields["seed"],
            description=fields["description"],
            notes=tuple(fields["notes"]),
        )


@attrs.frozen
class Provenance:
    """All that a case's runs need to be repeated, apart from their seeds."""

    recipe: dict[str, object]
    problem: dict[str, object]
    max_evaluations: int | None
    max_iterations: int | None
