"""A run as bytes: a NumPy .npz archive with a JSON header, and no pickle.

Registers and arrays are stored by name and without padding, so the arena's layout is free to
change. The archive's comment is the SHA-256 of all that comes before it.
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
from composer.engine.limits import Limits
from composer.engine.run import Conditions, Run
from composer.engine.space import read_points, read_space
from composer.errors import InputError
from composer.recipes.loading import load_recipe
from operators.core.layout import WORD

FORMAT = 1
_SEAL = 64

# Gives a run's constraints, once the number of variables is known.
Reader = Callable[[int], Conditions | None]

# The registers that a run changes. The others follow from the header.
_REGISTERS = (
    *("size", "wanted", "member_start", "member_count", "depth", "trial_count", "evaluated"),
    *("iteration", "evaluations", "restarts", "successes", "improved_at", "idle", "history_count"),
    *("pc", "flag", "looping", "halt", "first", "last", "told", "random", "noise"),
    *("spent", "progress", "growth", "spread", "history_due"),
    *("best_value", "best_fun", "best_violation"),
)


def _tables(run: Run) -> dict[str, np.ndarray]:
    """A view of the words of each array that must be saved."""
    return {
        name: run.array(name).view(np.int64).reshape(span.length, span.pitch)[:, : span.third]
        for name, span in run.program.storage.saved.items()
    }


def _sealed(body: bytes) -> bytes:
    return body + hashlib.sha256(body).hexdigest().encode()


def to_bytes(run: Run) -> bytes:
    space, state = run.space, run.state
    header = {
        "format": FORMAT,
        "name": run.recipe.name,
        "recipe": run.recipe.to_dict(),
        "outline": run.program.outline,
        "bounds": np.column_stack([space.low, space.high]).tolist(),
        "integrality": None if space.whole is None else space.whole.tolist(),
        "x0": run.array("planted").reshape(-1, space.dim).tolist() or None,
        "limits": attrs.asdict(run.limits),
        "seed": run.seed,
        "maximize": bool(state.sign < 0),
        "constraints": len(run.constraints.parts) if run.constraints else 0,
        "elapsed": time.monotonic_ns() - state.began,
        "registers": {name: int(state.block[WORD[name]]) for name in _REGISTERS},
        "schedules": state.block[run.program.scheduled_words].tolist(),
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
            _fill(run, header, archive, place)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile):
        raise damaged from None
    return run


def _set_up(header: dict[str, Any], constraints: Reader, place: str, checked: bool) -> Run:
    try:
        recipe = attrs.evolve(load_recipe(header["recipe"]), name=header["name"])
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


def _fill(run: Run, header: dict[str, Any], archive: Any, place: str) -> None:
    tables = _tables(run)
    saved = {key.removeprefix("state/"): archive[key] for key in archive if key != "header"}
    shapes = [{name: table.shape for name, table in side.items()} for side in (tables, saved)]
    if header["outline"] != run.program.outline or shapes[0] != shapes[1]:
        raise InputError(
            f"{place}: an operator's columns or memory have changed since this was saved. "
            "Load it with the operators as they were."
        )
    for name, table in tables.items():
        table[:] = saved[name]
    for name in _REGISTERS:
        run.state.block[WORD[name]] = header["registers"][name]
    run.state.block[run.program.scheduled_words] = header["schedules"]
    run.start_clock(header["elapsed"])
