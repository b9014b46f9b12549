"""The compiled loops for a generating function at given points. A vector's lanes are points.

The product in the host's first column is u without its wave and its scale.
"""

import numpy as np

from ..compiling import helper, kernel
from ..hints import Array
from .backend import LANES
from .simd import load, splat, store
from .tiles import ROW, TILE, Host, fill_tile


@helper
def _fill_vectors(host: Host, start: int, count: int, scale: float, n: int, room: Array, u: Array) -> None:
    """2 Re u and 2 Im u."""
    fill_tile(host, start, count, room)
    for j in range(0, count, LANES):
        size = load(room, host.columns[0, 0] + j) * (2 * scale)
        store(u, j, size * load(room, 2 * n * ROW + j))
        store(u, TILE + j, size * load(room, (2 * n + 1) * ROW + j))


@kernel
def products(host: Host, scale: Array, n: int, points: Array, room: Array, u: Array, g: Array) -> None:
    """`points` has the rows x and y; `g` starts as ones."""
    width = points.shape[1]
    for event in range(len(host.offsets) - 1):
        for start in range(host.offsets[event], host.offsets[event + 1], TILE):
            count = min(TILE, host.offsets[event + 1] - start)
            _fill_vectors(host, start, count, scale[event], n, room, u)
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
    room: Array,
    u: Array,
    g: Array,
    c: Array,
    multiples: Array,
    turns: Array,
    slots: Array,
    others: Array,
    out: Array,
) -> None:
    """`turns` is (multiple, part, point) and holds e^{imθ}. `out` is (slot, bin, multiple, point). No `c` is 1.

    `others` is room for a vector for each particle of a tile: G without that particle.
    """
    width, bins = points.shape[1], out.shape[1]
    block = len(multiples) * width
    for event in range(len(host.offsets) - 1):
        for start in range(host.offsets[event], host.offsets[event + 1], TILE):
            count = min(TILE, host.offsets[event + 1] - start)
            _fill_vectors(host, start, count, scale[event], n, room, u)
            for first in range(0, width, LANES):
                x, y, whole = load(points, first), load(points, width + first), load(g, event * width + first)
                for j in range(np.uint64(count)):
                    share = c[np.uint64(start) + j] if c.size else 1.0
                    store(others, np.int64(j) * LANES, whole * share / (1.0 + x * u[j] + y * u[np.uint64(TILE) + j]))
                for i in range(len(multiples)):
                    x, y = load(turns, 2 * i * width + first), load(turns, (2 * i + 1) * width + first)
                    wave, corner = (
                        np.uint64(2 * multiples[i] * n * ROW),
                        slots[event] * bins * block + i * width + first,
                    )
                    for axis in range(np.uint64(len(host.bins))):
                        for j in range(np.uint64(count)):
                            term = load(others, np.int64(j) * LANES) * (
                                x * room[wave + j] + y * room[wave + np.uint64(ROW) + j]
                            )
                            place = corner + host.bins[axis, np.uint64(start) + j] * block
                            store(out, place, load(out, place) + term)
