"""Vectors of four, eight and sixteen doubles, for Numba.

The compiler does not vectorise sums into scattered bins by itself. With these types the kernels
say so outright, and LLVM lowers them to whatever the processor has. Indices count elements from
the start of a contiguous float64 array, or from a pointer, and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

from ..backend import COLUMNS, LANES

# Callers leave out the first argument, which its annotations do not know.
intrinsic: Any = extending.intrinsic


class _VectorType(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(name=f"flowcumulants.vector{lanes}")

    @property
    def lowered(self) -> Any:
        return ir.VectorType(ir.DoubleType(), self.lanes)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.lowered)


WIDE = 16
"""So many lanes keep the processor busy in a long chain of steps that each wait for the last."""
_EIGHT = _VectorType(LANES)
_FOUR = _VectorType(COLUMNS)


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(
        first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    )


def _pointer(
    context: Any, builder: Any, vector: _VectorType, kind: Any, array: Any, index: Any
) -> Any:
    is_pointer = isinstance(kind, types.CPointer)
    data = array if is_pointer else context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), vector.lowered.as_pointer())


def in_all_lanes(builder: Any, number: Any, lanes: int) -> Any:
    """A vector of one double, on LLVM's own values."""
    first = builder.insert_element(
        ir.VectorType(ir.DoubleType(), lanes)(ir.Undefined), number, ir.IntType(32)(0)
    )
    return _shuffle(builder, first, first, [0] * lanes)


def _as_vector(context: Any, builder: Any, vector: _VectorType, kind: Any, value: Any) -> Any:
    if kind == vector:
        return value
    return in_all_lanes(builder, context.cast(builder, value, kind, types.float64), vector.lanes)


def _is_doubles(array: Any) -> bool:
    is_contiguous = isinstance(array, types.Array) and array.layout == "C"
    return (is_contiguous or isinstance(array, types.CPointer)) and array.dtype == types.float64


def _loader(vector: _VectorType) -> Any:
    """Make `load(array, index)` for one size of vector."""

    @intrinsic
    def load(typing: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.load(_pointer(context, builder, vector, array, *arguments), align=8)

        return (vector(array, types.int64), generate) if _is_doubles(array) else None

    return load


load = _loader(_EIGHT)
load_four = _loader(_FOUR)
load_wide = _loader(_VectorType(WIDE))


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector into an array, from an index on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(
            arguments[2], _pointer(context, builder, value, array, *arguments[:2]), align=8
        )
        return context.get_dummy_value()

    return (types.void(array, types.int64, value), generate) if _is_doubles(array) else None


def _addressing(kind: Any) -> Any:
    """Make the function that turns an address into a pointer to one kind of number."""

    @intrinsic
    def at(typing: Any, address: Any) -> Any:
        """An address as a pointer: a way to pass any number of arrays uncopied."""
        pointer = types.CPointer(kind)

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(pointer))

        return pointer(types.int64), generate

    return at


doubles_at, singles_at, bytes_at = map(_addressing, (types.float64, types.float32, types.uint8))


@intrinsic
def prefetch(typing: Any, address: Any) -> Any:
    """Start to bring the memory at an address into the cache, to be written to."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], ir.IntType(8).as_pointer())
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, number, number, number])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer.type], kind)
        builder.call(function, [pointer, number(1), number(2), number(1)])  # write, to keep, data
        return context.get_dummy_value()

    return types.void(types.int64), generate


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """The same number in all eight lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_vector(context, builder, _EIGHT, value, *arguments)

    return _EIGHT(value), generate


@intrinsic
def call(typing: Any, address: Any, arguments: Any) -> Any:
    """Run the `machine_code` at an address, on a tuple of whole numbers."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        numbers = [builder.extract_value(given[1], index) for index in range(len(arguments))]
        kind = ir.FunctionType(ir.VoidType(), [number.type for number in numbers])
        builder.call(builder.inttoptr(given[0], kind.as_pointer()), numbers)
        return context.get_dummy_value()

    return types.void(types.int64, types.UniTuple(types.int64, len(arguments))), generate


def transposed_values(builder: Any, rows: Any) -> Any:
    """`transposed`, on LLVM's own values."""
    for bit in (1, 2):  # swap that bit between the row's number and the lane's
        low = [COLUMNS + j - bit if j & bit else j for j in range(COLUMNS)]
        high = [COLUMNS + j if j & bit else j + bit for j in range(COLUMNS)]
        rows = [
            _shuffle(builder, rows[i & ~bit], rows[i | bit], high if i & bit else low)
            for i in range(COLUMNS)
        ]
    return rows


@intrinsic
def transposed(typing: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    """The columns of the matrix that has these four rows."""

    def generate(context: Any, builder: Any, signature: Any, rows: Any) -> Any:
        return context.make_tuple(builder, signature.return_type, transposed_values(builder, rows))

    return types.UniTuple(_FOUR, COLUMNS)(*[_FOUR] * COLUMNS), generate


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    """Give vectors an arithmetic operator. A plain number on either side goes into all lanes."""

    @intrinsic
    def lanewise(typing: Any, x: Any, y: Any) -> Any:
        vector = x if isinstance(x, _VectorType) else y

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            operands = (
                _as_vector(context, builder, vector, *pair)
                for pair in zip((x, y), arguments, strict=True)
            )
            return getattr(builder, instruction)(*operands, flags=("contract",))

        return vector(x, y), generate

    @overload(symbol, jit_options={"forceinline": True})
    def implement(x: Any, y: Any) -> Any:
        def operate(x: Any, y: Any) -> Any:
            return lanewise(x, y)

        return operate if isinstance(x, _VectorType) or isinstance(y, _VectorType) else None


for _symbol, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _define(_symbol, _instruction)
