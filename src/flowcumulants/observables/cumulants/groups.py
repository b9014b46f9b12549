"""The cumulants' sums, read for each group of one class of events."""

import numpy as np

from ...core.hints import Array
from ..framework.groups import Groups
from ..framework.sample import Sample
from .layout import EVENT_SUMS, TUPLES, UNIT, Layout


def _groups_of(sample: Sample) -> Groups:
    """Form the groups. The sums for the a_k decide whether small vertex bins can be pooled."""
    fourier = sample.rows["groups"].block("cumulants/acceptance")  # (row, side, weight, signed, k)
    vectors = fourier[..., 1, 1:]  # Σ c w e^{ikφ} for k ≥ 1
    norms = fourier[..., 0, :1].real.repeat(vectors.shape[-1], axis=-1)  # Σ c |w|
    flat = (len(fourier), vectors[:1].size)
    return sample.groups(vectors.reshape(flat), norms.reshape(flat), events="cumulants/events")


class FlowSums:
    """The sums of the events that the cumulants use.

    A group is one run, vertex bin and narrow class. Arrays here are (replica, group, ...).

    Attributes:
        events: The summed weights of the events.
        particles: Σc of the reference particles, before any are drawn for a fixed M.
    """

    def __init__(self, layout: Layout, sample: Sample) -> None:
        self.layout = layout
        self.jackknife = sample.jackknife
        self.groups = _groups_of(sample)
        self.events = self.groups.events
        on_each_side = self.block("acceptance")[:, :, :, UNIT, 0, 0].real
        self.particles = on_each_side.sum(axis=-1)

    def block(self, name: str) -> Array:
        """Give the replicas of the block "cumulants/NAME"."""
        return self.groups.block(f"cumulants/{name}")

    def total(self, name: str) -> Array:
        """Give one of `EVENT_SUMS`."""
        return self.block("events")[..., EVENT_SUMS.index(name)]

    def mean(self, name: str) -> Array:
        """Give one of `EVENT_SUMS` per event."""
        return self.total(name) / self.events

    def overall_mean(self, name: str) -> float:
        """Give one of `EVENT_SUMS` per event, for the whole class."""
        return float(self.groups.overall(self.mean(name))[0])

    def tuples(self, k: int) -> Array:
        """Give numbers in proportion to the summed weights of the tuples of 2k particles.

        Q-cumulants count the tuples. The other methods estimate them from ⟨M⟩.
        """
        if self.layout.method == "qcumulant":
            counting = self.layout.channels.index(TUPLES)
            return self.block("G")[:, :, counting, k, k].real
        multiplicity = np.nan_to_num(self.mean("M"))
        choices = [np.maximum(multiplicity - taken, 0) for taken in range(2 * k)]
        return self.events * np.prod(choices, axis=0)

    def effective_events(self) -> Array:
        """Give (ΣW)²/ΣW² for the event weights W, as (1 + run,) with all runs together first."""
        groups = self.groups
        weights = groups.add_up(groups.block("events/weight")[0])
        squares = groups.add_up(groups.block("events/weight2")[0])
        return groups.add_up(self.events[0]) * weights / squares
