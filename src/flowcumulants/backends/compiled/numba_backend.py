"""The loops over particles and events, compiled.

Each public function is one of `backend.Backend`, which gives its arguments and shapes. Here it
only lays out the memory for a kernel, since kernels allocate nothing and check no bounds.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ...core.hints import Array
from ...plan.arithmetic import Program
from ..backend import (
    COLUMNS,
    LANES,
    ZERO_WAVE,
    Bins,
    Destination,
    InDetector,
    PlaneVectors,
    Projected,
    Quotients,
    Rings,
    Slots,
    Start,
    StoredRows,
    Summands,
    Terms,
    padded,
)
from . import (
    adders,
    bin_programs,
    kernels,
    particle_kernels,
    plane_kernels,
    point_kernels,
    polynomial_kernels,
)
from . import numba_pairs as pair_loops  # noqa: F401
from .memory import aligned, plain
from .tiles import COSINES, FACTORS, ROW, SIGNS, TILE, Host

_GRID_CELLS = 4096
_SPARSE = 0.03  # below this share it pays to skip through a mask
_FEW_GROUPS = 8  # of 8 bins; looking for those with particles would cost more than it saves
_EVENTS_IN_A_FULL_SLOT = 2.5
_NO_INDICES = np.zeros(0, np.int32)
_NO_BINS = np.zeros((0, 0), np.int32)


def _floats(*arrays: Array) -> list[Array]:
    """In single precision if all of them are, and otherwise in double."""
    dtype = np.float32 if all(array.dtype == np.float32 for array in arrays) else np.float64
    return [plain(array, dtype) for array in arrays]


def _host(summands: Summands, for_rings: bool = False) -> tuple[Host, list[Array]]:
    """Make the `Host` for some summands. Rings need φ, but come without terms.

    Also return the arrays whose addresses it holds, which the caller has to keep alive.
    """
    arrays = []
    for array in (summands.phi, *summands.factors):
        dtype = array.dtype if array.dtype in (np.float32, bool) else np.float64
        arrays.append(np.ascontiguousarray(array, dtype))
    end = FACTORS + len(summands.factors) * ROW
    rows = [COSINES, *range(FACTORS, end, ROW)]
    sources = []
    for array, row in zip(arrays, rows, strict=True):
        sources.append((array.ctypes.data, array.itemsize, row))
    values = aligned(end)
    values[SIGNS : SIGNS + TILE] = summands.sign
    bins = _NO_BINS if summands.bins is None else plain(summands.bins, np.int32)
    host = Host(
        has_waves=for_rings or bool(summands.terms.columns[:, 1].max() > ZERO_WAVE),
        sources=np.array(sources),
        indices=_NO_INDICES if summands.indices is None else plain(summands.indices, np.int32),
        offsets=plain(summands.offsets, np.int64),
        bins=bins,
        tile_values=values,
        tile_bins=np.zeros((len(bins), ROW), np.int32),
        tile_range=np.zeros(2, np.int64),
    )
    return host, arrays


def hash_lists(phi: Array, offsets: Array) -> Array:
    out = np.empty(len(offsets) - 1, np.uint64)
    particle_kernels.hash_lists(*_floats(phi), plain(offsets, np.int64), out)
    return out


def indices_within(mask: Array, offsets: Array) -> tuple[Array, Array]:
    """Go through the mask; eight particles at a time if it is sparse."""
    mask = plain(mask, bool)
    count = int(np.count_nonzero(mask))
    indices = np.empty(count + 1, np.int32)
    starts = np.zeros(len(offsets), np.int64)
    if count < _SPARSE * len(mask):
        if count:
            particle_kernels.few_indices(mask, mask[: len(mask) // 8 * 8].view(np.uint64), indices)
        return indices[:count], np.searchsorted(indices[:count], offsets.astype(np.int32))
    particle_kernels.indices_within(mask, plain(offsets, np.int64), indices, starts)
    return indices[: starts[-1]], starts


@lru_cache(maxsize=256)
def _bin_tables(
    edges: tuple[float, ...], start: int, outside: int
) -> tuple[Array, Array, Array | None]:
    """Make the edges, labels and table for the kernel `find_bins`. Even edges need no table."""
    labels = np.array([outside, *range(start, start + len(edges) - 1), outside], np.int32)
    positions = (np.array(edges) - edges[0]) * ((len(edges) - 1) / (edges[-1] - edges[0]))
    if np.abs(positions - np.arange(len(edges))).max() < particle_kernels.NEAR_AN_EDGE / 10:
        return np.array(edges), labels, None
    cells = np.arange(-2, _GRID_CELLS + 2)
    ends = edges[0] + (edges[-1] - edges[0]) * np.array([cells - 0.01, cells + 1.01]) / _GRID_CELLS
    low = np.searchsorted(edges, ends[0], side="left")
    high = np.searchsorted(edges, ends[1], side="right")
    return np.array(edges), labels, np.where(low == high, labels[low], np.int32(-1))


def find_bins(
    values: Array, edges: tuple[float, ...], start: int, outside: int, out: Array | None = None
) -> Array:
    """Compute the bins if the edges are even, and otherwise look them up on a fine grid."""
    out = np.empty(len(values), np.int32) if out is None else out
    exact, labels, table = _bin_tables(edges, start, outside)
    if table is None:
        particle_kernels.find_even_bins(*_floats(values), exact, labels, out)
    else:
        particle_kernels.find_bins(*_floats(values), exact, labels, table, out)
    return out


def look_up(table: Array, cells: Array) -> Array:
    out = np.empty(len(cells))
    particle_kernels.look_up(plain(table), plain(cells, np.int32), out)
    return out


def event_sums(summands: Summands, table: Array) -> None:
    """Run the adder that is compiled for these terms over every event."""
    (host, _kept_alive) = _host(summands)
    adder = adders.for_events(summands.terms)
    kernels.event_sums(
        host, adder.address, aligned(summands.terms.width, COLUMNS), table, summands.first_column
    )


@lru_cache(maxsize=1024)
def _laid_out(program: Program, columns: bytes, width: int) -> tuple[Array, ...]:
    """Give a program as the kernels take it, with indices in `_memory` for its registers.

    Its outputs are padded with zeros, to a multiple of four real numbers.
    """
    inputs = np.frombuffer(columns, np.int64).reshape(-1, 2)
    one = width
    zero = width + 1
    constants = [(one, zero), (zero, zero)]
    results = width + 2 + np.arange(2 * len(program.steps)).reshape(-1, 2)
    inputs = np.where(inputs < 0, zero, inputs)
    in_memory = LANES * np.vstack([constants, inputs, results])  # (register, part)

    # From the middle of each step up to its end, the right factor is a column of the event.
    boundaries = np.zeros(len(program.operands) + 1, np.int64)
    np.add.at(boundaries, program.steps[:, 2], 1)
    np.add.at(boundaries, program.steps[:, 3], -1)
    is_column = np.cumsum(boundaries)[:-1, None] > 0
    left, right = program.operands.T
    right_parts = np.where(is_column, right[:, None], in_memory.take(right, 0, mode="clip"))
    operands = plain(np.hstack([in_memory[left], right_parts]), np.int64)

    padding = (0, 2 * (len(program.outputs) % 2))
    outputs = np.pad(in_memory[program.outputs].ravel(), padding)
    signs = np.column_stack([np.ones(len(program.outputs)), program.output_signs])
    return program.steps, operands, program.constants, outputs, np.pad(signs.ravel(), padding)


def _memory(program: Program, width: int) -> Array:
    """Make room for a vector for each column, for 1 and 0, and for each part of each result."""
    memory = aligned((width + 2 + 2 * len(program.steps)) * LANES)
    memory[width * LANES : (width + 1) * LANES] = 1
    return memory


def run(program: Program, table: Array, columns: Array) -> Array:
    """Run the program on whole groups of eight events, and then on the padded rest."""
    events, width = table.shape
    laid_out = _laid_out(program, columns.tobytes(), width)
    whole = events - events % LANES
    out = np.empty((padded(events), len(laid_out[-1])))
    tail = np.zeros((padded(events) - whole, width))
    tail[: events - whole] = table[whole:]
    arguments = (laid_out, _memory(program, width), aligned(COLUMNS * LANES))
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
    destination: Destination,
    start: Start | None = None,
    keep: bool = False,
) -> tuple[bool, Array | None]:
    """Compile the adders, and a short program too, and run them event by event."""
    width = max(part.first_column + part.terms.width for part in summands)
    groups = padded(bins) // LANES
    events = len(event_values)
    laid_out = _laid_out(program, columns.tobytes(), width)
    hosts, _kept_alive = zip(*map(_host, summands), strict=True)
    compiled = [adders.for_bins(part.terms, len(hosts[0].bins), width) for part in summands]
    addresses = [adder.address for adder in compiled]
    first_columns = [part.first_column for part in summands]
    # The bin for "none" may lie behind the last group.
    table = aligned(events + 1 if keep else 1, padded(bins) + 1, width)
    particles = sum(part.offsets[-1] for part in summands)
    is_sparse = start is None and (groups > _FEW_GROUPS or particles < 2 * events)
    touched = np.zeros(groups + 1 if is_sparse else 0, bool)
    # Where most events have a slot to themselves, each goes straight into its row.
    is_direct = events < _EVENTS_IN_A_FULL_SLOT * len(slots.keys)
    out = aligned(1 if is_direct else len(slots.keys), groups, len(laid_out[-1]), LANES)
    sources, targets = plain(destination.route, np.uint32)
    bin_index, part = np.divmod(sources, 2 * len(program.outputs))
    sources = (bin_index // LANES * len(laid_out[-1]) + part) * LANES + bin_index % LANES
    is_short = len(program.operands) + len(program.outputs) <= bin_programs.MOST_PRODUCTS
    written_out = bin_programs.written_out(program, columns.tobytes(), width) if is_short else None
    is_finite = kernels.run_bins(
        hosts,
        np.column_stack([addresses, first_columns]),
        (_memory(program, width), np.zeros((len(program.operands), 4)), touched),
        *(start or Start(table[:0], np.zeros(0, np.int64))),
        table,
        laid_out,
        written_out.address if written_out else 0,
        plain(event_values, complex),
        plain(slots.of_event, np.int64),
        plain(slots.weights),
        out,
        (destination.rows.addresses, sources, targets, is_direct),
    )
    return is_finite, table if keep else None


def add_by_slot(values: Array, slots: Slots) -> Array:
    """Add the events one by one."""
    out = np.zeros((len(slots.keys), values.shape[1]))
    kernels.add_by_slot(plain(values), plain(slots.of_event, np.int64), plain(slots.weights), out)
    return out


def add_to_rows(rows: StoredRows, values: Array, columns: Array) -> bool:
    """Hand the rows over by address."""
    return kernels.add_to_rows(rows.addresses, plain(values), *plain(columns, np.uint32))


def _ring_arguments(
    phi: Array, offsets: Array, rings: Rings, bins: Array | None
) -> tuple[object, tuple[Any, ...]]:
    """What has to be kept alive, and the arguments that both kernels start with."""
    points = aligned(2, padded(len(rings.points)))
    factors = [] if rings.factor is None else [rings.factor]
    points[:, : len(rings.points)] = rings.points.real, rings.points.imag
    host, arrays = _host(Summands(phi, offsets, factors, Terms(), bins=bins), for_rings=True)
    return arrays, (host, plain(rings.scale), rings.harmonic, points, aligned(2 * TILE))


def products(phi: Array, offsets: Array, rings: Rings) -> Array:
    """Multiply the factors, for eight points at a time."""
    g = aligned(len(offsets) - 1, padded(len(rings.points)))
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
    """Pad the points to whole vectors, and take the weights into G."""
    count = len(rings.points)
    width = padded(len(rings.points))
    weighted = aligned(len(g), width)
    weighted[:, :count] = g * slots.weights[:, None]
    out = aligned(len(slots.keys), bins.size + 1, len(multiples), width)
    turns = aligned(len(multiples), 2, width)
    angles = np.outer(multiples, np.angle(rings.points))
    turns[:, 0, :count] = np.cos(angles)
    turns[:, 1, :count] = np.sin(angles)
    _kept_alive, arguments = _ring_arguments(phi, offsets, rings, bins.indices)
    point_kernels.bin_quotients(
        *arguments,
        weighted,
        plain(c),
        np.array(multiples),
        turns,
        plain(slots.of_event, np.int64),
        aligned(2 * len(multiples) * TILE),
        aligned(TILE * LANES),
        out,
    )
    return out[:, :-1, :, :count]


def _in_lanes(*directions: Array) -> Array:
    """The real and the imaginary part of each, as a vector."""
    lanes = aligned(2 * len(directions), LANES)
    for row, values in enumerate(directions):
        lanes[2 * row, : len(values)] = values.real
        lanes[2 * row + 1, : len(values)] = values.imag
    return lanes


def symmetric_polynomials(u: Array, offsets: Array, directions: Array, degree: int) -> Array:
    """Multiply out with a lane for each direction, so there may be eight at most."""
    polynomials = aligned(len(offsets) - 1, degree + 1, LANES)
    polynomials[:, 0] = 1
    polynomial_kernels.multiply_out(
        plain(u, complex), plain(offsets, np.int64), _in_lanes(directions), polynomials
    )
    return polynomials[..., : len(directions)]


def bin_polynomials(quotients: Quotients, directions: Array, bins: Bins, slots: Slots) -> Array:
    """Take the weights into the events' polynomials, and divide particle by particle."""
    events, terms, count = quotients.polynomials.shape
    weighted = aligned(events, terms, LANES)
    out = aligned(len(slots.keys), bins.size + 1, terms, LANES)
    weighted[..., :count] = quotients.polynomials * slots.weights[:, None, None]
    polynomial_kernels.add_quotients(
        weighted,
        plain(quotients.offsets, np.int64),
        plain(quotients.removed, complex),
        plain(quotients.waves, complex),
        _in_lanes(directions, directions**quotients.multiple),
        plain(bins.indices, np.int32),
        plain(slots.of_event, np.int64),
        aligned(terms * LANES),
        out,
    )
    return out[:, :-1, :, :count]


def waves(phi: Array, harmonic: int, size: Array | None) -> Array:
    out = np.empty(len(phi), complex)
    size = np.ones(len(phi)) if size is None else size
    plane_kernels.waves(*_floats(phi), harmonic, plain(size), out.view(np.float64))
    return out


def _calibration(vectors: PlaneVectors) -> tuple[Array, ...]:
    """Lay out each event's calibration. Most terms of a shift are 0, and the kernels skip those."""
    k = np.arange(1, vectors.coefficients.shape[1] + 1)
    terms = 2 / k * vectors.coefficients.conj()
    highest = (k * (terms != 0)).max(axis=1, initial=0)
    return (
        plain(vectors.equalisers, complex),
        plain(terms, complex),
        plain(highest, np.int64),
        plain(vectors.turns, complex),
    )


def plane_directions(vectors: PlaneVectors) -> Array:
    out = np.empty((len(vectors.events), 2), complex)
    plane_kernels.plane_directions(
        plain(vectors.events, np.int32),
        plain(vectors.q, complex),
        plain(vectors.total),
        plain(vectors.exists, bool),
        plain(vectors.signs),
        *_calibration(vectors),
        out,
    )
    return out


def project_without_self(particles: InDetector, bins: Bins, slots: Slots) -> Array:
    """Make the particles' planes a tile at a time, and store no others."""
    out = np.zeros((len(slots.keys), bins.size + 1, 4))
    vectors = particles.vectors
    plane_kernels.project_without_self(
        plain(particles.waves, complex),
        plain(particles.c),
        plain(particles.offsets, np.int64),
        plain(particles.indices, np.int32),
        plain(particles.is_inside, bool),
        *_floats(particles.phi),
        plain(particles.detector_c),
        plain(particles.detector_w),
        particles.harmonic,
        particles.multiple,
        plain(particles.counts, np.int64),
        plain(vectors.q[0], complex),
        plain(vectors.total[0]),
        plain(particles.planes**particles.multiple, complex),
        *_calibration(vectors),
        plain(bins.indices, np.int32),
        plain(slots.of_event, np.int64),
        plain(slots.weights),
        aligned(plane_kernels.ROOM),
        np.empty(TILE + 1, np.uint32),
        out,
    )
    return out[:, :-1].reshape(len(out), bins.size, 2, 2)


def project(particles: Projected, bins: Bins, slots: Slots) -> Array:
    """Add particle by particle. A last bin takes those that are in none."""
    out = np.zeros((len(slots.keys), bins.size + 1, 4))
    plane_kernels.project(
        plain(particles.waves, complex),
        plain(particles.c),
        plain(particles.offsets, np.int64),
        plain(particles.planes, complex),
        plain(particles.plane_of_particle, np.int32),
        plain(bins.indices, np.int32),
        plain(slots.of_event, np.int64),
        plain(slots.weights),
        out,
    )
    return out[:, :-1].reshape(len(out), bins.size, 2, 2)


def map_cells(phi: Array, pt: Array, y: Array, ranges: Array, shape: tuple[int, ...]) -> Array:
    cells = np.empty(len(phi), np.int32)
    particle_kernels.map_cells(*_floats(phi, pt, y), ranges, *shape, cells)
    return cells


def flattening_weights(
    cells: Array, labels: Array | None, regions: Array, weights: Array, times: Array | None = None
) -> Array:
    out = np.empty(len(cells))
    tables = (plain(regions, np.int32), plain(weights))
    particle_kernels.flattening_weights(cells, plain(labels, np.int32), *tables, plain(times), out)
    return out


def occurring(labels: Array | None, indices: Array | None, count: int) -> Array:
    """Set a flag for each particle."""
    occurs = np.zeros(count, bool)
    if labels is None:
        occurs[0] = True
    elif indices is None or len(indices):
        particle_kernels.occurring(plain(labels, np.int32), plain(indices, np.int32), occurs)
    return occurs


def add_moments(
    bins: Array,
    values: Array,
    corrections: Array | None,
    indices: Array | None,
    offsets: Array,
    slots: Slots,
    out: Array,
) -> None:
    if indices is None or len(indices):
        of_list = (plain(bins, np.int32), *_floats(values), plain(corrections))
        of_events = (plain(slots.of_event, np.int64), plain(slots.weights))
        chosen = (plain(indices, np.int32), plain(offsets, np.int64))
        particle_kernels.add_moments(*of_list, *chosen, *of_events, out)


def count_hits(
    cells: Array,
    indices: Array | None,
    weights: Array | None,
    labels: Array | None,
    maps: Sequence[Array | None],
) -> None:
    """Hand the maps over by address, so that they are filled in place."""
    addresses = np.zeros(len(maps), np.int64)
    for label, hits in enumerate(maps):
        if hits is not None:
            assert hits.flags.c_contiguous and hits.dtype == np.float64
            addresses[label] = hits.ctypes.data
    if indices is None or len(indices):
        arrays = (plain(indices, np.int32), plain(weights), plain(labels, np.int32))
        particle_kernels.count_hits(cells, *arrays, addresses)
