"""Picking the member that a name such as `x_a` or `value_best(2)` refers to."""

import functools
import math
from collections.abc import Sequence

from composer.equations import arithmetic as op
from composer.equations import graph as kinds
from composer.equations.functions import Draw, clamped, floor, sortable
from composer.equations.graph import CONSTANT, FACT, OFFSET, PITCH, SUBJECT, Graph, Node
from composer.equations.machine import interpreter, lookups
from composer.equations.machine.leaders import MOST_NAMED
from composer.equations.model import Meaning

_MOST_ENTRANTS = 100_000
# Weights stay below this, so that their sum is finite.
_MOST_WEIGHT = 1e295


class Members:
    """Builds the nodes that pick members. These count rows from 0; equations count from 1.

    `letters` are the endings of the random members that the equation names, and `draw` returns a
    uniform number for each subject.
    """

    def __init__(self, graph: Graph, meaning: Meaning, letters: Sequence[str], draw: Draw) -> None:
        self.graph, self.meaning, self.letters, self.draw = graph, meaning, letters, draw
        self.own = graph.node(SUBJECT, detail=interpreter.MEMBER, each=True)
        self.trial = graph.node(SUBJECT, detail=interpreter.TRIAL, each=True, of_trial=True)
        self.key = graph.node(SUBJECT, detail=interpreter.KEY, each=True)
        self.size = self.fact("population")
        self.other = graph.node(kinds.OTHER, each=True, of_other=True)

    def fact(self, name: str) -> Node:
        """Return the node of one of `actions.FACTS`."""
        return self.graph.node(FACT, detail=name)

    def need(self, count: int) -> None:
        """Note that the equation needs at least this many members."""
        self.meaning.least = max(self.meaning.least, count)

    @functools.cached_property
    def _picks(self) -> list[Node]:
        """A random index for each letter, among the members that the earlier ones have left."""
        self.need(len(self.letters) + 1)
        return [floor(self.draw() * (self.size - k)) for k in range(1, len(self.letters) + 1)]

    def _row_of(self, pick: Node, earlier: Sequence[Node]) -> Node:
        """Turn a pick into a row, by stepping over the earlier picks and the subject's member."""
        for taken in (*reversed(earlier), self.own):
            pick += pick >= taken
        return pick

    def lettered(self, letter: str) -> Node:
        """Return the random member of an ending such as `_a`."""
        number = self.letters.index(letter)
        return self._row_of(self._picks[number], self._picks[:number])

    @functools.cached_property
    def from_archive(self) -> Node:
        """`x_archive`: a random point of the archive, or of a member that no letter has picked."""
        graph, size, picks = self.graph, self.size, self._picks
        self.need(len(picks) + 2)
        self.meaning.reads |= {"archive archive", "archive archived"}
        left = size + self.fact("archived") - (len(picks) + 1)
        pick = self._row_of(floor(self.draw() * left), picks)
        offsets = (graph.node(OFFSET, detail=array) for array in ("x", "memory archive"))
        offset, row = (pick < size).where(*offsets), (pick < size).where(pick, pick - size)
        return graph.row_at(offset, row, graph.node(PITCH, detail="x"))

    def table(self, node: Node, action: int | None = None) -> Node:
        """Return the TABLE that holds a node for each member, and is then changed by an action."""
        self.need(1)
        name = f"table {node.number} {action}"
        store = self.graph.store(name, self.own, node, node.is_point)
        return self.graph.node(kinds.TABLE, store, detail=(name, action, 0))

    def _sorted(self, keys: Node, row: int, index: Node) -> Node:
        """Return an entry of the members' order by these keys (row 1), or of the ranks (row 2)."""
        capacity = self.graph.node(kinds.LENGTH, detail="x")
        return self.graph.entry(self.table(sortable(keys), lookups.SORT), index + row * capacity)

    def ranked(self, rank: Node, keys: Node | None = None) -> Node:
        """Return the member of this rank, by its value or by other keys."""
        index = clamped(rank, self.size)
        return self._sorted(keys, 1, index) if keys else self.graph.entry("ranking", index)

    def rank_by(self, keys: Node) -> Node:
        """Return the rank of the subject's member by these keys, from 1."""
        return self._sorted(keys, 2, self.own)

    def rank_among_best(self, count: Node, uniform: Node) -> Node:
        """Return the rank from 1 to `count` that a uniform number picks."""
        return floor(uniform * (clamped(count, self.size) + 1)) + 1

    def by_roulette(self, weight: Node, uniform: Node) -> Node:
        """Return the member that a uniform number picks, in proportion to the weights."""
        wheel = self.table(weight.apply(op.CLAMP, 0, _MOST_WEIGHT), lookups.ACCUMULATE)
        return uniform.apply(op.SPIN, wheel)

    def by_tournament(self, count: Node, uniform: Node, keys: Node | None) -> Node:
        """Return the best of `count` random members, by their values or by other keys."""
        self.need(1)
        array = self.table(sortable(keys)) if keys else self.graph.node(OFFSET, detail="values")
        entrants = count.apply(op.ROUND).apply(op.CLAMP, 1, _MOST_ENTRANTS)
        return uniform.apply(op.TOURNAMENT, entrants, array)

    def nearest(self, point: Node, rank: Node, among: Node | None) -> Node:
        """Return the member of this rank by the distance of its x, or `among`, from a point."""
        self.need(1)
        graph = self.graph
        rows = self.table(graph.as_point(among)) if among else graph.node(OFFSET, detail="x")
        operands = [graph.as_point(node) for node in (point, clamped(rank, self.size), rows)]
        return self.graph.node(op.NEAREST, *operands, each=point.is_each or rank.is_each)

    def shuffled(self, site: int, has_copies: bool) -> Node:
        """Return the subject's entry in a permutation of the members. Each copy has another."""
        self.need(1)
        table = self.graph.node(kinds.TABLE, detail=(f"shuffle {site}", lookups.SHUFFLE, site))
        return self.graph.entry(table, self.key if has_copies else self.own)

    def rotated(self, vector: Node, count: Node, back: bool) -> Node:
        """Return a vector in the principal axes of the best `count` members, or back from them."""
        self.need(1)
        graph, count = self.graph, clamped(count, self.size) + 1
        self.meaning.has_axes = True
        axes = graph.node(kinds.TABLE, count, detail=(f"axes {count.number}", lookups.FIND_AXES, 0))
        matrix = axes + graph.dim * graph.node(PITCH, detail="x") if back else axes
        return graph.as_point(vector).apply(op.ROTATE, matrix)

    def leader(self, rank: Node, point: bool) -> Node:
        """Return the point, or else the value, that has this rank among the best ever held."""
        is_named = rank.operation == CONSTANT and rank.detail <= MOST_NAMED
        self.meaning.leaders = max(self.meaning.leaders, 1, rank.detail if is_named else math.inf)
        index = clamped(rank, self.graph.node(kinds.VALUE, detail="leaders' count"))
        if not point:
            return self.graph.entry("leaders' values", index)
        return self.graph.entry("leaders", self.graph.entry("leaders' rows", index), point=True)
