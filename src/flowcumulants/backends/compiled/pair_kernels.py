"""The compiled loops for pairs. `backends/pairs.py` says what each adds up.

A vector holds the harmonics 0 to 7. A *wave* is two of them: the cosines and the sines.
"""

from typing import Any

import numpy as np

from ...core.compiling import helper, kernel
from ...core.hints import Array
from ..backend import LANES
from ..pairs import PairSide
from .simd import doubles_at, load, splat, store

WAVE = 2 * LANES
PARTNERS_AT_ONCE = 1024
LANE_BITS = np.array([[lane >> bit & 1 for lane in range(LANES)] for bit in range(3)], float)
_SORTED_WITHIN = 12.0  # of η; the few particles beyond share a bucket


@helper
def _powers(z: complex, size: float, bits: Array) -> Any:
    """Give size × z^k as two vectors, and z^8. Lane k takes z^(2^b) for each bit b of k."""
    cosines = splat(size)
    sines = splat(0.0)
    for bit in range(3):
        has_bit = load(bits, bit * LANES)
        real = has_bit * (z.real - 1.0) + 1.0
        imaginary = has_bit * z.imag
        turned = cosines * real - sines * imaginary
        sines = cosines * imaginary + sines * real
        cosines = turned
        z = z * z
    return cosines, sines, z


@helper
def _add(array: Array, index: int, vector: Any) -> None:
    store(array, index, load(array, index) + vector)


@helper
def _sort(side: PairSide, event: int, bits: Array, room: Any) -> int:
    """Lay out one event's particles by rising η, and count them. Those in no bin are left out.

    They are dealt into as many buckets as there are particles, which leaves little to sort.
    """
    etas, bins, waves, order, ends = room
    start = side.offsets[event]
    stop = side.offsets[event + 1]
    lowest = _SORTED_WITHIN
    highest = -_SORTED_WITHIN
    for j in range(start, stop):
        lowest = min(lowest, side.eta[j])
        highest = max(highest, side.eta[j])
    lowest = max(lowest, -_SORTED_WITHIN)
    last = stop - start
    scale = last / max(min(highest, _SORTED_WITHIN) - lowest, 1e-9)
    for bucket in range(last + 2):
        ends[bucket] = 0
    for j in range(start, stop):
        bucket = int(min(max((side.eta[j] - lowest) * scale, 0.0), last))
        ends[bucket + 1] += side.bins[j] < side.bin_count
    for bucket in range(last + 1):
        ends[bucket + 1] += ends[bucket]
    count = ends[last + 1]
    for j in range(start, stop):
        if side.bins[j] < side.bin_count:
            bucket = int(min(max((side.eta[j] - lowest) * scale, 0.0), last))
            order[ends[bucket]] = j
            ends[bucket] += 1

    for index in range(count):  # an insertion sort
        j = order[index]
        place = index
        while place and etas[place - 1] > side.eta[j]:
            etas[place] = etas[place - 1]
            order[place] = order[place - 1]
            place -= 1
        etas[place] = side.eta[j]
        order[place] = j
    for index in range(count):
        j = order[index]
        bins[index] = side.bins[j]
        cosines, sines, _ = _powers(side.azimuth[j], side.corrections[j], bits)
        store(waves, index * WAVE, cosines)
        store(waves, index * WAVE + LANES, sines)
    return count


@helper
def _pass_on(inside: Array, room: Any, index: int, sign: float) -> None:
    """Let a sorted partner enter the window, or leave it."""
    _, bins, waves, _, _ = room
    _add(inside, bins[index] * WAVE, sign * load(waves, index * WAVE))
    _add(inside, bins[index] * WAVE + LANES, sign * load(waves, index * WAVE + LANES))


@kernel
def add_harmonics(
    triggers: PairSide,
    partners: PairSide,
    are_the_same: bool,
    window: tuple[float, float],
    to: Any,
    bits: Array,
    trigger_room: Any,
    partner_room: Any,
    inside: Array,
) -> None:
    """Go through the triggers by rising η, and keep the sum of the partners in their window.

    Each partner enters and leaves the window twice: ahead of the trigger, and then behind it.
    `to` is an `EventRows` of addresses. If the sides are the same, so are their rooms.
    """
    low, high = window
    trigger_etas, trigger_bins, trigger_waves, _, _ = trigger_room
    etas = partner_room[0]
    for event in range(len(to.weights)):
        count = _sort(partners, event, bits, partner_room)
        trigger_count = count if are_the_same else _sort(triggers, event, bits, trigger_room)
        row = doubles_at(to.rows[to.of_event[event]])
        for double in range(len(inside)):
            inside[double] = 0.0
        far_ahead = near_ahead = near_behind = far_behind = 0
        for i in range(trigger_count):
            eta = trigger_etas[i]
            while far_ahead < count and etas[far_ahead] - eta < high:
                _pass_on(inside, partner_room, far_ahead, 1.0)
                far_ahead += 1
            if low > 0:
                while near_ahead < count and etas[near_ahead] - eta < low:
                    _pass_on(inside, partner_room, near_ahead, -1.0)
                    near_ahead += 1
                while near_behind < count and eta - etas[near_behind] >= low:
                    _pass_on(inside, partner_room, near_behind, 1.0)
                    near_behind += 1
            while far_behind < count and eta - etas[far_behind] >= high:
                _pass_on(inside, partner_room, far_behind, -1.0)
                far_behind += 1
            cosines = to.weights[event] * load(trigger_waves, i * WAVE)
            sines = to.weights[event] * load(trigger_waves, i * WAVE + LANES)
            first = to.first + trigger_bins[i] * partners.bin_count * LANES
            for other in range(partners.bin_count):
                term = cosines * load(inside, other * WAVE)
                term = term + sines * load(inside, other * WAVE + LANES)
                _add(row, first + other * LANES, term)


@kernel
def add_map(
    triggers: PairSide, partners: PairSide, shape: tuple[int, int], to: Any, places: Array
) -> None:
    """Find the cells of many pairs in one loop, which is vectorised, and add them in another.

    `to` is an `EventRows` of addresses. A partner in no bin must come in bin 0 with no weight.
    """
    eta_bins = np.float64(shape[0])
    phi_bins = np.float64(shape[1])
    cells = (shape[0] + 1) * shape[1]
    for event in range(len(to.weights)):
        address = to.rows[to.of_event[event]] + 8 * to.first
        stop = partners.offsets[event + 1]
        for start in range(partners.offsets[event], stop, PARTNERS_AT_ONCE):
            some = slice(start, min(start + PARTNERS_AT_ONCE, stop))
            etas = partners.eta[some]
            phis = partners.azimuth[some]
            bins = partners.bins[some]
            corrections = partners.corrections[some]
            for i in range(triggers.offsets[event], triggers.offsets[event + 1]):
                if triggers.bins[i] == triggers.bin_count:
                    continue
                eta = triggers.eta[i]
                phi = triggers.azimuth[i]
                for j in range(len(etas)):
                    line = np.floor(eta - etas[j])
                    line = line if (line >= 0) & (line < eta_bins) else eta_bins
                    column = np.floor(phi - phis[j])
                    column = column + phi_bins if column < 0 else column
                    places[j] = np.int32(line * phi_bins + column + bins[j] * np.float64(cells))
                counts = doubles_at(address + 8 * triggers.bins[i] * partners.bin_count * cells)
                weight = to.weights[event] * triggers.corrections[i]
                for j in range(len(etas)):
                    counts[places[j]] += weight * corrections[j]


@kernel
def add_counts(addresses: Array, rows: Array, places: Array, weights: Array) -> None:
    for j in range(len(weights)):
        doubles_at(addresses[rows[j]])[places[j]] += weights[j]


@kernel
def add_waves(
    waves: Array, addresses: Array, rows: Array, places: Array, weights: Array, bits: Array
) -> None:
    for j in range(len(weights)):
        row = doubles_at(addresses[rows[j]] + 8 * places[j])
        cosines, sines, eighth = _powers(waves[j], weights[j], bits)
        _add(row, 0, cosines)
        _add(row, LANES, cosines * eighth.real - sines * eighth.imag)
        _add(row, 2 * LANES, sines)
        _add(row, 3 * LANES, cosines * eighth.imag + sines * eighth.real)
