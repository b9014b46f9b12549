"""From the sums of one class to its zeros, and to flow."""

from typing import NamedTuple

import numpy as np

from ...core.caching import cached_method
from ...core.hints import Array
from ...math import lee_yang
from ...math.lee_yang import FIRST_ZERO
from ...math.pools import established_pools
from ...notes import warning
from ..framework.sample import Sample
from ..framework.syntax import Evaluated
from .leaf import Zero

DEGREE = 32
"""At χ = 0.7 the terms beyond this are below 1e-5, whatever the multiplicity."""
DIRECTIONS = np.exp(1j * np.pi * np.arange(5) / 5)
"""e^{inθ}."""
ACCEPTANCE = "lee_yang/acceptance"

UNEVEN = warning(
    "uneven for Lee-Yang zeros",
    "Only flattening corrects Lee–Yang zeros for acceptance, and this detector can shift LYZ({harmonic}) by about "
    '{shift:.1%}, which is {size:.1f} times its error. Add correction = "flatten".',
)

_LEAST_CHI = 0.7
_SCANNED_CHI = 0.4
_TRUNCATION = 1e-3


class _Found(NamedTuple):
    coefficients: Array  # (k, replica, narrow class, θ)
    r: Array  # (replica, narrow class, θ); NaN if the zero cannot be trusted
    reasons: tuple[str, ...]


class Zeros:
    def __init__(self, sample: Sample) -> None:
        self._sample = sample

    @cached_method
    def _pools(self, n: int, apart: bool) -> tuple[int, ...]:
        """Each narrow class's pool. Sparse ones share their zero, and all do unless each pool has one."""
        sample = self._sample
        count = sample.partition.count
        if not apart or count == 1:
            return (0,) * count
        if sample.is_older:
            return tuple(range(count))
        sums = np.moveaxis(sample.narrow_classes("classes").block(f"lee_yang/{n}/g"), 2, 0).mean(
            axis=-1
        )
        fourth_power = lee_yang.fourth_power(sums / sums[0])
        pools = tuple(
            established_pools(fourth_power[..., None], sums[0], sample.jackknife).tolist()
        )
        return pools if np.isfinite(self._found(n, pools).r[0]).all() else (0,) * count

    @cached_method
    def _found(self, n: int, pools: tuple[int, ...]) -> _Found:
        groups = self._sample.in_pools("classes", pools)
        sums = np.moveaxis(groups.block(f"lee_yang/{n}/g"), 2, 0)
        coefficients = sums / sums[0]
        own, whole = np.moveaxis(groups.block(f"lee_yang/{n}/widths")[0] / sums[0, 0, :, :1], -1, 0)
        r = lee_yang.first_minimum(
            coefficients, FIRST_ZERO / (_SCANNED_CHI * np.sqrt(own))[:, None]
        )
        flow = (FIRST_ZERO / r[0]).mean(axis=-1)
        chi = flow / np.sqrt(np.maximum(own, whole - flow**2))  # nonflow widens the flow vector too
        # Noise alone makes a minimum too. A true one goes with a negative fourth cumulant.
        is_flow = self._sample.jackknife.sign(lee_yang.fourth_power(coefficients.mean(axis=-1))) > 0
        converges = (
            np.abs(coefficients[-2:, 0]) * r[0] ** [[[DEGREE - 1]], [[DEGREE]]] < _TRUNCATION
        ).all(axis=(0, 2))
        reasons = []
        for place in range(len(chi)):
            if not chi[place] >= _LEAST_CHI:
                found = f"is about {chi[place]:.2f}" if np.isfinite(chi[place]) else "shows no zero"
                reasons.append(
                    f"χ is too small for Lee–Yang zeros: harmonic {n} {found}, and they need χ ≥ {_LEAST_CHI}"
                )
            elif not is_flow[place]:
                reasons.append(
                    f"χ is too small for so few events: the zero of harmonic {n} cannot be told from noise"
                )
            elif not converges[place]:
                reasons.append(
                    "some events have far larger flow vectors than the rest; use narrower classes"
                )
        trusted = (chi >= _LEAST_CHI) & is_flow & converges
        return _Found(coefficients, np.where(trusted[:, None], r, np.nan), tuple(reasons[:1]))

    def evaluate(self, leaf: Zero, corrected: bool, apart: bool) -> Evaluated:
        pools = self._pools(leaf.harmonic, apart)
        x, established, reasons, _ = self._in_pools(leaf, pools)
        if apart:
            x = x[:, list(pools)]
            established = np.asarray(established)[list(pools)]
        if leaf.place:
            x = self._sample.extend(leaf.place.particles, x, corrected)
            if not reasons and np.isnan(x[0]).any():
                reasons = (f"{leaf.place.particles} has no particle there, or its fit has failed",)
        return Evaluated(x, established, reasons)

    def _in_pools(self, leaf: Zero, pools: tuple[int, ...]) -> Evaluated:
        from scipy.special import jv

        coefficients, r, reasons = self._found(leaf.harmonic, pools)
        established = np.isfinite(r[0, :, :1])
        if leaf.place is None:
            return Evaluated((FIRST_ZERO / r).mean(axis=-1, keepdims=True), established, reasons)
        groups, m = self._sample.in_pools("classes", pools), leaf.place.harmonic // leaf.harmonic
        particles = groups.block(f"lee_yang/{leaf}/particles")[..., None]
        quotients = np.moveaxis(groups.block(f"lee_yang/{leaf}/quotients"), 3, 0)
        numerator = lee_yang.evaluate(quotients, r[:, :, None]) / particles
        denominator = 1j ** (m - 1) * lee_yang.evaluate(coefficients, r, derivative=1)
        ratio = (numerator * (FIRST_ZERO / r / denominator)[:, :, None]).real.mean(axis=-1)
        return Evaluated(ratio * jv(1, FIRST_ZERO) / jv(m, FIRST_ZERO), established, reasons)

    def warn_of_acceptance(self, n: int) -> None:
        """The shift is of second order in the a_k: from its own flow, and from elliptic flow that leaks in."""
        sample, fourier = self._sample, self._sample.rows["groups"].block(ACCEPTANCE)
        flow = (FIRST_ZERO / self._found(n, self._pools(n, False)).r[:, 0]).mean(axis=-1)
        groups = sample.groups(
            fourier[:, 1:], fourier[:, :1].real.repeat(fourier.shape[1] - 1, axis=1), apart=False
        )
        power = groups.stands_out(groups.block(ACCEPTANCE) / groups.block(ACCEPTANCE)[..., :1].real)
        shift = power[n] + power[2 * n] / 2
        if n != 2 and 2 in sample.pair_flow:
            shift += (
                (power[abs(n - 2)] + power[n + 2])
                * abs(sample.pair_flow[2].corrected[0])
                / (2 * flow[0] ** 2)
            )
        if (size := shift * flow[0] / sample.jackknife.error(flow)) >= 1:
            sample.notes.add(UNEVEN(harmonic=n, shift=shift, size=size), n, size)
