"""The field's common algorithms against the peers of benchmarks/fidelity.py."""

import numba
import numpy as np
import pytest

import composer

MOVED = 40 * np.sin(np.arange(1, 11))
DE = {"population": 40, "F": 0.6, "CR": 0.8}
# The quartiles of a peer's 100 errors, after so many iterations or, from 10,000, evaluations.
PEERS = [
    ("gwo", {}, 150, 99.2, 621),
    ("gwo:immediate", {}, 150, 92.6, 751),
    ("woa", {}, 150, 5130, 9640),
    ("hho", {}, 150, 4550, 7370),
    ("sca", {}, 150, 1250, 2120),
    ("tlbo", {}, 50, 12.3, 52.6),
    ("cuckoo", {}, 150, 133, 219),
    ("firefly", {}, 150, 364, 929),
    ("clpso", {}, 150, 2140, 3280),
    ("sa", {}, 2000, 1.07e-4, 5.01e-4),
    ("sa:corana", {}, 20, 0.0146, 0.17),
    ("es", {}, 60, 28.5, 182),
    ("es:plus", {}, 60, 17.9, 100),
    ("es:one_plus_one", {}, 1000, 0.884, 4.18),
    ("nelder_mead", {}, 400, 94, 478),
    ("jde", {"bounds": "clip"}, 100, 53.3, 123),
    ("jade", {}, 100, 5.72, 11.3),
    ("jso", {"bounds": "redraw"}, 10_000, 1.32e-6, 8.68e-6),
    ("lsrtde", {}, 10_000, 9.39e-8, 1.64e-6),
    ("de:exp", DE, 60, 882, 1540),
    ("de:best1", DE, 60, 1.31, 5.25),
    ("de:best1:exp", DE, 60, 25.1, 60),
    ("de:rand2", DE, 60, 2310, 3400),
]


@numba.njit
def moved_ridge(x):
    return ((x - MOVED).cumsum() ** 2).sum()


@pytest.mark.slow
@pytest.mark.one_case_in(3)
@pytest.mark.parametrize(("name", "params", "length", "low", "high"), PEERS)
def test_our_median_lies_between_the_peers_quartiles(name, params, length, low, high):
    limit = {"max_evaluations" if length >= 10_000 else "max_iterations": length}
    recipe, box = composer.load_recipe(name, params), [(-100, 100)] * 10
    runs = [composer.minimize(moved_ridge, box, recipe=recipe, seed=s, **limit) for s in range(100)]
    assert low < np.median([run.fun for run in runs]) < high
