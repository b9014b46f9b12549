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
from .leaf import Centred, Correlator
from .sums import CorrelatorSums

ACCEPTANCE = "correlators/acceptance"
HIGH_ACCEPTANCE = "correlators/acceptance at higher k"
FIRST_HIGH_K = 8
"""The first block reaches k = n + 3 for the highest harmonic n, and the second k = 2n."""


class Values:
    """Arrays here are (replica, narrow class, bin). Unless the narrow classes are kept `apart`, there is one."""

    def __init__(
        self, sums: dict[Correlator, CorrelatorSums], sets: ParticleSets, sample: Sample
    ) -> None:
        self._sums = sums
        self._sets = sets
        self._sample = sample

    @cached_method
    def groups(self, apart: bool) -> Groups:
        """Those that are corrected one by one."""
        sample = self._sample
        rows = sample.rows["groups"]
        fourier = rows.block(ACCEPTANCE)  # (row, set, 1 + k)
        vectors = [fourier[:, place, 2:] for place in range(fourier.shape[1])]
        norms = [fourier[:, place, :1].real + 0 * each.real for place, each in enumerate(vectors)]
        for each in self._sums.values():
            # A mean pT that differs between vertex bins also keeps them apart.
            values = [place for place in each.leaf.places if place.value and not sample.is_older]
            for place in each.vectors + values:
                total, count = (
                    rows.block(column.block)[..., column.position]
                    for column in (each.numerators[(place,)], each.denominators[(place,)])
                )
                if total.ndim == 1:
                    vectors.append(total[:, None])
                    norms.append(count[:, None])
        return sample.groups(np.hstack(vectors), np.hstack(norms), apart=apart)

    @cached_method
    def _totals(self, leaf: Correlator | Centred, corrected: bool, apart: bool) -> Array:
        """As `pooling.by_tuples`. Each delta(x) takes its mean from the group."""
        sample = self._sample
        groups = self.groups(apart) if corrected else sample.narrow_classes(apart=apart)
        is_rotated = sample.config.events.rotate and not sample.is_older

        def in_groups(some: slice) -> Array:
            @cache
            def of(part: Correlator) -> Array:
                if corrected:
                    return pooling.corrected_in_groups(self._sums[part], groups, some, is_rotated)
                return pooling.raw(self._sums[part], groups, some)

            return leaf.value(of) if isinstance(leaf, Centred) else of(leaf)

        return pooling.by_tuples(in_groups, self._counting(leaf), groups, leaf.bins(sample.config))

    def _counting(self, leaf: Correlator | Centred) -> CorrelatorSums:
        return self._sums[leaf.terms[0].correlator if isinstance(leaf, Centred) else leaf]

    def mean(self, leaf: Correlator | Centred, corrected: bool, apart: bool) -> Array:
        """Over all tuples. What is not linear is done in each narrow class, even if they are then pooled."""
        sample = self._sample
        if isinstance(leaf, Correlator) and not corrected:
            return pooling.raw(self._sums[leaf], sample.narrow_classes(apart=apart))
        totals = self._totals(leaf, corrected, apart or not sample.is_older)
        if not apart:
            totals = totals.sum(axis=2, keepdims=True)
        return totals[0] / totals[1]

    def evaluate(self, leaf: Correlator | Centred, corrected: bool, apart: bool) -> Evaluated:
        sample = self._sample
        fitted = next((name for name in leaf.selections if name in sample.components), None)
        tuples = pooling.tuples_of(self._counting(leaf), sample.narrow_classes(apart=apart))
        if isinstance(leaf, Centred) and (
            sample.is_older or fitted
        ):  # a fit unmixes only what is linear
            x = leaf.value(lambda part: self.evaluate(part, corrected, apart).replicas)
        else:
            x = self.mean(leaf, corrected, apart)
            x = sample.extend(
                fitted, x if apart else sample.unbiased(x, corrected), corrected, [(1.0, tuples)]
            )
        bins = leaf.bins(sample.config)
        reasons = []
        if np.isnan(x[0, :, :bins]).any():
            reasons.append(self._why_undefined(leaf, tuples))
        if np.isnan(x[0, :, bins:]).any():
            reasons.append(f"a fit of {fitted} has failed")
        if sample.is_older:
            return Evaluated(x, True, tuple(reasons))
        return Evaluated(x, True, tuple(reasons), sample.extend_weights(fitted, tuples))

    def _why_undefined(self, leaf: Correlator | Centred, tuples: Array) -> str:
        sums = self._counting(leaf)
        if sums.leaf.equal_widths and tuples[0].all():
            return f"a stored vector in {leaf} has no width in one direction"
        named = self._sets.named
        names = dict.fromkeys(
            place.particles for place in sums.leaf.places if place.particles in named
        )
        empty = [
            name for name in names if not self._sample.part.tally[(*named[name].account, "used")]
        ]
        since = f", since {listing(empty)} is empty" if empty else ""
        return f"no event has enough particles for {leaf}{since}"
