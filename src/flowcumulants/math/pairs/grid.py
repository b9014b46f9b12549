"""The grid on which events are mixed. η and φ are in units of the map's bins.

A trigger moves to the centre of its cell. The partners' cells are shifted against the triggers',
so that each edge of a bin then falls between two of them. The bin of a pair thus follows from its
two cells alone, and all pairs of many events are a cross-correlation of their summed maps.

Moving the triggers damps harmonic k by sinc(k / the cells in a turn), which is undone afterwards.
"""

from collections.abc import Iterator, Mapping
from itertools import groupby, product

import numpy as np
from scipy import fft

from ...core.hints import Array
from .harmonics import ROUNDING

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
    """Give Σ_x T(x) P(x - lag) in harmonics, as (replica, trigger's bin, partner's bin, Δη, k)."""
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
        by_bin.append(in_bins.sum(axis=3))
    return np.stack(by_bin, axis=1)


def _in_bins(harmonics: Array) -> Array:
    fine = fft.irfft(harmonics)
    return fine.reshape(*fine.shape[:-1], -1, PHI_CELLS).sum(axis=-1)


def mixed_pairs(
    triggers: Mapping[int, Array], partners: Mapping[int, Array], within: Array
) -> Array:
    """Count the pairs from different events, as (replica, trigger's bin, partner's bin, Δη, Δφ).

    Args:
        triggers, partners: Each slab of the summed maps by its number, as (replica, bin, cell of
            η, cell of φ).
        within: The pairs within events, on the same grid and in the shape of the result.
    """
    *others, eta_bins, phi_bins = within.shape
    k = np.arange(phi_bins * PHI_CELLS // 2 + 1)
    harmonics = np.zeros((*others, eta_bins, len(k)), complex)
    for first, second in product(_stretches(triggers), _stretches(partners)):
        trigger_start, trigger_map = first
        partner_start, partner_map = second
        lags = np.arange(eta_bins * ETA_CELLS) - trigger_start + partner_start
        harmonics += _correlated(trigger_map, partner_map, lags)

    every = _in_bins(harmonics)
    mixed = every - within
    mixed[np.abs(mixed) <= ROUNDING * np.abs(every[0]).max(axis=(-2, -1), keepdims=True)] = 0
    lost = _in_bins(harmonics * (1 / np.sinc(k / (phi_bins * PHI_CELLS)) - 1)) * (mixed != 0)
    # Each line of Δη keeps its total, of which only a share is mixed.
    lost -= mixed * np.nan_to_num(lost.sum(axis=-1) / mixed.sum(axis=-1))[..., None]
    return mixed + lost * np.nan_to_num(mixed.sum(axis=-1) / every.sum(axis=-1))[..., None]
