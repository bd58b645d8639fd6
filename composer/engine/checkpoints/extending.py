"""Giving a run larger limits, if it can go on from the very place where it stopped."""

import math

import numpy as np

from composer.engine.building.storage import Population
from composer.engine.checkpoints.contents import contents_of, fill
from composer.engine.limits import Limits
from composer.engine.running.run import Run
from composer.engine.steps.control import PHASE, UNTIL
from composer.engine.steps.executor import Signal
from composer.recipes.binding import operator_of
from composer.recipes.populations import excluded_addresses
from composer.recipes.steps import of_kind, walk
from operators.declaring.effects import Effect

_AT_END_OF_ITERATION = (Signal.EVALUATIONS, Signal.ITERATIONS, Signal.STALL, Signal.CALLBACK)


def share_spent(run: Run, limits: Limits) -> float:
    """The share of these limits that the run has used since its start; 1 or more if it is all."""
    earlier, state = run.earlier, run.state
    own, before = (
        (state.nfev, state.nit, run.elapsed / 1e9),
        (earlier.nfev, earlier.nit, earlier.elapsed / 1e9),
    )
    triples = zip(own, before, limits.budgets, strict=True)
    return max(
        used / (limit - old) if limit > old else 1.0
        for used, old, limit in triples
        if limit is not None
    )


def _position(run: Run) -> int | None:
    """The row at which the run would go on, unless its checkpoint has not kept that."""
    if run.state.pc in run.program.evaluations.values():
        return run.state.pc
    return run.program.loop_row if run.state.halt in _AT_END_OF_ITERATION else None


def can_go_on(run: Run, limits: Limits) -> bool:
    """Whether the run's state is one that a run with these limits could have.

    It is not if those call for other steps, or if the run has done what only suits a later share of
    its budget: a later phase, a smaller population, its last search under weights or re-evaluation.
    """
    program, budget = run.program, run.earlier.left_of(limits).max_evaluations
    conditions = run.spec.shape.conditions(budget or math.inf, run.mode.batch)
    if excluded_addresses(run.recipe, conditions) != program.storage.sizes.excluded:
        return False
    if _position(run) is None or (run.spec.noisy and run.state.halt) or run.state.search_halt:
        return False
    waiting = run.state.last - run.state.first if run.state.batch_status else 0
    if run.state.nfev + waiting > (budget or math.inf):  # The limit is of a new kind, and near.
        return False
    if limits.budgets == run.total_limits.budgets:
        return True
    started = (each for each in program.storage.populations if run.state_of(each).size)
    calls = (step for each in started for step in of_kind(each.needs.steps, "op"))
    if program.has_series or any(Effect.SHRINKS in operator_of(step).effects for step in calls):
        return False
    share, words = share_spent(run, limits), run.state.block
    entered = ((each.edges, words[each.memory + PHASE]) for each in program.phases)
    return all(edges[phase - 1] <= share for edges, phase in entered if phase)


def extend(run: Run, limits: Limits) -> None:
    """Give the run these limits, with which it `can_go_on`."""
    share, budget, position = share_spent(run, limits), run.state.budget, _position(run)
    longer = run.copy()
    longer.set_limits(limits)
    longer.start_afresh(run.spec)
    progress, tables = contents_of(run)
    if "cache" in tables:
        tables["cache"] = _with_rows(tables["cache"], len(longer.table("cache")))
    fill(longer, progress, tables, "a run")
    state, populations = longer.state, longer.program.storage.populations
    current = next(each for each in populations if each.home == state.home)
    longer.switch_to(populations[0])
    longer.write_limits()
    state.spent = state.progress = share
    sharing = _sharing_budget(longer, populations[0])
    for population in populations:
        own = longer.state_of(population)
        is_at_budget = own.stop == budget and population in sharing
        own.stop = state.budget if is_at_budget else min(own.stop, state.budget)
    longer.switch_to(current)
    state.halt, state.pc = 0, position or 0
    if limits.tol != run.total_limits.tol:
        state.gain_due = 0
    run.set_limits(limits)
    run.take_state_of(longer)


def _with_rows(table: np.ndarray, count: int) -> np.ndarray:
    """Give the cache's table so many rows. They differ only if a budget kept it from filling."""
    return np.pad(table[:count], ((0, max(count - len(table), 0)), (0, 0)))


def _sharing_budget(run: Run, host: Population) -> list[Population]:
    """The subpopulations that stop where the run does, which local searches need not."""
    searches = of_kind(list(walk([host.needs.population])), "refine")
    own_budgets = {step.address for search in searches for step in walk(search.children)}
    return [each for each in host.walk() if each.address not in own_budgets]


def inherit(run: Run, former: Run) -> None:
    """Give a run that has not begun what still holds of the former one, which it carries on.

    That is its random numbers, its cache and its constraints' units. It also passes over the first
    phases that end when their work is done, as far as the former run has been through them.
    """
    state, old = run.state, former.state
    state.random, state.noise = old.random, old.noise
    if "cache" in run.program.storage.saved:
        run.table("cache")[:] = _with_rows(former.table("cache"), len(run.table("cache")))
        run.array("cache's count")[:] = former.array("cache's count")
    if state.constrained and former.has_results:
        run.array("units")[:], state.units_given = former.array("units"), True
    reached = {each.address: each for each in former.program.phases if each.is_outermost}
    for each in run.program.phases:
        if then := reached.get(each.address):
            passed = then.steps[: max(old.block[then.memory + PHASE] - 1, 0)]
            if done := sum(step in passed for step in each.steps[: each.finishing]):
                state.block[each.memory + PHASE], state.block[each.memory + UNTIL] = done, -1
