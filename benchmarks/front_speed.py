"""The time and the memory of runs with several objectives, beside pygmo's, on one core.

benchmarks/run front_speed
"""

from statistics import median

import pygmo
from measuring import in_turn, judged, median_ratio, on_one_core, peak_bytes, row, table, timed

import composer

EVALUATIONS, REPEATS = 25_000, 31
PROBLEMS = {"zdt1": (30, pygmo.zdt(1, 30)), "dtlz2": (12, pygmo.dtlz(2, 12, 3))}
TARGETS = {("nsga2", "zdt1"): 10, ("nsga2", "dtlz2"): 6, ("moead", "zdt1"): 5}


def ours(recipe, name, evaluations=EVALUATIONS):
    """Return the measure of a whole `minimize` call, the front's thinning included."""
    problem = composer.problem(name, PROBLEMS[name][0])
    options = {"recipe": composer.load_recipe(recipe), "max_evaluations": evaluations}
    return lambda seed: timed(composer.minimize, problem, seed=seed, **options)[0] / evaluations


def theirs(algorithm, name):
    # pygmo's MOEA/D needs a whole lattice of weights.
    size = 105 if (algorithm, name) == ("moead", "dtlz2") else 100

    def run(seed):
        members = pygmo.population(PROBLEMS[name][1], size, seed=seed)
        search = getattr(pygmo, algorithm)(EVALUATIONS // size - 1, seed=seed)
        return pygmo.algorithm(search).evolve(members).problem.get_fevals()

    def measure(seed):
        seconds, evaluations = timed(run, seed)
        return seconds / evaluations

    return measure


def beside_pygmo():
    table("Time for an evaluation", "recipe", "problem", "ns", "pygmo's ns", "times as fast")
    for recipe in ("nsga2", "moead"):
        for name in PROBLEMS:
            own, peer = in_turn([ours(recipe, name), theirs(recipe, name)], REPEATS)
            ratio, target = median_ratio(peer, own), TARGETS.get((recipe, name))
            shown = judged(f"{ratio:.1f}", target, ratio >= target) if target else f"{ratio:.1f}"
            row(recipe, name, f"{1e9 * median(own):.0f}", f"{1e9 * median(peer):,.0f}", shown)


def others():
    table("Time over that of nsga2", "recipe", *PROBLEMS)
    for recipe in ("nsga3", "sms_emoa", "gde3", "smpso", "de", "auto"):
        pairs = (in_turn([ours(recipe, n), ours("nsga2", n)], REPEATS) for n in PROBLEMS)
        row(recipe, *(f"{median_ratio(*pair):.1f}" for pair in pairs))


def memory():
    table("Peak memory of a run on DTLZ2", "recipe", "kB at 10^5 evaluations", "at 10^7")
    for recipe in ("nsga2", "de"):
        peaks = []
        for evaluations in (10**5, 10**7):
            measure = ours(recipe, "dtlz2", evaluations)
            # The least of three, since the recipe is compiled during one of the runs.
            peaks.append(f"{min(peak_bytes(measure, seed) for seed in range(3)) / 1000:,.0f}")
        row(recipe, *peaks)


if __name__ == "__main__":
    on_one_core()
    beside_pygmo()
    others()
    memory()
