"""A tile of particles, gathered where they stay in the first-level cache. All kernels use it.

A tile holds as many whole events as fit into TILE particles, or else the next piece of a larger
one. So an event's sums do not depend on its neighbours, even in their rounding.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.compiling import helper
from ...core.hints import Array
from .simd import WIDE, bytes_at, doubles_at, load_wide, singles_at, store

TILE = 256
ROW = TILE + WIDE
"""The length of a row. With a power of two, the rows would crowd into few sets of the cache."""
SIGNS, COSINES, SINES, FACTORS = range(0, 4 * ROW, ROW)
"""Where the rows of a tile start. The first has the sign of the sums TILE times, and then zeros."""

_SINE = tuple((-1) ** i / math.factorial(2 * i + 1) for i in range(8))
_COSINE = tuple((-1) ** i / math.factorial(2 * i) for i in range(9))
_ROUNDER = 1.5 * 2.0**52  # adding and subtracting this rounds to a whole number
# π/2 in two parts. The first times an integer is exact.
_QUARTER_HIGH = float(np.float32(math.pi / 2))
_QUARTER_LOW = math.pi / 2 - _QUARTER_HIGH + math.cos(math.pi / 2)


class Host(NamedTuple):
    """`backend.Summands` as the kernels take them, with room for a tile."""

    has_waves: bool  # whether φ is needed
    sources: Array  # (φ and each factor, 3): the address, the bytes of an element, and the row
    indices: Array  # of the particles in their list; empty for all
    offsets: Array
    bins: Array  # (axis, particle of the list)
    tile_values: Array
    tile_bins: Array  # (axis, ROW)
    tile_range: Array  # its first particle, and the one after its last


@helper
def _gather_from(
    source: Any, indices: Array, start: int, count: int, target: Array, row: int
) -> None:
    """Copy `count` of the chosen particles, from `start` on, into a row of the target."""
    first = np.uint64(start)
    in_tile = np.uint64(row)
    if indices.size:
        for j in range(np.uint64(count)):
            target[in_tile + j] = source[np.uint32(indices[first + j])]
    else:
        for j in range(np.uint64(count)):
            target[in_tile + j] = source[first + j]


@helper
def _gather(host: Host, source: int, start: int, count: int) -> None:
    """Copy φ or a factor into the tile, whatever its precision."""
    address = host.sources[source, 0]
    size = host.sources[source, 1]
    row = host.sources[source, 2]
    if size == 8:
        _gather_from(doubles_at(address), host.indices, start, count, host.tile_values, row)
    elif size == 4:
        _gather_from(singles_at(address), host.indices, start, count, host.tile_values, row)
    else:
        _gather_from(bytes_at(address), host.indices, start, count, host.tile_values, row)


@helper
def _series(coefficients: Any, x: Any) -> Any:
    """Evaluate a polynomial by Horner's rule."""
    total = coefficients[-1] * x
    for i in range(len(coefficients) - 2, 0, -1):
        total = (total + coefficients[i]) * x
    return total + coefficients[0]


@helper
def cos_sin(phi: Any) -> Any:
    """Compute cos φ and sin φ to about 1e-15.

    Taylor series give them for a quarter of the reduced angle, which is then doubled twice.
    """
    turns = (phi * (0.5 / math.pi) + _ROUNDER) - _ROUNDER
    x = (phi * 0.25 - turns * _QUARTER_HIGH) - turns * _QUARTER_LOW
    square = x * x
    cosine = _series(_COSINE, square)
    sine = _series(_SINE, square) * x
    for _ in range(2):
        twice_sine = sine + sine
        doubled_cosine = 1.0 - twice_sine * sine
        sine = twice_sine * cosine
        cosine = doubled_cosine
    return cosine, sine


@helper
def _fill_tile(host: Host, event: int, start: int) -> None:
    """Gather the particles from `start` on. φ goes into the row of cos φ, and is replaced there."""
    offsets = host.offsets
    stop = min(host.offsets[event + 1], start + TILE)
    while event + 2 < len(offsets) and offsets[event + 2] <= start + TILE:
        stop = offsets[event + 2]
        event += 1
    host.tile_range[0] = start
    host.tile_range[1] = stop
    count = stop - start
    for source in range(0 if host.has_waves else 1, len(host.sources)):
        _gather(host, source, start, count)
    for axis in range(len(host.bins)):
        _gather_from(host.bins[axis], host.indices, start, count, host.tile_bins[axis], 0)
    for j in range(0, count if host.has_waves else 0, WIDE):
        cosine, sine = cos_sin(load_wide(host.tile_values, COSINES + j))
        store(host.tile_values, COSINES + j, cosine)
        store(host.tile_values, SINES + j, sine)


@helper
def piece_in_tile(host: Host, event: int, start: int) -> Any:
    """Give the range in the tile of an event's particles from `start` on, TILE at most.

    The tile is refilled when needed, so pieces must be asked for in order.
    """
    if start >= host.tile_range[1]:
        _fill_tile(host, event, start)
    tile_start = host.tile_range[0]
    stop = min(host.offsets[event + 1], host.tile_range[1])
    return start - tile_start, stop - tile_start
