"""The first zero of the generating function on the imaginary axis.

The method is that of Bhalerao, Borghini and Ollitrault, Nucl. Phys. A 727 (2003) 373,
arXiv:nucl-th/0310016. With flow V, the mean generating function is close to J_0(Vr). So its
first zero r0 gives V = j_01 / r0.

Here ⟨g⟩ = Σ_k e_k (ir)^k is known by its real coefficients e_k, so it can be evaluated at any r
afterwards. They run along the first axis.
"""

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from ..core.hints import Array

FIRST_ZERO = 2.404825557695773  # j_01, of the Bessel function J_0
_SCAN_POINTS = 400
_DEEP_ENOUGH = 0.5  # |⟨g⟩| starts at 1; a wiggle above this is no zero
_NEWTON_STEPS = 30


def evaluate(coefficients: Array, r: Array, derivative: int = 0) -> Array:
    """Evaluate the series (k, ...) at ir, or a derivative by ir. `r` broadcasts against (...)."""
    if derivative:
        coefficients = polyder(coefficients, derivative)
    return polyval(1j * r, coefficients, tensor=False)


def first_minimum(coefficients: Array, highest: Array) -> Array:
    """Find the r of the first minimum of |⟨g⟩|.

    The full sample is scanned. From there each replica finds its own minimum by Newton's method.

    Args:
        coefficients: e_k, as (k, replica, ...).
        highest: The end of the scan. It broadcasts against (...).

    Returns:
        r as (replica, ...), or NaN where there is no deep minimum below `highest`.
    """
    ends = np.broadcast_to(highest, coefficients.shape[2:])
    grid = np.multiply.outer(np.linspace(0, 1, _SCAN_POINTS), ends)  # (point, ...)
    modulus = np.abs(evaluate(coefficients[:, :1], grid))
    rises_again = (modulus[1:] > modulus[:-1]) & (modulus[:-1] < _DEEP_ENOUGH)
    scanned = rises_again.argmax(axis=0) * grid[1]
    start = np.where(rises_again.any(axis=0), scanned, np.nan)

    r = start + 0 * coefficients[0]  # one for each replica, and NaN for an undefined one
    for _ in range(_NEWTON_STEPS):
        r = r - np.clip(_newton_step(coefficients, r), -r / 10, r / 10)
    return r


def _newton_step(coefficients: Array, r: Array) -> Array:
    """Compute f'/f'' for f(r) = |g|²/2, with f' = Re(ḡ g') and f'' = |g'|² + Re(ḡ g'')."""
    g = evaluate(coefficients, r)
    slope = 1j * evaluate(coefficients, r, 1)
    curvature = -evaluate(coefficients, r, 2)
    steepness = np.abs(slope) ** 2
    first = (g.conj() * slope).real
    second = steepness + (g.conj() * curvature).real
    return first / np.maximum(second, steepness / 2)  # a negative f'' would lead uphill


def fourth_power(coefficients: Array) -> Array:
    """Compute V{4}⁴ as (...), from the same coefficients (k, ...).

    Derived here: k! e_k is the k-th moment of V cos Φ. The fourth cumulant of V cos Φ is
    (3/8) V⁴ - 3 (V²/2)² = -(3/8) V⁴.
    """
    second_moment = 2 * coefficients[2]
    fourth_moment = 24 * coefficients[4]
    return -8 / 3 * (fourth_moment - 3 * second_moment**2)
