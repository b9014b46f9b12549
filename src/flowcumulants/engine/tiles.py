"""What the compiled loops share: a tile of an event's particles, gathered and multiplied out.

A tile has up to TILE particles, and stays in the first-level cache. Its `room` has a row for each
of cos 0φ, sin 0φ, cos φ, sin φ, cos 2φ, ...; then one for each factor; and then one for each
product of factors, which is zero beyond the tile's last particle.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiling import helper
from ..hints import Array
from .backend import LANES
from .simd import bytes_at, doubles_at, load, singles_at, splat, store

TILE = 128
ROW = TILE + LANES
"""The length of a row. It is no power of two, so that the rows do not crowd into few sets of the cache."""

_SINE = tuple((-1) ** i / math.factorial(2 * i + 1) for i in range(9))
_COSINE = tuple((-1) ** i / math.factorial(2 * i) for i in range(9))
_ROUNDER = 1.5 * 2.0**52  # adding and subtracting this rounds to a whole number
_QUARTER_HIGH = float(np.float32(math.pi / 2))  # π/2 in two parts; the first times an integer is exact
_QUARTER_LOW = math.pi / 2 - _QUARTER_HIGH + math.cos(math.pi / 2)


class Host(NamedTuple):
    """`backend.Summands` as the kernels take them. Rows are given by their places in the room."""

    sources: Array  # (1 + factor, 3): the address, the bytes of an element, and the row; φ comes first
    places: Array  # of the particles in their list; empty for all
    offsets: Array
    products: Array  # (product, 3): the row of the result, and those of its two factors; the first is the sign
    columns: Array  # (column, 2): the rows of the product and of the wave
    bins: Array  # (axis, particle of the list)
    harmonics: int  # the highest
    first_column: int
    sign: float


@helper
def _gather_from(source: Any, places: Array, start: int, count: int, room: Array, row: int) -> None:
    first, target = np.uint64(start), np.uint64(row)
    if places.size:
        for j in range(np.uint64(count)):
            room[target + j] = source[np.uint64(places[first + j])]
    else:
        for j in range(np.uint64(count)):
            room[target + j] = source[first + j]


@helper
def _gather(host: Host, source: int, start: int, count: int, room: Array) -> None:
    address, size, row = host.sources[source, 0], host.sources[source, 1], host.sources[source, 2]
    if size == 8:
        _gather_from(doubles_at(address), host.places, start, count, room, row)
    elif size == 4:
        _gather_from(singles_at(address), host.places, start, count, room, row)
    else:
        _gather_from(bytes_at(address), host.places, start, count, room, row)


@helper
def _series(c: Any, x: Any) -> Any:
    """Nine terms by Estrin's scheme, whose steps need not wait for one another."""
    square = x * x
    fourth = square * square
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * square
    return low + ((c[4] + c[5] * x) + (c[6] + c[7] * x + c[8] * square) * square) * fourth


@helper
def _cos_sin(phi: Any) -> Any:
    """Good to about 1e-15: Taylor series for a quarter of the reduced angle, doubled twice."""
    turns = (phi * (0.5 / math.pi) + _ROUNDER) - _ROUNDER
    x = (phi * 0.25 - turns * _QUARTER_HIGH) - turns * _QUARTER_LOW
    square = x * x
    cosine, sine = _series(_COSINE, square), _series(_SINE, square) * x
    for _ in range(2):
        cosine, sine = 1.0 - 2.0 * sine * sine, 2.0 * sine * cosine
    return cosine, sine


@helper
def fill_tile(host: Host, start: int, count: int, room: Array) -> None:
    """φ is gathered into the row of cos φ."""
    for source in range(len(host.sources)):
        _gather(host, source, start, count, room)
    for j in range(0, count, LANES):
        cosine, sine = _cos_sin(load(room, 2 * ROW + j))
        store(room, 2 * ROW + j, cosine)
        store(room, 3 * ROW + j, sine)
    for j in range(0, count, LANES):  # Chebyshev's recurrence, for the sines too
        cosine, sine, lower_cosine, lower_sine = (
            load(room, 2 * ROW + j),
            load(room, 3 * ROW + j),
            splat(1.0),
            splat(0.0),
        )
        twice = cosine + cosine
        for place in range(4 * ROW + j, (2 * host.harmonics + 2) * ROW, 2 * ROW):
            cosine, lower_cosine = twice * cosine - lower_cosine, cosine
            sine, lower_sine = twice * sine - lower_sine, sine
            store(room, place, cosine)
            store(room, place + ROW, sine)
    for j in range(0, count, LANES):
        store(room, host.products[0, 0] + j, splat(host.sign))
    store(room, host.products[0, 0] + count, splat(0.0))
    for product in range(1, len(host.products)):
        row, earlier, factor = host.products[product, 0], host.products[product, 1], host.products[product, 2]
        for j in range(0, count, LANES):
            store(room, row + j, load(room, earlier + j) * load(room, factor + j))
