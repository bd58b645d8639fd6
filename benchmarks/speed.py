"""Whole `minimize` calls beside other libraries: one core, warm, the same settings and budget.

benchmarks/run speed [pygmo] [own] [recipes] [cmaes] [others]
"""

import sys
from functools import partial
from math import log
from statistics import geometric_mean, median

import peers
from measuring import in_turn, judged, median_ratio, row, table, timed
from peers import BOXES, Job

import composer

HEADINGS = ("case", "ours, ns", "peer, ns", "times faster", "our best", "peer's best")
PAPERS = "ipsa hus hide hbgpso hppso hudepso husepso husapso hkpso hrpso mshpso htpso hdpso"


def ours(job):
    problem = composer.problem(job.problem, job.dim, bounds=BOXES[job.problem])
    recipe, options = job.algorithm, {}
    if recipe in ("de", "pso", "cmaes:once"):
        params = {"population": job.population} | (
            {"F": peers.F, "CR": peers.CR} if recipe == "de" else {}
        )
        options = {"params": params, "max_evaluations": job.evaluations}
    seconds, result = timed(composer.minimize, problem, recipe=recipe, seed=job.seed, **options)
    return seconds, result.nfev, result.fun


def _seeded(solver, job, seed):
    return solver(job._replace(seed=seed))


def compare(label, job, peer, repeats=9, peers_job=None):
    """Print a row, and give the median ratio of the costs of an evaluation."""
    measures = [partial(_seeded, ours, job), partial(_seeded, peer, peers_job or job)]
    sides = in_turn(measures, repeats)
    costs = [[1e9 * seconds / count for seconds, count, _ in side] for side in sides]
    ratio = median_ratio(costs[1], costs[0])
    bests = [f"{median(best for *_, best in side):.3g}" for side in sides]
    row(label, *(f"{median(cost):,.0f}" for cost in costs), f"{ratio:,.1f}", *bests)
    return ratio


def against_pygmo():
    for dim, wanted, least in ((30, 16, 12), (10, 11, 5), (300, 5, 5)):
        table(f"Against pygmo's de and pso_gen, {dim} variables", *HEADINGS)
        evaluations, repeats = (100_000, 25) if dim < 300 else (30_000, 5)
        ratios = [
            compare(
                f"{algorithm}, {problem}",
                Job(algorithm, problem, dim, evaluations),
                peers.pygmo,
                repeats,
            )
            for algorithm in ("de", "pso")
            for problem in BOXES
        ]
        mean, lowest = geometric_mean(ratios), min(ratios)
        shown = judged(f"{mean:.1f}", wanted, mean >= wanted)
        print(
            f"\nGeometric mean {shown}; lowest {judged(f'{lowest:.1f}', least, lowest >= least)}."
        )


def against_own():
    def cost(recipe, **moves):
        def measure(seed):
            options = {"recipe": recipe, "seed": seed, "max_evaluations": 300_000}
            seconds, result = timed(composer.minimize, problem, **options)
            return 1e9 * seconds / result.nfev

        problem = composer.problem("rastrigin", 30, **moves)
        return measure

    title = "Default settings on Rastrigin in 30 variables, beside each other"
    table(title, "case", "ns", "beside", "times the time")
    for label, *pair in (
        ("lshade, beside pso", cost("lshade"), cost("pso")),
        ("ga, beside pso", cost("ga"), cost("pso")),
        ("de rotated, beside unrotated", cost("de", rotate=1), cost("de")),
    ):
        sides = in_turn(pair, 25)
        ratio = median_ratio(*sides)
        outcome = judged(f"{ratio:.2f}", "at most 2", ratio <= 2)
        row(label, *(f"{median(side):.0f}" for side in sides), outcome)


def recipes():
    table("Default settings on Rastrigin in 30 variables, against pygmo's de", *HEADINGS)
    job = Job("de", "rastrigin", 30, 50_000)
    lowest = min(
        compare(name, job._replace(algorithm=name), peers.pygmo, peers_job=job)
        for name in PAPERS.split()
    )
    print(f"\nLowest {judged(f'{lowest:.1f}', 6, lowest >= 6)}.")


def cmaes():
    table("CMA-ES on Rosenbrock", *HEADINGS)
    lowest = min(
        compare(
            f"{peer.__name__}, {dim} variables",
            Job("cmaes:once", "rosenbrock", dim, 500 * dim, 4 + int(3 * log(dim))),
            peer,
            repeats=5,
        )
        for peer in (peers.pygmo, peers.modcma)
        for dim in (10, 40)
    )
    print(f"\nLowest {judged(f'{lowest:.1f}', 'above 1', lowest > 1)}.")


def others():
    table("Python libraries on Rosenbrock in 30 variables", *HEADINGS)
    pairs = [(peers.scipy, "de"), (peers.pyswarms, "pso")]
    pairs += [
        (peer, algorithm) for peer in (peers.pymoo, peers.mealpy) for algorithm in ("de", "pso")
    ]
    for peer, algorithm in pairs:
        compare(f"{peer.__name__}, {algorithm}", Job(algorithm, "rosenbrock", 30, 20_000), peer, 3)


if __name__ == "__main__":
    parts = {
        "pygmo": against_pygmo,
        "own": against_own,
        "recipes": recipes,
        "cmaes": cmaes,
        "others": others,
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
