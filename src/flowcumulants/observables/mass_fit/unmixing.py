"""A mean over candidates, split into that of the signal and that of the background, in each narrow class.

A combinatorial background grows faster with the multiplicity than the signal. So the signal's share
differs between narrow classes, and must be weighted as the mean that it unmixes. The peak's shape
is that of the whole class; only its size and the background are fitted again, which is linear.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.hints import Array
from ...math.grouping import add_along
from ...math.jackknife import Jackknife
from ...math.peak import Model, Peak, fit_mixture, refitting, signal_share
from ...math.pools import established_pools
from ..framework.findings import Weighing


@dataclass
class Unmixing:
    """For one slice. Arrays are (replica, narrow class, bin along the fit's axis)."""

    model: Model
    peak: Peak
    degree: int  # of the background's flow
    yields: Array
    reference: Array  # the reference particles, as (replica, narrow class, 1)
    errors: Jackknife

    @cached_property
    def _refitting(self) -> Array:
        return refitting(self.model, self.peak)

    def _parts(self, yields: Array) -> Array:
        """The signal and the background, as (replica, any, 2, bin)."""
        parameters = np.einsum("rpb,rab->rap", self._refitting, yields)
        signal = parameters[..., :1] * self.peak.parts[:, None, 0]
        return np.stack([signal, parameters[..., 1:] @ self.model.polynomials.T], axis=2)

    @cached_property
    def _signal(self) -> Array:
        """The fitted yields, as (replica, narrow class, 1)."""
        return self._parts(self.yields)[:, :, 0].sum(axis=-1, keepdims=True)

    @cached_property
    def pools(self) -> Array:
        """Sparse narrow classes borrow their signal's share from their neighbours."""
        return established_pools(self._signal, np.ones(self._signal.shape[:2]), self.errors)

    def _share_in_pool(self, values: Array) -> Array:
        return values / add_along(values, self.pools)[:, self.pools]

    def _as_yields(self, weights: Array) -> Array:
        """Summed weights, scaled so that each narrow class has as much as it has candidates."""
        scale = self.yields.sum(axis=2, keepdims=True) / weights.sum(axis=2, keepdims=True)
        return weights * np.nan_to_num(scale, posinf=0, neginf=0)

    def shares(self, weighing: Weighing = ()) -> Array:
        """The signal's share in each pool, as (replica, pool, bin)."""
        terms = [coefficient * self._as_yields(weights) for coefficient, weights in weighing] or [
            self.yields
        ]
        return signal_share(self._parts(add_along(np.sum(terms, axis=0), self.pools))).clip(0, 1)

    def means(self, x: Array, weighing: Weighing) -> Array:
        """Of the signal and of the background, as (2, replica, narrow class).

        A narrow class's own yield can be too noisy to divide by. So its sum over candidates is divided
        by its expected part of the pool's yield. The signal is taken to go with the reference particles.
        """
        counted = self._as_yields(weighing[0][1]) if weighing else self.yields
        counted = np.where(np.isfinite(x), counted, 0.0)
        in_pools = add_along(counted, self.pools)
        expected = self._share_in_pool(self.reference)
        scaled = np.nan_to_num(x) * counted / (in_pools[:, self.pools] * expected)
        shares = self.shares(weighing)
        means = np.empty((2, *x.shape[:2]))
        for pool in range(in_pools.shape[1]):
            members = self.pools == pool
            precision = np.abs(in_pools[0, pool])
            distances = self.model.centres - self.peak.parameters[0, 1]
            means[:, :, members] = fit_mixture(
                shares[:, pool], distances, scaled[:, members], precision, self.degree
            )[0]
        means[1] *= (expected / self._share_in_pool(self.yields.sum(axis=2, keepdims=True)))[..., 0]
        return means

    def weights(self, weights: Array) -> Array:
        """The part of some summed weights that belongs to each component, as (2, replica, narrow class)."""
        total = weights.sum(axis=2, keepdims=True)
        purity = add_along(self._signal, self.pools) / add_along(
            self.yields.sum(axis=2, keepdims=True), self.pools
        )
        purity = np.nan_to_num(purity).clip(1e-6, 1 - 1e-6)
        signal = (purity * add_along(total, self.pools))[:, self.pools] * self._share_in_pool(
            self.reference
        )
        return np.nan_to_num(np.stack([signal, total * (1 - purity[:, self.pools])])[..., 0])
