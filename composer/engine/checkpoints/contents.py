"""A run's progress and arrays by name, so that another run of the same recipe can take over.

Registers, arrays and fields go by name and without padding. The run's position, and whatever
belongs to a step, go by the step's address in the recipe. So the arena and the program are both
free to change, and a run can move to a wider arena when it learns how many values its constraints
return.
"""

import math
from typing import Any

import attrs
import numpy as np

from composer.engine.constraint_set import ConstraintSet
from composer.engine.running.run import Run
from composer.engine.steps import control, executor
from composer.errors import InputError
from operators.compiler.entries import enter
from operators.core.layout import WORD, saved_registers
from operators.core.registers import PopulationRegisters, RunRegisters
from operators.core.state import Integers, State

Tables = dict[str, np.ndarray]

# The registers that a run changes, by their keys in a checkpoint. Its settings give the rest.
_RUN_REGISTERS = saved_registers(RunRegisters)
_POPULATION_REGISTERS = saved_registers(PopulationRegisters)


def _words(state: State, registers: dict[str, str]) -> dict[str, int]:
    """The bits of these registers, by their keys."""
    return {key: state.cells["int64"][WORD[name]] for key, name in registers.items()}


def tables_of(run: Run) -> Tables:
    """A view of each array that must be saved: its words, or else its fields."""
    storage = run.program.storage
    tables = {name: run.table(name) for name in storage.saved}
    return {name: t if name in storage.records else t.view(np.int64) for name, t in tables.items()}


def contents_of(run: Run) -> tuple[dict[str, Any], Tables]:
    """Return a run's progress, for a checkpoint's header, and its arrays."""
    # Threads may be finishing trials. One that is marked as finished by now has its values.
    statuses = run.trial_status.copy()[:, None]
    statuses[(statuses == executor.OFFERED) | (statuses == executor.BUSY)] = executor.NEEDS_VALUE
    state, program, constraints = run.state, run.program, run.spec.constraints
    populations = program.storage.populations
    progress = {
        "sizes": list(constraints.sizes) if constraints else [],
        "elapsed": run.elapsed,
        # The address of the evaluation that waits, and that of the population in the header.
        "place": {row: address for address, row in program.evaluations.items()}.get(state.pc),
        "turn": next(each.address for each in populations if each.home == state.home),
        "counters": dict(zip(program.counters, state.counters.tolist(), strict=True)),
        "registers": _words(state, _RUN_REGISTERS),
        "populations": {
            each.address: _words(run.state_of(each), _POPULATION_REGISTERS) for each in populations
        },
    }
    return progress, tables_of(run) | {"marks": statuses}


def widen(run: Run, constraints: ConstraintSet | None) -> None:
    """Move a run to a wider arena, for a constraint set in which more sizes are known."""
    wider = run.copy()  # So that Ctrl-C cannot leave the run half filled.
    wider.start_afresh(attrs.evolve(run.spec, constraints=constraints))
    fill(wider, *contents_of(run), "a run")
    # A checkpoint forgets which trials the workers hold. They must not be handed out again.
    wider.trial_status[:] = run.trial_status
    for option in ("reports_iterations", "whole_batches", "units_given", "pause_at"):
        setattr(wider.state, option, getattr(run.state, option))
    run.take_state_of(wider)


def fill(run: Run, progress: dict[str, Any], saved: Tables, place: str) -> None:
    """Put these contents in a run that has not begun. A register that they lack stays as it is."""
    tables, state, program = tables_of(run), run.state, run.program
    if (constraints := run.spec.constraints) and list(constraints.sizes) != progress["sizes"]:
        columns, stacked = constraints.columns_of(progress["sizes"]), program.storage.stacked
        saved = dict(saved)
        for name in saved.keys() & tables:
            old, wanted = (np.split(each[name], stacked.get(name, 1)) for each in (saved, tables))
            wider = [_widened(name, part, wanted[0], constraints, columns) for part in old]
            saved[name] = np.concatenate(wider)
    if {n: _form(t) for n, t in tables.items()} != {n: _form(t) for n, t in saved.items()}:
        raise InputError(
            f"{place}: an operator's columns or memory have changed since this was saved. "
            "Load it with the operators as they were."
        )
    for name, table in tables.items():
        for part in table.dtype.names or (slice(None),):
            table[part] = saved[name][part]
    _set_words(state, _RUN_REGISTERS, progress["registers"])
    for each in program.storage.populations:
        _set_words(run.state_of(each), _POPULATION_REGISTERS, progress["populations"][each.address])
    state.counters[:] = [progress["counters"][address] for address in program.counters]
    if not state.halt or progress["place"] is not None:
        state.pc = program.evaluations[progress["place"]]
    _follow_schedules(run)
    run.switch_to({each.address: each for each in program.storage.populations}[progress["turn"]])
    run.start_clock(progress["elapsed"])


def _set_words(state: State, registers: dict[str, str], given: dict[str, int]) -> None:
    for key in given.keys() & registers:
        state.cells["int64"][WORD[registers[key]]] = given[key]


def _form(table: np.ndarray) -> object:
    """An array's shape and fields, which must not have changed since it was saved."""
    return table.shape, {name: table.dtype[name] for name in table.dtype.names or ()}


def _widened(
    name: str, old: np.ndarray, wanted: np.ndarray, wider: ConstraintSet, columns: Integers
) -> np.ndarray:
    """Add room for new constraint values to a saved array. `columns` locates the old ones.

    Wherever an array holds the constraints, they end its rows, or itself if it is one column.
    """
    if old.shape == wanted.shape or old.ndim != 2:
        return old
    is_column = len(old) != len(wanted)
    old = old.T if is_column else old
    filler, added = wider.unit if name == "units" else math.nan, len(wider.low) - len(columns)
    new = np.full((len(old), old.shape[1] + added), filler).view(np.int64)
    others = old.shape[1] - len(columns)
    new[:, np.concatenate([np.arange(others), others + columns])] = old
    return new.T if is_column else new


def _follow_schedules(run: Run) -> None:
    """Recompute the scheduled values, which are not stored, from each population's progress."""
    spent = run.state.spent
    for population, slots in run.program.schedules.items():
        run.state.spent = run.state_of(population).spent
        enter(run.state, control.follow_schedules.entry(run.checked), slots)
        run.state.spent = spent
