"""What the tests of several objectives share."""

import moocore
import numpy as np

import composer

BOX = [(-2.0, 3.0)] * 3
STANDARD = ("nsga2", "nsga3", "moead", "sms_emoa", "gde3", "smpso")


def bowls(x, count=2):
    """Objectives whose optima lie on the diagonal. It takes a point, or rows of them."""
    return np.stack([((x - centre) ** 2).sum(axis=-1) for centre in range(count)], axis=-1)


def solve(fun=bowls, bounds=BOX, **options):
    usual = {"objectives": 2, "recipe": "nsga2", "seed": 1, "max_evaluations": 1500}
    return composer.minimize(fun, bounds, **usual | options)


def front_bits(result):
    front = result.front
    return (
        repr(result.to_dict()["front"]),
        front.fun.tobytes(),
        result.history.tobytes(),
        result.nit,
    )


def undominated(values):
    kept = np.unique(values[moocore.is_nondominated(values)], axis=0)
    return kept[np.lexsort(kept.T[::-1])]


def share_of_true_front(problem, result):
    """The hypervolume of a result's front over that of the true front, which gives the scale."""
    true = problem.true_front()
    low, extent = true.min(axis=0), np.ptp(true, axis=0)
    found, best = (
        moocore.hypervolume((f - low) / extent, ref=1.1) for f in (result.front.fun, true)
    )
    return found / best
