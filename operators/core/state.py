"""The state that every operator works on. Its methods run both compiled and in Python."""

from typing import Annotated, Any

import numpy as np

from operators.core.intrinsics import call_aside, rarely
from operators.core.layout import FIELDS, REGISTERS, WORD, padded
from operators.core.marks import ROW, exact, helper, method
from operators.core.maths import clamp
from operators.core.outcomes import copy_to_member, copy_to_trial
from operators.core.ranking import rank_acceptable, rank_population
from operators.core.rearranging import copy, keep_chosen, lineage
from operators.core.registers import Integers, PopulationRegisters, Reals, RunRegisters
from operators.core.sorting import argmin, sort_keys
from operators.core.streams import (
    GAMMA,
    Normals,
    Uniforms,
    below_at,
    bits_at,
    normal_of,
    uniform_at,
)

# As a helper's argument: one of the arena's rows of `dim` entries, or a table of them. Take a row
# of a table before a loop: a helper is compiled without knowing the table's strides.
Row = Annotated[Reals, ROW]


@helper
def is_same(point: Reals, other: Reals) -> bool:
    """Whether `other` begins with this point."""
    differences = 0
    for j in range(len(point)):
        differences += point[j] != other[j]
    return differences == 0


@helper
def nearest_integer(coordinate: float, low: float, high: float) -> float:
    """The integer between `low` and `high` that is nearest to a coordinate."""
    return clamp(np.rint(coordinate), np.ceil(low), np.floor(high))


@helper
def rounded(state: "State", j: int, coordinate: float) -> float:
    """A coordinate of variable `j`, rounded as for the objective if that is an integer."""
    if state.integers[j]:
        return nearest_integer(coordinate, state.low[j], state.high[j])
    return coordinate


# The events after which the columns are updated.
PROPOSED, REPLACED, DISCARDED, ARRIVED = range(4)


@helper
def notify_columns(state: "State", event: int, member: int, trial: int) -> None:
    """Update the columns after an event.

    Few recipes need it, so it is called by address and is no part of an operator's code.
    """
    state.event = event
    state.event_member = member
    state.event_trial = trial
    call_aside(state, state.column_update_entry)


@helper
def move_last_trial(state: "State", trial: int) -> None:
    """Overwrite a trial with the last one, all but its outcome."""
    last = state.trial_count - 1
    copy(state.trials[trial], state.trials[last])
    if rarely(state.updates_trial_columns):
        notify_columns(state, DISCARDED, -1, trial)
    state.parents[trial] = state.parents[last]
    state.disowned[trial] = state.disowned[last]
    state.disowned[last] = 0


@exact
def skip_draws(state: "State", count: int) -> np.uint64:
    """Reserve the next `count` random numbers, and return the counter of the first."""
    first = state.random + GAMMA
    state.random += np.uint64(count) * GAMMA
    return first


@helper
def propose_for_all(state: "State") -> int:
    """Add a trial for each active member, and return the first. Trials must have no columns."""
    first, members = state.trial_count, state.members
    if first + len(members) > state.trial_capacity:
        raise ValueError("an operator proposed more trials than there is room for")
    state.trial_count = first + len(members)
    copy(state.parents[first:], members)
    return first


@helper
def extreme_active(state: "State", sign: float) -> int:
    """The best of the active members, or with a `sign` of -1 the worst."""
    members, values = state.members, state.values
    found = members[0]
    lowest = sign * values[found]
    for i in members:
        if sign * values[i] < lowest:
            found, lowest = i, sign * values[i]
    return found


class State(PopulationRegisters, RunRegisters):
    """One population of a run: its members, its trials, its counters and random numbers.

    The engine makes it, and passes it to each operator as the first argument. The attributes that
    are listed here and the methods are public. The other attributes are the engine's own.

    Points are as operators search them: a `Log` variable is its logarithm, and an integer is not
    yet rounded. A bit is 1 if it is above 0.5, and a permutation is the ranks of its variables. A
    column is data that moves with a member; see `Column`.

    Attributes:
        dim: The number of variables. Within `groups`, the state has only those of one group.
        low: The lower bound of each variable. In a `refine`, the box is that of the search.
        high: The upper bound of each variable.
        integers: 1 for each variable that is decoded to an integer, unless it is a `Log`; else 0.
        size: The number of members.
        wanted: The number of members that a selection of survivors should keep.
        x: The members' points, a row each.
        values: The members' values. Lower is better, whatever the sign and constraints; never NaN.
        members: The active members: all of them, unless `on`, `choose` or `each` has picked some.
        trials: The candidate points, a row each.
        parents: The member that each trial came from, or -1.
        trial_values: The values of the trials that have been evaluated, which come first.
        trial_count: The number of trials.
        evaluated: The number of trials that have been evaluated.
        iteration: Iterations that this population has finished.
        evaluations: Evaluations that it has made, with those of its islands and local searches.
        restarts: Restarts made in this run, or in this phase if it has a start of its own.
        progress: The share of the run, or of the phase, that is spent: from 0 to 1.
        best_x: The best point ever evaluated.
        best_value: Its value.
        constraints: The members' constraints, a row each: what each function gave, in their order,
            or NaN.
        trial_constraints: The same for the trials that have been evaluated.
        constraint_low: The least that each constraint may be.
        constraint_high: The most that each may be. An equality has the same two limits.
        violations: What each member breaks the constraints by, each in its own unit; 0 if it is
            feasible.
        trial_violations: The same for the trials that have been evaluated.
        objectives: The members' objectives, a row each, with their signs such that lower is
            better. In a run with one objective the rows are empty.
        trial_objectives: The same for the trials that have been evaluated.

    Example:
        >>> import composer
        >>> @composer.operator
        ... def halve(state: composer.State) -> None:
        ...     for i in state.members:
        ...         trial = state.propose(i)
        ...         for j in range(state.dim):
        ...             trial[j] = 0.5 * state.x[i, j]
        >>> recipe = {"step": [{"op": "halve"}, {"op": "evaluate"}, {"op": "keep_better"}]}
        >>> sphere = composer.problem("sphere", 2)
        >>> composer.minimize(sphere, recipe=recipe, max_iterations=30, seed=1).fun < 1e-9
        True
    """

    def __init__(self, block: Integers, home: int = 0) -> None:
        """View an arena, or with a `home` only the words of the population that is kept there."""
        self.block = block
        self.address = block.__array_interface__["data"][0]
        raw = block.data.cast("B")[8 * home :]
        self.cells: dict[str, Any] = {
            "int64": raw.cast("q"),
            "uint64": raw.cast("Q"),
            "float64": raw.cast("d"),
        }

    @method
    def uniform(self) -> float:
        """A random number in [0, 1)."""
        self.random += GAMMA
        return uniform_at(self.random, 0)

    @method
    def normal(self) -> float:
        """A standard normal number."""
        return normal_of(self.uniform(), self.uniform())

    @method
    def below(self, count: int) -> int:
        """A random integer from 0 to `count - 1`."""
        self.random += GAMMA
        return below_at(self.random, 0, count)

    @method
    def uniforms(self, low: float = 0.0, high: float = 1.0) -> Any:
        """A fresh table `u[i, j]` of 31-bit random numbers between `low` and `high`.

        `j` must be below `dim`. Loops that read a table vectorise.
        """
        self.random += GAMMA
        step, middle = (high - low) * 2.0**-32, 0.5 * (low + high)
        return Uniforms(bits_at(self.random), self.column_keys, step, middle)

    @method
    def normals(self) -> Any:
        """A fresh table `z[i, j]` of standard normal numbers."""
        return Normals(self.uniforms(0.0, 1.0), self.uniforms(0.0, 1.0))

    @method
    def best(self) -> int:
        """The best member."""
        return argmin(self.values)

    @method
    def worst(self) -> int:
        """The worst member."""
        values, worst = self.values, 0
        highest = values[0]
        for i in range(len(values)):
            if values[i] > highest:
                worst, highest = i, values[i]
        return worst

    @method
    def order(self, values: Reals) -> Integers:
        """The indices that sort `values`, with ties in order; valid until the next call."""
        if len(values) > self.work_size:
            raise ValueError("state.order sorts no more values than there are members and trials")
        self.work_count = len(values)
        copy(self.work_keys, values)
        sort_keys(self)
        return self.work_order[: len(values)]

    @method
    def propose(self, parent: int) -> Reals:
        """Add a trial that comes from member `parent` (or -1), and give its row to be filled."""
        t = self.trial_count
        if t == self.trial_capacity or parent >= self.size:
            raise ValueError(
                "an operator proposed for a member that does not exist, or proposed more than one "
                "trial a member: declare more with @operator(proposes=...)"
            )
        if self.updates_on_proposal:
            notify_columns(self, PROPOSED, parent, t)
        self.trial_count = t + 1
        self.parents[np.uint64(t)] = parent
        return self.trials[np.uint64(t)]

    @method
    def disown(self, trial: int) -> None:
        """Cut a trial off from its parent's columns: if it is kept, they start afresh."""
        self.disowned[trial] = self.batch
        if rarely(self.updates_trial_columns):
            notify_columns(self, PROPOSED, -1, trial)

    @method
    def partner(self, trial: int) -> int:
        """A trial's parent; trials that have none are paired with the members in turn."""
        parent = self.parents[trial]
        if not rarely(parent < 0):
            return parent
        if trial < self.inherited:
            return trial % self.size
        return self.members[trial % self.member_count]

    @method
    def pending(self) -> Integers:
        """The trials that await evaluation. Of those from before a subset, only its members'."""
        found, count = self.work_pending, self.trial_count - self.evaluated
        if self.depth == 0:
            first = self.evaluated
            for k in range(count):
                found[k] = first + k
            return found[:count]
        is_active, members, count = self.work_merge, self.members, 0
        for t in range(self.evaluated, self.trial_count):
            is_active[self.partner(t)] = 0
        for k in range(len(members)):
            is_active[members[k]] = 1
        for t in range(self.evaluated, self.trial_count):
            found[count] = t
            count += is_active[self.partner(t)] | (t >= self.inherited)
        return found[:count]

    @method
    def replace(self, member: int, trial: int) -> None:
        """Move a member to an evaluated trial.

        It keeps its columns, except those that trials carry. If the trial has no parent, or has
        been disowned, they start afresh.
        """
        # Counting from the end once spares each use of these indices a test of its own.
        member += self.size * (member < 0)
        trial += self.evaluated * (trial < 0)
        i, t = np.uint64(member), np.uint64(trial)
        self.successes += self.trial_values[t] < self.values[i]
        own, new = self.x[i], self.trials[t]
        for j in range(self.dim):
            own[j] = new[j]
        copy_to_member(self, i, t)
        if self.column_update_entry and rarely(
            self.updates_member_columns or lineage(self, trial) < 0
        ):
            notify_columns(self, REPLACED, member, trial)

    @method
    def discard(self, trial: int) -> None:
        """Drop an evaluated trial; the last one takes its place."""
        last = self.evaluated - 1
        move_last_trial(self, trial)
        copy_to_trial(self, trial, last)
        self.trial_count = self.evaluated = last

    @method
    def withdraw(self, trial: int) -> None:
        """Drop a trial that awaits evaluation; the last one takes its place."""
        move_last_trial(self, trial)
        self.trial_count -= 1

    @method
    def relax(self, level: float) -> None:
        """From now on, rank this population's points as feasible up to this violation."""
        self.level = level if level > 0.0 else 0.0
        if self.constrained:
            rank_population(self)

    @method
    def rank_pool(self, values: Reals) -> None:
        """Give the members, and then the evaluated trials, these values for their objectives.

        Failed and infeasible points stay behind all others. An operator that calls this is a
        ranking step, which a run with one objective leaves out.
        """
        if len(values) < self.size + self.evaluated:
            raise ValueError("state.rank_pool takes a value for each member and evaluated trial")
        rank_acceptable(self, values)

    @method
    def nominate(self) -> Reals:
        """Give a row to fill with the likely answer of a noisy run, which need not be evaluated.

        It wins unless another point is significantly better when they are evaluated afterwards.
        """
        self.nominated = 1
        return self.nominee

    @method
    def clear_trials(self) -> None:
        """Drop all trials, as a selection does when it has finished."""
        self.trial_count = self.evaluated = self.inherited = 0
        self.batch += 1

    @method
    def pool(self) -> Reals:
        """The members' values and then the evaluated trials'; valid until the next call."""
        pool = self.work_values[: self.size + self.evaluated]
        copy(pool, self.values)
        copy(pool[self.size :], self.trial_values)
        return pool

    @method
    def keep(self, chosen: Integers) -> None:
        """Make these entries of the pool the population, with their columns, and drop the trials.

        A trial inherits its parent's columns, except those that it carries itself and those that
        start from its point or value.
        """
        self.work_count = len(chosen)
        copy(self.work_chosen, chosen)
        keep_chosen(self)


def _register(name: str, dtype: str) -> property:
    """The property through which Python reads and writes a register."""
    word, plain = WORD[name], float if dtype == "float64" else int
    # As NumPy scalars they wrap around and divide by zero as they do when compiled.
    scalar = None if dtype == "int64" else np.dtype(dtype).type

    def read(state: State) -> Any:
        value = state.cells[dtype][word]
        return scalar(value) if scalar else value

    def write(state: State, value: Any) -> None:
        state.cells[dtype][word] = plain(value)

    return property(read, write)


def _field(name: str) -> property:
    """The property through which Python gets a view of an array."""
    field = FIELDS[name]
    dtype, word, is_padded = np.dtype(field.dtype), WORD[name], field.padded

    def read(state: State) -> Any:
        words, shape = state.cells["int64"], []
        for extent in field.shape:
            shape.append(words[WORD[extent]] if isinstance(extent, str) else extent)
        offset = words[word] + (words[WORD[field.start]] if field.start else 0)
        strides = (8 * padded(shape[1]), 8) if is_padded else None
        return np.ndarray(shape, dtype, state.block, 8 * offset, strides)

    def write(state: State, values: Any) -> None:
        read(state)[:] = values

    return property(read, write)


for _holder in (PopulationRegisters, RunRegisters):
    for _name in _holder.__annotations__:
        _property = _field(_name) if _name in FIELDS else _register(_name, REGISTERS[_name])
        setattr(_holder, _name, _property)
