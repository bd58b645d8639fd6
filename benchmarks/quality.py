"""Solution quality on many kinds of problem, beside the best peers on the same budgets.

    benchmarks/run quality [SET ...] [--nist FOLDER] [--recipe auto] [--runs N] [--each]

NIST's regressions need the folder that holds its .dat files. Finished runs are kept in
results/quality.jsonl, under the peer's version or the recipe's fingerprint, so a repeated command
does only what is missing.
"""

import argparse
import json
import os
import zlib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from quality_sets.meter import Meter
from quality_sets.sets import all_sets
from quality_sets.solvers import solve, version_of


def label(problem):
    return getattr(problem, "stem", str(problem))


def measure(job):
    solver, name, problem, run = job
    seed = zlib.crc32(f"{name} {label(problem)} {run}".encode()) >> 1
    meter = Meter(all_sets(())[name].case(problem, run), seed)
    return meter.outcome(solve(solver, meter, seed))


def complete(jobs, store, workers):
    """Each job's records, from the store or measured now."""
    versions = {solver: version_of(solver) for solver in {job[0] for job in jobs}}
    keys = {job: repr((versions[job[0]], job[1], label(job[2]), job[3])) for job in jobs}
    store.parent.mkdir(parents=True, exist_ok=True)
    with store.open("a+") as file, ProcessPoolExecutor(workers) as pool:
        file.seek(0)
        known = dict(json.loads(line) for line in file)
        missing = [job for job in jobs if keys[job] not in known]
        for job, records in zip(missing, pool.map(measure, missing), strict=True):
            known[keys[job]] = records
            print(json.dumps([keys[job], records]), file=file, flush=True)
    return {job: known[keys[job]] for job in jobs}


def row(title, measure, figures):
    """The best figure is bold, and the peers stand in their order."""
    sign, digits = {"rank": (1, 2), "solved": (-1, 1)}.get(measure, (-1, 3))
    shown = {name: f"{figure:.{digits}f}" for name, figure in figures.items()}
    best = shown[min(figures, key=lambda name: sign * figures[name])]
    cells = {name: f"**{text}**" if text == best else text for name, text in shown.items()}
    own, *peers = figures
    peers.sort(key=lambda name: sign * figures[name])
    others = "; ".join(f"{name} {cells[name]}" for name in peers)
    return f"| {title} | {measure} | {cells[own]} | {others} |"


def report(name, chosen, given):
    solvers, runs = [given.recipe, *chosen.peers], range(1, (given.runs or chosen.runs) + 1)
    jobs = [(s, name, problem, run) for s in solvers for problem in chosen.problems for run in runs]
    done = complete(jobs, given.store, given.workers)
    parts = {chosen.title: chosen.problems}
    parts |= {label(problem): [problem] for problem in chosen.problems if given.each}
    for measure, score in chosen.scores.items():
        for title, problems in parts.items():
            results = {s: [[done[s, name, p, r] for r in runs] for p in problems] for s in solvers}
            print(row(title, measure, score(results)), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", help=f"from {', '.join(all_sets(()))}; all by default")
    parser.add_argument("--nist", type=Path)
    parser.add_argument("--recipe", default="auto")
    parser.add_argument("--runs", type=int, help="on each problem, in place of the set's own")
    parser.add_argument("--each", action="store_true", help="also score each problem")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--store", type=Path, default=Path("results/quality.jsonl"))
    given = parser.parse_args()
    sets = all_sets(sorted(given.nist.glob("*.dat")) if given.nist else ())
    if unknown := set(given.sets) - set(sets):
        parser.error(f"no set {min(unknown)}. Choose from: {', '.join(sets)}.")
    print(f"| set | measure | `{given.recipe}` | peers |\n|---|---|---|---|")
    for name in given.sets or sets:
        if sets[name].problems:
            report(name, sets[name], given)
        else:
            print(f"| {sets[name].title} | | | not run: give --nist, the folder of its files |")


if __name__ == "__main__":
    main()
