"""SMPSO and MOEA/D in plain NumPy, from the papers' pseudocode. SMPSO has jMetal's choices."""

import numpy as np
from pymoo.util.ref_dirs import get_reference_directions

from fronts.peers import SIZE, partitions


def dominates(first, second):
    return (first <= second).all(axis=-1) & (first < second).any(axis=-1)


def crowding(values):
    distances = np.zeros(len(values))
    for column in values.T:
        order = np.argsort(column)
        distances[order[1:-1]] += (column[order[2:]] - column[order[:-2]]) / (np.ptp(column) or 1)
        distances[order[[0, -1]]] = np.inf
    return distances


def with_leader(points, values, point, value):
    """Return the leaders after a point has been offered to them."""
    if (values <= value).all(axis=1).any():
        return points, values
    stays = ~dominates(value, values)
    points, values = np.vstack([points[stays], point]), np.vstack([values[stays], value])
    if len(points) <= SIZE:
        return points, values
    stays = np.arange(len(points)) != crowding(values).argmin()
    return points[stays], values[stays]


def mutated(x, low, high, rng):
    u, width = rng.random(len(x)), high - low
    down = (2 * u + (1 - 2 * u) * ((high - x) / width) ** 21).clip(0) ** (1 / 21) - 1
    up = 1 - (2 - 2 * u + (2 * u - 1) * ((x - low) / width) ** 21).clip(0) ** (1 / 21)
    return x + (rng.random(len(x)) < 1 / len(x)) * np.where(u < 0.5, down, up) * width


def smpso(problem, evaluations, seed):
    """Return the objectives of the personal bests at the end."""
    rng, (low, high) = np.random.default_rng(seed), problem.bounds()
    x = rng.uniform(low, high, (SIZE, len(low)))
    speed, values = np.zeros_like(x), problem.evaluate(x)
    best, best_values, leaders = x.copy(), values.copy(), (x[:0], values[:0])
    for _ in range(evaluations // SIZE - 1):
        for point, value in zip(x, values, strict=True):
            leaders = with_leader(*leaders, point, value)
        distances = crowding(leaders[1])
        for i in range(SIZE):
            leader = leaders[0][
                max(rng.integers(len(distances), size=2), key=distances.__getitem__)
            ]
            (c1, c2), (r1, r2) = rng.uniform(1.5, 2.5, 2), rng.random(2)
            phi = c1 + c2
            chi = 2 / (2 - phi - np.sqrt(phi**2 - 4 * phi)) if phi > 4 else 1
            pull = c1 * r1 * (best[i] - x[i]) + c2 * r2 * (leader - x[i])
            speed[i] = (chi * (0.1 * speed[i] + pull)).clip((low - high) / 2, (high - low) / 2)
            moved = x[i] + speed[i]
            speed[i, (moved < low) | (moved > high)] *= -1
            x[i] = moved.clip(low, high)
            if i % 6 == 0:
                x[i] = mutated(x[i], low, high, rng).clip(low, high)
        values = problem.evaluate(x)
        moves = ~dominates(best_values, values)
        best[moves], best_values[moves] = x[moves], values[moves]
    return best_values


def layered_directions(objectives):
    """One direction for each member, from lattices that shrink toward the centre."""
    layers = []
    while room := SIZE - sum(map(len, layers)):
        parts, shrink = partitions(objectives, room), 1 / (len(layers) + 1)
        lattice = get_reference_directions("das-dennis", objectives, n_partitions=parts)
        layers.append(shrink * lattice + (1 - shrink) / objectives)
    return np.concatenate(layers)


def moead(problem, evaluations, seed):
    """Return the members' objectives at the end. It scales and weighs them as our recipe does."""
    rng, (low, high) = np.random.default_rng(seed), problem.bounds()
    directions = layered_directions(problem.n_obj)
    neighbours = np.linalg.norm(directions[:, None] - directions, axis=2).argsort()[:, :20]
    x = rng.uniform(low, high, (SIZE, len(low)))
    values = problem.evaluate(x)
    ideal = values.min(axis=0)
    for i in np.arange(evaluations - SIZE) % SIZE:
        pool = rng.permutation(neighbours[i] if rng.random() < 0.9 else SIZE)
        a, b = rng.choice(pool, 2, replace=False)
        trial = mutated((x[i] + 0.5 * (x[a] - x[b])).clip(low, high), low, high, rng)
        value = problem.evaluate(trial)
        ideal = np.minimum(ideal, value)
        units = np.maximum(values.max(axis=0) - ideal, 1e-300) * directions[pool].clip(1e-4)
        new, old = (((each - ideal) / units).max(axis=1) for each in (value, values[pool]))
        beaten = pool[new < old][:2]
        x[beaten], values[beaten] = trial, value
    return values
