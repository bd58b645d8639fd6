"""Whether each discrete recipe's results are distributed as those of another implementation.

benchmarks/run discrete_fidelity [WORD ...]      only the recipes that begin with one of these
"""

import contextlib
import sys
from concurrent.futures import ProcessPoolExecutor

import discrete_transcribed as peers
import numpy as np
from measuring import row, table
from scipy import stats

import composer

RUNS, SIGNIFICANCE = 100, 0.01
# Vargha and Delaney call an effect small up to here.
SMALL = 0.14
PROBLEMS = {"bits": (("nk", 100), ("labs", 40)), "orders": (("tsp", 30), ("qap", 20))}
# The recipe, its peer, the kind of problem, and a budget that solves none of them.
PAIRS = [
    ("ga:discrete", peers.pymoo_ga, "bits", 2000),
    ("ga:discrete", peers.pymoo_ga, "orders", 2000),
    *(
        (recipe, peer, kind, 3000)
        for recipe, peer in (
            ("sa:discrete", peers.annealing),
            ("ils", peers.iterated_local_search),
            ("tabu", peers.tabu_search),
            ("fast_ea", peers.fast_ea),
            ("ipsa:discrete", peers.ipsa),
        )
        for kind in PROBLEMS
    ),
    ("aco", peers.max_min_ant_system, "orders", 4000),
    ("pso:binary", peers.binary_pso, "bits", 3000),
    ("umda", peers.umda, "bits", 2000),
    ("gomea", peers.gomea, "bits", 20_000),
]
# These are not the same algorithms, and must be told apart.
CONTROLS = [("fast_ea", peers.annealing, "bits", 3000), ("ils", peers.tabu_search, "orders", 3000)]


def best_of(peer, problem, budget, seed):
    objective = peers.Objective(problem, budget)
    with contextlib.suppress(peers.Spent):
        peer(objective, np.random.default_rng(seed))
    return objective.best


def compare(pair):
    """For each problem: the chance that ours is lower, and p."""
    recipe, peer, kind, budget = pair
    found = []
    for problem in (composer.problem(*each) for each in PROBLEMS[kind]):
        options = {"recipe": recipe, "max_evaluations": budget}
        ours = [composer.minimize(problem, seed=seed, **options).fun for seed in range(RUNS)]
        theirs = [best_of(peer, problem, budget, seed) for seed in range(RUNS)]
        found.append(contrast(ours, theirs))
    return found


def contrast(ours, theirs):
    lower = stats.mannwhitneyu(theirs, ours).statistic / (len(ours) * len(theirs))
    return lower, stats.ks_2samp(ours, theirs).pvalue


def verdict(found):
    """The cells of a row: the largest effect among the problems, the corrected p, and a word."""
    chances, ps = zip(*found, strict=True)
    chance, p = max(chances, key=lambda each: abs(each - 0.5)), min(min(ps) * len(ps), 1)
    outcome = "better" if chance > 0.5 else "worse"
    outcome = "slightly " * bool(abs(chance - 0.5) <= SMALL) + outcome
    return f"{chance:.2f}", f"{p:.1g}", "alike" if p >= SIGNIFICANCE else outcome


def main(words):
    pairs = [pair for pair in PAIRS + CONTROLS if pair[0].startswith(tuple(words) or "")]
    table(
        f"Discrete recipes beside peers, {RUNS} runs", "recipe", "peer", "on", "A", "p", "outcome"
    )
    with ProcessPoolExecutor() as pool:
        for pair, found in zip(pairs, pool.map(compare, pairs), strict=True):
            label = "control: " * (pair in CONTROLS) + pair[0]
            row(label, pair[1].__name__, pair[2], *verdict(found))


if __name__ == "__main__":
    main(sys.argv[1:])
