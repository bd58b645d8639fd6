"""Without any one of Numba's private names, results stay right and one warning says so."""

from pathlib import Path

import pytest

PRELUDE = """
import inspect, pickle, pkgutil, sys, warnings, numba, numba.experimental, numpy as np
from numba.extending import register_jitable

warnings.simplefilter("always", RuntimeWarning)

class Hidden:
    '''An attribute that Numba and the hooks, which have a check of their own, can still read.'''

    def __init__(self, owner, name):
        self.name, self.shared = name, inspect.getattr_static(owner, name, None)

    def __get__(self, instance, owner):
        caller = sys._getframe(1).f_globals["__name__"]
        if caller.startswith("operators.") and ".hooks." not in caller:
            raise AttributeError(f"no {self.name}")
        if self.name in getattr(instance, "__dict__", ()):
            return vars(instance)[self.name]
        return self.shared.__get__(instance, owner)

    def __set__(self, instance, value):
        vars(instance)[self.name] = value

def hide(path):
    home, name = path.rsplit(".", 1)
    owner = pkgutil.resolve_name(f"numba.{home}")
    if inspect.ismodule(owner):
        owner.__class__ = type("Module", (type(owner),), {name: Hidden(owner, name)})
    else:
        setattr(owner, name, Hidden(owner, name))

for path in %r:
    hide(path)

from operators.compiler import cache, entries, stale_code
from operators.introspection import identity, pickling

K = 1.0

def result_of(helper):
    def build(function, signature):
        return numba.njit(signature)(function).overloads[signature]

    return cache.compiled(lambda: helper(0.1), (), build, built_in=False).entry_point()

def add(a):
    return a + K

def follows_globals():
    global K
    K, helper = 1.0, numba.njit("f4(f8)")(add)
    assert result_of(helper) == np.float32(1.1)
    K = 2.0
    for _ in range(2):
        assert result_of(helper) == np.float32(2.1)
        cache._loaded.clear()

def calls_overload():
    assert result_of(register_jitable(lambda a: 2 * a)) == 0.2

def calls_ufunc():
    assert result_of(numba.vectorize(["f8(f8)"])(lambda a: 2 * a)) == 0.2

def finds_stale_code():
    global K
    helper = numba.njit("f8(f8)")(add)
    assert not stale_code.outdated([helper])
    K += 1
    assert stale_code.outdated([helper])

def assumes_a_write():
    assert not entries.only_reads_point(numba.njit("f8(f8[::1])")(lambda x: x[0]))

def sends_current_globals():
    global K
    helper = numba.njit("f4(f8)")(add)
    K += 1
    assert pickle.loads(pickling.dumps(helper, []))(0.1) == np.float32(K + 0.1)

def names_cfunc():
    assert identity.identify(numba.cfunc("f8(f8)")(add)).unread

def names_jitclass():
    kind = type("Empty", (), {"__init__": lambda self: None})
    assert identity.identify(numba.experimental.jitclass([])(kind)).unread
"""
# Each name, with a check that uses it.
NAMES = {
    "core.compiler_lock.global_compiler_lock": "calls_overload",
    "core.registry.cpu_target": "follows_globals",
    "core.base:BaseContext.cached_internal_func": "calls_overload",
    "core.codegen:JITCPUCodegen.magic_tuple": "calls_overload",
    "core.codegen.RuntimeLinker": "calls_overload",
    "core.codegen:CPUCodeLibrary._final_module": "calls_overload",
    "core.codegen:CPUCodeLibrary._get_module_for_linking": "finds_stale_code",
    "core.compiler:CompileResult._reduce": "calls_overload",
    "core.compiler:CompileResult._rebuild": "follows_globals",
    "core.compiler:CompileResult.target_context": "finds_stale_code",
    "core.runtime.rtsys": "follows_globals",
    "core.serialize.dumps": "calls_overload",
    "core.serialize.custom_reduce": "sends_current_globals",
    "core.dispatcher:Dispatcher._reduce_states": "sends_current_globals",
    "core.dispatcher:Dispatcher._compiler": "follows_globals",
    "core.typing.templates.builtin_registry": "calls_overload",
    "core.typing.templates:_OverloadFunctionTemplate._get_impl": "calls_overload",
    "np.ufunc.dufunc:DUFunc._dispatcher": "calls_ufunc",
    "np.ufunc.dufunc:DUFunc._reduce_states": "calls_ufunc",
    "np.ufunc.dufunc:DUFunc._rebuild": "calls_ufunc",
    "core.ccallback:CFunc._sig": "names_cfunc",
    "core.types:ClassType.jit_methods": "names_jitclass",
}
WARNING = "RuntimeWarning: metacomposer cannot use a private part of Numba"


@pytest.mark.one_case_in(6)
@pytest.mark.parametrize(("name", "check"), NAMES.items(), ids=NAMES)
def test_each_private_name_has_a_fallback(name, check, forked, tmp_path):
    done = forked(f"{PRELUDE % [name]}{check}()", NUMBA_CACHE_DIR=str(tmp_path))
    assert done.stderr.count("Warning:") == done.stderr.count(WARNING) == 1


def test_with_every_name_gone_all_works_and_no_code_is_saved(forked, tmp_path):
    checks = "".join(f"{check}()\n" for check in sorted({*NAMES.values(), "assumes_a_write"}))
    script = f"{PRELUDE % [*NAMES]}from composer import minimize\n{checks}"
    done = forked(script, NUMBA_CACHE_DIR=str(tmp_path))
    assert done.stderr.count("Warning:") == done.stderr.count(WARNING) == 1
    # The two entries are the hash of our own source, and that source.
    digest, source = sorted(map(Path.read_bytes, (tmp_path / "metacomposer").iterdir()), key=len)
    assert len(digest) == 64
    assert b"def _hash_of_shared_code" in source


def test_the_adapter_imports_no_numba(python):
    script = "import sys, operators.introspection.pickling; print('numba' in sys.modules)"
    assert python("-c", script).stdout == "False\n"
