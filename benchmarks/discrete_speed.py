"""The speed of runs on permutations and bits, beside a bare Numba loop and pymoo.

    benchmarks/run discrete_speed [COMMIT]

One core, warm. With a commit, real-valued runs are compared with those of its code too.
"""

import sys
from statistics import median

import numba
import numpy as np
from measuring import checkout, in_turn, judged, median_ratio, on_one_core, row, table, timed

import composer

CITIES, EVALUATIONS, REPEATS = 100, 200_000, 15
POINTS = np.random.default_rng(1).random((CITIES, 2))
DISTANCES = np.hypot(*(POINTS[:, None] - POINTS).T)
PYMOO_EVALUATIONS, PROCESS_PAIRS = 10_000, 21
MOVES = {
    composer.Permutation: ("swap_items", "insert_item", "invert_segment", "exchange_blocks"),
    composer.Bits: ("flip_bits", "flip_each_bit", "flip_heavy_tailed", "swap_bits"),
}
REAL_RUNS = """
import sys, time, composer
problem = composer.problem("rosenbrock", 30)
for line in sys.stdin:
    recipe, seed = line.split()
    start = time.perf_counter()
    composer.minimize(problem, recipe=recipe, seed=int(seed), max_evaluations=100_000)
    print(time.perf_counter() - start, flush=True)
"""


@numba.njit
def tour_length(order, distances):
    length = 0.0
    for j in range(len(order)):
        length += distances[order[j - 1], order[j]]
    return length


@numba.njit
def bare_annealing(distances, evaluations, seed):
    """Annealing by random inversions, with a whole evaluation of each trial."""
    np.random.seed(seed)
    order = np.random.permutation(len(distances))
    trial, length, temperature = order.copy(), tour_length(order, distances), 0.1
    cooling = 0.05 ** (1 / evaluations)
    for _ in range(evaluations):
        first, second = np.random.randint(len(order)), np.random.randint(len(order))
        first, second = min(first, second), max(first, second)
        for j in range(len(order)):
            trial[j] = order[j]
        for j in range(first, second + 1):
            trial[j] = order[first + second - j]
        new = tour_length(trial, distances)
        if new <= length or np.random.random() < np.exp((length - new) / temperature):
            order, trial, length = trial, order, new
        temperature *= cooling
    return length


def pymoo_ga(seed):
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import PermutationRandomSampling
    from pymoo.optimize import minimize

    class Tour(ElementwiseProblem):
        def _evaluate(self, x, out, *_, **__):
            out["F"] = tour_length(x, DISTANCES)

    operators = {"crossover": OrderCrossover(), "mutation": InversionMutation()}
    algorithm = GA(100, sampling=PermutationRandomSampling(), **operators)
    problem = Tour(n_var=CITIES, xl=0, xu=CITIES - 1, vtype=int)
    seconds, _ = timed(minimize, problem, algorithm, ("n_eval", PYMOO_EVALUATIONS), seed=seed)
    return seconds / PYMOO_EVALUATIONS


def ours(recipe, fun, bounds, evaluations=EVALUATIONS, **options):
    """Return the measure of a whole `minimize` call: its time for each evaluation."""
    options |= {"recipe": composer.load_recipe(recipe), "max_evaluations": evaluations}
    return lambda seed: timed(composer.minimize, fun, bounds, seed=seed, **options)[0] / evaluations


def beside_peers():
    def bare(seed):
        return timed(bare_annealing, DISTANCES, EVALUATIONS, seed)[0] / EVALUATIONS

    def on_tour(recipe):
        return ours(recipe, tour_length, composer.Permutation(CITIES), args=(DISTANCES,))

    table(f"An @njit tour of {CITIES} cities", "recipe", "ns", "peer", "its ns", "ratio")
    for recipe in ("auto", "sa:discrete"):
        own, peer = in_turn([on_tour(recipe), bare], REPEATS)
        ratio = median_ratio(own, peer)
        shown = judged(f"{ratio:.2f}", 3, ratio <= 3) if recipe == "auto" else f"{ratio:.2f}"
        row(recipe, f"{1e9 * median(own):.0f}", "bare loop", f"{1e9 * median(peer):.0f}", shown)
    own, peer = in_turn([on_tour("ga:discrete"), pymoo_ga], 5)
    ratio = median_ratio(peer, own)
    shown = judged(f"1 / {ratio:.0f}", "1 / 100", ratio >= 100)
    row("ga:discrete", f"{1e9 * median(own):.0f}", "pymoo", f"{1e9 * median(peer):,.0f}", shown)


@numba.njit
def descents(x):
    count = 0
    for j in range(1, len(x)):
        count += x[j - 1] > x[j]
    return count


def by_length():
    table("One move and a linear objective", "move", "ns at 100", "at 1,000", "at 10,000", "growth")
    for kind, moves in MOVES.items():
        for move in moves:
            steps = [{"op": name} for name in ("copy_members", move, "evaluate", "keep_better")]
            recipe = {"params": {"population": 1}, "step": steps}
            measures = [ours(recipe, descents, kind(n), 10**7 // n) for n in (100, 1000, 10_000)]
            times = in_turn(measures, 7)
            growth = max(median_ratio(times[k + 1], times[k]) for k in range(2))
            shown = (f"{1e9 * median(each):,.0f}" for each in times)
            row(move, *shown, judged(f"{growth:.1f}", 13, growth <= 13))


def beside_commit(commit):
    """Two processes of the same code differ by up to 3%, so this takes the median of many pairs."""
    ratios = {recipe: [] for recipe in ("de", "pso", "gwo", "sa", "cmaes", "auto")}
    for _ in range(PROCESS_PAIRS):
        with checkout(None, REAL_RUNS) as now, checkout(commit, REAL_RUNS) as then:
            for recipe, found in ratios.items():
                measures = [lambda seed, ask=ask, r=recipe: ask(r, seed)[0] for ask in (now, then)]
                found.append(median_ratio(*in_turn(measures, REPEATS)))
    table(f"Real-valued runs, over those of {commit}", "recipe", "ratio", "least", "most")
    for recipe, found in ratios.items():
        ratio = median(found)
        shown = judged(f"{ratio:.3f}", 1.02, ratio <= 1.02)
        row(recipe, shown, f"{min(found):.3f}", f"{max(found):.3f}")


if __name__ == "__main__":
    on_one_core()
    beside_peers()
    by_length()
    for commit in sys.argv[1:]:
        beside_commit(commit)
