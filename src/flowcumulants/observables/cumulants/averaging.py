"""From a differential cumulant in each group to its value in the class."""

from dataclasses import dataclass
from math import factorial

import numpy as np

from ...core.hints import Array
from ...math import jackknife, series
from ...math.grouping import add_along
from ...math.pools import established_pools, pool_means
from ..framework.findings import Weighing
from ..framework.sample import Sample
from .integrated import IntegratedFlow
from .layout import Channel


@dataclass
class Averaging:
    """For d{2k+m+1} of one selection. Arrays are (replica, group, bin), with the groups once for each side."""

    selection: str
    flow: IntegratedFlow
    sample: Sample
    particles: Array
    k: int
    m: int
    tuples: list[
        Array
    ]  # for a mass fit of Q-cumulants: those of the correlations of order m + 1, m + 3, ...

    @property
    def is_by_particles(self) -> bool:
        return self.sample.config.events.combine == "particles" and self.sample.partition.count > 1

    def mean(self, x: Array, corrected: bool) -> Array:
        """(replica, 1 + run, bin), with the bins of a fit's components."""
        groups = self.flow.groups
        sample = self.sample
        if self.is_by_particles:
            combined = groups.combine(x, weights=self.particles)
        else:
            combined = groups.combine(x, self.particles, self.flow.weights(self.k + 1))
        if sample.is_older:
            return sample.extend(self.selection, combined, corrected)
        if self.selection in sample.components:
            components = self._components(x, corrected)[:, None].repeat(combined.shape[1], axis=1)
            combined = np.concatenate([combined, components], axis=2)
        return sample.unbiased(combined, corrected)

    def _components(self, x: Array, corrected: bool) -> Array:
        """The signal and the background, unmixed in each narrow class and then averaged, as (replica, bin)."""
        groups = self.flow.groups
        sample = self.sample
        bins = x.shape[2]
        unmixed = self.in_narrow_classes(x, corrected)[..., bins:]
        if self.is_by_particles:
            particles = add_along(self.particles, groups.narrow_classes_of(x))
            return jackknife.average(
                unmixed, sample.extend_weights(self.selection, particles)[..., bins:]
            )
        return jackknife.average(
            unmixed, add_along(self.flow.weights(self.k + 1), groups.narrow_of)[..., None]
        )

    def in_narrow_classes(self, x: Array, corrected: bool) -> Array:
        """(replica, narrow class, bin), with the bins of a fit's components."""
        within = self.flow.groups.in_narrow_classes(x, self.particles)
        weighing = self._weighing() if self.selection in self.sample.components else ()
        return self.sample.extend(self.selection, within, corrected, weighing)

    def _weighing(self) -> Weighing:
        """For pure flow, d is a sum of correlations whose coefficients add to 1. They follow from D = ⟨ψ G⟩/⟨G⟩."""
        narrow = self.flow.groups.narrow_classes_of(self.particles)
        if not self.tuples:
            return [(1.0, add_along(self.particles, narrow))]
        k = self.k
        m = self.m
        pure_flow = np.eye(k + 1) / series.factorials(k + 1, k + 1)
        inverse = np.diag(series.exp(-series.log(pure_flow)))
        norm = factorial(k) * factorial(k + m) / series.differential_factor(k, m)
        return [
            (norm * inverse[k - j] / (factorial(j) * factorial(j + m)), add_along(tuples, narrow))
            for j, tuples in enumerate(self.tuples)
        ]

    def over_own_flow(self, d: Array, channel: Channel, corrected: bool) -> Array:
        """Each group's d over V^{2k+m} of its narrow class, or of its pool if V is not well known there."""
        flow = self.flow
        groups = flow.groups
        weights = flow.weights(self.k + 1)
        powers = groups.in_narrow_classes(flow.in_groups(channel, self.k + 1, corrected), weights)
        weights = add_along(weights, groups.narrow_of)
        pools = established_pools(powers[..., None], weights, groups.jackknife)
        powers = groups.jackknife.centred(pool_means(powers, weights, pools))
        inverse = jackknife.power(powers, -(2 * self.k + self.m) / (2 * self.k + 2))
        return jackknife.product(d, inverse[:, pools[groups.narrow_classes_of(d)], None])
