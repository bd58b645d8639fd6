"""A run as bytes: a NumPy .npz archive with a JSON header, and no pickle.

The header holds the run's settings, its progress, and notes that the engine does not read. The
archive's comment is the SHA-256 of all that comes before it.
"""

import contextlib
import hashlib
import io
import json
import zipfile
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from composer.documents import check_format
from composer.engine.blocks import Block
from composer.engine.checkpoints import upgrades
from composer.engine.checkpoints.contents import Tables, contents_of, fill, tables_of
from composer.engine.constraint_set import ConstraintSet
from composer.engine.limits import Limits
from composer.engine.running.run import Run
from composer.engine.space import read_points, read_space
from composer.engine.specification import Specification
from composer.errors import InputError
from composer.plugins import preferring_built_in
from composer.recipes.loading import read_recipe
from composer.recipes.model import Recipe, stored_table, users_operator_keys
from composer.version import VERSION

FORMAT = 5
_DIGEST_LENGTH = 64


def _with_digest(body: bytes) -> bytes:
    return body + hashlib.sha256(body).hexdigest().encode()


def settings_of(run: Run) -> dict[str, Any]:
    """The arguments that a run began with, under their keys in a checkpoint's header."""
    spec, space, constraints = run.spec, run.space, run.spec.constraints
    return {
        "name": run.recipe.name,
        "recipe": stored_table(run.recipe),
        "users_operators": users_operator_keys(run.recipe),
        "bounds": np.column_stack([space.low, space.high]).tolist(),
        "integrality": None if space.is_integer is None else space.is_integer.tolist(),
        "logs": None if space.is_log is None else space.is_log.tolist(),
        "blocks": [list(block) for block in space.blocks],
        "x0": run.x0.tolist() or None,
        "limits": attrs.asdict(run.limits),
        "seed": run.seed,
        "maximize": spec.maximize,
        "noisy": spec.noisy,
        "front_size": spec.front_size,
        "cache": run.cache,
        "constraints": len(constraints.sizes) if constraints else 0,
        "unit": constraints.unit if constraints else 0.0,
    }


def to_bytes(run: Run, notes: dict[str, Any]) -> bytes:
    """Write a checkpoint of a run that is waiting for values, or is over."""
    progress, tables = contents_of(run)
    header = {"format": FORMAT, "version": VERSION, **settings_of(run), **progress, "notes": notes}
    arrays: dict[str, Any] = {f"state/{name}": table for name, table in tables.items()}
    buffer = io.BytesIO()
    np.savez(buffer, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.comment = bytes(_DIGEST_LENGTH)
    return _with_digest(buffer.getvalue()[:-_DIGEST_LENGTH])


@contextlib.contextmanager
def _reporting_damage(place: str) -> Iterator[None]:
    """Report any failure to read a checkpoint as an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(
            f"{place}: this is no checkpoint, or a damaged one. "
            "Give a file that minimize or Optimizer.save wrote, or an earlier copy of this one."
        ) from None


class Checkpoint:
    """A checkpoint that has been read. Its header has the keys of the current format."""

    def __init__(self, data: bytes, place: str) -> None:
        self.place = place
        with _reporting_damage(place):
            if _with_digest(data[:-_DIGEST_LENGTH]) != data:
                raise ValueError
            with np.load(io.BytesIO(data), allow_pickle=False) as archive:
                header = json.loads(archive["header"].tobytes())
                check_format(header, FORMAT, place)
                names = [name for name in archive if name != "header"]
                self.arrays: Tables = {name.removeprefix("state/"): archive[name] for name in names}
            self.header = upgrades.with_later_settings(header)
            space = read_space(self.header["bounds"], self.header["integrality"])
            logs = self.header["logs"]
            is_log = None if logs is None else np.array(logs, dtype=bool)
            blocks = tuple(Block(*fields) for fields in self.header["blocks"])
            self.space = attrs.evolve(space, is_log=is_log, blocks=blocks)

    def recipe(self) -> Recipe:
        """The run's recipe, in which each name means the kind of operator that it meant then."""
        own = upgrades.users_operators_in(self.header)
        try:
            with preferring_built_in(except_for=own):
                recipe = read_recipe(self.header["recipe"])
            found = users_operator_keys(recipe)
            for name in self.header.get("users_operators", ()):
                if name not in found:
                    raise InputError(f'its "{name}" was your own operator, not the built-in one.')
        except InputError as error:
            raise InputError(
                f"{self.place}: {error} Import your operators before loading."
            ) from None
        return attrs.evolve(recipe, name=self.header["name"])

    def restore(self, recipe: Recipe, constraints: ConstraintSet | None, **options: Any) -> Run:
        """Rebuild the run. `options` are the arguments of `Run` that no checkpoint holds."""
        with _reporting_damage(self.place):
            header, arrays = self.header, dict(self.arrays)
            limits, x0 = Limits(**header["limits"]), read_points(header["x0"], self.space)
            maximize, noisy = header["maximize"], header["noisy"]
            maximize = tuple(maximize) if isinstance(maximize, list) else maximize
            spec = Specification(self.space, constraints, maximize, noisy, header["front_size"])
            run = Run(recipe, spec, limits, header["seed"], x0, cache=header["cache"], **options)
            if header["format"] == 1:
                header, arrays = upgrades.from_format_1(header, arrays, run.program, tables_of(run))
            if header["format"] <= 2:
                header, arrays = upgrades.from_format_2(header, arrays, tables_of(run))
            arrays = upgrades.with_later_arrays(arrays, tables_of(run))
            fill(run, header, arrays, self.place)
            upgrades.drop_negative_zeros(run)
        return run
