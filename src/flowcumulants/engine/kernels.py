"""The compiled loops behind `numba_backend`.

An event is worked through in tiles of TILE particles, whose waves and products stay in the
first-level cache. `waves` has the rows cos 0φ, sin 0φ, cos φ, sin φ, cos 2φ, ...; `products`
has a row for each product of factors, and is zero beyond the tile's last particle.
"""

import math
from typing import Any

import numba
import numpy as np

from ..compiling import helper, kernel
from ..hints import Array
from ..math.random import MULTIPLIERS, STEP
from .arithmetic import Operation
from .backend import LANES
from .simd import doubles_at, load, splat, store, transpose

TILE = 128

_INVERSE, _AT_LEAST = int(Operation.INVERSE), int(Operation.AT_LEAST)
_SINE = tuple((-1) ** i / math.factorial(2 * i + 1) for i in range(8, -1, -1))
_COSINE = tuple((-1) ** i / math.factorial(2 * i) for i in range(8, -1, -1))
_ROUNDER = 1.5 * 2.0**52  # adding and subtracting this rounds to a whole number
_QUARTER_HIGH = float(np.float32(math.pi / 2))  # π/2 in two parts; the first times an integer is exact
_QUARTER_LOW = math.pi / 2 - _QUARTER_HIGH + math.cos(math.pi / 2)
_STEP, _FIRST, _SECOND = np.uint64(STEP), np.uint64(MULTIPLIERS[0]), np.uint64(MULTIPLIERS[1])


@helper
def _cos_sin(phi: Any) -> Any:
    """Good to about 1e-15: Taylor series for a quarter of the reduced angle, doubled twice."""
    turns = (phi * (0.5 / math.pi) + _ROUNDER) - _ROUNDER
    x = (phi * 0.25 - turns * _QUARTER_HIGH) - turns * _QUARTER_LOW
    square = x * x
    cosine = sine = splat(0.0)
    for i in range(len(_SINE)):
        cosine = cosine * square + _COSINE[i]
        sine = sine * square + _SINE[i]
    sine = sine * x
    for _ in range(2):
        cosine, sine = 1.0 - 2.0 * sine * sine, 2.0 * sine * cosine
    return cosine, sine


@helper
def _copy_tile(source: Array, start: int, count: int, target: Array, place: int) -> None:
    """Copy whole vectors, reading nothing beyond the end of `source`."""
    whole = count if start + count + LANES <= source.size else count - count % LANES
    for j in range(0, whole, LANES):
        store(target, place + j, load(source, start + j))
    if whole < count:
        store(target, place + whole, splat(0.0))
        for j in range(whole, count):
            target[place + j] = source[start + j]


@helper
def _fill_waves(phi: Array, start: int, count: int, waves: Array) -> None:
    _copy_tile(phi, start, count, waves, 2 * TILE)
    for j in range(0, count, LANES):
        cosine, sine = _cos_sin(load(waves, 2 * TILE + j))
        store(waves, 2 * TILE + j, cosine)
        store(waves, 3 * TILE + j, sine)
    for row in range(4 * TILE, waves.size, 2 * TILE):
        for j in range(0, count, LANES):
            cosine, sine = load(waves, 2 * TILE + j), load(waves, 3 * TILE + j)
            real, imaginary = load(waves, row - 2 * TILE + j), load(waves, row - TILE + j)
            store(waves, row + j, real * cosine - imaginary * sine)
            store(waves, row + TILE + j, real * sine + imaginary * cosine)


@helper
def _fill_products(
    factors: Array, size: int, recipe: Array, sign: float, start: int, count: int, products: Array
) -> None:
    """`factors` holds the addresses of arrays of length `size`."""
    for j in range(0, count, LANES):
        store(products, j, splat(sign))
    store(products, count, splat(0.0))
    for row in range(1, len(recipe)):
        earlier, factor = recipe[row, 0] * TILE, numba.carray(doubles_at(factors[recipe[row, 1]]), size)
        source, first = factor, start
        if start + count + LANES > size:  # the last vector would reach beyond the array
            _copy_tile(factor, start, count, products, row * TILE)
            source, first = products, row * TILE
        for j in range(0, count, LANES):
            store(products, row * TILE + j, load(products, earlier + j) * load(source, first + j))


@kernel
def event_sums(
    phi: Array,
    offsets: Array,
    factors: Array,
    recipe: Array,
    sign: float,
    columns: Array,
    waves: Array,
    products: Array,
    lanes: Array,
    table: Array,
    first_column: int,
) -> None:
    """Eight columns at a time are summed lane by lane; a transposition then adds up the lanes."""
    turned = len(columns) * LANES  # room behind the lanes of all columns
    for event in range(len(offsets) - 1):
        for start in range(offsets[event], offsets[event + 1], TILE):
            count = min(TILE, offsets[event + 1] - start)
            _fill_waves(phi, start, count, waves)
            _fill_products(factors, phi.size, recipe, sign, start, count, products)
            for column in range(0, len(columns), 4):
                _four_sums(columns, column, count, products, waves, lanes)
        for column in range(0, len(columns), LANES):
            transpose(lanes, column * LANES, LANES, lanes, turned, LANES)
            place = event * table.shape[1] + first_column + column
            sums = load(table, place)
            for lane in range(LANES):
                sums = sums + load(lanes, turned + lane * LANES)
                store(lanes, (column + lane) * LANES, splat(0.0))
            store(table, place, sums)


@helper
def _four_sums(columns: Array, column: int, count: int, products: Array, waves: Array, lanes: Array) -> None:
    """Four sums side by side, since each addition to one sum has to wait for the last."""
    c = np.uint64(column)
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    p0, p1, p2, p3 = columns[c, 0], columns[c + one, 0], columns[c + two, 0], columns[c + three, 0]
    w0, w1, w2, w3 = columns[c, 1], columns[c + one, 1], columns[c + two, 1], columns[c + three, 1]
    place = column * LANES
    s0, s1 = load(lanes, place), load(lanes, place + LANES)
    s2, s3 = load(lanes, place + 2 * LANES), load(lanes, place + 3 * LANES)
    for j in range(0, count, LANES):
        s0 = s0 + load(products, p0 * TILE + j) * load(waves, w0 * TILE + j)
        s1 = s1 + load(products, p1 * TILE + j) * load(waves, w1 * TILE + j)
        s2 = s2 + load(products, p2 * TILE + j) * load(waves, w2 * TILE + j)
        s3 = s3 + load(products, p3 * TILE + j) * load(waves, w3 * TILE + j)
    store(lanes, place, s0)
    store(lanes, place + LANES, s1)
    store(lanes, place + 2 * LANES, s2)
    store(lanes, place + 3 * LANES, s3)


@helper
def _add_to_bins(
    by_particle: Array, width: int, places: Array, start: int, count: int, by_bin: Array, corner: int, stride: int
) -> None:
    """Add each particle's `width` numbers to its bins.

    One particle's additions do not wait for one another, while those of successive particles
    may meet in a bin. So they go particle by particle, and for two binnings at a time.
    """
    for binning in range(0, len(places) - 1, 2):
        for j in range(count):
            one = corner + places[binning, np.uint64(start + j)] * stride
            two = corner + places[binning + 1, np.uint64(start + j)] * stride
            first = 0
            while True:
                values = load(by_particle, j * width + first)
                sums = load(by_bin, one + first) + values, load(by_bin, two + first) + values
                store(by_bin, one + first, sums[0])
                store(by_bin, two + first, sums[1])  # the two meet only in the bin for "none"
                first += LANES
                if first == width:
                    break
    for j in range(count if len(places) % 2 else 0):
        one = corner + places[len(places) - 1, np.uint64(start + j)] * stride
        for first in range(0, width, LANES):
            store(by_bin, one + first, load(by_bin, one + first) + load(by_particle, j * width + first))


@kernel
def bin_sums(
    phi: Array,
    offsets: Array,
    factors: Array,
    recipe: Array,
    sign: float,
    columns: Array,
    places: Array,
    waves: Array,
    products: Array,
    by_term: Array,
    by_particle: Array,
    table: Array,
    first_column: int,
    touched: Array,
) -> None:
    """Add to `table` (event, bin, column). `touched` (event, group of 8 bins) is marked, unless it is empty."""
    width, stride = len(columns), table.shape[2]
    for event in range(len(offsets) - 1):
        for start in range(offsets[event], offsets[event + 1], TILE):
            count = min(TILE, offsets[event + 1] - start)
            _fill_waves(phi, start, count, waves)
            _fill_products(factors, phi.size, recipe, sign, start, count, products)
            for first in range(0, width, LANES):
                for lane in range(LANES):
                    product, wave = columns[first + lane, 0] * TILE, columns[first + lane, 1] * TILE
                    for j in range(0, count, LANES):
                        store(by_term, lane * TILE + j, load(products, product + j) * load(waves, wave + j))
                for j in range(0, count, LANES):
                    transpose(by_term, j, TILE, by_particle, j * width + first, width)
            corner = event * table.shape[1] * stride + first_column
            _add_to_bins(by_particle, width, places, start, count, table, corner, stride)
        for axis in range(len(places) if touched.size else 0):
            for j in range(offsets[event], offsets[event + 1]):
                touched[event, places[axis, j] // LANES] = True


@helper
def _run_steps(
    steps: Array, operands: Array, constants: Array, event_values: Array, event: int, memory: Array, target: int
) -> None:
    """An `arithmetic.Program` on eight events or bins. `operands` (product, 4) has the places in `memory`
    of the factors' real and imaginary parts, and the results follow one another from `target` on."""
    for step in range(len(steps)):
        operation, first, middle, last = steps[step, 0], steps[step, 1], steps[step, 2], steps[step, 3]
        real = imaginary = splat(0.0)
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
                value, sign = event_values[np.uint64(event), np.uint64(operands[i, 2])], constants[i, 1]
                x, y = value.real * constants[i, 0], value.imag * (constants[i, 0] * constants[i, 2])
                real, imaginary = real + (a * x - b * (sign * y)), imaginary + (a * y + b * (sign * x))
        store(memory, target, real)
        store(memory, target + LANES, imaginary)
        target += 2 * LANES


@kernel
def run_events(
    table: Array,
    steps: Array,
    operands: Array,
    constants: Array,
    outputs: Array,
    signs: Array,
    memory: Array,
    gathered: Array,
    out: Array,
) -> None:
    """`memory` has a vector for each column of the table, then a 1 and a 0, then the results.
    The table and `out` (event, 2 × output) are padded to whole vectors both ways."""
    width, none = table.shape[1], np.empty((0, 0), np.complex128)
    for event in range(0, len(table), LANES):
        for column in range(0, width, LANES):
            transpose(table, event * width + column, width, memory, column * LANES, LANES)
        _run_steps(steps, operands, constants, none, 0, memory, (width + 2) * LANES)
        for column in range(0, out.shape[1], LANES):
            for lane in range(LANES):
                store(gathered, lane * LANES, load(memory, outputs[column + lane]) * signs[column + lane])
            transpose(gathered, 0, LANES, out, event * out.shape[1] + column, out.shape[1])


@kernel
def run_bins(
    table: Array,
    touched: Array,
    steps: Array,
    operands: Array,
    constants: Array,
    outputs: Array,
    signs: Array,
    event_values: Array,
    slots: Array,
    weights: Array,
    memory: Array,
    out: Array,
) -> None:
    """Like `run_events`, eight bins at a time, and added to `out` (slot, group of 8 bins, 2 × output, bin).
    The table and `touched` are left cleared for the next events."""
    width, groups = table.shape[2], out.shape[1]
    for event in range(len(slots)):
        for group in range(groups):
            if touched.size:
                if not touched[event, group]:
                    continue
                touched[event, group] = False
            corner = (event * table.shape[1] + group * LANES) * width
            for column in range(0, width, LANES):
                transpose(table, corner + column, width, memory, column * LANES, LANES)
            for place in range(corner, corner + LANES * width, LANES):
                store(table, place, splat(0.0))
            _run_steps(steps, operands, constants, event_values, event, memory, (width + 2) * LANES)
            place = (slots[event] * groups + group) * len(outputs) * LANES
            for part in range(len(outputs)):
                store(out, place, load(out, place) + load(memory, outputs[part]) * (signs[part] * weights[event]))
                place += LANES


@kernel
def add_by_slot(values: Array, slots: Array, weights: Array, out: Array) -> None:
    for event in range(len(values)):
        row, own, weight = out[slots[event]], values[event], weights[event]
        for column in range(len(own)):
            row[column] += weight * own[column]


@helper
def _fill_vectors(factor: Array, start: int, count: int, scale: float, n: int, waves: Array, u: Array) -> None:
    """2 Re u and 2 Im u. An empty `factor` is 1."""
    if factor.size:
        _copy_tile(factor, start, count, u, 0)
    for j in range(0, count, LANES):
        size = (load(u, j) if factor.size else splat(1.0)) * (2 * scale)
        store(u, j, size * load(waves, 2 * n * TILE + j))
        store(u, TILE + j, size * load(waves, (2 * n + 1) * TILE + j))


@kernel
def products_at_points(
    phi: Array,
    offsets: Array,
    factor: Array,
    scale: Array,
    n: int,
    points: Array,
    waves: Array,
    u: Array,
    g: Array,
) -> None:
    """`points` has the rows x and y; `g` starts as ones."""
    width = points.shape[1]
    for event in range(len(offsets) - 1):
        for start in range(offsets[event], offsets[event + 1], TILE):
            count = min(TILE, offsets[event + 1] - start)
            _fill_waves(phi, start, count, waves)
            _fill_vectors(factor, start, count, scale[event], n, waves, u)
            for first in range(0, width, LANES):
                x, y = load(points, first), load(points, width + first)
                even, odd = load(g, event * width + first), splat(1.0)
                for pair in range(count // 2):
                    j = np.uint64(2 * pair)
                    k, row = j + np.uint64(1), np.uint64(TILE)
                    even = even * (1.0 + x * u[j] + y * u[row + j])
                    odd = odd * (1.0 + x * u[k] + y * u[row + k])
                if count % 2:
                    odd = odd * (1.0 + x * u[count - 1] + y * u[TILE + count - 1])
                store(g, event * width + first, even * odd)


@kernel
def bin_quotients(
    phi: Array,
    offsets: Array,
    factor: Array,
    scale: Array,
    n: int,
    points: Array,
    g: Array,
    c: Array,
    multiples: Array,
    turns: Array,
    places: Array,
    slots: Array,
    waves: Array,
    u: Array,
    others: Array,
    out: Array,
) -> None:
    """`turns` is (multiple, part, point) and holds e^{imθ}. `out` is (row, bin, multiple, point).
    An empty `c` is 1."""
    width, bins = points.shape[1], out.shape[1]
    block = len(multiples) * width
    for event in range(len(offsets) - 1):
        for start in range(offsets[event], offsets[event + 1], TILE):
            count = min(TILE, offsets[event + 1] - start)
            _fill_waves(phi, start, count, waves)
            _fill_vectors(factor, start, count, scale[event], n, waves, u)
            for first in range(0, width, LANES):
                x, y, whole = load(points, first), load(points, width + first), load(g, event * width + first)
                for j in range(count):
                    own = 1.0 + x * u[np.uint64(j)] + y * u[np.uint64(TILE + j)]
                    store(
                        others,
                        j * block + first,
                        (whole * c[np.uint64(start + j)] if c.size else whole) / own,
                    )
                for i in range(len(multiples) - 1, -1, -1):  # the first takes the quotient's place, so it is last
                    x, y = load(turns, 2 * i * width + first), load(turns, (2 * i + 1) * width + first)
                    wave = 2 * multiples[i] * n * TILE
                    for j in range(count):
                        cosine = x * waves[np.uint64(wave + j)] + y * waves[np.uint64(wave + TILE + j)]
                        store(others, j * block + i * width + first, cosine * load(others, j * block + first))
            _add_to_bins(others, block, places, start, count, out, slots[event] * bins * block, block)


@kernel
def hash_lists(phi: Array, offsets: Array, out: Array) -> None:
    for event in range(len(out)):
        content = np.uint64(0)
        for j in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1])):
            x = np.uint64(np.float32(phi[j]).view(np.uint32)) + _STEP
            x = (x ^ (x >> np.uint64(30))) * _FIRST
            x = (x ^ (x >> np.uint64(27))) * _SECOND
            content += x ^ (x >> np.uint64(31))
        out[event] = content


@kernel
def find_bins(values: Array, edges: Array, labels: Array, table: Array, out: Array) -> None:
    """A value with i edges at or below it gets `labels[i]`.

    `table` covers the axis with an even grid, and two more cells at each end. It holds each
    cell's label, or -1 where an edge is too near to tell.
    """
    last = len(table) - 1.0
    low, density = edges[0], (len(table) - 4) / (edges[-1] - edges[0])
    for j in range(len(values)):
        cell = (values[j] - low) * density + 2.0
        out[j] = np.int32(min(cell, last) if cell > 0.0 else 0.0)  # NaN goes below the axis
    for j in range(len(values)):
        label = table[np.uint32(out[j])]
        if label < 0:
            below, above = 0, len(edges)
            while below < above:
                middle = (below + above) // 2
                below, above = (middle + 1, above) if edges[middle] <= values[j] else (below, middle)
            label = labels[below]
        out[j] = label


@helper
def _regular(x: float, start: float, width: float, bins: int) -> Any:
    """boost-histogram's bin on a regular axis, the underflow being 0."""
    return np.int32(np.floor(min(max((x - start) / width * bins, -1.0), bins))) + 1


@kernel
def map_cells(phi: Array, pt: Array, y: Array, ranges: Array, ys: int, pts: int, phis: int, cells: Array) -> None:
    pt_start, pt_width, y_start, y_width = ranges[0], ranges[1], ranges[2], ranges[3]
    for j in range(len(phi)):
        angle = phi[j] - 2 * math.pi * np.floor(phi[j] / (2 * math.pi) + 0.5)
        column = np.int32(min(max((angle + math.pi) / (2 * math.pi) * phis, 0.0), phis - 1.0))
        row = _regular(y[j], y_start, y_width, ys - 2) * pts + _regular(pt[j], pt_start, pt_width, pts - 2)
        cells[j] = row * phis + column


@kernel
def count_hits(cells: Array, weights: Array, which: Array, maps: Array, size: int) -> None:
    """`maps` holds the addresses of arrays of that size. An empty `which` is 0, and empty `weights` are 1."""
    for j in range(len(cells)):
        hits = numba.carray(doubles_at(maps[np.uint64(which[j]) if which.size else np.uint64(0)]), size)
        hits[np.uint64(cells[j])] += weights[j] if weights.size else 1.0
