"""SIMD vectors of sixteen 32-bit floats, for kernels. They have the operators `+`, `-`, `*` and `/`.

A number in place of a vector stands for itself in every lane. No index is checked, and none may be negative.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from app.core.runtime.int32x16 import LANES

_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _Singles(types.Type):
    pass


@register_model(_Singles)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_singles = _Singles("float32x16")


def _lanewise(build: Callable[..., Any], *kinds: Any, result: Any = _singles) -> Any:
    """The signature and code of an intrinsic whose arguments are vectors or numbers."""

    def code(context: Any, builder: Any, _: Any, values: Any) -> Any:
        def vector(value: Any, kind: Any) -> Any:
            if kind == _singles:
                return value
            number = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

        return build(builder, *map(vector, values, kinds))

    return result(*kinds), code


def _define(symbol: Any, instruction: Any) -> None:
    apply: Any = intrinsic(lambda _, a, b: _lanewise(instruction, a, b))
    overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if _singles in (a, b) else None)


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


def _load(_: Any, array: Any, row: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return _singles(array, types.int64), code


def _store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return types.none(array, types.int64, _singles), code


def _if_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


def _total(builder: Any, a: Any) -> Any:
    kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _VECTOR])
    reduce = cgutils.get_or_insert_function(builder.module, kind, "llvm.vector.reduce.fadd.v16f32")
    return builder.call(reduce, [ir.FloatType()(0), a], fastmath=("reassoc",))


def _largest(builder: Any, a: Any) -> Any:
    kind = ir.FunctionType(ir.FloatType(), [_VECTOR])
    reduce = cgutils.get_or_insert_function(builder.module, kind, "llvm.vector.reduce.fmax.v16f32")
    return builder.call(reduce, [a])


load: Any = intrinsic(_load)
"""A row of a C-contiguous (rows, 16) array of float32."""
store: Any = intrinsic(_store)
filled: Any = intrinsic(lambda _, a: _lanewise(lambda _, a: a, a))
if_less: Any = intrinsic(lambda _, a, b, then, otherwise: _lanewise(_if_less, a, b, then, otherwise))
lower: Any = intrinsic(lambda _, a, b: _lanewise(lambda ir, a, b: _if_less(ir, b, a, b, a), a, b))
higher: Any = intrinsic(lambda _, a, b: _lanewise(lambda ir, a, b: _if_less(ir, a, b, b, a), a, b))
"""The larger of the two, or the first if either is NaN. Likewise `lower`."""
total: Any = intrinsic(lambda _, a: _lanewise(_total, a, result=types.float32))
largest: Any = intrinsic(lambda _, a: _lanewise(_largest, a, result=types.float32))
