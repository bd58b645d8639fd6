"""A run as bytes: a NumPy .npz archive with a JSON header, and no pickle.

The header holds the run's settings, its progress, and notes that the engine does not read. The
archive's comment is the SHA-256 of all that comes before it.
"""

import collections
import contextlib
import hashlib
import io
import json
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from composer.documents import check_format
from composer.engine.blocks import Block
from composer.engine.checkpoints import upgrades
from composer.engine.checkpoints.contents import Tables, contents_of, fill, tables_of
from composer.engine.constraint_set import ConstraintSet
from composer.engine.grids import Dependency, Grid
from composer.engine.limits import Limits
from composer.engine.running.earlier import Earlier
from composer.engine.running.run import Mode, Run
from composer.engine.space import Space, read_points, read_space
from composer.engine.specification import Specification
from composer.errors import InputError
from composer.plugins import preferring_built_in
from composer.recipes.loading import read_recipe
from composer.recipes.model import Recipe, stored_table, users_operator_keys
from composer.version import VERSION

FORMAT = 6
_DIGEST_LENGTH = 64


def _with_digest(body: bytes) -> bytes:
    return body + hashlib.sha256(body).hexdigest().encode()


def settings_of_space(space: Space) -> dict[str, Any]:
    """The variables as plain data, under their keys in a checkpoint's header."""
    return {
        "bounds": np.column_stack([space.low, space.high]).tolist(),
        "integrality": None if space.is_integer is None else space.is_integer.tolist(),
        "logs": None if space.is_log is None else space.is_log.tolist(),
        "blocks": [list(block) for block in space.blocks],
        "grids": [[*grid[:-1], list(grid.listed)] for grid in space.grids],
        "dependencies": list(map(list, space.dependencies)),
        "shape": list(space.shape),
    }


def _space_from(header: dict[str, Any]) -> Space:
    logs = header["logs"]
    return attrs.evolve(
        read_space(header["bounds"], header["integrality"]),
        is_log=None if logs is None else np.array(logs, dtype=bool),
        blocks=tuple(Block(*fields) for fields in header["blocks"]),
        grids=tuple(Grid._make([*fields, tuple(listed)]) for *fields, listed in header["grids"]),
        dependencies=tuple(Dependency(*fields) for fields in header["dependencies"]),
        shape=tuple(header["shape"]),
    )


def settings_of(run: Run) -> dict[str, Any]:
    """The arguments that a run began with, under their keys in a checkpoint's header."""
    spec, constraints = run.spec, run.spec.constraints
    return {
        "name": run.recipe.name,
        "recipe": stored_table(run.recipe),
        "users_operators": users_operator_keys(run.recipe),
        **settings_of_space(run.space),
        "x0": run.x0.tolist() or None,
        "limits": attrs.asdict(run.total_limits),
        "mode": run.mode._asdict(),
        "known": len(run.known),
        "earlier": run.earlier._asdict(),
        "seed": run.seed,
        "maximize": spec.maximize,
        "noisy": spec.noisy,
        "front_size": spec.front_size,
        "cache": run.cache,
        "constraints": len(constraints.sizes) if constraints else 0,
        "unit": constraints.unit if constraints else 0.0,
    }


def to_bytes(
    run: Run, notes: dict[str, Any], noted: Tables | None = None, others: Sequence[Run] = ()
) -> bytes:
    """Write a checkpoint of a run that is waiting for values, or is over.

    The `noted` arrays go with the notes. Of the `others`, only the contents are saved.
    """
    progress, tables = contents_of(run)
    header = {"format": FORMAT, "version": VERSION, **settings_of(run), **progress, "notes": notes}
    arrays: dict[str, Any] = {f"state/{name}": table for name, table in tables.items()}
    arrays |= {f"notes/{name}": table for name, table in (noted or {}).items()}
    header["others"] = []
    for k, (progress, tables) in enumerate(map(contents_of, others)):
        header["others"].append(progress)
        arrays |= {f"other {k}/{name}": table for name, table in tables.items()}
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
                self._folders: dict[str, Tables] = collections.defaultdict(dict)
                for key in archive:
                    folder, _, name = key.partition("/")
                    self._folders[folder][name] = archive[key]
            self.arrays, self.noted = self._folders["state"], self._folders["notes"]
            self.header = upgrades.with_later_settings(header)
            self.space = _space_from(self.header)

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
            options |= {"mode": Mode(**header["mode"]), "earlier": Earlier(**header["earlier"])}
            options["known"] = np.tile(self.space.low, (header["known"], 1))  # Arrays replace them.
            run = Run(recipe, spec, limits, header["seed"], x0, cache=header["cache"], **options)
            if header["format"] == 1:
                header, arrays = upgrades.from_format_1(header, arrays, run.program, tables_of(run))
            if header["format"] <= 2:
                header, arrays = upgrades.from_format_2(header, arrays, tables_of(run))
            arrays = upgrades.with_later_arrays(arrays, tables_of(run))
            fill(run, header, arrays, self.place)
            upgrades.drop_negative_zeros(run)
            upgrades.clear_unset_leaders(run)
        return run

    def fill_other(self, k: int, run: Run) -> None:
        """Put the contents of one of the other runs in a run like it that has not begun."""
        with _reporting_damage(self.place):
            fill(run, self.header["others"][k], self._folders[f"other {k}"], self.place)
