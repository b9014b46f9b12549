"""The compiled loops for a generating function at given points. A vector's lanes are points.

The host's factor, if it has one, is u without its wave and its scale.
"""

import numpy as np

from ...core.compiling import helper, kernel
from ...core.hints import Array
from ..backend import LANES
from .simd import load, splat, store
from .tiles import COSINES, FACTORS, SINES, TILE, Host, piece_in_tile


@helper
def _fill_waves(host: Host, first: int, count: int, k: int, waves: Array, row: int) -> None:
    """Fill two rows with cos kφ and sin kφ of some of the tile, by Chebyshev's recurrence."""
    for j in range(0, count, LANES):
        cosine = load(host.tile_values, COSINES + first + j)
        sine = load(host.tile_values, SINES + first + j)
        twice = cosine + cosine
        lower_cosine = splat(1.0)
        lower_sine = splat(0.0)
        for _ in range(k - 1):
            next_cosine = twice * cosine - lower_cosine
            next_sine = twice * sine - lower_sine
            lower_cosine = cosine
            lower_sine = sine
            cosine = next_cosine
            sine = next_sine
        store(waves, row * TILE + j, cosine)
        store(waves, (row + 1) * TILE + j, sine)


@helper
def _fill_vectors(host: Host, first: int, count: int, scale: float, n: int, u: Array) -> None:
    """Fill the rows 2 Re u and 2 Im u."""
    _fill_waves(host, first, count, n, u, 0)
    for j in range(0, count, LANES):
        factor = (
            load(host.tile_values, FACTORS + first + j) if len(host.sources) > 1 else splat(1.0)
        )
        size = factor * (2 * scale)
        store(u, j, size * load(u, j))
        store(u, TILE + j, size * load(u, TILE + j))


@kernel
def products(host: Host, scale: Array, n: int, points: Array, u: Array, g: Array) -> None:
    """Multiply each particle's 1 + z̄u + zū into `g` (event, point), which starts as ones.

    `points` has the rows x and y.
    """
    width = points.shape[1]
    for event in range(len(host.offsets) - 1):
        for start in range(host.offsets[event], host.offsets[event + 1], TILE):
            in_tile, end = piece_in_tile(host, event, start)
            count = end - in_tile
            _fill_vectors(host, in_tile, count, scale[event], n, u)
            for first in range(0, width, LANES):
                x = load(points, first)
                y = load(points, width + first)
                # Two running products, so that a multiplication need not wait for the last.
                even = load(g, event * width + first)
                odd = splat(1.0)
                for pair in range(count // 2):
                    j = np.uint64(2 * pair)
                    k = j + np.uint64(1)
                    row = np.uint64(TILE)
                    even = even * (1.0 + x * u[j] + y * u[row + j])
                    odd = odd * (1.0 + x * u[k] + y * u[row + k])
                if count % 2:
                    odd = odd * (1.0 + x * u[count - 1] + y * u[TILE + count - 1])
                store(g, event * width + first, even * odd)


@kernel
def bin_quotients(
    host: Host,
    scale: Array,
    n: int,
    points: Array,
    u: Array,
    g: Array,
    c: Array,
    multiples: Array,
    turns: Array,
    slots: Array,
    waves: Array,
    others: Array,
    out: Array,
) -> None:
    """Add the terms of `Backend.bin_quotients` to `out` (slot, bin, multiple, point).

    `turns` is (multiple, part, point) and holds e^{imθ}. An empty `c` is 1. `waves` is room for two
    rows for each multiple, and `others` for a vector for each particle: G without it.
    """
    width = points.shape[1]
    bins = out.shape[1]
    block = len(multiples) * width
    for event in range(len(host.offsets) - 1):
        for start in range(host.offsets[event], host.offsets[event + 1], TILE):
            in_tile, end = piece_in_tile(host, event, start)
            count = end - in_tile
            _fill_vectors(host, in_tile, count, scale[event], n, u)
            for i in range(len(multiples)):
                _fill_waves(host, in_tile, count, multiples[i] * n, waves, 2 * i)
            for first in range(0, width, LANES):
                x = load(points, first)
                y = load(points, width + first)
                whole = load(g, event * width + first)
                for j in range(np.uint64(count)):
                    share = c[np.uint64(start) + j] if c.size else 1.0
                    factor = 1.0 + x * u[j] + y * u[np.uint64(TILE) + j]
                    store(others, np.int64(j) * LANES, whole * share / factor)
                for i in range(len(multiples)):
                    x = load(turns, 2 * i * width + first)
                    y = load(turns, (2 * i + 1) * width + first)
                    cosines = np.uint64(2 * i * TILE)
                    sines = np.uint64((2 * i + 1) * TILE)
                    corner = slots[event] * bins * block + i * width + first
                    for axis in range(np.uint64(len(host.bins))):
                        for j in range(np.uint64(count)):
                            wave = x * waves[cosines + j] + y * waves[sines + j]
                            term = load(others, np.int64(j) * LANES) * wave
                            index = corner + host.bins[axis, np.uint64(start) + j] * block
                            store(out, index, load(out, index) + term)
