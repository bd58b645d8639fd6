"""`timeout` limits one call."""

import os
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from simulators import BOX, bowl

import composer

pytestmark = pytest.mark.slow
OPTIONS = {"recipe": "de", "params": {"population": 6}, "seed": 1, "max_evaluations": 18}
HUNG = [1.99, 0, 0]


def hanging(x):
    time.sleep(600 if np.any(x == HUNG[0]) and not np.any(x[..., 1:]) else 0)
    return bowl(x)


@pytest.mark.one_case_in(2)
@pytest.mark.parametrize("options", [{}, {"workers": 2}, {"workers": 2, "asynchronous": True}])
def test_a_call_that_hangs_counts_as_a_failure_and_the_run_goes_on(options):
    result = composer.minimize(hanging, BOX, x0=HUNG, timeout=1, record=True, **OPTIONS, **options)
    assert (result.nfev, result.nfail, result.success) == (18, 1, True)
    assert "took over 1 s (timeout)" in result.message
    assert result.evaluations["x[0]"][np.isnan(result.evaluations["fun"])].tolist() == [HUNG[0]]
    failing = composer.minimize(
        lambda x: np.nan if x.tolist() == HUNG else bowl(x), BOX, x0=HUNG, **OPTIONS
    )
    assert "asynchronous" in options or result.fun == failing.fun


def test_the_programs_that_the_call_has_started_are_killed_too(tmp_path):
    def starting(x):
        if x.tolist() == HUNG:
            sleep = [sys.executable, "-c", "import time; time.sleep(600)"]
            child = subprocess.Popen(sleep, start_new_session=True)
            orphan = subprocess.check_output(
                "sleep 600 >/dev/null & echo $!", shell=True, text=True
            )
            (tmp_path / "pids").write_text(f"{os.getpid()} {child.pid} {orphan}")
            child.wait()
        return bowl(x)

    def is_alive(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    assert composer.minimize(starting, BOX, x0=HUNG, timeout=2, **OPTIONS).nfail == 1
    pids = list(map(int, (tmp_path / "pids").read_text().split()))
    assert len(pids) == 3 and not any(map(is_alive, pids))


def test_the_limit_is_for_each_call_and_other_errors_still_raise():
    slow = composer.minimize(lambda x: time.sleep(0.08) or bowl(x), BOX, timeout=1, **OPTIONS)
    assert slow.nfail == 0

    def own_timeout(x):
        raise TimeoutError("the solver's own")

    with pytest.raises(TimeoutError, match="the solver's own"):
        composer.minimize(own_timeout, BOX, timeout=9, **OPTIONS)


def test_a_worker_that_crashes_is_replaced():
    def crashing(x):
        return os._exit(3) if x.tolist() == HUNG else bowl(x)

    result = composer.minimize(crashing, BOX, x0=HUNG, timeout=60, on_error="worst", **OPTIONS)
    assert (result.nfev, result.nfail) == (18, 1) and "exit code 3" in result.message


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"timeout": 0}, "timeout is 0"),
        ({"timeout": "1"}, "seconds"),
        ({"timeout": 1, "workers": map}, "cannot be stopped"),
    ],
)
def test_what_cannot_work_is_refused(options, expected):
    with pytest.raises(composer.InputError, match=expected):
        composer.minimize(bowl, BOX, **options)
