"""Whole rows of a (rows, `WIDTH`) array of 32-bit floats as SIMD vectors, for kernels.

A flat array counts as its consecutive runs of `WIDTH`. No index is checked, and none may be negative.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from app.core.arrays import Array

WIDTH = 64

_FLOAT = ir.FloatType()
_VECTOR = ir.VectorType(_FLOAT, WIDTH)


def zeros(count: int, width: int = WIDTH) -> Array:
    """Return `count` rows of zeros, which start at a cache line."""
    spare = np.zeros(count * width + 16, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][: count * width].reshape(count, width)


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    first = builder.gep(data, [builder.mul(row, row.type(WIDTH))])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _dot(_: Any, rows: Any, i: Any, others: Any, j: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, second = (
            builder.load(_address(context, builder, rows, *values[at : at + 2]), align=4) for at in (0, 2)
        )
        kind, name = ir.FunctionType(_FLOAT, [_FLOAT, _VECTOR]), f"llvm.vector.reduce.fadd.v{WIDTH}f32"
        total = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(total, [_FLOAT(-0.0), builder.fmul(first, second)], fastmath=("reassoc",))

    return types.float32(rows, types.int64, others, types.int64), build


def _combine(_: Any, keep: Any, rows: Any, i: Any, factor: Any, others: Any, j: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        terms = []
        for number, array, row in (values[:3], values[3:]):
            first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
            filled = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))
            vector = builder.load(_address(context, builder, rows, array, row), align=4)
            terms.append(builder.fmul(filled, vector, flags=("contract",)))
        total = builder.fadd(*terms, flags=("contract",))
        builder.store(total, _address(context, builder, rows, *values[1:3]), align=4)

    return types.none(types.float32, rows, types.int64, types.float32, others, types.int64), build


dot: Any = intrinsic(_dot)
"""`dot(a, i, b, j)` is the inner product of `a[i]` and `b[j]`."""
combine: Any = intrinsic(_combine)
"""`combine(s, a, i, t, b, j)` sets `a[i]` to `s * a[i] + t * b[j]`."""
