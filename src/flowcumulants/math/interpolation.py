"""Cumulants from the generating function's values on rings (the guide, Secs. II and III).

The mean over a ring keeps only the powers of |z|² = p r0². So the rings' means are the values of a
polynomial in p, and the cumulants are its coefficients. The guide prints the solution for three
rings and for two; here it is worked out for any number.
"""

from fractions import Fraction
from functools import cache
from math import factorial

import numpy as np

from ..core.hints import Array

_DOUBLE_PRECISION = 1e-16


def _radii(r0: float, rings: int) -> Array:
    return r0 * np.sqrt(np.arange(1, rings + 1))


def points(r0: float, p_max: int, q_max: int) -> Array:
    """Compute z_pq = r0 √p e^{2πiq/q_max} as (p_max, q_max): the guide's Eq. (5)."""
    directions = np.exp(2j * np.pi * np.arange(q_max) / q_max)
    return np.outer(_radii(r0, p_max), directions)


@cache
def ring_weights(rings: int, lowest: int) -> tuple[tuple[Fraction, ...], ...]:
    """Invert the Vandermonde matrix p^(lowest + j) exactly, for p = 1 to `rings`.

    If f(p) = Σ_j x_j p^(lowest + j), then x_j = Σ_p weights[j][p - 1] f(p). Column p holds the
    coefficients of Lagrange's polynomial ∏_{q≠p} (x - q) / (p - q), divided by p^lowest.
    """
    columns = []
    for p in range(1, rings + 1):
        polynomial = [Fraction(1, p**lowest)]
        for q in range(1, rings + 1):
            if q == p:
                continue
            times_x = [Fraction(0), *polynomial]
            times_one = [*polynomial, Fraction(0)]
            pairs = zip(times_x, times_one, strict=True)
            polynomial = [(raised - q * same) / (p - q) for raised, same in pairs]
        columns.append(polynomial)
    return tuple(zip(*columns, strict=True))


def cumulant(c: Array, r0: float, k: int) -> Array:
    """Compute c{2k} as (...), from C(z_pq) as (p_max, q_max, ...): the guide's Eqs. (6) and (7)."""
    weights = np.array(ring_weights(len(c), 1)[k - 1], dtype=float)
    return factorial(k) ** 2 * _over_rings(weights, c) / r0 ** (2 * k)


def differential_cumulant(d: Array, r0: float, k: int, m: int) -> Array:
    """Compute d{2k+m+1} as (...): the guide's Eqs. (11) to (13).

    `d` is Re(e^{-imθ} D) at the points z_pq = r_p e^{iθ}, as (p_max, q_max, ...).
    """
    rings = len(d)
    weights = np.array(ring_weights(rings, m)[k], dtype=float)
    coefficient = _over_rings(weights * _radii(r0, rings) ** m, d)
    return factorial(k) * factorial(k + m) * coefficient / r0 ** (2 * (k + m))


def _over_rings(weights: Array, values: Array) -> Array:
    """Average values (p, q, ...) around each ring, and add the rings with their weights (p,)."""
    return np.einsum("p,p...->...", weights, values.mean(axis=1))


def paper_r0(events: float, multiplicity: float, mean_w2: float) -> float:
    """Compute r0 = (ε N^{3/2} M)^{1/8} √(M/⟨w²⟩), for N events in double precision.

    This is the guide's compromise between truncation and rounding, from the text below Eq. (5).
    """
    rounding = _DOUBLE_PRECISION * events**1.5 * multiplicity
    return float(rounding ** (1 / 8) * (multiplicity / mean_w2) ** 0.5)
