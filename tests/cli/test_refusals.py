"""What cannot be run as it was asked for is refused, before any work."""

import inspect
import sys
import typing

import pytest

import composer
from composer import machine
from composer.cli import run, studies, tune


def takes_whole_numbers(hint):
    return hint is int or any(map(takes_whole_numbers, typing.get_args(hint)))


FLAGS = [
    (command.__name__, name.replace("_", "-"))
    for command in (run.run, studies.study, studies.ablate, studies.audit, tune.tune)
    for name in inspect.signature(command).parameters
    if takes_whole_numbers(typing.get_type_hints(command)[name])
]


@pytest.mark.parametrize(("name", "flag"), FLAGS)
def test_a_fraction_is_never_rounded(command, name, flag):
    assert f'--{flag} is "2.6". Give a whole' in command(f"{name} de --{flag} 2.6", 2).err


def test_a_whole_number_is_read_exactly_however_it_is_written(command):
    line = (
        "run de --problem sphere --dim 2.0 --stall 1e1 --seed 9007199254740993 --max-iterations 1"
    )
    assert "2 variables, seed 9007199254740993" in command(line).out


LIMITED = """
import resource, sys
from composer.cli.main import main
resource.setrlimit(resource.RLIMIT_AS, (6 * 2**30,) * 2)
status = main(sys.argv[1:])
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
sys.exit(status)
"""


@pytest.mark.one_case_in(4)
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
@pytest.mark.parametrize(
    "line",
    [
        "run --problem sphere --dim 100000000",
        "run de --objective f.py:f --bounds 0:1 --dim 100000000",
        "run de --problem sphere --dim 4000000",
        "ablate de --problem sphere --dim 1000000 --set population=500",
    ],
)
def test_a_run_that_would_pass_the_process_limit_is_refused_before_it_is_made(python, line):
    done = python("-c", LIMITED, *line.split(), status=2)
    assert "ulimit" in done.stderr and "fewer variables" in done.stderr
    assert int(done.stdout) < 2**20  # Kilobytes.


@pytest.mark.parametrize(
    ("membership", "file"),
    [("0::/job/step", "job/memory.max"), ("4:memory:/job", "memory/job/memory.limit_in_bytes")],
)
def test_a_containers_limit_is_heeded(tmp_path, monkeypatch, membership, file):
    (tmp_path / "own").write_text(membership)
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(f"{2**28}\n")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    with pytest.raises(composer.InputError, match=r"container or job may have 0\.25"):
        composer.minimize(composer.problem("sphere", 500_000), recipe="de")
