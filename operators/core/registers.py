"""The names in a run's header: its registers, and the offsets of its arrays.

Each annotation here is the only definition of its name. `State` inherits it, so mypy checks each
use. `layout.py` gives it a word, and compiled code and checkpoints follow that table. `State`
describes the public names. An array's `..._count` is its length.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Integers = NDArray[np.int64]


class Saved(NamedTuple):
    """Marks a register that checkpoints hold. `key` is its name there, if that is another."""

    key: str = ""


class Constant:
    """Marks a register that no operator changes, so compiled code need read it only once."""


class Array(NamedTuple):
    """Marks an array. Registers give its current shape and, optionally, its first entry."""

    length: str
    width: str | int | None = None
    start: str | None = None


ConstantInt = Annotated[int, Constant()]
SavedInt = Annotated[int, Saved()]
SavedFloat = Annotated[float, Saved()]
PerVariable = Annotated[Reals, Array("dim")]
PerConstraint = Annotated[Reals, Array("constraint_count")]
WorkIntegers = Annotated[Integers, Array("work_size")]
WorkReals = Annotated[Reals, Array("work_size")]


class PopulationRegisters:
    """The words that each population has of its own. They are swapped when another is entered."""

    home: ConstantInt
    """The offset at which these words are kept while another population is in the header."""
    dim: ConstantInt
    capacity: ConstantInt
    """The most members that there can be."""
    most_wanted: ConstantInt
    """The most that a start may ask for. A `keep` equation needs more room than that."""
    trial_capacity: ConstantInt
    """The most trials that there can be."""
    block_count: ConstantInt
    carried_count: ConstantInt
    memory_count: ConstantInt
    max_depth: ConstantInt
    """The most subsets of the members that can be open at once."""
    column_update_entry: ConstantInt
    """The address of `update_columns`, or 0 if there are no columns."""
    updates_trial_columns: ConstantInt
    """Whether that must be called for each trial that is proposed or dropped."""
    updates_member_columns: ConstantInt
    """Whether it must be called for each trial that is kept."""
    updates_on_proposal: ConstantInt
    """`updates_trial_columns`, but compiled as false unless the operator takes a `TrialColumn`.

    After any other operator the engine fills in the trials' columns, which keeps its loops short.
    """
    keeps_leaders: ConstantInt
    """Whether its equations read the best points ever, for which changes are noted."""

    changed_from: int
    """The first member whose value may have changed since the leaders were last updated."""
    changed_until: int
    """One past the last such member."""
    size: SavedInt
    wanted: SavedInt
    member_start: SavedInt
    """Where the active members' list begins, in a stack that has a list for each open subset."""
    member_count: SavedInt
    depth: SavedInt
    """How many subsets of the members are open."""
    trial_count: SavedInt
    evaluated: SavedInt
    batch: SavedInt
    """How often the trials have been cleared."""
    inherited: SavedInt
    """The number of trials that there were before the active members were picked."""
    iteration: SavedInt
    evaluations: SavedInt
    restarts: SavedInt
    successes: SavedInt
    """How often a trial has replaced a worse member."""
    max_iterations: SavedInt
    max_evaluations: SavedInt
    stop: SavedInt
    """The run's `nfev` at which this population must stop."""
    left_at: SavedInt
    """The run's `nfev` when this population last entered one of its subpopulations."""

    spent: SavedFloat
    """The share of this population's budget that is used."""
    progress: SavedFloat
    growth: SavedFloat
    """The factor on the population's size at the next restart."""
    spread: SavedFloat
    """The factor on the initial step size after a restart."""
    level: SavedFloat
    """The epsilon level: the violation up to which a point is ranked as feasible."""

    low: PerVariable
    high: PerVariable
    # All populations share the next six arrays, but within `groups` they have only its variables.
    outer_low: PerVariable
    """The run's own lower bounds. Those of a local search are narrower."""
    outer_high: PerVariable
    integers: PerVariable
    best_x: PerVariable
    nominee: PerVariable
    """The likely answer of a noisy run. See `State.nominate`."""
    blocks: Annotated[Integers, Array("block_count", 5)]
    """The runs of variables of one kind, which `discrete/blocks.py` describes."""
    x: Annotated[Reals, Array("size", "dim")]
    values: Annotated[Reals, Array("size")]
    funs: Annotated[Reals, Array("size")]
    """What the objective returned for each member, or its several objectives as one number."""
    violations: Annotated[Reals, Array("size")]
    members: Annotated[Integers, Array("member_count", start="member_start")]
    trials: Annotated[Reals, Array("trial_count", "dim")]
    parents: Annotated[Integers, Array("trial_count")]
    disowned: Annotated[Integers, Array("trial_count")]
    """The value of `batch` when `State.disown` was last called for each trial."""
    trial_values: Annotated[Reals, Array("evaluated")]
    trial_funs: Annotated[Reals, Array("trial_count")]
    trial_violations: Annotated[Reals, Array("trial_count")]
    constraints: Annotated[Reals, Array("size", "constraint_count")]
    trial_constraints: Annotated[Reals, Array("trial_count", "constraint_count")]
    objectives: Annotated[Reals, Array("size", "objective_count")]
    trial_objectives: Annotated[Reals, Array("trial_count", "objective_count")]
    points: Annotated[Reals, Array("trial_count", "dim")]
    """The decoded trials, which the objective sees. With nothing to decode, it is `trials`."""
    carried: Annotated[Integers, Array("carried_count", 5)]
    """The five fields of a `layout.Carried`, for each array that moves with the members."""
    memories: Annotated[Integers, Array("memory_count", 3)]
    """Each memory that a new population clears: its offset, its length, and if restarts do too."""
    outer_subsets: Annotated[Integers, Array("max_depth", 2)]
    """`member_count` and `inherited` outside each subset that is open."""


class RunRegisters:
    """The words that all the populations of a run share.

    A name that ends in `_entry` holds the address of a compiled step, or 0 if the run lacks that
    step. The same name with `_slot` holds the offset of the step's arguments.
    """

    words: ConstantInt
    """The length of the arena."""
    variable_count: ConstantInt
    """The problem's variables. Within `groups`, `dim` is smaller."""
    always_decoded: ConstantInt
    """Whether every row that a step on bits or permutations meets is sure to be decoded."""
    instruction_count: ConstantInt
    counter_count: ConstantInt
    work_size: ConstantInt
    bucket_count: ConstantInt
    spare_rows: ConstantInt
    """The offset of room for a copy of any array that moves with the members."""
    sort_keys_entry: ConstantInt
    keep_chosen_entry: ConstantInt
    constraint_count: ConstantInt
    objective_count: ConstantInt
    """The number of objectives if there are several, and otherwise 0."""
    most_trials: ConstantInt
    """The largest `trial_capacity` of any population."""
    known_count: ConstantInt
    batch_size: int
    """The user's `batch`. It is 1 in an asynchronous search, whose gaps others fill."""

    nfev: SavedInt
    nfail: SavedInt
    nit: SavedInt
    improved_at: SavedInt
    """The iteration in which the best point last changed."""
    idle: SavedInt
    """The loops that have been made since the last evaluation."""
    history_count: SavedInt
    infeasible_at: SavedInt
    """The evaluation at which an infeasible point last became the best."""
    uncounted: Annotated[int, Saved("spared")]
    """The trials that needed no call of the objective, because they were skipped or cached."""
    uncounted_streak: Annotated[int, Saved("dry")]
    """Those of them that have come since the last call."""
    nan_coordinates: SavedInt
    """The coordinates of trials that were NaN when they were repaired."""
    infinite_coordinates: SavedInt
    held_coordinates: SavedInt
    """The coordinates of trials that `groups` has held at the best point."""
    nonfinite_row: int
    """The row of `program` whose repair has met most of those two kinds, or 0."""
    nonfinite_margin: int
    """That row's margin over the others, in a running majority vote."""

    pc: int
    """The executor's program counter: its row in `program`."""
    flag: int
    """The result of the last call, which conditional jumps test."""
    looping: SavedInt
    """1 once the start is over and the iterations have begun."""
    halt: SavedInt
    """The `Signal` that ended the run, or 0."""
    first: SavedInt
    """The first of the trials that wait for values."""
    last: SavedInt
    """One past the last of them."""
    told: SavedInt
    """How many of them have their values, and are to be recorded when the executor goes on."""
    batch_status: Annotated[int, Saved("serving")]
    """`OPENED` or `PREPARED` while trials wait for values, and otherwise 0."""
    pinned: SavedInt
    """Whether the waiting trials must be evaluated as they are, with no projection or screening."""
    search_halt: Annotated[int, Saved("ending")]
    """The `Signal` that ended a noisy run's search, before the re-evaluation."""
    unprojected: SavedInt
    """Whether projection is left out, since the operator has put its trials on the equalities."""
    nominated: SavedInt
    """Whether an operator has filled in `nominee`."""

    budget: SavedInt
    """The run's limit on `nfev`."""
    max_stall: int
    constrained: int
    units_given: SavedInt
    """Whether the constraints' units are settled, so that no batch counts as the run's first."""
    reports_iterations: int
    """Whether the executor returns to Python after each iteration."""
    whole_batches: int
    """Whether a batch waits all at once, and not in slices between which the clock is read."""
    projection_entry: int
    projection_slot: int
    screen_entry: int
    screen_slot: int
    objective_entry: int
    objective_slot: int
    direct: int
    """Whether the executor calls `objective_entry` itself, and never asks for values."""
    record_entry: int
    record_slot: int
    end_iteration_entry: ConstantInt
    look_up_entry: ConstantInt
    library_entry: ConstantInt
    compiled_entry: int
    """The address of the compiled program, once there is one."""
    interpreting_time: int
    """An estimate of the nanoseconds that a compiled program would have saved so far."""
    review_at: int
    """The `interpreting_time` at which the executor pauses, so that Python may compile."""

    subject_count: int
    """The members or trials that the current equation runs for."""
    block_size: int
    """How many of them are in the block that its instructions work on."""
    draw_counter: np.uint64
    """The counter from which its random numbers come."""
    library_operation: int
    """What an equation asks of the C library. The next two are the operands."""
    library_x: float
    library_y: float

    event: int
    """What `update_columns` must react to. The next two are the member and trial concerned."""
    event_member: int
    event_trial: int
    work_count: int
    """How many of `work_keys` are to be sorted, or of `work_chosen` kept."""

    clock: int
    """The address of the function that gives the time. All times are in nanoseconds."""
    start_time: int
    max_time: SavedInt
    pause_at: int
    """The time at which the executor returns to Python, so that Ctrl-C is seen."""
    clock_read_at: int
    clock_interval: int
    """The instructions and evaluations between two readings of the clock."""
    until_clock: int
    """Those that are left before the next reading."""

    random: Annotated[np.uint64, Saved()]
    """The counter from which operators' random numbers come."""
    noise: Annotated[np.uint64, Saved()]
    """The same for a built-in problem's noise."""
    sign: float
    """1 to minimise, and -1 to maximise."""
    target: SavedFloat
    history_due: SavedFloat
    """The evaluation from which an improvement gets a new row of the history."""
    best_value: SavedFloat
    best_fun: SavedFloat
    best_violation: SavedFloat
    tol: float
    gain_from: SavedFloat
    """The best value at the last gain that was larger than `tol`."""
    gain_floor: SavedFloat
    """The least size that a gain is measured against."""
    gain_due: SavedInt
    """The `nfev` by which the next such gain must come, or 0 before the first."""

    arena: Annotated[Reals, Array("words")]
    """The whole block, as reals."""
    arena_bits: Annotated[Integers, Array("words")]
    best_point: Annotated[Reals, Array("variable_count")]
    """The best point, as the objective saw it."""
    known_x: Annotated[Reals, Array("known_count", "variable_count")]
    """The best of the points that were evaluated before the run began, best first."""
    known_values: Annotated[Reals, Array("known_count")]
    signs: Annotated[Reals, Array("objective_count")]
    """The `sign` of each of several objectives. That register is then 1."""
    best_constraints: PerConstraint
    constraint_low: PerConstraint
    constraint_high: PerConstraint
    tolerances: PerConstraint
    """The user's tolerance for each equality, or NaN."""
    projected: Annotated[Integers, Array("constraint_count")]
    """Whether each constraint is an equality that the trials are projected onto."""
    trial_status: Annotated[Integers, Array("most_trials")]
    """How far each waiting trial has got. The executor lists the codes."""
    probes: Annotated[Reals, Array("most_trials", "dim")]
    """The points at which a projection needs the equalities."""
    probe_values: Annotated[Reals, Array("most_trials", "constraint_count")]
    column_keys: Annotated[NDArray[np.uint32], Array("dim")]
    """A random key for each variable, from which tables of random numbers are made."""
    history_evaluations: Annotated[Integers, Array("history_count")]
    history_funs: Annotated[Reals, Array("history_count")]
    program: Annotated[Integers, Array("instruction_count", 4)]
    counters: Annotated[Integers, Array("counter_count")]
    """The passes that are left of each `repeat`."""

    # Work space of the state's own methods.
    work_order: WorkIntegers
    work_merge: WorkIntegers
    work_pending: WorkIntegers
    work_values: WorkReals
    work_keys: WorkReals
    work_chosen: WorkIntegers
    work_buckets: Annotated[Integers, Array("bucket_count")]
