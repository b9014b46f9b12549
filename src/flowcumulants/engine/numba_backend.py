"""The loops over particles and events, compiled: `backend.Backend`, by laying out memory for `kernels`."""

from collections.abc import Sequence
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np

from ..hints import Array
from . import kernels, polynomial_kernels
from .arithmetic import Program
from .backend import LANES, Bins, Quotients, Rings, Slots, Summands, padded
from .kernels import TILE

_GRID_CELLS = 4096
_TABLE_NUMBERS = 2**16  # of the sums by event and bin that are in the second-level cache at once
_FEW_GROUPS = 8  # of 8 bins; looking for those with particles would cost more than it saves


def _aligned(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    memory = np.zeros(prod(shape) + LANES)
    skip = -memory.ctypes.data // 8 % LANES
    return memory[skip : skip + prod(shape)].reshape(shape)


def _plain(array: Array | None, dtype: Any = np.float64) -> Array:
    """The one kind of array that a kernel is compiled for. None becomes an empty one."""
    return np.require(() if array is None else array, dtype, ["C", "W", "A"])


def _waves(highest: int) -> Array:
    waves = _aligned((2 * max(highest, 1) + 2) * TILE)
    waves[:TILE] = 1
    return waves


class _Tiles:
    """Summands as the kernels take them, with room for a tile's waves and products."""

    def __init__(self, summands: Summands) -> None:
        terms = summands.terms
        self._kept_alive = [_plain(factor) for factor in summands.factors]
        addresses = np.array([factor.ctypes.data for factor in self._kept_alive], np.int64)
        self.phi, self.offsets = _plain(summands.phi), _plain(summands.offsets, np.int64)
        self.recipe = addresses, terms.products, summands.sign, terms.columns
        self.room = _waves(int(terms.columns[:, 1].max()) // 2), _aligned(len(terms.products) * TILE + LANES)
        self.bins, self.first_column = summands.bins, summands.first_column
        if summands.bins is not None:
            self.bins = _plain(summands.bins, np.int32)
            self.turning_room = _aligned(LANES * TILE), _aligned(TILE * terms.width)

    def add_to_bins(self, first: int, last: int, table: Array, touched: Array) -> None:
        offsets = self.offsets[first : last + 1]
        kernels.bin_sums(
            self.phi,
            offsets,
            *self.recipe,
            self.bins,
            *self.room,
            *self.turning_room,
            table,
            self.first_column,
            touched,
        )


def hash_lists(phi: Array, offsets: Array) -> Array:
    out = np.empty(len(offsets) - 1, np.uint64)
    kernels.hash_lists(_plain(phi), _plain(offsets, np.int64), out)
    return out


@lru_cache(maxsize=256)
def _bin_tables(edges: tuple[float, ...], start: int, outside: int) -> tuple[Array, Array, Array]:
    labels = np.array([outside, *range(start, start + len(edges) - 1), outside], np.int32)
    cells = np.arange(-2, _GRID_CELLS + 2)
    ends = edges[0] + (edges[-1] - edges[0]) * np.array([cells - 0.01, cells + 1.01]) / _GRID_CELLS
    low, high = np.searchsorted(edges, ends[0], side="left"), np.searchsorted(edges, ends[1], side="right")
    return np.array(edges), labels, np.where(low == high, labels[low], np.int32(-1))


def find_bins(values: Array, edges: tuple[float, ...], start: int, outside: int) -> Array:
    out = np.empty(len(values), np.int32)
    kernels.find_bins(_plain(values), *_bin_tables(edges, start, outside), out)
    return out


def event_sums(summands: Summands, table: Array) -> None:
    tiles, lanes = _Tiles(summands), _aligned((summands.terms.width + LANES) * LANES)
    kernels.event_sums(tiles.phi, tiles.offsets, *tiles.recipe, *tiles.room, lanes, table, summands.first_column)


def _in_memory(program: Program, columns: Array, width: int) -> tuple[tuple[Array, ...], Array]:
    """The program with places in memory for its registers, and that memory."""
    one, zero, results = width, width + 1, width + 2 + np.arange(2 * len(program.steps)).reshape(-1, 2)
    places = LANES * np.vstack([[(one, zero), (zero, zero)], np.where(columns < 0, zero, columns), results])
    boundaries = np.zeros(len(program.operands) + 1, np.int64)
    np.add.at(boundaries, program.steps[:, 2], 1)
    np.add.at(boundaries, program.steps[:, 3], -1)
    is_column = np.cumsum(boundaries)[:-1, None] > 0
    left, right = program.operands.T
    operands = np.hstack([places[left], np.where(is_column, right[:, None], places.take(right, 0, mode="clip"))])
    signs = np.column_stack([np.ones(len(program.outputs)), program.output_signs]).ravel()
    memory = _aligned((width + 2 + results.size) * LANES)
    memory[one * LANES : zero * LANES] = 1
    return (
        program.steps,
        _plain(operands, np.int64),
        program.constants,
        places[program.outputs].ravel(),
        signs,
    ), memory


def run(program: Program, table: Array, columns: Array) -> Array:
    events, width = table.shape
    (*steps, outputs, signs), memory = _in_memory(program, columns, width)
    spare = padded(len(outputs)) - len(outputs)
    out = np.empty((padded(events), len(outputs) + spare))
    whole = events - events % LANES
    tail = np.zeros((len(out) - whole, width))
    tail[: events - whole] = table[whole:]
    arguments = (*steps, np.pad(outputs, (0, spare)), np.pad(signs, (0, spare)), memory, _aligned(LANES * LANES))
    kernels.run_events(table[:whole], *arguments, out[:whole])
    kernels.run_events(tail, *arguments, out[whole:])
    return out[:events].view(complex)


def _empty_table(events: int, bins: int, width: int) -> Array:
    return _aligned(events, padded(bins) + 1, width)  # the bin for "none" may lie behind the last group


def bin_table(summands: Sequence[Summands], bins: int, width: int, start: Array | None) -> Array:
    events = len(summands[0].offsets) - 1
    table = _empty_table(events, bins, width)
    if start is not None:
        table[...] = start
    for each in summands:
        _Tiles(each).add_to_bins(0, events, table, np.zeros((0, 0), bool))
    return table


def run_bins(
    program: Program,
    summands: Sequence[Summands],
    start: Array | None,
    columns: Array,
    event_values: Array,
    bins: int,
    slots: Slots,
) -> Array:
    width, groups = max(each.first_column + each.terms.width for each in summands), padded(bins) // LANES
    step = max(1, _TABLE_NUMBERS // (groups * LANES * width))
    table = _empty_table(step, bins, width)
    sparse = start is None and (groups > _FEW_GROUPS or sum(len(each.phi) for each in summands) < 2 * len(event_values))
    touched = np.zeros((step, groups + 1) if sparse else (0, 0), bool)
    instructions, memory = _in_memory(program, columns, width)
    tiles, out = [_Tiles(each) for each in summands], _aligned(len(slots.keys), groups, 2 * len(program.outputs), LANES)
    of_event, weights = _plain(slots.of_event, np.int64), _plain(slots.weights)
    for first in range(0, len(event_values), step):
        events = slice(first, min(first + step, len(event_values)))
        if start is not None:
            table[: events.stop - first] = start[events]
        for each in tiles:
            each.add_to_bins(first, events.stop, table, touched)
        kernels.run_bins(
            table, touched, *instructions, event_values[events], of_event[events], weights[events], memory, out
        )
    by_bin = np.ascontiguousarray(out.transpose(0, 1, 3, 2)).view(complex)
    return by_bin.reshape(len(out), groups * LANES, len(program.outputs))[:, :bins]


def add_by_slot(values: Array, slots: Slots) -> Array:
    out = np.zeros((len(slots.keys), values.shape[1]))
    kernels.add_by_slot(_plain(values), _plain(slots.of_event, np.int64), _plain(slots.weights), out)
    return out


def _ring_arguments(phi: Array, offsets: Array, rings: Rings) -> tuple[Any, ...]:
    points = _aligned(2, padded(len(rings.points)))
    points[:, : len(rings.points)] = rings.points.real, rings.points.imag
    return (
        _plain(phi),
        _plain(offsets, np.int64),
        _plain(rings.factor),
        _plain(rings.scale),
        rings.harmonic,
        points,
    )


def products(phi: Array, offsets: Array, rings: Rings) -> Array:
    g = _aligned(len(offsets) - 1, padded(len(rings.points)))
    g += 1
    kernels.products_at_points(*_ring_arguments(phi, offsets, rings), _waves(rings.harmonic), _aligned(2 * TILE), g)
    return g[:, : len(rings.points)]


def bin_quotients(
    phi: Array, offsets: Array, rings: Rings, g: Array, c: Array | None, multiples: list[int], bins: Bins, slots: Slots
) -> Array:
    count, width = len(rings.points), padded(len(rings.points))
    weighted = _aligned(len(g), width)
    weighted[:, :count] = g * slots.weights[:, None]
    out = _aligned(len(slots.keys), bins.size + 1, len(multiples), width)
    turns, angles = _aligned(len(multiples), 2, width), np.outer(multiples, np.angle(rings.points))
    turns[:, 0, :count], turns[:, 1, :count] = np.cos(angles), np.sin(angles)
    kernels.bin_quotients(
        *_ring_arguments(phi, offsets, rings),
        weighted,
        _plain(c),
        np.array(multiples),
        turns,
        _plain(bins.places, np.int32),
        _plain(slots.of_event, np.int64),
        _waves(max(multiples) * rings.harmonic),
        _aligned(2 * TILE),
        _aligned(len(multiples) * width * TILE),
        out,
    )
    return out[:, :-1, :, :count]


def _in_lanes(*directions: Array) -> Array:
    """The real and the imaginary part of each, as a vector."""
    lanes = _aligned(2 * len(directions), LANES)
    lanes[:, : len(directions[0])] = [part for each in directions for part in (each.real, each.imag)]
    return lanes


def symmetric_polynomials(u: Array, offsets: Array, directions: Array, degree: int) -> Array:
    polynomials = _aligned(len(offsets) - 1, degree + 1, LANES)
    polynomials[:, 0] = 1
    polynomial_kernels.multiply_out(_plain(u, complex), _plain(offsets, np.int64), _in_lanes(directions), polynomials)
    return polynomials[..., : len(directions)]


def bin_polynomials(quotients: Quotients, directions: Array, bins: Bins, slots: Slots) -> Array:
    events, terms, count = quotients.polynomials.shape
    weighted, out = _aligned(events, terms, LANES), _aligned(len(slots.keys), bins.size + 1, terms, LANES)
    weighted[..., :count] = quotients.polynomials * slots.weights[:, None, None]
    polynomial_kernels.add_quotients(
        weighted,
        _plain(quotients.offsets, np.int64),
        _plain(quotients.removed, complex),
        _plain(quotients.waves, complex),
        _in_lanes(directions, directions**quotients.multiple),
        _plain(bins.places, np.int32),
        _plain(slots.of_event, np.int64),
        _aligned(terms * LANES),
        out,
    )
    return out[:, :-1, :, :count]


def map_cells(phi: Array, pt: Array, y: Array, ranges: Array, shape: tuple[int, ...]) -> Array:
    cells = np.empty(len(phi), np.int32)
    kernels.map_cells(_plain(phi), _plain(pt), _plain(y), ranges, *shape, cells)
    return cells


def count_hits(
    phi: Array, pt: Array, y: Array, weights: Array | None, which: Array | None, ranges: Array, maps: Sequence[Array]
) -> None:
    assert all(hits.flags.c_contiguous and hits.dtype == np.float64 for hits in maps)
    addresses = np.array([hits.ctypes.data for hits in maps], np.int64)
    cells = map_cells(phi, pt, y, ranges, maps[0].shape)
    kernels.count_hits(cells, _plain(weights), _plain(which, np.int64), addresses, maps[0].size)
