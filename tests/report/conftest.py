"""Stores with chosen results, so that a report can be checked against known answers."""

import math

import numpy as np
import pytest

from composer.results.records import Criteria, Outline, ProblemCard, Provenance, RecipeCard, Run
from composer.results.store import Store


def invent_run(seed, value, evaluations):
    if math.isinf(value):
        return Run(seed, None, None, None, np.empty(0), np.empty((0, 2)), "Boom: <i>", 0.0, "1")
    history = np.array([[1, abs(value) + 1000], [10, abs(value) + 1], [evaluations, value]])
    return Run(seed, value, evaluations, 1, np.zeros(2), history, None, 0.0, "1")


@pytest.fixture
def store_of():
    """Makes a store from {problem: {recipe: final values}}, where inf is a failed run."""

    def make(results, *, minimum=0.0, centred=False, changes=None, spent=None, **criteria):
        first = next(iter(results.values()))
        recipes = tuple(
            RecipeCard(
                label, len(values), "100 evaluations", label, label, (changes or {}).get(label, "")
            )
            for label, values in first.items()
        )
        problems = tuple(ProblemCard(label, 2, minimum, centred) for label in results)
        keys = tuple(tuple(f"{problem}/{label}" for label in first) for problem in results)
        outline = Outline(
            recipes[0].label, recipes, problems, keys, Criteria(recipes[0].label, **criteria)
        )
        store = Store(None, create=True)
        store.begin_study(
            outline, {key: Provenance({}, {}, 100, None) for row in keys for key in row}
        )
        store.add_runs(
            (f"{problem}/{label}", invent_run(seed, float(value), (spent or {}).get(label, 100)))
            for problem, samples in results.items()
            for label, values in samples.items()
            for seed, value in enumerate(values, 1)
        )
        return store

    return make
