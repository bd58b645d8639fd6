"""Our changes to Numba reach none of the user's functions, and the user's reach none of ours."""

import json

from support import never_cached

# `answers` compiles new functions each time, with the very flags that operators have.
USERS_CODE = """
import json, math, sys, threading, numba, numpy as np
from numba.extending import overload_method

FLAGS = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy"}
on_typing = []

@overload_method(numba.types.Float, "test_sum")
def _(self, b):
    return lambda self, b: math.isfinite(self + b)

# Numba keys an overload by all its caller's flags, so it is the inner one that could be shared.
@overload_method(numba.types.Float, "has_finite_sum")
def _(self, b):
    while on_typing:
        on_typing.pop()()
    return lambda self, b: self.test_sum(b)

def directly():
    both = numba.njit(**FLAGS)(lambda a, b: (math.isfinite(a + b), np.isfinite(a - b)))
    return [*both(np.inf, 1.0)]

def answers():
    return [*directly(), numba.njit(**FLAGS)(lambda a, b: a.has_finite_sum(b))(np.inf, 1.0)]
"""
OPERATOR = """
import composer

@composer.operator
def put(state):
    a, b = state.high[0] / 0.0, state.low[0]
    state.propose(0)[0] = 1.0 * math.isfinite(a + b) + 2.0 * a.has_finite_sum(b)

def finite_in_operator():
    steps = [{"op": name} for name in ("put", "evaluate", "keep_better")]
    optimizer = composer.Optimizer([(-9, 9)], recipe={"params": {"population": 1}, "step": steps})
    optimizer.tell([1.0] * len(optimizer.ask()))
    return optimizer.ask()[0, 0]
"""
USER_FIRST = f"""{USERS_CODE}
alone = answers()
{OPERATOR}
print(json.dumps([alone, answers(), finite_in_operator(), answers()]))
"""
OPERATOR_FIRST = f"""{USERS_CODE}
def attributes():
    modules = [m for name, m in sys.modules.items() if name.startswith(("numba", "llvmlite"))]
    classes = [c for m in modules for c in vars(m).values() if isinstance(c, type)]
    owners = [*modules, *classes, numba.core.registry.cpu_target.target_context]
    return [(each, name, value) for each in owners for name, value in vars(each).items()]

def changed():
    return [f"{{each}} {{name}}" for each, name, value in before if vars(each)[name] is not value]

before = attributes()
{OPERATOR}
on_import, in_thread = changed(), []
thread = threading.Thread(target=lambda: in_thread.extend(directly()))
on_typing.append(lambda: (thread.start(), thread.join(0.2)))
found = finite_in_operator()
thread.join()
print(json.dumps([on_import + changed(), found, in_thread, answers()]))
"""


def test_the_users_functions_and_ours_answer_alike_whichever_compiles_first(forked):
    alone, on_import, finite, after = json.loads(forked(USER_FIRST + never_cached()).stdout)
    # Numba's own test is reordered away, and so calls an infinity finite. Ours is not.
    assert alone == on_import == after == [True] * 3
    assert finite == 0

    changed, finite, in_thread, after = json.loads(forked(OPERATOR_FIRST + never_cached()).stdout)
    assert (changed, finite, in_thread, after) == ([], 0, alone[:2], alone)
