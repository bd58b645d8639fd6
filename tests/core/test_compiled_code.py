"""What the compiler makes of loops, with and without AVX-512, and with no compiler at all."""

import json
import platform

import numpy as np
import pytest
from support import COPY, op, proposing, scatter

import composer

HASWELL = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+sse4.2,+popcnt,+lzcnt,+movbe,+f16c",
}
FIRST_ITERATIONS = """
import json, composer
problem = composer.problem("rastrigin", 7, shift=1)
runs = [composer.minimize(problem, recipe=r, seed=1, max_evaluations=400) for r in ("de", "pso")]
print(json.dumps([run.x.tolist() for run in runs]))
"""
VECTOR_CODE = """
import json, re, composer
from composer.engine.building import parallel_compiling
from operators.compiler import cache
parallel_compiling.core_count = lambda: 1  # Code that is loaded has no assembly to show.
for recipe in ("de", "pso", "hide", "htpso"):
    composer.minimize(composer.problem("rastrigin"), recipe=recipe, max_iterations=1)
code = {r.fndesc.qualname.split(".")[-1]: r.library.get_asm_str() for r in cache._loaded.values()}
print(json.dumps([name for name, text in code.items() if re.search(r"pd\\s.*%[yz]mm", text)]))
"""


def has_avx2():
    from llvmlite.binding import get_host_cpu_features

    return platform.machine() in ("x86_64", "AMD64") and get_host_cpu_features()["avx2"]


@pytest.mark.parametrize("dim", [1, 3, 4, 9])
def test_loops_that_mix_variables_are_compiled_as_written(dim):
    @composer.operator
    def mix_variables(state):
        for t in state.pending():
            trial, total = state.trials[t], 0.0
            for j in range(state.dim):
                trial[j] += 0.5 * trial[max(j - 1, 0)]
            for j in range(state.dim):
                total += trial[j] + 1.0
            for j in range(state.dim):
                trial[0] += 0.1 * j + 0.01 * total

    expected = scatter(3, dim)
    for j in range(dim):
        expected[:, j] += 0.5 * expected[:, max(j - 1, 0)]
    expected[:, 0] += 0.1 * sum(range(dim)) + 0.01 * dim * (expected + 1).sum(axis=1)
    assert proposing(COPY, op("mix_variables"), x=scatter(3, dim)).trials == pytest.approx(expected)


def test_a_loop_over_the_variables_does_not_overrun_an_operators_own_array():
    @composer.operator
    def use_own_array(state):
        both = np.zeros(2 * state.dim)
        half = both[: state.dim]
        for j in range(state.dim):
            half[j] = 1.0
        for t in state.pending():
            state.trials[t][:] = both.sum()

    assert (proposing(COPY, op("use_own_array"), x=scatter(2, 5)).trials == 5).all()


CONSTRAINED = """
import json, numba, composer
from scipy.optimize import LinearConstraint
limits = [{"type": "eq", "fun": numba.njit(lambda x: x[0] * x[2] - 1)}, lambda x: x - 4]
limits.append(LinearConstraint([1, 1, 0], 0, 6, keep_feasible=True))
bounds = [composer.Log(0.1, 5), composer.Integer(-3, 5), (-3, 5)]
options = {"recipe": "de:epsilon", "params": {"population": 10}, "max_evaluations": 90}
fun = numba.njit(lambda x: (x * x).sum())
result = composer.minimize(fun, bounds, constraints=limits, noisy=True, seed=1, **options)
print(json.dumps(result.x.round(5).tolist()))
"""


@pytest.mark.one_case_in(2)
@pytest.mark.parametrize("script", [FIRST_ITERATIONS, CONSTRAINED], ids=["plain", "constrained"])
def test_python_and_compiled_code_take_the_same_steps(script, python):
    compiled = json.loads(python("-c", script).stdout)
    plain = json.loads(python("-c", script, NUMBA_DISABLE_JIT="1").stdout)
    assert np.array(plain) == pytest.approx(np.array(compiled), abs=1e-9)


@pytest.mark.exhaustive
@pytest.mark.skipif(not has_avx2(), reason="needs an x86 processor with AVX2")
def test_without_avx_512_the_hot_loops_vectorise_and_take_the_same_steps(python, tmp_path):
    native = json.loads(python("-c", FIRST_ITERATIONS).stdout)
    cold = HASWELL | {"NUMBA_CACHE_DIR": str(tmp_path)}
    vectorised, steps = map(
        json.loads, python("-c", VECTOR_CODE + FIRST_ITERATIONS, **cold).stdout.splitlines()
    )
    hot = {
        "mutate_cross_repair",
        "damp_steer_move",
        "mutate_best",
        "cross_binomial",
        "repair",
        "steer_by_best",
        "move_particles",
        "rastrigin",
    }
    assert hot <= set(vectorised)
    assert np.array(steps) == pytest.approx(np.array(native), abs=1e-9)
