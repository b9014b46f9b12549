"""The compiled loops of the event-plane method. `backend.Backend` gives their arguments."""

import math
from typing import Any

import numpy as np

from ...core.compiling import helper, kernel
from ...core.hints import Array
from .tiles import cos_sin


@kernel
def waves(phi: Array, harmonic: int, size: Array, out: Array) -> None:
    """Compute size × e^{inφ}, as pairs of real numbers."""
    for j in range(len(phi)):
        cosine, sine = cos_sin(harmonic * np.float64(phi[j]))
        out[2 * j] = size[j] * cosine
        out[2 * j + 1] = size[j] * sine


@helper
def _unit(vector: complex) -> complex:
    square = vector.real**2 + vector.imag**2
    return vector * (1 / math.sqrt(square)) if square > 0 else 0j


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
            x = weight * particle_waves[j].real
            y = weight * particle_waves[j].imag
            count = weight * c[j]
            raw = planes[np.uint32(plane_of_particle[j]), 0]
            final = planes[np.uint32(plane_of_particle[j]), 1]
            for axis in range(len(bins)):
                row = np.uint32(bins[axis, j])
                sums[row, 0] += x * raw.real + y * raw.imag
                sums[row, 1] += count if raw != 0 else 0.0
                sums[row, 2] += x * final.real + y * final.imag
                sums[row, 3] += count if final != 0 else 0.0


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
    out: Array,
) -> None:
    """Do what the two kernels above do, for one detector. `planes` are e^{inΨ} here.

    An empty `detector_c` or `detector_w` is 1.
    """
    for event in range(len(slots)):
        slot = slots[event]
        weight = weights[event]
        mean = equalisers[0, event, 0]
        own = equalisers[0, event, 1]
        conjugate = equalisers[0, event, 2]
        for j in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1])):
            raw = planes[event, 0]
            final = planes[event, 1]
            index = np.uint32(indices[j])
            if is_inside[index]:
                if counts[event] == 1:
                    continue
                own_c = detector_c[index] if detector_c.size else 1.0
                size = own_c * detector_w[index] if detector_w.size else own_c
                cosine, sine = cos_sin(harmonic * np.float64(phi[index]))
                rest = q[event] - complex(size * cosine, size * sine)
                equalised = _equalised(rest, total[event] - own_c, mean, own, conjugate)
                raw_step = _unit(rest)
                final_step = _shifted(_unit(equalised), terms, event, highest[event]) * turns[event]
                raw = raw_step
                final = final_step
                for _ in range(multiple - 1):
                    raw *= raw_step
                    final *= final_step
            x = weight * particle_waves[j].real
            y = weight * particle_waves[j].imag
            count = weight * c[j]
            for axis in range(len(bins)):
                row = np.uint32(bins[axis, j])
                out[slot, row, 0] += x * raw.real + y * raw.imag
                out[slot, row, 1] += count if raw != 0 else 0.0
                out[slot, row, 2] += x * final.real + y * final.imag
                out[slot, row, 3] += count if final != 0 else 0.0
