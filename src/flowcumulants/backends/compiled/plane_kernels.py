"""The compiled loops of the event-plane method. `backend.Backend` gives their arguments."""

import math

import numpy as np

from ...core.compiling import kernel
from ...core.hints import Array
from .tiles import cos_sin


@kernel
def waves(phi: Array, harmonic: int, size: Array, out: Array) -> None:
    """Compute size × e^{inφ}, as pairs of real numbers."""
    for j in range(len(phi)):
        cosine, sine = cos_sin(harmonic * np.float64(phi[j]))
        out[2 * j] = size[j] * cosine
        out[2 * j + 1] = size[j] * sine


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
        for detector in range(len(signs)):
            centred = q[detector, j] - total[detector, j] * equalisers[detector, event, 0]
            own = equalisers[detector, event, 1] * centred
            conjugate = equalisers[detector, event, 2] * centred.conjugate()
            raw += signs[detector] * q[detector, j]
            equalised += signs[detector] * (own + conjugate)
        raw_square = raw.real**2 + raw.imag**2
        square = equalised.real**2 + equalised.imag**2
        out[j, 0] = raw * (1 / math.sqrt(raw_square)) if exists[j] and raw_square > 0 else 0j
        direction = equalised * (1 / math.sqrt(square)) if exists[j] and square > 0 else 0j
        final = direction * turns[event]
        if highest[event]:
            series = 0j
            for k in range(highest[event] - 1, -1, -1):
                series = (series + terms[event, k]) * direction
            cosine, sine = cos_sin(series.imag)
            final *= complex(cosine, sine)
        out[j, 1] = final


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
