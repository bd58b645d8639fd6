"""The arrays of a run: population, trials, columns and the operators' memory."""

from collections.abc import Mapping
from typing import Any

from composer.engine.arena import Arena, Span
from composer.engine.executor import HISTORY_ROWS
from composer.recipes.flow import Needs
from operators.core.layout import FIELDS, padded
from operators.core.parameters import Column, Memory, Scratch, measure


class Storage:
    """Reserves each array in the arena. `saved` names those that a checkpoint must hold."""

    def __init__(self, arena: Arena, dim: int, needs: Needs, planted: int, integers: bool) -> None:
        self.arena, self.dim, self.capacity = arena, dim, needs.members
        self.trial_capacity = trials = needs.trials + planted
        self.saved: dict[str, Span] = {}
        self._carried: list[tuple[int, int, int, int]] = []
        self._forgotten: list[tuple[int, int]] = []
        self._shared: dict[str, Span] = {}

        self._fields(low=(dim,), high=(dim,), best_x=(dim,), column_keys=(dim,))
        self._fields(history_evaluations=(HISTORY_ROWS,), history_funs=(HISTORY_ROWS,))
        self._fields(x=(self.capacity, dim), trials=(trials, dim), parents=(trials,))
        self._carry(self.saved["x"], self.saved["trials"])
        for name in ("values", "funs", "violations"):
            self._fields(**{name: (self.capacity,), f"trial_{name}": (trials,)})
            self._carry(self.saved[name], self.saved[f"trial_{name}"])
        if integers:
            self._fields(points=(trials, dim))
        else:
            arena.set(points=self.saved["trials"])
        self.whole = self.saved["whole"] = arena.reserve(dim if integers else 0)
        self.planted = self.saved["planted"] = arena.reserve(planted, dim)

        for name, column in needs.arrays.columns.items():
            self._add_column(name, column)

    def _fields(self, **shapes: tuple[int, ...]) -> None:
        for name, shape in shapes.items():
            self.saved[name] = self.arena.reserve(*shape, per_variable=FIELDS[name].padded)
            self.arena.set(**{name: self.saved[name]})

    def _carry(self, span: Span, source: Span | tuple[float, float]) -> None:
        """Make an array follow the members. New ones fill it from the trials, or from a range."""
        if isinstance(source, Span):
            self._carried.append((span.offset, span.pitch, source.offset, 0))
        else:
            self._carried.append((span.offset, span.pitch, -1, self.arena.constants(source).offset))

    def _add_column(self, name: str, column: Column) -> None:
        width = self.dim if column.per_variable else 1
        span = self.arena.reserve(self.capacity, width, per_variable=column.per_variable)
        self.saved[f"column {name}"] = span
        if isinstance(column.start, str):
            self._carry(span, self.saved["trials" if column.start == "point" else "trial_values"])
        else:
            self._carry(span, (float(column.start), float(column.start)))

    def column(self, name: str) -> Span:
        return self.saved[f"column {name.lower()}"]

    def drawn(self, low: float, high: float) -> Span:
        span = self.private("drawn", self.capacity)
        self._carry(span, (low, high))
        return span

    def private(self, name: str, *shape: int, per_variable: bool = False) -> Span:
        """An array of one step's own, numbered apart from others of its name."""
        number = sum(key.startswith(f"{name} #") for key in self.saved)
        span = self.saved[f"{name} #{number}"] = self.arena.reserve(
            *shape, per_variable=per_variable
        )
        return span

    def memory(self, name: str, memory: Memory, bound: Mapping[str, Any]) -> Span:
        sizes = {**bound, "dim": self.dim, "population": self.capacity}
        shape = [max(measure(n, sizes | {"trials": self.trial_capacity}), 0) for n in memory.shape]
        rows = memory.per_variable and len(shape) == 2
        if isinstance(memory, Scratch):
            return self.arena.reserve(*shape, per_variable=rows)
        if memory.shared and name in self._shared:
            return self._shared[name]
        span = self.private(name, *shape, per_variable=rows)
        if memory.shared:
            self._shared[name] = span
        if not memory.lasting:
            self._forgotten.append((span.offset, span.words))
        return span

    def finish(self, counters: int, depth: int) -> None:
        arena, work = self.arena, self.capacity + self.trial_capacity + 1
        self._fields(
            members=(depth + 1, self.capacity), member_counts=(depth,), counters=(counters,)
        )
        for name in ("work_order", "work_merge", "work_pending", "work_values"):
            arena.set(**{name: arena.reserve(work)})
        arena.set(
            dim=self.dim,
            capacity=self.capacity,
            trial_capacity=self.trial_capacity,
            max_depth=depth,
            counter_count=counters,
            work_size=work,
            work_rows=arena.reserve(self.capacity, self.dim, per_variable=True),
            work_rows_size=self.capacity * padded(self.dim),
            carried=arena.table(self._carried, 4),
            carried_count=len(self._carried),
            forgotten=arena.table(self._forgotten, 2),
            forgotten_count=len(self._forgotten),
        )
