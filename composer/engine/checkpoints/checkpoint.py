"""A run as bytes: a NumPy .npz archive with a JSON header, and no pickle.

The header holds the run's settings, the facts of its contents, and notes that the engine does not
read. The archive's comment is the SHA-256 of all that comes before it.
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
from composer.engine.checkpoints import upgrades
from composer.engine.checkpoints.contents import Tables, contents_of, fill, tables_of
from composer.engine.constraint_set import ConstraintSet
from composer.engine.limits import Limits
from composer.engine.running.run import Run
from composer.engine.space import Space, read_points, read_space
from composer.engine.specification import Specification
from composer.errors import InputError
from composer.plugins import preferring_built_in
from composer.recipes.loading import read_recipe
from composer.recipes.model import Recipe, users_operators
from composer.version import VERSION

FORMAT = 3
_SEAL = 64


def _sealed(body: bytes) -> bytes:
    return body + hashlib.sha256(body).hexdigest().encode()


def settings_of(run: Run) -> dict[str, Any]:
    spec, space, rules = run.spec, run.space, run.spec.constraints
    return {
        "name": run.recipe.name,
        "recipe": run.recipe.to_dict(),
        "users_operators": [operator.name.lower() for operator in users_operators(run.recipe)],
        "bounds": np.column_stack([space.low, space.high]).tolist(),
        "integrality": None if space.whole is None else space.whole.tolist(),
        "logs": None if space.logs is None else space.logs.tolist(),
        "x0": run.x0.tolist() or None,
        "limits": attrs.asdict(run.limits),
        "seed": run.seed,
        "maximize": spec.maximize,
        "noisy": spec.noisy,
        "cache": run.cache,
        "constraints": len(rules.sizes) if rules else 0,
        "unit": rules.unit if rules else 0.0,
    }


def to_bytes(run: Run, notes: dict[str, Any]) -> bytes:
    """For a run that is waiting for values, or is over."""
    facts, tables = contents_of(run)
    header = {"format": FORMAT, "version": VERSION, **settings_of(run), **facts, "notes": notes}
    arrays: dict[str, Any] = {f"state/{name}": table for name, table in tables.items()}
    buffer = io.BytesIO()
    np.savez(buffer, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.comment = bytes(_SEAL)
    return _sealed(buffer.getvalue()[:-_SEAL])


@contextlib.contextmanager
def _as_damage(place: str) -> Iterator[None]:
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
    """One that has been read. Its header has the keys of today's format."""

    def __init__(self, data: bytes, place: str) -> None:
        self.place = place
        with _as_damage(place):
            if _sealed(data[:-_SEAL]) != data:
                raise ValueError
            with np.load(io.BytesIO(data), allow_pickle=False) as archive:
                header = json.loads(archive["header"].tobytes())
                check_format(header, FORMAT, place)
                names = [name for name in archive if name != "header"]
                self.arrays: Tables = {name.removeprefix("state/"): archive[name] for name in names}
            self.header = header if header["format"] >= 3 else upgrades.later_settings(header)
            space = read_space(self.header["bounds"], self.header["integrality"])
            logs = self.header["logs"]
            self.space: Space = attrs.evolve(space, logs=logs and np.array(logs, dtype=bool))

    def recipe(self) -> Recipe:
        """The run's recipe, in which each name means the kind of operator that it meant then."""
        own = upgrades.users_operators_in(self.header)
        try:
            with preferring_built_in(except_for=own):
                recipe = read_recipe(self.header["recipe"])
            found = [operator.name.lower() for operator in users_operators(recipe)]
            for name in self.header.get("users_operators", ()):
                if name not in found:
                    raise InputError(f'its "{name}" was your own operator, not the built-in one.')
        except InputError as error:
            raise InputError(
                f"{self.place}: {error} Import your operators before loading."
            ) from None
        return attrs.evolve(recipe, name=self.header["name"])

    def restore(self, recipe: Recipe, rules: ConstraintSet | None, **options: Any) -> Run:
        """`options` are those of a run that a checkpoint does not hold."""
        with _as_damage(self.place):
            header, arrays = self.header, dict(self.arrays)
            limits, x0 = Limits(**header["limits"]), read_points(header["x0"], self.space)
            spec = Specification(self.space, rules, header["maximize"], header["noisy"])
            run = Run(recipe, spec, limits, header["seed"], x0, cache=header["cache"], **options)
            if header["format"] == 1:
                header, arrays = upgrades.from_format_1(header, arrays, run.program, tables_of(run))
            if header["format"] <= 2:
                header, arrays = upgrades.from_format_2(header, arrays, tables_of(run))
            arrays = upgrades.with_later_arrays(arrays, tables_of(run))
            fill(run, header, arrays, self.place)
        return run
