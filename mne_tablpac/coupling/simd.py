"""A vector addition for kernels whose loops are too short for numba to vectorise."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 16  # LLVM splits the vector where the processor's registers are narrower.


@intrinsic
def add_lanes(context: Any, target: Any, at: Any, source: Any, start: Any) -> Any:
    """Do ``target[at:at + LANES] += source[start:start + LANES]``, unchecked.

    Both arrays must be flat, contiguous and float32.
    """
    for array in (target, source):
        if (array.dtype, array.ndim, array.layout) != (types.float32, 1, "C"):
            return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vector = ir.VectorType(ir.FloatType(), LANES)

        def pointer(position: int) -> Any:
            array_type = context.make_array(signature.args[position])
            data = array_type(context, builder, args[position]).data
            element = builder.gep(data, [args[position + 1]])
            return builder.bitcast(element, vector.as_pointer())

        into, added = pointer(0), pointer(2)
        total = builder.fadd(builder.load(into, align=4), builder.load(added, align=4))
        builder.store(total, into, align=4)

    return types.void(target, types.intp, source, types.intp), generate
