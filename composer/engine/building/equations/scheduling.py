"""Ordering the nodes of a pass so that those of one kind stand together.

A compiled program makes one loop of each run of instructions on numbers, or on points. Only what
is needed beyond its loop then passes through memory.
"""

from collections.abc import Sequence

from composer.equations import arithmetic as op
from composer.equations.graph import OVER_OTHERS, Node

# Stages take these kinds in turn, so stage s is of kind s % 3.
_NUMBERS, _LOOKUPS, _POINTS = range(3)


def in_stages(nodes: Sequence[Node]) -> list[Node]:
    """Reorder nodes, each of which follows its inputs. The stores must come last."""
    stages: dict[Node, int] = {}
    for node in nodes:
        kind = _kind_of(node)
        # A row's sum is ready only once the loop along that row has ended.
        ready = [stages[o] + (o.operation in op.OF_WHOLE_ROWS) for o in node.inputs if o in stages]
        if node.operation == op.STORE:  # Other nodes may read in place what it overwrites.
            ready += [s for s in stages.values() if (s % 3 == _NUMBERS) == (kind == _NUMBERS)]
        earliest = max(ready, default=0)
        stages[node] = earliest + (kind - earliest) % 3
    # A point is worked out as late as it can be, which is often in the loop that uses it.
    needed_by: dict[Node, int] = {}
    for node in reversed(nodes):
        if node in needed_by and node.is_point and stages[node] % 3 == _POINTS:
            stages[node] = needed_by[node] - (needed_by[node] - _POINTS) % 3
        for operand in node.inputs:
            needed_by[operand] = min(needed_by.get(operand, stages[node]), stages[node])
    return sorted(nodes, key=stages.__getitem__)


def _kind_of(node: Node) -> int:
    if node.operation >= op.SPIN or node.operation == OVER_OTHERS:
        return _LOOKUPS
    return _POINTS if runs_along_points(node) else _NUMBERS


def runs_along_points(node: Node) -> bool:
    """Return whether a node's instruction works on each variable, and not on single numbers."""
    return node.operation in op.OF_WHOLE_ROWS or (node.is_point and node.operation != op.LOCATE)
