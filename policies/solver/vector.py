"""The solver's one hand-placed vector instruction.

Left to itself, LLVM guards each loop with overlap checks and finishes it cell by cell, which costs
more than the work on runs as short as ours. It lowers this to whatever vectors the CPU has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sim.engines.boxes import WIDTH

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


@intrinsic
def _blend(_: Any, cells: Any, at: Any, target: Any, base: Any, sources: Any, weights: Any) -> Any:
    """For WIDTH cells from `at`: cells[target + i] = base + sum of weight * cells[source + i]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, start, to, constant, offsets, factors = arguments
        data = context.make_array(signature.args[0])(context, builder, array).data

        def address(offset: Any) -> Any:
            cell = builder.gep(data, [builder.add(start, offset)])
            return builder.bitcast(cell, _VECTOR.as_pointer())

        def repeated(number: Any) -> Any:
            first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

        total = repeated(constant)
        terms = cgutils.unpack_tuple(builder, offsets), cgutils.unpack_tuple(builder, factors)
        for offset, factor in zip(*terms, strict=True):
            loaded = builder.load(address(offset), align=8)
            term = builder.fmul(repeated(factor), loaded, flags=["contract"])
            total = builder.fadd(total, term, flags=["contract"])
        builder.store(total, address(to), align=8)

    return types.void(cells, at, target, base, sources, weights), generate


blend: Any = _blend  # Callers leave out the first argument, which numba supplies.
