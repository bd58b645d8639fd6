"""Laying out what lies between a trial and its value: projection, screening and intake."""

from typing import Any

import numpy as np

from composer.engine.building.arena import write
from composer.engine.building.storage import LEADERS, Storage
from composer.engine.constraint_set import ConstraintSet
from composer.engine.space import Space
from composer.engine.steps.evaluation import screen_trials, take_in
from composer.engine.steps.projection import project_trials
from operators.core.outcomes import raw_width
from operators.core.state import State
from operators.declaring.declaration import Operator

# A row of the cache is a point's hash, and then its raw outcome.
HASH_WORDS = 2
# What the recheck of a noisy run knows of each finalist, and of itself.
TALLY = np.dtype(
    [(name, np.int64) for name in ("running", "owed", "draws", "landed")]
    + [(name, np.float64) for name in ("mean", "squares", "violation")]
)
RACE = np.dtype([("stage", np.int64), ("until", np.int64)])


class Desk:
    """A plain run needs none of it. The steps find their arrays by their parameters' names."""

    def __init__(self, storage: Storage) -> None:
        self.storage, self.arena, shape = storage, storage.arena, storage.shape
        cached = storage.sizes.cached
        self.steps: dict[str, Operator] = {}
        self.spans: dict[str, Any] = {}
        if shape.constraints is not None or shape.logs or shape.noisy or cached:
            self._lay_out_intake()
        if shape.screened or shape.equalities:
            self._lay_out_screen()
        if shape.equalities:
            self._lay_out_projection()
        if cached:
            storage.reserve("", "cache", cached, HASH_WORDS + raw_width(storage.constraint_count))
            storage.reserve("", "cache's count", 1)

    def _reserve(self, names: str, *shape: int, saved: bool = False) -> None:
        for name in names.split():
            span = self.storage.reserve("", name, *shape) if saved else self.arena.reserve(*shape)
            self.spans[name] = span

    def _add(self, name: str, step: Operator, **others: Any) -> None:
        given = self.spans | others
        slots = self.arena.constants(given[parameter.name] for parameter in step.parameters)
        self.arena.set(**{f"{name}_slot": slots})
        self.steps[name] = step

    def _lay_out_intake(self) -> None:
        shape, trials = self.storage.shape, self.storage.most_trials
        count = self.storage.constraint_count
        self._reserve("constraint_low constraint_high tolerances projected kept", count)
        self._reserve("units best_constraints", count, saved=True)
        self._reserve("landed", trials, saved=True)
        self._reserve("openings", trials * bool(shape.equalities), count, saved=True)
        self._reserve("leaders", LEADERS * shape.noisy, 1 + 2 * shape.dim, saved=True)
        fields = "constraint_low", "constraint_high", "best_constraints", "tolerances", "projected"
        self.arena.set(constraint_count=count, **{name: self.spans[name] for name in fields})
        self._add("record", take_in, logs=shape.logs)
        if shape.noisy:
            self.storage.reserve("", "finalists", LEADERS, 2 * shape.dim + count)
            self.storage.record("tallies", TALLY, LEADERS)
            self.storage.record("race", RACE, 1)

    def _lay_out_screen(self) -> None:
        self._reserve("linear", self.storage.constraint_count)
        self._reserve("starts", self.storage.constraint_count + 1)
        self._reserve("columns entries", self.storage.shape.entries)
        self._add("screen", screen_trials)

    def _lay_out_projection(self) -> None:
        storage, trials = self.storage, self.storage.most_trials
        dim, equalities = storage.dim, storage.shape.equalities
        self._reserve("rows", equalities)
        self._reserve("ranges", dim)
        self._reserve("places tries", trials, dim)
        self._reserve("slopes", trials * equalities, dim)
        self._reserve("norms", trials, equalities)
        self._reserve("stages steps measurings ages", trials)
        self._reserve("work", 3 + equalities, dim + 1)
        self._reserve("moving", trials + 1)
        self.arena.set(
            probes=self.arena.reserve(trials, dim, per_variable=True),
            probe_values=self.arena.reserve(trials, storage.constraint_count),
        )
        decoder = storage.decoder
        self._add(
            "projection", project_trials, low=decoder.low, high=decoder.high, logs=decoder.is_log
        )

    def fill(self, state: State, space: Space, rules: ConstraintSet) -> None:
        """Write one run's constraints into its state."""
        ranges = np.diff(space.widened(), axis=0)[0] * space.movable
        facts = {"constraint_low": rules.low, "constraint_high": rules.high, "ranges": ranges}
        facts |= {"tolerances": rules.tolerances, "projected": rules.projected, "kept": rules.kept}
        facts |= {"linear": rules.linear, "rows": np.flatnonzero(rules.projected)}
        for name, values in (facts | rules.matrix._asdict()).items():
            if name in self.spans:
                write(state, self.spans[name], values)

    def restart_projection(self, state: State) -> None:
        moving = self.spans["moving"]
        state.block[moving.offset + moving.words - 1] = 0
