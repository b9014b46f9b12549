"""`pairs.PairLoops`, compiled. Here the memory is only laid out for the kernels."""

from typing import Any

import numpy as np

from ...core.hints import Array
from ..pairs import EventRows, PairSide, ParticleRows
from . import pair_kernels
from .memory import aligned, plain
from .pair_kernels import BUCKETS, LANE_BITS, PARTNERS_AT_ONCE, WAVE

_STAGGER = 48  # so that the arrays of one loop do not compete for the same lines of the cache


def _side(side: PairSide, kind_of_azimuth: type) -> PairSide:
    return PairSide(
        plain(side.eta, float),
        plain(side.azimuth, kind_of_azimuth),
        plain(side.corrections, float),
        plain(side.bins, np.int32),
        side.bin_count,
        plain(side.offsets, np.int64),
    )


def _by_address(to: EventRows) -> EventRows:
    addresses: Any = to.rows.addresses
    return EventRows(addresses, plain(to.of_event, np.int64), plain(to.weights, float), to.first)


def _room(side: PairSide) -> tuple[Array, ...]:
    """Make room to sort the largest event: for its η, bins, waves, order and buckets."""
    most = int(np.diff(side.offsets).max(initial=0)) + 2
    bins, order = np.empty((2, most), np.uint64)
    return np.empty(most), bins, aligned(most * WAVE), order, np.empty(BUCKETS * most, np.uint64)


def add_harmonics(
    triggers: PairSide, partners: PairSide, window: tuple[float, float], to: EventRows
) -> None:
    are_the_same = triggers is partners
    partner_room = _room(partners)
    pair_kernels.add_harmonics(
        _side(triggers, complex),
        _side(partners, complex),
        are_the_same,
        window,
        _by_address(to),
        LANE_BITS,
        partner_room if are_the_same else _room(triggers),
        partner_room,
        aligned(partners.bin_count * WAVE),
    )


def add_map(triggers: PairSide, partners: PairSide, shape: tuple[int, int], to: EventRows) -> None:
    has_bin = partners.bins < partners.bin_count
    if not has_bin.all():
        corrections = partners.corrections * has_bin
        partners = partners._replace(corrections=corrections, bins=partners.bins * has_bin)
    sides = (_side(triggers, float), _side(partners, float))
    *split, places = np.empty((6, PARTNERS_AT_ONCE + _STAGGER), np.int32)
    pair_kernels.add_map(*sides, shape, _by_address(to), (*split, places.view(np.uint32)))


def _arrays(to: ParticleRows) -> tuple[Array, ...]:
    indices = (plain(to.of_particle, np.int64), plain(to.places, np.int64))
    return to.rows.addresses, *indices, plain(to.weights, float)


def add_counts(to: ParticleRows) -> None:
    pair_kernels.add_counts(*_arrays(to))


def add_waves(waves: Array, to: ParticleRows) -> None:
    pair_kernels.add_waves(plain(waves, complex), *_arrays(to), LANE_BITS)
