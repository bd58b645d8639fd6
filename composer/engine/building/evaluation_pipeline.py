"""Laying out the steps between a trial and its value: projection, screening and recording."""

from typing import Any

import attrs
import numpy as np

from composer.engine.building.arena import write
from composer.engine.building.objectives.arrays import Arrays, arguments_of
from composer.engine.building.storage import LEADERS, Storage
from composer.engine.constraint_set import ConstraintSet
from composer.engine.space import Space
from composer.engine.steps import convergence, evaluation, executor, projection
from composer.engine.steps.objectives import archive, recording
from operators.core.layout import WORD
from operators.core.outcomes import raw_width
from operators.core.state import State
from operators.declaring.declaration import Operator

# A row of the cache is a point's hash, and then its raw outcome.
HASH_WORDS = 2
# What the re-evaluation of a noisy run knows of each finalist, and of its race. The fields' names
# are checkpoint keys: "landed" is how the finalist's projection ended, as in `convergence`.
TALLY = np.dtype(
    [(name, np.int64) for name in ("running", "owed", "draws", "landed")]
    + [(name, np.float64) for name in ("mean", "squares", "violation")]
)
RACE = np.dtype([("stage", np.int64), ("until", np.int64)])
# The checkpoint keys of the arrays that the code knows by other names.
_KEYS = {"convergence": "landed", "initial_values": "openings"}


class EvaluationPipeline:
    """The steps that a run's evaluations need besides the objective, and their arrays.

    A plain run only records. Each parameter of a step gets the array of its name in `spans`.
    """

    def __init__(self, storage: Storage, front: Arrays) -> None:
        self.storage, self.arena, shape = storage, storage.arena, storage.shape
        cached = storage.sizes.cached
        self.steps: dict[str, Operator] = {}
        self.inner_steps: dict[int, Operator] = {}
        """The steps that those call, by the word that takes each one's address. Slots follow it."""
        self.spans: dict[str, Any] = {}
        has_repeats = cached or storage.sizes.known_count or storage.sizes.is_asynchronous
        if shape.constraints is not None or shape.transformed or shape.noisy or has_repeats:
            self._lay_out_recording()
        else:
            self._add("record", executor.record_plain_trials)
        if shape.screened or shape.equalities:
            self._lay_out_screen()
        if shape.equalities:
            self._lay_out_projection()
        if cached:
            outcome = raw_width(storage.constraint_count, shape.objective_count)
            storage.reserve("", "cache", cached, HASH_WORDS + outcome)
            storage.reserve("", "cache's count", 1)
        if front:
            self._lay_out_archive(front)
        if storage.sizes.has_tol:
            recording = self.arena.constants([0, self.arena.initial(WORD["record_slot"])])
            self.inner_steps[recording.offset] = self.steps["record"]
            self._add("record", convergence.record_and_test, recording=recording)

    @property
    def all_steps(self) -> list[Operator]:
        return [*self.steps.values(), *self.inner_steps.values()]

    def _reserve(self, names: str, *shape: int, saved: bool = False) -> None:
        """Reserve an array of this shape for each of the names. Checkpoints hold `saved` ones."""
        for name in names.split():
            if saved:
                self.spans[name] = self.storage.reserve("", _KEYS.get(name, name), *shape)
            else:
                self.spans[name] = self.arena.reserve(*shape)

    def _add(self, name: str, step: Operator, **others: Any) -> None:
        """Add a step, whose address and arguments go in the registers that begin with `name`."""
        given = self.spans | others
        slots = self.arena.constants(given[parameter.name] for parameter in step.parameters)
        self.arena.set(**{f"{name}_slot": slots})
        self.steps[name] = step

    def _lay_out_recording(self) -> None:
        shape, trials = self.storage.shape, self.storage.most_trials
        count = self.storage.constraint_count
        self._reserve("constraint_low constraint_high tolerances projected keep_feasible", count)
        self._reserve("units best_constraints", count, saved=True)
        self._reserve("convergence", trials, saved=True)
        self._reserve("initial_values", trials if shape.equalities else 0, count, saved=True)
        self._reserve("leaders", LEADERS if shape.noisy else 0, 1 + 2 * shape.dim, saved=True)
        fields = "constraint_low", "constraint_high", "best_constraints", "tolerances", "projected"
        self.arena.set(constraint_count=count, **{name: self.spans[name] for name in fields})
        self._add("record", evaluation.record_trials, transformed=shape.transformed)
        if shape.noisy:
            self.storage.reserve("", "finalists", LEADERS, 2 * shape.dim + count)
            self.storage.record("tallies", TALLY, LEADERS)
            self.storage.record("race", RACE, 1)

    def _lay_out_archive(self, front: Arrays) -> None:
        """Put the recording of several objectives around that of one."""
        arena, record, calls = self.arena, self.steps["record"], front["calls"]
        slots = {record: arena.initial(WORD["record_slot"])}
        for step in (archive.thin_archive, archive.choose_front):
            slots[step] = arena.constants(arguments_of(step, front)).offset
        for k, (step, slot) in enumerate(slots.items()):
            self.inner_steps[calls.offset + 2 * k] = step
            arena.write(calls.offset + 2 * k + 1, slot)
        self.spans |= {"calls": calls, "reals": front["reals"]}
        is_weighted = not all(each.needs.has_ranking for each in self.storage.populations)
        flags = {"is_weighted": is_weighted, "has_statuses": record is evaluation.record_trials}
        self._add("record", recording.record_objectives, **front, **flags)

    def _lay_out_screen(self) -> None:
        self._reserve("linear", self.storage.constraint_count)
        self._reserve("starts", self.storage.constraint_count + 1)
        self._reserve("columns entries", self.storage.shape.entries)
        self._add("screen", evaluation.screen_trials)

    def _lay_out_projection(self) -> None:
        storage, trials = self.storage, self.storage.most_trials
        dim, equalities = storage.dim, storage.shape.equalities
        self._reserve("rows", equalities)
        self._reserve("ranges", dim)
        self._reserve("iterates candidates", trials, dim)
        self._reserve("jacobians", trials * equalities, dim)
        self._reserve("norms", trials, equalities)
        self._reserve("stages steps jacobian_counts ages", trials)
        self._reserve("work", 3 + equalities, dim + 1)  # See `shortest_step`.
        self._reserve("moving", trials + 1)
        self.arena.set(probes=self.arena.reserve(trials, dim, per_variable=True))
        self.arena.set(probe_values=self.arena.reserve(trials, storage.constraint_count))
        decoder = storage.decoder
        bounds = {"low": decoder.low, "high": decoder.high}
        self._add("projection", projection.project_trials, is_log=decoder.is_log, **bounds)

    def fill(self, state: State, space: Space, constraints: ConstraintSet) -> None:
        """Write one run's constraints into its state."""
        low, high = space.search_bounds()
        arrays = attrs.asdict(constraints, recurse=False) | constraints.matrix._asdict()
        arrays["constraint_low"], arrays["constraint_high"] = arrays.pop("low"), arrays.pop("high")
        arrays["ranges"] = (high - low) * space.movable
        arrays["rows"] = np.flatnonzero(constraints.projected)
        for name, values in arrays.items():
            if name in self.spans:
                write(state, self.spans[name], values)

    def restart_projection(self, state: State) -> None:
        """Abandon any projection under way, which an exception may have cut short."""
        if moving := self.spans.get("moving"):
            state.block[moving.offset + moving.words - 1] = 0
