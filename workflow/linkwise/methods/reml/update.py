"""The sweep's update of a whole matrix, in vectors of doubles.

Left to itself, the compiler spends as long on checking each short row for overlaps as on the sums.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from linkwise.compute.lanes import call_llvm

PIVOTS, PADDING = 4, 8
"""Rows swept at once, and the multiple to which uncoupled rows pad a matrix."""

intrinsic: Any = extending.intrinsic
"""Untyped, since an intrinsic is called without its first parameter."""
_DOUBLES = ir.VectorType(ir.DoubleType(), PADDING)


@intrinsic
def add_product(_: Any, matrix: Any, factors: Any, rows: Any, size: Any) -> Any:
    """matrix += factors @ rows, for contiguous size × size, size × PIVOTS and PIVOTS × size."""

    def generate(context: Any, b: Any, signature: Any, arguments: Any) -> None:
        matrix, factors, rows = (
            context.make_array(kind)(context, b, array).data
            for kind, array in zip(signature.args[:3], arguments)
        )
        size, index = arguments[3], arguments[3].type

        def vector(base: Any, row: Any, column: Any) -> Any:
            start = b.gep(base, [b.add(b.mul(row, size), column)])
            return b.bitcast(start, _DOUBLES.as_pointer())

        def spread(row: Any, pivot: int) -> Any:
            factor = b.load(b.gep(factors, [b.add(b.mul(row, index(PIVOTS)), index(pivot))]))
            first = b.insert_element(_DOUBLES(None), factor, index(0))
            return b.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), PADDING)(None))

        with cgutils.for_range_slice(b, index(0), size, index(PADDING)) as (column, _):
            held = [b.load(vector(rows, index(p), column), align=8) for p in range(PIVOTS)]
            with cgutils.for_range(b, size) as loop:
                total = b.load(target := vector(matrix, loop.index, column), align=8)
                for pivot, part in enumerate(held):
                    terms = spread(loop.index, pivot), part, total
                    total = call_llvm(b, f"llvm.fmuladd.v{PADDING}f64", _DOUBLES, *terms)
                b.store(total, target, align=8)

    return types.void(matrix, factors, rows, types.intp), generate
