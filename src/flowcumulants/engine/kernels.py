"""The compiled loops for power sums, and for the arithmetic on them."""

from typing import Any

import numpy as np

from ..compiling import helper, kernel
from ..hints import Array
from .arithmetic import Operation
from .backend import COLUMNS, LANES
from .simd import fold, load, load_four, splat, store, transposed
from .tiles import TILE, Host, fill_tile

_INVERSE, _AT_LEAST = int(Operation.INVERSE), int(Operation.AT_LEAST)


@helper
def _add(table: Array, place: int, four: Any) -> None:
    store(table, place, load_four(table, place) + four)


@helper
def _rows_of(columns: Array, column: Any, which: int) -> Any:
    """The rows of the products (0) or of the waves (1) of four columns."""
    first = np.uint64(column)
    second, third, fourth = first + np.uint64(1), first + np.uint64(2), first + np.uint64(3)
    return columns[first, which], columns[second, which], columns[third, which], columns[fourth, which]


@kernel
def event_sums(host: Host, room: Array, table: Array) -> None:
    """Four sums go side by side, since each addition to one sum has to wait for the last."""
    for event in range(len(host.offsets) - 1):
        for start in range(host.offsets[event], host.offsets[event + 1], TILE):
            count = min(TILE, host.offsets[event + 1] - start)
            fill_tile(host, start, count, room)
            for column in range(0, len(host.columns), COLUMNS):
                (p0, p1, p2, p3), (w0, w1, w2, w3) = (
                    _rows_of(host.columns, column, 0),
                    _rows_of(host.columns, column, 1),
                )
                s0 = s1 = s2 = s3 = splat(0.0)
                if p0 == p1 == p2 == p3:  # as most are, and loading is what takes the time
                    for j in range(0, count, LANES):
                        product = load(room, p0 + j)
                        s0, s1 = s0 + product * load(room, w0 + j), s1 + product * load(room, w1 + j)
                        s2, s3 = s2 + product * load(room, w2 + j), s3 + product * load(room, w3 + j)
                else:
                    for j in range(0, count, LANES):
                        s0, s1 = (
                            s0 + load(room, p0 + j) * load(room, w0 + j),
                            s1 + load(room, p1 + j) * load(room, w1 + j),
                        )
                        s2, s3 = (
                            s2 + load(room, p2 + j) * load(room, w2 + j),
                            s3 + load(room, p3 + j) * load(room, w3 + j),
                        )
                a, b, c, d = transposed(fold(s0), fold(s1), fold(s2), fold(s3))
                _add(table, event * table.shape[1] + host.first_column + column, (a + b) + (c + d))


@helper
def _terms_by_particle(columns: Array, column: int, j: int, room: Array) -> Any:
    """Four columns of each of four particles."""
    (p0, p1, p2, p3), (w0, w1, w2, w3) = _rows_of(columns, column, 0), _rows_of(columns, column, 1)
    return transposed(
        load_four(room, p0 + j) * load_four(room, w0 + j),
        load_four(room, p1 + j) * load_four(room, w1 + j),
        load_four(room, p2 + j) * load_four(room, w2 + j),
        load_four(room, p3 + j) * load_four(room, w3 + j),
    )


@helper
def _add_four(table: Array, corners: Any, column: int, terms: Any) -> None:
    _add(table, corners[0] + column, terms[0])
    _add(table, corners[1] + column, terms[1])
    _add(table, corners[2] + column, terms[2])
    _add(table, corners[3] + column, terms[3])


@helper
def _four_corners(corners: Array, axis: int, j: int) -> Any:
    row, first = np.uint64(axis), np.uint64(j)
    second, third, fourth = first + np.uint64(1), first + np.uint64(2), first + np.uint64(3)
    return corners[row, first], corners[row, second], corners[row, third], corners[row, fourth]


@helper
def _add_to_bins(host: Host, event: int, room: Array, corners: Array, table: Array, first: int, touched: Array) -> None:
    """Add one event to `table` (event, bin, column), from the element `first` on.

    `touched` has a flag for each group of 8 bins, unless it is empty. `corners` is room for (axis, particle).
    """
    width, axes = table.shape[2], len(host.bins)
    for start in range(host.offsets[event], host.offsets[event + 1], TILE):
        count = min(TILE, host.offsets[event + 1] - start)
        fill_tile(host, start, count, room)
        for axis in range(np.uint64(axes)):
            for j in range(np.uint64(count)):
                place = np.uint64(start) + j
                own = host.bins[axis, np.uint64(host.places[place]) if host.places.size else place]
                corners[axis, j] = first + own * width + host.first_column
                if touched.size:
                    touched[np.uint64(own) // np.uint64(LANES)] = True
            for j in range(np.uint64(count), np.uint64(count + COLUMNS)):  # these add zeros
                corners[axis, j] = first + host.first_column
        for axis in range(0, axes, 2):
            for j in range(0, count, COLUMNS):
                one = _four_corners(corners, axis, j)
                if axis + 1 < axes:
                    other = _four_corners(corners, axis + 1, j)
                    for column in range(0, len(host.columns), COLUMNS):
                        terms = _terms_by_particle(host.columns, column, j, room)
                        _add_four(table, one, column, terms)
                        _add_four(table, other, column, terms)
                else:
                    for column in range(0, len(host.columns), COLUMNS):
                        _add_four(table, one, column, _terms_by_particle(host.columns, column, j, room))


@helper
def _turn(source: Array, start: int, stride: int, target: Array, place: int, step: int) -> None:
    """Copy a block of 4 × 4, turned: target[place + j·step + i] = source[start + i·stride + j]."""
    a, b = load_four(source, start), load_four(source, start + stride)
    a, b, c, d = transposed(a, b, load_four(source, start + 2 * stride), load_four(source, start + 3 * stride))
    store(target, place, a)
    store(target, place + step, b)
    store(target, place + 2 * step, c)
    store(target, place + 3 * step, d)


@helper
def _into_memory(table: Array, start: int, width: int, memory: Array) -> None:
    """Eight rows of a table become a vector for each column."""
    for column in range(0, width, COLUMNS):
        for row in range(0, LANES, COLUMNS):
            _turn(table, start + row * width + column, width, memory, column * LANES + row, LANES)


@helper
def _run_steps(steps: Array, operands: Array, constants: Array, scalars: Array, memory: Array, target: int) -> None:
    """An `arithmetic.Program` on eight events or bins. The results follow one another from `target` on.

    `operands` (product, 4) has the places in `memory` of the factors' real and imaginary parts. For a
    product with one of the event's values, `scalars` has the matrix that multiplies the other factor.
    """
    for step in range(np.uint64(len(steps))):
        operation, first, middle, last = steps[step, 0], steps[step, 1], steps[step, 2], steps[step, 3]
        real = imaginary = more_real = more_imaginary = splat(0.0)
        if operation in (_INVERSE, _AT_LEAST):
            for lane in range(LANES):
                x = memory[np.uint64(operands[first, 0] + lane)]
                if operation == _INVERSE:
                    memory[np.uint64(target + lane)] = 1.0 / x if x > 0 else 0.0
                else:
                    memory[np.uint64(target + lane)] = 1.0 if x >= constants[first, 0] else 0.0
            real = load(memory, target)
        else:
            for i in range(np.uint64(first), np.uint64(middle)):
                a, b = load(memory, operands[i, 0]), load(memory, operands[i, 1]) * constants[i, 1]
                c = load(memory, operands[i, 2]) * constants[i, 0]
                d = load(memory, operands[i, 3]) * (constants[i, 0] * constants[i, 2])
                real, imaginary = real + (a * c - b * d), imaginary + (a * d + b * c)
            for i in range(np.uint64(middle), np.uint64(last)):
                a, b = load(memory, operands[i, 0]), load(memory, operands[i, 1])
                real, more_real = real + a * scalars[i, 0], more_real + b * scalars[i, 1]
                imaginary, more_imaginary = imaginary + a * scalars[i, 2], more_imaginary + b * scalars[i, 3]
        store(memory, target, real + more_real)
        store(memory, target + LANES, imaginary + more_imaginary)
        target += 2 * LANES


@kernel
def run_events(table: Array, program: Any, memory: Array, gathered: Array, out: Array) -> None:
    """`memory` has a vector for each column of the table, then a 1 and a 0, then the results.

    The table and `out` (event, 2 × output) are padded to whole vectors both ways.
    """
    (steps, operands, constants, outputs, signs), width = program, table.shape[1]
    for event in range(0, len(table), LANES):
        _into_memory(table, event * width, width, memory)
        _run_steps(steps, operands, constants, constants, memory, (width + 2) * LANES)
        for column in range(0, out.shape[1], COLUMNS):
            for lane in range(COLUMNS):
                part = np.uint64(column + lane)
                store(gathered, lane * LANES, load(memory, outputs[part]) * signs[part])
            for row in range(0, LANES, COLUMNS):
                _turn(gathered, row, LANES, out, (event + row) * out.shape[1] + column, out.shape[1])


@helper
def _fill_scalars(steps: Array, operands: Array, constants: Array, values: Array, scalars: Array) -> None:
    for step in range(len(steps)):
        for i in range(np.uint64(steps[step, 2]), np.uint64(steps[step, 3])):
            value, sign = values[np.uint64(operands[i, 2])], constants[i, 1]
            x, y = value.real * constants[i, 0], value.imag * (constants[i, 0] * constants[i, 2])
            scalars[i, 0], scalars[i, 1], scalars[i, 2], scalars[i, 3] = x, -sign * y, y, sign * x


@kernel
def run_bins(
    hosts: Any,
    rooms: Any,
    start: Array,
    start_rows: Array,
    table: Array,
    program: Any,
    event_values: Array,
    slots: Array,
    weights: Array,
    out: Array,
) -> None:
    """Each event's sums in bins, the program on them, and its outputs added to `out` (slot, 8 bins, 2 × output, bin).

    An event begins with its row of `start`, if it has one. `table` (event, bin, column) starts as zeros. It
    keeps each event's sums; or it has room for only one, and is cleared again.
    """
    (steps, operands, constants, outputs, signs), (room, corners, memory, scalars, touched) = program, rooms
    width, groups, size, keeps = table.shape[2], out.shape[1], table.shape[1] * table.shape[2], len(table) > 1
    for event in range(len(slots)):
        first = event * size if keeps else 0
        if start_rows.size and start_rows[event] >= 0:
            for place in range(0, size, COLUMNS):
                store(table, first + place, load_four(start, start_rows[event] * size + place))
        for host in hosts:
            _add_to_bins(host, event, room, corners, table, first, touched)
        _fill_scalars(steps, operands, constants, event_values[event], scalars)
        for group in range(groups):
            if touched.size:
                if not touched[group]:
                    continue
                touched[group] = False
            corner = first + group * LANES * width
            _into_memory(table, corner, width, memory)
            for place in range(corner, corner if keeps else corner + LANES * width, LANES):
                store(table, place, splat(0.0))
            _run_steps(steps, operands, constants, scalars, memory, (width + 2) * LANES)
            place, weight = (slots[event] * groups + group) * len(outputs) * LANES, weights[event]
            for part in range(np.uint64(len(outputs))):
                store(out, place, load(out, place) + load(memory, outputs[part]) * (signs[part] * weight))
                place += LANES


@kernel
def add_by_slot(values: Array, slots: Array, weights: Array, out: Array) -> None:
    for event in range(len(values)):
        row, own, weight = out[slots[event]], values[event], weights[event]
        for column in range(len(own)):
            row[column] += weight * own[column]
