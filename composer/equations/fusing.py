"""Joining the nodes of a pass into as few instructions as the kernels allow."""

import collections
from collections.abc import Sequence
from typing import Any, NamedTuple

from composer.equations import arithmetic as op
from composer.equations.graph import Node

_COMMUTING = (op.ADD, op.MULTIPLY, op.MAXIMUM, op.EQUAL)
_PATTERNS = collections.defaultdict[int, list[tuple[int, Any]]](list)
for _number, _tree in enumerate(op.FUSED, op.FIRST_FUSED):
    _PATTERNS[_tree[0]].append((_number, _tree))


class Instruction(NamedTuple):
    node: Node
    operation: int
    operands: tuple[Node, ...]


def fused(nodes: Sequence[Node], kept: Sequence[Node]) -> list[Instruction]:
    """A node becomes part of its only user. Spreading and drawing cost less than to store them."""
    uses = collections.Counter([*kept, *(o for node in nodes for o in node.operands)])
    free = {n for n in nodes if uses[n] == 1 or n.operation in (op.SPREAD, op.DRAW_ROW)}
    needed = {*kept, *(node for node in nodes if not uses[node])}
    instructions = []
    for node in reversed(nodes):
        if node in needed:
            options = _PATTERNS.get(node.operation, ()) if free & {*node.operands} else ()
            matches = ((code, _matched(tree, node, free)) for code, tree in options)
            found = next((each for each in matches if each[1]), (node.operation, node.operands))
            instructions.append(Instruction(node, *found))
            needed.update(found[1])
    return instructions[::-1]


def _matched(tree: Any, node: Node, free: set[Node]) -> tuple[Node, ...]:
    """The operands that the node has if it is of this form, or else none."""
    for operands in (node.operands, node.operands[::-1])[: 1 + (node.operation in _COMMUTING)]:
        found: list[Node] = []
        for part, operand in zip(tree[1:], operands, strict=True):
            if not isinstance(part, tuple):
                found.append(operand)
            elif (
                operand.operation == part[0]
                and operand in free
                and (inner := _matched(part, operand, free))
            ):
                found += inner
            else:
                break
        else:
            return tuple(found)
    return ()
