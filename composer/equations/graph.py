"""An equation as a graph of operations, in which equal parts are one node."""

from collections.abc import Iterable
from typing import Any

import attrs

from composer.equations import arithmetic as op

# What a node can be, besides an operation of `arithmetic`. The detail says which one.
CONSTANT = -1
FACT = -2  # One of the machine's facts.
SUBJECT = -3  # The member, trial or key of each subject.
VALUE, ROW, OFFSET, PITCH, LENGTH = range(-8, -3)  # Of a named parameter or array.
OVER_MEMBERS, OVER_TRIALS = -9, -10  # ADD, MINIMUM or MAXIMUM over all of them.

_COMPARISONS = (op.LESS, op.AT_MOST, op.EQUAL)
_NEUTRAL = {op.ADD: 0, op.SUBTRACT: 0, op.MULTIPLY: 1, op.DIVIDE: 1}


@attrs.define(eq=False)
class Node:
    """A number or a point; for each subject, or one for all."""

    graph: "Graph" = attrs.field(repr=False)
    number: int
    """It is greater than those of its operands."""
    operation: int
    operands: tuple["Node", ...]
    detail: Any
    is_point: bool
    is_each: bool
    of_trial: bool
    """Whether it depends on a subject's trial."""

    def __add__(self, other: "Operand") -> "Node":
        return self.graph.apply(op.ADD, self, other)

    def __sub__(self, other: "Operand") -> "Node":
        return self.graph.apply(op.SUBTRACT, self, other)

    def __rsub__(self, other: float) -> "Node":
        return self.graph.apply(op.SUBTRACT, other, self)

    def __mul__(self, other: "Operand") -> "Node":
        return self.graph.apply(op.MULTIPLY, self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: "Operand") -> "Node":
        return self.graph.apply(op.DIVIDE, self, other)

    def __rtruediv__(self, other: float) -> "Node":
        return self.graph.apply(op.DIVIDE, other, self)

    def __neg__(self) -> "Node":
        return self.graph.constant(-self.detail) if self.operation == CONSTANT else self * -1

    def __pow__(self, other: "Operand") -> "Node":
        exponent = self.graph.node_of(other)
        if exponent.is_constant(0.5):
            return self.apply(op.ROOT)
        if exponent.is_constant(2, 3, 4):
            square = self * self
            return square if exponent.detail == 2 else square * (self, square)[exponent.detail == 4]
        return self.apply(op.POWER, exponent)

    def __lt__(self, other: "Operand") -> "Node":
        return self.apply(op.LESS, other)

    def __le__(self, other: "Operand") -> "Node":
        return self.apply(op.AT_MOST, other)

    def __gt__(self, other: "Operand") -> "Node":
        return self.graph.apply(op.LESS, other, self)

    def __ge__(self, other: "Operand") -> "Node":
        return self.graph.apply(op.AT_MOST, other, self)

    def equals(self, other: "Operand") -> "Node":
        return self.apply(op.EQUAL, other)

    def truth(self) -> "Node":
        """1 or 0."""
        return self if self.operation in _COMPARISONS else self.equals(0).equals(0)

    def where(self, if_true: "Operand", if_false: "Operand") -> "Node":
        return self.apply(op.WHERE, if_true, if_false)

    def apply(self, operation: int, *others: "Operand") -> "Node":
        return self.graph.apply(operation, self, *others)

    def is_constant(self, *values: float) -> bool:
        return self.operation == CONSTANT and self.detail in values


Operand = Node | float


class Graph:
    def __init__(self) -> None:
        self._nodes: dict[tuple[Any, ...], Node] = {}

    def node(
        self,
        operation: int,
        *operands: Node,
        detail: Any = None,
        point: bool = False,
        each: bool = False,
        of_trial: bool = False,
    ) -> Node:
        key = (operation, operands, detail, point, each)
        if (found := self._nodes.get(key)) is None:
            of_trial = of_trial or (each and any(operand.of_trial for operand in operands))
            found = self._nodes[key] = Node(self, len(self._nodes), *key, of_trial)
        return found

    def constant(self, value: float) -> Node:
        return self.node(CONSTANT, detail=float(value) + 0.0)

    def node_of(self, operand: Operand) -> Node:
        return operand if isinstance(operand, Node) else self.constant(operand)

    def apply(self, operation: int, *operands: Operand) -> Node:
        """An operation on entries, with the shape that its operands have between them."""
        nodes = [self.node_of(operand) for operand in operands]
        if operation in (op.ADD, op.MULTIPLY) and nodes[0].operation == CONSTANT:
            nodes.reverse()
        if operation in _NEUTRAL and nodes[1].is_constant(_NEUTRAL[operation]):
            return nodes[0]
        point = each = False
        for node in nodes:
            point, each = point or node.is_point, each or node.is_each
        if point and each:
            nodes = [self.as_point(node) if node.is_each else node for node in nodes]
        return self.node(operation, *nodes, point=point, each=each)

    def as_point(self, node: Node) -> Node:
        return node if node.is_point else self.node(op.SPREAD, node, point=True, each=node.is_each)

    def place(self, array: str, index: Operand) -> tuple[Node, Node, Node]:
        offset, pitch = self.node(OFFSET, detail=array), self.node(PITCH, detail=array)
        return offset, self.node_of(index), pitch

    def entry(self, array: str, index: Operand, point: bool) -> Node:
        """An array's number or row. If `index` is a point, each coordinate has its own."""
        offset, index, pitch = self.place(array, index)
        if point and index.is_point:
            return self.apply(op.LOAD, offset + (self.coordinate() - 1), index, pitch)
        if point:
            return self.row_at(offset, index, pitch)
        return self.apply(op.LOAD, offset, index, pitch)

    def row_at(self, *place: Node) -> Node:
        """Rows for each subject are used where they lie, and a shared one is copied."""
        located = self.node(op.LOCATE, *place, point=True, each=any(n.is_each for n in place))
        return located if located.is_each else located.apply(op.COPY)

    def coordinate(self) -> Node:
        return self.node(ROW, detail="coordinate", point=True)

    def store(self, array: str, index: Operand, value: Node, point: bool) -> Node:
        """A node that writes an array's number or row: a STORE whose first operand is the value."""
        place = self.place(array, index)
        each = place[1].is_each
        if point:
            target = self.node(op.LOCATE, *place, point=True, each=each)
            return self.node(op.STORE, self.as_point(value), target, point=True, each=each)
        return self.node(op.STORE, value, *place, each=each)


def reached(roots: Iterable[Node], only_each: bool = False) -> list[Node]:
    """The roots and all that they need, in an order in which they can be worked out."""
    found, waiting = set(), list(roots)
    while waiting:
        node = waiting.pop()
        if node not in found and (node.is_each or not only_each):
            found.add(node)
            waiting += node.operands
    return sorted(found, key=lambda node: node.number)
