"""A run as bytes: a NumPy .npz archive with a JSON header, and no pickle.

Registers, arrays and fields are stored by name and without padding. The run's place, and whatever
belongs to a step, go by the step's address in the recipe. So the arena and the program are both
free to change. The archive's comment is the SHA-256 of all that comes before it.
"""

import hashlib
import io
import json
import time
import zipfile
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from composer.documents import check_format
from composer.engine import control, upgrades
from composer.engine.limits import Limits
from composer.engine.run import Conditions, Run
from composer.engine.space import read_points, read_space
from composer.errors import InputError
from composer.recipes.loading import read_recipe
from operators.compiler.entries import enter
from operators.compiler.signatures import record_dtype
from operators.core.layout import POPULATION_WORDS, WORD
from operators.core.state import State

FORMAT = 2
_SEAL = 64

# Gives a run's constraints, once the number of variables is known.
Reader = Callable[[int], Conditions | None]

# The registers that a run changes. The others follow from the header.
_RUN_REGISTERS = (
    *("nfev", "nit", "improved_at", "idle", "history_count", "history_due"),
    *("looping", "halt", "first", "last", "told", "random", "noise"),
    *("best_value", "best_fun", "best_violation"),
)
_POPULATION_REGISTERS = (
    *("size", "wanted", "member_start", "member_count", "depth"),
    *("trial_count", "evaluated", "batch", "inherited"),
    *("iteration", "evaluations", "restarts", "successes", "spent", "progress", "growth", "spread"),
    *("max_iterations", "max_evaluations", "stop", "left_at"),
)


def _words(state: State, names: tuple[str, ...]) -> dict[str, int]:
    return {name: state.cells["int64"][WORD[name]] for name in names}


def _tables(run: Run) -> dict[str, np.ndarray]:
    """A view of each array that must be saved: its words, or else its fields."""
    storage = run.program.storage
    return {
        name: run.array(name).view(record_dtype(storage.records[name]))
        if name in storage.records
        else run.array(name).view(np.int64).reshape(span.length, span.pitch)[:, : span.third]
        for name, span in storage.saved.items()
    }


def _sealed(body: bytes) -> bytes:
    return body + hashlib.sha256(body).hexdigest().encode()


def to_bytes(run: Run) -> bytes:
    space, state, program = run.space, run.state, run.program
    populations = program.storage.populations
    header = {
        "format": FORMAT,
        "name": run.recipe.name,
        "recipe": run.recipe.to_dict(),
        "bounds": np.column_stack([space.low, space.high]).tolist(),
        "integrality": None if space.whole is None else space.whole.tolist(),
        "x0": run.array("planted").reshape(-1, space.dim).tolist() or None,
        "limits": attrs.asdict(run.limits),
        "seed": run.seed,
        "maximize": bool(state.sign < 0),
        "constraints": len(run.constraints.parts) if run.constraints else 0,
        "elapsed": time.monotonic_ns() - state.began,
        "place": {row: address for address, row in program.evaluations.items()}.get(state.pc),
        "turn": next(each.address for each in populations if each.home == state.home),
        "counters": dict(zip(program.counters, state.counters.tolist(), strict=True)),
        "registers": _words(state, _RUN_REGISTERS),
        "populations": {
            each.address: _words(run.state_of(each), _POPULATION_REGISTERS) for each in populations
        },
    }
    arrays: dict[str, Any] = {f"state/{name}": table for name, table in _tables(run).items()}
    buffer = io.BytesIO()
    np.savez(buffer, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.comment = bytes(_SEAL)
    return _sealed(buffer.getvalue()[:-_SEAL])


def from_bytes(data: bytes, constraints: Reader, place: str, checked: bool = False) -> Run:
    damaged = InputError(
        f"{place}: this is no checkpoint, or a damaged one. "
        "Give a file that Optimizer.save wrote, or an earlier copy of this one."
    )
    if _sealed(data[:-_SEAL]) != data:
        raise damaged
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            check_format(header, FORMAT, place)
            run = _set_up(header, constraints, place, checked)
            arrays = {k.removeprefix("state/"): archive[k] for k in archive if k != "header"}
            if header["format"] == 1:
                header, arrays = upgrades.from_format_1(header, arrays, run.program, _tables(run))
            _fill(run, header, arrays, place)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile):
        raise damaged from None
    return run


def _set_up(header: dict[str, Any], constraints: Reader, place: str, checked: bool) -> Run:
    try:
        recipe = attrs.evolve(read_recipe(header["recipe"]), name=header["name"])
    except InputError as error:
        raise InputError(f"{place}: {error} Import your operators before loading.") from None
    space = read_space(header["bounds"], header["integrality"])
    conditions = constraints(space.dim)
    if (given := len(conditions.parts) if conditions else 0) != header["constraints"]:
        raise InputError(
            f"{place}: the run has {header['constraints']} constraints, and load was given "
            f"{given}. A file cannot hold functions, so pass the same ones as constraints=."
        )
    limits, x0 = Limits(**header["limits"]), read_points(header["x0"], space)
    options = {"maximize": header["maximize"], "constraints": conditions, "checked": checked}
    return Run(recipe, space, limits, header["seed"], x0, **options)


def _form(table: np.ndarray) -> object:
    return table.shape, {name: table.dtype[name] for name in table.dtype.names or ()}


def _fill(run: Run, header: dict[str, Any], saved: dict[str, np.ndarray], place: str) -> None:
    tables, state, program = _tables(run), run.state, run.program
    forms = [{name: _form(table) for name, table in side.items()} for side in (tables, saved)]
    if forms[0] != forms[1]:
        raise InputError(
            f"{place}: an operator's columns or memory have changed since this was saved. "
            "Load it with the operators as they were."
        )
    for name, table in tables.items():
        for part in table.dtype.names or (slice(None),):
            table[part] = saved[name][part]
    for name in _RUN_REGISTERS:
        state.block[WORD[name]] = header["registers"][name]
    for population in program.storage.populations:
        words, given = run.state_of(population).cells["int64"], header["populations"]
        for name in _POPULATION_REGISTERS:
            words[WORD[name]] = given[population.address].get(name, words[WORD[name]])
    state.counters[:] = [header["counters"][address] for address in program.counters]
    if not state.halt:
        state.pc = program.evaluations[header["place"]]
    _follow_schedules(run)
    home = {each.address: each.home for each in program.storage.populations}[header["turn"]]
    state.block[state.home :][:POPULATION_WORDS] = state.block[:POPULATION_WORDS]
    state.block[:POPULATION_WORDS] = state.block[home:][:POPULATION_WORDS]
    run.start_clock(header["elapsed"])


def _follow_schedules(run: Run) -> None:
    """Scheduled values are not stored: they follow from how much each population has spent."""
    spent = run.state.spent
    for population, slots in run.program.timetables.items():
        run.state.spent = run.state_of(population).spent
        enter(run.state, control.follow_schedules.entry(run.checked), slots)
        run.state.spent = spent
