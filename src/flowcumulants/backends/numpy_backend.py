"""The loops over particles and events, stated plainly in NumPy.

`backend.Backend` gives the arguments and the shapes of each public function.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.columns import sum_lists
from ..core.hints import Array
from ..math.grouping import add_rows
from ..math.planes import Equaliser, shift, unit
from ..math.random import mix
from ..plan.arithmetic import ZERO, Operation, Program
from . import numpy_pairs as pair_loops  # noqa: F401
from .backend import (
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
)

_NUMBERS_AT_ONCE = 2**22


def hash_lists(phi: Array, offsets: Array) -> Array:
    with np.errstate(over="ignore"):
        bits = phi.astype(np.float32).view(np.uint32)
    return sum_lists(mix(bits.astype(np.uint64)), offsets)


def indices_within(mask: Array, offsets: Array) -> tuple[Array, Array]:
    indices = np.flatnonzero(mask)
    return indices, np.searchsorted(indices, offsets)


def find_bins(
    values: Array, edges: tuple[float, ...], start: int, outside: int, out: Array | None = None
) -> Array:
    """Search the edges. A bin holds its lower edge."""
    bins = np.searchsorted(edges, np.asarray(values, float), side="right") - 1
    out = np.empty(len(values), np.int32) if out is None else out
    is_inside = (bins >= 0) & (bins < len(edges) - 1)
    out[:] = np.where(is_inside, start + bins, outside)
    return out


def look_up(table: Array, cells: Array) -> Array:
    return table[cells]


def _columns(summands: Summands, particles: Array | slice) -> Iterator[tuple[int, Array]]:
    """Yield each column of the table, and what each of these particles of the list adds to it."""
    phi = np.asarray(summands.phi[particles], float)
    products = [np.full(len(phi), summands.sign)]
    for earlier, factor in summands.terms.products[1:]:
        products.append(products[earlier] * summands.factors[factor][particles])
    waves = [np.ones(len(phi)), np.cos(phi) + 1j * np.sin(phi)]
    for column, (product, wave) in enumerate(summands.terms.columns, summands.first_column):
        k, is_sine = divmod(wave, 2)
        while len(waves) <= k:
            waves.append(waves[-1] * waves[1])
        if k or not is_sine:
            yield column, products[product] * (waves[k].imag if is_sine else waves[k].real)


def event_sums(summands: Summands, table: Array) -> None:
    particles = slice(None) if summands.indices is None else summands.indices
    for column, values in _columns(summands, particles):
        table[:, column] += sum_lists(values, summands.offsets)


def _signed(value: Array, sign: float) -> Array:
    return value if sign > 0 else value.conj()


def _step_result(
    program: Program, step: list[int], registers: list[Array], event_values: Array | None
) -> Array:
    """Carry out one step of a program, on the registers that are filled so far."""
    operation, first, middle, last = step
    x = registers[program.operands[first, 0]].real
    if operation == Operation.INVERSE:
        return np.divide(1.0, x, out=np.zeros(x.shape), where=x > 0)
    if operation == Operation.AT_LEAST:
        return (x >= program.constants[first, 0]).astype(float)
    total = registers[ZERO.node]
    for product in range(first, last):
        left, right = program.operands[product]
        constant, left_sign, right_sign = program.constants[product]
        if event_values is not None and product >= middle:  # noqa: SIM108
            factor = event_values[:, right, None]
        else:
            factor = registers[right]
        scaled = constant * _signed(factor, right_sign)
        total = total + _signed(registers[left], left_sign) * scaled
    return total


def _outputs(
    program: Program, table: Array, columns: Array, event_values: Array | None = None
) -> Array:
    """Run a program on a table of sums (..., column), and return (..., output)."""
    zero = np.zeros(table.shape[:-1])

    def part(column: int) -> Array:
        return zero if column < 0 else table[..., column]

    registers: list[Array] = [zero + 1, zero]
    for real, imaginary in columns:
        registers.append(part(real) + 1j * part(imaginary))
    for step in program.steps.tolist():
        registers.append(_step_result(program, step, registers, event_values))
    outputs = np.empty((len(program.outputs), *zero.shape), complex)
    for output, register in enumerate(program.outputs):
        outputs[output] = _signed(registers[register], program.output_signs[output])
    return np.ascontiguousarray(np.moveaxis(outputs, 0, -1))


def run(program: Program, table: Array, columns: Array) -> Array:
    """Run the program on so few events at a time that its registers fit into memory."""
    at_once = max(1, 4 * _NUMBERS_AT_ONCE // program.registers)
    outputs = []
    for first in range(0, len(table), at_once):
        outputs.append(_outputs(program, table[first : first + at_once], columns))
    return np.concatenate(outputs)


def _histogram(cells: Array, values: Array, size: int) -> Array:
    """Add each of the values (particle,) to its cell on each axis (axis, particle), as (cell,)."""
    total = np.zeros(size)
    for along_axis in cells:
        total += np.bincount(along_axis, values, size)
    return total


def _bin_table(summands: Sequence[Summands], events: slice, bins: int, width: int) -> Array:
    """Make the sums in each bin of some events, as (event, bin, column)."""
    count = len(summands[0].offsets[:-1][events])
    table = np.zeros((width, count, bins)).transpose(1, 2, 0)  # each column is contiguous
    cells_per_event = bins + 1  # the last takes the particles that are in no bin
    for part in summands:
        assert part.bins is not None
        offsets = part.offsets[events.start : events.start + count + 1]
        span = slice(offsets[0], offsets[-1])
        particles = span if part.indices is None else part.indices[span]
        first_cells = np.repeat(np.arange(count) * cells_per_event, np.diff(offsets))
        cells = part.bins[:, particles] + first_cells
        for column, values in _columns(part, particles):
            sums = _histogram(cells, values, count * cells_per_event)
            table[:, :, column] += sums.reshape(count, cells_per_event)[:, :-1]
    return table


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
    """Fill a table (event, bin, column) for a few events at a time, and run the program on it."""
    width = max(part.first_column + part.terms.width for part in summands)
    kept = []
    total = np.zeros((len(slots.keys), bins, len(program.outputs)), complex)
    step = max(1, _NUMBERS_AT_ONCE // (bins * program.registers))
    for first in range(0, len(event_values), step):
        events = slice(first, first + step)
        table = _bin_table(summands, events, bins, width)
        if start is not None:
            rows = start.rows[events]
            table = table + np.where(rows[:, None, None] >= 0, start.table[rows], 0)
        if keep:
            kept.append(table)
        outputs = _outputs(program, table, columns, event_values[events])
        weighted = outputs * slots.weights[events, None, None]
        present, groups = np.unique(slots.of_event[events], return_inverse=True)
        total[present] += add_rows(weighted, groups, len(present))
    doubles = total.reshape(len(total), -1).view(float)
    is_finite = add_to_rows(destination.rows, doubles, destination.route)
    return is_finite, np.concatenate(kept) if keep else None


def add_by_slot(values: Array, slots: Slots) -> Array:
    return add_rows(values * slots.weights[:, None], slots.of_event, len(slots.keys))


def add_to_rows(rows: StoredRows, values: Array, columns: Array) -> bool:
    sources, targets = columns
    chosen = values[:, sources]
    for row, own in zip(rows.arrays, chosen, strict=True):
        row[targets] += own
    return bool(np.isfinite(chosen).all())


def _factors(phi: Array, offsets: Array, rings: Rings) -> Iterator[Array]:
    """Yield 1 + z̄u + zū as (particle,), for one point z after another."""
    size = 2 * np.repeat(rings.scale, np.diff(offsets))
    if rings.factor is not None:
        size = size * rings.factor
    x = size * np.cos(rings.harmonic * phi)
    y = size * np.sin(rings.harmonic * phi)
    return (1 + z.real * x + z.imag * y for z in rings.points)


def products(phi: Array, offsets: Array, rings: Rings) -> Array:
    """Multiply the factors of each event. One without particles has G = 1."""
    g = np.ones((len(offsets) - 1, len(rings.points)))
    filled = np.flatnonzero(np.diff(offsets))
    for point, factors in enumerate(_factors(phi, offsets, rings)):
        g[filled, point] = np.multiply.reduceat(factors, offsets[filled])
    return g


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
    """Divide each particle's own factor out of G, point by point."""
    counts = np.diff(offsets)
    width = bins.size + 1
    cells = bins.indices + np.repeat(slots.of_event * width, counts)
    waves = [np.exp(1j * m * rings.harmonic * phi) * (1 if c is None else c) for m in multiples]
    total = np.zeros((len(slots.keys) * width, len(multiples), len(rings.points)))
    for point, factors in enumerate(_factors(phi, offsets, rings)):
        others = np.repeat(g[:, point] * slots.weights, counts) / factors
        for index, (m, wave) in enumerate(zip(multiples, waves, strict=True)):
            turned = (wave * np.exp(-1j * m * np.angle(rings.points[point]))).real
            total[:, index, point] = _histogram(cells, turned * others, len(total))
    return total.reshape(len(slots.keys), width, *total.shape[1:])[:, :-1]


def _along(u: Array, directions: Array) -> Array:
    """Compute Re(u e^{-iθ}), as (..., direction)."""
    return (u[..., None] * directions.conj()).real


def symmetric_polynomials(u: Array, offsets: Array, directions: Array, degree: int) -> Array:
    """Multiply in the first particle of every event, then the second, and so on."""
    counts = np.diff(offsets)
    projected = _along(u, directions)
    polynomials = np.zeros((len(counts), degree + 1, len(directions)))
    polynomials[:, 0] = 1
    for position in range(counts.max(initial=0)):
        events = np.flatnonzero(counts > position)
        slopes = projected[offsets[events] + position, None]
        polynomials[events, 1:] += slopes * polynomials[events, :-1]
    return polynomials


def bin_polynomials(quotients: Quotients, directions: Array, bins: Bins, slots: Slots) -> Array:
    """Divide by long division: p = (1 + ux) q gives q_k = p_k - u q_{k-1}."""
    polynomials = quotients.polynomials
    width = bins.size + 1
    events = np.repeat(np.arange(len(polynomials)), np.diff(quotients.offsets))
    cells = bins.indices + slots.of_event[events] * width
    removed = _along(quotients.removed, directions)
    waves = _along(quotients.waves * slots.weights[events], directions**quotients.multiple)
    total = np.zeros((len(slots.keys) * width, *polynomials.shape[1:]))
    previous = np.zeros(removed.shape)  # q_{k-1}, after each of the divisions
    for k in range(polynomials.shape[1]):
        coefficient = polynomials[events, k]
        for factor, u in enumerate(removed):
            coefficient = coefficient - u * previous[factor]
            previous[factor] = coefficient
        for direction, values in enumerate((coefficient * waves).T):
            total[:, k, direction] = _histogram(cells, values, len(total))
    return total.reshape(len(slots.keys), width, *total.shape[1:])[:, :-1]


def waves(phi: Array, harmonic: int, size: Array | None) -> Array:
    unit_waves = np.exp(1j * harmonic * np.asarray(phi, float))
    return unit_waves if size is None else size * unit_waves


def plane_directions(vectors: PlaneVectors) -> Array:
    """Apply the steps of `math.planes`."""
    events = vectors.events
    equalised = np.zeros(len(events), complex)
    for detector, sign in enumerate(vectors.signs):
        equaliser = Equaliser(*vectors.equalisers[detector, events].T)
        equalised += sign * equaliser.apply(vectors.q[detector], vectors.total[detector])
    direction = unit(equalised, vectors.exists)
    angle = shift(direction, vectors.coefficients, events)
    final = direction * np.exp(1j * angle) * vectors.turns[events]
    raw = unit(vectors.signs @ vectors.q, vectors.exists)
    return np.column_stack([raw, final])


def project(particles: Projected, bins: Bins, slots: Slots) -> Array:
    """Make a histogram of each of the four sums."""
    counts = np.diff(particles.offsets)
    width = bins.size + 1
    cells = bins.indices + np.repeat(slots.of_event * width, counts)
    weights = np.repeat(slots.weights, counts)
    total = np.zeros((len(slots.keys) * width, 2, 2))
    for index, planes in enumerate(particles.planes[particles.plane_of_particle].T):
        cosines = (particles.waves * planes.conj()).real
        total[:, index, 0] = _histogram(cells, weights * cosines, len(total))
        total[:, index, 1] = _histogram(cells, weights * particles.c * (planes != 0), len(total))
    return total.reshape(len(slots.keys), width, 2, 2)[:, :-1]


def project_without_self(particles: InDetector, bins: Bins, slots: Slots) -> Array:
    """Give each particle within the detector a plane of its own."""
    events = np.repeat(np.arange(len(particles.counts)), np.diff(particles.offsets))
    inside = np.flatnonzero(particles.is_inside[particles.indices])
    in_list = particles.indices[inside]
    own_events = events[inside]
    c = np.ones(len(inside)) if particles.detector_c is None else particles.detector_c[in_list]
    w = 1.0 if particles.detector_w is None else particles.detector_w[in_list]
    whole = particles.vectors
    without_self = whole._replace(
        events=own_events,
        q=whole.q[:, own_events] - waves(particles.phi[in_list], particles.harmonic, c * w),
        total=whole.total[:, own_events] - c,
        exists=particles.counts[own_events] > 1,
    )
    planes = particles.planes[events]
    planes[inside] = plane_directions(without_self)
    rows = np.arange(len(planes))
    each = Projected(
        particles.waves, particles.c, particles.offsets, planes**particles.multiple, rows
    )
    return project(each, bins, slots)


def map_cells(phi: Array, pt: Array, y: Array, ranges: Array, shape: tuple[int, ...]) -> Array:
    """Find the bin along each axis, and combine the three."""

    def floored(x: Array, low: int, high: int) -> Array:
        return np.floor(np.fmin(np.fmax(x, low), high)).astype(np.int32)

    def regular(x: Array, start: float, width: float, bins: int) -> Array:
        return floored((np.asarray(x, float) - start) * (bins / width), -1, bins) + 1

    y_bins, pt_bins, phi_bins = shape
    pt_start, pt_width, y_start, y_width = ranges
    turns = np.asarray(phi, float) * (0.5 / np.pi) + 0.5
    with np.errstate(invalid="ignore"):
        phi_bin = floored((turns - np.floor(turns)) * phi_bins, 0, phi_bins - 1)
    y_bin = regular(y, y_start, y_width, y_bins - 2)
    pt_bin = regular(pt, pt_start, pt_width, pt_bins - 2)
    return (y_bin * pt_bins + pt_bin) * phi_bins + phi_bin


def flattening_weights(
    cells: Array, labels: Array | None, regions: Array, weights: Array, times: Array | None = None
) -> Array:
    y_and_pt, phi = np.divmod(cells, weights.shape[1])
    found = weights[regions[0 if labels is None else labels, y_and_pt], phi]
    return found if times is None else found * times


def occurring(labels: Array | None, indices: Array | None, count: int) -> Array:
    if labels is None:
        return np.arange(count) == 0
    chosen = labels if indices is None else labels[indices]
    return np.bincount(chosen, minlength=count) > 0


def add_moments(
    bins: Array,
    values: Array,
    corrections: Array | None,
    indices: Array | None,
    offsets: Array,
    slots: Slots,
    out: Array,
) -> None:
    chosen = slice(None) if indices is None else indices
    counts = np.diff(offsets)
    cells = np.repeat(slots.of_event * out.shape[1], counts) + bins[chosen]
    terms = np.repeat(slots.weights, counts) * (1.0 if corrections is None else corrections[chosen])
    for power in range(out.shape[2]):
        out[..., power] += np.bincount(cells, terms, out[..., 0].size).reshape(out.shape[:2])
        terms = terms * values[chosen]


def count_hits(
    cells: Array,
    indices: Array | None,
    weights: Array | None,
    labels: Array | None,
    maps: Sequence[Array | None],
) -> None:
    """Count into all maps at once, as if they were laid end to end."""
    given = [hits for hits in maps if hits is not None]
    size = given[0].size
    if labels is not None:
        rank_of_label = np.cumsum([hits is not None for hits in maps]) - 1
        cells = rank_of_label[labels] * size + cells
    if indices is not None:
        cells = cells[indices]
    counts = np.bincount(cells, weights, len(given) * size)
    for hits, new_hits in zip(given, counts.reshape(len(given), size), strict=True):
        hits += new_hits
