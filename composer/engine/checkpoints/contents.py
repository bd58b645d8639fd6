"""What a run has done so far, by name, so that another run of the same recipe can take it over.

Registers, arrays and fields go by name and without padding. The run's place, and whatever belongs
to a step, go by the step's address in the recipe. So the arena and the program are both free to
change, and a run can move to a wider arena when it learns how many values its constraints give.
"""

import math
from typing import Any

import attrs
import numpy as np

from composer.engine.constraint_set import ConstraintSet
from composer.engine.running.run import Run
from composer.engine.steps import control
from composer.engine.steps.executor import BUSY, OFFERED, WANTED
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
    # Threads may be finishing trials. One that is marked as finished by now has its values.
    marks = run.marks.copy()[:, None]
    marks[(marks == OFFERED) | (marks == BUSY)] = WANTED
    state, program, constraints = run.state, run.program, run.spec.constraints
    populations = program.storage.populations
    facts = {
        "sizes": list(constraints.sizes) if constraints else [],
        "elapsed": run.elapsed,
        "place": {row: address for address, row in program.evaluations.items()}.get(state.pc),
        "turn": next(each.address for each in populations if each.home == state.home),
        "counters": dict(zip(program.counters, state.counters.tolist(), strict=True)),
        "registers": _words(state, _RUN_REGISTERS),
        "populations": {
            each.address: _words(run.state_of(each), _POPULATION_REGISTERS) for each in populations
        },
    }
    return facts, tables_of(run) | {"marks": marks}


def widen(run: Run, rules: ConstraintSet | None) -> None:
    """Carry on under rules that know the sizes of more constraints."""
    wider = run.copy()  # So that Ctrl-C cannot leave the run half filled.
    wider.start_afresh(attrs.evolve(run.spec, constraints=rules))
    fill(wider, *contents_of(run), "a run")
    for option in ("reports_iterations", "whole_batches", "units_given", "pause_at"):
        setattr(wider.state, option, getattr(run.state, option))
    run.take_state_of(wider)


def fill(run: Run, facts: dict[str, Any], saved: Tables, place: str) -> None:
    """Put these contents in a run that has not begun. A register that they lack stays as it is."""
    tables, state, program = tables_of(run), run.state, run.program
    if (rules := run.spec.constraints) and list(rules.sizes) != facts["sizes"]:
        saved = _widened(saved, tables, rules, rules.columns_of(facts["sizes"]))
    forms = [{name: _form(table) for name, table in side.items()} for side in (tables, saved)]
    if forms[0] != forms[1]:
        raise InputError(
            f"{place}: an operator's columns or memory have changed since this was saved. "
            "Load it with the operators as they were."
        )
    for name, table in tables.items():
        for part in table.dtype.names or (slice(None),):
            table[part] = saved[name][part]
    _put(state, _RUN_REGISTERS, facts["registers"])
    for each in program.storage.populations:
        _put(run.state_of(each), _POPULATION_REGISTERS, facts["populations"][each.address])
    state.counters[:] = [facts["counters"][address] for address in program.counters]
    if not state.halt:
        state.pc = program.evaluations[facts["place"]]
    _follow_schedules(run)
    run.give_turn({each.address: each for each in program.storage.populations}[facts["turn"]])
    run.start_clock(facts["elapsed"])


def _put(state: State, registers: dict[str, str], given: dict[str, int]) -> None:
    for key in given.keys() & registers:
        state.cells["int64"][WORD[registers[key]]] = given[key]


def _form(table: np.ndarray) -> object:
    return table.shape, {name: table.dtype[name] for name in table.dtype.names or ()}


def _widened(saved: Tables, wanted: Tables, rules: ConstraintSet, columns: Integers) -> Tables:
    """Wherever an array holds the constraints, they end its rows, or itself if it is one column."""
    tables, added = dict(saved), len(rules.low) - len(columns)
    for name, table in wanted.items():
        if (old := tables.get(name)) is None or old.shape == table.shape or old.ndim != 2:
            continue
        is_column = len(old) != len(table)
        old = old.T if is_column else old
        new = np.full((len(old), old.shape[1] + added), rules.unit if name == "units" else math.nan)
        lead = old.shape[1] - len(columns)
        new.view(np.int64)[:, np.concatenate([np.arange(lead), lead + columns])] = old
        tables[name] = new.view(np.int64).T if is_column else new.view(np.int64)
    return tables


def _follow_schedules(run: Run) -> None:
    """Scheduled values are not stored: they follow from how much each population has spent."""
    spent = run.state.spent
    for population, slots in run.program.timetables.items():
        run.state.spent = run.state_of(population).spent
        enter(run.state, control.follow_schedules.entry(run.checked), slots)
        run.state.spent = spent
