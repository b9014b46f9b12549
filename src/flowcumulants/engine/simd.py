"""A vector of eight doubles, for Numba.

The compiler does not vectorise sums into scattered bins by itself. With this type the kernels
say so outright, and LLVM lowers it to whatever the processor has. Places count elements from
the start of a contiguous float64 array, and are not checked.

Numba's cache does not notice changes to this file: touch `kernels.py` after one.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

from .backend import LANES

intrinsic: Any = extending.intrinsic  # callers leave out the first argument, which its annotations do not know

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="flowcumulants.vector")


vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _lanes(indices: list[int]) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(32), LANES), indices)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, place: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [place]), _VECTOR.as_pointer())


def _as_vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == vector:
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _lanes([0] * LANES))


def _is_doubles(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


@intrinsic
def load(typing: Any, array: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, array, *arguments), align=8)

    return (vector(array, types.int64), generate) if _is_doubles(array) else None


@intrinsic
def store(typing: Any, array: Any, place: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _pointer(context, builder, array, *arguments[:2]), align=8)
        return context.get_dummy_value()

    return (types.void(array, types.int64, vector), generate) if _is_doubles(array) else None


@intrinsic
def doubles_at(typing: Any, address: Any) -> Any:
    """An address as a pointer, for `numba.carray`: a way to pass any number of arrays uncopied."""
    pointer = types.CPointer(types.float64)
    return pointer(types.int64), lambda context, builder, _, arguments: builder.inttoptr(
        arguments[0], context.get_value_type(pointer)
    )


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """The same number in every lane."""
    return vector(value), lambda context, builder, _, arguments: _as_vector(context, builder, value, arguments[0])


@intrinsic
def transpose(typing: Any, source: Any, start: Any, stride: Any, target: Any, place: Any, step: Any) -> Any:
    """Copy a block of 8 × 8, turned: target[place + j·step + i] = source[start + i·stride + j]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def pointers(kind: Any, array: Any, first: Any, distance: Any) -> list[Any]:
            places = (builder.add(first, builder.mul(distance, distance.type(i))) for i in range(LANES))
            return [_pointer(context, builder, kind, array, each) for each in places]

        rows = [builder.load(pointer, align=8) for pointer in pointers(source, *arguments[:3])]
        for bit in (1, 2, 4):  # swap that bit between the row's number and the lane's
            low = _lanes([LANES + j - bit if j & bit else j for j in range(LANES)])
            high = _lanes([LANES + j if j & bit else j + bit for j in range(LANES)])
            rows = [
                builder.shuffle_vector(rows[i & ~bit], rows[i | bit], high if i & bit else low) for i in range(LANES)
            ]
        for row, pointer in zip(rows, pointers(target, *arguments[3:]), strict=True):
            builder.store(row, pointer, align=8)
        return context.get_dummy_value()

    signature = types.void(source, types.int64, types.int64, target, types.int64, types.int64)
    return (signature, generate) if _is_doubles(source) and _is_doubles(target) else None


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def lanewise(typing: Any, x: Any, y: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            operands = (_as_vector(context, builder, *pair) for pair in zip((x, y), arguments, strict=True))
            return getattr(builder, instruction)(*operands, flags=("contract",))

        return vector(x, y), generate

    @overload(symbol)
    def implement(x: Any, y: Any) -> Any:
        def operate(x: Any, y: Any) -> Any:
            return lanewise(x, y)

        return operate if vector in (x, y) else None


for _symbol, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _define(_symbol, _instruction)
