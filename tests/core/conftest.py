import json
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
from support import ROOT

SERVER = """
import gc, json, os, runpy, sys, numba
numba.njit(lambda: 0)()
gc.freeze()
for line in sys.stdin:
    if child := os.fork():
        print(os.waitpid(child, 0)[1], flush=True)
        continue
    folder, script, environment = json.loads(line)
    os.chdir(folder)
    os.environ.update(environment)
    sys.path.insert(0, folder)
    for number, name in ((1, "stdout"), (2, "stderr")):
        os.dup2(os.open(name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), number)
    runpy.run_path(os.path.abspath(script), run_name="__main__")
    break
"""


@pytest.fixture(scope="session")
def numba_server():
    """A process in which Numba has compiled a function, and which forks to run each script."""
    if not hasattr(os, "fork"):
        pytest.skip("needs fork")
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    with subprocess.Popen([sys.executable, "-Pc", SERVER], env=environment, **options) as server:
        yield server


@pytest.fixture
def forked(numba_server, tmp_path):
    """Runs a script in a process of its own that has only Numba loaded, which saves a second."""

    def run(script, **environment):
        file = tmp_path / "script.py"
        if not file.exists() or file.read_text() != script:  # Numba's own cache goes by its date.
            file.write_text(script)
        request = json.dumps([str(tmp_path), "script.py", environment])
        print(request, file=numba_server.stdin, flush=True)
        status = numba_server.stdout.readline()
        printed = {name: (tmp_path / name).read_text() for name in ("stdout", "stderr")}
        assert status == "0\n", printed["stderr"]
        return SimpleNamespace(**printed)

    return run
