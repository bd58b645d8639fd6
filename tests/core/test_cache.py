"""Guarantee 9: cached code is never stale, and the cache is never needed."""

import os
import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest
from support import RECIPES, ROOT

import composer
from operators.compiler import cache, disk
from operators.core import marks
from operators.introspection.fingerprint import fingerprint

SCRIPT = """
import sys, composer, shifts
from operators.compiler.cache import LISTENERS
LISTENERS.append(lambda name: print(name, file=sys.stderr))

@composer.operator
def put(state):
    state.propose(0)[0] = shifts.place() + 0.0

steps = [{"op": "put"}, {"op": "evaluate"}, {"op": "keep_better"}]
optimizer = composer.Optimizer([(0, 9)], recipe={"params": {"population": 1}, "step": steps})
optimizer.tell([1.0] * len(optimizer.ask()))
print(optimizer.ask()[0, 0])
"""
HELPER = "import numba\nPLACE = 1.0\n@numba.njit\ndef place():\n    return PLACE * 1\n"
TINY = """
import sys, numba
from operators.compiler import cache
cache.LISTENERS.append(lambda name: print(name, file=sys.stderr))
def double(n):
    return 2 * n
def build(function, signature):
    return numba.njit(signature)(function).overloads[signature]
print(cache.compiled(double, (numba.int64,), build, built_in=True).entry_point(21))
"""


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_an_edit_to_an_operator_or_to_a_helper_elsewhere_takes_effect(forked, tmp_path):
    (tmp_path / "shifts.py").write_text(HELPER)

    def proposed(script=SCRIPT):
        done = forked(script)
        return float(done.stdout), done.stderr.split()

    assert proposed()[0] == 1
    assert proposed() == (1, [])
    edit(tmp_path / "shifts.py", "PLACE = 1.0", "PLACE = 2.00")
    assert proposed()[0] == 2
    assert proposed(SCRIPT.replace("+ 0.0", "+ 3.0"))[0] == 5


@pytest.fixture
def own_source(tmp_path):
    """A copy of `operators`, which a script in the test's folder imports."""
    ignored = shutil.ignore_patterns("*.pyc")
    return shutil.copytree(ROOT / "operators", tmp_path / "operators", ignore=ignored)


def test_only_an_edit_to_shared_code_compiles_everything_again(forked, own_source, tmp_path):
    def names():
        return forked(TINY, NUMBA_CACHE_DIR=str(tmp_path / "cache")).stderr.split()

    assert names() == ["double"]
    for file in own_source.rglob("*.py"):
        file.write_text("# A new line.\n" + file.read_text().replace('"""', '"""New. ', 1))
    edit(own_source / "compiler/lowering/rows.py", "def __init__(", "def __init__(  # More.\n")
    edit(
        own_source / "compiler/lowering/rows.py",
        "        super()",
        "        'Doc.'\n        super()",
    )
    assert names() == []
    edit(own_source / "compiler/lowering/rows.py", "rows(", "padded(")
    assert names() == ["double"]


def test_any_code_in_the_shared_packages_counts_and_is_parsed_once(own_source, monkeypatch):
    for file in own_source.rglob("*.py"):
        file.write_text("size: int\n")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(own_source))
    monkeypatch.setattr(cache, "__file__", str(own_source / "compiler/cache.py"))
    digests = [cache._hash_of_shared_code()]
    for name in ("core/layout", "compiler/cache", "compiler/hooks/loops", "introspection/origins"):
        edit(own_source / f"{name}.py", "int", "float")  # Annotations lay out the state.
        digests.append(cache._hash_of_shared_code())
    assert len(set(digests)) == 5
    edit(own_source / "common/bounds.py", "int", "float")
    monkeypatch.setattr(cache, "tree_of", None)
    assert cache._hash_of_shared_code() == digests[-1]
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(own_source / "empty"))
    assert cache._hash_of_shared_code() == digests[-1]  # A first start parses nothing either.


FAMILY = """
@marks.helper
def shift(x):
    if x > 9:
        return None
    return x + 1

def user(x):
    return shift(x)
"""


def test_a_built_in_function_follows_only_the_code_of_its_helper(
    compiled_names, monkeypatch, tmp_path
):
    def build(function, signature):
        return numba.njit(signature)(function).overloads[signature]

    def run(old="", new=""):
        scope = {"__name__": "operators.common.inner.parts", "marks": marks}
        exec(FAMILY.replace(old, new), scope)
        compiled_names.clear()
        result = cache.compiled(scope["user"], (numba.int64,), build, built_in=True)
        return result.entry_point(1), compiled_names

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert run() == (2, ["user"])
    assert run("(x):", "(x):  # Comment.\n\n    'Docstring.'") == (2, [])
    assert run("x + 1", "x + 2") == (3, ["user"])
    assert run("marks.helper", "marks.exact") == (2, ["user"])


def test_a_fingerprint_tells_apart_the_constants_of_any_function():
    def hashed(*values):
        scope = {"__name__": "mine"}
        exec("def f(g):\n" + "".join(f"    g({value!r})\n" for value in values), scope)
        return fingerprint(scope["f"])

    lists = [(1, 2, 1), (1, 2, 2), (2, 1, 2), (1.0, 2, 1), range(300), (*range(299), -1)]
    assert len({hashed(*values) for values in lists}) == len(lists)


def test_a_cache_that_cannot_be_written_only_costs_time(forked, tmp_path):
    (tmp_path / "file").touch()
    assert forked(TINY, NUMBA_CACHE_DIR=str(tmp_path / "file")).stdout == "42\n"


def test_processes_share_a_cold_cache_and_replace_a_damaged_entry(python, forked, tmp_path):
    own = {"NUMBA_CACHE_DIR": str(tmp_path)}
    with ThreadPoolExecutor() as pool:
        runs = pool.map(lambda _: python("-c", TINY, **own), range(3))
        assert [done.stdout for done in runs] == ["42\n"] * 3
    entries = list((tmp_path / "metacomposer").iterdir())
    assert len(entries) == 3  # The code, the hash of our source, and that source.
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:-9])
    assert [forked(TINY, **own).stderr for _ in range(2)] == ["double\n", ""]


def test_writing_prunes_what_is_long_unused_and_then_the_oldest(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(disk, "KEPT_BYTES", 2500)
    ages = {"a" * 32: 40, "b" * 32: 40, "c" * 32: 3, "d" * 32: 4, "notes": 400}
    for key in ages:
        disk.write(key, bytes(1000))
    (draft := disk.folder() / "tmpleft.tmp").touch()
    for file in disk.folder().iterdir():
        os.utime(file, (0, time.time() - 86400 * ages.get(file.stem, 2)))
    assert disk.read("b" * 32) == bytes(1000)
    disk._prune.cache_clear()
    disk.write("e" * 32, b"")
    assert sorted(file.stem[0] for file in disk.folder().iterdir()) == list("bcen")
    assert not draft.exists()


def test_old_entries_go_even_from_a_small_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    disk.write("a" * 32, b"code")
    os.utime(disk.folder() / f"{'a' * 32}.bin", (0, time.time() - 86400 * (disk.KEPT_DAYS + 1)))
    disk._prune.cache_clear()
    disk.write("b" * 32, b"code")
    assert (disk.read("a" * 32), disk.read("b" * 32)) == (None, b"code")


WITH_A_DYING_ASSISTANT = """
import composer
from composer.engine.building import parallel_compiling
parallel_compiling.core_count = lambda: 2
parallel_compiling._CODE = "print(flush=True); input(); open('died', 'w')"
print(composer.minimize(composer.problem("sphere", 2), recipe="hide", seed=1).fun < 1e-20)
"""
HANDED = """
import io, sys
from composer.engine.building import parallel_compiling
jobs = ["operators.common.starts sample_uniform", "operators.core.sorting sort_keys"]
sys.stdin = io.StringIO("\\n".join(jobs))
parallel_compiling.assist("False")
"""
FOUND = """
from composer.engine.steps.state_methods import keep_chosen, sort_keys
from operators.common.starts import sample_uniform
print([bool(each.entry(may_compile=False)) for each in (sample_uniform, sort_keys, keep_chosen)])
"""


@pytest.mark.exhaustive
def test_an_assistant_that_dies_only_costs_time(python, tmp_path):
    assert python("-c", WITH_A_DYING_ASSISTANT, NUMBA_CACHE_DIR=str(tmp_path)).stdout == "True\n"
    assert (tmp_path / "died").exists()


def test_a_run_finds_what_an_assistant_has_compiled(python, tmp_path):
    assert python("-c", HANDED, NUMBA_CACHE_DIR=str(tmp_path)).stdout == "\n" * 3
    assert python("-c", FOUND, NUMBA_CACHE_DIR=str(tmp_path)).stdout == "[True, True, False]\n"


def test_nothing_is_cached_inside_the_installed_package():
    assert not disk.folder().is_relative_to(ROOT / "operators")


@pytest.mark.slow
@pytest.mark.parametrize("name", RECIPES)
def test_a_recipes_fingerprint_follows_the_helpers_of_its_operators(name, monkeypatch):
    from operators.common import bounds

    before = composer.load_recipe(name).fingerprint()
    monkeypatch.setattr(bounds, "clamp", lambda value, low, high: value)
    assert composer.load_recipe(name).fingerprint() != before


def test_fingerprints_are_the_same_in_every_process(python):
    things = (
        "[*map(composer.load_recipe, composer.list_recipes()), *composer.suite('karaboga_akay')]"
    )
    script = f"import composer; print([each.fingerprint() for each in {things}])"
    first, second = (python("-c", script, PYTHONHASHSEED=seed).stdout for seed in "12")
    assert first == second


def test_a_recipe_never_seen_before_compiles_nothing(compiled_names):
    problem = composer.problem("sphere", 3)
    for recipe in ("de", "hide", "ipsa"):
        composer.minimize(problem, recipe=recipe, max_iterations=1)
    compiled_names.clear()
    hybrid = {"extends": "de", "insert": [{"from": "ipsa"}], "params": {"F": {"linear": [1, 0]}}}
    assert (
        composer.minimize(composer.problem("sphere", 8), recipe=hybrid, max_iterations=3).nit == 3
    )
    assert compiled_names == []
