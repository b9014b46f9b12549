"""The loops over particles and events in vectorised NumPy: the plain statement of `backend.Backend`."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.columns import sum_lists
from ..core.hints import Array
from ..math.grouping import add_rows
from ..math.random import mix
from ..plan.arithmetic import Operation, Program
from .backend import Bins, Quotients, Rings, Slots, Start, Summands

_NUMBERS_AT_ONCE = 2**22


def hash_lists(phi: Array, offsets: Array) -> Array:
    with np.errstate(over="ignore"):
        return sum_lists(mix(phi.astype(np.float32).view(np.uint32).astype(np.uint64)), offsets)


def indices_within(mask: Array, offsets: Array) -> tuple[Array, Array]:
    places = np.flatnonzero(mask)
    return places, np.searchsorted(places, offsets)


def find_bins(
    values: Array, edges: tuple[float, ...], start: int, outside: int, out: Array | None = None
) -> Array:
    bins = np.searchsorted(edges, np.asarray(values, float), side="right") - 1
    out = np.empty(len(values), np.int32) if out is None else out
    out[:] = np.where((bins >= 0) & (bins < len(edges) - 1), start + bins, outside)
    return out


def look_up(table: Array, cells: Array) -> Array:
    return table[cells]


def _columns(summands: Summands, particles: Array | slice) -> Iterator[tuple[int, Array]]:
    """Each column's place in the table, and what each of these particles of the list adds to it."""
    phi = np.asarray(summands.phi[particles], float)
    products = [np.full(len(phi), summands.sign)]
    for earlier, factor in summands.terms.products[1:]:
        products.append(products[earlier] * summands.factors[factor][particles])
    waves = [np.ones(len(phi)), np.cos(phi) + 1j * np.sin(phi)]
    for place, (product, wave) in enumerate(summands.terms.columns, summands.first_column):
        k, is_sine = divmod(wave, 2)
        while len(waves) <= k:
            waves.append(waves[-1] * waves[1])
        if k or not is_sine:
            yield place, products[product] * (waves[k].imag if is_sine else waves[k].real)


def event_sums(summands: Summands, table: Array) -> None:
    for place, values in _columns(
        summands, slice(None) if summands.places is None else summands.places
    ):
        table[:, place] += sum_lists(values, summands.offsets)


def _outputs(
    program: Program, table: Array, columns: Array, event_values: Array | None = None
) -> Array:
    """`table` is (..., column), and the result (..., output)."""
    zero = np.zeros(table.shape[:-1])

    def part(column: int) -> Array:
        return zero if column < 0 else table[..., column]

    def signed(value: Array, sign: float) -> Array:
        return value if sign > 0 else value.conj()

    registers = [
        zero + 1,
        zero,
        *(part(real) + 1j * part(imaginary) for real, imaginary in columns),
    ]
    for operation, first, middle, last in program.steps.tolist():
        x = registers[program.operands[first, 0]].real
        if operation == Operation.INVERSE:
            result = np.divide(1.0, x, out=zero.copy(), where=x > 0)
        elif operation == Operation.AT_LEAST:
            result = (x >= program.constants[first, 0]) * 1.0
        else:
            result = zero
            for i in range(first, last):
                (left, right), (constant, left_sign, right_sign) = (
                    program.operands[i],
                    program.constants[i],
                )
                factor = (
                    registers[right]
                    if event_values is None or i < middle
                    else event_values[:, right, None]
                )
                result = result + signed(registers[left], left_sign) * (
                    constant * signed(factor, right_sign)
                )
        registers.append(result)
    outputs = np.empty((len(program.outputs), *zero.shape), complex)
    for place, (register, sign) in enumerate(
        zip(program.outputs, program.output_signs, strict=True)
    ):
        outputs[place] = signed(registers[register], sign)
    return np.ascontiguousarray(np.moveaxis(outputs, 0, -1))


def run(program: Program, table: Array, columns: Array) -> Array:
    step = max(1, 4 * _NUMBERS_AT_ONCE // program.registers)
    return np.concatenate(
        [_outputs(program, table[i : i + step], columns) for i in range(0, len(table), step)]
    )


def _histogram(cells: Array, values: Array, size: int) -> Array:
    """Sums by cell; `cells` has a row for each axis."""
    return sum((np.bincount(row, values, size) for row in cells), np.zeros(size))


def _bin_table(summands: Sequence[Summands], events: slice, bins: int, width: int) -> Array:
    """(event, bin, column)."""
    count = len(summands[0].offsets[:-1][events])
    table = np.zeros((width, count, bins)).transpose(1, 2, 0)
    for each in summands:
        assert each.bins is not None
        bounds = each.offsets[events.start : events.start + count + 1]
        particles = (
            slice(bounds[0], bounds[-1])
            if each.places is None
            else each.places[bounds[0] : bounds[-1]]
        )
        cells = each.bins[:, particles] + np.repeat(np.arange(count) * (bins + 1), np.diff(bounds))
        for place, values in _columns(each, particles):
            table[:, :, place] += _histogram(cells, values, count * (bins + 1)).reshape(
                count, bins + 1
            )[:, :-1]
    return table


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
    width, kept = max(each.first_column + each.terms.width for each in summands), []
    total = np.zeros((len(slots.keys), bins, len(program.outputs)), complex)
    step = max(1, _NUMBERS_AT_ONCE // (bins * program.registers))
    for first in range(0, len(event_values), step):
        events = slice(first, first + step)
        table = _bin_table(summands, events, bins, width)
        if start is not None:
            table = table + np.where(
                start.rows[events, None, None] >= 0, start.table[start.rows[events]], 0
            )
        kept += [table] * keep
        outputs = _outputs(program, table, columns, event_values[events])
        present, places = np.unique(slots.of_event[events], return_inverse=True)
        total[present] += add_rows(
            outputs * slots.weights[events, None, None], places, len(present)
        )
    return total, np.concatenate(kept) if keep else None


def add_by_slot(values: Array, slots: Slots) -> Array:
    return add_rows(values * slots.weights[:, None], slots.of_event, len(slots.keys))


def _factors(phi: Array, offsets: Array, rings: Rings) -> Iterator[Array]:
    """1 + z̄u + zū for each particle, point by point."""
    size = (
        2 * np.repeat(rings.scale, np.diff(offsets)) * (1 if rings.factor is None else rings.factor)
    )
    x, y = size * np.cos(rings.harmonic * phi), size * np.sin(rings.harmonic * phi)
    return (1 + z.real * x + z.imag * y for z in rings.points)


def products(phi: Array, offsets: Array, rings: Rings) -> Array:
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
    counts, width = np.diff(offsets), bins.size + 1
    cells = bins.indices + np.repeat(slots.of_event * width, counts)
    waves = [np.exp(1j * m * rings.harmonic * phi) * (1 if c is None else c) for m in multiples]
    total = np.zeros((len(slots.keys) * width, len(multiples), len(rings.points)))
    for point, factors in enumerate(_factors(phi, offsets, rings)):
        others = np.repeat(g[:, point] * slots.weights, counts) / factors
        for place, (m, wave) in enumerate(zip(multiples, waves, strict=True)):
            turned = (wave * np.exp(-1j * m * np.angle(rings.points[point]))).real
            total[:, place, point] = _histogram(cells, turned * others, len(total))
    return total.reshape(len(slots.keys), width, *total.shape[1:])[:, :-1]


def _along(u: Array, directions: Array) -> Array:
    return (u[..., None] * directions.conj()).real


def symmetric_polynomials(u: Array, offsets: Array, directions: Array, degree: int) -> Array:
    counts, projected = np.diff(offsets), _along(u, directions)
    polynomials = np.zeros((len(counts), degree + 1, len(directions)))
    polynomials[:, 0] = 1
    for place in range(counts.max(initial=0)):
        events = np.flatnonzero(counts > place)
        polynomials[events, 1:] += (
            projected[offsets[events] + place, None] * polynomials[events, :-1]
        )
    return polynomials


def bin_polynomials(quotients: Quotients, directions: Array, bins: Bins, slots: Slots) -> Array:
    polynomials, width = quotients.polynomials, bins.size + 1
    events = np.repeat(np.arange(len(polynomials)), np.diff(quotients.offsets))
    cells, removed = (
        bins.indices + slots.of_event[events] * width,
        _along(quotients.removed, directions),
    )
    waves = _along(quotients.waves * slots.weights[events], directions**quotients.multiple)
    total, previous = (
        np.zeros((len(slots.keys) * width, *polynomials.shape[1:])),
        np.zeros(removed.shape),
    )
    for k in range(polynomials.shape[1]):
        coefficient = polynomials[events, k]
        for place, u in enumerate(removed):
            previous[place] = coefficient = coefficient - u * previous[place]
        for direction, values in enumerate((coefficient * waves).T):
            total[:, k, direction] = _histogram(cells, values, len(total))
    return total.reshape(len(slots.keys), width, *total.shape[1:])[:, :-1]


def map_cells(phi: Array, pt: Array, y: Array, ranges: Array, shape: tuple[int, ...]) -> Array:
    def floored(x: Array, low: int, high: int) -> Array:
        return np.floor(np.fmin(np.fmax(x, low), high)).astype(np.int32)

    def regular(x: Array, start: float, width: float, bins: int) -> Array:
        return floored((np.asarray(x, float) - start) * (bins / width), -1, bins) + 1

    (ys, pts, phis), turns = shape, np.asarray(phi, float) * (0.5 / np.pi) + 0.5
    with np.errstate(invalid="ignore"):
        column = floored((turns - np.floor(turns)) * phis, 0, phis - 1)
    return (
        regular(y, ranges[2], ranges[3], ys - 2) * pts + regular(pt, ranges[0], ranges[1], pts - 2)
    ) * phis + column


def count_hits(
    cells: Array,
    places: Array | None,
    weights: Array | None,
    which: Array | None,
    maps: Sequence[Array],
) -> None:
    size, cells = maps[0].size, cells if places is None else cells[places]
    counts = np.bincount(
        cells if which is None else which * size + cells, weights, len(maps) * size
    )
    for hits, more in zip(maps, counts.reshape(len(maps), size), strict=True):
        hits += more
