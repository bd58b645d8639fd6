"""What kind of problem a run solves. The rest of the engine learns that only from here."""

from typing import NamedTuple

import attrs
import numpy as np

from composer.engine.blocks import Block, bits_block, with_scalars
from composer.engine.constraint_set import ConstraintSet
from composer.engine.space import Space
from composer.recipes.run_conditions import RunConditions
from operators.core.state import Reals
from operators.discrete.blocks import BITS, PERMUTATION, SCALARS


class Shape(NamedTuple):
    """The part of a specification that decides a program's layout.

    Problems of one shape share a program, and differ only in the numbers in its arena.
    """

    dim: int
    integers: bool = False
    logs: bool = False
    noisy: bool = False
    constraints: int | None = None
    """The number of the constraints' values that are known so far; None with no constraints."""
    equalities: int = 0
    """How many of those values the trials are projected onto."""
    entries: int = 0
    """How many entries of the linear constraints' matrices are not zero."""
    screened: bool = False
    """Whether any constraint is linear, or has `keep_feasible` set."""
    blocks: tuple[Block, ...] = ()
    """The bits, subsets and permutations."""
    binary: bool = False
    """Whether every variable is an integer from 0 to 1."""
    objectives: int = 1
    front_size: int = 0
    """The most points that the front of several objectives may have."""
    grids: int = 0
    listed: int = 0
    """How many values the grids list, all together."""
    dependencies: int = 0

    @property
    def objective_count(self) -> int:
        """The entries of an outcome's row of objectives, which a run with only one lacks."""
        return self.objectives if self.objectives > 1 else 0

    @property
    def all_blocks(self) -> list[Block]:
        """The blocks as operators see them, which cover every variable."""
        return [bits_block(self.dim)] if self.binary else with_scalars(self.blocks, self.dim)

    @property
    def transformed(self) -> bool:
        """Whether decoding does more than round, so that the best point is kept in both forms."""
        return self.logs or bool(self.grids or self.dependencies)

    def conditions(self, evaluations: float, batch: int = 1) -> RunConditions:
        """The run conditions that a step's `for` can test, in a run with this budget."""
        is_plain = not (self.blocks or self.binary)
        kinds = {SCALARS} if is_plain else {block.kind for block in self.all_blocks}
        flags = self.constraints is not None, self.integers, self.noisy
        has_kinds = BITS in kinds, PERMUTATION in kinds, SCALARS in kinds
        return RunConditions(self.dim, evaluations, *flags, *has_kinds, self.objectives, batch)


@attrs.frozen(eq=False)
class Specification:
    """A problem apart from its functions: its space, objectives, constraints, sign and noise."""

    space: Space
    constraints: ConstraintSet | None = None
    maximize: bool | tuple[bool, ...] = False
    """With several objectives, it has an entry for each."""
    noisy: bool = False
    front_size: int = 0

    @property
    def objectives(self) -> int:
        return len(self.maximize) if isinstance(self.maximize, tuple) else 1

    @property
    def sign(self) -> float:
        """The factor that makes `fun` a number to minimise."""
        return -1.0 if self.objectives == 1 and self.maximize else 1.0

    @property
    def signs(self) -> Reals:
        """The factors that make each objective one to minimise."""
        return np.where(np.atleast_1d(self.maximize), -1.0, 1.0)

    @property
    def shape(self) -> Shape:
        space, constraints = self.space, self.constraints
        shape = Shape(space.dim, space.is_integer is not None, space.is_log is not None, self.noisy)
        if space.blocks or shape.integers:
            shape = shape._replace(blocks=space.blocks, binary=space.is_binary)
        if space.grids:
            listed = sum(len(grid.listed) for grid in space.grids)
            shape = shape._replace(integers=True, grids=len(space.grids), listed=listed)
        if space.dependencies:
            shape = shape._replace(dependencies=len(space.dependencies))
        if self.objectives > 1:
            shape = shape._replace(objectives=self.objectives, front_size=self.front_size)
        if constraints is None:
            return shape
        return shape._replace(
            constraints=len(constraints.low),
            equalities=int(constraints.projected.sum()),
            entries=len(constraints.matrix.entries),
            screened=bool(constraints.keep_feasible.any() or constraints.linear.any()),
        )
