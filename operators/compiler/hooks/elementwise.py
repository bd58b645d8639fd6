"""Recognising the loops that treat each variable on its own.

In such a loop over `range(state.dim)`, pass j touches only column j of the arena's rows. So its
arrays need no test for overlap, and it may run on into the padding that ends each row, which spares
it a scalar tail. A loop over `whole_vectors` is taken on trust, and any other is compiled as it is
written.
"""

from typing import Any

from numba import types
from numba.core import ir
from numba.core.analysis import compute_live_map, compute_use_defs
from numba.core.ir_utils import build_definitions

from operators.compiler.lowering.state import StateType
from operators.core.intrinsics import long_vectors, no_vectors, whole_vectors
from operators.core.layout import FIELDS
from operators.core.streams import Normals, Uniforms

_ROWS = {name for name, field in FIELDS.items() if field.shape[-1] == "dim"}
# Functions of numbers that neither raise nor change anything, whatever the padding holds.
_HARMLESS = ("builtins", "math", "numpy")
_PLAIN = ("binop", "inplace_binop", "unary", "build_tuple", "pair_first", "pair_second", "iternext")


class Loops:
    """Questions about one function's typed IR. `rows` names its arguments that are `dim` wide."""

    def __init__(
        self, blocks: dict[int, Any], graph: Any, kinds: Any, rows: frozenset[str]
    ) -> None:
        self.blocks, self.kinds, self.rows = blocks, kinds, rows
        self.definitions = build_definitions(blocks)
        for values in self.definitions.values():
            values[:] = map(self._unpacked, values)
        used = compute_use_defs(blocks)
        self.live, self.assigned = compute_live_map(graph, blocks, *used), used.defmap

    def origin(self, value: Any) -> Any:
        """What a variable was assigned, through any copies; None if that depends on the path."""
        while isinstance(value, ir.Var):
            found = self.definitions[value.name]
            value = found[0] if len(found) == 1 else None
        return value

    def _unpacked(self, value: Any) -> Any:
        """In `a, b = c, d`, the variable that `a` or `b` gets."""
        if isinstance(value, ir.Expr) and value.op == "static_getitem":
            whole = self.expression(value.value, "exhaust_iter")
            if built := whole and self.expression(whole.value, "build_tuple"):
                return built.items[value.index]
        return value

    def expression(self, value: Any, op: str) -> Any:
        value = self.origin(value)
        return value if isinstance(value, ir.Expr) and value.op == op else None

    def attribute(self, value: Any) -> str | None:
        """The name of the state's attribute that this is."""
        found = self.expression(value, "getattr")
        return found.attr if found and isinstance(self.kinds[found.value.name], StateType) else None

    def counts_members(self, taken: Any) -> bool:
        """Whether a loop's variable comes from `state.members`, a part of it, or `pending()`."""
        step = self.expression(taken.value, "iternext")
        start = step and self.expression(step.value, "getiter")
        source = start and (
            getattr(self.expression(start.value, "call"), "func", None) or start.value
        )
        if part := self.expression(source, "getitem"):
            source = part.value
        return self.attribute(source) in ("members", "pending")

    def _counter(self, start: Any) -> Any:
        return getattr(
            self.kinds[self.expression(start.value, "call").func.name], "typing_key", None
        )

    def is_long(self, start: Any) -> bool:
        return self._counter(start) is long_vectors

    def _opening(self, loop: Any) -> tuple[Any, Any, Any]:
        """The loop's step, the start of its iterator, and the call that gives what it counts."""
        step = next(self.blocks[loop.header].find_exprs("iternext"), None)
        start = step and self.expression(step.value, "getiter")
        return step, start, start and self.expression(start.value, "call")

    def is_scalar(self, loop: Any) -> bool:
        _, start, call = self._opening(loop)
        return bool(call) and self._counter(start) is no_vectors

    def elementwise_start(self, loop: Any) -> Any:
        """The `getiter` expression that opens the loop, if it is elementwise."""
        step, start, call = self._opening(loop)
        if not call:
            return None
        counter = self._counter(start)
        if counter in (whole_vectors, long_vectors):
            return start
        if counter is not range or len(call.args) != 1 or self.attribute(call.args[0]) != "dim":
            return None
        self.step, self.varying = step, set().union(*(self.assigned[label] for label in loop.body))
        if self.varying & self.live[loop.header]:
            return None
        for label in loop.body:
            *body, last = self.blocks[label].body
            leaves = label != loop.header and not set(last.get_targets()) <= loop.body
            if leaves or not all(map(self._is_harmless, body)):
                return None
        return start

    def _is_harmless(self, statement: Any) -> bool:
        if isinstance(statement, ir.SetItem):
            return self._is_row(statement.target) and self._in_column(statement.index)
        if not isinstance(statement, ir.Assign):
            return isinstance(statement, ir.Del)
        value = statement.value
        if isinstance(self.kinds[statement.target.name], types.Array):
            return isinstance(value, ir.Var) or self.attribute(value) is not None
        if not isinstance(value, ir.Expr) or value.op in (*_PLAIN, "getattr"):
            return True
        if value.op == "getitem":
            table = getattr(self.kinds[value.value.name], "instance_class", None)
            is_table = table in (Uniforms, Normals)
            return (is_table or self._is_row(value.value)) and self._in_column(value.index)
        if value.op == "call":
            function = getattr(self.kinds[value.func.name], "typing_key", None)
            given = [self.kinds[argument.name] for argument in value.list_vars()[1:]]
            numbers = all(isinstance(kind, types.Number | types.Boolean) for kind in given)
            return numbers and function is not print and _is_harmless(function)
        return False

    def _is_row(self, array: Any, passed: frozenset[str] = frozenset()) -> bool:
        """Whether every path makes it one of the arena's padded arrays, or a whole row of one."""
        if array.name in passed:
            return True
        return all(
            self._is_row(value, passed | {array.name})
            if isinstance(value, ir.Var)
            else value.name in self.rows
            if isinstance(value, ir.Arg)
            else self.attribute(value) in _ROWS or self._is_taken_row(value, passed | {array.name})
            for value in self.definitions[array.name]
        )

    def _is_taken_row(self, value: Any, passed: frozenset[str]) -> bool:
        if call := self.expression(value, "call"):
            return self.attribute(call.func) == "propose"
        if taken := self.expression(value, "getitem"):
            whole = isinstance(self.kinds[taken.index.name], types.Integer)
        elif taken := self.expression(value, "static_getitem"):
            whole = isinstance(taken.index, int)
        return bool(taken) and whole and self._is_row(taken.value, passed)

    def _in_column(self, index: Any) -> bool:
        """Whether the index is `j`, or `i, j` for an `i` that the loop does not change."""
        pair = self.expression(index, "build_tuple")
        *rows, column = pair.items if pair else [index]
        taken = self.expression(column, "pair_first")
        fixed = all(
            row.name not in self.varying and self.kinds[row.name] in types.integer_domain
            for row in rows
        )
        return fixed and bool(taken) and self.origin(taken.value) is self.step


def _is_harmless(function: Any) -> bool:
    home = getattr(function, "__module__", None) or ""
    return home in _HARMLESS or home.startswith("operators.")
