import collections
import gc
import os
import shlex
import signal
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings
from support import ROOT

from operators.declaring.declaration import USERS_OPERATORS

# A background job inherits an ignored Ctrl-C, and would pass that on to the processes under test.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Compiled code leaves many objects alive, and each full collection would walk them all.
gc.set_threshold(20_000, 20, 50)

# The same examples every time, unless HYPOTHESIS_PROFILE=explore asks for many new ones.
QUIET = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", derandomize=True, max_examples=40, **QUIET)
settings.register_profile("thorough", derandomize=True, max_examples=100, **QUIET)
settings.register_profile("explore", max_examples=5000, **QUIET)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def pytest_sessionfinish():
    """Collect garbage now, since xdist interrupts a worker that takes over 5 s to exit."""
    gc.collect()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Adds the marks that follow from others, before `-m` chooses by them."""
    cases = collections.Counter()
    for item in items:
        if {"python", "forked"} & set(item.fixturenames):
            item.add_marker("slow")
        if mark := item.get_closest_marker("one_case_in"):
            if cases[item.function] % mark.args[0]:
                item.add_marker("exhaustive")
            cases[item.function] += 1


@pytest.fixture(autouse=True)
def forget_user_operators():
    yield
    USERS_OPERATORS.clear()


@pytest.fixture
def python(tmp_path):
    """Runs Python in a process of its own, in the test's folder, and gives what it printed."""

    def run(*arguments, status=0, **environment):
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=tmp_path,
            env={**os.environ, "PYTHONPATH": str(ROOT), **environment},
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture
def compiled_names(monkeypatch):
    """The names of the functions that are compiled during the test."""
    from operators.compiler import cache

    names = []
    monkeypatch.setattr(cache, "LISTENERS", [names.append])
    return names


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a `metacomposer` command line in the test's folder, and gives what it printed."""
    from composer.cli.main import main
    from operators.compiler import cache

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cache, "LISTENERS", [])

    def run(line, status=0):
        found, printed = main(shlex.split(line)), capsys.readouterr()
        assert found == status, printed.err
        return printed

    return run
