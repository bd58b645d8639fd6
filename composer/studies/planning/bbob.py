"""The 24 noiseless BBOB functions as a study's tasks, through the optional `ioh` package."""

from __future__ import annotations

import functools
import importlib.util
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from composer.results.records import ProblemCard
from composer.studies.planning.fields import Fields
from composer.studies.planning.model import Task
from operators.compiler.identity import Identity

KEYS = ("bbob", "instances", "dims")
FUNCTIONS = range(1, 25)
USUAL_DIM = 10
# ioh holds several dim x dim matrices for each function.
MOST_DIMS = 1_000
LAST_INSTANCE = 100_000


@attrs.frozen
class BbobFunction:
    """A picklable, vectorised stand-in for an `ioh` problem."""

    function: int
    instance: int
    dim: int

    def __call__(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.array(_open(self)(points.tolist()), dtype=float)


def read_bbob(fields: Fields, usual_dims: list[int]) -> list[Task]:
    functions = fields.wholes("bbob", FUNCTIONS[0], FUNCTIONS[-1])
    instances = fields.wholes("instances", 1, LAST_INSTANCE) or [1]
    dims = fields.wholes("dims", 2, MOST_DIMS) or usual_dims or [USUAL_DIM]
    if not all(2 <= dim <= MOST_DIMS for dim in dims):
        raise fields.error(f'BBOB takes 2 to {MOST_DIMS:,} dimensions. Give it "dims" of its own.')
    if importlib.util.find_spec("ioh") is None:
        raise fields.error("BBOB needs the ioh package. Run: pip install ioh")
    return [
        _task(BbobFunction(function, instance, dim))
        for dim in dims
        for function in functions
        for instance in instances
    ]


def _task(objective: BbobFunction) -> Task:
    function, instance, dim = attrs.astuple(objective)
    return Task(
        card=ProblemCard(f"bbob f{function} i{instance}", dim, float(_open(objective).optimum.y)),
        definition={"bbob": function, "instances": instance, "dims": dim},
        identity=Identity(f"bbob {function} {instance} {dim}"),
        objective=objective,
        options={"bounds": [(-5.0, 5.0)] * dim, "vectorized": True},
    )


@functools.lru_cache(maxsize=8)
def _open(objective: BbobFunction) -> Any:
    import ioh

    function, instance, dim = attrs.astuple(objective)
    return ioh.get_problem(function, instance, dim, ioh.ProblemClass.BBOB)
