"""The compiled loops behind `numba_backend`.

An event is worked through in tiles of TILE particles, whose waves and products stay in the
first-level cache. `waves` has the rows cos 0φ, sin 0φ, cos φ, sin φ, cos 2φ, ...; `products`
has a row for each product of factors, and is zero beyond the tile's last particle.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from ..hints import Array
from ..math.random import MULTIPLIERS, STEP
from .simd import LANES, doubles_at, load, splat, store, total, transpose

TILE = 128

_SINE = tuple((-1) ** i / math.factorial(2 * i + 1) for i in range(8, -1, -1))
_COSINE = tuple((-1) ** i / math.factorial(2 * i) for i in range(8, -1, -1))
_ROUNDER = 1.5 * 2.0**52  # adding and subtracting this rounds to a whole number
_QUARTER_HIGH = float(np.float32(math.pi / 2))  # π/2 in two parts; the first times an integer is exact
_QUARTER_LOW = math.pi / 2 - _QUARTER_HIGH + math.cos(math.pi / 2)
_STEP, _FIRST, _SECOND = np.uint64(STEP), np.uint64(MULTIPLIERS[0]), np.uint64(MULTIPLIERS[1])


def _compiled(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(nogil=True, error_model="numpy", cache=True)(function)
    except RuntimeError:  # no folder for the cache can be written
        return numba.njit(nogil=True, error_model="numpy")(function)


_helper: Any = numba.njit(error_model="numpy")


@_helper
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


@_helper
def _copy_tile(source: Array, start: int, count: int, target: Array, place: int) -> None:
    """Copy whole vectors, reading nothing beyond the end of `source`."""
    whole = count if start + count + LANES <= source.size else count - count % LANES
    for j in range(0, whole, LANES):
        store(target, place + j, load(source, start + j))
    if whole < count:
        store(target, place + whole, splat(0.0))
        for j in range(whole, count):
            target[place + j] = source[start + j]


@_helper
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


@_helper
def _fill_products(factors: Array, size: int, recipe: Array, start: int, count: int, products: Array) -> None:
    """`factors` holds the addresses of arrays of length `size`."""
    for j in range(0, count, LANES):
        store(products, j, splat(1.0))
    store(products, count, splat(0.0))
    for row in range(1, len(recipe)):
        earlier, factor = recipe[row, 0] * TILE, numba.carray(doubles_at(factors[recipe[row, 1]]), size)
        source, first = factor, start
        if start + count + LANES > size:  # the last vector would reach beyond the array
            _copy_tile(factor, start, count, products, row * TILE)
            source, first = products, row * TILE
        for j in range(0, count, LANES):
            store(products, row * TILE + j, load(products, earlier + j) * load(source, first + j))


@_compiled
def event_sums(
    phi: Array,
    offsets: Array,
    factors: Array,
    recipe: Array,
    terms: Array,
    waves: Array,
    products: Array,
    lanes: Array,
    out: Array,
) -> None:
    for event in range(len(offsets) - 1):
        for start in range(offsets[event], offsets[event + 1], TILE):
            count = min(TILE, offsets[event + 1] - start)
            _fill_waves(phi, start, count, waves)
            _fill_products(factors, phi.size, recipe, start, count, products)
            for term in range(len(terms)):
                product, wave = terms[term, 0] * TILE, 2 * terms[term, 1] * TILE
                real, imaginary = load(lanes, 2 * term * LANES), load(lanes, (2 * term + 1) * LANES)
                for j in range(0, count, LANES):
                    size = load(products, product + j)
                    real = real + size * load(waves, wave + j)
                    imaginary = imaginary + size * load(waves, wave + TILE + j)
                store(lanes, 2 * term * LANES, real)
                store(lanes, (2 * term + 1) * LANES, imaginary)
        for part in range(2 * len(terms)):
            out[event, part] = total(load(lanes, part * LANES))
            store(lanes, part * LANES, splat(0.0))


@_helper
def _add_to_bins(
    by_particle: Array, width: int, places: Array, start: int, count: int, by_bin: Array, first_bin: int
) -> None:
    """Add each particle's `width` numbers to its bins.

    One particle's additions do not wait for one another, while those of successive particles
    may meet in a bin. So they go particle by particle, and for two binnings at a time.
    """
    for binning in range(0, len(places) - 1, 2):
        for j in range(count):
            one = (first_bin + places[binning, np.uint64(start + j)]) * width
            two = (first_bin + places[binning + 1, np.uint64(start + j)]) * width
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
        one = (first_bin + places[len(places) - 1, np.uint64(start + j)]) * width
        for first in range(0, width, LANES):
            store(by_bin, one + first, load(by_bin, one + first) + load(by_particle, j * width + first))


@_helper
def _combine(
    sums: Array, starts: Array, entries: Array, coefficients: Array, event: int, out: Array, place: int
) -> None:
    """Add the outputs of eight bins; `sums` has a vector for each real term."""
    for output in range(len(starts) - 1):
        real, imaginary = load(out, place), load(out, place + LANES)
        for i in range(starts[output], starts[output + 1]):
            coefficient, sign = coefficients[event, np.uint64(i)], entries[np.uint64(i), 2]
            x, y = load(sums, entries[np.uint64(i), 0]), load(sums, entries[np.uint64(i), 1])
            real = real + (coefficient.real * x - (sign * coefficient.imag) * y)
            imaginary = imaginary + (coefficient.imag * x + (sign * coefficient.real) * y)
        store(out, place, real)
        store(out, place + LANES, imaginary)
        place += 2 * LANES


@_compiled
def bin_sums(
    phi: Array,
    offsets: Array,
    factors: Array,
    recipe: Array,
    reals: Array,
    places: Array,
    slots: Array,
    starts: Array,
    entries: Array,
    coefficients: Array,
    waves: Array,
    products: Array,
    by_term: Array,
    by_particle: Array,
    by_bin: Array,
    out: Array,
) -> None:
    """`reals` lists the real terms, in whole vectors. `out` is (row, group of 8 bins, output, part, bin)."""
    width, groups = len(reals), out.shape[1]
    touched = np.zeros(groups + 1, np.bool_)
    for event in range(len(offsets) - 1):
        for start in range(offsets[event], offsets[event + 1], TILE):
            count = min(TILE, offsets[event + 1] - start)
            _fill_waves(phi, start, count, waves)
            _fill_products(factors, phi.size, recipe, start, count, products)
            for first in range(0, width, LANES):
                for lane in range(LANES):
                    product, wave = reals[first + lane, 0] * TILE, reals[first + lane, 1] * TILE
                    for j in range(0, count, LANES):
                        store(by_term, lane * TILE + j, load(products, product + j) * load(waves, wave + j))
                for j in range(0, count, LANES):
                    transpose(by_term, j, TILE, by_particle, j * width + first, width)
            _add_to_bins(by_particle, width, places, start, count, by_bin, 0)
        every = groups <= 8  # looking for the groups with particles would cost more than it saves
        for binning in range(0 if every else len(places)):
            for j in range(offsets[event], offsets[event + 1]):
                touched[places[binning, j] // LANES] = True
        for group in range(groups):
            if every or touched[group]:
                touched[group] = False
                corner = group * LANES * width
                for first in range(0, width, LANES):
                    transpose(by_bin, corner + first, width, by_particle, first * LANES, LANES)
                for place in range(corner, corner + LANES * width, LANES):
                    store(by_bin, place, splat(0.0))
                place = (slots[event] * groups + group) * (len(starts) - 1) * 2 * LANES
                _combine(by_particle, starts, entries, coefficients, event, out, place)


@_helper
def _fill_vectors(factor: Array, start: int, count: int, scale: float, n: int, waves: Array, u: Array) -> None:
    """2 Re u and 2 Im u. An empty `factor` is 1."""
    if factor.size:
        _copy_tile(factor, start, count, u, 0)
    for j in range(0, count, LANES):
        size = (load(u, j) if factor.size else splat(1.0)) * (2 * scale)
        store(u, j, size * load(waves, 2 * n * TILE + j))
        store(u, TILE + j, size * load(waves, (2 * n + 1) * TILE + j))


@_compiled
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


@_compiled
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
            _add_to_bins(others, block, places, start, count, out, slots[event] * bins)


@_compiled
def hash_lists(phi: Array, offsets: Array, out: Array) -> None:
    for event in range(len(out)):
        content = np.uint64(0)
        for j in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1])):
            x = np.uint64(np.float32(phi[j]).view(np.uint32)) + _STEP
            x = (x ^ (x >> np.uint64(30))) * _FIRST
            x = (x ^ (x >> np.uint64(27))) * _SECOND
            content += x ^ (x >> np.uint64(31))
        out[event] = content


@_compiled
def find_bins(values: Array, edges: Array, labels: Array, table: Array, out: Array) -> None:
    """A value with i edges at or below it gets `labels[i]`.

    `table` covers the axis with an even grid, and two more cells at each end. It holds each
    cell's label, or -1 where an edge is too near to tell.
    """
    last = len(table) - 1.0
    low, density = edges[0], (len(table) - 4) / (edges[-1] - edges[0])
    for j in range(len(values)):
        out[j] = np.int32(min(max((values[j] - low) * density + 2.0, 0.0), last))
    for j in range(len(values)):
        label = table[np.uint32(out[j])]
        if label < 0:
            below, above = 0, len(edges)
            while below < above:
                middle = (below + above) // 2
                below, above = (middle + 1, above) if edges[middle] <= values[j] else (below, middle)
            label = labels[below]
        out[j] = label


@_helper
def _regular(x: float, start: float, width: float, bins: int) -> Any:
    """boost-histogram's bin on a regular axis, the underflow being 0."""
    return np.int32(np.floor(min(max((x - start) / width * bins, -1.0), bins))) + 1


@_compiled
def count_hits(phi: Array, pt: Array, y: Array, which: Array, ranges: Array, hits: Array) -> None:
    """`hits` is (map, y, pT, φ), with under- and overflow in y and pT. An empty `which` is 0."""
    ys, pts, phis = hits.shape[1:]
    flat, cells = hits.reshape(-1), np.empty(8 * TILE, np.int32)
    pt_start, pt_width, y_start, y_width = ranges[0], ranges[1], ranges[2], ranges[3]
    for start in range(0, len(phi), len(cells)):
        count = min(len(cells), len(phi) - start)
        for j in range(count):
            k = np.uint64(start + j)
            angle = phi[k] - 2 * math.pi * np.floor(phi[k] / (2 * math.pi) + 0.5)
            column = np.int32(min(max((angle + math.pi) / (2 * math.pi) * phis, 0.0), phis - 1.0))
            row = _regular(y[k], y_start, y_width, ys - 2) * pts + _regular(pt[k], pt_start, pt_width, pts - 2)
            cells[j] = row * phis + column
        for j in range(count):
            first = which[np.uint64(start + j)] * (ys * pts * phis) if which.size else 0
            flat[np.uint64(first + cells[j])] += 1.0
