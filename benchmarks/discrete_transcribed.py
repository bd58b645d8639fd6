"""The discrete algorithms in plain NumPy, from their papers and our recipes' notes, and pymoo's GA.

Each takes an `Objective` and a random generator, and runs until the objective raises `Spent`.
"""

import collections
import math

import numpy as np
from scipy.cluster import hierarchy
from scipy.special import entr

import composer


class Spent(Exception):
    pass


class Objective:
    """A problem with a budget, which keeps its best point."""

    def __init__(self, problem, budget):
        self.problem, self.budget, self.count = problem, budget, 0
        self.n, self.on_bits = problem.dim, isinstance(problem.bounds, composer.Bits)
        self.best, self.best_x = math.inf, None

    def __call__(self, x):
        if self.count == self.budget:
            raise Spent
        self.count += 1
        if (value := self.problem(x)) < self.best:
            self.best, self.best_x = value, x.copy()
        return value

    def each(self, points):
        return np.array([self(x) for x in points])

    def draw(self, random):
        return random.random(self.n) < 0.5 if self.on_bits else random.permutation(self.n)

    @property
    def progress(self):
        return self.count / self.budget


def neighbour(x, random, reach=1.0):
    """Flip a bit, or make one of the four usual moves on a permutation."""
    n, i = len(x), random.integers(len(x))
    if x.dtype == bool:
        return x != (np.arange(n) == i)
    span = max(int(reach * n), 1)
    j = random.choice([k for k in range(max(i - span, 0), min(i + span + 1, n)) if k != i])
    items, low, end, move = list(x), min(i, j), max(i, j) + 1, random.integers(4)
    if move == 0:
        items[i], items[j] = items[j], items[i]
    elif move == 1:
        items.insert(j, items.pop(i))
    elif move == 2:
        items[low:end] = items[low:end][::-1]
    else:
        cut = random.integers(low + 1, end)
        items[low:end] = items[cut:end] + items[low:cut]
    return np.array(items)


def annealing(f, random):
    x = f.draw(random)
    value, temperature, worse = f(x), None, 0
    while True:
        wanted = 0.03 * (0.0005 / 0.03) ** f.progress
        trial = neighbour(x, random)
        increase, chance = f(trial) - value, 1.0
        if increase > 0:
            temperature, worse = temperature or increase / -math.log(wanted), worse + 1
            chance = math.exp(-increase / temperature)
            temperature *= math.exp(min(3 / math.sqrt(worse), 0.5) * (wanted - chance))
        if random.random() < chance:
            x, value = trial, value + increase


def iterated_local_search(f, random):
    x = f.draw(random)
    while True:
        value, failures = f(x), 0
        while failures < 20 + 20 * f.n:
            trial = neighbour(x, random)
            failures = 0 if (new := f(trial)) < value else failures + 1
            if new <= value:
                x, value = trial, new
        x = f.best_x
        for _ in range(4):
            x = neighbour(x, random)


def tabu_search(f, random):
    x, recent = f.draw(random), collections.deque(maxlen=int(2 + 0.1 * f.n))
    lowest = f(x)
    while True:
        drawn = (neighbour(x, random) for _ in range(5 + 2 * f.n))
        trials = list({trial.tobytes(): trial for trial in drawn}.values())
        values, before = f.each(trials), x
        for k in np.argsort(values, kind="stable"):
            changed = np.flatnonzero(trials[k] != x)
            is_tabu = all(any(old[j] == trials[k][j] for old in recent) for j in changed)
            if values[k] < lowest or not is_tabu:
                x, lowest = trials[k], min(lowest, values[k])
                break
        recent.append(before)


def max_min_ant_system(f, random, ants=20, rho=0.05, p_best=0.5):
    """In the paper's own units, in which the best ant lays 1 and so a trail is at most 1 / rho."""
    n, most = f.n, 1 / rho
    least = most * (1 - p_best ** (1 / n)) / ((n / 2 - 1) * p_best ** (1 / n))
    trails, tours = np.full((n, n), most), np.array([f.draw(random) for _ in range(ants)])
    while True:
        f.each(tours)
        best = f.best_x
        trails *= 1 - rho
        trails[best, np.roll(best, 1)] += 1
        trails[np.roll(best, 1), best] += 1
        trails = trails.clip(least, most)
        is_left, tours[:, 0] = np.ones((ants, n)), random.integers(n, size=ants)
        for step in range(1, n):
            is_left[np.arange(ants), tours[:, step - 1]] = 0
            wheels = (trails[tours[:, step - 1]] * is_left).cumsum(axis=1)
            tours[:, step] = (wheels <= random.random((ants, 1)) * wheels[:, -1:]).sum(axis=1)


def binary_pso(f, random, size=30):
    x, v = random.random((size, f.n)) < 0.5, np.zeros((size, f.n))
    own, values = x.astype(float), f.each(x)
    while True:
        r1, r2 = random.random((2, size, f.n))
        v = (v + 2 * r1 * (own - x) + 2 * r2 * (own[values.argmin()] - x)).clip(-4, 4)
        x = random.random(v.shape) < 1 / (1 + np.exp(-v))
        is_better = (new := f.each(x)) < values
        own[is_better], values[is_better] = x[is_better], new[is_better]


def umda(f, random, size=100):
    p = np.full(f.n, 0.5)
    while True:
        x = random.random((size, f.n)) < p
        p = x[np.argsort(f.each(x), kind="stable")[: size // 2]].mean(axis=0)
        p = p.clip(1 / f.n, 1 - 1 / f.n)


def fast_ea(f, random, beta=1.5):
    strengths, x = np.arange(1, f.n // 2 + 1), f.draw(random)
    value, chances = f(x), strengths**-beta / (strengths**-beta).sum()
    while True:
        strength, trial = random.choice(strengths, p=chances), x
        while f.on_bits and (trial == x).all():
            trial = x != (random.random(f.n) < strength / f.n)
        for _ in range(0 if f.on_bits else strength):
            trial = neighbour(trial, random)
        if (new := f(trial)) <= value:
            x, value = trial, new


def linkage_tree(x, random):
    """Return the clusters of UPGMA on the bits' mutual information, all but the root."""
    sides = [x.astype(float), 1.0 - x]
    joint = sum(entr(a.T @ b / len(x)) for a in sides for b in sides)
    information = np.diag(joint)[:, None] + np.diag(joint) - joint
    pairs = information[np.triu_indices(x.shape[1], 1)]
    merges = hierarchy.linkage(1 - pairs + 1e-9 * random.random(len(pairs)), "average")
    clusters = [[j] for j in range(x.shape[1])]
    for first, second, *_ in merges[:-1].astype(int):
        clusters.append(clusters[first] + clusters[second])
    return clusters


def gomea(f, random, size=32):
    """Each member goes through the clusters in an order of its own, as in the paper."""
    while True:
        x = random.random((size, f.n)) < 0.5
        values, stalls = f.each(x), 0
        while stalls < 2:
            donors, clusters, before = x.copy(), linkage_tree(x, random), values.sum()
            for i in range(size):
                for k in random.permutation(len(clusters)):
                    bits = clusters[k]
                    if len(others := np.flatnonzero((donors[:, bits] != x[i, bits]).any(axis=1))):
                        trial = x[i].copy()
                        trial[bits] = donors[random.choice(others), bits]
                        if (new := f(trial)) <= values[i]:
                            x[i], values[i] = trial, new
            stalls = 0 if values.sum() < before else stalls + 1
        size *= 2


def ipsa(f, random, size=20):
    def chances(values):
        weights = 1 / (1 + values - values.min())
        return weights / weights.sum()

    x = np.array([f.draw(random) for _ in range(size)])
    values = f.each(x)
    while True:
        migration, search = 1 - f.progress, 0.1**f.progress
        picked = x[random.choice(size, size, p=chances(values))]
        trials = np.array([neighbour(each, random, migration) for each in picked])
        x, values = np.concatenate([x, trials]), np.concatenate([values, f.each(trials)])
        others = np.delete(np.arange(2 * size), values.argmin())
        p = chances(values)[others] / chances(values)[others].sum()
        kept = [values.argmin(), *random.choice(others, size - 1, replace=False, p=p)]
        x, values = x[kept], values[kept]
        for _ in range(20):
            trial = neighbour(x[0], random, search)
            if (new := f(trial)) < values[0]:
                x[0], values[0] = trial, new


def pymoo_ga(f, random):
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.crossover.ux import UniformCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import BinaryRandomSampling, PermutationRandomSampling
    from pymoo.optimize import minimize

    class Wrapped(ElementwiseProblem):
        def _evaluate(self, x, out, *_, **__):
            out["F"] = f(x)

    parts = PermutationRandomSampling(), OrderCrossover(), InversionMutation()
    if f.on_bits:
        parts = BinaryRandomSampling(), UniformCrossover(), BitflipMutation()
    algorithm = GA(100, **dict(zip(("sampling", "crossover", "mutation"), parts, strict=True)))
    problem = Wrapped(n_var=f.n, xl=0, xu=1 if f.on_bits else f.n - 1)
    minimize(problem, algorithm, ("n_eval", 2 * f.budget), seed=int(random.integers(2**31)))
