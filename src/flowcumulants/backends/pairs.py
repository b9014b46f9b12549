"""What is asked of a back end for pairs of particles, and the records that it is given."""

from typing import NamedTuple, Protocol

from ..core.hints import Array
from .backend import LANES, StoredRows

HARMONICS = LANES
"""Pairs are summed in the harmonics from 0 up to one less. Single particles go twice as far."""


class PairSide(NamedTuple):
    """The triggers or the partners of some events. All but the last two are (particle,)."""

    eta: Array
    azimuth: Array  # for the harmonics e^{iφ}; for a map φ, from 0 up to its number of bins
    corrections: Array
    bins: Array  # `bin_count` stands for none
    bin_count: int
    offsets: Array


class EventRows(NamedTuple):
    """Where each event's pairs are added, and with what weight."""

    rows: StoredRows
    of_event: Array  # (event,): its row
    weights: Array  # (event,)
    first: int = 0  # the double of a row at which the block begins


class ParticleRows(NamedTuple):
    """Where each particle is added, and with what weight. The arrays are (particle,)."""

    rows: StoredRows
    of_particle: Array
    places: Array  # the double of its row at which it is added
    weights: Array


class PairLoops(Protocol):
    """A module with these functions. Each takes all pairs, even a particle with itself."""

    def add_harmonics(
        self, triggers: PairSide, partners: PairSide, window: tuple[float, float], to: EventRows
    ) -> None:
        """Add Σ c_i c_j cos kΔφ over low ≤ |Δη| < high, as (trigger's bin, partner's bin, k)."""

    def add_map(
        self, triggers: PairSide, partners: PairSide, shape: tuple[int, int], to: EventRows
    ) -> None:
        """Add Σ c_i c_j as (trigger's bin, partner's bin, Δη + 1, Δφ), for the `shape` (Δη, Δφ).

        η and φ come in units of the bins, so that a difference, rounded down, is the bin. The
        further line of Δη takes the pairs outside.
        """

    def add_counts(self, to: ParticleRows) -> None:
        """Add the particles' weights."""

    def add_waves(self, waves: Array, to: ParticleRows) -> None:
        """Add the weights times all cos kφ and then all sin kφ, from each particle's e^{iφ}."""
