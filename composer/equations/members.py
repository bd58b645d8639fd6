"""Whose point, value or column a name such as `x_a` or `value_best(2)` means."""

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
    """Members go by their rows here, from 0. Equations count them from 1."""

    def __init__(self, graph: Graph, meaning: Meaning, letters: Sequence[str], draw: Draw) -> None:
        """`draw` gives a number for each subject."""
        self.graph, self.meaning, self.letters, self.draw = graph, meaning, letters, draw
        self.own = graph.node(SUBJECT, detail=machine.MEMBER, each=True)
        self.trial = graph.node(SUBJECT, detail=machine.TRIAL, each=True, of_trial=True)
        self.size = self.fact(machine.SIZE)

    def fact(self, which: int) -> Node:
        return self.graph.node(FACT, detail=which)

    def need(self, count: int) -> None:
        self.meaning.least = max(self.meaning.least, count)

    @functools.cached_property
    def _picks(self) -> list[Node]:
        """Each is a place among the members that the earlier ones have left."""
        self.need(len(self.letters) + 1)
        return [floor(self.draw() * (self.size - k)) for k in range(1, len(self.letters) + 1)]

    def _stepped(self, pick: Node, earlier: Sequence[Node]) -> Node:
        for taken in (*reversed(earlier), self.own):
            pick += pick >= taken
        return pick

    def lettered(self, letter: str) -> Node:
        number = self.letters.index(letter)
        return self._stepped(self._picks[number], self._picks[:number])

    @functools.cached_property
    def from_archive(self) -> Node:
        """The point of a member that is none of the others, or one of the archive."""
        graph, size, picks = self.graph, self.size, self._picks
        self.need(len(picks) + 2)
        self.meaning.reads |= {"archive archive", "archive archived"}
        left = size + self.fact(machine.ARCHIVED) - (len(picks) + 1)
        pick = self._stepped(floor(self.draw() * left), picks)
        offsets = (graph.node(OFFSET, detail=array) for array in ("x", "memory archive"))
        offset, row = (pick < size).where(*offsets), (pick < size).where(pick, pick - size)
        return graph.row_at(offset, row, graph.node(PITCH, detail="x"))

    def ranked(self, rank: Node) -> Node:
        return self.graph.entry("ranking", _within(rank, self.size), point=False)

    def among_best(self, count: Node, ball: Node) -> Node:
        return self.ranked(floor(ball * (_within(count, self.size) + 1)) + 1)

    def leader(self, rank: Node, point: bool) -> Node:
        is_named = rank.operation == CONSTANT and rank.detail <= MOST_NAMED
        self.meaning.leaders = max(self.meaning.leaders, 1, rank.detail if is_named else math.inf)
        place = _within(rank, self.fact(machine.LEADERS))
        if not point:
            return self.graph.entry("leaders' values", place, point=False)
        row = self.graph.entry("leaders' rows", place, point=False)
        return self.graph.entry("leaders", row, point=True)


def _within(place: Node, count: Node) -> Node:
    """From 0, for a place from 1 that stops at the ends. Any number, even NaN, gives a row."""
    return (place.apply(op.ROUND) - 1).apply(op.CLAMP, 0, count - 1)


def wrapped(place: Node, count: Node) -> Node:
    """The same for a place that goes round."""
    return _within((place.apply(op.ROUND) - 1).apply(op.MODULO, count) + 1, count)
