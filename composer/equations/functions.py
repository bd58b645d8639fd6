"""The functions and draws that an equation can call, each in terms of the graph's operations."""

import functools
import math
from collections.abc import Callable

from composer.equations import arithmetic as op
from composer.equations.graph import Node, Operand

# A function that returns a fresh uniform number or point in (0, 1).
Draw = Callable[[], Node]


def _unary(operation: int) -> Callable[[Node], Node]:
    return lambda a: a.apply(operation)


def minimum(a: Node, b: Node, *more: Node) -> Node:
    return functools.reduce(lambda left, right: left.apply(op.MINIMUM, right), (b, *more), a)


def maximum(a: Node, b: Node, *more: Node) -> Node:
    return functools.reduce(lambda left, right: left.apply(op.MAXIMUM, right), (b, *more), a)


def floor(a: Node) -> Node:
    return a.apply(op.FLOOR)


def over_coordinates(operation: int, a: Node) -> Node:
    """Reduce a point to a number by ADD, MINIMUM or MAXIMUM."""
    return a.graph.node(op.ROW_REDUCTIONS[operation], a.graph.as_point(a), each=a.is_each)


def length(a: Node) -> Node:
    return over_coordinates(op.ADD, a * a) ** 0.5


def clamped(position: Node, count: Node) -> Node:
    """Turn a position from 1 into an index, clamped to the ends. Even NaN yields a valid one."""
    return (position.apply(op.ROUND) - 1).apply(op.CLAMP, 0, count - 1)


def wrapped(position: Node, count: Node) -> Node:
    """Turn a position from 1 into an index that wraps around."""
    return clamped((position.apply(op.ROUND) - 1).apply(op.MODULO, count) + 1, count)


def sortable(a: Node) -> Node:
    """Return a node with infinity in place of NaN, which a sort then puts last."""
    return a.equals(a).where(a, math.inf)


def at_coordinate(point: Node, k: Node) -> Node:
    """Return a point's kth coordinate, counted round. If k is a point, so is the result."""
    graph = point.graph
    found = graph.as_point(point).apply(op.GATHER, wrapped(k, graph.dim))
    return found if k.is_point else over_coordinates(op.MAXIMUM, found)


FUNCTIONS: dict[str, Callable[..., Node]] = {
    "where": lambda condition, a, b: condition.where(a, b),
    "min": minimum,
    "max": maximum,
    "clip": lambda a, low, high: minimum(maximum(a, low), high),
    "sign": lambda a: a.equals(a).where((a > 0) - (a < 0), a),
    "floor": floor,
    "ceil": lambda a: -floor(-a),
    "length": length,
    "at_coordinate": at_coordinate,
    "rank_over_coordinates": lambda a: a.graph.as_point(sortable(a)).apply(op.RANKS_IN_ROW),
    **{
        name: _unary(operation)
        for name, operation in (
            *(("abs", op.ABSOLUTE), ("round", op.ROUND), ("sqrt", op.ROOT)),
            *(("exp", op.EXPONENTIAL), ("log", op.LOGARITHM)),
            *(("log2", op.LOG2), ("log10", op.LOG10)),
            *(("sin", op.SINE), ("cos", op.COSINE), ("tan", op.TANGENT)),
            *(("asin", op.ARCSINE), ("acos", op.ARCCOSINE), ("atan", op.ARCTANGENT)),
            *(("sinh", op.SINH), ("cosh", op.COSH), ("tanh", op.TANH)),
            *(("asinh", op.ASINH), ("acosh", op.ACOSH), ("atanh", op.ATANH)),
            *(("gamma", op.GAMMA), ("erf", op.ERF)),
        )
    },
}


def uniform(draw: Draw, low: Operand = 0, high: Operand = 1) -> Node:
    u = draw()
    low, width = u.graph.node_of(low), u.graph.node_of(high - low)
    is_plain = width.is_constant(1)
    if u.operation == op.DRAW_ROW and not (width.is_each or width.is_point or is_plain):
        # Rounding the second moves all the draws by less than the distance between two of them.
        ends = width, low - width * op.DRAW_OFFSET
        return u.graph.node(op.DRAW_BETWEEN, *u.operands, *ends, point=True, each=True)
    return u * width + low


def normal(
    draw: Draw,
    mean: Operand = 0,
    deviation: Operand = 1,
    *,
    above: Node | None = None,
    below: Node | None = None,
) -> Node:
    """Draw a normal number; with `above` or `below`, from that part of the distribution."""
    if not (above or below):
        return draw().apply(op.NORMAL, draw()) * deviation + mean
    u = draw()
    low, high = (u.graph.node_of(end) for end in (above or -math.inf, below or math.inf))
    width = u.graph.node_of(deviation).apply(op.ABSOLUTE)
    standard = u.apply(op.TRUNCATED_NORMAL, (low - mean) / width, (high - mean) / width)
    # The last step also holds with a deviation of 0, and against rounding.
    return minimum(maximum((width > 0).where(standard * width, 0) + mean, low), high)


def cauchy(
    draw: Draw,
    centre: Operand = 0,
    scale: Operand = 1,
    above: Node | None = None,
    *,
    below: Node | None = None,
) -> Node:
    """Draw a Cauchy number; with `above` or `below`, from that part of the distribution."""
    lowest = -math.pi / 2 if above is None else ((above - centre) / scale).apply(op.ARCTANGENT)
    highest = math.pi / 2 if below is None else ((below - centre) / scale).apply(op.ARCTANGENT)
    angle = uniform(draw, lowest, highest)
    return angle.apply(op.SINE) / angle.apply(op.COSINE) * scale + centre


def levy(draw: Draw, beta: Operand = 1.5) -> Node:
    """Draw a Levy step by Mantegna's method (1994)."""
    u, v = normal(draw), normal(draw)
    beta = u.graph.node_of(beta)
    top = (1 + beta).apply(op.GAMMA) * (beta * (math.pi / 2)).apply(op.SINE)
    power = u.graph.constant(2) ** ((beta - 1) / 2)
    bottom = ((1 + beta) / 2).apply(op.GAMMA) * beta * power
    return u * (top / bottom / v.apply(op.ABSOLUTE)) ** (1 / beta)


def integer(draw: Draw, low: Node, high: Node) -> Node:
    return floor(draw() * (high - low + 1)) + low


def choice(draw: Draw, a: Node, b: Node, *more: Node) -> Node:
    drawn = draw() * (2 + len(more))
    for number, option in enumerate((b, *more), 1):
        a = (drawn < number).where(a, option)
    return a


DRAWS: dict[str, Callable[..., Node]] = {
    draw.__name__: draw for draw in (uniform, normal, cauchy, levy, integer, choice)
}
