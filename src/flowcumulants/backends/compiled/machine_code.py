"""Small functions on vectors of doubles, written with LLVM and compiled while the program runs.

Numba needs seconds for a function, so its kernels are made once and must serve every config.
These take milliseconds, and can be written out for the very sums that a config needs.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from llvmlite import binding, ir

from ...core.compiling import processor_features
from ..backend import COLUMNS
from .simd import in_all_lanes, transposed_values

_WHOLE = ir.IntType(64)
_SMALL_WHOLE = ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), COLUMNS)


@dataclass(frozen=True)
class Whole:
    """A whole number or an address that the function will compute."""

    builder: Any
    value: Any

    def __add__(self, other: "Whole | int") -> "Whole":
        return Whole(self.builder, self.builder.add(self.value, _value_of(other)))

    def __sub__(self, other: "Whole | int") -> "Whole":
        return Whole(self.builder, self.builder.sub(self.value, _value_of(other)))

    def __mul__(self, other: "Whole | int") -> "Whole":
        return Whole(self.builder, self.builder.mul(self.value, _value_of(other)))


def _value_of(number: Whole | int) -> Any:
    return number.value if isinstance(number, Whole) else _WHOLE(int(number))


@dataclass(frozen=True)
class Vector:
    """Four doubles that the function will compute. A product and a sum may be fused."""

    builder: Any
    value: Any

    def __add__(self, other: "Vector") -> "Vector":
        return Vector(self.builder, self.builder.fadd(self.value, other.value, flags=["contract"]))

    def __sub__(self, other: "Vector") -> "Vector":
        return Vector(self.builder, self.builder.fsub(self.value, other.value, flags=["contract"]))

    def __mul__(self, other: "Vector") -> "Vector":
        return Vector(self.builder, self.builder.fmul(self.value, other.value, flags=["contract"]))

    def __truediv__(self, other: "Vector") -> "Vector":
        return Vector(self.builder, self.builder.fdiv(self.value, other.value))

    def __neg__(self) -> "Vector":
        return Vector(self.builder, self.builder.fneg(self.value))

    def where(self, x: "Vector", comparison: str, number: float) -> "Vector":
        """Itself in the lanes where x compares so with the number, and 0 in the others."""
        holds = self.builder.fcmp_ordered(comparison, x.value, _VECTOR([number] * COLUMNS))
        return Vector(
            self.builder, self.builder.select(holds, self.value, _VECTOR([0.0] * COLUMNS))
        )


@dataclass(frozen=True)
class Compiled:
    address: int
    engine: Any  # owns the memory at that address


class Function:
    """A function of whole numbers, being written.

    An index counts elements from an address, and is not checked.
    """

    def __init__(self, arguments: int) -> None:
        self._module = ir.Module()
        function = ir.Function(
            self._module, ir.FunctionType(ir.VoidType(), [_WHOLE] * arguments), "function"
        )
        self._builder = ir.IRBuilder(function.append_basic_block())
        self.arguments = [Whole(self._builder, argument) for argument in function.args]

    def whole(self, number: int) -> Whole:
        return Whole(self._builder, _value_of(number))

    def constant(self, number: float) -> Vector:
        return Vector(self._builder, _VECTOR([number] * COLUMNS))

    def _pointer(self, address: Whole, kind: Any) -> Any:
        return self._builder.inttoptr(address.value, kind.as_pointer())

    def load(self, address: Whole, index: Whole | int) -> Vector:
        pointer = self._pointer(address + index * 8, _VECTOR)
        return Vector(self._builder, self._builder.load(pointer, align=8))

    def load_into_all_lanes(self, address: Whole, index: int) -> Vector:
        number = self._builder.load(self._pointer(address + index * 8, ir.DoubleType()))
        return Vector(self._builder, in_all_lanes(self._builder, number, COLUMNS))

    def load_int32(self, address: Whole, index: Whole | int) -> Whole:
        number = self._builder.load(self._pointer(address + index * 4, _SMALL_WHOLE))
        return Whole(self._builder, self._builder.sext(number, _WHOLE))

    def store(self, address: Whole, index: Whole | int, vector: Vector) -> None:
        self._builder.store(vector.value, self._pointer(address + index * 8, _VECTOR), align=8)

    def add_to(self, address: Whole, index: Whole | int, *vectors: Vector) -> None:
        self.store(address, index, sum(vectors, self.load(address, index)))

    def transposed(self, rows: Sequence[Vector]) -> list[Vector]:
        """The columns of the matrix that has these four rows."""
        columns = transposed_values(self._builder, [row.value for row in rows])
        return [Vector(self._builder, column) for column in columns]

    @contextmanager
    def loop(self, start: Whole, stop: Whole, step: int) -> Iterator[Whole]:
        """Over range(start, stop, step), which must not be empty."""
        builder = self._builder
        before = builder.block
        inside = builder.append_basic_block()
        after = builder.append_basic_block()
        builder.branch(inside)
        builder.position_at_end(inside)
        j = Whole(builder, builder.phi(_WHOLE))
        yield j
        following = j + step
        j.value.add_incoming(start.value, before)
        j.value.add_incoming(following.value, inside)
        builder.cbranch(builder.icmp_signed("<", following.value, stop.value), inside, after)
        builder.position_at_end(after)

    def compiled(self) -> Compiled:
        """End the function, and compile it for this processor."""
        self._builder.ret_void()
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        target = binding.Target.from_triple(binding.get_process_triple())
        processor = binding.get_host_cpu_name()
        machine = target.create_target_machine(processor, processor_features(), jit=True)
        module = binding.parse_assembly(str(self._module))
        engine = binding.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        return Compiled(engine.get_function_address("function"), engine)
