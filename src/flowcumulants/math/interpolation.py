"""Cumulants from the generating function's values on rings (paper, Secs. II and III)."""

from fractions import Fraction
from functools import cache
from math import factorial

import numpy as np

from ..core.hints import Array


def points(r0: float, p_max: int, q_max: int) -> Array:
    """z_pq, of shape (p_max, q_max)."""
    radii = r0 * np.sqrt(np.arange(1, p_max + 1))
    return np.outer(radii, np.exp(2j * np.pi * np.arange(q_max) / q_max))


@cache
def ring_weights(rings: int, lowest: int) -> tuple[tuple[Fraction, ...], ...]:
    """The exact inverse of the Vandermonde matrix p^(lowest + j), for p = 1 .. rings.

    If f(p) = Σ_j x_j p^(lowest + j), then x_j = Σ_p weights[j][p - 1] f(p).
    """
    columns = []
    for p in range(1, rings + 1):
        lagrange = [Fraction(1, p**lowest)]
        for other in range(1, rings + 1):
            if other != p:
                pairs = zip([Fraction(0), *lagrange], [*lagrange, Fraction(0)], strict=True)
                lagrange = [(shifted - other * same) / (p - other) for shifted, same in pairs]
        columns.append(lagrange)
    return tuple(zip(*columns, strict=True))


def cumulant(c: Array, r0: float, k: int) -> Array:
    """c{2k} from C(z_pq), given with shape (p_max, q_max, ...)."""
    weights = np.array(ring_weights(len(c), 1)[k - 1], dtype=float)
    return factorial(k) ** 2 * _over_rings(weights, c) / r0 ** (2 * k)


def differential_cumulant(d: Array, r0: float, k: int, m: int) -> Array:
    """d{2k+m+1} from Re(e^{-imθ} D) at the points z_pq = r_p e^{iθ}, given with shape (p_max, q_max, ...)."""
    weights = (
        np.array(ring_weights(len(d), m)[k], dtype=float) * np.abs(points(r0, len(d), 1)[:, 0]) ** m
    )
    return factorial(k) * factorial(k + m) * _over_rings(weights, d) / r0 ** (2 * (k + m))


def _over_rings(weights: Array, values: Array) -> Array:
    return np.einsum("p,p...->...", weights, values.mean(axis=1))


def paper_r0(events: float, multiplicity: float, mean_w2: float) -> float:
    """The paper's compromise between truncation and rounding, for double precision."""
    return float((1e-16 * events**1.5 * multiplicity) ** (1 / 8) * (multiplicity / mean_w2) ** 0.5)
