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
    """Averages the d{2k+m+1} of one selection, or what is made of it, over the groups.

    The arrays given are (replica, group, bin), with the groups listed once for each side of a gap.
    If the selection has a mass fit, the results have the bins of its components too.

    Attributes:
        particles: The particles of interest, with the events' weights.
        tuples: For a mass fit of Q-cumulants, the summed weights of the tuples in the correlations
            of order m + 1, m + 3, and so on. Otherwise it is empty.
    """

    selection: str
    flow: IntegratedFlow
    sample: Sample
    particles: Array
    k: int
    m: int
    tuples: list[Array]

    @property
    def is_by_particles(self) -> bool:
        """Whether each narrow class gives its own v', to be averaged by particles of interest."""
        sample = self.sample
        return sample.config.events.combine == "particles" and sample.partition.count > 1

    @property
    def _flow_weights(self) -> Array:
        """The weights (replica, group) of the V^{2k+2} that this d is divided by."""
        return self.flow.weights(self.k + 1)

    def mean(self, x: Array, corrected: bool) -> Array:
        """Average over all groups and over each run's, as (replica, 1 + run, bin)."""
        groups = self.flow.groups
        sample = self.sample
        if self.is_by_particles:
            combined = groups.combine(x, weights=self.particles)
        else:
            combined = groups.combine(x, self.particles, self._flow_weights)
        if sample.is_older:
            return sample.extend(self.selection, combined, corrected)
        if self.selection in sample.components:
            components = self._components(x, corrected)
            for_all_runs = components[:, None].repeat(combined.shape[1], axis=1)
            combined = np.concatenate([combined, for_all_runs], axis=2)
        return sample.unbiased(combined, corrected)

    def in_narrow_classes(self, x: Array, corrected: bool) -> Array:
        """Average within each narrow class, as (replica, narrow class, bin)."""
        within = self.flow.groups.in_narrow_classes(x, self.particles)
        weighing = self._weighing() if self.selection in self.sample.components else ()
        return self.sample.extend(self.selection, within, corrected, weighing)

    def over_own_flow(self, d: Array, channel: Channel, corrected: bool) -> Array:
        """Divide each group's d by V^{2k+m} of its narrow class.

        Where V is not well known in a narrow class, it is taken from a pool of its neighbours.
        """
        groups = self.flow.groups
        in_groups = self.flow.in_groups(channel, self.k + 1, corrected)
        in_classes = groups.in_narrow_classes(in_groups, self._flow_weights)
        class_weights = add_along(self._flow_weights, groups.narrow_of)
        pools = established_pools(in_classes[..., None], class_weights, groups.jackknife)
        in_pools = groups.jackknife.centred(pool_means(in_classes, class_weights, pools))
        inverse_flow = jackknife.power(in_pools, -(2 * self.k + self.m) / (2 * self.k + 2))
        pool_of_group = pools[groups.narrow_classes_of(d)]
        return jackknife.product(d, inverse_flow[:, pool_of_group, None])

    def _components(self, x: Array, corrected: bool) -> Array:
        """Unmix signal and background in each narrow class, and average them: (replica, bin)."""
        groups = self.flow.groups
        own_bins = x.shape[2]
        unmixed = self.in_narrow_classes(x, corrected)[..., own_bins:]
        if self.is_by_particles:
            particles = add_along(self.particles, groups.narrow_classes_of(x))
            weights = self.sample.extend_weights(self.selection, particles)[..., own_bins:]
        else:
            weights = add_along(self._flow_weights, groups.narrow_of)[..., None]
        return jackknife.average(unmixed, weights)

    def _weighing(self) -> Weighing:
        """Say how d weighs the candidates of a mass fit.

        A Q-cumulant is a sum of correlations of the orders 2j + m + 1, each weighted by its own
        tuples. For pure flow their shares in d add to 1, and follow from D = ⟨e^{imnψ} G⟩/⟨G⟩.
        """
        narrow = self.flow.groups.narrow_classes_of(self.particles)
        if not self.tuples:
            return [(1.0, add_along(self.particles, narrow))]
        k = self.k
        m = self.m
        pure_flow = np.eye(k + 1) / series.factorials(k + 1, k + 1)  # ⟨G⟩ for V = 1
        inverse = np.diag(series.exp(-series.log(pure_flow)))
        norm = factorial(k) * factorial(k + m) / series.differential_factor(k, m)
        terms = []
        for j, tuples in enumerate(self.tuples):
            share = norm * inverse[k - j] / (factorial(j) * factorial(j + m))
            terms.append((share, add_along(tuples, narrow)))
        return terms
