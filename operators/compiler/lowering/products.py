"""The machine code of `multiply_rows`, which keeps its sums in registers as no plain loop can."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from operators.compiler.lowering.emitting import I64, REALS, broadcast, call_llvm, tight_loop
from operators.core.intrinsics import multiply_rows
from operators.core.layout import LANES

_FUSED = f"llvm.fmuladd.v{LANES}f64"


@type_callable(multiply_rows)
def _type_multiply_rows(_: Any) -> Any:
    def typer(x: Any, matrix: Any, offset: Any, out: Any, first: Any, count: Any) -> Any:
        return types.none if isinstance(count, types.IntegerLiteral) else None

    return typer


@lower_builtin(multiply_rows, *[types.Array] * 4, types.Integer, types.IntegerLiteral)
def _lower_multiply_rows(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    *kinds, _, count = signature.args
    *arrays, first, _ = arguments
    pairs = zip(kinds, arrays, strict=True)
    x, matrix, offset, out = (context.make_array(kind)(context, builder, a) for kind, a in pairs)
    depth, width = cgutils.unpack_tuple(builder, matrix.shape)
    pitch = builder.extract_value(x.shape, 1)
    rows = [builder.add(first, I64(r)) for r in range(count.literal_value)]

    def at(array: Any, row: Any, step: Any, column: Any) -> Any:
        return builder.gep(array.data, [builder.add(builder.mul(row, step), column)])

    def vector(pointer: Any) -> Any:
        return builder.bitcast(pointer, REALS.as_pointer())

    def tile(rows: list[Any], j: Any, vectors: int) -> None:
        """Emit the product for these rows, and for this many vectors from column `j` on."""
        columns = [builder.add(j, I64(v * LANES)) for v in range(vectors)]
        starts = [builder.load(vector(at(offset, I64(0), width, c)), align=8) for c in columns]
        points = [at(x, r, pitch, I64(0)) for r in rows]
        sums = [[cgutils.alloca_once_value(builder, start) for start in starts] for _ in rows]

        with tight_loop(builder, depth) as k:
            weights = [builder.load(vector(at(matrix, k, width, c)), align=8) for c in columns]
            for point, totals in zip(points, sums, strict=True):
                given = broadcast(builder, builder.load(builder.gep(point, [k])))
                for weight, total in zip(weights, totals, strict=True):
                    added = call_llvm(builder, _FUSED, given, weight, builder.load(total))
                    builder.store(added, total)
        for r, totals in zip(rows, sums, strict=True):
            for c, total in zip(columns, totals, strict=True):
                builder.store(builder.load(total), vector(at(out, r, width, c)), align=8)

    # Twelve sums keep the adders busy, and four rows of three vectors need few loads.
    vectors = builder.udiv(width, I64(LANES))
    left = builder.urem(vectors, I64(3))
    rest = builder.mul(builder.sub(vectors, left), I64(LANES))
    for group in (rows[r : r + 4] for r in range(0, len(rows), 4)):
        with cgutils.for_range_slice(builder, I64(0), rest, I64(3 * LANES)) as (j, _):
            tile(group, j, 3)
        with builder.if_then(builder.icmp_signed("==", left, I64(2))):
            tile(group, rest, 2)
    with builder.if_then(builder.icmp_signed("==", left, I64(1))):
        tile(rows, rest, 1)
    return context.get_dummy_value()
