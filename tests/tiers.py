"""Running a recipe on the interpreter alone, and with its compiled program taking over."""

import contextlib
import warnings
from unittest import mock

import composer
from composer.engine.checkpoints.contents import contents_of
from composer.engine.compiling import tiers
from composer.engine.steps.executor import NO_LIMIT
from composer.errors import Notice
from composer.solving.driver import OBSERVERS


@contextlib.contextmanager
def compiling_after(nanoseconds):
    """Makes each run go over to compiled code after so much time on the interpreter, or never."""
    with (
        mock.patch.object(tiers, "REVIEW_INTERVAL", nanoseconds or NO_LIMIT),
        mock.patch.object(tiers.Account, "is_due", True),
        mock.patch.object(tiers, "known_entry", return_value=0),
    ):
        yield


def watched(*arguments, **options):
    """Gives the result of `minimize`, and its run."""
    runs = []
    OBSERVERS.set((runs.append,))
    return composer.minimize(*arguments, **options), runs[0]


def all_of(run):
    """The bits of everything that a checkpoint would hold, but for the times."""
    progress, tables = contents_of(run)
    del progress["elapsed"]
    # These mark the slices of a batch, whose size follows the clock.
    del progress["registers"]["first"], progress["registers"]["last"], tables["marks"]
    # Neither tier promises which NaN an operation gives.
    for name, table in tables.items():
        if not table.dtype.names:
            tables[name] = table.copy()
            tables[name][table & (2**63 - 1) > 0x7FF << 52] = -1
    return progress, {name: table.tobytes() for name, table in tables.items()}


def assert_tiers_agree(recipe, dim, evaluations, moments=(1,), fun=None, **options):
    """Holds that a whole run is the same whenever the compiled program takes over."""
    problem = composer.problem("rastrigin", dim)
    given = (problem,) if fun is None else (fun, options.pop("bounds", problem.bounds))
    options |= {"recipe": recipe, "seed": 1, "max_evaluations": evaluations}
    ends = []
    for moment in (None, *moments):
        with compiling_after(moment), warnings.catch_warnings(action="ignore", category=Notice):
            _, run = watched(*given, **options)
        assert bool(run.state.compiled_entry) == bool(moment)
        ends.append(all_of(run))
    assert all(end == ends[0] for end in ends[1:])
