"""A user's compiled functions are neither stale in a run nor altered by one."""

import sys
import types
from contextlib import nullcontext

import numba
import numpy as np
import pytest
from numba.extending import overload, register_jitable
from support import never_cached

import composer
from operators.compiler.stale_code import outdated
from operators.introspection.identity import identify

pytestmark = pytest.mark.slow

BOX = [(-5, 5)] * 2
SHORT = {"recipe": "de", "params": {"population": 8}, "seed": 1, "max_evaluations": 80}
PUT = {"params": {"population": 1}, "step": [{"op": n} for n in ("put", "evaluate", "keep_better")]}
OPERATOR = """
@composer.operator
def put(state):
    state.propose(0)[0] = {call}
"""
HELPERS = {
    "njit": ("@numba.njit\ndef place(): return PLACE", "place()"),
    "signature": ('@numba.njit("f8(f8)")\ndef place(a): return PLACE + a', "place(0)"),
    "nested": (
        "@numba.njit\ndef inner(n): return PLACE if n < 1 else inner(n - 1)\n"
        "@numba.njit\ndef place(): return inner(2)",
        "place()",
    ),
    "mutual": (
        "@numba.njit\ndef other(n): return PLACE if n < 1 else place(n - 1)\n"
        "@numba.njit\ndef place(n): return PLACE if n < 1 else other(n - 1)",
        "place(5.0)",
    ),
    "module": ("@numba.njit\ndef place(): return PLACE", "me.place()"),
    "jitable": ("@register_jitable\ndef place(): return PLACE", "place()"),
    "overload": (
        "def place(): pass\n@overload(place)\ndef _(): return lambda: PLACE",
        "place()",
    ),
    "vectorize": ("@numba.vectorize\ndef place(a): return PLACE + a", "place(0.0)"),
    "typed vectorize": (
        '@numba.vectorize(["f8(f8)"])\ndef place(a): return PLACE + a',
        "place(0.0)",
    ),
    "guvectorize": (
        '@numba.guvectorize(["(f8[:], f8[:])"], "(n)->(n)")\ndef fill(a, b): b[0] = PLACE\n'
        "@numba.njit\ndef place():\n    a = np.ones(1); fill(a, a); return a[0]",
        "place()",
    ),
    "own global": ("", "PLACE"),
}


@pytest.fixture
def notebook(monkeypatch):
    """A module whose `run` is given cells."""
    module = types.ModuleType("notebook")
    monkeypatch.setitem(sys.modules, "notebook", module)
    tools = {"overload": overload, "register_jitable": register_jitable}
    vars(module).update(tools, numba=numba, np=np, composer=composer, me=module)
    module.run = lambda cell: exec(cell, vars(module))
    return module


def proposed(recipe=PUT):
    optimizer = composer.Optimizer([(-9, 9)], recipe=recipe)
    optimizer.tell([1.0] * len(optimizer.ask()))
    return optimizer.ask()[0, 0]


@pytest.mark.one_case_in(3)
@pytest.mark.parametrize(("helper", "call"), HELPERS.values(), ids=HELPERS)
def test_an_operator_reads_todays_globals_through_any_helper(notebook, helper, call):
    notebook.run(f"PLACE = 1.0\n{helper}\nnumba.njit(lambda: {call})()")
    notebook.PLACE = 2.0
    notebook.run(OPERATOR.format(call=call))
    recipe = composer.load_recipe(PUT)
    assert proposed(recipe) == 2
    notebook.PLACE = 3.0
    assert proposed(recipe) == 3


def test_an_operator_follows_the_types_that_its_ufunc_declares(notebook):
    for kind, expected in (("f8", 0.1), ("f4", float(np.float32(0.1)))):
        notebook.run(f'@numba.vectorize(["{kind}(f8)"])\ndef place(a): return a')
        notebook.run(OPERATOR.format(call="place(0.1)"))
        assert proposed() == expected


EVERY_HELPER = """
import sys, numba, numpy as np, composer
from numba.extending import overload, register_jitable
from operators.compiler import cache

me, PLACE, built = sys.modules[__name__], 2.0, []
cache.LISTENERS.append(built.append)
for kind, cell in %r.items():
    built.clear()
    exec(compile(cell, __file__, "exec"))
    optimizer = composer.Optimizer([(-9, 9)], recipe=%r)
    optimizer.tell([1.0] * len(optimizer.ask()))
    assert optimizer.ask()[0, 0] == PLACE, kind
    if "put" in built:
        print(kind)
"""


@pytest.mark.exhaustive
def test_an_operator_works_in_the_next_process_whatever_its_helper(python, tmp_path):
    cells = {kind: helper + OPERATOR.format(call=call) for kind, (helper, call) in HELPERS.items()}
    (tmp_path / "script.py").write_text(EVERY_HELPER % (cells, PUT) + never_cached())
    cold, warm = (python("script.py").stdout.splitlines() for _ in range(2))
    assert cold == list(HELPERS)
    assert warm == ["nested", "mutual"]


SHARED = """
import numba, numpy as np, composer

@numba.njit
def kahan(x):
    total = lost = 0.0
    for value in x:
        term = value - lost
        lost = (total + term - total) - term
        total += term
    return total

@numba.njit
def ratio(a, b):
    return a / b

@composer.operator
def put(state):
    x = np.array([1.0, 1e-16, 1e-16, 1e-16]) + 0.0 * state.uniform()
    state.propose(0)[0] = kahan(x) + ratio(0.0, x.sum())

optimizer = composer.Optimizer([(-9, 9)], recipe=%r)
optimizer.tell([1.0] * len(optimizer.ask()))
x = np.r_[1.0, np.full(99, 1e-16)]
print(optimizer.ask()[0, 0], kahan(x[:4]), numba.njit(lambda x: x.sum())(x))
try:
    ratio(1.0, 0.0)
except ZeroDivisionError:
    print("raised")
"""


def test_an_operators_flags_reach_no_function_of_the_users(forked):
    script = SHARED % PUT + never_cached()
    cold, warm = (forked(script).stdout.split() for _ in range(2))
    assert cold == warm == ["1.0000000000000002", "1.0000000000000002", "1.0", "raised"]


BOWL = "CENTRE = np.ones(2)\n@numba.njit\ndef bowl(x): return ((x - CENTRE) ** 2).sum()"


@pytest.mark.one_case_in(2)
@pytest.mark.parametrize("workers", [1, 2])
def test_a_recompiled_objective_is_the_one_that_runs(notebook, workers):
    notebook.run(BOWL)
    before = composer.minimize(notebook.bowl, BOX, workers=workers, **SHORT)
    notebook.CENTRE = np.full(2, 3.0)
    notebook.bowl.recompile()
    after = composer.minimize(notebook.bowl, BOX, workers=workers, **SHORT)
    assert after.fun == notebook.bowl(after.x) != before.fun


@pytest.mark.one_case_in(2)
@pytest.mark.parametrize("wrapped", [False, True])
def test_workers_solve_the_problem_that_a_compiled_objective_still_holds(notebook, wrapped):
    notebook.run(BOWL)
    notebook.bowl(np.zeros(2))
    notebook.CENTRE[:] = 3
    fun = (lambda x: notebook.bowl(x)) if wrapped else notebook.bowl
    # Threads share the machine code, so only processes would see the new value.
    with pytest.warns(UserWarning, match=r"bowl\.recompile") if wrapped else nullcontext():
        several = composer.minimize(fun, BOX, workers=2, **SHORT)
    assert several.fun == composer.minimize(fun, BOX, **SHORT).fun == fun(several.x)


def test_a_study_keeps_the_runs_of_old_machine_code_apart(notebook, tmp_path):
    def values():
        problem = {"objective": notebook.bowl, "bounds": BOX}
        study = {"recipes": ["de"], "problems": [problem], "runs": 2, "max_evaluations": 50}
        results = composer.study(study, out=tmp_path, workers=2)
        return [row["fun"] for row in results.rows]

    def expected():
        options = {"recipe": "de", "max_evaluations": 50}
        return [composer.minimize(notebook.bowl, BOX, seed=s, **options).fun for s in (1, 2)]

    notebook.run(BOWL)
    old = expected()
    notebook.CENTRE[:] = 3
    with pytest.warns(UserWarning, match="this process alone"):
        assert values() == old
    notebook.bowl.recompile()
    assert values() == expected() != old


KINDS = {
    "number": "@numba.njit\ndef f(x): return x[0] * K",
    "count": "@numba.njit\ndef f(x): return sum([np.sin(x[0] + k) for k in range(K)])",
    "module": "@numba.njit\ndef f(x): return np.sort(x)[0] + me.K",
    "raising": "@numba.njit\ndef f(x):\n    if x[0] > K: raise OSError\n    return 1 / x[1]",
    "recursive": "@numba.njit\ndef g(n): return 1.0 if n < K else n * g(n - 1)\n"
    "@numba.njit\ndef f(x): return g(x[0])",
    "fastmath": "@numba.njit\ndef g(x): return (x * K).sum() / x[0]\n"
    "@numba.njit(fastmath=True, error_model='numpy')\ndef f(x): return g(x) + x @ x",
    "signature": "@numba.njit('f8(f8[:])', nogil=True)\ndef f(x): return x[0] * K",
    "default": "@numba.njit\ndef f(x, a=2.0): return x[0] * K * a",
    "parallel": "@numba.njit(parallel=True)\ndef f(x): return (x * K).sum()",
    "vectorize": "@numba.vectorize\ndef f(x): return x * K",
    "guvectorize": '@numba.guvectorize(["(f8[:], f8[:])"], "(n)->()")\n'
    "def f(x, out): out[0] = x[0] * K",
}


@pytest.mark.one_case_in(3)
@pytest.mark.parametrize("code", KINDS.values(), ids=KINDS)
def test_machine_code_is_called_outdated_only_when_it_is(notebook, code):
    notebook.run(f"K = 3\n{code}\nf(np.ones(2))")
    assert not outdated(identify(notebook.f).jitted)
    notebook.K = 4
    assert outdated(identify(notebook.f).jitted)


def test_a_caller_is_outdated_until_it_follows_its_recompiled_helper(notebook):
    notebook.run("K = 3\n@numba.njit\ndef g(x): return x * K\nf = numba.njit(lambda x: g(x))\nf(1)")
    notebook.K = 4
    for name, function in (("g", notebook.g), ("<lambda>", notebook.f)):
        assert list(outdated(identify(notebook.f).jitted)) == [name]
        function.recompile()
    assert not outdated(identify(notebook.f).jitted)


CACHED = """
import os, numba, numpy as np, composer
K = float(os.environ["K"])
@numba.njit(cache=True)
def f(x): return K + 0 * x[0]
f(np.ones(1))
found = composer.minimize(lambda x: f(x), [(0, 1)], recipe="de", max_evaluations=9, workers=2)
print(found.fun == f(np.ones(1)))
"""


@pytest.mark.exhaustive
def test_code_from_numbas_own_cache_is_judged_too(forked):
    runs = [forked(CACHED, K=k) for k in "112"]
    assert [(run.stdout, "recompile" in run.stderr) for run in runs] == [
        ("True\n", stale) for stale in (False, False, True)
    ]
