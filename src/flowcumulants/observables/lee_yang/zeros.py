"""From the sums of one class to the first zero of ⟨g⟩, and from there to the flow."""

from typing import NamedTuple

import numpy as np

from ...core.caching import cached_method
from ...core.hints import Array
from ...math import lee_yang
from ...math.lee_yang import FIRST_ZERO
from ...math.pools import established_pools
from ...notes import warning
from ..framework.groups import Groups
from ..framework.sample import Sample
from ..framework.syntax import Evaluated
from .leaf import Zero

DEGREE = 32
"""The highest power of ir. At χ = 0.7 the terms beyond it are below 1e-5, at any multiplicity."""
DIRECTIONS = np.exp(1j * np.pi * np.arange(5) / 5)
"""e^{inθ}, for the directions θ over which the results are averaged."""
ACCEPTANCE = "lee_yang/acceptance"
"""The block with the reference particles' Σ c e^{ikφ}, from k = 0."""

UNEVEN = warning(
    "uneven for Lee-Yang zeros",
    "Only flattening corrects Lee–Yang zeros for acceptance, and this detector can shift "
    "LYZ({harmonic}) by about {shift:.1%}, which is {size:.1f} times its error. "
    'Add correction = "flatten".',
)

_LEAST_CHI = 0.7  # the error grows exponentially as χ falls
_LOWEST_SCANNED_CHI = 0.4  # the search for a zero ends at the r that such a flow would have
_LARGEST_LAST_TERM = 1e-3  # of the series at its zero; ⟨g⟩ is 1 at r = 0


class _FirstZeros(NamedTuple):
    """The mean generating function of one harmonic, and its zeros."""

    coefficients: Array  # (power of ir, replica, pool, θ)
    r: Array  # (replica, pool, θ); NaN if the zero cannot be trusted
    reasons: tuple[str, ...]  # why the first of those cannot


def _summed_series(groups: Groups, n: int) -> Array:
    """Give the events' summed g as (power of ir, replica, group, θ). Power 0 counts the events."""
    return np.moveaxis(groups.block(f"lee_yang/{n}/g"), 2, 0)


def _integrated_flow(r: Array) -> Array:
    """Compute V = j_01 / r0 from zeros (..., θ), averaged over θ."""
    return (FIRST_ZERO / r).mean(axis=-1)


def _converges(coefficients: Array, r: Array) -> Array:
    """Tell for each pool whether the last two terms of the series are small at its zeros."""
    powers = np.array([DEGREE - 1, DEGREE])
    terms = np.abs(coefficients[powers, 0]) * r[0] ** powers[:, None, None]  # (power, pool, θ)
    return (terms < _LARGEST_LAST_TERM).all(axis=(0, 2))


def _why_untrusted(n: int, chi: float, is_flow: bool) -> str:
    """Say why a zero is not used. With enough χ and true flow, the series must have diverged."""
    if not chi >= _LEAST_CHI:
        found = f"is about {chi:.2f}" if np.isfinite(chi) else "shows no zero"
        return (
            f"χ is too small for Lee–Yang zeros: harmonic {n} {found}, "
            f"and they need χ ≥ {_LEAST_CHI}"
        )
    if not is_flow:
        return (
            f"χ is too small for so few events: the zero of harmonic {n} cannot be told from noise"
        )
    return "some events have far larger flow vectors than the rest; use narrower classes"


class Zeros:
    """Finds the zeros of one class of events, each once, and evaluates the leaves with them."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample

    @cached_method
    def _pools(self, n: int, apart: bool) -> tuple[int, ...]:
        """Give each narrow class's pool. The classes of a pool share one zero.

        Sparse classes are pooled with their neighbours. If some pool then still has no zero, all
        form one pool.
        """
        sample = self._sample
        count = sample.partition.count
        all_in_one = (0,) * count
        if not apart or count == 1:
            return all_in_one
        if sample.is_older:
            return tuple(range(count))
        sums = _summed_series(sample.narrow_classes("classes"), n).mean(axis=-1)
        events = sums[0]
        fourth_power = lee_yang.fourth_power(sums / events)
        established = established_pools(fourth_power[..., None], events, sample.jackknife)
        pools = tuple(established.tolist())
        if np.isfinite(self._first_zeros(n, pools).r[0]).all():
            return pools
        return all_in_one

    @cached_method
    def _first_zeros(self, n: int, pools: tuple[int, ...]) -> _FirstZeros:
        """Find the first minimum of |⟨g⟩| in each pool, and judge whether it shows flow."""
        groups = self._sample.in_pools("classes", pools)
        sums = _summed_series(groups, n)
        coefficients = sums / sums[0]
        events = sums[0, 0, :, :1]
        widths = groups.block(f"lee_yang/{n}/widths")[0] / events
        sum_of_squares, square_of_sum = widths.T  # ⟨Σ|u|²⟩ and ⟨|Σu|²⟩, each (pool,)

        weakest_flow = _LOWEST_SCANNED_CHI * np.sqrt(sum_of_squares)
        r = lee_yang.first_minimum(coefficients, FIRST_ZERO / weakest_flow[:, None])
        flow = _integrated_flow(r[0])
        # Nonflow widens the flow vector beyond the width that independent particles give it.
        variance = np.maximum(sum_of_squares, square_of_sum - flow**2)
        chi = flow / np.sqrt(variance)

        # Noise alone makes a minimum too. A true one goes with a negative fourth cumulant.
        fourth_power = lee_yang.fourth_power(coefficients.mean(axis=-1))
        is_flow = self._sample.jackknife.sign(fourth_power) > 0
        trusted = (chi >= _LEAST_CHI) & is_flow & _converges(coefficients, r)
        if trusted.all():
            return _FirstZeros(coefficients, r, ())
        first = np.flatnonzero(~trusted)[0]
        reason = _why_untrusted(n, chi[first], is_flow[first])
        return _FirstZeros(coefficients, np.where(trusted[:, None], r, np.nan), (reason,))

    def evaluate(self, leaf: Zero, corrected: bool, apart: bool) -> Evaluated:
        """Give a leaf's flow. With `apart`, each narrow class has that of its pool."""
        pools = self._pools(leaf.harmonic, apart)
        _, r, reasons = self._first_zeros(leaf.harmonic, pools)
        established = np.isfinite(r[0, :, :1])
        x = self._differential_flow(leaf, pools) if leaf.member else _integrated_flow(r)[..., None]
        if apart:
            x = x[:, list(pools)]
            established = established[list(pools)]
        if leaf.member:
            name = leaf.member.particles
            x = self._sample.extend(name, x, corrected)
            if not reasons and np.isnan(x[0]).any():
                reasons = (f"{name} has no particle there, or its fit has failed",)
        return Evaluated(x, established, reasons)

    def _differential_flow(self, leaf: Zero, pools: tuple[int, ...]) -> Array:
        """Compute v' of harmonic mn as (replica, pool, bin), averaged over θ.

        v' = V J_1(j_01) / J_m(j_01) · Re[⟨g cos mn(ψ - θ)⟩ / (i^{m-1} ⟨dg/d(ir)⟩)], at r = r0.
        """
        from scipy.special import jv

        assert leaf.member is not None
        m = leaf.member.harmonic // leaf.harmonic
        coefficients, r, _ = self._first_zeros(leaf.harmonic, pools)
        groups = self._sample.in_pools("classes", pools)
        particles = groups.block(f"lee_yang/{leaf}/particles")[..., None]
        quotients = np.moveaxis(groups.block(f"lee_yang/{leaf}/quotients"), 3, 0)

        numerator = lee_yang.evaluate(quotients, r[:, :, None]) / particles
        denominator = 1j ** (m - 1) * lee_yang.evaluate(coefficients, r, derivative=1)
        scale = FIRST_ZERO / r / denominator  # (replica, pool, θ)
        ratio = (numerator * scale[:, :, None]).real.mean(axis=-1)
        return ratio * jv(1, FIRST_ZERO) / jv(m, FIRST_ZERO)

    def _acceptance_powers(self) -> Array:
        """Compute |a_k|² from k = 0, averaged over runs and vertex bins; 0 where it is noise."""
        by_row = self._sample.rows["groups"].block(ACCEPTANCE)
        vectors = by_row[:, 1:]
        norms = by_row[:, :1].real.repeat(vectors.shape[1], axis=1)
        groups = self._sample.groups(vectors, norms, apart=False)
        sums = groups.block(ACCEPTANCE)
        return groups.stands_out(sums / sums[..., :1].real)

    def warn_of_acceptance(self, n: int) -> None:
        """Warn if an uneven detector shifts LYZ(n) by its error.

        The relative shift is of second order in the a_k. One part comes from the harmonic's own
        flow, and one from elliptic flow that leaks into it.
        """
        sample = self._sample
        zeros = self._first_zeros(n, self._pools(n, False))
        flow = _integrated_flow(zeros.r[:, 0])  # (replica,)
        power = self._acceptance_powers()
        shift = power[n] + power[2 * n] / 2
        if n != 2 and 2 in sample.pair_flow:
            leak = power[abs(n - 2)] + power[n + 2]
            elliptic_square = abs(sample.pair_flow[2].corrected[0])
            shift += leak * elliptic_square / (2 * flow[0] ** 2)
        size = shift * flow[0] / sample.jackknife.error(flow)
        if size >= 1:
            sample.notes.add(UNEVEN(harmonic=n, shift=shift, size=size), n, size)
