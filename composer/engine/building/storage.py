"""The arrays of a run, and those of each population: members, trials, columns and memory."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from composer.engine.blocks import Block
from composer.engine.building.arena import Arena, Span, reserve_work_space
from composer.engine.building.decoder import Decoder, block_registers
from composer.engine.specification import Shape
from composer.engine.steps import arrivals
from composer.engine.steps.executor import HISTORY_ROWS
from composer.recipes.checks.arrays import shape_of
from composer.recipes.checks.needs import Needs
from composer.recipes.steps import Step
from operators.core import layout
from operators.core.layout import FIELDS, FROM_POINT, FROM_VALUE, NO_COLUMN, Carried
from operators.core.outcomes import outcome_arrays, packed_width
from operators.core.parameters import Column, Memory, Record, Scratch
from operators.core.registers import PopulationRegisters
from operators.declaring.signatures import record_dtype
from operators.discrete.blocks import BITS

# A noisy run keeps so many of its best points, and can evaluate as many at once.
LEADERS = 64


class Sizes(NamedTuple):
    """What a program depends on, apart from its recipe and the shape of its problem."""

    x0_count: int = 0
    """The number of points that head the first batch: the known ones, and then `x0`."""
    cached: int = 0
    """The most points that the evaluation cache holds."""
    excluded: frozenset[str] = frozenset()
    """The addresses of the steps that are for other runs."""
    known_count: int = 0
    has_tol: bool = False
    is_asynchronous: bool = False


class Storage:
    """The arrays that belong to the whole run. `saved` names all that a checkpoint must hold.

    A name is an address in the recipe, if the array belongs to a step or an inner population, and
    then what the array is: "x", "column velocity", "2.1: cursor".
    """

    def __init__(self, arena: Arena, shape: Shape, sizes: Sizes, has_keys: bool = True) -> None:
        self.arena, self.shape, self.sizes = arena, shape, sizes
        self.dim = dim = shape.dim
        self.constraint_count = shape.constraints or 0
        self.outcome_width = packed_width(self.constraint_count, shape.objective_count)
        self.saved: dict[str, Span] = {}
        self.records: dict[str, np.dtype[Any]] = {}
        """The dtype of each saved array that has fields."""
        self.populations: list[Population] = []
        self.longest_list = 0
        """The most entries of a list that an equation may sort."""
        self.stacked: dict[str, int] = {}
        """The arrays that hold several copies of another, one below the other, and how many."""
        self.reserve("", "best_x", dim)
        arena.set(variable_count=dim, column_keys=self.reserve("", "column_keys", dim))
        for name in ("history_evaluations", "history_funs"):
            arena.set(**{name: self.reserve("", name, HISTORY_ROWS)})
        best = self.reserve("", "best_point", dim) if shape.transformed else self.saved["best_x"]
        arena.set(best_point=best)
        self.decoder = Decoder(arena, shape, sizes.x0_count, has_keys)
        # "whole", "planted" and "marks" are checkpoint keys, and so differ from the code's names.
        self.saved["whole"] = self.decoder.is_integer
        nominee = self.reserve("", "nominee", dim) if shape.noisy else arena.reserve(dim)
        self.of_variables = {"best_x": self.saved["best_x"], "nominee": nominee}
        """The arrays with an entry for each variable that all populations share."""
        self.of_variables["integers"] = arena.reserve(dim)
        self.x0 = self.reserve("", "planted", sizes.x0_count, dim)
        if count := sizes.known_count:
            values = self.reserve("", "known values", count)
            arena.set(known_count=count, known_x=self.x0, known_values=values)
        self.arrivals: tuple[Span, ...] = ()
        """The arguments of the steps that admit an asynchronous search's migrants."""
        if sizes.is_asynchronous:
            homes = arena.reserve(arrivals.ROWS)
            self.arrivals = homes, arena.reserve(arrivals.ROWS, dim + self.outcome_width)

    @property
    def most_trials(self) -> int:
        return max(population.trial_capacity for population in self.populations)

    def reserve(self, address: str, name: str, *shape: int, per_variable: bool = False) -> Span:
        """Reserve an array that checkpoints hold under this address and name."""
        span = self.arena.reserve(*shape, per_variable=per_variable)
        self.saved[full_name(address, name)] = span
        return span

    def record(self, name: str, fields: np.dtype[Any], count: int) -> Span:
        """Reserve `count` records with these fields, which checkpoints hold."""
        self.records[name] = fields
        return self.reserve("", name, count * len(fields.names or ()))

    def finish(self, counters: int) -> None:
        """Reserve the arrays whose sizes are known only once all steps are written."""
        arena, trials = self.arena, self.most_trials
        for population in reversed(self.populations):  # A host may keep copies of their arrays.
            population.finish()
        members = max(population.capacity for population in self.populations)
        work = max(members + trials + 1, self.dim, self.longest_list)
        row_width = max(layout.padded(self.dim), self.constraint_count, self.shape.objectives)
        reserve_work_space(arena, work)
        arena.set(spare_rows=arena.reserve(members, row_width))
        arena.set(counters=arena.reserve(counters), counter_count=counters)
        arena.set(most_trials=trials, trial_status=self.reserve("", "marks", trials))


def full_name(address: str, name: str) -> str:
    """An array's key in `Storage.saved` and in checkpoints."""
    return f"{address}: {name}" if address else name


class Population:
    """The arrays of one population.

    An island shares its host's bounds, which are its `box`. A subpopulation takes the state's other
    arrays `of_variables` from its host, such as `best_x`.
    """

    def __init__(
        self,
        storage: Storage,
        needs: Needs,
        box: tuple[Span, Span] | None = None,
        of_variables: Mapping[str, Span] | None = None,
        blocks: Sequence[Block] = (),
    ) -> None:
        self.storage, self.arena, self.needs = storage, storage.arena, needs
        self.address = needs.population.address
        self.capacity, dim = needs.members + needs.merged, needs.dim
        shape = storage.shape
        trials = max(needs.trials + storage.sizes.x0_count, LEADERS if shape.noisy else 0)
        self.trial_capacity = trials
        self.home = self.arena.reserve(layout.POPULATION_WORDS).offset
        """Where this population's registers are kept while another's are in the header."""
        self.words = self.home if storage.populations else 0
        """Where this population's registers lie at first: the run begins in its own population."""
        storage.populations.append(self)
        self.subpopulations: dict[int, Population] = {}
        self.max_depth = 0
        self._carried: list[Carried] = []
        self._memories: list[tuple[int, int, bool]] = []
        self._shared: dict[str, Span] = {}
        self._saved: list[str] = []
        self._kept_states: list[tuple[str, Population, int, Span]] = []

        self.box = box or (self._reserve("low", dim), self._reserve("high", dim))
        outermost = {"outer_low": self.box[0], "outer_high": self.box[1], **storage.of_variables}
        self.of_variables: Mapping[str, Span] = of_variables or outermost
        self.set(low=self.box[0], high=self.box[1], **self.of_variables)
        self.blocks = blocks or shape.all_blocks
        self.set(**block_registers(self.arena, self.blocks))
        self._fields(x=(self.capacity, dim), trials=(trials, dim))
        self._fields(parents=(trials,), disowned=(trials,))
        self._carry(self.array("x"), self.array("trials"), NO_COLUMN)
        for name, entry in outcome_arrays(shape.constraints, shape.objective_count).items():
            self._fields(**{name: (self.capacity, *entry), f"trial_{name}": (trials, *entry)})
            self._carry(self.array(name), self.array(f"trial_{name}"), NO_COLUMN)
        if not storage.decoder.is_in_place:
            self._fields(points=(trials, dim))
        else:
            self.set(points=self.array("trials"))
        for name, column in needs.arrays.columns.items():
            self._add_column(name, column)

    def set(self, **named: Any) -> None:
        """Set the initial values of this population's registers."""
        self.arena.set(self.words, **named)

    def add(
        self,
        needs: Needs,
        box: tuple[Span, Span] | None,
        of_variables: Mapping[str, Span] | None = None,
        blocks: Sequence[Block] = (),
    ) -> "Population":
        """Add a subpopulation. By default it has the same variables as this one."""
        of_variables, blocks = of_variables or self.of_variables, blocks or self.blocks
        inner = Population(self.storage, needs, box, of_variables, blocks)
        self.subpopulations[id(needs.population)] = inner
        return inner

    def walk(self) -> Iterator["Population"]:
        """Yield this population, and every subpopulation below it."""
        yield self
        for inner in self.subpopulations.values():
            yield from inner.walk()

    def array(self, name: str) -> Span:
        return self.storage.saved[full_name(self.address, name)]

    @functools.cached_property
    def is_bit(self) -> Span:
        """The array that equations read as `is_bit`."""
        kinds = np.concatenate([np.full(block.size, block.kind) for block in self.blocks])
        return self.arena.array((kinds == BITS).astype(float))

    @property
    def has_columns(self) -> bool:
        return any(carried.origin != NO_COLUMN for carried in self._carried)

    def reserve(self, address: str, name: str, *shape: int, per_variable: bool = False) -> Span:
        """Reserve an array that is part of this population's state, and that checkpoints hold."""
        self._saved.append(full_name(address, name))
        return self.storage.reserve(address, name, *shape, per_variable=per_variable)

    def _reserve(self, name: str, *shape: int, per_variable: bool = False) -> Span:
        return self.reserve(self.address, name, *shape, per_variable=per_variable)

    def _fields(self, **shapes: tuple[int, ...]) -> None:
        """Reserve arrays that the state shows under these names."""
        for name, shape in shapes.items():
            self.set(**{name: self._reserve(name, *shape, per_variable=FIELDS[name].padded)})

    def _carry(self, own: Span, of_trials: Span | None, origin: int, follows: bool = False) -> None:
        """Make an array move with the members. `Carried` explains the arguments."""
        source = of_trials.offset if of_trials else -1
        self._carried.append(Carried(own.offset, own.pitch, source, origin, follows))

    def _add_column(self, name: str, column: Column) -> None:
        rows, arrays = column.per_variable, self.needs.arrays
        width = self.needs.dim if rows else 1
        span = self._reserve(f"column {name}", self.capacity, width, per_variable=rows)
        if column.start == "point":
            self._carry(span, self.array("trials"), FROM_POINT, name in arrays.positions)
        elif column.start == "value":
            self._carry(span, self.array("trial_values"), FROM_VALUE)
        else:
            ends = column.start if isinstance(column.start, tuple) else [column.start] * 2
            origin, of_trials = self.arena.constants(map(float, ends)).offset, None
            if name in arrays.of_trials:
                shape = self.trial_capacity, width
                of_trials = self._reserve(f"trial column {name}", *shape, per_variable=rows)
            self._carry(span, of_trials, origin, of_trials is not None)

    def drawn(self, address: str, name: str, low: float, high: float) -> Span:
        """Reserve a column for a parameter that each member draws from `low` to `high`."""
        span = self.reserve(address, f"drawn {name}", self.capacity)
        self._carry(span, None, self.arena.constants([low, high]).offset)
        return span

    def step_memory(self, address: str, name: str, *shape: int) -> Span:
        """Reserve the engine's own memory for a step. It lasts through restarts."""
        span = self.reserve(address, name, *shape)
        self._memories.append((span.offset, span.words, False))
        return span

    def memory(self, address: str, name: str, memory: Memory, bound: Mapping[str, Any]) -> Span:
        """Reserve an operator's memory. `bound` holds the parameters that may give its shape."""
        sizes = {"dim": self.needs.dim, "population": self.capacity}
        sizes |= {"trials": self.trial_capacity, "objectives": self.storage.shape.objective_count}
        shape = shape_of(memory, {"constraints": self.storage.constraint_count, **bound, **sizes})
        rows = memory.per_variable and len(shape) == 2
        if isinstance(memory, Scratch):
            return self.arena.reserve(*shape, per_variable=rows)
        if memory.shared and name in self._shared:
            return self._shared[name]
        key = (self.address, f"shared {name}") if memory.shared else (address, f"memory {name}")
        span = self.reserve(*key, *shape, per_variable=rows)
        if isinstance(memory, Record):
            self.storage.records[full_name(*key)] = record_dtype(memory)
        if memory.shared:
            self._shared[name] = span
        if not memory.lasting:
            self.clear_at_restarts(span)
        elif self.storage.shape.objective_count:  # It may hold values under other weights.
            self._memories.append((span.offset, span.words, False))
        return span

    def clear_at_restarts(self, span: Span) -> None:
        self._memories.append((span.offset, span.words, True))

    def keep_states(self, address: str, inner: "Population", count: int) -> Span:
        """Keep room for `count` states of a subpopulation. Return the header for `swap_group`."""
        header = self.arena.reserve(2)
        self._kept_states.append((address, inner, count, header))
        return header

    def _reserve_states(self, address: str, inner: "Population", count: int, header: Span) -> None:
        """Reserve the copies of a finished subpopulation's arrays and registers."""
        storage, rows = self.storage, list[tuple[int, ...]]()
        registers = layout.saved_registers(PopulationRegisters)
        for population in inner.walk():
            for name in population._saved:
                span, stack = storage.saved[name], full_name(address, f"each group's {name}")
                shape = count * span.length, span.width
                copies = self.reserve("", stack, *shape, per_variable=span.padded)
                rows.append((span.offset, span.words, copies.offset, span.words))
                storage.stacked[stack] = count * storage.stacked.get(name, 1)
                if name in storage.records:
                    storage.records[stack] = storage.records[name]
            stack = full_name(address, f"each group's registers of {population.address}")
            first = self.reserve("", stack, count * len(registers)).offset
            storage.records[stack] = np.dtype([(key, np.int64) for key in registers])
            for k, name in enumerate(registers.values()):
                rows.append((population.home + layout.WORD[name], 1, first + k, len(registers)))
        self.arena.write(header.offset, self.arena.table(rows, 4).offset)
        self.arena.write(header.offset + 1, len(rows))

    def finish(self) -> None:
        """Reserve and set what is known only once all steps are written."""
        arrays, depth = self.needs.arrays, self.max_depth
        for kept in self._kept_states:
            self._reserve_states(*kept)
        self._fields(members=(depth + 1, self.capacity), outer_subsets=(depth, 2))
        trailing = arrays.positions and not self.needs.only_moves
        self.set(home=self.home, dim=self.needs.dim, max_depth=depth, batch=1)
        self.set(capacity=self.capacity, trial_capacity=self.trial_capacity)
        self.set(most_wanted=self.needs.members)
        self.set(keeps_leaders=bool(arrays.leaders), changed_until=self.capacity)
        on_trials = bool(arrays.of_trials)
        self.set(updates_trial_columns=on_trials, updates_on_proposal=on_trials)
        self.set(updates_member_columns=bool(on_trials or trailing))
        carried = self.arena.table(self._carried, len(Carried._fields))
        self.set(carried=carried, carried_count=carried.length)
        self.set(memories=self.arena.table(self._memories, 3), memory_count=len(self._memories))


class Archipelago(NamedTuple):
    """The islands of one `islands` step, and the arrays that their host keeps for them."""

    step: Step
    host: Population
    turns: str
    shares: list[float]
    rounds: Span
    forms_host: bool
    """Whether the host is made of these islands, and has no members of its own."""
    copies: tuple[Span, Span] | None
    """A migrant buffer and its edges, if such a host needs copies of their members to work on."""

    @property
    def islands(self) -> list[Population]:
        return [self.host.subpopulations[id(island)] for island in self.step.children]
