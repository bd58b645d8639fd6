"""The SQLite file that keeps every run.

A *case* is one recipe on one problem with one budget, under a key that hashes all three. A run is
a case and a seed. An edit gives a new key, so old and new results cannot meet.
"""

from __future__ import annotations

import json
import sqlite3
import threading
import weakref
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import numpy as np

from composer.errors import InputError
from composer.results.records import Outline, Provenance, Run

FILE_NAME = "results.sqlite"
FORMAT = 1
APPLICATION_ID = int.from_bytes(b"MCmp")
FLOATS = np.dtype("<f8")
PAGE_OF_RUNS = 500

SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE studies (id INTEGER PRIMARY KEY, outline TEXT NOT NULL);
CREATE TABLE cases (
    id INTEGER PRIMARY KEY,
    key TEXT NOT NULL UNIQUE,
    recipe TEXT NOT NULL,
    problem TEXT NOT NULL,
    max_evaluations INTEGER,
    max_iterations INTEGER
);
CREATE TABLE runs (
    case_id INTEGER NOT NULL REFERENCES cases,
    seed INTEGER NOT NULL,
    fun REAL,
    nfev INTEGER,
    nit INTEGER,
    failure TEXT,
    seconds REAL NOT NULL,
    version TEXT NOT NULL,
    x BLOB NOT NULL,
    history BLOB NOT NULL,
    PRIMARY KEY (case_id, seed)
);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""
CASE_ID = "(SELECT id FROM cases WHERE key = ?)"


class Store:
    """An open store, safe to share between threads. With no folder it lives in memory."""

    def __init__(self, folder: Path | None, *, create: bool = False) -> None:
        self.path = None if folder is None else folder / FILE_NAME
        if self.path is not None and not create and not self.path.is_file():
            raise InputError(
                f"{folder}: there is no {FILE_NAME} here. Give the folder that was a study's --out."
            )
        self._lock = threading.RLock()
        self._outline: Outline | None = None
        # The rollback journal, unlike a write-ahead log, also works on a cluster's network disk.
        with self._explaining_errors():
            self._connection = sqlite3.connect(
                self.path or ":memory:", timeout=120, check_same_thread=False
            )
        self.close = weakref.finalize(self, self._connection.close)
        try:
            self._check_format(create)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def begin_study(self, outline: Outline, cases: Mapping[str, Provenance]) -> None:
        """Register a study's cases and make it the one that reports show."""
        rows = [
            (
                key,
                json.dumps(case.recipe),
                json.dumps(case.problem),
                case.max_evaluations,
                case.max_iterations,
            )
            for key, case in cases.items()
        ]
        text = outline.to_json()
        with self._transaction() as connection:
            connection.executemany("INSERT OR IGNORE INTO cases VALUES (NULL, ?, ?, ?, ?, ?)", rows)
            connection.execute("DELETE FROM studies WHERE outline = ?", (text,))
            connection.execute("INSERT INTO studies VALUES (NULL, ?)", (text,))
        self._outline = outline

    def add_runs(self, runs: Iterable[tuple[str, Run]]) -> None:
        """Store all of `runs`, given with their cases' keys, or none of them."""
        rows = (
            (
                *(key, run.seed, run.fun, run.nfev, run.nit, run.failure, run.seconds, run.version),
                np.asarray(run.x, FLOATS).tobytes(),
                np.asarray(run.history, FLOATS).tobytes(),
            )
            for key, run in runs
        )
        with self._transaction() as connection:
            connection.executemany(
                f"INSERT OR REPLACE INTO runs VALUES ({CASE_ID}, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows
            )

    def outline(self) -> Outline:
        """The study that was started last. The answer stays, whatever others start later."""
        if self._outline is not None:
            return self._outline
        rows = self._query("SELECT outline FROM studies ORDER BY id DESC LIMIT 1")
        if not rows:
            raise InputError(f"{self.path}: no study has been started in it. Run the study first.")
        try:
            self._outline = Outline.from_json(rows[0][0])
        except (ValueError, KeyError, TypeError) as error:
            raise self._damaged(error) from error
        return self._outline

    def provenance(self, key: str) -> Provenance:
        [(recipe, problem, *limits)] = self._query(
            "SELECT recipe, problem, max_evaluations, max_iterations FROM cases WHERE key = ?", key
        )
        return Provenance(json.loads(recipe), json.loads(problem), *limits)

    def keys(self) -> list[str]:
        """The keys of all cases, of any study."""
        return [key for (key,) in self._query("SELECT key FROM cases")]

    def has_runs_by_other_than(self, version: str) -> bool:
        return bool(self._query("SELECT 1 FROM runs WHERE version != ? LIMIT 1", version))

    def finished_seeds(self, key: str, *, with_failures: bool = True) -> set[int]:
        rows = self._query(
            f"SELECT seed FROM runs WHERE case_id = {CASE_ID} AND (? OR failure IS NULL)",
            key,
            with_failures,
        )
        return {seed for (seed,) in rows}

    def runs(self, key: str, seeds: range) -> Iterator[Run]:
        """A case's runs in order of seed, read in pages so that a writer is never kept waiting."""
        start = seeds.start
        while rows := self._query(
            "SELECT seed, fun, nfev, nit, x, history, failure, seconds, version FROM runs "
            f"WHERE case_id = {CASE_ID} AND seed >= ? AND seed < ? ORDER BY seed LIMIT ?",
            *(key, start, seeds.stop, PAGE_OF_RUNS),
        ):
            for seed, fun, nfev, nit, x, history, failure, seconds, version in rows:
                point = np.frombuffer(x, FLOATS)
                steps = np.frombuffer(history, FLOATS).reshape(-1, 2)
                yield Run(seed, fun, nfev, nit, point, steps, failure, seconds, version)
            start = rows[-1][0] + 1

    def _check_format(self, create: bool) -> None:
        [(tables,)] = self._query("SELECT count(*) FROM sqlite_master")
        if not tables and create:
            with self._transaction() as connection:
                connection.executescript(SCHEMA)
        [(application,)] = self._query("PRAGMA application_id")
        [(found,)] = self._query("PRAGMA user_version")
        if application != APPLICATION_ID:
            raise InputError(
                f"{self.path}: this is not a metacomposer store. Choose another folder."
            )
        if found > FORMAT:
            raise InputError(
                f"{self.path}: the store has format {found}, and this version reads up to "
                f"{FORMAT}. Upgrade metacomposer."
            )

    def _query(self, statement: str, *values: object) -> list[Any]:
        with self._transaction() as connection:
            return connection.execute(statement, values).fetchall()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, self._explaining_errors(), self._connection:
            yield self._connection

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise OSError(
                f"{self.path}: {error}. The runs stored so far are safe. Check the disk's free "
                "space and the folder's permissions, then repeat the command."
            ) from error
        except sqlite3.DatabaseError as error:
            raise self._damaged(error) from error

    def _damaged(self, error: Exception) -> InputError:
        return InputError(
            f"{self.path}: the store is damaged ({error}). It was left as it is. "
            "Restore it from a copy, or choose another folder."
        )
