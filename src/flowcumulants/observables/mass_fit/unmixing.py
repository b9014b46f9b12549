"""A mean over candidates, split into that of the signal and of the background by narrow class.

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

_LEAST_SHARE = 1e-6  # of either component, so that neither is left without any weight


@dataclass
class Unmixing:
    """The signal and the background of one spectrum, in each narrow class.

    Attributes:
        model: The shape that the yield was fitted with.
        peak: That fit, for the whole class.
        degree: That of the polynomial for the background's flow.
        yields: The weighted candidates, as (replica, narrow class, mass bin).
        reference: The weighted reference particles, as (replica, narrow class, 1).
        errors: The jackknife of the class.
    """

    model: Model
    peak: Peak
    degree: int
    yields: Array
    reference: Array
    errors: Jackknife

    @cached_property
    def _refitting(self) -> Array:
        return refitting(self.model, self.peak)

    def _parts(self, yields: Array) -> Array:
        """Fit yields (replica, any, mass bin) with the peak's shape.

        The result is (replica, any, 2, mass bin), for the signal and the background.
        """
        parameters = np.einsum("rpb,rab->rap", self._refitting, yields)
        signal = parameters[..., :1] * self.peak.parts[:, None, 0]
        background = parameters[..., 1:] @ self.model.polynomials.T
        return np.stack([signal, background], axis=2)

    @cached_property
    def _candidates(self) -> Array:
        """The yields of all bins together, as (replica, narrow class, 1)."""
        return self.yields.sum(axis=2, keepdims=True)

    @cached_property
    def _signal(self) -> Array:
        """The part of those that is in the peak, as (replica, narrow class, 1)."""
        signal = self._parts(self.yields)[:, :, 0]
        return signal.sum(axis=-1, keepdims=True)

    @cached_property
    def pools(self) -> Array:
        """The pool of each narrow class. Sparse ones share the signal's share with neighbours."""
        equal_weights = np.ones(self._signal.shape[:2])
        return established_pools(self._signal, equal_weights, self.errors)

    def _share_in_pool(self, values: Array) -> Array:
        """Divide values (replica, narrow class, 1) by their sum over the pool."""
        return values / add_along(values, self.pools)[:, self.pools]

    def _as_yields(self, weights: Array) -> Array:
        """Scale summed weights, shaped like `yields`, to the candidates of each narrow class."""
        scale = self._candidates / weights.sum(axis=2, keepdims=True)
        return weights * np.nan_to_num(scale, posinf=0, neginf=0)

    def shares(self, weighing: Weighing = ()) -> Array:
        """Compute the signal's share among candidates so weighted, as (replica, pool, mass bin)."""
        yields = self.yields
        if weighing:
            terms = [coefficient * self._as_yields(weights) for coefficient, weights in weighing]
            yields = np.sum(terms, axis=0)
        parts = self._parts(add_along(yields, self.pools))
        return signal_share(parts).clip(0, 1)

    def means(self, x: Array, weighing: Weighing) -> Array:
        """Split a mean x (replica, narrow class, mass bin) into that of signal and background.

        A narrow class's own yield can be too noisy to divide by. So its sum over candidates is
        divided by its expected part of the pool's yield. For the signal, that part is taken to be
        its part of the reference particles.

        Returns:
            The two means, as (2, replica, narrow class).
        """
        counted = self.yields
        if weighing:
            _, leading_weights = weighing[0]
            counted = self._as_yields(leading_weights)
        counted = np.where(np.isfinite(x), counted, 0.0)
        in_pools = add_along(counted, self.pools)
        expected = self._share_in_pool(self.reference)
        scaled = np.nan_to_num(x) * counted / (in_pools[:, self.pools] * expected)

        shares = self.shares(weighing)
        centre = self.peak.parameters[0, 1]
        distances = self.model.centres - centre
        means = np.empty((2, *x.shape[:2]))
        for pool in range(in_pools.shape[1]):
            members = self.pools == pool
            precision = np.abs(in_pools[0, pool])
            means[:, :, members], _ = fit_mixture(
                shares[:, pool], distances, scaled[:, members], precision, self.degree
            )

        # The background goes with the candidates, not with the reference particles.
        rescaling = expected / self._share_in_pool(self._candidates)
        means[1] *= rescaling[..., 0]
        return means

    def weights(self, weights: Array) -> Array:
        """Split summed weights, shaped like `yields`, into (2, replica, narrow class)."""
        purity = add_along(self._signal, self.pools) / add_along(self._candidates, self.pools)
        purity = np.nan_to_num(purity).clip(_LEAST_SHARE, 1 - _LEAST_SHARE)
        total = weights.sum(axis=2, keepdims=True)
        signal_in_pools = purity * add_along(total, self.pools)
        signal = signal_in_pools[:, self.pools] * self._share_in_pool(self.reference)
        background = total * (1 - purity[:, self.pools])
        return np.nan_to_num(np.stack([signal, background])[..., 0])
