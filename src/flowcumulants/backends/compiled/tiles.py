"""What the compiled loops share: a tile of particles, gathered where they stay in the first-level cache.

A tile holds as many whole events as fit into TILE particles, or else the next piece of a larger one.
So an event's sums do not depend on its neighbours, even in their rounding.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.compiling import helper
from ...core.hints import Array
from .simd import WIDE, bytes_at, doubles_at, load_wide, singles_at, store

TILE = 256
ROW = TILE + WIDE
"""The length of a row. It is no power of two, so that the rows do not crowd into few sets of the cache."""
SIGNS, COSINES, SINES, FACTORS = range(0, 4 * ROW, ROW)
"""Where the rows of a tile's values start. The first has the sign of the sums TILE times, and then zeros."""

_SINE = tuple((-1) ** i / math.factorial(2 * i + 1) for i in range(8))
_COSINE = tuple((-1) ** i / math.factorial(2 * i) for i in range(9))
_ROUNDER = 1.5 * 2.0**52  # adding and subtracting this rounds to a whole number
_QUARTER_HIGH = float(
    np.float32(math.pi / 2)
)  # π/2 in two parts; the first times an integer is exact
_QUARTER_LOW = math.pi / 2 - _QUARTER_HIGH + math.cos(math.pi / 2)


class Host(NamedTuple):
    """`backend.Summands` as the kernels take them, with room for a tile."""

    sources: (
        Array  # (1 + factor, 3): the address, the bytes of an element, and the row; φ comes first
    )
    places: Array  # of the particles in their list; empty for all
    offsets: Array
    bins: Array  # (axis, particle of the list)
    tile_values: Array
    tile_bins: Array  # (axis, ROW)
    tile_range: Array  # its first particle, and the one after its last


@helper
def _gather_from(
    source: Any, places: Array, start: int, count: int, target: Array, row: int
) -> None:
    first, place = np.uint64(start), np.uint64(row)
    if places.size:
        for j in range(np.uint64(count)):
            target[place + j] = source[np.uint32(places[first + j])]
    else:
        for j in range(np.uint64(count)):
            target[place + j] = source[first + j]


@helper
def _gather(host: Host, source: int, start: int, count: int) -> None:
    address, size, row = host.sources[source, 0], host.sources[source, 1], host.sources[source, 2]
    if size == 8:
        _gather_from(doubles_at(address), host.places, start, count, host.tile_values, row)
    elif size == 4:
        _gather_from(singles_at(address), host.places, start, count, host.tile_values, row)
    else:
        _gather_from(bytes_at(address), host.places, start, count, host.tile_values, row)


@helper
def _series(coefficients: Any, x: Any) -> Any:
    total = coefficients[-1] * x
    for i in range(len(coefficients) - 2, 0, -1):
        total = (total + coefficients[i]) * x
    return total + coefficients[0]


@helper
def _cos_sin(phi: Any) -> Any:
    """Good to about 1e-15: Taylor series for a quarter of the reduced angle, doubled twice."""
    turns = (phi * (0.5 / math.pi) + _ROUNDER) - _ROUNDER
    x = (phi * 0.25 - turns * _QUARTER_HIGH) - turns * _QUARTER_LOW
    square = x * x
    cosine, sine = _series(_COSINE, square), _series(_SINE, square) * x
    for _ in range(2):
        twice = sine + sine
        cosine, sine = 1.0 - twice * sine, twice * cosine
    return cosine, sine


@helper
def _fill_tile(host: Host, event: int, start: int) -> None:
    """φ is gathered into the row of cos φ."""
    offsets, stop = host.offsets, min(host.offsets[event + 1], start + TILE)
    while event + 2 < len(offsets) and offsets[event + 2] <= start + TILE:
        event, stop = event + 1, offsets[event + 2]
    host.tile_range[0], host.tile_range[1], count = start, stop, stop - start
    for source in range(len(host.sources)):
        _gather(host, source, start, count)
    for axis in range(len(host.bins)):
        _gather_from(host.bins[axis], host.places, start, count, host.tile_bins[axis], 0)
    for j in range(0, count, WIDE):
        cosine, sine = _cos_sin(load_wide(host.tile_values, COSINES + j))
        store(host.tile_values, COSINES + j, cosine)
        store(host.tile_values, SINES + j, sine)


@helper
def piece_in_tile(host: Host, event: int, start: int) -> Any:
    """The range in the tile of an event's particles from `start` on, TILE at most. Pieces must come in order."""
    if start >= host.tile_range[1]:
        _fill_tile(host, event, start)
    return start - host.tile_range[0], min(
        host.offsets[event + 1], host.tile_range[1]
    ) - host.tile_range[0]
