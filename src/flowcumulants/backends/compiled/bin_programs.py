"""A short `arithmetic.Program` on bins, written out as machine code.

It runs for every bin of every event, and so costs as much as the sums where events are small.
Written out, it keeps its values in the processor's registers, and skips parts that are always 0.
"""

from functools import lru_cache
from itertools import chain

import numpy as np

from ...plan.arithmetic import Operation, Program
from ..backend import COLUMNS, LANES
from .machine_code import Compiled, Function, Vector, Whole

MOST_PRODUCTS = 400
"""A longer program takes more time to compile than a small input saves. `kernels` interprets it."""

_Part = Vector | float
"""The real or the imaginary part of a value in four bins; a number if it is known beforehand."""


class _Writer:
    """Writes a program's steps into a function, and holds the parts of each register."""

    def __init__(
        self, function: Function, program: Program, inputs: list[tuple[_Part, _Part]]
    ) -> None:
        self._function = function
        self._program = program
        self.registers = [(1.0, 0.0), (0.0, 0.0), *inputs]

    def _vector(self, part: _Part) -> Vector:
        return part if isinstance(part, Vector) else self._function.constant(part)

    def _times(self, x: _Part, number: float) -> _Part:
        """Multiply by a known number, with no instruction where none is needed."""
        if not isinstance(x, Vector):
            return x * number
        if number == 1:
            return x
        if number == -1:
            return -x
        return x * self._vector(number)

    def _plus_product(self, total: _Part, x: _Part, y: _Part) -> _Part:
        if x == 0.0 or y == 0.0:
            return total
        product = self._times(y, x) if not isinstance(x, Vector) else x * self._vector(y)
        return product if total == 0.0 else self._vector(total) + self._vector(product)

    def _event_value(self, column: int) -> tuple[_Part, _Part]:
        load = self._function.load_into_all_lanes
        values = self._function.arguments[1]
        return load(values, 2 * column), load(values, 2 * column + 1)

    def step(self, operation: int, first: int, middle: int, last: int) -> None:
        """Write one step, and append its result to the registers."""
        real: _Part = 0.0
        imaginary: _Part = 0.0
        operands = self._program.operands
        constants = self._program.constants
        x = self._vector(self.registers[operands[first, 0]][0])
        one = self._vector(1.0)
        if operation == Operation.INVERSE:
            real = (one / x).where(x, ">", 0.0)
        elif operation == Operation.AT_LEAST:
            real = one.where(x, ">=", float(constants[first, 0]))
        else:
            for i in range(first, last):
                (left, right) = operands[i].tolist()
                (constant, left_sign, right_sign) = constants[i].tolist()
                # (a + ib)(c + id), with the constant taken into c and d
                a, b = self.registers[left]
                c, d = self.registers[right] if i < middle else self._event_value(right)
                b = self._times(b, left_sign)
                c = self._times(c, constant)
                d = self._times(d, constant * right_sign)
                real = self._plus_product(real, a, c)
                real = self._plus_product(real, self._times(b, -1), d)
                imaginary = self._plus_product(imaginary, a, d)
                imaginary = self._plus_product(imaginary, b, c)
        self.registers.append((real, imaginary))

    def add_output(self, output: int, out: Whole, weight: Vector) -> None:
        """Write the addition of one weighted output to the totals."""
        real, imaginary = self.registers[self._program.outputs[output]]
        sign = float(self._program.output_signs[output])
        for index, part in enumerate((real, self._times(imaginary, sign)), 2 * output):
            if part != 0.0:
                self._function.add_to(out, index * LANES, self._vector(part) * weight)


@lru_cache(maxsize=1024)
def written_out(program: Program, columns: bytes, width: int) -> Compiled:
    """Compile a program for eight bins of one event. `columns` is as `Backend.run` takes it.

    The function's arguments are the addresses of the bins' sums (bin, column), of the event's
    complex values, of its weight, and of the totals (2 × output, bin) that the outputs are added
    to.
    """
    function = Function(arguments=4)
    input_columns = np.frombuffer(columns, np.int64).reshape(-1, 2).tolist()
    used = {column for column in chain(*input_columns) if column >= 0}
    first_columns = sorted({column // COLUMNS * COLUMNS for column in used})
    table, _, weight, out = function.arguments
    with function.loop(function.whole(0), function.whole(LANES), COLUMNS) as first_bin:
        rows = [table + (first_bin + row) * (8 * width) for row in range(COLUMNS)]
        sums: dict[int, _Part] = {-1: 0.0}
        for first in first_columns:
            by_bin = [function.load(row, first) for row in rows]
            sums.update(enumerate(function.transposed(by_bin), first))
        inputs = [(sums[real], sums[imaginary]) for real, imaginary in input_columns]
        writer = _Writer(function, program, inputs)
        steps = iter(program.steps.tolist())
        weights = function.load_into_all_lanes(weight, 0)
        # Each output is added as soon as it is known, to free its registers.
        for output in np.argsort(program.outputs).tolist():
            while len(writer.registers) <= program.outputs[output]:
                writer.step(*next(steps))
            writer.add_output(output, out + first_bin * 8, weights)
    return function.compiled()
