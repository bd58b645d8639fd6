"""Timing things in turn, and printing Markdown tables."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path
from statistics import median

ROOT = Path(__file__).resolve().parent.parent


def timed(function, *arguments, **options):
    start = time.perf_counter()
    outcome = function(*arguments, **options)
    return time.perf_counter() - start, outcome


def peak_bytes(function, *arguments):
    """The most memory that a call holds at once."""
    tracemalloc.start()
    function(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def on_one_core(process=0):
    """Keep a process, by default this one, on the last core."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(process, {max(os.sched_getaffinity(0))})


def in_turn(measures, repeats):
    """Each measure's answers for the seeds 1 to `repeats`, after one that warms it up.

    Taking turns lets a slow spell of the machine fall on all of them alike.
    """
    rounds = [[measure(seed) for measure in measures] for seed in range(repeats + 1)]
    return list(zip(*rounds[1:], strict=True))


@contextlib.contextmanager
def checkout(commit, script):
    """Runs `script` on one core with the code of a commit, or with None today's.

    Gives a function that sends it a line of words, and returns the numbers of its answer.
    """
    with tempfile.TemporaryDirectory() as folder:
        if commit:
            files = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
            subprocess.run(["tar", "-x"], cwd=folder, input=files, check=True)
        home = folder if commit else str(ROOT)
        with subprocess.Popen(
            [sys.executable, "-c", script],
            cwd=home,
            env=os.environ | {"PYTHONPATH": home},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as process:

            def ask(*words, kind=float):
                print(*words, file=process.stdin, flush=True)
                return tuple(map(kind, process.stdout.readline().split()))

            on_one_core(process.pid)
            yield ask


def median_ratio(numerators, denominators):
    return median(a / b for a, b in zip(numerators, denominators, strict=True))


def table(title, *headings):
    print(f"\n### {title}\n")
    row(*headings)
    print("|---" * len(headings) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def judged(figure, target, met):
    return f"{figure} (target {target}: {'met' if met else 'MISSED'})"
