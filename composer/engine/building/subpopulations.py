"""Writing the instructions with which a population hosts its islands and local searches."""

import abc
import contextlib
import copy
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import attrs

from composer.engine.building.arena import Span
from composer.engine.building.calls import Caller
from composer.engine.building.storage import Archipelago, Population
from composer.engine.steps import block_decoding, groups, islands, local_search
from composer.recipes.binding import Migration, lead_of, migration_of, search_of, turns_of
from composer.recipes.populations import founding_islands
from composer.recipes.steps import Step, in_sequence
from operators.core.outcomes import packed_width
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

    @abc.abstractmethod
    def begin(self) -> None:
        """Write the start of the population."""

    @abc.abstractmethod
    def sequence(self, steps: Sequence[Step]) -> None:
        """Write these steps in turn."""

    def follow_schedules(self) -> None:
        """Write a placeholder for the update of the schedules, which `Program` fills in."""
        self.schedules.waiting.append(self.code.jump(self.code.next + 1))

    def writer_for(self, step: Step, within: Search | None = None) -> Self:
        """Return the writer of a subpopulation: an island, or the population `within` a search."""
        if id(step) not in self.population.subpopulations:
            self.population.add(self.needs.inner[id(step)], None if within else self.population.box)
        writer = self.writer_of(self.population.subpopulations[id(step)])
        if within:
            writer.searches, writer.recall = (*self.searches, within), ()
        return writer

    def writer_of(self, population: Population) -> Self:
        """Return a writer like this one, for another population."""
        writer = copy.copy(self)
        writer._set_population(population)
        return writer

    def get_outcomes(self, step: Step) -> None:
        """Within `groups`, have the frame evaluate the trials."""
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
    return host.values.dim + packed_width(host.population.storage.constraint_count)


def archipelago_of(host: Host, step: Step) -> Archipelago:
    """Reserve what a host needs for an `islands` step."""
    population = host.population
    [parameter] = islands.is_unstarted.parameters
    rounds = population.memory(step.address, "rounds", parameter.declared, {})
    forms_host = founding_islands(host.phase) is step
    copies = None
    alone = list(in_sequence(population.needs.population.children)) == [step]
    if forms_host and (population.address or not alone):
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
            island.follow_schedules()
            island.begin()
    _gather(host, group)
    host.code.aim_here(skip)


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
        island.follow_schedules()
        island.sequence(island.phase.children)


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
    host.call(islands.migrate, group.step, group.rounds, *arguments)


def _gather(host: Host, group: Archipelago) -> None:
    """Copy the islands' members to a host that works on copies of them."""
    if group.copies:
        for index in range(len(group.shares)):
            with _visit(host, group, index) as island:
                island.call(islands.send_members, group.step, *group.copies, index, True)
        host.call(islands.take_members, group.step, *group.copies, 0, len(group.shares))


def _scatter(host: Host, group: Archipelago) -> None:
    """Copy the members back to the islands, from a host that works on copies of them."""
    if group.copies:
        host.call(islands.send_members, group.step, *group.copies, 0, False)
        for index in range(len(group.shares)):
            with _visit(host, group, index) as island:
                island.call(islands.take_members, group.step, *group.copies, index, index + 1)


def write_search(host: Host, step: Step) -> None:
    """Write a local search from the one active member."""
    code, dim, settings = host.code, host.values.dim, search_of(step, host.values)
    best = host.step_memory(step, "search's best", _migrant_width(host))
    current = Search(best, host.step_memory(step, "search's widths", dim))
    searcher = host.writer_for(step.children[0], current)
    current.box = searcher.population.box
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
