"""Preparing the LLVM code of an `@inlinable` step, so that a compiled program can take it in.

llvmlite cannot edit instructions, so this rewrites their text. An instruction whose form is not
recognised stays as it is, which costs only speed.
"""

import functools
import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from llvmlite import binding

from operators.compiler import native
from operators.compiler.cache import UNOPTIMISED
from operators.compiler.lowering.words import DATA, HEADER, REGION_ROOT
from operators.core.layout import WORD

_VALUE = r'%(?:"[^"]*"|[-\w.$]+)'
_ADDRESS = re.compile(rf"^ *({_VALUE}) = getelementptr (?:\w+ )*(\w+), ptr ({_VALUE}), (.*)$", re.M)
_ACCESS = re.compile(
    rf"^ *(?:(?P<result>{_VALUE}) = load (?P<type>\w+)|store [^,]+), ptr (?P<pointer>{_VALUE}),.*$",
    re.M,
)
_LOOP = re.compile(r"^(!\d+) = distinct !\{\1(.*)\}$", re.M)
_WIDTH = re.compile(r'^(!\d+) = !\{!"llvm.loop.vectorize.width", i32 (?!1\})', re.M)
_LOOSE_FLAGS = re.compile(r" (?:reassoc|nsz|contract)(?= )")
_MOST_UNROLLED = 32


class Known(NamedTuple):
    """What is known of one call, as pairs of a word's index and a number."""

    header: tuple[tuple[int, int], ...]
    """The words of the header that never change."""
    limits: tuple[tuple[int, int], ...]
    """The most that some others can be. None of these is negative."""
    slots: tuple[tuple[int, int], ...]
    """The call's arguments that are integers."""


def specialised(key: str, name: str, known: Known) -> str:
    """Return a module in which function `name` is the entry with this key, for one call."""
    text = _simplified(key).replace("@step(", f"@{name}(")
    nodes: dict[str, str] = {}

    def node(contents: str) -> str:
        return nodes.setdefault(contents, f"!{native.FIRST_NEW_NODE + len(nodes)}")

    def tag(region: str) -> str:
        root = node(f'!"{REGION_ROOT}"')
        kind = node(f'!"{region}", {root}, i64 0')
        return f", !tbaa {node(f'{kind}, {kind}, i64 0')}"

    constants = {"%arena": dict(known.header), "%slots": dict(known.slots)}
    limits, addresses = dict(known.limits), {found[1]: found for found in _ADDRESS.finditer(text)}

    def rewritten(access: re.Match[str]) -> str:
        base, word = _traced(access["pointer"], addresses)
        if base not in constants:
            return access[0]
        if access["type"] == "i64" and word in constants[base]:
            return f"  {access['result']} = add i64 0, {constants[base][word]}"
        if base == "%slots" or word is None or word >= len(WORD):
            return access[0] + tag(DATA)
        if access["type"] == "i64" and word in limits and "!range" not in access[0]:
            return f"{access[0]}, !range {node(f'i64 0, i64 {limits[word] + 1}')}{tag(HEADER)}"
        return access[0] + tag(HEADER)

    text = _ACCESS.sub(rewritten, text)
    if constants["%arena"].get(WORD["dim"], math.inf) <= _MOST_UNROLLED:
        then = map(node, ('!"llvm.loop.isvectorized", i32 1', '!"llvm.loop.unroll.full"'))
        hint = node(f'!"llvm.loop.vectorize.followup_vectorized", {", ".join(then)}')
        text = _hinted_along_rows(text, hint)
    return text + "".join(f"\n{number} = !{{{contents}}}" for contents, number in nodes.items())


def _traced(pointer: str, addresses: Mapping[str, re.Match[str]]) -> tuple[str, int | None]:
    """Return the value that a pointer is an offset from, and that offset in words if constant."""
    word: int | None = 0
    while found := addresses.get(pointer):
        _, unit, pointer, index = found.groups()
        distance = re.fullmatch(r"i64 (\d+)", index)
        if word is not None and distance and unit in ("i8", "i64", "double"):
            word += int(distance[1]) // (8 if unit == "i8" else 1)
        else:
            word = None
    return pointer, word


def _hinted_along_rows(text: str, hint: str) -> str:
    """Add a hint to each loop over the variables. Those are the loops that name a width."""
    widths = set(_WIDTH.findall(text))

    def hinted(loop: re.Match[str]) -> str:
        return loop[0] if widths.isdisjoint(loop[2].split(", ")) else f"{loop[0][:-1]}, {hint}}}"

    return _LOOP.sub(hinted, text)


@functools.cache
def _simplified(key: str) -> str:
    """Return an entry as the function `step`, with its helpers inlined and its arithmetic exact."""
    module = binding.parse_bitcode(UNOPTIMISED[key])
    for each in (*module.functions, *module.global_variables):
        if each.name.endswith(".entry"):
            each.name = "step"
            *_, arena, slots = each.arguments
            arena.name, slots.name = "arena", "slots"
        elif not each.is_declaration:
            each.linkage = "internal"
    # The flags go first, or these passes would already act on them.
    module = binding.parse_assembly(_LOOSE_FLAGS.sub("", str(module)))
    manager = binding.create_new_module_pass_manager()
    manager.add_always_inliner_pass()
    manager.add_sroa_pass()
    manager.add_simplify_cfg_pass()
    manager.add_instruction_combine_pass()
    manager.add_global_dead_code_eliminate_pass()
    manager.run(module, native.pass_builder())
    # What is constant during one call may change when the program enters another population.
    return re.sub(r", !invariant.load !\d+", "", str(module))
