"""The grid on which events are mixed. η and φ are in units of the map's bins.

A trigger moves to the centre of its cell. The partners' cells are shifted against the triggers',
so that each edge of a bin then falls between two of them. The bin of a pair thus follows from its
two cells alone, and all pairs of many events are a cross-correlation of their summed maps.
"""

from collections.abc import Iterator, Mapping
from itertools import groupby, product

import numpy as np
from scipy import fft

from ...core.hints import Array

ETA_CELLS = 4
PHI_CELLS = 2
"""The cells in one bin."""


def cells_of(x: Array, cells: int, is_trigger: bool) -> Array:
    """Give the particles' cells along one axis, as whole numbers of the type of x."""
    return np.floor(x * cells) if is_trigger else np.ceil(x * cells - 0.5)


def centres_of(cell: Array, cells: int, is_trigger: bool) -> Array:
    return (cell + 0.5 * is_trigger) / cells


def _stretches(slabs: Mapping[int, Array]) -> Iterator[tuple[int, Array]]:
    """Join neighbouring slabs. Yields the first cell of each stretch, and its map."""
    for _, run in groupby(enumerate(sorted(slabs)), lambda pair: pair[1] - pair[0]):
        numbers = [number for _, number in run]
        cells = slabs[numbers[0]].shape[-2]
        yield numbers[0] * cells, np.concatenate([slabs[number] for number in numbers], axis=-2)


def _correlated(triggers: Array, partners: Array, lags: Array) -> Array:
    """Give Σ_x T(x) P(x - lag) as (replica, trigger's bin, partner's bin, lag in η, lag in φ)."""
    length = triggers.shape[-2]
    other_length = partners.shape[-2]
    shape = (fft.next_fast_len(length + other_length), triggers.shape[-1])
    of_triggers = fft.rfft2(triggers, shape)
    of_partners = fft.rfft2(partners, shape).conj()
    can_meet = (lags > -other_length) & (lags < length)
    by_bin = []
    for one_bin in of_triggers.swapaxes(0, 1):  # one at a time, to save memory
        along_eta = fft.ifft(one_bin[:, None] * of_partners, axis=-2)[..., lags % shape[0], :]
        along_eta *= can_meet[:, None]
        in_bins = along_eta.reshape(*along_eta.shape[:2], -1, ETA_CELLS, along_eta.shape[-1])
        by_bin.append(fft.irfft(in_bins.sum(axis=3), shape[1]))
    return np.stack(by_bin, axis=1)


def all_pairs(
    triggers: Mapping[int, Array], partners: Mapping[int, Array], shape: tuple[int, ...]
) -> Array:
    """Count the pairs of all triggers with all partners, whatever their events.

    Args:
        triggers, partners: Each slab of the summed maps by its number, as (replica, bin, cell of
            η, cell of φ).
        shape: That of the result: (replica, trigger's bin, partner's bin, Δη, Δφ).
    """
    pairs = np.zeros(shape)
    wanted = np.arange(shape[-2] * ETA_CELLS)
    for first, second in product(_stretches(triggers), _stretches(partners)):
        trigger_start, trigger_map = first
        partner_start, partner_map = second
        fine = _correlated(trigger_map, partner_map, wanted - trigger_start + partner_start)
        pairs += fine.reshape(*shape, PHI_CELLS).sum(axis=-1)
    return pairs
