"""The compiled loops for power sums, and for the arithmetic on them."""

from typing import Any

import numpy as np

from ...core.compiling import helper, kernel
from ...core.hints import Array
from ...plan.arithmetic import Operation
from ..backend import COLUMNS, LANES
from .simd import call, doubles_at, load, load_four, prefetch, splat, store, transposed
from .tiles import TILE, Host, piece_in_tile

_INVERSE = int(Operation.INVERSE)
_AT_LEAST = int(Operation.AT_LEAST)
_ROWS_AHEAD = 4
_MOST_PREFETCHED = 4096  # doubles


@helper
def _address(array: Array) -> Any:
    return np.int64(array.ctypes.data)


@kernel
def event_sums(host: Host, adder: int, room: Array, table: Array, first_column: int) -> None:
    """Add each event's sums to its row of the table.

    `adder` is the address of `adders.for_events`.
    """
    for event in range(len(host.offsets) - 1):
        row = _address(table) + 8 * (event * table.shape[1] + first_column)
        for start in range(host.offsets[event], host.offsets[event + 1], TILE):
            first, last = piece_in_tile(host, event, start)
            call(adder, (_address(host.tile_values), _address(room), row, first, last))


@helper
def _add_to_bins(host: Host, adder: int, event: int, table: int, touched: Array) -> None:
    """Add one event to the table (bin, column) at an address.

    `touched` has a flag for each group of 8 bins that gets a particle, unless it is empty.
    """
    for start in range(host.offsets[event], host.offsets[event + 1], TILE):
        first, last = piece_in_tile(host, event, start)
        call(adder, (_address(host.tile_values), _address(host.tile_bins), table, first, last))
        for axis in range(len(host.bins) if touched.size else 0):
            for j in range(np.uint64(first), np.uint64(last)):
                touched[np.uint32(host.tile_bins[axis, j]) // np.uint32(LANES)] = True


@helper
def _turn(source: Array, start: int, stride: int, target: Array, index: int, step: int) -> None:
    """Copy a block of 4 × 4, turned: target[index + j·step + i] = source[start + i·stride + j]."""
    a, b, c, d = transposed(
        load_four(source, start),
        load_four(source, start + stride),
        load_four(source, start + 2 * stride),
        load_four(source, start + 3 * stride),
    )
    store(target, index, a)
    store(target, index + step, b)
    store(target, index + 2 * step, c)
    store(target, index + 3 * step, d)


@helper
def _into_memory(table: Array, start: int, width: int, memory: Array) -> None:
    """Turn eight rows of a table into a vector for each column."""
    for column in range(0, width, COLUMNS):
        for row in range(0, LANES, COLUMNS):
            _turn(table, start + row * width + column, width, memory, column * LANES + row, LANES)


@helper
def _run_steps(
    steps: Array, operands: Array, constants: Array, scalars: Array, memory: Array, target: int
) -> None:
    """Run an `arithmetic.Program` on eight events or bins, with its results from `target` on.

    `operands` (product, 4) has the indices in `memory` of the factors' real and imaginary parts.
    For a product with one of the event's values, `scalars` has the matrix that multiplies the other
    factor.
    """
    for step in range(np.uint64(len(steps))):
        operation = steps[step, 0]
        first = steps[step, 1]
        middle = steps[step, 2]
        last = steps[step, 3]
        # Two running sums for each part, so that an addition need not wait for the last.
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
                # (a + ib)(c + id), with the constant taken into c and d
                a = load(memory, operands[i, 0])
                b = load(memory, operands[i, 1]) * constants[i, 1]
                c = load(memory, operands[i, 2]) * constants[i, 0]
                d = load(memory, operands[i, 3]) * (constants[i, 0] * constants[i, 2])
                real = real + (a * c - b * d)
                imaginary = imaginary + (a * d + b * c)
            for i in range(np.uint64(middle), np.uint64(last)):
                a = load(memory, operands[i, 0])
                b = load(memory, operands[i, 1])
                real = real + a * scalars[i, 0]
                more_real = more_real + b * scalars[i, 1]
                imaginary = imaginary + a * scalars[i, 2]
                more_imaginary = more_imaginary + b * scalars[i, 3]
        store(memory, target, real + more_real)
        store(memory, target + LANES, imaginary + more_imaginary)
        target += 2 * LANES


@kernel
def run_events(table: Array, program: Any, memory: Array, gathered: Array, out: Array) -> None:
    """Run a program on a table (event, column), eight events at a time.

    `memory` has a vector for each column of the table, then a 1 and a 0, then the results. The
    table and `out` (event, 2 × output) are padded to whole vectors both ways.
    """
    (steps, operands, constants, outputs, signs) = program
    width = table.shape[1]
    for event in range(0, len(table), LANES):
        _into_memory(table, event * width, width, memory)
        _run_steps(steps, operands, constants, constants, memory, (width + 2) * LANES)
        for column in range(0, out.shape[1], COLUMNS):
            for lane in range(COLUMNS):
                part = np.uint64(column + lane)
                store(gathered, lane * LANES, load(memory, outputs[part]) * signs[part])
            for row in range(0, LANES, COLUMNS):
                corner = (event + row) * out.shape[1] + column
                _turn(gathered, row, LANES, out, corner, out.shape[1])


@helper
def _fill_scalars(
    steps: Array, operands: Array, constants: Array, values: Array, scalars: Array
) -> None:
    """Write each product with one of the event's values as a real 2 × 2 matrix, as (product, 4)."""
    for step in range(len(steps)):
        for i in range(np.uint64(steps[step, 2]), np.uint64(steps[step, 3])):
            value = values[np.uint64(operands[i, 2])]
            sign = constants[i, 1]
            x = value.real * constants[i, 0]
            y = value.imag * (constants[i, 0] * constants[i, 2])
            scalars[i, 0] = x
            scalars[i, 1] = -sign * y
            scalars[i, 2] = y
            scalars[i, 3] = sign * x


@helper
def _add_outputs(
    outputs: Array, signs: Array, memory: Array, weight: float, out: Array, index: int
) -> None:
    """Add the weighted results for eight bins to `out`, from `index` on."""
    for part in range(np.uint64(len(outputs))):
        term = load(memory, outputs[part]) * (signs[part] * weight)
        store(out, index, load(out, index) + term)
        index += LANES


@helper
def _add_to_row(address: int, values: Any, sources: Array, targets: Array) -> bool:
    """Add some of the values to the row at an address. Tell whether they were all finite."""
    row = doubles_at(address)
    is_finite = True
    for pair in range(np.uint64(len(sources))):
        value = values[sources[pair]]
        row[targets[pair]] += value
        is_finite &= abs(value) < np.inf
    return is_finite


@helper
def _prefetch_row(address: int, targets: Array) -> None:
    for pair in range(0, min(len(targets), _MOST_PREFETCHED), LANES):
        prefetch(address + 8 * np.int64(targets[pair]))


@kernel
def run_bins(
    hosts: Any,
    adders: Array,
    rooms: Any,
    start: Array,
    start_rows: Array,
    table: Array,
    program: Any,
    written_out: int,
    event_values: Array,
    slots: Array,
    weights: Array,
    out: Array,
    destination: Any,
) -> bool:
    """Make each event's sums in bins, run the program on them, and add up its outputs.

    An event begins with its row of `start`, if it has one. `table` (event, bin, column) starts as
    zeros. It keeps each event's sums; or it has room for only one, and is cleared again.

    `adders` (host, 2) has the address of each host's `adders.for_bins`, and its first column.
    `written_out` is the address of `bin_programs.written_out`, or 0 to interpret the program.
    `out` (slot, group of 8 bins, 2 × output, bin) collects the totals. They are then added to the
    slots' rows, as in `add_to_rows`; or, if the destination is direct, after every event.
    """
    (rows, sources, targets, is_direct) = destination
    is_finite = True
    totals_size = out[0].size
    (steps, operands, constants, outputs, signs) = program
    (memory, scalars, touched) = rooms
    width = table.shape[2]
    groups = out.shape[1]
    size = table.shape[1] * width
    keeps = len(table) > 1
    for event in range(len(slots)):
        first = event * size if keeps else 0
        slot = 0 if is_direct else slots[event]
        if is_direct:  # the row arrives from memory while the particles are summed
            _prefetch_row(rows[slots[event]], targets)
        if start_rows.size and start_rows[event] >= 0:
            for index in range(0, size, COLUMNS):
                store(table, first + index, load_four(start, start_rows[event] * size + index))
        for host in range(len(hosts)):
            host_columns = _address(table) + 8 * (first + adders[host, 1])
            _add_to_bins(hosts[host], adders[host, 0], event, host_columns, touched)
        if not written_out:
            _fill_scalars(steps, operands, constants, event_values[event], scalars)
        for group in range(groups):
            if touched.size:
                if not touched[group]:
                    continue
                touched[group] = False
            in_table = first + group * LANES * width
            in_out = (slot * groups + group) * len(outputs) * LANES
            if written_out:
                sums = _address(table) + 8 * in_table
                weight = _address(weights) + 8 * event
                totals = _address(out) + 8 * in_out
                call(written_out, (sums, _address(event_values[event]), weight, totals))
            else:
                _into_memory(table, in_table, width, memory)
                _run_steps(steps, operands, constants, scalars, memory, (width + 2) * LANES)
                _add_outputs(outputs, signs, memory, weights[event], out, in_out)
            if not keeps:
                for index in range(in_table, in_table + LANES * width, LANES):
                    store(table, index, splat(0.0))
        if is_direct:
            of_event = doubles_at(_address(out))
            is_finite &= _add_to_row(rows[slots[event]], of_event, sources, targets)
            for index in range(0, totals_size, LANES):
                store(out, index, splat(0.0))
    for slot in range(0 if is_direct else len(rows)):
        of_slot = doubles_at(_address(out) + 8 * slot * totals_size)
        is_finite &= _add_to_row(rows[slot], of_slot, sources, targets)
    return is_finite


@kernel
def add_by_slot(values: Array, slots: Array, weights: Array, out: Array) -> None:
    """Add weighted values (event, column) to `out` (slot, column)."""
    for event in range(len(values)):
        totals = out[slots[event]]
        row = values[event]
        weight = weights[event]
        for column in range(len(row)):
            totals[column] += weight * row[column]


@kernel
def add_to_rows(rows: Array, values: Array, sources: Array, targets: Array) -> bool:
    """Add some columns of `values` (slot, column) to rows that are given by their addresses."""
    is_finite = True
    for slot in range(len(rows)):
        _prefetch_row(rows[min(slot + _ROWS_AHEAD, len(rows) - 1)], targets)
        is_finite &= _add_to_row(rows[slot], values[slot], sources, targets)
    return is_finite
