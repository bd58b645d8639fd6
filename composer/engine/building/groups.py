"""Writing the instructions that search one group of variables at a time."""

import numpy as np

from composer.engine.blocks import blocks_of_group
from composer.engine.building.arena import Span
from composer.engine.building.subpopulations import Frame, Host
from composer.engine.steps import groups, islands, local_search
from composer.errors import InputError
from composer.recipes.checks.needs import needs_without_calls
from composer.recipes.grouping import Grouping, grouping_of
from composer.recipes.steps import Step


class GroupsWriter:
    """Reserves what a `groups` step needs, and writes one cycle over its groups.

    Fixed groups take turns in one subpopulation, whose whole state is saved between turns. Random
    groups start it afresh at each turn, from the coordinates that its members last had.
    """

    def __init__(self, host: Host, step: Step) -> None:
        self.host, self.step = host, step
        self.grouping = grouping = _checked(grouping_of(step, host.values), step, host.values.dim)
        population, size = host.population, grouping.size
        outcome = population.storage.outcome_width
        [cycle] = (p for p in groups.continue_turn.parameters if p.name == "cycle")
        self.cycle = population.memory(step.address, "cycle", cycle.declared, {})
        self.variables = host.step_memory(step, "variables", size)
        self.context = host.step_memory(step, "context", host.values.dim + outcome)
        self.own_context = host.step_memory(step, "context in the group", size + outcome)
        self.values = host.step_memory(step, "values after the turns", grouping.count)
        rows = population.reserve(step.address, "local", len(groups.LOCAL), size, per_variable=True)
        self.local = Span(rows.offset, rows.length, rows.pitch)

        own = {
            name: Span(rows.offset + k * rows.pitch, size) for k, name in enumerate(groups.LOCAL)
        }
        needs, box = host.needs.inner[id(step.children[0])], (own.pop("low"), own.pop("high"))
        blocks = blocks_of_group(population.blocks, size)
        self.search = host.writer_of(population.add(needs, box, own, blocks))
        trials = max(each.trials for each in needs.walk())
        frame = population.add(needs_without_calls(step, host.values.dim, trials), population.box)
        buffer = host.code.arena.reserve(frame.trial_capacity, size + outcome)
        arrays = self.variables, self.context, self.local, buffer
        self.search.frame, self.search.searches = Frame(host.writer_of(frame), *arrays), ()

    def write(self) -> None:
        host, step, code, grouping = self.host, self.step, self.host.code, self.grouping
        listed = code.arena.array(np.array(grouping.variables, np.int64))
        edges = code.arena.array(np.array(grouping.edges, np.int64))
        order = host.step_memory(step, "order", listed.length)
        top = code.next
        arguments = listed, edges, order, self.variables, grouping.is_random
        host.call(groups.next_group, step, self.cycle, *arguments, least=1)
        done = code.jump_unless()
        if grouping.is_random:
            self.turn_afresh()
        else:
            self.turn_with_saved_state()
        arrays = self.variables, self.context, self.local, self.values
        host.call(groups.close_group, step, self.cycle, *arrays)
        code.jump(top)
        code.aim_here(done)

    def turn_afresh(self) -> None:
        """Write the turn of a random group."""
        host, search, step = self.host, self.search, self.step
        shape = search.population.capacity, host.values.dim
        stored = host.population.reserve(step.address, "members' coordinates", *shape)
        counts = host.population.reserve(step.address, "members stored", host.values.dim)
        host.population.clear_at_restarts(counts)
        self.enter(is_new=True)
        search.recall = self.cycle, self.variables, stored, counts
        search.begin()
        search.recall = ()
        self.iterations()
        search.call(groups.store_members, step, self.variables, stored, counts)
        search.call(islands.leave_island, step, host.population.home, 0)

    def turn_with_saved_state(self) -> None:
        """Write the turn of a fixed group. Its members are evaluated again in the new context."""
        host, search, step, code = self.host, self.search, self.step, self.host.code
        header = host.population.keep_states(step.address, search.population, self.grouping.count)
        host.call(groups.swap_group, step, self.cycle, header, False)
        resumed = code.jump_unless(0)
        self.enter(is_new=True)
        search.begin()
        started = code.jump()
        code.aim_here(resumed)
        self.enter(is_new=False)
        if self.grouping.reevaluates:
            search.call(groups.propose_if_outdated, step, self.cycle, self.own_context, self.values)
            current = code.jump_unless()
            search.evaluate_repaired(step.children[0])
            search.call(groups.take_outcomes, step)
            code.aim_here(current)
        code.aim_here(started)
        self.iterations()
        search.call(islands.leave_island, step, host.population.home, 0)
        host.call(groups.swap_group, step, self.cycle, header, True)

    def enter(self, is_new: bool) -> None:
        """Write the switch to the search, which gets its group's share of the budget."""
        host, search, step = self.host, self.search, self.step
        arguments = self.variables, self.context, self.own_context, self.local
        host.call(groups.open_group, step, *arguments)
        share = 1 / self.grouping.count
        host.call(islands.enter_island, step, search.population.home, share, is_new)
        host.share_ranking(search, step)
        search.follow_schedules()

    def iterations(self) -> None:
        """Write a turn's whole iterations, of which there is at least one."""
        search, step, code = self.search, self.step, self.host.code
        search.call(local_search.admit_start, step, self.own_context, least=1)
        search.call(groups.continue_turn, step, self.cycle, self.grouping.evaluations, 0)
        top = code.next
        search.follow_schedules()
        search.sequence(search.phase.children)
        search.call(groups.continue_turn, step, self.cycle, self.grouping.evaluations, 1)
        done = code.jump_unless()
        code.jump(top)
        code.aim_here(done)


def _checked(grouping: Grouping, step: Step, dim: int) -> Grouping:
    """Return the grouping, unless it lists a variable that this run lacks."""
    if (last := max(grouping.variables) + 1) > dim:
        raise InputError(
            f"{step.place}: the groups list variable {last}, and there are only {dim}. "
            "Number the variables from 1, in the order of the bounds."
        )
    return grouping
