"""Numba's private names for caching, copying and inspecting code, each with a fallback.

A new Numba may move any of them. The first failure brings one warning, and from then on no machine
code is written to disk. Numba is imported only inside functions, since workers import this module.
"""

import collections
import contextlib
import functools
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

UFUNC_TYPES = ("DUFunc", "GUFunc")

_failures: list[str] = []
_own_overloads: dict[type, dict[Any, Any]] = collections.defaultdict(dict)


class Overload(NamedTuple):
    """The function that chooses an implementation, and its arguments of `@overload`, in order."""

    chooser: Any
    options: dict[str, Any]
    strict: bool
    inline: Any
    prefer_literal: bool


def _or_else(fallback: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make a function return `fallback` if Numba's private names are not as it expects."""

    def guarded(function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except Exception as error:
            import numba

            if isinstance(error, numba.NumbaError | RecursionError):  # The user's code caused it.
                raise
            if not _failures:
                _failures.append(function.__name__)
                warnings.warn(
                    f"metacomposer cannot use a private part of Numba {numba.__version__} "
                    f"({type(error).__name__}: {error}). So it saves no compiled code, and a Numba "
                    "function of yours may keep the old value of a global until you define that "
                    "function again. Install a Numba that its README names.",
                    RuntimeWarning,
                    stacklevel=2,
                )
            return fallback

    return lambda function: functools.wraps(function)(functools.partial(guarded, function))


def type_name(value: object) -> str:
    """Return the name of the value's type if Numba defines that type, and "" if not."""
    return type(value).__name__ if str(type(value).__module__).startswith("numba.") else ""


@contextlib.contextmanager
def replaced(owner: object, name: str, value: object) -> Iterator[None]:
    """Replace an attribute for a while. For one of Numba's, hold the compiler lock meanwhile."""
    original = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, original)


# Compiling


@_or_else(threading.RLock())
def compiler_lock() -> Any:
    """Return the lock that every thread holds while Numba compiles."""
    from numba.core.compiler_lock import global_compiler_lock

    return global_compiler_lock


def _target_context() -> Any:
    from numba.core.registry import cpu_target

    return cpu_target.target_context


@_or_else(None)
def wake_compiler() -> None:
    """Load Numba's implementations, which is slow. Compiling needs them, as may a user's code."""
    _target_context().refresh()


@contextlib.contextmanager
def own_caches(*contexts: Any) -> Iterator[None]:
    """Keep the subroutines and overloads that Numba compiles for us apart from the user's.

    Numba reuses a subroutine, such as an array's sum, with the flags of its first caller, and an
    overload keeps the subroutines that it got. `contexts` are target contexts already in use.
    """
    with contextlib.ExitStack() as stack:
        _swap_caches(stack, contexts)
        yield


@_or_else(None)
def _swap_caches(stack: contextlib.ExitStack, contexts: tuple[Any, ...]) -> None:
    from numba.core.typing.templates import _OverloadFunctionTemplate

    def look_up_own(template: Any, *arguments: Any) -> Any:
        own = type(template)(template.context)
        own._impl_cache = _own_overloads[type(template)]
        return look_up(own, *arguments)

    look_up = _OverloadFunctionTemplate._get_impl
    if look_up.__module__ == __name__:  # An outer call has swapped them.
        return
    stack.enter_context(replaced(_OverloadFunctionTemplate, "_get_impl", look_up_own))
    subroutines: dict[Any, Any] = {}
    for context in (_target_context(), *contexts):
        stack.enter_context(replaced(context, "cached_internal_func", subroutines))


# The disk cache


@_or_else(None)
def processor() -> Any:
    """Return the names of the processor, and of its features, that Numba compiles for."""
    return _target_context().codegen().magic_tuple()


@_or_else(None)
def pickled(result: Any) -> bytes | None:
    """Return a compile result as a pickle, or None if another process must not use it."""
    from numba.core import codegen, serialize

    # An address, or a recursive call that only compiling can link, holds in this process alone.
    names = (variable.name for variable in result.library._final_module.global_variables)
    is_recursive = any(name.startswith(codegen.RuntimeLinker.PREFIX) for name in names)
    if _failures or is_recursive or result.library.has_dynamic_globals:
        return None
    return serialize.dumps(result._reduce())


@_or_else(None)
def rebuilt(state: tuple[Any, ...]) -> Any:
    """Return the compile result for the contents of a pickle that `pickled` made, or None."""
    from numba.core import compiler, runtime

    runtime.rtsys.initialize(_target_context())
    return compiler.CompileResult._rebuild(_target_context(), *state)


# Reading users' functions


def dispatcher_of(value: Any) -> Any:
    """Return the dispatcher that compiles a ufunc's kernel. Any other value is returned as is."""
    return (_kernel_of(value) or value) if type_name(value) in UFUNC_TYPES else value


@_or_else(None)
def _kernel_of(ufunc: Any) -> Any:
    return ufunc.gufunc_builder.nb_func if type_name(ufunc) == "GUFunc" else ufunc._dispatcher


def fixed_signatures(dispatcher: Any) -> Any:
    """Return the only signatures that a Numba function accepts, or () if it compiles for any."""
    from numba.extending import is_jitted

    try:
        if is_jitted(dispatcher) and dispatcher.signatures:
            dispatcher.compile(dispatcher.signatures[0])  # This compiles nothing, but may refuse.
    except RuntimeError:
        return dispatcher.nopython_signatures
    return ()


@_or_else(None)
def declared_for(value: Any) -> tuple[Any, ...] | None:
    """Return the types, layout and flags of a ufunc or cfunc, which no dispatcher holds."""
    if type_name(value) == "CFunc":
        return str(value._sig), str(value._compiler.locals), value._compiler.targetoptions
    if type_name(value) not in UFUNC_TYPES:
        return ()
    states = value._reduce_states()
    # Unless it is frozen, its signatures are only those that it has been called with so far.
    fixed = states.get("siglist", states.get("typesigs")) if states["frozen"] else None
    return str(fixed), *map(states.get, ("signature", "identity", "targetoptions", "writable_args"))


@_or_else(None)
def jitclass_members(kind: type) -> tuple[Any, ...] | None:
    """Return the fields, methods, properties and static methods of a `@jitclass`."""
    own = vars(kind)["class_type"]
    return str(list(own.struct.items())), own.jit_methods, own.jit_props, own.jit_static_methods


@_or_else(None)
def overloads_of(function: Any) -> list[Overload] | None:
    """Return what `@overload` and `@register_jitable` have registered for a plain function."""
    from numba.core.typing.templates import _OverloadFunctionTemplate, builtin_registry

    kinds = [kind for value, kind in builtin_registry.globals if value is function]
    return [
        Overload(t._overload_func, t._jit_options, t._strict, t._inline.value, t.prefer_literal)
        for kind in kinds
        for t in kind.templates
        if issubclass(t, _OverloadFunctionTemplate)
    ]


@_or_else(None)
def linked_module(library: Any) -> Any:
    """Return the LLVM module that callers of a compile result's library link in, or None."""
    return library._get_module_for_linking()


@_or_else({})
def inherited_options(result: Any) -> dict[str, Any]:
    """Return the options that a compile result may have taken from its first caller."""
    context = result.target_context
    # Code from Numba's own cache has no record of its flags.
    raises = getattr(context.error_model, "raise_on_fp_zero_division", True)
    return {"fastmath": context.fastmath, "error_model": "python" if raises else "numpy"}


@_or_else(False)
def only_reads_first_array(result: Any) -> bool:
    """Return whether LLVM has proved that the code never changes or keeps its first argument."""
    code = result.library._get_module_for_linking().get_function(result.fndesc.mangled_name)
    data = f"arg.{result.fndesc.args[0]}.4"  # The fifth field of an array.
    notes = [b" ".join(each.attributes) for each in code.arguments if each.name == data]
    return any(b"readonly" in note and b"captures(none)" in note for note in notes)


# Copying users' functions


def dispatcher_like(original: Any, function: Any, defaults: dict[str, Any]) -> Any:
    """Return a new dispatcher for `function`, with the original's options over `defaults`."""
    from numba.extending import is_jitted

    if not is_jitted(original):  # A ufunc's kernel has no caller to take options from.
        return type(original)(function, original.locals, original.targetoptions)
    options = defaults | original.targetoptions
    return type(original)(function, original.locals, options, **_pipeline_of(original))


@_or_else({})
def _pipeline_of(dispatcher: Any) -> dict[str, Any]:
    return {"pipeline_class": dispatcher._compiler.pipeline_class}


def fix_signatures(dispatcher: Any, signatures: Any) -> None:
    """Compile a dispatcher for these signatures and no others. With none, leave it as it is."""
    for signature in signatures:
        dispatcher.compile(signature)
    if signatures:
        dispatcher.disable_compile()


@_or_else(None)
def ufunc_like(original: Any, function: Any, defaults: dict[str, Any]) -> Any:
    """Return a new ufunc for `function`, built as Numba builds one that was pickled, or None."""
    states = original._reduce_states()
    if kernel := states.get("dispatcher"):
        options = defaults | kernel.targetoptions
        states["dispatcher"] = type(kernel)(function, kernel.locals, options)
        states["siglist"] = states["siglist"] if states["frozen"] else []
    else:
        states |= {"py_func": function, "cache": False}
    return original._rebuild(**states)


@_or_else(None)
def reduced(dispatcher: Any, version: str) -> Any:
    """Return a dispatcher's `__reduce__` tuple, with `version` added to its unique name, or None.

    A process keeps each dispatcher that it has received, and finds it again by that name.
    """
    from numba.core.serialize import custom_reduce

    states = dispatcher._reduce_states()
    states["uuid"] += version
    return custom_reduce(type(dispatcher), states)
