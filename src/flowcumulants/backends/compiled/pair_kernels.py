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
BUCKETS = 2  # for each particle that is sorted
_REST = 2.0**30
_index: Any = np.uint64  # an index without a sign is not tested for being negative
_ONE = _index(1)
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
def _sort(side: PairSide, event: int, bits: Array, room: Any) -> Any:
    """Lay out one event's particles by rising η, and count them. Those in no bin are left out.

    They are dealt into more buckets than there are particles, which leaves little to sort. The
    η begin at index 1, between two infinities that end every search.
    """
    etas, bins, waves, order, ends = room
    start = _index(side.offsets[event])
    stop = _index(side.offsets[event + 1])
    lowest = _SORTED_WITHIN
    highest = -_SORTED_WITHIN
    for j in range(start, stop):
        lowest = min(lowest, side.eta[j])
        highest = max(highest, side.eta[j])
    lowest = max(lowest, -_SORTED_WITHIN)
    last = _index(BUCKETS) * (stop - start)
    scale = last / max(min(highest, _SORTED_WITHIN) - lowest, 1e-9)
    for bucket in range(last + _ONE):
        ends[bucket] = 0
    for j in range(start, stop):
        bucket = _index(int(min(max((side.eta[j] - lowest) * scale, 0.0), last)))
        bins[j - start] = bucket
        ends[bucket] += _index(side.bins[j] < side.bin_count)
    count = _index(0)
    for bucket in range(last + _ONE):
        count += ends[bucket]
        ends[bucket] = count
    for j in range(start, stop):
        if side.bins[j] < side.bin_count:
            bucket = bins[j - start]
            order[ends[bucket]] = j
            ends[bucket] -= _ONE

    etas[0] = -np.inf
    etas[count + _ONE] = np.inf
    for index in range(_ONE, count + _ONE):  # an insertion sort
        j = order[index]
        eta = side.eta[j]
        place = index
        while etas[place - _ONE] > eta:
            etas[place] = etas[place - _ONE]
            order[place] = order[place - _ONE]
            place -= _ONE
        etas[place] = eta
        order[place] = j
    for index in range(_ONE, count + _ONE):
        j = order[index]
        bins[index] = side.bins[j]
        cosines, sines, _ = _powers(side.azimuth[j], side.corrections[j], bits)
        store(waves, np.int64(index) * WAVE, cosines)
        store(waves, np.int64(index) * WAVE + LANES, sines)
    return count


@helper
def _pass_on(inside: Array, room: Any, index: Any, sign: float) -> None:
    """Let a sorted partner enter the window, or leave it."""
    _, bins, waves, _, _ = room
    target = np.int64(bins[index]) * WAVE
    _add(inside, target, sign * load(waves, np.int64(index) * WAVE))
    _add(inside, target + LANES, sign * load(waves, np.int64(index) * WAVE + LANES))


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
    # With one bin on both sides, each pair ahead has its mirror image behind.
    is_mirrored = are_the_same and partners.bin_count == 1 and low > 0
    for event in range(len(to.weights)):
        count = _sort(partners, event, bits, partner_room)
        if not are_the_same:
            count = _sort(triggers, event, bits, trigger_room)
        row = doubles_at(to.rows[to.of_event[event]] + 8 * to.first)
        weight = to.weights[event] * (1 + is_mirrored)
        for double in range(0, len(inside), LANES):
            store(inside, double, splat(0.0))
        far_ahead = near_ahead = near_behind = far_behind = _ONE
        for i in range(_ONE, count + _ONE):
            eta = trigger_etas[i]
            if not is_mirrored:
                while etas[far_ahead] - eta < high:
                    _pass_on(inside, partner_room, far_ahead, 1.0)
                    far_ahead += _ONE
                while low > 0 and etas[near_ahead] - eta < low:
                    _pass_on(inside, partner_room, near_ahead, -1.0)
                    near_ahead += _ONE
            while low > 0 and eta - etas[near_behind] >= low:
                _pass_on(inside, partner_room, near_behind, 1.0)
                near_behind += _ONE
            while eta - etas[far_behind] >= high:
                _pass_on(inside, partner_room, far_behind, -1.0)
                far_behind += _ONE
            cosines = weight * load(trigger_waves, np.int64(i) * WAVE)
            sines = weight * load(trigger_waves, np.int64(i) * WAVE + LANES)
            first = np.int64(trigger_bins[i]) * partners.bin_count * LANES
            for other in range(partners.bin_count):
                term = cosines * load(inside, other * WAVE)
                term = term + sines * load(inside, other * WAVE + LANES)
                _add(row, first + other * LANES, term)


@helper
def _whole_and_rest(x: float) -> tuple[Any, Any]:
    """Split a number into two of 32 bits, of which a vector holds twice as many as of doubles."""
    whole = np.floor(x)
    return np.int32(whole), np.int32((x - whole) * _REST)


@helper
def _floor_of_difference(whole: Any, rest: Any, other_whole: Any, other_rest: Any) -> Any:
    return np.int32(np.int32(whole - other_whole) - np.int32(rest < other_rest))


@kernel
def add_map(
    triggers: PairSide, partners: PairSide, shape: tuple[int, int], to: Any, room: Any
) -> None:
    """Find the cells of many pairs in one loop, which is vectorised, and add them in another.

    `to` is an `EventRows` of addresses. A partner in no bin must come in bin 0 with no weight.
    """
    etas, eta_rests, phis, phi_rests, firsts, places = room
    eta_bins = np.uint32(shape[0])
    phi_bins = np.int32(shape[1])
    cells = (shape[0] + 1) * shape[1]
    for event in range(len(to.weights)):
        address = to.rows[to.of_event[event]] + 8 * to.first
        stop = partners.offsets[event + 1]
        for first in range(partners.offsets[event], stop, PARTNERS_AT_ONCE):
            start = _index(first)
            count = _index(min(PARTNERS_AT_ONCE, stop - first))
            are_plain = True
            for j in range(count):
                etas[j], eta_rests[j] = _whole_and_rest(partners.eta[start + j])
                phis[j], phi_rests[j] = _whole_and_rest(partners.azimuth[start + j])
                firsts[j] = partners.bins[start + j] * cells
                are_plain &= partners.corrections[start + j] == 1
            for i in range(_index(triggers.offsets[event]), _index(triggers.offsets[event + 1])):
                if triggers.bins[i] == triggers.bin_count:
                    continue
                eta, eta_rest = _whole_and_rest(triggers.eta[i])
                phi, phi_rest = _whole_and_rest(triggers.azimuth[i])
                for j in range(count):
                    # Without its sign, a negative line is as far outside as one that is too high.
                    line = np.uint32(_floor_of_difference(eta, eta_rest, etas[j], eta_rests[j]))
                    column = _floor_of_difference(phi, phi_rest, phis[j], phi_rests[j])
                    column = np.int32(column + phi_bins) if column < 0 else column
                    places[j] = np.int32(min(line, eta_bins)) * phi_bins + column + firsts[j]
                counts = doubles_at(address + 8 * triggers.bins[i] * partners.bin_count * cells)
                weight = to.weights[event] * triggers.corrections[i]
                if are_plain:
                    for j in range(count):
                        counts[places[j]] += weight
                else:
                    for j in range(count):
                        counts[places[j]] += weight * partners.corrections[start + j]


@kernel
def add_counts(addresses: Array, rows: Array, places: Array, weights: Array) -> None:
    for j in range(_index(len(weights))):
        doubles_at(addresses[_index(rows[j])])[places[j]] += weights[j]


@kernel
def add_waves(
    waves: Array, addresses: Array, rows: Array, places: Array, weights: Array, bits: Array
) -> None:
    for j in range(_index(len(weights))):
        row = doubles_at(addresses[_index(rows[j])] + 8 * places[j])
        cosines, sines, eighth = _powers(waves[j], weights[j], bits)
        _add(row, 0, cosines)
        _add(row, LANES, cosines * eighth.real - sines * eighth.imag)
        _add(row, 2 * LANES, sines)
        _add(row, 3 * LANES, cosines * eighth.imag + sines * eighth.real)
