"""The compiled loops of the event-plane method. `backend.Backend` gives their arguments."""

import math
from typing import Any

import numpy as np

from ...core.compiling import helper, kernel
from ...core.hints import Array
from .simd import load_four, store
from .tiles import ROW, TILE, cos_sin

# Where the rows of `project_without_self` start. A pair of them holds a complex number.
_PHI, _C, _SIZE, _RAW_X, _RAW_Y, _FINAL_X, _FINAL_Y, _SERIES_X, _SERIES_Y = range(0, 9 * ROW, ROW)
_PROJECTORS = 9 * ROW  # three vectors of four
_SHARES = _PROJECTORS + 12  # four ones and four zeros
ROOM = _SHARES + 8


@kernel
def waves(phi: Array, harmonic: int, size: Array, out: Array) -> None:
    """Compute size × e^{inφ}, as pairs of real numbers."""
    for j in range(len(phi)):
        cosine, sine = cos_sin(harmonic * np.float64(phi[j]))
        out[2 * j] = size[j] * cosine
        out[2 * j + 1] = size[j] * sine


@helper
def _unit_parts(x: float, y: float) -> Any:
    square = x * x + y * y
    scale = 1 / math.sqrt(square)
    return (x * scale, y * scale) if square > 0 else (0.0, 0.0)


@helper
def _unit(vector: complex) -> complex:
    x, y = _unit_parts(vector.real, vector.imag)
    return complex(x, y)


@helper
def _equalised(q: complex, total: float, mean: complex, own: complex, conjugate: complex) -> Any:
    centred = q - total * mean
    return own * centred + conjugate * centred.conjugate()


@helper
def _shifted(direction: complex, terms: Array, event: int, highest: int) -> complex:
    """Turn a direction by its event's shift, which is a Fourier series in its angle."""
    if not highest:
        return direction
    series = 0j
    for k in range(highest - 1, -1, -1):
        series = (series + terms[event, k]) * direction
    cosine, sine = cos_sin(series.imag)
    return direction * complex(cosine, sine)


@kernel
def plane_directions(
    events: Array,
    q: Array,
    total: Array,
    exists: Array,
    signs: Array,
    equalisers: Array,
    terms: Array,
    highest: Array,
    turns: Array,
    out: Array,
) -> None:
    """Do what `math.planes` does, for one plane after another.

    `terms` (event, k) holds 2/k times the conjugate of each coefficient of the shift, and `highest`
    the number of them up to the last that is not 0.
    """
    for j in range(len(events)):
        event = events[j]
        raw = 0j
        equalised = 0j
        for detector in range(len(signs) if exists[j] else 0):
            mean = equalisers[detector, event, 0]
            own = equalisers[detector, event, 1]
            conjugate = equalisers[detector, event, 2]
            vector = q[detector, j]
            raw += signs[detector] * vector
            calibrated = _equalised(vector, total[detector, j], mean, own, conjugate)
            equalised += signs[detector] * calibrated
        out[j, 0] = _unit(raw)
        out[j, 1] = _shifted(_unit(equalised), terms, event, highest[event]) * turns[event]


@helper
def _add_projection(sums: Array, wave: complex, c: float, raw: complex, final: complex) -> None:
    sums[0] += wave.real * raw.real + wave.imag * raw.imag
    sums[1] += c if raw != 0 else 0.0
    sums[2] += wave.real * final.real + wave.imag * final.imag
    sums[3] += c if final != 0 else 0.0


@kernel
def project(
    particle_waves: Array,
    c: Array,
    offsets: Array,
    planes: Array,
    plane_of_particle: Array,
    bins: Array,
    slots: Array,
    weights: Array,
    out: Array,
) -> None:
    """Add each particle to `out` (slot, bin, 4): the cosine and c, for each of its two planes."""
    for event in range(len(slots)):
        sums = out[slots[event]]
        weight = weights[event]
        for j in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1])):
            wave = weight * particle_waves[j]
            raw = planes[np.uint32(plane_of_particle[j]), 0]
            final = planes[np.uint32(plane_of_particle[j]), 1]
            for axis in range(len(bins)):
                _add_projection(sums[np.uint32(bins[axis, j])], wave, weight * c[j], raw, final)


@helper
def _planes_without_each(
    room: Array, count: int, harmonic: int, q: complex, total: float, equaliser: Array
) -> None:
    """Take each particle of a tile out of the flow vector, and store the two directions."""
    mean, own, conjugate = equaliser
    for j in range(np.uint64(count)):
        cosine, sine = cos_sin(harmonic * room[np.uint64(_PHI) + j])
        size = room[np.uint64(_SIZE) + j]
        rest = q - complex(size * cosine, size * sine)
        equalised = _equalised(rest, total - room[np.uint64(_C) + j], mean, own, conjugate)
        x, y = _unit_parts(rest.real, rest.imag)
        room[np.uint64(_RAW_X) + j] = x
        room[np.uint64(_RAW_Y) + j] = y
        x, y = _unit_parts(equalised.real, equalised.imag)
        room[np.uint64(_FINAL_X) + j] = x
        room[np.uint64(_FINAL_Y) + j] = y


@helper
def _shift_all(room: Array, count: int, terms: Array) -> None:
    """Do what `_shifted` does, for a tile. Each step is one loop, which the compiler vectorises."""
    room[_SERIES_X : _SERIES_X + count] = 0.0
    room[_SERIES_Y : _SERIES_Y + count] = 0.0
    for term in terms[::-1]:
        for j in range(np.uint64(count)):
            x = room[np.uint64(_FINAL_X) + j]
            y = room[np.uint64(_FINAL_Y) + j]
            a = room[np.uint64(_SERIES_X) + j] + term.real
            b = room[np.uint64(_SERIES_Y) + j] + term.imag
            room[np.uint64(_SERIES_X) + j] = a * x - b * y
            room[np.uint64(_SERIES_Y) + j] = a * y + b * x
    for j in range(np.uint64(count)):
        cosine, sine = cos_sin(room[np.uint64(_SERIES_Y) + j])
        x = room[np.uint64(_FINAL_X) + j]
        y = room[np.uint64(_FINAL_Y) + j]
        room[np.uint64(_FINAL_X) + j] = x * cosine - y * sine
        room[np.uint64(_FINAL_Y) + j] = x * sine + y * cosine


@helper
def _projectors(room: Array, raw: complex, final: complex, weight: float) -> Any:
    """Give what `_add_projection` adds for a unit of the wave's x, of its y, and of c."""
    room[_PROJECTORS] = raw.real
    room[_PROJECTORS + 2] = final.real
    room[_PROJECTORS + 4] = raw.imag
    room[_PROJECTORS + 6] = final.imag
    room[_PROJECTORS + 9] = raw != 0
    room[_PROJECTORS + 11] = final != 0
    per_x = load_four(room, _PROJECTORS) * weight
    per_y = load_four(room, _PROJECTORS + 4) * weight
    return per_x, per_y, load_four(room, _PROJECTORS + 8) * weight


@kernel
def project_without_self(
    particle_waves: Array,
    c: Array,
    offsets: Array,
    indices: Array,
    is_inside: Array,
    phi: Array,
    detector_c: Array,
    detector_w: Array,
    harmonic: int,
    multiple: int,
    counts: Array,
    q: Array,
    total: Array,
    planes: Array,
    equalisers: Array,
    terms: Array,
    highest: Array,
    turns: Array,
    bins: Array,
    slots: Array,
    weights: Array,
    room: Array,
    inside: Array,
    out: Array,
) -> None:
    """Do what the two kernels above do, for one detector. `planes` are e^{inΨ} here.

    An empty `detector_c` or `detector_w` is 1. `room` has ROOM zeros. `inside` has room
    for the indices of a tile, and one more.
    """
    room[_SHARES : _SHARES + 4] = 1.0
    for event in range(len(slots)):
        sums = out[slots[event]]
        weight = weights[event]
        per_x, per_y, per_c = _projectors(room, planes[event, 0], planes[event, 1], weight)
        for start in range(offsets[event], offsets[event + 1], TILE):
            # There is no branch here, since none could be predicted. Those inside add zeros.
            inside_count = np.uint64(0)
            for j in range(np.uint64(start), np.uint64(min(start + TILE, offsets[event + 1]))):
                is_in = np.uint64(is_inside[np.uint32(indices[j])])
                inside[inside_count] = j
                inside_count += is_in
                wave = particle_waves[j]
                terms_of_particle = per_x * wave.real + per_y * wave.imag + per_c * c[j]
                share = load_four(room, _SHARES + 4 * is_in)
                for axis in range(len(bins)):
                    row = 4 * bins[axis, j]
                    store(sums, row, load_four(sums, row) + terms_of_particle * share)
            if counts[event] == 1:  # without that particle there is no plane
                continue

            count = np.int64(inside_count)
            for k in range(count):
                index = np.uint32(indices[inside[k]])
                own_c = detector_c[index] if detector_c.size else 1.0
                room[_PHI + k] = phi[index]
                room[_C + k] = own_c
                room[_SIZE + k] = own_c * detector_w[index] if detector_w.size else own_c
            equaliser = equalisers[0, event]
            _planes_without_each(room, count, harmonic, q[event], total[event], equaliser)
            if highest[event]:
                _shift_all(room, count, terms[event, : highest[event]])
            for k in range(count):
                raw = raw_step = complex(room[_RAW_X + k], room[_RAW_Y + k])
                final = final_step = complex(room[_FINAL_X + k], room[_FINAL_Y + k]) * turns[event]
                for _ in range(multiple - 1):
                    raw *= raw_step
                    final *= final_step
                j = inside[k]
                wave = weight * particle_waves[j]
                for axis in range(len(bins)):
                    _add_projection(sums[np.uint32(bins[axis, j])], wave, weight * c[j], raw, final)
