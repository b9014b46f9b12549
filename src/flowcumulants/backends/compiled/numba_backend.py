"""The loops over particles and events, compiled: `backend.Backend`, by laying out memory for `kernels`."""

from collections.abc import Sequence
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np

from ...core.hints import Array
from ...plan.arithmetic import Program
from ..backend import COLUMNS, LANES, Bins, Quotients, Rings, Slots, Start, Summands, Terms, padded
from . import adders, bin_programs, kernels, particle_kernels, point_kernels, polynomial_kernels
from .tiles import COSINES, FACTORS, ROW, SIGNS, TILE, Host

_GRID_CELLS = 4096
_SPARSE = 0.03  # below this share it pays to skip through a mask
_FEW_GROUPS = 8  # of 8 bins; looking for those with particles would cost more than it saves
_NO_PLACES, _NO_BINS = np.zeros(0, np.int32), np.zeros((0, 0), np.int32)


def _aligned(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    memory = np.zeros(prod(shape) + LANES)
    skip = -memory.ctypes.data // 8 % LANES
    return memory[skip : skip + prod(shape)].reshape(shape)


def _plain(array: Array | None, dtype: Any = np.float64) -> Array:
    """The one kind of array that a kernel is compiled for. None becomes an empty one."""
    if array is not None and array.dtype == dtype and array.flags.carray:
        return array
    return np.array(() if array is None else array, dtype, order="C")


def _floats(*arrays: Array) -> list[Array]:
    """In single precision if all of them are, and otherwise in double."""
    dtype = np.float32 if all(array.dtype == np.float32 for array in arrays) else np.float64
    return [_plain(array, dtype) for array in arrays]


def _host(summands: Summands) -> tuple[Host, list[Array]]:
    """And the arrays whose addresses it holds, which the caller has to keep alive."""
    arrays = [
        np.ascontiguousarray(
            array, array.dtype if array.dtype in (np.float32, bool) else np.float64
        )
        for array in (summands.phi, *summands.factors)
    ]
    end = FACTORS + len(summands.factors) * ROW
    rows, values = [COSINES, *range(FACTORS, end, ROW)], _aligned(end)
    values[SIGNS : SIGNS + TILE] = summands.sign
    bins = _NO_BINS if summands.bins is None else _plain(summands.bins, np.int32)
    host = Host(
        np.array(
            [
                (array.ctypes.data, array.itemsize, row)
                for array, row in zip(arrays, rows, strict=True)
            ]
        ),
        _NO_PLACES if summands.indices is None else _plain(summands.indices, np.int32),
        _plain(summands.offsets, np.int64),
        bins,
        values,
        np.zeros((len(bins), ROW), np.int32),
        np.zeros(2, np.int64),
    )
    return host, arrays


def hash_lists(phi: Array, offsets: Array) -> Array:
    out = np.empty(len(offsets) - 1, np.uint64)
    particle_kernels.hash_lists(*_floats(phi), _plain(offsets, np.int64), out)
    return out


def indices_within(mask: Array, offsets: Array) -> tuple[Array, Array]:
    mask, count = _plain(mask, bool), int(np.count_nonzero(mask))
    places, starts = np.empty(count + 1, np.int32), np.zeros(len(offsets), np.int64)
    if count < _SPARSE * len(mask):
        if count:
            particle_kernels.few_places(mask, mask[: len(mask) // 8 * 8].view(np.uint64), places)
        return places[:count], np.searchsorted(places[:count], offsets.astype(np.int32))
    particle_kernels.indices_within(mask, _plain(offsets, np.int64), places, starts)
    return places[: starts[-1]], starts


@lru_cache(maxsize=256)
def _bin_tables(
    edges: tuple[float, ...], start: int, outside: int
) -> tuple[Array, Array, Array | None]:
    """Even edges need no table."""
    labels = np.array([outside, *range(start, start + len(edges) - 1), outside], np.int32)
    places = (np.array(edges) - edges[0]) * ((len(edges) - 1) / (edges[-1] - edges[0]))
    if np.abs(places - np.arange(len(edges))).max() < particle_kernels.NEAR_AN_EDGE / 10:
        return np.array(edges), labels, None
    cells = np.arange(-2, _GRID_CELLS + 2)
    ends = edges[0] + (edges[-1] - edges[0]) * np.array([cells - 0.01, cells + 1.01]) / _GRID_CELLS
    low, high = (
        np.searchsorted(edges, ends[0], side="left"),
        np.searchsorted(edges, ends[1], side="right"),
    )
    return np.array(edges), labels, np.where(low == high, labels[low], np.int32(-1))


def find_bins(
    values: Array, edges: tuple[float, ...], start: int, outside: int, out: Array | None = None
) -> Array:
    out = np.empty(len(values), np.int32) if out is None else out
    exact, labels, table = _bin_tables(edges, start, outside)
    if table is None:
        particle_kernels.find_even_bins(*_floats(values), exact, labels, out)
    else:
        particle_kernels.find_bins(*_floats(values), exact, labels, table, out)
    return out


def look_up(table: Array, cells: Array) -> Array:
    out = np.empty(len(cells))
    particle_kernels.look_up(_plain(table), _plain(cells, np.int32), out)
    return out


def event_sums(summands: Summands, table: Array) -> None:
    (host, _kept_alive), adder = _host(summands), adders.for_events(summands.terms)
    kernels.event_sums(
        host, adder.address, _aligned(summands.terms.width, COLUMNS), table, summands.first_column
    )


@lru_cache(maxsize=1024)
def _laid_out(program: Program, columns: bytes, width: int) -> tuple[Array, ...]:
    """The program with places in memory for its registers. Its outputs are padded with zeros."""
    inputs = np.frombuffer(columns, np.int64).reshape(-1, 2)
    one, zero, results = (
        width,
        width + 1,
        width + 2 + np.arange(2 * len(program.steps)).reshape(-1, 2),
    )
    places = LANES * np.vstack(
        [[(one, zero), (zero, zero)], np.where(inputs < 0, zero, inputs), results]
    )
    boundaries = np.zeros(len(program.operands) + 1, np.int64)
    np.add.at(boundaries, program.steps[:, 2], 1)
    np.add.at(boundaries, program.steps[:, 3], -1)
    is_column = np.cumsum(boundaries)[:-1, None] > 0
    left, right = program.operands.T
    operands = np.hstack(
        [places[left], np.where(is_column, right[:, None], places.take(right, 0, mode="clip"))]
    )
    signs, spare = (
        np.column_stack([np.ones(len(program.outputs)), program.output_signs]).ravel(),
        len(program.outputs) % 2,
    )
    outputs = (np.pad(each, (0, 2 * spare)) for each in (places[program.outputs].ravel(), signs))
    return program.steps, _plain(operands, np.int64), program.constants, *outputs


def _memory(program: Program, width: int) -> Array:
    memory = _aligned((width + 2 + 2 * len(program.steps)) * LANES)
    memory[width * LANES : (width + 1) * LANES] = 1
    return memory


def run(program: Program, table: Array, columns: Array) -> Array:
    events, width = table.shape
    laid_out, whole = _laid_out(program, columns.tobytes(), width), events - events % LANES
    out, tail = (
        np.empty((padded(events), len(laid_out[-1]))),
        np.zeros((padded(events) - whole, width)),
    )
    tail[: events - whole] = table[whole:]
    arguments = (laid_out, _memory(program, width), _aligned(COLUMNS * LANES))
    kernels.run_events(table[:whole], *arguments, out[:whole])
    kernels.run_events(tail, *arguments, out[whole:])
    return out[:events].view(complex)


def run_bins(
    program: Program,
    summands: Sequence[Summands],
    columns: Array,
    event_values: Array,
    bins: int,
    slots: Slots,
    start: Start | None = None,
    keep: bool = False,
) -> tuple[Array, Array | None]:
    width, groups = (
        max(each.first_column + each.terms.width for each in summands),
        padded(bins) // LANES,
    )
    events, laid_out = len(event_values), _laid_out(program, columns.tobytes(), width)
    hosts, _kept_alive = zip(*map(_host, summands), strict=True)
    compiled = [adders.for_bins(each.terms, len(hosts[0].bins), width) for each in summands]
    table = _aligned(
        events + 1 if keep else 1, padded(bins) + 1, width
    )  # "none" may lie behind the last group
    is_sparse = start is None and (
        groups > _FEW_GROUPS or sum(each.offsets[-1] for each in summands) < 2 * events
    )
    touched = np.zeros((groups + 1) * is_sparse, bool)
    out = _aligned(len(slots.keys), groups, len(laid_out[-1]), LANES)
    is_short = len(program.operands) + len(program.outputs) <= bin_programs.MOST_PRODUCTS
    written_out = bin_programs.written_out(program, columns.tobytes(), width) if is_short else None
    kernels.run_bins(
        hosts,
        np.array(
            [
                (adder.address, each.first_column)
                for adder, each in zip(compiled, summands, strict=True)
            ]
        ),
        (_memory(program, width), np.zeros((len(program.operands), 4)), touched),
        *(start or Start(table[:0], np.zeros(0, np.int64))),
        table,
        laid_out,
        written_out.address if written_out else 0,
        _plain(event_values, complex),
        _plain(slots.of_event, np.int64),
        _plain(slots.weights),
        out,
    )
    by_bin = (
        np.ascontiguousarray(out.transpose(0, 1, 3, 2))
        .view(complex)
        .reshape(len(out), groups * LANES, -1)
    )
    return by_bin[:, :bins, : len(program.outputs)], table if keep else None


def add_by_slot(values: Array, slots: Slots) -> Array:
    out = np.zeros((len(slots.keys), values.shape[1]))
    kernels.add_by_slot(
        _plain(values), _plain(slots.of_event, np.int64), _plain(slots.weights), out
    )
    return out


def _ring_arguments(
    phi: Array, offsets: Array, rings: Rings, bins: Array | None
) -> tuple[object, tuple[Any, ...]]:
    """What has to be kept alive, and the arguments that both kernels start with."""
    points, factors = (
        _aligned(2, padded(len(rings.points))),
        [] if rings.factor is None else [rings.factor],
    )
    points[:, : len(rings.points)] = rings.points.real, rings.points.imag
    host, arrays = _host(Summands(phi, offsets, factors, Terms(), bins=bins))
    return arrays, (host, _plain(rings.scale), rings.harmonic, points, _aligned(2 * TILE))


def products(phi: Array, offsets: Array, rings: Rings) -> Array:
    g = _aligned(len(offsets) - 1, padded(len(rings.points)))
    g += 1
    _kept_alive, arguments = _ring_arguments(phi, offsets, rings, None)
    point_kernels.products(*arguments, g)
    return g[:, : len(rings.points)]


def bin_quotients(
    phi: Array,
    offsets: Array,
    rings: Rings,
    g: Array,
    c: Array | None,
    multiples: list[int],
    bins: Bins,
    slots: Slots,
) -> Array:
    count, width = len(rings.points), padded(len(rings.points))
    weighted = _aligned(len(g), width)
    weighted[:, :count] = g * slots.weights[:, None]
    out = _aligned(len(slots.keys), bins.size + 1, len(multiples), width)
    turns, angles = _aligned(len(multiples), 2, width), np.outer(multiples, np.angle(rings.points))
    turns[:, 0, :count], turns[:, 1, :count] = np.cos(angles), np.sin(angles)
    _kept_alive, arguments = _ring_arguments(phi, offsets, rings, bins.indices)
    point_kernels.bin_quotients(
        *arguments,
        weighted,
        _plain(c),
        np.array(multiples),
        turns,
        _plain(slots.of_event, np.int64),
        _aligned(2 * len(multiples) * TILE),
        _aligned(TILE * LANES),
        out,
    )
    return out[:, :-1, :, :count]


def _in_lanes(*directions: Array) -> Array:
    """The real and the imaginary part of each, as a vector."""
    lanes = _aligned(2 * len(directions), LANES)
    lanes[:, : len(directions[0])] = [
        part for each in directions for part in (each.real, each.imag)
    ]
    return lanes


def symmetric_polynomials(u: Array, offsets: Array, directions: Array, degree: int) -> Array:
    polynomials = _aligned(len(offsets) - 1, degree + 1, LANES)
    polynomials[:, 0] = 1
    polynomial_kernels.multiply_out(
        _plain(u, complex), _plain(offsets, np.int64), _in_lanes(directions), polynomials
    )
    return polynomials[..., : len(directions)]


def bin_polynomials(quotients: Quotients, directions: Array, bins: Bins, slots: Slots) -> Array:
    events, terms, count = quotients.polynomials.shape
    weighted, out = (
        _aligned(events, terms, LANES),
        _aligned(len(slots.keys), bins.size + 1, terms, LANES),
    )
    weighted[..., :count] = quotients.polynomials * slots.weights[:, None, None]
    polynomial_kernels.add_quotients(
        weighted,
        _plain(quotients.offsets, np.int64),
        _plain(quotients.removed, complex),
        _plain(quotients.waves, complex),
        _in_lanes(directions, directions**quotients.multiple),
        _plain(bins.indices, np.int32),
        _plain(slots.of_event, np.int64),
        _aligned(terms * LANES),
        out,
    )
    return out[:, :-1, :, :count]


def map_cells(phi: Array, pt: Array, y: Array, ranges: Array, shape: tuple[int, ...]) -> Array:
    cells = np.empty(len(phi), np.int32)
    particle_kernels.map_cells(*_floats(phi, pt, y), ranges, *shape, cells)
    return cells


def count_hits(
    cells: Array,
    places: Array | None,
    weights: Array | None,
    which: Array | None,
    maps: Sequence[Array],
) -> None:
    assert all(hits.flags.c_contiguous and hits.dtype == np.float64 for hits in maps)
    addresses = np.array([hits.ctypes.data for hits in maps], np.int64)
    if places is None or len(places):
        arrays = (_plain(places, np.int32), _plain(weights), _plain(which, np.int64))
        particle_kernels.count_hits(cells, *arrays, addresses)
