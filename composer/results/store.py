"""The SQLite file that keeps every run.

A *case* is one recipe on one problem with one budget, under a key that hashes all three. A run is
a case and a seed. An edit gives a new key, so old and new results cannot meet.
"""

import json
import os
import sqlite3
import threading
import time
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, Self, TypeVar

import attrs
import numpy as np

from composer.errors import InputError, warn
from composer.results.locks import LockFile, can_lock
from composer.results.records import Outline, Provenance, Run, StoredFront, Trace

FILE_NAME = "results.sqlite"
FORMAT = 3
APPLICATION_ID = int.from_bytes(b"MCmp")
FLOATS = np.dtype("<f8")
PAGE_OF_RUNS = 500
ALL_SEEDS = range(2**63 - 1)
# SQLite ignores Ctrl-C while it waits for a lock, so it waits in short tries.
TRY_SECONDS = 0.2
QUIET_SECONDS, LONGEST_WAIT_SECONDS = 2.0, 120.0
FALLBACK_FOLDER = "unsaved"
T = TypeVar("T")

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
PRAGMA user_version = 1;
COMMIT;
"""
# A store is only brought up to date by a study that is to write in it.
TO_FORMAT_2 = """
BEGIN IMMEDIATE;
ALTER TABLE runs ADD COLUMN violation REAL NOT NULL DEFAULT 0;
ALTER TABLE runs ADD COLUMN trace TEXT;
PRAGMA user_version = 2;
COMMIT;
"""
# Few stores need this table. It is made with its first row, and a reader of format 2 may ignore it.
NONFINITE_TABLE = """
CREATE TABLE IF NOT EXISTS nonfinite (
    case_id INTEGER NOT NULL REFERENCES cases,
    seed INTEGER NOT NULL,
    share REAL NOT NULL,
    PRIMARY KEY (case_id, seed)
)
"""
HAS_NONFINITE = "SELECT 1 FROM sqlite_master WHERE name = 'nonfinite'"
# Only a study with several objectives brings a store to format 3, which adds this table.
FRONTS_TABLE = """
CREATE TABLE IF NOT EXISTS fronts (
    case_id INTEGER NOT NULL REFERENCES cases,
    seed INTEGER NOT NULL,
    objectives INTEGER NOT NULL,
    x BLOB NOT NULL,
    fun BLOB NOT NULL,
    earlier BLOB NOT NULL,
    PRIMARY KEY (case_id, seed)
)
"""
CASE_ID = "(SELECT id FROM cases WHERE key = ?)"


class StoreBusyError(OSError):
    """Another program holds the store's lock."""


def _run_of(row: tuple[Any, ...], shares: Mapping[int, float]) -> Run:
    """Convert a row of the table `runs`, of either format, to a `Run`. `shares` go by seed."""
    _, seed, fun, nfev, nit, failure, seconds, version, x, history, *format_2 = row
    violation, trace_json = format_2 or (0.0, None)
    arrays = np.frombuffer(x, FLOATS), np.frombuffer(history, FLOATS).reshape(-1, 2)
    trace = Trace(*json.loads(trace_json)) if trace_json else None
    share = shares.get(seed, 0.0)
    return Run(seed, fun, nfev, nit, *arrays, failure, seconds, version, violation, trace, share)


def _write_shares(connection: sqlite3.Connection, runs: Sequence[tuple[str, Run]]) -> None:
    """Store each run's `nonfinite_share`, unless the store has never had one above 0."""
    if any(run.nonfinite_share for _, run in runs) or connection.execute(HAS_NONFINITE).fetchall():
        connection.execute(NONFINITE_TABLE)
        rows = [(key, run.seed, run.nonfinite_share) for key, run in runs]
        connection.executemany(f"INSERT OR REPLACE INTO nonfinite VALUES ({CASE_ID}, ?, ?)", rows)


def _to_format_3(connection: sqlite3.Connection) -> None:
    connection.execute(FRONTS_TABLE)
    connection.execute("PRAGMA user_version = 3")


def _write_fronts(connection: sqlite3.Connection, runs: Sequence[tuple[str, Run]]) -> None:
    """Store the front of each run that has one."""
    rows = [
        (key, run.seed, front.fun.shape[1], *(np.asarray(a, FLOATS).tobytes() for a in front))
        for key, run in runs
        if (front := run.front) is not None
    ]
    if rows:
        _to_format_3(connection)
        connection.executemany(f"INSERT OR REPLACE INTO fronts VALUES ({CASE_ID}{', ?' * 5})", rows)


class Store:
    """An open store, safe to share between threads. With no folder it lives in memory."""

    def __init__(self, folder: Path | None, *, create: bool = False) -> None:
        self.path = None if folder is None else folder / FILE_NAME
        if self.path is not None and not create and not self.path.is_file():
            raise InputError(
                f"{folder}: there is no {FILE_NAME} here. Give the folder that was a study's --out."
            )
        self.never_wait = threading.Event()
        """An event that, while set, stops all waiting for another program's lock."""
        self._lock = threading.RLock()
        self._outline: Outline | None = None
        self._lock_file: LockFile | None = None
        address = self._prepare(self.path, create) if self.path else ":memory:"
        # The rollback journal, unlike a write-ahead log, also works on a cluster's network disk.
        with self._explaining_errors():
            self._connection = sqlite3.connect(
                address, timeout=TRY_SECONDS, check_same_thread=False, uri=type(address) is str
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
            (key, json.dumps(c.recipe), json.dumps(c.problem), c.max_evaluations, c.max_iterations)
            for key, c in cases.items()
        ]
        text = outline.to_json()

        def write(connection: sqlite3.Connection) -> None:
            connection.executemany("INSERT OR IGNORE INTO cases VALUES (NULL, ?, ?, ?, ?, ?)", rows)
            connection.execute("DELETE FROM studies WHERE outline = ?", (text,))
            connection.execute("INSERT INTO studies VALUES (NULL, ?)", (text,))
            if outline.has_fronts:
                _to_format_3(connection)

        self._transact(write)
        self._outline = outline

    def add_runs(self, runs: Iterable[tuple[str, Run]]) -> None:
        """Store all of `runs`, given with their cases' keys, or none of them."""
        runs = list(runs)
        rows = [
            (
                *(key, run.seed, run.fun, run.nfev, run.nit, run.failure, run.seconds, run.version),
                np.asarray(run.x, FLOATS).tobytes(),
                np.asarray(run.history, FLOATS).tobytes(),
                run.violation,
                json.dumps(run.trace, separators=(",", ":")) if run.trace else None,
            )
            for key, run in runs
        ]
        statement = f"INSERT OR REPLACE INTO runs VALUES ({CASE_ID}{', ?' * 11})"

        def write(connection: sqlite3.Connection) -> None:
            connection.executemany(statement, rows)
            _write_shares(connection, runs)
            _write_fronts(connection, runs)

        self._transact(write)

    def save_to_fallback(self, runs: Sequence[tuple[str, Run]]) -> None:
        """Save runs in a fallback store, because another program has locked this one."""
        folder = Path(self.path or "").with_name(FALLBACK_FOLDER)
        folder.mkdir(exist_ok=True)
        keys = [(key,) for key in {key for key, _ in runs}]
        statement = "INSERT OR IGNORE INTO cases VALUES (NULL, ?, '{}', '{}', NULL, NULL)"
        with Store(folder, create=True) as fallback:
            fallback._transact(lambda connection: connection.executemany(statement, keys))
            fallback.add_runs(runs)

    def merge_fallback(self) -> None:
        """Move the fallback store's runs into this one, and delete the fallback store."""
        file = Path(self.path or "").parent / FALLBACK_FOLDER / FILE_NAME
        if self.path is None or not file.is_file():
            return
        with Store(file.parent, create=True) as fallback:
            keys = set(fallback.keys()) & set(self.keys())
            self.add_runs((key, run) for key in keys for run in fallback.runs(key, ALL_SEEDS))
        file.unlink()
        with suppress(OSError):
            file.parent.rmdir()

    def outline(self) -> Outline:
        """Return the outline of the study that was started last.

        The answer is cached, so studies that other programs start later do not change it.
        """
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
        """Return the keys of all cases, of any study."""
        return [key for (key,) in self._query("SELECT key FROM cases")]

    def has_runs_by_other_than(self, version: str) -> bool:
        return bool(self._query("SELECT 1 FROM runs WHERE version != ? LIMIT 1", version))

    def has_study(self) -> bool:
        return bool(self._query("SELECT 1 FROM studies LIMIT 1"))

    def finished_seeds(
        self, key: str, *, with_failures: bool = True, traced: bool = False
    ) -> set[int]:
        """Return the seeds of a case's stored runs. If `traced`, successful runs need a trace."""
        statement = f"SELECT seed FROM runs WHERE case_id = {CASE_ID} AND (? OR failure IS NULL)"
        if traced:
            statement += " AND (trace IS NOT NULL OR failure IS NOT NULL)"
        return {seed for (seed,) in self._query(statement, key, with_failures)}

    def runs(self, key: str, seeds: range) -> Iterator[Run]:
        """Yield a case's runs in order of seed, in pages so that a writer is never kept waiting."""
        statement = (
            f"SELECT * FROM runs WHERE case_id = {CASE_ID} AND seed >= ? AND seed < ? "
            "ORDER BY seed LIMIT ?"
        )
        of_shares = f"SELECT seed, share FROM nonfinite WHERE case_id = {CASE_ID}"
        shares = dict(self._query(of_shares, key) if self._query(HAS_NONFINITE) else ())
        start = seeds.start
        while rows := self._query(statement, key, start, seeds.stop, PAGE_OF_RUNS):
            for run in (_run_of(row, shares) for row in rows):
                has_front = run.fun is None and run.failure is None
                yield self._with_front(key, run) if has_front else run
            start = run.seed + 1

    def _with_front(self, key: str, run: Run) -> Run:
        """Return a run of several objectives with its front."""
        statement = f"SELECT * FROM fronts WHERE case_id = {CASE_ID} AND seed = ?"
        try:
            [(_, _, count, *blobs)] = self._query(statement, key, run.seed)
            pairs = zip(blobs, (len(run.x), count, 1 + count), strict=True)
            tables = [np.frombuffer(blob, FLOATS).reshape(-1, width) for blob, width in pairs]
        except ValueError as error:
            raise self._damaged(error) from error
        return attrs.evolve(run, front=StoredFront(*tables))

    def _prepare(self, path: Path, create: bool) -> Path | str:
        """Choose how the file is locked, and return the path or the URI by which to open it."""
        if create:
            with suppress(OSError):  # SQLite would not let a group write, whatever the umask.
                path.touch(exist_ok=False)
        if can_lock(path.parent):
            return path
        # Under `nolock=1`, SQLite would still ask for a lock to undo a killed transaction.
        address = f"{path.absolute().as_uri()}?vfs=unix-none"
        if not os.access(path.parent, os.W_OK):
            return f"{address}&mode=ro"
        self._lock_file = LockFile(path.absolute())
        return address

    def _check_format(self, create: bool) -> None:
        """Refuse a file that is no store or is too new. If `create`, make or upgrade the tables."""
        [(tables,)] = self._query("SELECT count(*) FROM sqlite_master")
        if not tables and create:
            self._transact(lambda connection: connection.executescript(SCHEMA))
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
        if found == 1 and create:
            self._transact(lambda connection: connection.executescript(TO_FORMAT_2))

    def _query(self, statement: str, *values: object) -> list[Any]:
        return self._transact(lambda connection: connection.execute(statement, values).fetchall())

    def _transact(self, action: Callable[[sqlite3.Connection], T]) -> T:
        """Run `action` in a transaction, and retry while another program holds the lock."""
        began = time.monotonic()
        has_warned = False
        while True:
            try:
                with self._lock, self._own_turn(), self._explaining_errors(), self._connection:
                    return action(self._connection)
            except StoreBusyError as error:
                waited = time.monotonic() - began
                if self.never_wait.is_set() or waited > LONGEST_WAIT_SECONDS:
                    raise
                if waited > QUIET_SECONDS and not has_warned:
                    has_warned = True
                    warn(f"{error} Waiting for it.")
                # Readers, and this process's other threads, get a turn.
                time.sleep(TRY_SECONDS / 4)

    @contextmanager
    def _own_turn(self) -> Iterator[None]:
        """Keep other processes out of the store, where SQLite cannot."""
        with self._lock_file.held() if self._lock_file else nullcontext(True) as is_ours:
            if not is_ours:
                raise StoreBusyError(
                    f"{self.path}: another study or report is using it, or was killed while it "
                    f"did. If none is running, delete {FILE_NAME}.lock."
                )
            yield

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        """Convert SQLite's errors to ones that name the cause and the fix."""
        try:
            yield
        except sqlite3.OperationalError as error:
            code = getattr(error, "sqlite_errorname", "")
            if code.startswith("SQLITE_BUSY") and self.path and not can_lock(self.path.parent):
                raise StoreBusyError(
                    f"{self.path}: this file system has stopped locking files. Repeating the "
                    "command does without its locks."
                ) from error
            if code.startswith("SQLITE_BUSY"):
                raise StoreBusyError(
                    f"{self.path}: another program has it locked, such as a database browser or a "
                    "notebook with a query half read. Close that, or read the query to its end."
                ) from error
            fix = "Check the disk's free space and the folder's permissions"
            if code.startswith("SQLITE_IOERR") and code.endswith("LOCK"):
                fix = "This file system cannot lock files, so choose a folder on a local disk"
            raise OSError(
                f"{self.path}: {error}. The runs stored so far are safe. {fix}, then repeat the "
                "command."
            ) from error
        except sqlite3.DatabaseError as error:
            raise self._damaged(error) from error

    def _damaged(self, error: Exception) -> InputError:
        return InputError(
            f"{self.path}: the store is damaged ({error}). It was left as it is. "
            "Restore it from a copy, or choose another folder."
        )
