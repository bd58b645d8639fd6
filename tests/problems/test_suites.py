"""The CEC and BBOB functions, against minionpy's and ioh's."""

import pickle
import shutil
from pathlib import Path

import ioh
import minionpy
import numpy as np
import pytest
from support import bits

import composer
from composer import InputError, problem, suite
from composer.problems.definition import all_functions
from composer.problems.suites import cec_files
from operators.introspection.identity import identify

DATA = Path(minionpy.__file__).parent / "cec_input_data"
CEC = [name for name in all_functions() if name.startswith("cec")]


def points_for(chosen):
    far = np.random.default_rng(0).uniform(*np.transpose(chosen.bounds), (20, chosen.dim))
    best = chosen.argmin
    return np.vstack([far, 1.2 * far, best + 1e-2 * far, best + 1e-6 * far, best, 0 * best])


def agrees(chosen, other):
    points = points_for(chosen)
    assert chosen(points) == pytest.approx(other(points.tolist()), rel=1e-9, abs=1e-9)
    assert chosen(chosen.argmin) == pytest.approx(chosen.minimum, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("name", CEC)
def test_a_cec_function_is_the_organisers_in_every_dimension(name):
    family, number = name.split("_f")
    for dim in all_functions()[name].dims:
        agrees(
            problem(name, dim), getattr(minionpy, f"{family.upper()}Functions")(int(number), dim)
        )


@pytest.mark.slow
@pytest.mark.parametrize("number", range(1, 25))
def test_a_bbob_function_is_that_of_ioh(number):
    for dim, instance in ((2, 1), (3, 2), (10, 3), (20, 15), (41, 100_000), (81, 7)):
        chosen = problem(f"bbob_f{number}", dim, instance=instance)
        other = ioh.get_problem(number, instance, dim)
        assert chosen.minimum == other.optimum.y
        agrees(chosen, other)


@pytest.mark.parametrize("family", ["cec2017", "cec2022", "bbob"])
def test_a_value_does_not_depend_on_its_batch(family):
    for chosen in suite(family):
        points = points_for(chosen)
        assert chosen(points).tolist() == [chosen(x) for x in points]
        assert chosen(points[3:8]).tolist() == chosen(points)[3:8].tolist()


def test_a_compiled_run_is_the_run_through_python():
    chosen, options = problem("cec2017_f29", 10), {"seed": 1, "max_evaluations": 2000}
    direct = composer.minimize(chosen, recipe="lshade", **options)
    wrapped = composer.minimize(lambda x: chosen(x), chosen.bounds, recipe="lshade", **options)
    assert bits(direct) == bits(wrapped)


def test_the_functions_run_without_compiling_too(python):
    script = (
        "import composer\n"
        "for name in ('cec2017_f30', 'bbob_f21', 'welded_beam'):\n"
        "    chosen = composer.problem(name); print(chosen(chosen.argmin + 0.1))"
    )
    plain = python("-c", script, NUMBA_DISABLE_JIT="1").stdout.split()
    chosen = map(problem, ("cec2017_f30", "bbob_f21", "welded_beam"))
    assert list(map(float, plain)) == pytest.approx([each(each.argmin + 0.1) for each in chosen])


def test_the_suites_have_their_members():
    assert [len(suite(name)) for name in ("cec2017", "CEC 2022", "bbob")] == [29, 12, 24]
    assert [(p.name, p.dim) for p in suite("cec2017", 30)[:2]] == [
        ("cec2017_f1", 30),
        ("cec2017_f3", 30),
    ]


def test_instances_and_functions_have_their_own_fingerprints():
    chosen = [problem("bbob_f1"), problem("bbob_f1", instance=2), *suite("cec2022")]
    assert len({each.fingerprint() for each in chosen}) == len(set(chosen)) == 14
    assert problem("bbob_f1", instance=1) == chosen[0]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The files of one function, as Windows saves them, with minionpy out of sight."""
    monkeypatch.setattr(cec_files.importlib.util, "find_spec", lambda _: None)
    (own := tmp_path / "input_data").mkdir()
    for name in ("shift_data_11.txt", "M_11_D10.txt", "shuffle_data_11_D10.txt"):
        text = (DATA / "input_data_2017" / name).read_text()
        (own / name).write_text(text, encoding="utf-8-sig", newline="\r\n")
    return own


def test_the_data_may_come_from_a_folder_and_travels_with_the_problem(folder, monkeypatch):
    with pytest.raises(InputError, match="pip install minionpy"):
        problem("cec2017_f11")
    chosen = problem("cec2017_f11", data=folder)
    monkeypatch.setenv("METACOMPOSER_CEC_DATA", str(folder.parent))
    assert problem("cec2017_f11") == chosen
    packed = pickle.dumps(chosen)
    shutil.rmtree(folder)
    agrees(pickle.loads(packed), minionpy.CEC2017Functions(11, 10))


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("M_11_D10.txt", "1 2 3", "has 3 numbers, and needs 100"),
        ("M_11_D10.txt", "<html>", "M_11_D10.txt: could not convert"),
        ("shuffle_data_11_D10.txt", "1 " * 10, "each of 1 to 10 once"),
        ("shift_data_11.txt", "", "finite numbers"),
    ],
)
def test_a_damaged_file_is_named(folder, name, text, expected):
    (folder / name).write_text(text)
    with pytest.raises(InputError, match=expected):
        problem("cec2017_f11", data=folder)


def test_other_data_never_passes_for_the_organisers(folder):
    with pytest.raises(InputError, match="this is CEC 2022's file"):
        problem("cec2017_f1", data=DATA / "input_data_2022")
    usual = problem("cec2017_f11", data=folder)
    (folder / "shift_data_11.txt").write_text("1 " * 10)
    with pytest.warns(UserWarning, match="not the organisers' shift"):
        assert problem("cec2017_f11", data=folder).fingerprint() != usual.fingerprint()


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (lambda: problem("cec2017_f11", 20), "has 10 or 30 or 50 or 100 variables"),
        (lambda: problem("cec2022_f1", shift=1), "its suite has done that"),
        (lambda: problem("sphere", instance=2), "has no instances"),
        (lambda: problem("bbob_f1", instance=0), "instance"),
        (lambda: problem("bbob_f1", 1001), "up to 1,000 variables"),
        (lambda: problem("bbob_f1", data="."), "reads no files"),
        (lambda: problem("cec2017_f1", data="nowhere"), "holds no shift_data_1.txt"),
    ],
)
def test_a_mistake_is_explained(call, expected):
    with pytest.raises(InputError, match=expected):
        call()


def test_a_function_that_holds_a_problem_keeps_its_hash_once_that_has_been_called():
    chosen = problem("cec2022_f9")

    def wrapped(x):
        return chosen(x)

    before = identify(wrapped), chosen.fingerprint()
    wrapped(chosen.argmin)
    assert (identify(wrapped).digest, chosen.fingerprint()) == (before[0].digest, before[1])
    assert not identify(wrapped).unread
