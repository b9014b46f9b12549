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
    """Two rows, with cos kφ and sin kφ of some particles of the tile, by Chebyshev's recurrence."""
    for j in range(0, count, LANES):
        cosine, sine = (
            load(host.tile_values, COSINES + first + j),
            load(host.tile_values, SINES + first + j),
        )
        twice, lower_cosine, lower_sine = cosine + cosine, splat(1.0), splat(0.0)
        for _ in range(k - 1):
            cosine, lower_cosine = twice * cosine - lower_cosine, cosine
            sine, lower_sine = twice * sine - lower_sine, sine
        store(waves, row * TILE + j, cosine)
        store(waves, (row + 1) * TILE + j, sine)


@helper
def _fill_vectors(host: Host, first: int, count: int, scale: float, n: int, u: Array) -> None:
    """The rows 2 Re u and 2 Im u."""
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
    """`points` has the rows x and y; `g` starts as ones."""
    width = points.shape[1]
    for event in range(len(host.offsets) - 1):
        for start in range(host.offsets[event], host.offsets[event + 1], TILE):
            in_tile, end = piece_in_tile(host, event, start)
            count = end - in_tile
            _fill_vectors(host, in_tile, count, scale[event], n, u)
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
    """`turns` is (multiple, part, point) and holds e^{imθ}. `out` is (slot, bin, multiple, point). No `c` is 1.

    `waves` is room for two rows for each multiple, and `others` for a vector for each particle: G without it.
    """
    width, bins = points.shape[1], out.shape[1]
    block = len(multiples) * width
    for event in range(len(host.offsets) - 1):
        for start in range(host.offsets[event], host.offsets[event + 1], TILE):
            in_tile, end = piece_in_tile(host, event, start)
            count = end - in_tile
            _fill_vectors(host, in_tile, count, scale[event], n, u)
            for i in range(len(multiples)):
                _fill_waves(host, in_tile, count, multiples[i] * n, waves, 2 * i)
            for first in range(0, width, LANES):
                x, y, whole = (
                    load(points, first),
                    load(points, width + first),
                    load(g, event * width + first),
                )
                for j in range(np.uint64(count)):
                    share = c[np.uint64(start) + j] if c.size else 1.0
                    store(
                        others,
                        np.int64(j) * LANES,
                        whole * share / (1.0 + x * u[j] + y * u[np.uint64(TILE) + j]),
                    )
                for i in range(len(multiples)):
                    x, y = (
                        load(turns, 2 * i * width + first),
                        load(turns, (2 * i + 1) * width + first),
                    )
                    cosines, sines = np.uint64(2 * i * TILE), np.uint64((2 * i + 1) * TILE)
                    corner = slots[event] * bins * block + i * width + first
                    for axis in range(np.uint64(len(host.bins))):
                        for j in range(np.uint64(count)):
                            term = load(others, np.int64(j) * LANES) * (
                                x * waves[cosines + j] + y * waves[sines + j]
                            )
                            place = corner + host.bins[axis, np.uint64(start) + j] * block
                            store(out, place, load(out, place) + term)
