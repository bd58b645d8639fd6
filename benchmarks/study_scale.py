"""How a study scales with cores and runs. Run it on an idle machine with two cores or more.

    benchmarks/run study_scale [RUNS]

Each measurement is a fresh process that does RUNS runs (10,000 by default) of `de` on 30-D
Rastrigin with 20,000 evaluations each, into a store on disk.
"""

import json
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import psutil

STUDY = {"recipes": ["de"], "problems": ["rastrigin"], "dims": 30, "max_evaluations": 20_000}


def measure(runs, workers):
    from composer.report.folder import write_report
    from composer.results.store import Store
    from composer.studies.planning.study_file import load_study
    from composer.studies.running.runner import Execution, claim_store, run_missing

    execution = Execution(workers)
    with Store(None, create=True) as store:
        run_missing(load_study({**STUDY, "runs": 4}), store, execution)

    memory, finished = [], threading.Event()

    def watch_memory():
        while not finished.wait(0.1):
            memory.append(psutil.Process().memory_info().rss)

    threading.Thread(target=watch_memory).start()
    with tempfile.TemporaryDirectory() as name:
        start = time.perf_counter()
        with claim_store(Path(name), execution.reporter) as store:
            try:
                run_missing(load_study({**STUDY, "runs": runs}), store, execution)
            finally:
                finished.set()
            running = time.perf_counter() - start
            write_report(store, Path(name))
            reporting = time.perf_counter() - start - running
            outline = store.outline()
            stored = store.runs(outline.keys[0][0], next(outline.cases(0))[2])
            inside = sum(run.seconds for run in stored) / workers
    megabytes = max(memory, default=psutil.Process().memory_info().rss) / 1e6
    return {"running": running, "inside": inside, "reporting": reporting, "megabytes": megabytes}


def measure_apart(runs, workers):
    command = [sys.executable, __file__, str(runs), str(workers)]
    figures = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    running, inside, reporting = figures["running"], figures["inside"], figures["reporting"]
    print(
        f"{runs:>8,} {workers:>8} {running:>10.2f} {1 - inside / running:>8.1%} "
        f"{reporting:>9.2f} {1 - inside / (running + reporting):>12.1%} "
        f"{figures['megabytes']:>8.0f}"
    )
    return figures


def main(runs=10_000):
    print("    runs  workers  running s  outside  report s  with report  peak MB")
    one, two = measure_apart(runs, 1), measure_apart(runs, 2)
    tenfold = measure_apart(10 * runs, 2)
    print(f"\nTwo cores against one: {one['running'] / two['running']:.2f} times (target 1.8)")
    print(f"Outside the runs: {1 - two['inside'] / two['running']:.1%} (target under 15%)")
    print(
        f"Ten times the runs: {tenfold['running'] / two['running']:.1f} times the time, "
        f"{tenfold['megabytes'] / two['megabytes']:.2f} times the memory"
    )


if __name__ == "__main__":
    arguments = [int(argument) for argument in sys.argv[1:]]
    if len(arguments) == 2:
        print(json.dumps(measure(*arguments)))
    else:
        main(*arguments)
