"""What a stored result is known by: all that decides it, and nothing of the interpreter's."""

import dataclasses
import enum
import functools
import re
import sys
import threading
import types
from typing import NamedTuple

import ioh
import numba
import numpy as np
import pytest
from scipy import interpolate, special, stats

from operators.introspection.identity import identify


class Scaled:
    def __init__(self, function, scale):
        functools.update_wrapper(self, function)
        self.scale = scale

    def __call__(self, x):
        return self.scale * self.__wrapped__(x)


class Forgetful:
    def __init__(self, weight):
        self.weight, self.lock = weight, threading.Lock()

    def __getstate__(self):
        return {}


@dataclasses.dataclass(slots=True)
class Slotted:
    weight: float

    def __call__(self, x):
        return self.weight * x


def with_private_constant(k):
    class Model:
        _WEIGHT = k

    return Model()


def with_named_tuple(k):
    class Model(NamedTuple):
        weight: int = 1

        def __call__(self, x):
            return k

    return Model()


def with_attribute(k):
    def gap(x):
        return x - gap.centre

    gap.centre = k
    return gap


def with_module(k):
    module = types.ModuleType("settings")
    module.WEIGHT = k
    return lambda x, name="WEIGHT": getattr(module, name)


A, B = [1], [2]
MAKERS = {
    "built-in method": lambda k: np.full(3, k).dot,
    "method wrapper": lambda k: np.full(3, k).__matmul__,
    "wrapping instance": lambda k: Scaled(sum, k),
    "own pickling": Forgetful,
    "slots": Slotted,
    "private constant": with_private_constant,
    "named tuple": with_named_tuple,
    "function attribute": with_attribute,
    "getattr": with_module,
    "repeated object": lambda k: functools.partial(max, A, B, (A, B)[k - 1]),
    "mask": lambda k: np.ma.array([1e20, 1e20], mask=[k == 1, k == 2]),
    "vectorize": lambda k: np.vectorize(lambda x: k),
    "cached": lambda k: functools.cache(lambda x: k),
    "library closure": lambda k: functools.singledispatch(lambda x: k),
    "distribution": lambda k: stats.norm(k).pdf,
    "spline": lambda k: interpolate.CubicSpline([0, 1, 2], [0, k, 0]),
    "ioh": lambda k: ioh.get_problem(1, k, 3),
    "pattern": lambda k: re.compile("a" * k).match,
    "enum": lambda k: enum.IntEnum("Rule", {"CLIP": 0, "WRAP": k}, module="mine"),
    "lambdas on one line": lambda k: (lambda x: x + 1, lambda x: x + 2)[k - 1],
    "whole and real": lambda k: (lambda x: x // 2, lambda x: x // 2.0)[k - 1],
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_objects_hash_alike_only_if_they_are_alike(make):
    assert identify(make(1)).digest == identify(make(1)).digest != identify(make(2)).digest


@pytest.mark.parametrize("name", MAKERS)
def test_only_what_cannot_be_read_is_named(name):
    expected = {"ioh": ["ioh.iohcpp.problem.Sphere"], "own pickling": ["_thread.lock"]}
    assert [part.split()[-1] for part in identify(MAKERS[name](1)).unread] == expected.get(name, [])


def third(a):
    return a / 3


def fill(a, out):
    out[0] = a[0] / 3


ROWS = ["(f8[:], f8[:])"]
DECLARED = [
    lambda: numba.vectorize(third),
    lambda: numba.vectorize(["f8(f8)"])(third),
    lambda: numba.vectorize(["f4(f8)"])(third),
    lambda: numba.vectorize(["f8(f8)"], identity=1)(third),
    lambda: numba.guvectorize(ROWS, "(n)->()")(fill),
    lambda: numba.guvectorize(ROWS, "(n)->(n)")(fill),
    lambda: numba.guvectorize(ROWS, "(n)->()", fastmath=True)(fill),
    lambda: numba.guvectorize(["(f8[:], f4[:])"], "(n)->()")(fill),
    lambda: numba.cfunc("f8(f8)")(third),
    lambda: numba.cfunc("f4(f8)")(third),
    lambda: numba.cfunc("f8(f8)", fastmath=True)(third),
]


@pytest.mark.slow
def test_the_types_layout_and_flags_of_a_ufunc_or_cfunc_count():
    first, second = ([identify(make()).digest for make in DECLARED] for _ in range(2))
    assert first == second and len(set(first)) == len(DECLARED)


def test_calling_a_ufunc_leaves_its_hash_alone():
    ufunc = numba.vectorize(third)
    before = identify(ufunc).digest
    assert ufunc(6.0) == 2 and identify(ufunc).digest == before


def test_a_ufunc_that_hides_its_code_is_named():
    hiding = numba.vectorize(["f8(f8)"], target="parallel")(third), np.frompyfunc(third, 1, 1)
    assert [identify(ufunc).unread for ufunc in hiding] == [("an object of type numpy.ufunc",)] * 2
    assert not identify(np.add, np.maximum, np.logaddexp, np.logical_and, special.gamma).unread


def loaded(file, text=None):
    if text:
        file.write_text(text)
    scope = {"__name__": "mine"}
    exec(compile(file.read_text(), file, "exec"), scope)
    return scope["f"]


# Each is loaded with a value for K, which no function's own code holds.
INDIRECT = {
    "module passed on": "def use(m): return m.WEIGHT\ndef f(x): return use(mine) * mine.SIZE\n"
    "mine.WEIGHT, mine.SIZE = K, 1",
    "named tuple": "T = collections.namedtuple('T', 'a', defaults=[K])\ndef f(x): return T()",
    "slots default": "@dataclasses.dataclass(slots=True)\nclass f:\n    a: int = K",
    "factory": "@dataclasses.dataclass\nclass f:\n"
    "    a: int = dataclasses.field(default_factory=lambda: K)",
    "attrs default": "@attrs.define\nclass f:\n    a: int = K",
    "setter": "class f:\n    a = property(len, lambda self, value: K)",
    "query": "def f(frame): return frame.query('a < @K')",
    "globals": "def f(x): return globals()['K']",
    "jitclass": "@numba.experimental.jitclass([])\nclass f:\n    def __init__(self): pass\n"
    "    def a(self): return K",
}


@pytest.mark.parametrize("text", INDIRECT.values(), ids=INDIRECT)
def test_a_value_counts_however_it_is_reached(tmp_path, monkeypatch, text):
    def digest(k):
        monkeypatch.setitem(sys.modules, "mine", types.ModuleType("mine"))
        head = f"import attrs, collections, dataclasses, numba.experimental, mine\nK = {k}\n"
        return identify(loaded(tmp_path / f"{k}.py", head + text)).digest

    assert digest(1) == digest(1) != digest(2)


def test_a_lookup_by_a_computed_name_is_named(tmp_path):
    function = loaded(tmp_path / "a.py", "def f(x): return globals()[x]")
    assert identify(function).unread == ("a call of globals in f",)


RANDOM = """
from random import gauss
from numpy.random import default_rng, normal
from scipy.stats import norm
from operators.introspection.identity import identify
print(identify(lambda x: gauss() + normal() + default_rng(1).random() + norm.pdf(x)))
"""


def test_the_libraries_own_generators_hash_alike_in_every_process(python):
    first, second = (python("-c", RANDOM).stdout for _ in range(2))
    assert first == second and "unread=()" in first


def test_comments_docstrings_and_annotations_do_not_count(tmp_path):
    bare = loaded(tmp_path / "a.py", "def f(x):\n    return x * 6\n")
    dressed = loaded(tmp_path / "b.py", '# Six.\ndef f(x: int):\n    """Six."""\n    return x*6\n')
    assert identify(dressed) == identify(bare)


def test_a_known_function_keeps_its_hash_in_every_python(tmp_path):
    text = "K = 2\ndef f(x):\n    return [f'{K * v:.1f}' for v in x if v], lambda: -K\n"
    assert identify(loaded(tmp_path / "a.py", text)).digest == "ab000b8e94f8264ec35fcaedaca8ac7f"


CLASSES = """
import dataclasses, enum, typing
class Rule(enum.IntEnum):
    CLIP = 0
class Pair(typing.NamedTuple):
    rule: Rule
@dataclasses.dataclass
class Model:
    pair: Pair
    def __call__(self, x):
        return self.pair.rule is Rule.CLIP
f = Model(Pair(Rule.CLIP))
"""


def test_known_classes_keep_their_hash_in_every_python(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "mine", types.ModuleType("mine"))
    assert identify(loaded(tmp_path / "a.py", CLASSES)).digest == "cb69631a3e16d6ed437d1a764d162656"


def test_code_whose_file_has_changed_is_not_taken_for_the_new_text(tmp_path):
    old = loaded(tmp_path / "a.py", "def f(x):\n    return x + 1\n")
    new = loaded(tmp_path / "a.py", "def f(x):\n    return x + 22\n")
    assert identify(old) != identify(new)


NESTED = """
import composer
from composer import Optimizer
from operators.introspection.identity import identify
def outer(x):
    return composer.minimize(lambda y: y @ y + x[0], [(0, 1)], recipe="de", stall=1).fun
before = identify(outer, Optimizer)
outer([1.0])
print(before == identify(outer, Optimizer), before.unread)
"""


def test_an_objective_that_calls_minimize_has_the_same_hash_once_it_has_run(python):
    assert python("-c", NESTED).stdout == "True ()\n"
