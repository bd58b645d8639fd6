"""How busy 16 workers are when 15% of the calls take 15 times as long. The calls really sleep.

benchmarks/run busy_workers
"""

import random
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from distributed import Client
from measuring import judged, row, table

import composer

WORKERS, UNIT, BOX = 16, 0.02, [(-5, 5)] * 4
TARGET = 0.85


def simulator(x, unit=UNIT):
    """Rosenbrock's function, with the times at which its call began and ended."""
    began = time.time()
    time.sleep(unit * (15 if random.Random(x.tobytes()).random() < 0.15 else 1))
    value = (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()
    return value, {"began": began, "ended": time.time()}


def busy_share(recipe, workers, calls=2000, record=True, **options):
    """The time within calls, over all the workers' time from the first call to the last's end."""
    options |= {"recipe": recipe, "workers": workers, "max_evaluations": calls, "record": record}
    found = composer.minimize(simulator, BOX, seed=1, **options).evaluations
    span = found["ended"].max() - found["began"].min()
    return np.sum(found["ended"] - found["began"]) / (WORKERS * span)


def main():
    table(
        "The share of the workers' time that is spent in calls",
        "recipe",
        "workers",
        "options",
        "busy",
    )
    shares = []

    def measure(recipe, name, workers, words="", **options):
        shares.append(busy_share(recipe, workers, asynchronous=True, **options))
        row(recipe, name, f"asynchronous{words}", f"{shares[-1]:.0%}")

    for recipe in ("auto", "cmaes", "de"):
        for batch in (1, WORKERS):
            share = busy_share(recipe, WORKERS, 400, batch=batch)
            row(recipe, "16", f"batch={batch}", f"{share:.0%}")
    for recipe in ("auto", "cmaes", "de", "sa"):
        measure(recipe, "16", WORKERS)
    with tempfile.TemporaryDirectory() as folder:
        files = {"record": Path(folder, "runs.csv"), "checkpoint": Path(folder, "run.npz")}
        measure("auto", "16", WORKERS, ", record, checkpoint, timeout", timeout=60, **files)
    with ProcessPoolExecutor(WORKERS) as pool:
        list(pool.map(time.sleep, [0.5] * WORKERS))
        measure("auto", "ProcessPoolExecutor", pool)
    with Client(n_workers=2, threads_per_worker=WORKERS // 2, dashboard_address=None) as client:
        client.run(simulator, np.zeros(4))
        share = busy_share("auto", client.get_executor(), asynchronous=True)
        row("auto", "Dask", "asynchronous", f"{share:.0%}")
        share = busy_share("auto", client.get_executor(), asynchronous=True, args=5 * UNIT)
        row("auto", "Dask", "asynchronous, with calls five times as long", f"{share:.0%}")
        share = busy_share("auto", client.get_executor(), asynchronous=True, batch=2 * WORKERS)
        row("auto", "Dask", "asynchronous, batch=32", f"{share:.0%}")
    least = min(shares)
    print("\nThe least, in processes:", judged(f"{least:.0%}", f"{TARGET:.0%}", least >= TARGET))


if __name__ == "__main__":
    main()
