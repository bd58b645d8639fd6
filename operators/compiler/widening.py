"""Making a user's `@njit` function of one point work on a vector of points at once.

Its own loop cannot be vectorised, since its sum must keep its order. But for a known number of
variables, plain arithmetic unrolls into straight code, in which each lane can hold another point.
Each point then gets the very operations that the function would do, and so the same bits.
"""

import contextlib
import functools
import re
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types

from operators.compiler import native
from operators.compiler.entries import call_type
from operators.compiler.lowering.emitting import ENTRY, I32, I64
from operators.compiler.lowering.lanes import Lanes, type_of
from operators.compiler.lowering.words import Words
from operators.core.layout import LANES, padded
from operators.introspection import numba_internals

_POINT = (types.float64[::1],)
# Beyond these sizes, compiling would take longer than it is likely to save.
_MOST_VARIABLES, _MOST_INSTRUCTIONS, _LONGEST_SOURCE = 128, 3000, 100_000
# An instruction that is exact, has no side effect, and has a vector form that is spelled alike.
_PLAIN = re.compile(
    r" *(?:%\S+ = )?(?:f(?:add|sub|mul|div|neg) double|fcmp \w+ double|(?:select|and|or|xor) i1"
    r"|(?:tail )?call (?:noundef )?double @llvm\.(?:fabs|sqrt|floor|ceil|minnum|maxnum)\.f64\("
    r"|ret double)"
)
# Counting references does nothing where no array has an owner, and to make one takes another call.
_COUNTING = re.compile(r"^ *(?:tail )?call void @NRT_(?:in|de)cref\(.*\n", re.M)
_CALL = re.compile(r"\bcall [^@\n]*@\"?(?!llvm\.)")
_CONSTANT = re.compile(r"(?<=[ (])(?:-?\d\.\d+e[-+]\d+|0x[0-9A-F]+)\b")
_TRUTH = re.compile(r"(?<= )(?:true|false)\b")


def batch_entry(function: Any, dim: int) -> int:
    """Return an entry that evaluates a run's waiting trials, or 0 if the function does not suit.

    It takes the function's code as Numba has already compiled it.
    """
    with numba_internals.compiler_lock():
        known = function.overloads.get(_POINT)  # This is much quicker than asking Numba.
        signature = known.signature if known else call_type(function, _POINT)
        (point, *others), result = signature.args, function.overloads.get(tuple(signature.args))
        is_plain = isinstance(point, types.Array) and signature.return_type == types.float64
        if result is None or others or not is_plain or dim > _MOST_VARIABLES:
            return 0
        return _entry_for(result.library, result.fndesc.mangled_name, dim)


@functools.lru_cache(maxsize=64)
def _entry_for(library: Any, name: str, dim: int) -> int:
    if (module := numba_internals.linked_module(library)) is None:
        return 0
    with contextlib.suppress(RuntimeError):  # If LLVM refuses it, the function is called as it is.
        if scalar := _straightened(module, name, dim):
            return native.address_of(native.object_code(_loops(dim), [scalar, _widened(scalar)]))
    return 0


def _straightened(source: Any, name: str, dim: int) -> str | None:
    """Return the function `one` of `dim` numbers, if the code unrolls into plain arithmetic."""
    own = _COUNTING.sub("", str(source.get_function(name)))
    if len(own) > _LONGEST_SOURCE or _CALL.search(own):
        return None
    module = binding.parse_assembly(_caller_of(name, dim))
    module.triple, module.data_layout = source.triple, source.data_layout
    module.link_in(binding.parse_assembly(_with_unrolling(_COUNTING.sub("", str(source)))))
    for each in (*module.functions, *module.global_variables):
        if not each.is_declaration and each.name != "one":
            each.linkage = "internal"
    module.get_function(name).add_function_attribute("alwaysinline")
    for _ in range(4):  # An inner loop's length may be known only once the outer one is unrolled.
        _unroll(module)
        _, *lines, _ = str(module.get_function("one")).partition("define ")[2].strip().splitlines()
        if len(lines) > 3 * _MOST_INSTRUCTIONS:
            return None
    label, *lines = (re.sub(r"(?:, ![\w.]+ !\d+| #\d+)+$", "", line) for line in lines)
    if len(lines) > _MOST_INSTRUCTIONS or not all(map(_PLAIN.match, lines)):
        return None
    arguments = ", ".join(f"double %x{j}" for j in range(dim))
    text = "\n".join([f"define double @one({arguments}) {{", label, *lines, "}"])
    return None if re.search(r"\b(poison|undef)\b", text) else text


def _unroll(module: Any) -> None:
    """Inline and simplify, and then unroll the loops whose lengths are known."""
    manager = binding.create_new_module_pass_manager()
    manager.add_always_inliner_pass()
    manager.add_global_dead_code_eliminate_pass()
    manager.add_sroa_pass()
    manager.add_instruction_combine_pass()
    manager.add_simplify_cfg_pass()
    manager.add_loop_unroll_pass()
    manager.run(module, native.pass_builder())


def _with_unrolling(text: str) -> str:
    """Return a module's text with each loop marked to be unrolled, whatever it was marked before.

    LLVM then does so up to about 16,000 instructions.
    """
    nodes: list[str] = []

    def marked(branch: re.Match[str]) -> str:
        nodes.append(f"!{native.FIRST_NEW_NODE + 1 + len(nodes)}")
        return f"{branch[1]}, !llvm.loop {nodes[-1]}"

    # LLVM looks for a loop's hints on the branch that repeats it, and ignores them on others.
    text = re.sub(r"^( *br i1 [^!\n]*?)(?:, !.*)?$", marked, text, flags=re.M)
    hint = f"!{native.FIRST_NEW_NODE}"
    definitions = (f"{node} = distinct !{{{node}, {hint}}}" for node in nodes)
    return "\n".join([text, f'{hint} = !{{!"llvm.loop.unroll.enable"}}', *definitions])


def _caller_of(name: str, dim: int) -> str:
    """Return the function `one`, which puts its numbers in an array and calls Numba's function.

    If that could raise an exception, the call of `raised` stays, and marks it as not plain.
    """
    real, module = ir.DoubleType(), ir.Module()
    one = ir.Function(module, ir.FunctionType(real, [real] * dim), "one")
    builder = ir.IRBuilder(one.append_basic_block())
    point, answer = builder.alloca(real, dim), builder.alloca(real)
    for j, number in enumerate(one.args):
        number.name = f"x{j}"
        builder.store(number, builder.gep(point, [I32(j)]))
    null = point.type(None)
    # Numba passes an array as its owner, its parent, two sizes, its data, its shape and its stride.
    given = [answer, builder.alloca(real), null, null, I64(dim), I64(8), point, I64(dim), I64(8)]
    callee = ir.Function(module, ir.FunctionType(I32, [each.type for each in given]), name)
    with builder.if_then(builder.icmp_signed("!=", builder.call(callee, given), I32(0))):
        builder.call(ir.Function(module, ir.FunctionType(ir.VoidType(), []), "raised"), [])
    builder.ret(builder.load(answer))
    return str(module)


def _widened(scalar: str) -> str:
    """Return the function `many`, which does to each lane what `one` does to numbers."""
    text = _CONSTANT.sub(r"splat (DOUBLE \g<0>)", scalar)
    text = _TRUTH.sub(r"splat (I1 \g<0>)", text)
    text = re.sub(r"(?<![%\w.])(double|i1)\b", rf"<{LANES} x \1>", text)
    text = text.replace("splat (DOUBLE", "splat (double").replace("splat (I1", "splat (i1")
    return text.replace(".f64(", f".v{LANES}f64(").replace("@one(", "@many(")


def _loops(dim: int) -> str:
    """Return the entry. It gives whole vectors of trials to `many`, and the rest to `one`."""
    module, vector, real = ir.Module(), type_of(np.float64, LANES), ir.DoubleType()
    one = ir.Function(module, ir.FunctionType(real, [real] * dim), "one")
    many = ir.Function(module, ir.FunctionType(vector, [vector] * dim), "many")
    entry = ir.Function(module, ENTRY, native.NAME)
    builder = ir.IRBuilder(entry.append_basic_block())
    state, pitch = Words(builder, entry.args[2]), padded(dim)
    first, points, funs = state["first"], state["points"], state["trial_funs"]
    count = state["last"] - first
    whole = count & -LANES
    with builder.if_then((whole > 0).value), state.loop(whole, LANES) as k:
        columns = []
        for j in range(0, dim, LANES):
            starts = (points + (first + k + r) * pitch + j for r in range(LANES))
            columns += _transposed([state.load(start, width=LANES) for start in starts])
        values = builder.call(many, [each.value for each in columns[:dim]])
        state.store(funs + first + k, Lanes(builder, values))
    with builder.if_then((whole < count).value), state.loop(count - whole) as k:
        trial = first + whole + k
        numbers = [state.load(points + trial * pitch + j).value for j in range(dim)]
        state.store(funs + trial, Lanes(builder, builder.call(one, numbers)))
    builder.store(I64(0), entry.args[0])
    builder.ret(I32(0))
    return str(module)


def _transposed(rows: list[Lanes]) -> list[Lanes]:
    """Transpose a square of vectors, by swapping blocks of 1, 2 and then 4 lanes."""
    rows, size = list(rows), 1
    while size < LANES:
        low = [k + (LANES - size) * bool(k & size) for k in range(LANES)]
        orders = [ir.VectorType(I32, LANES)([k + shift for k in low]) for shift in (0, size)]
        for r in (r for r in range(LANES) if not r & size):
            a, b = rows[r], rows[r + size]
            rows[r], rows[r + size] = (
                a.new(a.builder.shuffle_vector(a.value, b.value, o)) for o in orders
            )
        size *= 2
    return rows
