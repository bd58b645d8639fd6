"""Unpacking the studies and searches of earlier releases as if they had been made here.

Sums are vectorised, so a run's last digits depend on the processor, while only runs that repeat to
the bit are adopted. So each stored result is worked out again, compared loosely with the sample's,
and written over it. The keys, the hashes, the versions and the formats stay the old ones.
"""

import contextlib
import json
import sqlite3
import zipfile

import pytest
from support import SAMPLES

import composer
from composer.results.store import ALL_SEEDS, CASE_ID, Store
from composer.studies.running.batches import run_batch
from composer.studies.running.rerun import stored_cases
from composer.studies.running.runner import Execution
from composer.tuning.plan import load_plan
from composer.tuning.scoring import score_picks
from composer.tuning.upgrade import plan_for

# A last digit can send a run another way, so only this share must end close to the sample's.
CLOSE_SHARE = 0.75


def execute(folder, statement, *values):
    """Run one SQL statement on a folder's store, and return its rows."""
    with contextlib.closing(sqlite3.connect(folder / "results.sqlite")) as connection, connection:
        return connection.execute(statement, values).fetchall()


def unpack(name, folder):
    """Unpack a sample, and put the folder's own path in its stores."""
    with zipfile.ZipFile(SAMPLES / name) as archive:
        archive.extractall(folder)
    for file in folder.glob("*/results.sqlite"):
        for column in ("recipe", "problem"):
            statement = f"UPDATE cases SET {column} = replace({column}, '<folder>', ?)"
            execute(file.parent, statement, str(folder))


def assert_mostly_close(triples):
    """Of these (recipe, here, then), most must be close, and at least one of each recipe's."""
    close = [name for name, here, then in triples if here == pytest.approx(then, rel=1e-6)]
    assert triples and len(close) >= CLOSE_SHARE * len(triples)
    assert set(close) == {name for name, _, _ in triples}


def numbers_of(run):
    return [run.fun, run.nfev, run.nit, *run.x, *run.history.ravel()]


def repeat_runs(folder):
    """Give each run in a folder's store this processor's digits."""
    with Store(folder) as store:
        cases = {key: stored_cases(store.provenance(key))[0] for key in sorted(store.keys())}
        runs = [(key, run) for key in cases for run in store.runs(key, ALL_SEEDS)]
    triples = []
    for key, stored in runs:
        [run] = run_batch(cases[key], [stored.seed]).runs
        assert run.failure == stored.failure
        triples.append((str(cases[key].recipe.to_dict()), numbers_of(run), numbers_of(stored)))
        execute(
            folder,
            "UPDATE runs SET fun = ?, nfev = ?, nit = ?, x = ?, history = ? "
            f"WHERE case_id = {CASE_ID} AND seed = ?",
            *(run.fun, run.nfev, run.nit, run.x.tobytes(), run.history.tobytes(), key, run.seed),
        )
    assert_mostly_close(triples)


def repeat_scores(folder, recipe):
    """Give a search's journal this processor's digits. Its `search.toml` lies beside the folder."""
    space, file = folder.parent / "search.toml", folder / "trials.json"
    plan = plan_for(folder, lambda: load_plan(composer.load_recipe(recipe), space, {}))
    journal = json.loads(file.read_text())
    again = score_picks(plan, [trial["picks"] for trial in journal["trials"]], Execution(workers=1))
    triples = []
    for trial, here in zip(journal["trials"], again, strict=True):
        assert (here.score is None) == (trial["score"] is None)
        if here.score is not None:
            triples.append((recipe, here.score, trial["score"]))
        trial["score"] = here.score
    assert_mostly_close(triples)
    file.write_text(json.dumps(journal))
