"""The compiler's hooks, and what happens under a Numba that they do not fit."""

import json

import numpy as np
import pytest

RUNS = """
import json, numba, numpy as np, composer
from composer.engine.building import parallel_compiling
parallel_compiling.core_count = lambda: 1  # Another process would not see the change to Numba.

@composer.operator
def halve_finite(state):
    for t in state.pending():
        state.trials[t] *= 0.5 if np.isfinite(state.trials[t, 0] + state.trials[t, 1]) else 1.0

own = {"extends": "de", "insert": [{"op": "halve_finite", "before": "evaluation"}]}
problems = composer.problem("ackley", 5, rotate=1), numba.njit(lambda x: (x * x).sum())
runs = [
    composer.minimize(fun, [(-5, 5)] * 5, recipe=recipe, seed=1, max_evaluations=400).x.tolist()
    for fun, recipe in zip(problems, ("de", own))
]
from operators.compiler.pipeline import IS_PLAIN
print(json.dumps([IS_PLAIN, runs]))
"""
CHANGES = {
    "a method is renamed": "del numba.core.lowering.Lower.lower_binop",
    "a method takes more": "numba.core.lowering.Lower.lower_inst = lambda self, a, b: None",
    "a class has moved": "del numba.core.codegen.JITCodeLibrary",
    "a function has moved": "import numba.cpython.mathimpl as m; del m.is_finite",
    "another pass lowers": """
@numba.core.compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class Other(numba.core.typed_passes.NativeLowering):
    _name = "other"
numba.core.compiler.NativeLowering = Other
""",
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_hook_that_does_not_fit_is_noticed_at_import(change, forked):
    script = f"import numba\n{CHANGES[change]}\nfrom operators.compiler.pipeline import IS_PLAIN"
    done = forked(f"{script}\nprint(IS_PLAIN)", METACOMPOSER_PLAIN_NUMBA="")
    assert done.stdout == "True\n" and "so it compiles plainly" in done.stderr


def test_plain_compiling_takes_the_same_steps(forked):
    hooked = forked(RUNS, METACOMPOSER_PLAIN_NUMBA="")
    plain = forked(f"import numba\n{CHANGES['another pass lowers']}{RUNS}")
    (is_plain, expected), (has_fallen_back, found) = (json.loads(d.stdout) for d in (hooked, plain))
    assert (is_plain, has_fallen_back, hooked.stderr) == (False, True, "")
    assert np.array(found) == pytest.approx(np.array(expected), abs=1e-9)


def test_plain_compiling_that_is_asked_for_gives_no_warning(forked):
    script = "from operators.compiler.pipeline import IS_PLAIN; print(IS_PLAIN)"
    done = forked(script, METACOMPOSER_PLAIN_NUMBA="1")
    assert (done.stdout, done.stderr) == ("True\n", "")
