"""The correlators in one class of events."""

from functools import cache

import numpy as np

from ...core.caching import cached_method
from ...core.hints import Array
from ...errors import listing
from ...selection.sets import ParticleSets
from ..framework.groups import Groups
from ..framework.sample import Sample
from ..framework.syntax import Evaluated
from . import pooling
from .between_cells import added_by_pooling
from .leaf import Centred, Correlator
from .sums import CorrelatorSums

ACCEPTANCE = "correlators/acceptance"
"""Each set's Σc, and then its Σ c w e^{ikφ} from k = 0 to n + 3, for the highest harmonic n."""

HIGH_ACCEPTANCE = "correlators/acceptance at higher k"
"""The same sums from `FIRST_HIGH_K` to 2n."""

FIRST_HIGH_K = 8


class CorrelatorValues:
    """Evaluates correlators, as (replica, narrow class, bin).

    Unless the narrow classes are kept `apart`, that axis has the length 1.
    """

    def __init__(
        self, sums: dict[Correlator, CorrelatorSums], sets: ParticleSets, sample: Sample
    ) -> None:
        self._sums = sums
        self._sets = sets
        self._sample = sample

    @cached_method
    def groups(self, apart: bool) -> Groups:
        """Give the groups that are corrected one by one."""
        sample = self._sample
        rows = sample.rows["groups"]
        vectors = []
        norms = []
        for fourier in np.moveaxis(rows.block(ACCEPTANCE), 1, 0):  # one set's (row, 1 + k)
            waves = fourier[:, 2:]
            vectors.append(waves)
            norms.append(np.broadcast_to(fourier[:, :1].real, waves.shape))
        for sums in self._sums.values():
            telling = list(sums.vectors)
            if not sample.is_older:  # a mean pT that differs between vertex bins keeps them apart
                telling += [member for member in sums.leaf.members if member.value]
            for member in telling:
                total, count = sums.of_one_member(member, rows)
                if total.ndim == 1:  # it has no bins
                    vectors.append(total[:, None])
                    norms.append(count[:, None])
        return sample.groups(np.hstack(vectors), np.hstack(norms), apart=apart)

    @cached_method
    def _totals(self, leaf: Correlator | Centred, corrected: bool, apart: bool) -> Array:
        """Give the sums of `pooling.by_tuples`. Each delta(x) takes its mean from the group."""
        sample = self._sample
        groups = self.groups(apart) if corrected else sample.narrow_classes(apart=apart)
        is_rotated = sample.config.events.rotate and not sample.is_older

        def in_groups(some: slice) -> Array:
            @cache
            def value_of(part: Correlator) -> Array:
                if corrected:
                    return pooling.corrected_in_groups(self._sums[part], groups, some, is_rotated)
                return pooling.raw(self._sums[part], groups, some)

            return leaf.value(value_of) if isinstance(leaf, Centred) else value_of(leaf)

        return pooling.by_tuples(in_groups, self._counting(leaf), groups, leaf.bins(sample.config))

    def _counting(self, leaf: Correlator | Centred) -> CorrelatorSums:
        """Give the sums that count a leaf's tuples."""
        return self._sums[leaf.uncentred if isinstance(leaf, Centred) else leaf]

    def mean(self, leaf: Correlator | Centred, corrected: bool, apart: bool) -> Array:
        """Average over all tuples. What is not linear is done before narrow classes are pooled."""
        sample = self._sample
        if isinstance(leaf, Correlator) and not corrected:
            return pooling.raw(self._sums[leaf], sample.narrow_classes(apart=apart))
        totals = self._totals(leaf, corrected, apart or not sample.is_older)
        if not apart:
            totals = totals.sum(axis=2, keepdims=True)
        weighted, tuples = totals
        if corrected and isinstance(leaf, Centred):
            return weighted / tuples - added_by_pooling(leaf, sample)
        return weighted / tuples

    def evaluate(self, leaf: Correlator | Centred, corrected: bool, apart: bool) -> Evaluated:
        """Give a leaf its value for the formulas, with the components of a mass fit."""
        sample = self._sample
        fitted = next((name for name in leaf.selections if name in sample.components), None)
        tuples = pooling.tuples_of(self._counting(leaf), sample.narrow_classes(apart=apart))
        if isinstance(leaf, Centred) and (fitted or sample.is_older):
            # A fit unmixes only what is linear, so it must see the terms one by one.
            x = leaf.value(lambda part: self.evaluate(part, corrected, apart).replicas)
        else:
            x = self.mean(leaf, corrected, apart)
            if not apart:
                x = sample.unbiased(x, corrected)
            x = sample.extend(fitted, x, corrected, [(1.0, tuples)])

        own_bins = leaf.bins(sample.config)
        reasons = []
        if np.isnan(x[0, :, :own_bins]).any():
            reasons.append(self._why_undefined(leaf, tuples))
        if np.isnan(x[0, :, own_bins:]).any():
            reasons.append(f"a fit of {fitted} has failed")
        if sample.is_older:
            return Evaluated(x, True, tuple(reasons))
        return Evaluated(x, True, tuple(reasons), sample.extend_weights(fitted, tuples))

    def _why_undefined(self, leaf: Correlator | Centred, tuples: Array) -> str:
        correlator = self._counting(leaf).leaf
        if correlator.equal_widths and tuples[0].all():
            return f"a stored vector in {leaf} has no width in one direction"
        tally = self._sample.part.tally
        empty = []
        for name in dict.fromkeys(member.particles for member in correlator.members):
            particles = self._sets.named.get(name)
            if particles and not tally[(*particles.account, "used")]:
                empty.append(name)
        since = f", since {listing(empty)} is empty" if empty else ""
        return f"no event has enough particles for {leaf}{since}"
