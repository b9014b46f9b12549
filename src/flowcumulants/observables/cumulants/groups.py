"""The paper's sums for the groups of one class."""

import numpy as np

from ...core.hints import Array
from ..framework.sample import Sample
from .layout import EVENT_SUMS, TUPLES, UNIT, Layout


class FlowSums:
    """Arrays here are (replica, group, ...)."""

    def __init__(self, layout: Layout, sample: Sample) -> None:
        self.layout, self.jackknife = layout, sample.jackknife
        fourier = sample.rows["groups"].block(
            "cumulants/acceptance"
        )  # (row, side, weight, signed, k)
        vectors, norms = (
            fourier[..., 1, 1:],
            fourier[..., 0, :1].real.repeat(fourier.shape[-1] - 1, axis=-1),
        )
        flat = (len(fourier), vectors[:1].size)
        self.groups = sample.groups(
            vectors.reshape(flat), norms.reshape(flat), events="cumulants/events"
        )
        self.events = self.groups.events
        self.particles = self.block("acceptance")[:, :, :, UNIT, 0, 0].real.sum(
            axis=-1
        )  # Σc, before any draw

    def block(self, name: str) -> Array:
        return self.groups.block(f"cumulants/{name}")

    def total(self, name: str) -> Array:
        return self.block("events")[..., EVENT_SUMS.index(name)]

    def mean(self, name: str) -> Array:
        return self.total(name) / self.events

    def tuples(self, k: int) -> Array:
        """In proportion to the summed weights of the tuples of 2k particles. Only `qcumulant` counts them."""
        if self.layout.method == "qcumulant":
            return self.block("G")[:, :, self.layout.channels.index(TUPLES), k, k].real
        multiplicity = np.nan_to_num(self.mean("M"))
        return self.events * np.prod(
            [np.maximum(multiplicity - taken, 0) for taken in range(2 * k)], axis=0
        )

    def overall_mean(self, name: str) -> float:
        return float(self.groups.overall(self.mean(name))[0])

    def effective_events(self) -> Array:
        """(ΣW)²/ΣW² of all runs together, and of each."""
        add_up = self.groups.add_up
        weights, squares = (
            add_up(self.groups.block(f"events/{name}")[0]) for name in ("weight", "weight2")
        )
        return add_up(self.events[0]) * weights / squares
