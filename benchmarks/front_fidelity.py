"""Whether each recipe for several objectives ends as another implementation does.

    benchmarks/run front_fidelity [WORD ...]      only the recipes that begin with one of these

The measure is the IGD+ of the last population, so our archive plays no part.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import moocore
import numpy as np
from discrete_fidelity import RUNS, contrast, verdict
from fronts.peers import last_population
from fronts.sets import Case, problem_of
from fronts.transcribed import moead, smpso
from measuring import row, table

import composer

CASES = Case("zdt1", 5000, 30), Case("zdt3", 5000, 30), Case("dtlz2", 5000, 12, 3)
PAIRS = [
    ("nsga2", "NSGA-II"),
    ("nsga2", "NSGA-II, tournaments by rank"),
    ("nsga3", "NSGA-III"),
    ("nsga3", "NSGA-III, shuffled mates"),
    ("sms_emoa", "SMS-EMOA"),
    ("sms_emoa, shuffled mates", "SMS-EMOA, shuffled mates"),
    ("gde3", "GDE3"),
    ("gde3, half cross", "GDE3, pruning"),
    ("moead", "MOEA/D"),
    ("moead:immediate", "MOEA/D"),
    ("moead:immediate", "NumPy MOEA/D"),
    ("smpso", "NumPy SMPSO"),
]
TRANSCRIBED = {"NumPy MOEA/D": moead, "NumPy SMPSO": smpso}
# These are not the same algorithms, and must be told apart.
CONTROLS = [("nsga2", "SMS-EMOA"), ("gde3", "NSGA-II")]


def recipe_for(name, dim):
    """Return a recipe, with the change that the words after its name describe."""
    base, _, change = name.partition(", ")
    changes = {
        "": {},
        "shuffled mates": {
            "replace": {"mating": {"op": "pick_by_shuffled_tournament", "entrants": 1}}
        },
        # We always cross one coordinate more, as Storn and Price do. pymoo does if none is drawn.
        "half cross": {"params": {"CR": (dim / 2 - 1) / (dim - 1)}},
    }
    return {"extends": base, **changes[change]}


def own_population(name, problem, evaluations, seed):
    recipe = recipe_for(name, problem.dim)
    optimizer = composer.Optimizer(problem, recipe=recipe, seed=seed, max_evaluations=evaluations)
    while not optimizer.done:
        optimizer.tell(problem(optimizer.ask()))
    return optimizer._job.snapshot().population_energies


def peer_population(peer, case, seed):
    if peer in TRANSCRIBED:
        return TRANSCRIBED[peer](problem_of(case), case.evaluations, seed)
    return last_population(peer, problem_of(case), case.evaluations, seed)


def compare(pair):
    """For each problem: the chance that ours is lower and p, and the ratio of the medians."""
    (recipe, peer), found, ratios = pair, [], []
    for case in CASES:
        problem = composer.problem(case.name, case.dim)
        ours = [own_population(recipe, problem, case.evaluations, seed) for seed in range(RUNS)]
        theirs = [peer_population(peer, case, seed) for seed in range(RUNS)]
        true = problem.true_front()
        ours, theirs = ([moocore.igd_plus(each, true) for each in side] for side in (ours, theirs))
        found.append(contrast(ours, theirs))
        ratios.append(f"{np.median(ours) / np.median(theirs):.2f}")
    return found, ratios


def main(words):
    pairs = [pair for pair in PAIRS + CONTROLS if pair[0].startswith(tuple(words) or "")]
    title = f"Recipes for several objectives beside peers, {RUNS} runs"
    table(title, "recipe", "peer", "IGD+ over the peer's", "A", "p", "outcome")
    with ProcessPoolExecutor() as pool:
        for pair, (found, ratios) in zip(pairs, pool.map(compare, pairs), strict=True):
            row(
                "control: " * (pair in CONTROLS) + pair[0],
                pair[1],
                ", ".join(ratios),
                *verdict(found),
            )


if __name__ == "__main__":
    main(sys.argv[1:])
