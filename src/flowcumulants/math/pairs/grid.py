"""The grid on which events are mixed. η and φ are in units of the map's bins.

A trigger moves to the centre of its cell. The partners' cells are shifted against the triggers',
so that each edge of a bin then falls between two of them. The bin of a pair thus follows from its
two cells alone, and all pairs of many events are a cross-correlation of their summed maps.

Moving the triggers damps harmonic k by sinc(k / the cells in a turn), which is undone afterwards.
In η, it would blur the ends of the acceptance. So the total of each line of Δη is taken from
*profiles*: the same maps, far finer in η and summed over φ.
"""

from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...core.hints import Array
from .harmonics import ROUNDING

ETA_CELLS = 4
PHI_CELLS = 2
"""The cells in one bin."""
FINER = 16
"""The cells of a profile in one of those."""

_FINE_CELLS = ETA_CELLS * FINER
_BESIDE_ZERO = np.array([4, 12, 20])  # edges of two ranges of Δη, in fine cells; 0 has the jets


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


def _correlated(
    triggers: Mapping[int, Array],
    partners: Mapping[int, Array],
    lags: Array,
    shape: tuple[int, ...],
) -> Array:
    """Give Σ_x T(x) P(x - lag), summed over each row of `lags` in η, and in harmonics of φ.

    The `shape` of the result is (replica, trigger's bin, partner's bin, row, k).
    """
    total = np.zeros(shape, complex)
    for first, second in product(_stretches(triggers), _stretches(partners)):
        trigger_start, trigger_map = first
        partner_start, partner_map = second
        length = trigger_map.shape[-2]
        other_length = partner_map.shape[-2]
        padded = (fft.next_fast_len(length + other_length), trigger_map.shape[-1])
        of_triggers = fft.rfft2(trigger_map, padded)
        of_partners = fft.rfft2(partner_map, padded).conj()
        shifted = lags - trigger_start + partner_start
        can_meet = (shifted > -other_length) & (shifted < length)
        for index in range(shape[1]):  # one bin at a time, to save memory
            by_lag = fft.ifft(of_triggers[:, index, None] * of_partners, axis=-2)
            total[:, index] += (by_lag[..., shifted % padded[0], :] * can_meet[..., None]).sum(
                axis=-2
            )
    return total


def _in_bins(harmonics: Array) -> Array:
    fine = fft.irfft(harmonics)
    return fine.reshape(*fine.shape[:-1], -1, PHI_CELLS).sum(axis=-1)


class Singles(NamedTuple):
    """One side's summed particles, by the number of the slab.

    Attributes:
        maps: Each (replica, bin, cell of η, cell of φ).
        profiles: Each (replica, bin, fine cell of η, 1).
    """

    maps: Mapping[int, Array]
    profiles: Mapping[int, Array]


def _at_zero(triggers: Singles, partners: Singles, zero: float, shape: tuple[int, ...]) -> Array:
    """Give the pairs that a line at Δη = 0 would have. That lies `zero` bins above the first edge.

    They fall off from there as from the tip of a triangle, so a line is drawn from each side.
    """
    centre = round(zero * _FINE_CELLS)
    above = np.array([np.arange(*edges) for edges in pairwise(_BESIDE_ZERO)])
    lags = centre + np.concatenate([above, -1 - above])
    counts = _correlated(triggers.profiles, partners.profiles, lags, (*shape, 4, 1)).real[..., 0]
    near = counts[..., ::2].mean(axis=-1)
    far = counts[..., 1::2].mean(axis=-1)
    return (2 * near - far) * _FINE_CELLS / above.shape[1]


def _ratio(above: Array, below: Array) -> Array:
    return np.divide(above, below, out=np.zeros(above.shape), where=below != 0)


def mixed_pairs(
    triggers: Singles, partners: Singles, within: Array, zero: float
) -> tuple[Array, Array]:
    """Count the pairs from different events.

    Args:
        triggers, partners: The sums of all events.
        within: The pairs within events, on the same grid. It is (replica, trigger's bin,
            partner's bin, Δη, Δφ).
        zero: Where Δη = 0 lies, in bins above the first edge.

    Returns:
        The pairs, in the shape of `within`; and what an average bin of Δφ would have at Δη = 0.
    """
    *others, eta_bins, phi_bins = within.shape
    k = np.arange(phi_bins * PHI_CELLS // 2 + 1)
    lags = np.arange(eta_bins * ETA_CELLS).reshape(eta_bins, -1)
    harmonics = _correlated(triggers.maps, partners.maps, lags, (*others, eta_bins, len(k)))
    every = _in_bins(harmonics)
    mixed = every - within
    mixed[np.abs(mixed) <= ROUNDING * np.abs(every[0]).max(axis=(-2, -1), keepdims=True)] = 0
    lines = mixed.sum(axis=-1)
    share = _ratio(lines.sum(axis=-1), every.sum(axis=(-2, -1)))[..., None]

    blurred_away = _in_bins(harmonics * (1 / np.sinc(k / (phi_bins * PHI_CELLS)) - 1))
    mixed += share[..., None] * blurred_away * (mixed != 0)
    lags = np.arange(eta_bins * _FINE_CELLS).reshape(eta_bins, -1)
    finely = _correlated(triggers.profiles, partners.profiles, lags, (*others, eta_bins, 1))
    lines += share * (finely.real[..., 0] - every.sum(axis=-1))
    mixed *= _ratio(lines, mixed.sum(axis=-1))[..., None]
    return mixed, share[..., 0] * _at_zero(triggers, partners, zero, tuple(others)) / phi_bins
