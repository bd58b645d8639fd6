"""Picking the member that a name such as `x_a` or `value_best(2)` refers to."""

import functools
import math
from collections.abc import Sequence

from composer.equations import arithmetic as op
from composer.equations import machine
from composer.equations.functions import Draw, floor
from composer.equations.graph import CONSTANT, FACT, OFFSET, PITCH, SUBJECT, Graph, Node
from composer.equations.leaders import MOST_NAMED
from composer.equations.model import Meaning


class Members:
    """Builds the nodes that pick members. These count rows from 0; equations count from 1.

    `letters` are the endings of the random members that the equation names, and `draw` returns a
    uniform number for each subject.
    """

    def __init__(self, graph: Graph, meaning: Meaning, letters: Sequence[str], draw: Draw) -> None:
        self.graph, self.meaning, self.letters, self.draw = graph, meaning, letters, draw
        self.own = graph.node(SUBJECT, detail=machine.MEMBER, each=True)
        self.trial = graph.node(SUBJECT, detail=machine.TRIAL, each=True, of_trial=True)
        self.key = graph.node(SUBJECT, detail=machine.KEY, each=True)
        self.size = self.fact("population")

    def fact(self, name: str) -> Node:
        """Return the node of one of `machine.FACTS`."""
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

    def ranked(self, rank: Node) -> Node:
        """Return the member of this rank."""
        return self.graph.entry("ranking", _clamped(rank, self.size))

    def among_best(self, count: Node, uniform: Node) -> Node:
        """Return the one of the best `count` members that a uniform number picks."""
        return self.ranked(floor(uniform * (_clamped(count, self.size) + 1)) + 1)

    def leader(self, rank: Node, point: bool) -> Node:
        """Return the point, or else the value, that has this rank among the best ever held."""
        is_named = rank.operation == CONSTANT and rank.detail <= MOST_NAMED
        self.meaning.leaders = max(self.meaning.leaders, 1, rank.detail if is_named else math.inf)
        index = _clamped(rank, self.fact("leaders"))
        if not point:
            return self.graph.entry("leaders' values", index)
        return self.graph.entry("leaders", self.graph.entry("leaders' rows", index), point=True)


def _clamped(position: Node, count: Node) -> Node:
    """Turn a position from 1 into an index, clamped to the ends. Even NaN yields a valid one."""
    return (position.apply(op.ROUND) - 1).apply(op.CLAMP, 0, count - 1)


def wrapped(position: Node, count: Node) -> Node:
    """Turn a position from 1 into an index that wraps around."""
    return _clamped((position.apply(op.ROUND) - 1).apply(op.MODULO, count) + 1, count)
