"""The model's cumulants d_{mn/n}{2k+m+1} of the particles of interest.

At a fixed plane, the particles of interest in a bin give the mean of e^{imnψ}

    P(Φ) = a'_{-mn} + Σ_p a'_{p-mn} v'_|p| e^{ipΦ}

where a'_k = ⟨e^{-ikψ}⟩ is their acceptance. The guide's Eq. (10) then becomes

    D = ⟨P exp(z̄U + zŪ)⟩ / ⟨exp(z̄U + zŪ)⟩,    d{2k+m+1} = k! (k+m)! Re D[k, k+m].

D is linear in P. So the costly part, which involves U, is worked out once for each wave e^{ipΦ} of
P. Every bin then only multiplies those numbers by its own a' and v'.
"""

from collections.abc import Sequence
from math import factorial
from typing import NamedTuple

import numpy as np

from ...core.hints import Array
from .. import series
from .acceptance import Form, Sides, coefficients_at, on_each_side
from .grids import PlaneGrid, circle, plane_grids, waves_of, with_both_signs, with_constant
from .moments import (
    Flows,
    among_m_particles,
    for_each_flow_alone,
    log_generating_function,
    mean_vector,
    moments_with_waves,
    relative_multiplicity,
)


class Size(NamedTuple):
    """The finite multiplicity M, which matters to the methods `series` and `points`."""

    inverse: Array  # ⟨1/M⟩, as (...)
    share: Array  # f/M as (..., bin), f being the share of the bin's particles that are in G


def _weights_of_moments(moments: Array, k: int, m: int, exponent: Array | float = 1.0) -> Array:
    """Compute W in d{2k+m+1} = Re Σ_ab W[a, b] ⟨P U^a Ū^b⟩ from ⟨U^a Ū^b⟩. Both are (a, b, ...).

    D is its numerator times ⟨G⟩^(-exponent). In the coefficient [k, k+m] of that product, the
    numerator's [a, b] meets the other factor's [k-a, k+m-b]. Hence the reversed axes.
    """
    reciprocal = series.exp(-exponent * log_generating_function(moments))
    partners = reciprocal[::-1, ::-1]
    factorials = series.lift(series.factorials(k + 1, k + m + 1), partners)
    return factorial(k) * factorial(k + m) * partners / factorials


def _d_by_wave(moments: Array, k: int, m: int) -> Array:
    """Compute d for each wave taken as P, as (..., wave), before its real part is taken.

    `moments` is ⟨wave U^a Ū^b⟩ as (a, b, ..., wave). The first wave is the constant 1.
    """
    weights = _weights_of_moments(moments[..., 0], k, m)
    return (weights[..., None] * moments).sum(axis=(0, 1))


def _d_by_wave_among_m_particles(moments: Array, k: int, m: int, size: Size) -> Array:
    """Compute `_d_by_wave` for a finite multiplicity, as (..., bin, wave).

    A particle of interest that is in G has only M - 1 partners. That multiplies a moment of a + b
    factors by 1 - (a + b) f/M. As for the data, the denominator is ⟨G⟩^(1 - f/M).
    """
    moments = among_m_particles(moments, size.inverse[..., None])
    weights = _weights_of_moments(moments[..., :1], k, m, exponent=1 - size.share)
    weights *= 1 - series.degrees(weights) * size.share
    return np.einsum("ab...n,ab...w->...nw", weights, moments)


def perfect_detector(k: int, m: int, size: Size) -> Array:
    """Compute the factor by which the terms in 1/M change d in a perfect detector, as (..., bin).

    It belongs to the estimator, and stays in v'. There U = e^{inΦ}, so ⟨U^a Ū^b⟩ is 1 where b = a,
    and ⟨e^{imnΦ} U^a Ū^b⟩ is 1 where b = a + m.
    """
    with_one = np.eye(k + 1, k + m + 1)
    with_wave = np.eye(k + 1, k + m + 1, m)
    moments = np.stack([with_one, with_wave], axis=-1)
    leading_axes = (1,) * size.inverse.ndim
    moments = moments.reshape(k + 1, k + m + 1, *leading_axes, 2)
    d = _d_by_wave_among_m_particles(moments, k, m, size)[..., 1]
    return d / series.differential_factor(k, m)


def differential_matrix(sides: Sequence[Sides], bin_acceptance: Array, k: int) -> Array:
    """Compute R in the linear model's d_{n/n}{2k+2} = K Σ_p R[n, p] v'_p V_p^{2k+1}.

    K is `series.differential_factor(k, 1)`. For k = 1 these are the guide's Eqs. (18a) and (18c).

    Args:
        sides: `sides[n - 1]` is the reference's acceptance under the weight of harmonic n.
        bin_acceptance: a'_k, as (..., bin, k).
        k: It sets the order, 2k + 2.

    Returns:
        R as (..., bin, n, p). It is the identity for a perfect detector.
    """
    points = 2 * k + 4
    waves = with_constant(waves_of([circle(points)]))

    def d_for_both_signs(left: Array, right: Array) -> Array:
        moments = moments_with_waves(left, right, k + 1, k + 2, waves)
        return _d_by_wave(moments, k, 1)[..., 1:]

    by_sign = for_each_flow_alone(sides, points, d_for_both_signs)
    by_sign = by_sign[..., None, :, :, :]  # (..., bin, n, p, sign of p)
    p = np.arange(1, len(sides) + 1)
    n = p[:, None]
    of_positive = coefficients_at(bin_acceptance, p - n) * by_sign[..., 0]
    of_negative = coefficients_at(bin_acceptance, -p - n) * by_sign[..., 1]
    return (of_positive.real + of_negative.real) / series.differential_factor(k, 1)


class _GridPart(NamedTuple):
    """What one grid adds to d: a sum over terms of numerator / denominator.

    Both are linear in the v'_p, and are held as (1 + p, term, ..., bin): first the constant, then
    the slope by each amplitude. Only tuple weights bring a denominator, and several terms.
    """

    numerator: Array
    denominator: Array | None
    amplitude_indices: list[int]  # where this grid's v'_p lie among all amplitudes


class DifferentialResponse:
    """d_{mn/n}{2k+m+1} as a function of the v'_p, for a known flow of the reference particles.

    In the linear form it reproduces the guide's Eq. (18). v'_{mn} lies in harmonic n's plane.

    Args:
        sides: The reference's acceptance, under the weight of harmonic n.
        n: The reference's harmonic.
        k: With m, it sets the order.
        m: The multiple of n at which the particles of interest are measured.
        flows: The signed V_p under the flow weight and under unit weight, each as (..., p).
        bin_acceptance: a'_k, as (..., bin, k).
        form: The form of the model.
        size: The finite multiplicity. Only the whole model uses it.

    Attributes:
        harmonics: The p in the order in which amplitudes are passed: 1 up to the highest of
            `flows`, and then mn if that is higher still.
    """

    def __init__(
        self,
        sides: Sides,
        n: int,
        k: int,
        m: int,
        flows: Flows,
        bin_acceptance: Array,
        form: Form,
        size: Size,
    ) -> None:
        highest_harmonic = flows[0].shape[-1]
        self.harmonics = sorted({*range(1, highest_harmonic + 1), m * n})
        self._parts: list[_GridPart] = []
        perfect = perfect_detector(k, m, size)[..., None] if form == "whole" else None
        for grid in plane_grids(highest_harmonic, 2 * k + 2 * m, form):
            angles = _planes_of_interest(grid, n, m)
            p = np.append(0, with_both_signs(angles))
            waves = with_constant(waves_of(angles.values()))
            left, right = on_each_side(sides, mean_vector, n, flows, grid, form)
            moments = moments_with_waves(left, right, k + 1, k + m + 1, waves)

            denominator = None
            if form == "tuples":
                # Each moment is divided by its own number of tuples. That number holds the yield
                # of the particles of interest, Σ_p a'_p v'_|p| e^{ipΦ}, so it depends on v' too.
                left, right = on_each_side(sides, relative_multiplicity, flows[1], grid)
                tuples = moments_with_waves(left, right, k + 1, k + m + 1, waves)
                weights = _weights_of_moments(moments[..., 0] / tuples[..., 0], k, m)
                terms = _as_terms(weights[..., None] * moments)
                denominator = _by_amplitude(_as_terms(tuples), coefficients_at(bin_acceptance, p))
            elif form == "whole":
                terms = (_d_by_wave_among_m_particles(moments, k, m, size) / perfect)[None]
            else:
                terms = _d_by_wave(moments, k, m)[None, ..., None, :]
            numerator = _by_amplitude(terms, coefficients_at(bin_acceptance, p - m * n))
            indices = [self.harmonics.index(harmonic) for harmonic in angles]
            self._parts.append(_GridPart(grid.times * numerator, denominator, indices))

    def __call__(self, v: Array) -> tuple[Array, Array]:
        """For amplitudes v'_p (..., bin, p), give d as (..., bin) and ∂d/∂v'_p as (..., bin, p)."""
        d = np.zeros(v.shape[:-1])
        slopes = np.zeros(v.shape)
        for numerator, denominator, indices in self._parts:
            amplitudes = [np.ascontiguousarray(v[..., index]) for index in indices]
            terms = _value_at(numerator, amplitudes)
            derivatives = numerator[1:]
            if denominator is not None:
                tuples = _value_at(denominator, amplitudes)
                terms = terms / tuples
                derivatives = (derivatives - terms * denominator[1:]) / tuples  # quotient rule
            d += terms.sum(axis=0)
            for index, derivative in zip(indices, derivatives, strict=True):
                slopes[..., index] += derivative.sum(axis=0)
        return d, slopes


def _planes_of_interest(grid: PlaneGrid, n: int, m: int) -> dict[int, Array]:
    """Give pΦ_p (point,) for each harmonic p in which the particles of interest flow on a grid.

    Those are the reference's planes, except that harmonic mn follows the plane of harmonic n.
    """
    angles = dict(grid.angles)
    angles.pop(m * n, None)
    if n in grid.angles:
        angles[m * n] = m * grid.angles[n]
    return angles


def _as_terms(moments: Array) -> Array:
    """Reshape (a, b, ..., wave) to (term, ..., 1, wave), which broadcasts against bins."""
    flat = moments.reshape(-1, *moments.shape[2:])
    return flat[..., None, :]


def _by_amplitude(terms: Array, acceptance: Array) -> Array:
    """Take Re(terms × acceptance), and add the waves +p and -p, which share the amplitude v'_p.

    Args:
        terms: (term, ..., bin, wave). The waves are the constant, every +p, and every -p.
        acceptance: The coefficient a' that goes with each wave, as (..., bin, wave).

    Returns:
        The constant and then the slopes, as (1 + p, term, ..., bin).
    """
    *shape, waves = np.broadcast_shapes(terms.shape, acceptance.shape)
    amplitudes = waves // 2
    folded = np.zeros((1 + amplitudes, *shape))
    for wave in range(waves):
        row = wave if wave <= amplitudes else wave - amplitudes
        folded[row] += (terms[..., wave] * acceptance[..., wave]).real
    return folded


def _value_at(coefficients: Array, amplitudes: Sequence[Array]) -> Array:
    """Evaluate constant + Σ_p slope_p v'_p, for coefficients as `_by_amplitude` gives them."""
    value = coefficients[0]
    for slope, amplitude in zip(coefficients[1:], amplitudes, strict=True):
        value = value + slope * amplitude
    return value
