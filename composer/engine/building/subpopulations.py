"""The instructions with which a population hosts others: its islands and its local searches."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, Protocol, Self

import attrs

from composer.engine.building.arena import Span
from composer.engine.building.assembly import Assembly
from composer.engine.building.storage import Population
from composer.engine.steps import islands, local_search
from composer.recipes.binding import Migration, lead_of, migration_of, search_of, turns_of
from composer.recipes.populations import founders_of
from composer.recipes.steps import Step, in_sequence
from composer.recipes.values import Values
from operators.core.outcomes import packed_width
from operators.declaring.declaration import Operator


@attrs.define
class Search:
    """A `refine` whose steps are being written."""

    best: Span
    widths: Span
    box: tuple[Span, ...] = ()
    exits: list[int] = attrs.field(factory=list)


class Host(Protocol):
    """The writer of one population's steps."""

    code: Assembly
    values: Values
    population: Population
    phase: Step
    searches: tuple[Search, ...]

    def guest(self, step: Step, search: Search | None = None) -> Self: ...
    def notes(self, step: Step, name: str, *shape: int) -> Span: ...
    def call(self, operator: Operator, step: Step, *arguments: Any, least: int = 0) -> None: ...
    def begin(self) -> None: ...
    def share_ranking(self, guest: Self, step: Step) -> None: ...
    def follow_schedules(self) -> None: ...
    def sequence(self, steps: Sequence[Step]) -> None: ...


@attrs.frozen
class Archipelago:
    """An `islands` step, with what its host keeps for it."""

    step: Step
    host: Population
    turns: str
    shares: list[float]
    rounds: Span
    founding: bool
    """Whether the host is made of these islands, and has no members of its own."""
    mirror: tuple[Span, Span] | None
    """The parcel and its edges, if such a host needs copies of their members to work on."""

    @property
    def islands(self) -> list[Population]:
        return [self.host.inner[id(island)] for island in self.step.children]


def _parcel_width(host: Host) -> int:
    return host.values.dim + packed_width(host.population.storage.constraint_count)


def archipelago_of(host: Host, step: Step) -> Archipelago:
    population, storage = host.population, host.population.storage
    [ledger] = islands.is_unstarted.parameters
    rounds = population.memory(step.address, "rounds", ledger.declared, {})
    founding, mirror = founders_of(host.phase) is step, None
    alone = list(in_sequence(population.needs.population.children)) == [step]
    if founding and (population.address or not alone):
        width = _parcel_width(host)
        parcel = storage.reserve(step.address, "members of islands", population.capacity, width)
        mirror = parcel, storage.reserve(step.address, "edges", len(step.children) + 1)
    return Archipelago(step, population, *turns_of(step, host.values), rounds, founding, mirror)


@contextlib.contextmanager
def _visit(
    host: Host, group: Archipelago, number: int, is_new: bool = False, iterations: int = 0
) -> Iterator[Host]:
    step = group.step.children[number]
    island = host.guest(step)
    host.call(islands.enter_island, step, island.population.home, group.shares[number], is_new)
    host.share_ranking(island, step)
    yield island
    island.call(islands.leave_island, step, host.population.home, iterations)


def found(host: Host, group: Archipelago) -> None:
    """Start the islands, unless they have started since their host last did."""
    host.call(islands.is_unstarted, group.step, group.rounds)
    skip = host.code.jump_unless()
    for number in range(len(group.shares)):
        with _visit(host, group, number, is_new=True) as island:
            island.follow_schedules()
            island.begin()
    _gather(host, group)
    host.code.land(skip)


def round_of(host: Host, group: Archipelago) -> None:
    _scatter(host, group)
    if group.turns == "even":
        for number in range(len(group.shares)):
            _turn(host, group, number)
    else:
        _weighted_turns(host, group)
    if (migration := migration_of(group.step, host.values)) and migration.count:
        _migrate(host, group, migration)
    _gather(host, group)


def _turn(host: Host, group: Archipelago, number: int) -> None:
    with _visit(host, group, number, iterations=1) as island:
        island.follow_schedules()
        island.sequence(island.phase.children)


def _weighted_turns(host: Host, group: Archipelago) -> None:
    code, step, count = host.code, group.step, len(group.shares)
    tallies = host.notes(step, "clocks", count), host.notes(step, "gains", count)
    shares, top = code.arena.constants(group.shares), code.next
    if "lead" in step.settings:
        given, shares = shares, code.arena.reserve(count)
        favours = host.notes(step, "records", count, 3), given, shares, lead_of(step, host.values)
        host.call(islands.favour_progress, step, group.rounds, *favours)
    host.call(islands.pick_island, step, group.rounds, shares, *tallies, group.turns != "shares")
    for number in range(count):
        skip = code.jump_unless(number)
        _turn(host, group, number)
        code.jump(top)
        code.land(skip)


def _migrate(host: Host, group: Archipelago, migration: Migration) -> None:
    """A host with members of its own is the last on the ring."""
    arena, ring = host.code.arena, group.islands + [group.host] * (not group.founding)
    room = min(migration.count, max(each.capacity for each in ring))
    parcel = arena.reserve(len(ring) * room, _parcel_width(host))
    homes, counts = arena.constants(each.home for each in ring), arena.reserve(len(ring))
    arguments = homes, parcel, counts, migration.every, migration.to_all
    host.call(islands.migrate, group.step, group.rounds, *arguments)


def _gather(host: Host, group: Archipelago) -> None:
    if group.mirror:
        for number in range(len(group.shares)):
            with _visit(host, group, number) as island:
                island.call(islands.send_members, group.step, *group.mirror, number, True)
        host.call(islands.take_members, group.step, *group.mirror, 0, len(group.shares))


def _scatter(host: Host, group: Archipelago) -> None:
    if group.mirror:
        host.call(islands.send_members, group.step, *group.mirror, 0, False)
        for number in range(len(group.shares)):
            with _visit(host, group, number) as island:
                island.call(islands.take_members, group.step, *group.mirror, number, number + 1)


def search(host: Host, step: Step) -> None:
    """A local search from the one member that is in play."""
    code, dim, settings = host.code, host.values.dim, search_of(step, host.values)
    best = host.notes(step, "search's best", _parcel_width(host))
    current = Search(best, host.notes(step, "search's widths", dim))
    guest = host.guest(step.children[0], current)
    current.box = guest.population.box
    arguments = best, current.widths, settings.evaluations, settings.radius
    host.call(local_search.open_search, step, guest.population.home, *arguments)
    host.share_ranking(guest, step)
    guest.follow_schedules()
    guest.begin()
    guest.call(local_search.join_search, step, best, least=1)
    guest.call(local_search.continue_search, step, 0)
    top = code.jump_unless()
    guest.follow_schedules()
    guest.sequence(guest.phase.children)
    guest.call(local_search.continue_search, step, 1)
    code.jump(top)
    code.land(top, *current.exits)
    guest.call(local_search.close_search, step, host.population.home, best)


def track(writer: Host, step: Step) -> None:
    """After an evaluation: tell each search around it, and leave the innermost if it is spent."""
    for around in writer.searches:
        writer.call(local_search.track_search, step, around.best, around.widths, *around.box)
    if writer.searches:
        writer.searches[-1].exits.append(writer.code.jump_unless())
