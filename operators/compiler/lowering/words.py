"""Emitting loads, stores and loops over the words of an arena, in terms of `Lanes`."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from llvmlite import ir

from operators.compiler.lowering.emitting import I32, I64, WORDS, tight_loop
from operators.compiler.lowering.lanes import Lanes, type_of
from operators.core.kernels import Kernel
from operators.core.layout import LANES, REGISTERS, WORD

# The regions of an arena. LLVM is told that an access to one cannot touch another. SCRATCH holds
# the intermediate values of equations, and DATA all else beyond the header.
HEADER, SCRATCH, DATA = "header", "scratch", "data"
REGION_ROOT = "metacomposer"


class Words:
    """Emits the accesses to one arena. An index is an `int`, or `Lanes` of one integer."""

    def __init__(self, builder: Any, base: Any, known: Iterable[tuple[int, int]] = ()) -> None:
        self.builder, self.base = builder, builder.bitcast(base, WORDS)
        self.known = dict(known)
        """The value of each word of the header that never changes."""

    def integer(self, number: Any) -> Lanes:
        """Return an index as `Lanes`."""
        return (
            number if isinstance(number, Lanes) else Lanes.full(self.builder, 1, number, np.int64)
        )

    def address(self, index: Any, kind: Any = I64) -> Any:
        """Return the address of a word, as a pointer to `kind`."""
        word = self.builder.gep(self.base, [self.integer(index).value], inbounds=True)
        return self.builder.bitcast(word, kind.as_pointer())

    def load(
        self, index: Any, dtype: Any = np.float64, width: int = 1, region: str | None = None
    ) -> Lanes:
        """Load `width` numbers from a word on."""
        value = self.builder.load(self.address(index, type_of(dtype, width)), align=8)
        return Lanes(self.builder, self._within(region, value), dtype)

    def store(self, index: Any, lanes: Lanes, region: str | None = None) -> None:
        """Store lanes from a word on. Truths are stored as reals."""
        value = (lanes.astype(np.float64) if lanes.dtype.kind == "b" else lanes).value
        self._within(region, self.builder.store(value, self.address(index, value.type), align=8))

    def _within(self, region: str | None, access: Any) -> Any:
        if region:
            add = self.builder.module.add_metadata
            kind = add([region, add([REGION_ROOT]), I64(0)])
            access.set_metadata("tbaa", add([kind, kind, I64(0)]))
        return access

    def __getitem__(self, register: str) -> Lanes:
        """Load a register of the header, or an array's offset."""
        if WORD[register] in self.known:
            return self.integer(self.known[WORD[register]])
        return self.load(WORD[register], REGISTERS.get(register, "int64"), region=HEADER)

    def __setitem__(self, register: str, value: Any) -> None:
        self.store(WORD[register], self.integer(value), HEADER)

    def address_of_keys(self, offset: Any, first: Lanes) -> Any:
        """Return the address of a vector of the column keys at `offset`, from variable `first`."""
        keys = self.builder.gep(self.address(offset, I32), [first.value])
        return self.builder.bitcast(keys, type_of(np.uint32, LANES).as_pointer())

    def column_keys(self, offset: Any, first: Lanes) -> Lanes:
        value = self.builder.load(self.address_of_keys(offset, first), align=4)
        return Lanes(self.builder, value, np.uint32)

    def counting_from(self, first: Lanes, width: int) -> Lanes:
        """Return `first`, `first + 1` and so on, in `width` lanes."""
        if width == 1:
            return first
        steps = first.new(type_of(np.int64, width)(list(range(width))))
        return first.spread(width) + steps  # type: ignore[no-any-return]

    @contextlib.contextmanager
    def loop(self, stop: Any, step: int = 1, unrolled: bool = False) -> Iterator[Lanes]:
        """Emit a `tight_loop`, whose index and end are `Lanes`."""
        with tight_loop(self.builder, self.integer(stop).value, step, unrolled) as index:
            yield Lanes(self.builder, index, np.int64)

    def variable(self, kind: Any) -> Any:
        """Return the address of a local variable, which LLVM keeps in a register if it can."""
        with self.builder.goto_entry_block():
            return self.builder.alloca(kind)

    def on_stack(self, length: int) -> "Words":
        """Return so many words of their own, which LLVM keeps in registers if it can."""
        with self.builder.goto_entry_block():
            return Words(self.builder, self.builder.alloca(ir.ArrayType(I64, length)))


class RowFold:
    """Folds a row into one number, by a kernel that has a `neutral`.

    Each lane has a total of its own. The order of a sum decides its last digits, so all code that
    must agree on them uses this class.
    """

    def __init__(self, words: Words, kernel: Kernel) -> None:
        self.builder, self.kernel = words.builder, kernel
        self.totals = words.variable(type_of(np.float64, LANES))
        self.builder.store(Lanes.full(self.builder, LANES, kernel.neutral).value, self.totals)

    def add(self, entries: Lanes, is_valid: Lanes) -> None:
        """Take in a vector of the row, without the lanes that lie beyond its end."""
        totals = Lanes(self.builder, self.builder.load(self.totals))
        entries = is_valid.where(entries.astype(np.float64), self.kernel.neutral)
        self.builder.store(self.kernel.function(totals, entries).value, self.totals)

    def result(self) -> Lanes:
        return Lanes(self.builder, self.builder.load(self.totals)).folded(self.kernel.function)
