"""The sets of problems with several objectives. Each problem is in pymoo's form."""

import functools
from typing import NamedTuple

import numpy as np
from pymoo.core.problem import Problem
from pymoo.problems import get_problem

import composer


class Case(NamedTuple):
    name: str
    evaluations: int
    dim: int | None = None
    objectives: int | None = None


STANDARD = [
    *(Case(f"zdt{k}", 25_000, dim) for k, dim in ((1, 30), (2, 30), (3, 30), (4, 10), (6, 10))),
    *(Case(f"dtlz{k}", 25_000, dim, 3) for k, dim in ((1, 7), (2, 12), (7, 22))),
    *(Case(f"wfg{k}", 25_000, 24, 3) for k in (4, 9)),
]
MANY = [Case("dtlz1", 50_000, 9, 5), Case("dtlz2", 50_000, 14, 5)]
_CONSTRAINED = (
    *("bnh", "tnk", "osy", "truss2d", "welded_beam", "carside", "c1dtlz1", "c2dtlz2", "c3dtlz4"),
    *(f"ctp{k}" for k in (1, 2, 4, 6, 7, 8)),
    *(f"mw{k}" for k in range(1, 15)),
)
CONSTRAINED = [Case(name, 25_000) for name in _CONSTRAINED]
# Pairs of BBOB's functions, as in COCO's suite with two objectives, by their number of variables.
_PAIRS = {
    5: "15,21",
    10: "1,8 2,13 3,15 6,14 7,23 8,15 9,12 10,17 13,21 15,15 15,17 16,18 17,20 21,21 22,24",
    20: "15,19 17,17 18,21",
    30: "1,15",
}
ROTATED = [
    Case(f"bbob {pair.replace(',', ' ')}", 25_000, dim)
    for dim, pairs in _PAIRS.items()
    for pair in pairs.split()
]
SETS = {"standard": STANDARD, "many": MANY, "constrained": CONSTRAINED, "rotated": ROTATED}


class Pair(Problem):
    """Two of BBOB's functions. The ends of the front are their two minima."""

    def __init__(self, numbers, dim):
        super().__init__(n_var=dim, n_obj=2, xl=-5.0, xu=5.0)
        self.parts = [
            composer.problem(f"bbob_f{number}", dim, instance=instance)
            for number, instance in zip(numbers, (2, 4), strict=True)
        ]

    def _evaluate(self, x, out, *_, **__):
        out["F"] = np.column_stack([part(x) for part in self.parts])

    def ends(self):
        return self.evaluate(np.array([part.argmin for part in self.parts]))


@functools.cache
def problem_of(case):
    family, *numbers = case.name.split()
    if numbers:
        return Pair(numbers, case.dim)
    sizes = {"n_var": case.dim, "n_obj": case.objectives}
    return get_problem(family, **{key: size for key, size in sizes.items() if size})
