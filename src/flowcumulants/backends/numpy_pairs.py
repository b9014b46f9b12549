"""`pairs.PairLoops`, stated plainly: each pair is looked at."""

from collections.abc import Iterator

import numpy as np

from ..core.hints import Array
from .pairs import HARMONICS, EventRows, PairSide, ParticleRows

_PAIRS_AT_ONCE = 2**18  # so that memory does not grow as the square of the multiplicity


def _in_bins(side: PairSide, event: int) -> Array:
    particles = np.arange(side.offsets[event], side.offsets[event + 1])
    return particles[side.bins[particles] < side.bin_count]


def _pairs(
    triggers: PairSide, partners: PairSide, to: EventRows
) -> Iterator[tuple[Array, Array, Array, Array, Array]]:
    """Yield some pairs at a time: their row, triggers, partners, pairs of bins, and weights."""
    for event, weight in enumerate(to.weights):
        first = _in_bins(triggers, event)
        second = _in_bins(partners, event)
        row = to.rows.arrays[to.of_event[event]][to.first :]
        step = max(_PAIRS_AT_ONCE // max(len(second), 1), 1)
        for start in range(0, len(first), step):
            some = first[start : start + step]
            i = np.repeat(some, len(second))
            j = np.tile(second, len(some))
            bins = triggers.bins[i].astype(np.int64) * partners.bin_count + partners.bins[j]
            yield row, i, j, bins, weight * triggers.corrections[i] * partners.corrections[j]


def add_harmonics(
    triggers: PairSide, partners: PairSide, window: tuple[float, float], to: EventRows
) -> None:
    low, high = window
    for row, i, j, bins, weights in _pairs(triggers, partners, to):
        distances = np.abs(triggers.eta[i] - partners.eta[j])
        terms = weights * ((distances >= low) & (distances < high))
        waves = triggers.azimuth[i] * partners.azimuth[j].conj()
        for k in range(HARMONICS):
            np.add.at(row, bins * HARMONICS + k, terms.real)
            terms = terms * waves


def add_map(triggers: PairSide, partners: PairSide, shape: tuple[int, int], to: EventRows) -> None:
    eta_bins, phi_bins = shape
    for row, i, j, bins, weights in _pairs(triggers, partners, to):
        line = np.floor(triggers.eta[i] - partners.eta[j]).astype(np.int64)
        line[(line < 0) | (line >= eta_bins)] = eta_bins
        column = np.floor(triggers.azimuth[i] - partners.azimuth[j]).astype(np.int64) % phi_bins
        np.add.at(row, (bins * (eta_bins + 1) + line) * phi_bins + column, weights)


def _add_values(values: Array, to: ParticleRows) -> None:
    """Add values (particle, double), each particle's from its place on."""
    order = np.argsort(to.of_particle, kind="stable")
    rows, starts = np.unique(to.of_particle[order], return_index=True)
    for row, particles in zip(rows, np.split(order, starts[1:]), strict=False):
        places = to.places[particles, None] + np.arange(values.shape[1])
        np.add.at(to.rows.arrays[row], places, values[particles] * to.weights[particles, None])


def add_counts(to: ParticleRows) -> None:
    _add_values(np.ones((len(to.weights), 1)), to)


def add_waves(waves: Array, to: ParticleRows) -> None:
    powers = np.vander(waves, 2 * HARMONICS, increasing=True)
    _add_values(np.hstack([powers.real, powers.imag]), to)
