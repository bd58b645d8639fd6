"""Making a discrete problem from the arguments of `composer.problem`."""

import math
import numbers
import os
from typing import Any

import numpy as np

from composer.engine.limits import read_integer
from composer.errors import InputError, shown
from composer.problems.discrete.instance import Family, Instance
from composer.problems.discrete.lines import Lines
from composer.problems.discrete.model import DiscreteProblem


def from_seed(name: str, family: Family, dim: int, instance: Any) -> tuple[Instance, int | None]:
    """Return a made instance, and its number if the family has several."""
    if not family.is_random and instance is not None:
        raise InputError(
            f"{name} has no instances. Leave it out, or give shift to move the optimum."
        )
    number = read_integer(1 if instance is None else instance, f"{name}: instance", 1)
    made = family.make(dim, np.random.default_rng([3, number]))
    return made, number if family.is_random else None


def from_file(name: str, family: Family, path: Any, instance: Any) -> tuple[Instance, int | None]:
    """Return an instance of a file, and its number if the file has several."""
    if family.read is None:
        raise InputError(f"{name} reads no files. Leave data out.")
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{name}: data is {shown(path)}. Give the path of a file.")
    found = family.read(Lines(path))
    number = read_integer(1 if instance is None else instance, f"{name}: instance", 1)
    if number > len(found):
        held = f"{len(found)} problems" if len(found) > 1 else "one problem"
        raise InputError(f"{path} holds {held}, and instance is {number}. Count them from 1.")
    return found[number - 1], number if len(found) > 1 else None


def discrete_problem(
    name: str,
    family: Family,
    dim: int,
    moves: tuple[int | None, int | None],
    is_dim_given: bool,
    *,
    instance: Any,
    data: Any,
    best_known: Any,
) -> DiscreteProblem:
    """Return a problem of a family: from the file `data`, or else made in `dim` variables."""
    if data is None:
        (contents, number), path = from_seed(name, family, dim, instance), None
    else:
        contents, number = from_file(name, family, data, instance)
        path = os.path.abspath(os.path.expanduser(data))
        if is_dim_given and dim != contents.dim:
            raise InputError(f"{data} has {contents.dim} variables, not {dim}. Leave dim out.")
    if best_known is not None:
        is_number = isinstance(best_known, numbers.Real) and not isinstance(best_known, bool)
        if not is_number or not abs(best_known) < math.inf:
            raise InputError(f"{name}: best_known is {shown(best_known)}. Give a finite number.")
        best_known = -abs(float(best_known)) if family.is_negated else float(best_known)
    return DiscreteProblem(
        name,
        contents.dim,
        *moves,
        instance=number,
        contents=contents,
        path=path,
        best_known=best_known,
    )
