"""Writing the instructions with which a population hosts its islands and local searches."""

import abc
import contextlib
import copy
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import attrs

from composer.engine.building.arena import Span
from composer.engine.building.calls import Caller
from composer.engine.building.objectives.arrays import Arrays, arguments_of, series_arrays
from composer.engine.building.storage import Archipelago, Population
from composer.engine.steps import arrivals, block_decoding, groups, islands, local_search
from composer.engine.steps.objectives import archive, searches, weights
from composer.engine.steps.objectives import migration as by_objectives
from composer.recipes.binding import Migration, lead_of, migration_of, search_of, turns_of
from composer.recipes.populations import founding_islands
from composer.recipes.steps import Step, in_sequence
from operators.declaring.declaration import Operator
from operators.discrete.blocks import SCALARS


@attrs.define
class Search:
    """A local search (`refine`) whose steps are being written."""

    best: Span
    widths: Span
    box: tuple[Span, ...] = ()
    exits: list[int] = attrs.field(factory=list)
    """The jumps that leave the search when its budget is spent."""


class Frame(NamedTuple):
    """The population that evaluates for a search within `groups`, and its steps' arrays."""

    writer: "Host"
    variables: Span
    context: Span
    local: Span
    buffer: Span


class Host(Caller, abc.ABC):
    """The part of a writer that lets its population have subpopulations, or be one."""

    searches: tuple[Search, ...] = ()
    """The local searches around this population and within its frame, the innermost last."""
    frame: Frame | None = None
    """The frame of the innermost `groups` around this population."""
    recall: tuple[Span, ...] = ()
    """The arguments of `recall_members`, while the start of a random group is being written."""
    starters: Arrays | None = None
    """The arrays of a search under weights, while its start is being written."""
    joins_late = False
    """Whether the start being written is that of a ranked island, in a run that is under way."""

    @abc.abstractmethod
    def begin(self) -> None:
        """Write the start of the population."""

    @abc.abstractmethod
    def sequence(self, steps: Sequence[Step]) -> None:
        """Write these steps in turn."""

    def follow_schedules(self) -> None:
        """Write a placeholder for the update of the schedules, which `Program` fills in."""
        self.schedules.waiting.append(self.code.jump(self.code.next + 1))

    def admit_arrivals(self) -> None:
        """Write the admission of an asynchronous search's migrants, if this population takes any.

        A local search or a group has its own box, so its late results go to another population.
        """
        step, arrays = self.phase, self.draft.storage.arrivals
        series = self.draft.series.get(self.population)
        is_weighted_inner = self.draft.front and not (self.ranks or series)
        if not arrays or self.searches or self.frame or is_weighted_inner:
            return
        self.draft.arrival_homes.add(self.population.home)
        if not self.draft.front:
            self.call(arrivals.admit_arrivals, step, *arrays)
            return
        self.call(arrivals.admit_undominated_arrivals, step, *arrays)
        skip = self.code.jump_unless()
        if series:
            self.call_with(weights.apply_weights, step, series)
        self.rank(step)
        self.code.aim_here(skip)
        self.code.jump(self.code.next + 1)  # So that a ranking step that follows is not left out.

    def writer_for(self, step: Step, within: Search | None = None) -> Self:
        """Return the writer of a subpopulation: an island, or the population `within` a search."""
        if id(step) not in self.population.subpopulations:
            needs = self.needs.inner[id(step)]
            is_series = self.ranks and not needs.has_ranking and not within
            inner = self.population.add(needs, None if within or is_series else self.population.box)
            if is_series:
                self.draft.series[inner] = series_arrays(inner, self.draft.front)
        writer = self.writer_of(self.population.subpopulations[id(step)])
        if within:
            writer.searches, writer.recall = (*self.searches, within), ()
            writer.starters, writer.joins_late = None, False
        return writer

    def call_with(self, operator: Operator, step: Step, arrays: Arrays) -> None:
        """Emit a call of one of the engine's steps, with the arrays that its parameters name."""
        self.call(operator, step, *arguments_of(operator, arrays))

    def writer_of(self, population: Population) -> Self:
        """Return a writer like this one, for another population."""
        writer = copy.copy(self)
        writer._set_population(population)
        return writer

    def get_outcomes(self, step: Step) -> None:
        """Within `groups`, have the frame evaluate the trials."""
        if self.starters and self.in_start:
            self.call_with(searches.recall_starters, step, self.starters)
        elif self.joins_late and self.in_start:
            self.call_with(archive.recall_archive, step, self.draft.front)
        if self.frame is None:
            super().get_outcomes(step)
            return
        frame, variables, context, *arrays = self.frame
        if self.recall:
            self.call(groups.recall_members, step, *self.recall)
        self.call(groups.enter_frame, step, frame.population.home, variables, context)
        frame.site = self.site
        frame.evaluate_repaired(step)
        frame.call(groups.leave_frame, step, self.population.home, variables, context, *arrays)

    def evaluate_repaired(self, step: Step) -> None:
        """Evaluate, update each enclosing search, and leave the innermost if it is spent."""
        super().evaluate_repaired(step)
        for around in self.searches:
            self.call(local_search.track_search, step, around.best, around.widths, *around.box)
        if self.searches:
            self.searches[-1].exits.append(self.code.jump_unless())


def _migrant_width(host: Host) -> int:
    return host.values.dim + host.population.storage.outcome_width


def archipelago_of(host: Host, step: Step) -> Archipelago:
    """Reserve what a host needs for an `islands` step."""
    population = host.population
    [parameter] = islands.is_unstarted.parameters
    rounds = population.memory(step.address, "rounds", parameter.declared, {})
    forms_host = founding_islands(host.phase) is step
    copies = None
    alone = list(in_sequence(population.needs.population.children)) == [step]
    if forms_host and (population is not population.storage.populations[0] or not alone):
        width = _migrant_width(host)
        buffer = population.reserve(step.address, "members of islands", population.capacity, width)
        copies = buffer, population.reserve(step.address, "edges", len(step.children) + 1)
    return Archipelago(step, population, *turns_of(step, host.values), rounds, forms_host, copies)


@contextlib.contextmanager
def _visit(
    host: Host, group: Archipelago, index: int, is_new: bool = False, iterations: int = 0
) -> Iterator[Host]:
    """Switch to one island for the instructions written within, and yield its writer."""
    step = group.step.children[index]
    island = host.writer_for(step)
    host.call(islands.enter_island, step, island.population.home, group.shares[index], is_new)
    host.share_ranking(island, step)
    yield island
    island.call(islands.leave_island, step, host.population.home, iterations)


def start_islands(host: Host, group: Archipelago) -> None:
    """Start the islands, unless they have started since their host last did."""
    host.call(islands.is_unstarted, group.step, group.rounds)
    skip = host.code.jump_unless()
    for index in range(len(group.shares)):
        with _visit(host, group, index, is_new=True) as island:
            if series := host.draft.series.get(island.population):
                _begin_series(island, series)
            else:
                island.follow_schedules()
                island.joins_late = island.ranks and not host.draft.is_starting
                island.begin()
    _gather(host, group)
    host.code.aim_here(skip)


def _begin_series(island: Host, series: Arrays) -> None:
    """Write the first start of an island that runs as a series of searches under weights."""
    step = island.phase
    island.call_with(searches.begin_series, step, series)
    is_unknown = island.code.jump_unless()
    island.call_with(searches.next_search, step, series)
    island.code.aim_here(is_unknown)
    _start_search(island, series)
    island.call_with(searches.suspend_search, step, series)


def _start_search(island: Host, series: Arrays) -> None:
    island.call_with(searches.resume_search, island.phase, series)
    island.follow_schedules()
    island.starters = series
    island.begin()
    island.starters = None


def write_round(host: Host, group: Archipelago) -> None:
    """Write one round: the islands' turns, and then the migration."""
    _scatter(host, group)
    if group.turns == "even":
        for index in range(len(group.shares)):
            _turn(host, group, index)
    else:
        _weighted_turns(host, group)
    if (migration := migration_of(group.step, host.values)) and migration.count:
        _migrate(host, group, migration)
    _gather(host, group)


def _turn(host: Host, group: Archipelago, index: int) -> None:
    with _visit(host, group, index, iterations=1) as island:
        step, series = island.phase, host.draft.series.get(island.population)
        has_arrivals = host.ranks and (group.copies or "migrate" in group.step.settings)
        if series:
            _continue_series(island, series, bool(has_arrivals))
        elif has_arrivals:
            island.rank(step)
        island.follow_schedules()
        island.admit_arrivals()
        island.sequence(step.children)
        if series:
            island.call_with(searches.suspend_search, step, series)


def _continue_series(island: Host, series: Arrays, has_arrivals: bool) -> None:
    """Write what starts an island's next search when that is due, or else resumes the current."""
    code, step = island.code, island.phase
    island.call_with(searches.next_search, step, series)
    goes_on = code.jump_unless()
    site, island.site = island.site, f"{island.site}search of {step.address} > "
    _start_search(island, series)
    island.site = site
    started = code.jump()
    code.aim_here(goes_on)
    island.call_with(searches.resume_search, step, series)
    if has_arrivals:
        island.call_with(weights.apply_weights, step, series)
    code.aim_here(started)


def _weighted_turns(host: Host, group: Archipelago) -> None:
    """Write a loop in which `pick_island` chooses the island for each turn."""
    code, step, count = host.code, group.step, len(group.shares)
    tallies = host.step_memory(step, "clocks", count), host.step_memory(step, "gains", count)
    shares, top = code.arena.constants(group.shares), code.next
    if "lead" in step.settings:
        given, shares = shares, code.arena.reserve(count)
        records, factor = host.step_memory(step, "records", count, 3), lead_of(step, host.values)
        host.call(islands.favour_progress, step, group.rounds, records, given, shares, factor)
    host.call(islands.pick_island, step, group.rounds, shares, *tallies, group.turns != "shares")
    for index in range(count):
        skip = code.jump_unless(index)
        _turn(host, group, index)
        code.jump(top)
        code.aim_here(skip)


def _migrate(host: Host, group: Archipelago, migration: Migration) -> None:
    """Write the migration. A host with members of its own is the last on the ring."""
    arena = host.code.arena
    ring = group.islands if group.forms_host else [*group.islands, group.host]
    room = min(migration.count, max(each.capacity for each in ring))
    buffer = arena.reserve(len(ring) * room, _migrant_width(host))
    homes, counts = arena.constants(each.home for each in ring), arena.reserve(len(ring))
    arguments = homes, buffer, counts, migration.every, migration.to_all
    migrate = by_objectives.migrate_undominated if host.ranks else islands.migrate
    host.call(migrate, group.step, group.rounds, *arguments)
    if not group.forms_host:
        host.rank(group.step)


def _gather(host: Host, group: Archipelago) -> None:
    """Copy the islands' members to a host that works on copies of them."""
    if group.copies:
        for index in range(len(group.shares)):
            with _visit(host, group, index) as island:
                island.call(islands.send_members, group.step, *group.copies, index, True)
        host.call(_taking_members(host), group.step, *group.copies, 0, len(group.shares))
        host.rank(group.step)


def _taking_members(host: Host) -> Operator:
    return by_objectives.take_moved_members if host.ranks else islands.take_members


def _scatter(host: Host, group: Archipelago) -> None:
    """Copy the members back to the islands, from a host that works on copies of them."""
    if group.copies:
        host.call(islands.send_members, group.step, *group.copies, 0, False)
        for index in range(len(group.shares)):
            with _visit(host, group, index) as island:
                island.call(_taking_members(host), group.step, *group.copies, index, index + 1)


def write_search(host: Host, step: Step) -> None:
    """Write a local search from the one active member."""
    code, dim, settings = host.code, host.values.dim, search_of(step, host.values)
    best = host.step_memory(step, "search's best", _migrant_width(host))
    current = Search(best, host.step_memory(step, "search's widths", dim))
    searcher = host.writer_for(step.children[0], current)
    current.box = searcher.population.box
    if host.ranks:
        host.call_with(weights.aim_at_member, step, host.draft.front)
        host.call_with(weights.apply_weights, step, host.draft.front)
    arguments = best, current.widths, settings.evaluations, settings.radius
    host.call(local_search.open_search, step, searcher.population.home, *arguments)
    kinds = {block.kind for block in host.population.blocks}
    is_discrete = any(needs.is_discrete for needs in searcher.needs.walk())
    # Integers from 0 to 1 are bits only to a search that has steps on bits.
    if kinds != {SCALARS} and (is_discrete or host.draft.storage.shape.blocks):
        moves_blocks = is_discrete or SCALARS not in kinds
        searcher.call(block_decoding.size_search_box, step, best, current.widths, moves_blocks)
    host.share_ranking(searcher, step)
    searcher.follow_schedules()
    searcher.begin()
    searcher.call(local_search.admit_start, step, best, least=1)
    searcher.call(local_search.continue_search, step, 0)
    top = code.jump_unless()
    searcher.follow_schedules()
    searcher.sequence(searcher.phase.children)
    searcher.call(local_search.continue_search, step, 1)
    code.jump(top)
    code.aim_here(top, *current.exits)
    searcher.call(local_search.close_search, step, host.population.home, best)
